"""The kinds of decision variable."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PositiveFloat, PositiveInt, field_validator, model_validator

from frontrace.common.errors import unknown
from frontrace.common.settings import Settings
from frontrace.common.units import Unit

_LARGEST_EXACT_INTEGER = 2**53
_MOST_STEPS = 1e12
"""Beyond this, rounding errors could turn a value into its neighbour."""


def _read_when(given: Any) -> Any:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise ValueError(f"should be a dict such as {{'mode': 'on'}} or {{'mode': ['on', 'auto']}}, got {given!r}")
    conditions = {}
    for name, wanted in given.items():
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        values = sorted(wanted, key=repr) if isinstance(wanted, set | frozenset) else wanted if several else [wanted]
        conditions[name] = tuple(map(_plain, values))
        if not conditions[name]:
            raise ValueError(f"needs at least one value of {name!r}")
    return conditions or None


When = Annotated[dict[str, tuple[Any, ...]] | None, BeforeValidator(_read_when)]
"""Other variables, each with the values that it must have for this one to be active."""


class _Kind(Settings):
    @property
    def has_default(self) -> bool:
        """None is no default, unless it was given and is an option."""
        default, options = getattr(self, "default", None), getattr(self, "options", ())
        return default is not None or (None in options and "default" in self.model_fields_set)


class Real(_Kind):
    """Any number from `low` to `high`; with `log`, every decade is searched equally.

    With `step`, only low, low + step, ... up to high. With `when`, such as {"mode": "on"}, it is in a design only
    while those variables have those values. `default` stands for it where a design has no value: in a program's
    placeholders while it is inactive, and in a warm start that lacks it. `unit` labels tables and axes.
    """

    type: Literal["real"] = "real"
    low: float
    high: float
    log: bool = False
    step: PositiveFloat | None = None
    when: When = None
    default: float | None = None
    unit: Unit = None

    def __init__(self, low: float | None = None, high: float | None = None, **options: Any) -> None:
        super().__init__(**_given(low=low, high=high), **options)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self.low, self.high, self.log, self.step)
        if math.isinf(self.high - self.low):
            raise ValueError("the range from low to high is too wide for a float")
        if self.step and max(-self.low, self.high) / self.step >= _MOST_STEPS:
            raise ValueError(f"a step of {self.step:g} is too fine for a float in this range: leave it out")
        return self


class Integer(_Kind):
    """A whole number from `low` to `high`, both included. The other options are those of `Real`."""

    type: Literal["integer"] = "integer"
    low: int
    high: int
    log: bool = False
    step: PositiveInt = 1
    when: When = None
    default: int | None = None
    unit: Unit = None

    def __init__(self, low: int | None = None, high: int | None = None, **options: Any) -> None:
        super().__init__(**_given(low=low, high=high), **options)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self.low, self.high, self.log, self.step if self.step > 1 else None)
        if max(-self.low, self.high, self.high - self.low) >= _LARGEST_EXACT_INTEGER:
            raise ValueError("low, high and their difference must be smaller than 2**53")
        if self.log and self.high >= _MOST_STEPS:
            raise ValueError(f"on a log scale, high must be below {_MOST_STEPS:g}: use a Real")
        return self


class Choice(_Kind):
    """One of some options: text, numbers, booleans, None, or tuples of those.

    With `ordered=True`, options that are near in the list are taken to be alike. Numbers are ordered by their size
    unless `ordered` is given. `when`, `default` and `unit` are as for `Real`.
    """

    type: Literal["choice"] = "choice"
    options: tuple[Any, ...]
    ordered: bool | None = None
    when: When = None
    default: Annotated[Any, BeforeValidator(lambda given: _plain(given))] = None
    unit: Unit = None

    def __init__(self, options: Iterable[Any] | None = None, **others: Any) -> None:
        super().__init__(**_given(options=options), **others)

    @field_validator("options", mode="before")
    @classmethod
    def _check(cls, given: Any) -> tuple[Any, ...]:
        # A set has no order, so the same seed would give another run.
        if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
            raise ValueError(f"should be a list, got {given!r}")
        options = tuple(_plain(option) for option in given)
        if not options:
            raise ValueError("needs at least one option")
        if len({repr(option) for option in options}) < len(options):
            raise ValueError(f"an option is repeated in {list(options)}")
        return options

    @property
    def is_numeric(self) -> bool:
        """Whether every option is a number."""
        return all(type(option) in (int, float) for option in self.options)

    @property
    def order(self) -> list[int] | None:
        """The options' positions from the first in order to the last, or None if they have no order."""
        positions = range(len(self.options))
        if self.ordered is None and self.is_numeric:
            return sorted(positions, key=self.options.__getitem__)
        return list(positions) if self.ordered else None


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _check_range(low: float, high: float, log: bool, step: float | None) -> None:
    if low > high:
        raise ValueError(f"the bounds are reversed: low ({low:g}) is above high ({high:g})")
    if log and low <= 0:
        raise ValueError(f"a log scale needs low above 0, got {low:g}")
    if log and step:
        raise ValueError("log and step cannot be combined: leave one out, or list the values in a Choice")
    if step and 0 < high - low < step and not math.isclose(high - low, step):
        raise ValueError(f"the step ({step:g}) is wider than the range from {low:g} to {high:g}")


def _plain(option: Any) -> Any:
    """An option as data that the run's database gives back unchanged."""
    if isinstance(option, np.generic):
        option = option.item()
    if isinstance(option, list | tuple):
        return tuple(_plain(part) for part in option)
    if option is None or type(option) in (str, int, bool) or (type(option) is float and math.isfinite(option)):
        return option
    raise ValueError(f"{option!r} cannot be stored: offer a name, and look it up inside the objective")


_KINDS: dict[str, type[Real | Integer | Choice]] = {"real": Real, "integer": Integer, "choice": Choice}


def _read_variable(given: Any) -> Real | Integer | Choice:
    if isinstance(given, Real | Integer | Choice):
        return given
    if not isinstance(given, Mapping):
        raise ValueError(f"should be a Real, an Integer or a Choice, got {given!r}")
    kind = given.get("type", "choice" if "options" in given else "real")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise ValueError(unknown("type", kind, _KINDS))
    return _KINDS[kind](**given)


Variable = Annotated[Real | Integer | Choice, BeforeValidator(_read_variable)]
