"""The kinds of decision variable."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, field_validator, model_validator

from frontrace.problems.errors import unknown
from frontrace.problems.settings import Settings

_LARGEST_EXACT_INTEGER = 2**53


class Real(Settings):
    """Any number from `low` to `high`; with `log`, every decade is searched equally."""

    type: Literal["real"] = "real"
    low: float
    high: float
    log: bool = False

    def __init__(self, low: float | None = None, high: float | None = None, **options: Any) -> None:
        super().__init__(**_given(low=low, high=high), **options)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self.low, self.high)
        if self.log and self.low <= 0:
            raise ValueError(f"a log scale needs low above 0, got {self.low:g}")
        if math.isinf(self.high - self.low):
            raise ValueError("the range from low to high is too wide for a float")
        return self


class Integer(Settings):
    """A whole number from `low` to `high`, both included."""

    type: Literal["integer"] = "integer"
    low: int
    high: int

    def __init__(self, low: int | None = None, high: int | None = None, **options: Any) -> None:
        super().__init__(**_given(low=low, high=high), **options)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self.low, self.high)
        if max(-self.low, self.high, self.high - self.low) >= _LARGEST_EXACT_INTEGER:
            raise ValueError("low, high and their difference must be smaller than 2**53")
        return self


class Choice(Settings):
    """One of some unordered options: text, numbers, booleans, None, or tuples of those."""

    type: Literal["choice"] = "choice"
    options: tuple[Any, ...]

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


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _check_order(low: float, high: float) -> None:
    if low > high:
        raise ValueError(f"the bounds are reversed: low ({low:g}) is above high ({high:g})")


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
