"""What `Real` and `Integer` share: a range, with steps or on a log scale."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PositiveFloat

from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.common.digits import cell, digits_for
from frontrace.common.errors import SettingsError
from frontrace.common.units import Unit
from frontrace.problems.space.kinds.kind import Cells, Kind, When
from frontrace.problems.space.scales import Axis, Scale, Stepped

MOST_STEPS = 1e12
"""Beyond this, rounding errors could turn a value into its neighbour."""
ON_A_STEP = 1e-6
"""In steps: how near to one a number must be to count as it, as 0.15000000000000002 does."""
_ALL_DIGITS = 15
"""A value on a step is shown in full, since a rounded one would not be on a step."""
_TWENTIETHS = np.linspace(0, 1, 21)


class Logarithmic(Scale):
    """Every decade has an equal share."""

    log = True

    def __init__(self, axes: Sequence[Axis]) -> None:
        super().__init__(axes)
        # An integer has all the numbers that round to it, so the ends get a whole share too.
        self._from, self._to = self.low - self.step / 2, self.high + self.step / 2

    def decode(self, unit: Matrix) -> Matrix:
        return np.asarray(self._from ** (1 - unit) * self._to**unit)

    def encode(self, coded: Matrix) -> Matrix:
        return np.asarray(np.log(coded / self._from) / np.log(self._to / self._from))


class Number(Kind):
    """A number from `low` to `high`."""

    is_quantity: ClassVar[bool] = True

    type: str
    low: float
    high: float
    log: bool = False
    step: PositiveFloat | None = None
    when: When = None
    default: float | None = None
    unit: Unit = None

    def column(self, coded: Vector, active: Mask) -> Any:
        return np.where(active, coded, np.nan) if self.when else coded

    @property
    def dtype(self) -> str | None:
        return None

    def code(self, value: Any) -> float:
        return float(self._own(np.array([value], dtype=float))[0]) if type(value) in (int, float) else math.nan

    def parse(self, text: str) -> Any:
        return number_or_text(text)

    def read(self, table: Cells, name: str) -> Vector:
        given = table.numbers(name) + 0.0
        own = self._own(given)
        return np.where(np.isnan(own) & self._can_be(given), given, own)

    def for_rows(self, name: str, coded: Vector) -> Self:
        """The rows may lie beyond the bounds. A constant column stays as it is."""
        least = coded.min().item()
        if self.log and least <= 0:
            raise SettingsError(f"{name!r} is given a log scale, but holds {least:g}")
        fixed = {} if np.ptp(coded) else {"low": self.value(least), "high": self.value(least)}
        return self.model_copy(update=fixed)

    def describe(self) -> str:
        return f"{self.allowed}, on a log scale" if self.log else self.allowed

    def text(self, value: Any, digits: int | None = None) -> str:
        return cell(value, digits or (_ALL_DIGITS if self.step else digits_for(self.low, self.high)))

    def cases(self, name: str, coded: Vector, among: Mask) -> Iterator[tuple[Mask, str]]:
        seen = coded[among & ~np.isnan(coded)]
        for edge in np.unique(np.quantile(seen, _TWENTIETHS, method="nearest")).tolist() if len(seen) else ():
            text = f"{self.text(self.value(edge))} {self.unit or ''}".rstrip()
            yield coded >= edge, f"{name} ≥ {text}"
            yield coded <= edge, f"{name} ≤ {text}"

    def _can_be(self, given: Vector) -> Mask:
        """The numbers that it could have, were it not for its bounds and steps."""
        return given > (0 if self.log else -math.inf)

    def _own(self, given: Vector) -> Vector:
        """Each number as the variable's own value, or NaN if it has none such."""
        axis, given = self.axis, given + 0.0  # -0.0 would be another design than 0.0.
        if not axis.levels or self.low == self.high:
            return np.where((self.low <= given) & (given <= self.high), given, np.nan)
        with np.errstate(invalid="ignore"):
            steps = (given - self.low) / axis.step
            allowed = (np.abs(steps - steps.round()) <= ON_A_STEP) & (steps > -0.5) & (steps < axis.levels - 0.5)
        return np.where(allowed, Stepped([axis]).at_steps(steps.round()), np.nan)

    def _check_range(self, step: float | None) -> None:
        low, high = self.low, self.high
        if low > high:
            raise ValueError(f"the bounds are reversed: low ({low:g}) is above high ({high:g})")
        if self.log and low <= 0:
            raise ValueError(f"a log scale needs low above 0, got {low:g}")
        if self.log and step:
            raise ValueError(
                "log and step cannot be combined. For values a fixed ratio apart, list them, as in "
                "Choice([1, 2, 4, 8]), which is searched in order. For multiples of the step, use "
                f"Integer({max(round(low / step, 0), 1):.0f}, {high / step:.0f}, log=True) and multiply it by {step:g}"
            )
        if step and 0 < high - low < step and not math.isclose(high - low, step):
            raise ValueError(f"the step ({step:g}) is wider than the range from {low:g} to {high:g}")

    def _range_in_words(self, noun: str, step: float | None) -> str:
        if self.low == self.high:
            return f"fixed at {self.low:.15g}"
        words = f"a {noun} from {self.low:.15g} to {self.high:.15g}"
        return f"{words} in steps of {step:.15g}" if step else words


def number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return text
