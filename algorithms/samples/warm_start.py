"""Whether the rows of a warm start are results of this very problem, or of another, such as a coarser mesh.

A few of their designs are run again. Without noise, one that gives other values refutes the rows. With noise, each is
run twice, and all must be off by far more than those two runs differ.
"""

from collections.abc import Callable

import numpy as np

from frontrace.common.arrays import Mask, Matrix
from frontrace.common.records import Outputs

CHECKS = 3
"""How many designs are run again."""
_ROUNDING = 0.01
"""A given value may be off by this share of its size or of the given values' range, since tables are rounded."""
_BEYOND_NOISE = 5
"""In sd of a sample. The designs that look best were lucky, and three pairs give only a rough sd."""


class WarmStart:
    """The samples that were given before the run had any of its own."""

    def __init__(self) -> None:
        self.samples: dict[int, tuple[Outputs, ...]] = {}
        self.refuted: Mask | None = None
        """Once they are, the outputs that disagree."""
        self._reruns: dict[int, list[Outputs]] = {}
        self.is_open = True
        """Whether given samples still belong to it."""

    def add(self, design: int, outputs: Outputs, *, given: bool) -> None:
        if given and self.is_open:
            self.samples[design] = (*self.samples.get(design, ()), outputs)
        elif not given and design in self.samples and (design in self._reruns or len(self._reruns) < CHECKS):
            self._reruns[design] = [*self._reruns.get(design, ()), outputs][:2]

    def keep(self, is_value: Callable[[Outputs], bool]) -> None:
        kept = {design: tuple(filter(is_value, each)) for design, each in self.samples.items()}
        self.samples = {design: each for design, each in kept.items() if each}
        self._reruns = {key: each for key, each in self._reruns.items() if kept[key] and all(map(is_value, each))}

    def is_reproduced(self, design: int) -> bool:
        """Whether a design's one rerun gave the very values that were given, which shows that there is no noise."""
        return self._reruns.get(design) == [*self.samples.get(design, ())[:1]]

    def needs_repeat(self, design: int) -> bool:
        """Whether its one rerun differs from what was given, so that only another can tell bias from noise."""
        return len(self._reruns.get(design, ())) == 1 and not self.is_reproduced(design) and self.refuted is None

    def judge(self, noisy: bool | None) -> bool:
        """Whether the reruns have refuted the rows just now."""
        reruns = list(self._reruns.values())
        if not reruns or noisy is None or self.refuted is not None:
            return False
        if noisy and sum(map(len, reruns)) < 2 * CHECKS:
            return False
        gaps, is_off = self._gaps()
        if noisy:
            sd = np.hypot.reduce(np.ptp(reruns, axis=1)) / np.sqrt(2 * CHECKS)
            disagree = (is_off & (gaps > _BEYOND_NOISE * sd)).all(axis=0)
        else:
            disagree = is_off.any(axis=0)
        self.refuted = disagree if disagree.any() else None
        return self.refuted is not None

    def is_in_doubt(self, noisy: bool | None) -> bool:
        """Whether a rerun gave other values, with nothing yet to show that noise can do that."""
        return noisy is None and bool(self._reruns) and bool(self._gaps()[1].any())

    def _gaps(self) -> tuple[Matrix, Mask]:
        """By design and output, how far the reruns are from what was given, and whether that is more than rounding."""
        given = np.array([np.median(self.samples[design], axis=0) for design in self._reruns])
        gaps = np.abs(given - [np.mean(each, axis=0) for each in self._reruns.values()])
        spread = np.subtract(*np.quantile([each[0] for each in self.samples.values()], (0.9, 0.1), axis=0))
        return gaps, gaps > _ROUNDING * np.maximum(np.abs(given), spread)
