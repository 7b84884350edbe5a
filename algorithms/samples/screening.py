"""Whether a sample is a value, or a number such as 1e10 or -9999 by which a simulator says that it failed."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from frontrace.common.arrays import Matrix, Vector
from frontrace.common.records import Outputs

_FAR = 1000
"""A marker is this many times the size of the typical ordinary value."""
_FEWEST_ORDINARY = 4
"""With fewer different ordinary values, as with a fixed loss or none, there is nothing to judge by."""
_ROUND = re.compile(r"-?(\d\.0+|9\.9{2,}0*|1\.79769313|3\.40282347)e\+\d+")
"""One digit, a row of nines, or the largest float."""


class Screen:
    """Learns the markers from the samples as they come. A marker is a round number far beyond all ordinary values.

    A rare large event adds to the ordinary value, and so is not round. A value that a declared bound allows is real.
    """

    def __init__(self, bounds: Matrix) -> None:
        self.markers: set[tuple[int, float]] = set()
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
        return value % 1 == 0 and not allowed and bool(_ROUND.fullmatch(f"{value:.8e}"))

    def _judge(self, k: int, ordinary: set[float]) -> None:
        if len(ordinary) < _FEWEST_ORDINARY:
            self._too_few[k] = ordinary
            return
        self._too_few.pop(k, None)
        sizes: Vector = np.abs(list(ordinary))
        least = max(_FAR * float(np.median(sizes)), 10 * float(sizes.max()))
        self.markers |= {(k, value) for value in self._suspects[k] if abs(value) > least}
