"""One of some options, coded by its position in their list."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, field_validator

from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.units import Unit
from frontrace.problems.space.kinds.kind import Cells, Kind, When, plain, those_given
from frontrace.problems.space.kinds.number import number_or_text
from frontrace.problems.space.scales import Axis, Stepped


class _Unordered(Stepped):
    categorical = True

    def mutate(self, columns: Indices, unit: Vector, step: Vector, draw: Vector) -> Vector:
        """Any other option is as near as the next."""
        levels = self.levels[columns]
        return np.asarray((unit + (1 + np.floor(draw * (levels - 1))) * (1 / levels)) % 1)


class _Reordered(Stepped):
    """For options whose order is not that of their list."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        super().__init__(axes)
        # The axes' tables stand end to end, so that one look-up serves them all.
        self._starts = self.levels.cumsum() - self.levels
        self._codes = np.concatenate([each.order for each in axes], dtype=float)
        self._ranks = np.concatenate([np.argsort(each.order) for each in axes], dtype=float)

    def decode(self, unit: Matrix) -> Matrix:
        return np.asarray(self._codes[self._starts + super().decode(unit).astype(np.int64)])

    def encode(self, coded: Matrix) -> Matrix:
        return super().encode(self._ranks[self._starts + coded.astype(np.int64)])


class Choice(Kind):
    """One of some options: text, numbers, booleans, None, or tuples of those.

    With `ordered=True`, options that are near in the list are taken to be alike. Numbers are ordered by their size
    unless `ordered` is given. `when`, `default` and `unit` are as for `Real`.
    """

    type: Literal["choice"] = "choice"
    options: tuple[Any, ...]
    ordered: bool | None = None
    when: When = None
    default: Annotated[Any, BeforeValidator(plain)] = None
    unit: Unit = None

    def __init__(self, options: Iterable[Any] | None = None, **others: Any) -> None:
        super().__init__(**those_given(options=options), **others)

    @field_validator("options", mode="before")
    @classmethod
    def _check(cls, given: Any) -> tuple[Any, ...]:
        # A set has no order, so the same seed would give another run.
        if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
            raise ValueError(f"should be a list, got {given!r}")
        options = tuple(plain(option) for option in given)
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
    def numbers(self) -> tuple[float, ...]:
        return self.options if self.is_numeric else ()

    @property
    def order(self) -> list[int] | None:
        """The options' positions from the first in order to the last, or None if they have no order."""
        positions = range(len(self.options))
        if self.ordered is None and self.is_numeric:
            return sorted(positions, key=self.options.__getitem__)
        return list(positions) if self.ordered else None

    @property
    def axis(self) -> Axis:
        order, count = self.order or [], len(self.options)
        scale = _Unordered if not order else Stepped if order == sorted(order) else _Reordered
        return Axis(scale, 0, count - 1, step=1, levels=count, order=order)

    def value(self, code: float) -> Any:
        return self.options[int(code)]

    @property
    def dtype(self) -> str | None:
        """Left to itself, pandas would turn None among the options into NaN, and 1 into 1.0."""
        types = {type(option) for option in self.options}
        return "object" if self.when or len(types) > 1 or tuple in types else None

    def code(self, value: Any) -> float:
        same = [position for position, option in enumerate(self.options) if option == value]
        return min(same, key=lambda position: type(self.options[position]) is not type(value), default=math.nan)

    def parse(self, text: str) -> Any:
        for option in sorted(self.options, key=lambda option: option != text):
            if text in (str(option), json.dumps(option)):
                return option
        return number_or_text(text)

    def read(self, table: Cells, name: str) -> Vector:
        """An object that equals an option is that option. Any other cell is matched by its text, then as a number."""
        coded = table.positions(name, self.options)
        for row, value in enumerate(table.objects(name)):
            with suppress(TypeError, ValueError):  # pd.NA and arrays are neither equal nor unequal.
                if not math.isnan(code := self.code(value)):
                    coded[row] = code
        for code, option in enumerate(self.options):
            number = number_or_text(option) if isinstance(option, str) else option  # The cell 2,50 is the text 2.5.
            if type(number) in (int, float) and np.isnan(coded).any():
                coded[np.isnan(coded) & (table.numbers(name) == number)] = code
        return coded

    def for_rows(self, name: str, coded: Vector) -> Self:
        """Rows that were dropped may have taken an option with them. The rest are put in order."""
        present = set(coded.tolist())
        kept = [code for code in self.order or range(len(self.options)) if code in present]
        return self.model_copy(update={"options": tuple(self.options[code] for code in kept)})

    def as_stored(self, stored: Mapping[str, Any]) -> Self:
        """A run that was stored before there was `ordered` took numbers to have no order, and still does."""
        if self.is_numeric and self.ordered is None and "options" in stored and stored.get("ordered", False) is False:
            return self.model_copy(update={"ordered": False})
        return self

    @property
    def allowed(self) -> str:
        return f"one of {list(self.options)}"

    def describe(self) -> str:
        listed = f"one of {', '.join(map(repr, self.options))}"
        return f"{listed}, in order" if self.order else listed

    def labels(self, shown: Sequence[str]) -> list[str]:
        return [self.text(self.options[code]) for code in self.order or range(len(self.options))]
