"""A real number."""

import math
from typing import Any, Literal, Self

from pydantic import model_validator

from frontrace.problems.space.kinds.kind import those_given
from frontrace.problems.space.kinds.number import MOST_STEPS, ON_A_STEP, Logarithmic, Number
from frontrace.problems.space.scales import Axis, Scale, Stepped, as_fraction

_USUAL_ROUNDING = 0.01
"""Two digits of a share, or a setting that an instrument reads back, are about this good."""


class Real(Number):
    """Any number from `low` to `high`; with `log`, every decade is searched equally.

    With `step`, only low, low + step, ... up to high. With `when`, such as {"mode": "on"}, it is in a design only
    while those variables have those values. `default` stands for it where a design has no value: in a program's
    placeholders while it is inactive, and in a warm start that lacks it. `unit` labels tables and axes.
    """

    type: Literal["real"] = "real"

    def __init__(self, low: float | None = None, high: float | None = None, **options: Any) -> None:
        super().__init__(**those_given(low=low, high=high), **options)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_range(self.step)
        if math.isinf(self.high - self.low):
            raise ValueError("the range from low to high is too wide for a float")
        if self.step and max(-self.low, self.high) / self.step >= MOST_STEPS:
            raise ValueError(f"a step of {self.step:g} is too fine for a float in this range: leave it out")
        return self

    @property
    def axis(self) -> Axis:
        if not self.step and self.low < self.high:
            return Axis(Logarithmic if self.log else Scale, self.low, self.high)
        step = self.step or 1
        steps = (as_fraction(self.high) - as_fraction(self.low)) / as_fraction(step)
        return Axis(Stepped, self.low, self.high, step, math.floor(steps + ON_A_STEP) + 1)

    @property
    def usual_rounding(self) -> float:
        """Where steps are as fine as an instrument's error, any reading between two of them is rounding."""
        if not self.step or self.low == self.high:
            return _USUAL_ROUNDING
        error = _USUAL_ROUNDING * max(-self.low, self.high)
        return max(_USUAL_ROUNDING, min(error, self.step / 2) / (self.high - self.low))

    def value(self, code: float) -> float:
        return code

    @property
    def allowed(self) -> str:
        return self._range_in_words("number", self.step)
