"""Designs as points in a space where distance means unlikeness."""

import numpy as np

from frontrace.common.arrays import Indices, Matrix
from frontrace.problems.space.space import Space

_WIDEST_CODE = 24
"""A choice with more options gets random codes of this length, in place of a coordinate for each."""


class Encoding:
    """From positions in the unit cube to points.

    The first coordinates are the ordered variables, from -1/2 to 1/2. A code for each choice follows, which puts any
    two of its options 1 apart, like those two ends. A variable that cannot vary has no coordinate.
    """

    def __init__(self, space: Space, seen: Matrix | None = None) -> None:
        """Given the positions that were `seen`, it spans those in place of the whole cube."""
        low, high = np.outer([0, 1], space.levels != 1) if seen is None else (seen.min(axis=0), seen.max(axis=0))
        self.ordered = np.flatnonzero((high > low) & ~space.categorical)
        self._middle, self._span = (low + high)[self.ordered] / 2, (high - low)[self.ordered]
        choices = np.flatnonzero((high > low) & space.categorical).tolist()
        self._codes = {column: _codes(int(space.levels[column])) for column in choices}
        widths = [1] * len(self.ordered) + [codes.shape[1] for codes in self._codes.values()]
        self.variables = len(widths)
        self.owner: Indices = np.repeat(np.arange(self.variables), widths)
        """Which of the variables that vary each coordinate belongs to."""

    def __call__(self, x: Matrix) -> Matrix:
        coded = [codes[(x[:, column] * len(codes)).astype(int)] for column, codes in self._codes.items()]
        return np.hstack([(x[:, self.ordered] - self._middle) / self._span, *coded])


class TableEncoding(Encoding):
    """The same from coded designs, spanning a table's rows."""

    def __init__(self, space: Space, rows: Matrix) -> None:
        super().__init__(space, space.encode(rows))
        self._space = space

    def __call__(self, coded: Matrix) -> Matrix:
        return super().__call__(self._space.encode(coded))


def _codes(options: int) -> Matrix:
    if options <= _WIDEST_CODE:
        return np.asarray(np.eye(options) / np.sqrt(2))
    return np.asarray(np.random.default_rng(0).standard_normal((options, _WIDEST_CODE)) / np.sqrt(2 * _WIDEST_CODE))
