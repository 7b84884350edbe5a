"""Designs as models see them."""

import numpy as np

from frontrace.common.arrays import Matrix
from frontrace.problems.space.space import Space


class Features:
    """Numbers are scaled to span 0 to 1 in the table. Two options of a choice are 1 apart, like those two ends."""

    def __init__(self, space: Space, rows: Matrix) -> None:
        varied = np.ptp(rows, axis=0) > 0
        self._numeric = np.flatnonzero(varied & ~space.categorical)
        self._log = space.scales.log[self._numeric]
        numbers = self._numbers(rows)
        self._low, self._span = numbers.min(axis=0), np.ptp(numbers, axis=0)

        choices = np.flatnonzero(varied & space.categorical)
        pairs = [(column, option) for column in choices for option in np.unique(rows[:, column])]
        self._choice, self._option = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        self.variable = np.unique(np.concatenate([self._numeric, self._choice]), return_inverse=True)[1]
        """For each feature, the variable that it comes from, counting only those that vary."""

    def __call__(self, coded: Matrix) -> Matrix:
        indicators = coded[:, self._choice] == self._option
        return np.hstack([(self._numbers(coded) - self._low) / self._span, indicators / np.sqrt(2)])

    def _numbers(self, coded: Matrix) -> Matrix:
        numbers = coded[:, self._numeric]
        numbers[:, self._log] = np.log(numbers[:, self._log])
        return numbers
