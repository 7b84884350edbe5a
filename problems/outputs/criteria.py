"""What a simulation returns: objectives and constraints."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, field_validator

from frontrace.common.errors import SettingsError
from frontrace.common.settings import ADDED_LATER, Settings
from frontrace.common.units import Unit
from frontrace.problems.outputs.statistics import Statistic

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def _known_statistic(name: str) -> str:
    name = name.strip().lower()
    return re.sub("[ *]", "", name) if Statistic.parse(name).has_sd else name


def _short_direction(given: Any) -> Any:
    match = re.fullmatch(r"(min|max)(imi[sz]e)?", str(given).strip().lower())
    return match[1] if match else given


def _read_bounds(given: Any) -> Any:
    """TOML has no None, so an infinity stands for it too."""
    if given is None:
        return None
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError(f"should be (low, high), with None for a side that has no bound, got {given!r}")
    low, high = (None if end == infinity else end for end, infinity in zip(given, (-math.inf, math.inf), strict=True))
    if isinstance(low, Real) and isinstance(high, Real) and not low < high:
        raise ValueError(f"low should be below high, got {given!r}")
    return low, high


StatisticName = Annotated[str, AfterValidator(_known_statistic)]
OutputBounds = Annotated[tuple[float | None, float | None] | None, BeforeValidator(_read_bounds)]
Over = Annotated[Literal["worst", "mean"], ADDED_LATER]


class Objective(Settings):
    """An output to minimise or maximise, judged by a statistic of its samples.

    "qNN" is the NNth percentile of the output as returned, whatever the direction.
    "cvarNN" is the mean of the worst (100 - NN)%: the highest for "min", the lowest for "max".
    "sd" is the standard deviation, and "mean+3sd" or "mean-2sd" a margin with any multiple of it.
    `bounds`, such as (0, None), are the values that are possible: no estimate or interval goes beyond them.
    `unit` labels tables and axes. With scenarios, `over` says whether their "worst" statistic counts, or their "mean".
    """

    direction: Annotated[Literal["min", "max"], BeforeValidator(_short_direction)] = "min"
    statistic: StatisticName = "mean"
    bounds: OutputBounds = None
    unit: Unit = None
    over: Over = "worst"

    def __init__(self, direction: str = "min", statistic: str = "mean", **others: Any) -> None:
        super().__init__(direction=direction, statistic=statistic, **others)

    @property
    def sign(self) -> int:
        """1 for "min" and -1 for "max": the factor that makes the output one to minimise."""
        return 1 if self.direction == "min" else -1


class Constraint(Settings):
    """A limit such as "<= 30", ">= 0.95" or "between 6 and 8" on a statistic of an output's samples.

    On an output that is 0 or 1, a limit on the mean is a limit on a probability.
    `bounds`, `unit` and `over` are as for `Objective`.
    """

    limit: str
    statistic: StatisticName = "mean"
    bounds: OutputBounds = None
    unit: Unit = None
    over: Over = "worst"

    def __init__(self, limit: str | None = None, statistic: str = "mean", **others: Any) -> None:
        super().__init__(limit=limit, statistic=statistic, **others)

    @field_validator("limit")
    @classmethod
    def _check(cls, limit: str) -> str:
        band = re.fullmatch(rf"\s*between\s+({_NUMBER})\s+and\s+({_NUMBER})\s*", limit, re.IGNORECASE)
        if band and math.isfinite(float(band[1])) and math.isfinite(float(band[2])):
            if not float(band[1]) < float(band[2]):
                raise ValueError(f"the first number should be below the second, got {limit!r}")
            return f"between {band[1]} and {band[2]}"
        match = re.fullmatch(rf"\s*([<>]=)\s*({_NUMBER})\s*", limit)
        if not match or math.isinf(float(match[2])):
            raise ValueError(f"should be '<= NUMBER' or '>= NUMBER', or 'between LOW and HIGH', got {limit!r}")
        return f"{match[1]} {match[2]}"

    @property
    def sides(self) -> list[Self]:
        """The limit as one or two that each have a `sign` and a `bound`."""
        if not self.limit.startswith("between"):
            return [self]
        _, low, _, high = self.limit.split()
        return [self.model_copy(update={"limit": limit}) for limit in (f">= {low}", f"<= {high}")]

    @property
    def sign(self) -> int:
        """1 for "<=" and -1 for ">=": the factor that makes the limit an upper one."""
        return 1 if self._one_side.startswith("<") else -1

    @property
    def bound(self) -> float:
        """The number in the limit."""
        return float(self._one_side[2:])

    @property
    def _one_side(self) -> str:
        if self.limit.startswith("between"):
            raise SettingsError(f"{self.limit!r} has two limits: use its sides")
        return self.limit


def _from_text(field: str) -> BeforeValidator:
    """Let "min" stand for Objective("min"), and "<= 3" for Constraint("<= 3")."""
    return BeforeValidator(lambda given: given if isinstance(given, Mapping | Settings) else {field: given})


ObjectiveOrText = Annotated[Objective, _from_text("direction")]
ConstraintOrText = Annotated[Constraint, _from_text("limit")]
