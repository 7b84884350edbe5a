"""The part of the front that a user cares about: limits on objectives that steer a run, and rule nothing out."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator

from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.definition import Definition
from frontrace.problems.outputs.criteria import Constraint


def sides_of(limit: object) -> list[tuple[Constraint, float]]:
    """Each side of a limit, with the greatest value times its sign that meets it. Here "<" and ">" are allowed."""
    closed, is_strict = re.subn(r"^\s*([<>])(?!=)", r"\1=", str(limit))
    edges = [(side, side.sign * side.bound) for side in Constraint(closed).sides]
    return [(side, math.nextafter(edge, -math.inf) if is_strict else edge) for side, edge in edges]


def spelt(limit: object) -> str:
    """A limit in its usual form."""
    (side, edge), *others = sides_of(limit)
    if others:
        return Constraint(str(limit)).limit
    return side.limit if edge == side.sign * side.bound else side.limit.replace("=", "")


def _read(given: Any) -> dict[str, str] | None:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(f"should be a dict such as {{'wait': '<= 10'}}, got {given!r}")
    limits = {}
    for name, text in (given or {}).items():
        try:
            limits[name] = spelt(text)
        except SettingsError as error:
            raise ValueError(f"{name}: {str(error).removeprefix('limit: ')}") from None
    return limits or None


FocusLimits = Annotated[dict[str, str] | None, BeforeValidator(_read)]


@dataclass(frozen=True, eq=False)
class Focus:
    """A range for each objective, in the form in which all are minimised."""

    words: str
    low: Vector
    high: Vector

    @classmethod
    def of(cls, definition: Definition, limits: Mapping[str, str]) -> Self:
        names = list(definition.objectives)
        low, high = np.full(len(names), -np.inf), np.full(len(names), np.inf)
        for name, limit in limits.items():
            if name not in names:
                other = "narrow its range" if name in definition.variables else "change its constraint"
                known = name in definition.variables or name in definition.constraints
                fault = f"{name!r} is not an objective: {other} instead" if known else unknown("objective", name, names)
                raise SettingsError(f"focus: {fault}")
            sign = definition.objectives[name].sign
            for side, edge in sides_of(limit):
                (high if side.sign == sign else low)[names.index(name)] = sign * side.sign * edge
        return cls(" and ".join(f"{name} {limit}" for name, limit in limits.items()), low, high)

    def distance(self, f: Matrix, extent: Vector | None = None) -> Vector:
        """How far outside each row lies, as a share of the `extent` of the front. By default the rows are the front."""
        if extent is None:
            extent = np.ptp(f, axis=0) if len(f) else np.ones(len(self.low))
        outside = np.maximum(np.maximum(self.low - f, f - self.high), 0)
        shares = (outside / np.where(extent > 0, extent, 1)).sum(axis=1)
        return np.where(outside.any(axis=1), np.maximum(shares, np.finfo(float).tiny), 0)  # A share can underflow.

    @property
    def objectives(self) -> Mask:
        """Those that it limits."""
        return np.asarray(np.isfinite(self.low) | np.isfinite(self.high))
