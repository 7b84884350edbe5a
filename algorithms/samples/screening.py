"""Whether a sample is a value, or a number such as 1e10 or -9999 by which a simulator says that it failed."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.records import Outputs

_FAR = 1000
"""A marker is this many times the size of the typical ordinary value."""
_FEWEST_ORDINARY = 4
"""With fewer different ordinary values, as with a fixed loss or none, there is nothing to judge by."""
_FEWEST_SHARING = 3
_ROUND = re.compile(r"(\d\.0+|9\.9{2,}0*)e\+\d+|1\.79769\d*e\+308|3\.40282\d*e\+38")
"""One digit, a row of nines, or the largest double or single."""


class Screen:
    """Knows the markers that the user named, and learns others: round numbers far beyond all ordinary values.

    A rare large event adds to the ordinary value, and so is not round. A value that a declared bound allows is real.
    """

    def __init__(self, bounds: Matrix, named: Iterable[tuple[int, float]] = ()) -> None:
        self.markers = set(named)
        """Each is an output, and its value that marks a failure."""
        self._bounds = bounds.T.tolist()
        self._suspects: list[set[float]] = [set() for _ in self._bounds]
        self._too_few: dict[int, set[float]] = {}
        """The ordinary values of each output whose suspects cannot be judged yet."""

    def marks(self, outputs: Outputs) -> bool:
        return bool(self.markers) and any(outputs[k] == value for k, value in self.markers)

    def learn(self, outputs: Outputs, earlier: Callable[[], Iterable[Outputs]]) -> bool:
        """Look at a new sample, and say whether there are new markers, which `earlier` samples may hold too."""
        known = len(self.markers)
        for k, value in enumerate(outputs):
            if abs(value) >= _FAR - 1 and value not in self._suspects[k] and self._is_suspect(k, value):
                self._suspects[k].add(value)
            elif k not in self._too_few or value in self._too_few[k] or value in self._suspects[k]:
                continue
            self._judge(k, {value, *(each[k] for each in earlier())} - self._suspects[k])
        return len(self.markers) > known

    def _is_suspect(self, k: int, value: float) -> bool:
        low, high = self._bounds[k]
        allowed = value <= high < np.inf if value > 0 else -np.inf < low <= value
        # A huge value shows no sum in its last digits, and may have passed through single precision.
        digits = 14 if abs(value) < 2**53 else 6
        return not allowed and bool(_ROUND.fullmatch(f"{abs(value):.{digits}e}"))

    def _judge(self, k: int, ordinary: set[float]) -> None:
        if len(ordinary) < _FEWEST_ORDINARY:
            self._too_few[k] = ordinary
            return
        self._too_few.pop(k, None)
        sizes: Vector = np.abs(list(ordinary))
        least = max(_FAR * float(np.median(sizes)), 10 * float(sizes.max()))
        self.markers |= {(k, value) for value in self._suspects[k] if abs(value) > least}


def shared_outliers(values: Vector, designs: Indices) -> list[float]:
    """The least or the greatest value, if several designs share it and it is far from the rest.

    It may be a marker or a real limit, so it is only pointed out to the user.
    """
    found = []
    for end in {float(values.min()), float(values.max())} if len(values) else ():
        rest = values[values != end]
        if len(np.unique(designs[values == end])) >= _FEWEST_SHARING and len(np.unique(rest)) > _FEWEST_ORDINARY:
            low, high = np.quantile(rest, [0.25, 0.75])
            found += [end] if np.abs(rest - end).min() > high - low else []
    return sorted(found)
