"""What every kind of variable does. No other code needs to know which kind it has."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Protocol, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from frontrace.common.arrays import Mask, Vector
from frontrace.common.settings import Settings
from frontrace.common.units import Unit
from frontrace.problems.space.scales import Axis

Code: TypeAlias = Any
"""One float, or a list of them if the variable's scale is joint. An array of codes then has a row for each."""


def plain(value: Any) -> Any:
    """A value as data that the run's database gives back unchanged."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple):
        return tuple(plain(part) for part in value)
    if value is None or type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value)):
        return value
    raise ValueError(f"{value!r} cannot be stored: offer a name, and look it up inside the objective")


def _read_when(given: Any) -> Any:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise ValueError(f"should be a dict such as {{'mode': 'on'}} or {{'mode': ['on', 'auto']}}, got {given!r}")
    conditions = {}
    for name, wanted in given.items():
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        values = sorted(wanted, key=repr) if isinstance(wanted, set | frozenset) else wanted if several else [wanted]
        conditions[name] = tuple(map(plain, values))
        if not conditions[name]:
            raise ValueError(f"needs at least one value of {name!r}")
    return conditions or None


When = Annotated[dict[str, tuple[Any, ...]] | None, BeforeValidator(_read_when)]
"""Other variables, each with the values that it must have for this one to be active."""


class Cells(Protocol):
    """The ways in which a `Table` gives a column."""

    def texts(self, name: str) -> list[str | None]: ...
    def numbers(self, name: str) -> Vector: ...
    def positions(self, name: str, options: Sequence[Any]) -> Vector: ...
    def objects(self, name: str) -> list[Any]: ...


class Kind(Settings):
    """A variable. Its values are `plain` data, and each has a `Code`. NaN codes what is not a value of it."""

    is_quantity: ClassVar[bool] = False
    """Whether a value is its own code, and so can lie at a bound or be on a numeric axis."""
    relation: ClassVar[str] = "is"
    """The word between its name and a value in another variable's condition."""

    if TYPE_CHECKING:  # Each kind declares these itself, since a repr, which runs are found by, has them in order.
        when: When
        default: Any
        unit: Unit

    @property
    def usual_rounding(self) -> float:
        """The share of its range by which a value that a user gives may be off, unless they say."""
        return 0

    @property
    def has_default(self) -> bool:
        """None is no default, unless it was given and is a value."""
        return self.default is not None or ("default" in self.model_fields_set and self.has(None))

    @property
    def is_numeric(self) -> bool:
        """Whether every value is a number."""
        return self.is_quantity

    @property
    def numbers(self) -> tuple[float, ...]:
        """The value of each code, if the values are numbers from a list."""
        return ()

    # From codes to values

    @property
    @abstractmethod
    def axis(self) -> Axis:
        """The codes, and the scale that encodes, decodes, snaps and mutates them."""

    @property
    def count(self) -> int:
        """How many values there are; 0 for a continuum."""
        return self.axis.levels

    @abstractmethod
    def value(self, code: Code) -> Any:
        """What the objective gets."""

    def column(self, coded: Vector, active: Mask) -> Any:
        """Many values, with a gap where the variable is inactive."""
        values = {code: self.value(code) for code in np.unique(coded).tolist()}
        return [values[code] if there else None for code, there in zip(coded.tolist(), active.tolist(), strict=True)]

    @property
    def dtype(self) -> str | None:
        """The type that pandas is to give a column, or None if it infers the right one."""
        return "object"

    # From what a user gives to codes

    @abstractmethod
    def code(self, value: Any) -> Code:
        """The code of a value that may be anything, as a default or a condition's."""

    def has(self, value: Any) -> bool:
        return not np.isnan(self.code(value)).any()

    def objection(self, value: Any) -> str:
        """What is wrong with a value or its text, if `allowed` would not make that plain."""
        return ""

    def condition(self, name: str, value: Any) -> tuple[int, float]:
        """Which of its columns meets a condition on this value, and with what. Raises ValueError if none can."""
        if not self.count:
            raise ValueError(
                f"{name!r} is continuous, so it would never have exactly that value. "
                "Use a Choice, an Integer or a Real with a step"
            )
        if not self.has(value):
            raise ValueError(f"{name} is never {value!r}: it is {self.allowed}")
        return 0, self.code(value)

    @abstractmethod
    def parse(self, text: str) -> Any:
        """The value that is written so in Python or in JSON. Other text is returned, for `code` to refuse."""

    @abstractmethod
    def read(self, table: Cells, name: str) -> Vector:
        """The codes of a table's column. A value that the search would not choose keeps a code, if it can have one."""

    def for_rows(self, name: str, coded: Vector) -> Self:
        """The variable that a table job searches, given these rows of its column."""
        return self

    def as_stored(self, stored: Mapping[str, Any]) -> Self:
        """This variable as it is meant in a run that holds these fields for it, which an older release may have."""
        return self

    # In words

    @property
    @abstractmethod
    def allowed(self) -> str:
        """The values, in words that can follow "should be"."""

    def describe(self) -> str:
        """The values and how they are searched, for the report."""
        return self.allowed

    def text(self, value: Any, digits: int | None = None) -> str:
        """A value as the terminal and the pages show it. A number has these `digits`, or those that its range needs."""
        return str(value)

    def cases(self, name: str, coded: Vector, among: Mask) -> Iterator[tuple[Mask, str]]:
        """Sets of these designs that have something in common with some `among` them, each with words for that."""
        for code in np.unique(coded[among & ~np.isnan(coded)]).tolist():
            yield coded == code, f"{name} = {self.text(self.value(code))}"

    def labels(self, shown: Sequence[str]) -> list[str]:
        """In order, the texts along a plot's axis that is not numeric and has to hold those `shown`."""
        return sorted(set(shown))


def those_given(**arguments: Any) -> dict[str, Any]:
    """The positional arguments that a constructor got, so that pydantic names any that is missing."""
    return {name: value for name, value in arguments.items() if value is not None}
