"""Which design a row stands for, when its values were rounded or read back from an instrument."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from frontrace.common.arrays import Indices, Mask, Matrix
from frontrace.problems.space.space import Space


def _read_setting(given: Any) -> Any:
    amounts = given.values() if isinstance(given, Mapping) else [] if given is None else [given]
    most = math.inf if isinstance(given, Mapping) else 0.5
    if not all(
        isinstance(each, int | float | np.floating) and not isinstance(each, bool) and 0 <= each < most
        for each in amounts
    ):
        raise ValueError(f"should be a share below 0.5 such as 0.01, or amounts such as {{'dose': 0.3}}, got {given!r}")
    return given


RoundingSetting = Annotated[float | dict[str, float] | None, BeforeValidator(_read_setting)]
_FLOAT_ERROR = 1e-12
"""As a share of a variable's range or step: what is allowed for even if the user allows for nothing."""


class Rounding:
    """Two designs are within rounding of each other if none of their variables differs by more than its width."""

    def __init__(self, space: Space, setting: RoundingSetting) -> None:
        """`setting` is a share of every number's range, or widths by name. On a log scale, a share is of the value."""
        self._space, scales, kinds = space, space.scales, space.variables.values()
        if setting is None or isinstance(setting, Mapping):
            shares, named = [kind.usual_rounding for kind in kinds], setting or {}
        else:
            shares, named = [setting * kind.is_quantity for kind in kinds], {}
        widths = np.array([named.get(name, np.nan) for name in space.layout.names])
        self._relative = scales.log & np.isnan(widths)
        sizes = np.where(self._relative, 1, np.where(scales.low < scales.high, scales.high - scales.low, scales.low))
        widths = np.where(np.isnan(widths), space.layout.each_column(shares) * np.abs(sizes), widths)
        self._widths = widths + _FLOAT_ERROR * np.where(scales.step > 0, scales.step, sizes)

    def gaps(self, these: Matrix, those: Matrix) -> Matrix:
        """For each pair of coded designs and each column, the difference in widths."""
        return np.asarray(np.abs(self._scaled(these) - self._scaled(those)))

    def designs(self, coded: Matrix, known: Matrix | None = None) -> tuple[Matrix, Mask]:
        """The valid design that each row stands for, and whether there is one. A row with none stands for itself.

        That is one of the `known` designs if any is within rounding, and else the nearest that could be proposed.
        """
        designs = self._space.nearest(coded)
        if known is not None and len(known := known[self._space.contains(known)]):
            for row, point in enumerate(coded):
                if (gaps := self.gaps(point, known).max(axis=1)).min() <= 1:
                    designs[row] = known[gaps.argmin()]
        meets = np.asarray((self.gaps(coded, designs) <= 1).all(axis=1))
        return np.where(meets[:, None], designs, coded), meets

    def firsts(self, coded: Matrix) -> Indices:
        """For each row, the earliest that it repeats, which may be itself. None repeats a row that is a repeat."""
        from scipy.spatial import KDTree  # It is slow to import, and seldom needed.

        points, firsts = self._scaled(coded), np.full(len(coded), -1)
        tree = KDTree(points)
        for row, point in enumerate(points):
            if firsts[row] < 0:
                near = np.array(tree.query_ball_point(point, 1, p=np.inf))
                firsts[near[firsts[near] < 0]] = row
        return firsts

    def _scaled(self, coded: Matrix) -> Matrix:
        return np.asarray(np.log(coded, out=coded.astype(float), where=self._relative) / self._widths)
