"""Each variable by itself: its values, and where they lie between 0 and 1."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np

from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.problems.space.variables import Choice, Integer, Real, Variable

_SIMPLE_DENOMINATOR, _ROUNDING = 10**4, 1e-15
"""A number within a rounding error of a simple fraction, such as 1 / 3 or 0.1 + 0.05, is taken to be that fraction."""
_LARGEST_EXACT_POWER_OF_TEN = 10**22
_ON_A_STEP = 1e-6
"""In steps: how near to one a number must be to count as it, as 0.15000000000000002 does."""


class Scales:
    """The conversions between the unit cube and coded designs, with no regard to conditions or rules."""

    def __init__(self, kinds: Sequence[Variable]) -> None:
        self.levels = np.array([_levels(kind) for kind in kinds], dtype=np.int64)
        self.discrete = np.flatnonzero(self.levels)
        self.low, self.high = np.array([_bounds(kind) for kind in kinds], dtype=float).T
        self.step = np.array([_step(kind) for kind in kinds], dtype=float)
        """0 for a continuum."""
        self.log: Mask = np.array([not isinstance(kind, Choice) and kind.log for kind in kinds]) & (self.levels != 1)

        grids = [_grid(self.low[column], self.step[column]) for column in self.discrete]
        self._first, self._stride, self._denominator = np.array(grids, dtype=float).reshape(-1, 3).T
        self.high[self.discrete] = self.at_steps(self.levels[self.discrete].astype(float) - 1)
        self._log = np.flatnonzero(self.log)
        self._log_integers = np.flatnonzero(self.log & (self.levels > 0))
        # An integer has all the numbers that round to it, so the ends get a whole share too.
        self._log_low, self._log_high = (self.low - self.step / 2)[self._log], (self.high + self.step / 2)[self._log]
        orders = {column: kind.order for column, kind in enumerate(kinds) if isinstance(kind, Choice)}
        self._orders = {column: np.array(order) for column, order in orders.items() if order and order != sorted(order)}

    def snap(self, unit: Matrix) -> Matrix:
        """Clip to the cube, and move each discrete variable to the middle of its value's interval."""
        snapped = np.clip(unit, 0.0, 1.0)
        if len(self._log_integers):
            on_log_scale = self.encode(self.decode(snapped))[:, self._log_integers]
        if len(self.discrete):
            snapped[:, self.discrete] = (self._steps(snapped) + 0.5) / self.levels[self.discrete]
        if len(self._log_integers):
            snapped[:, self._log_integers] = on_log_scale
        return snapped

    def decode(self, unit: Matrix) -> Matrix:
        low, high, log = self.low, self.high, self._log
        coded = low * (1 - unit) + high * unit  # This form meets both bounds exactly.
        if len(self.discrete):
            coded[:, self.discrete] = self._values(self._steps(unit))
        if len(log):
            coded[:, log] = self._log_low ** (1 - unit[:, log]) * self._log_high ** unit[:, log]
            coded[:, self._log_integers] = coded[:, self._log_integers].round()
        for column, order in self._orders.items():
            coded[:, column] = order[coded[:, column].astype(np.int64)]
        return np.asarray(np.clip(coded, low, high))

    def encode(self, coded: Matrix) -> Matrix:
        low, high, log, discrete = self.low, self.high, self._log, self.discrete
        unit = (coded - low) / np.where(high > low, high - low, 1.0)
        if len(discrete):
            steps = ((coded[:, discrete] - low[discrete]) / self.step[discrete]).round()
            unit[:, discrete] = (steps + 0.5) / self.levels[discrete]
        if len(log):
            unit[:, log] = np.log(coded[:, log] / self._log_low) / np.log(self._log_high / self._log_low)
        for column, order in self._orders.items():
            unit[:, column] = (np.argsort(order)[coded[:, column].astype(np.int64)] + 0.5) / len(order)
        return np.asarray(unit)

    def at_steps(self, steps: Matrix) -> Matrix:
        """The coded values that are so many steps above each discrete variable's lowest."""
        return np.asarray(np.minimum(self._values(steps), self.high[self.discrete]))

    def _values(self, steps: Matrix) -> Matrix:
        """One division of whole numbers gives the float that a person would type: 0.15, not 0.15000000000000002."""
        return np.asarray((self._first + steps * self._stride) / self._denominator)

    def _steps(self, unit: Matrix) -> Matrix:
        levels = self.levels[self.discrete]
        return np.clip(np.floor(unit[:, self.discrete] * levels), 0, levels - 1)


def as_fraction(number: float) -> Fraction:
    """The fraction that was meant by a float."""
    simple = Fraction(number).limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if math.isclose(simple, number, rel_tol=_ROUNDING) else Fraction(repr(float(number)))


def allowed_numbers(kind: Real | Integer, numbers: Matrix) -> Matrix:
    """Each number as the variable's own value, or NaN if it has none such."""
    scales, column = Scales([kind]), np.reshape(numbers, (-1, 1)) + 0.0  # -0.0 would be another design than 0.0.
    if scales.levels[0] and kind.low < kind.high:
        with np.errstate(invalid="ignore"):
            steps = (column - kind.low) / scales.step
            allowed = (np.abs(steps - steps.round()) <= _ON_A_STEP) & (steps > -0.5) & (steps < scales.levels - 0.5)
        return np.where(allowed, scales.at_steps(steps.round()), np.nan).ravel()
    return np.where((kind.low <= column) & (column <= kind.high), column, np.nan).ravel()


def coded_value(kind: Variable, value: Any) -> float:
    """One value in coded form, or NaN if the variable cannot take it."""
    if not isinstance(kind, Choice):
        return float(allowed_numbers(kind, np.array([value]))[0]) if type(value) in (int, float) else math.nan
    same = [position for position, option in enumerate(kind.options) if option == value]
    return min(same, key=lambda position: type(kind.options[position]) is not type(value), default=math.nan)


def coded_values(kind: Variable, values: Iterable[Any]) -> Vector:
    """As `coded_value`, for a column."""
    if not isinstance(kind, Choice):
        return allowed_numbers(kind, np.array([each if type(each) in (int, float) else np.nan for each in values]))
    return np.fromiter(map(lru_cache(None, typed=True)(partial(coded_value, kind)), values), float)


def allowed_values(kind: Variable) -> str:
    """The variable's values in words."""
    if isinstance(kind, Choice):
        return f"one of {list(kind.options)}"
    if kind.low == kind.high:
        return f"fixed at {kind.low:.15g}"
    whole = isinstance(kind, Integer)
    steps = f" in steps of {kind.step:.15g}" if kind.step and not (whole and kind.step == 1) else ""
    return f"a {'whole ' * whole}number from {kind.low:.15g} to {kind.high:.15g}{steps}"


def _bounds(kind: Variable) -> tuple[float, float]:
    return (0, len(kind.options) - 1) if isinstance(kind, Choice) else (kind.low, kind.high)


def _step(kind: Variable) -> float:
    return 1 if isinstance(kind, Choice) else kind.step or int(kind.low == kind.high)


def _levels(kind: Variable) -> int:
    (low, high), step = _bounds(kind), _step(kind)
    if isinstance(kind, Real):
        return math.floor((as_fraction(high) - as_fraction(low)) / as_fraction(step) + _ON_A_STEP) + 1 if step else 0
    return int((high - low) // step) + 1


def _grid(low: float, step: float) -> tuple[float, float, float]:
    """The first value and the step as whole numbers, and their common denominator."""
    first, stride = as_fraction(low), as_fraction(step)
    denominator = math.lcm(first.denominator, stride.denominator)
    if denominator > _LARGEST_EXACT_POWER_OF_TEN or float(first * denominator) / denominator != low:
        return low, step, 1
    return float(first * denominator), float(stride * denominator), denominator
