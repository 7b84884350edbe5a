"""A whole number."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveInt, model_validator

from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.common.errors import SettingsError
from frontrace.problems.space.kinds.kind import those_given
from frontrace.problems.space.kinds.number import MOST_STEPS, Logarithmic, Number
from frontrace.problems.space.scales import Axis, Stepped

_LARGEST_EXACT_INTEGER = 2**53


class _WholeLogarithmic(Logarithmic):
    def decode(self, unit: Matrix) -> Matrix:
        return np.clip(super().decode(unit).round(), self.low, self.high)

    def snap(self, unit: Matrix) -> Matrix:
        return self.encode(self.decode(unit))


class Integer(Number):
    """A whole number from `low` to `high`, both included. The other options are those of `Real`."""

    type: Literal["integer"] = "integer"
    low: int
    high: int
    step: PositiveInt = 1
    default: int | None = None

    def __init__(self, low: int | None = None, high: int | None = None, **options: Any) -> None:
        super().__init__(**those_given(low=low, high=high), **options)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_range(self.step if self.step > 1 else None)
        if max(-self.low, self.high, self.high - self.low) >= _LARGEST_EXACT_INTEGER:
            raise ValueError("low, high and their difference must be smaller than 2**53")
        if self.log and self.high >= MOST_STEPS:
            raise ValueError(f"on a log scale, high must be below {MOST_STEPS:g}: use a Real")
        return self

    @property
    def axis(self) -> Axis:
        scale = _WholeLogarithmic if self.log and self.low < self.high else Stepped
        return Axis(scale, self.low, self.high, self.step, (self.high - self.low) // self.step + 1)

    def value(self, code: float) -> int:
        return int(code)

    def column(self, coded: Vector, active: Mask) -> Any:
        return super().column(coded.astype(np.int64), active)

    @property
    def dtype(self) -> str | None:
        return "Int64" if self.when else None

    def for_rows(self, name: str, coded: Vector) -> Self:
        for number in coded[(coded % 1 > 0) | (np.abs(coded) >= _LARGEST_EXACT_INTEGER)]:
            raise SettingsError(f"{name!r} is given as an Integer, but holds {number:g}")
        return super().for_rows(name, coded)

    def _can_be(self, given: Vector) -> Mask:
        return np.asarray(super()._can_be(given) & (given % 1 == 0) & (np.abs(given) < _LARGEST_EXACT_INTEGER))

    @property
    def allowed(self) -> str:
        return self._range_in_words("whole number", self.step if self.step > 1 else None)
