"""Designs as points in a space where distance means unlikeness."""

import numpy as np

from frontrace.common.arrays import Indices, Matrix
from frontrace.problems.space.space import Space

_WIDEST_CODE = 24
"""A choice with more options gets random codes of this length, in place of a coordinate for each."""
_MOST_PAIRS, FEW_PAIRS = 1250, 200
"""About so many coordinates are for pairs of items. A fit's cost grows with their cube, so only the models that
lead a search have the most."""
_PROBES = 128
_FEATURES_VARIANCE = 0.25
"""Of a group of features in all, over random designs. It is that of a choice between two options."""


class Encoding:
    """From positions in the unit cube to points.

    The first coordinates are the ordered variables, from -1/2 to 1/2. A code for each choice follows, which puts any
    two of its options 1 apart, like those two ends. A variable that cannot vary has no coordinate.
    Last come the features of orders and subsets, where each group counts as a variable.
    """

    def __init__(self, space: Space, seen: Matrix | None = None, most_pairs: int = _MOST_PAIRS) -> None:
        """Given the positions that were `seen`, it spans those in place of the whole cube."""
        low, high = np.outer([0, 1], space.levels != 1) if seen is None else (seen.min(axis=0), seen.max(axis=0))
        self.ordered = np.flatnonzero((high > low) & ~space.categorical & ~space.scales.joint)
        self._middle, self._span = (low + high)[self.ordered] / 2, (high - low)[self.ordered]
        choices = np.flatnonzero((high > low) & space.categorical).tolist()
        self._codes = {column: _codes(int(space.levels[column])) for column in choices}
        widths = [1] * len(self.ordered) + [codes.shape[1] for codes in self._codes.values()]
        self._joints = [(scale, own) for scale, own in space.scales.joints if (high > low)[own].any()]
        self._most_pairs = most_pairs // max(len(self._joints), 1) + 1
        rng = np.random.default_rng(0)
        groups = self._features(space.scales.snap(rng.random((_PROBES, space.dimensions)))) if self._joints else []
        self._standards = [(each.mean(axis=0), np.sqrt(each.var(axis=0).sum() / _FEATURES_VARIANCE)) for each in groups]
        self.features = sum(each.shape[1] for each in groups)
        widths += [each.shape[1] for each in groups]
        self.variables = len(widths)
        self.owner: Indices = np.repeat(np.arange(self.variables), widths)
        """Which of the variables that vary each coordinate belongs to."""

    def __call__(self, x: Matrix) -> Matrix:
        coded = [codes[(x[:, column] * len(codes)).astype(int)] for column, codes in self._codes.items()]
        features = [
            (each - mean) / (sd or 1) for each, (mean, sd) in zip(self._features(x), self._standards, strict=True)
        ]
        return np.hstack([(x[:, self.ordered] - self._middle) / self._span, *coded, *features])

    def _features(self, x: Matrix) -> list[Matrix]:
        return [group for scale, own in self._joints for group in scale.features(x[:, own], self._most_pairs)]


class TableEncoding(Encoding):
    """The same from coded designs, spanning a table's rows."""

    def __init__(self, space: Space, rows: Matrix) -> None:
        super().__init__(space, space.encode(rows), FEW_PAIRS)
        self._space = space

    def __call__(self, coded: Matrix) -> Matrix:
        return super().__call__(self._space.encode(coded))


def _codes(options: int) -> Matrix:
    if options <= _WIDEST_CODE:
        return np.asarray(np.eye(options) / np.sqrt(2))
    return np.asarray(np.random.default_rng(0).standard_normal((options, _WIDEST_CODE)) / np.sqrt(2 * _WIDEST_CODE))
