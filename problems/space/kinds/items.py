"""What `Permutation` and `Subset` share: a value is a tuple of items, and its code has a column for each item."""

import json
import math
import re
import unicodedata
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, field_validator

from frontrace.common.arrays import Mask, Matrix
from frontrace.common.units import Unit
from frontrace.problems.space.kinds.kind import Cells, Code, Kind, When, plain

_SEPARATORS = (",", ";", "->", "→", ">", "|", " ")
"""Those that people write between items. Only one is used in a text."""
_BARE = re.compile(r"""[^\s,;"'()\[\]]+( [^\s,;"'()\[\]]+)*""")
"""An item that is clear without quotes."""
_MOST_LISTED = 12


class Items(Kind):
    """A variable whose value is made of some of its `items`, each at most once."""

    most_items: ClassVar[int]

    type: str
    items: tuple[Any, ...]
    when: When = None
    default: Annotated[Any, BeforeValidator(plain)] = None
    unit: Unit = None

    @field_validator("items", mode="before")
    @classmethod
    def _check(cls, given: Any) -> tuple[Any, ...]:
        # A set has no order, so the same seed would give another run.
        if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
            raise ValueError(f"should be a list, such as ['A', 'B', 'C'] or range(10), got {given!r:.60}")
        items = list(islice(given, cls.most_items + 1))
        if not 1 <= len(items) <= cls.most_items:
            raise ValueError(f"needs from 1 to {cls.most_items:,} items, and has {'more' if items else 'none'}")
        found = tuple(plain(item.tolist() if isinstance(item, np.ndarray) else item) for item in items)
        for item in _repeated(found):
            raise ValueError(f"{item!r} is there twice. If it is meant to be, give each a name of its own")
        for text in _repeated(spelling for item in found for spelling in _spellings(item)):
            raise ValueError(f"two items can be written {text}, so a table could not tell them apart")
        return found

    @abstractmethod
    def _code_of(self, chosen: list[int]) -> list[float]:
        """The code of the items at these places, which make a value."""

    @abstractmethod
    def _miscount(self, chosen: list[int]) -> str:
        """Why these different items are too few or too many, if they are."""

    def column(self, coded: Matrix, active: Mask) -> Any:
        return [self.value(code) if there else None for code, there in zip(coded.tolist(), active, strict=True)]

    def code(self, value: Any) -> Code:
        return math.nan if isinstance(value, str) or self.objection(value) else self._code_of(self._places(value))

    def objection(self, value: Any) -> str:
        parts = self._parts(value) if isinstance(value, str) else value
        if not isinstance(parts, list | tuple):
            return "it is no list"
        for stranger in self._strangers(parts):
            return f"{stranger!r:.60} is no item"
        for item in _repeated(parts):
            return f"{item!r} is there twice"
        return self._miscount(self._places(parts))

    def parse(self, text: str) -> Any:
        parts = self._parts(text)
        return text if self.objection(parts) else self.value(self.code(parts))

    def read(self, table: Cells, name: str) -> Matrix:
        """A DataFrame's lists are taken as they are, and any other cell is read as text."""
        texts = table.texts(name)
        given = table.objects(name) or texts
        coded = np.full((len(texts), len(self.items)), np.nan)
        for row, (value, text) in enumerate(zip(given, texts, strict=True)):
            if isinstance(value, tuple | set | frozenset):
                coded[row] = self.code(value)
            elif text:
                coded[row] = self.code(self._parts(text))
        return coded

    def text(self, value: Any, digits: int | None = None) -> str:
        return f"[{', '.join(map(_written, value))}]"

    @property
    def _listed(self) -> str:
        more = len(self.items) - _MOST_LISTED
        return self.text(self.items[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")

    def _places(self, parts: Iterable[Any]) -> list[int]:
        place = {item: k for k, item in enumerate(self.items)}
        return [place[part] for part in parts]

    def _strangers(self, parts: Iterable[Any]) -> Iterator[Any]:
        known = set(self.items)
        for part in parts:
            with suppress(TypeError):  # What cannot be hashed is no item.
                if part in known:
                    continue
            yield part

    def _parts(self, text: str) -> list[Any]:
        """The items that a text lists, up to the first thing that is none. The reading that gets furthest wins."""
        text, spelt = _normal(text), _by_spelling(tuple(map(repr, self.items)), self.items)
        inner = [text[1:-1].strip()] if text[:1] + text[-1:] in ("[]", "()", "{}") else []
        readings = []
        for body, separator in ((body, each) for body in (*inner, text) for each in _SEPARATORS):
            found, rest = _split(body, separator, spelt)
            if text and not rest:
                return found
            readings.append([*found, rest.strip("\"'") or rest])
        return max(readings, key=len)


def _split(text: str, separator: str, spelt: dict[str, Any]) -> tuple[list[Any], str]:
    """The items at the start of a text, and the first piece of what is left. An item may hold the separator."""
    found, pending, longest = [], "", max(map(len, spelt))
    for piece in text.split(separator):
        pending = f"{pending}{separator}{piece}" if pending else piece.lstrip()
        if pending.strip() in spelt:
            found.append(spelt[pending.strip()])
            pending = ""
        elif len(pending) > longest:
            break
    return found, pending.partition(separator)[0].strip() or pending


def _normal(text: str) -> str:
    """As a table's reader leaves a cell."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _written(item: Any) -> str:
    return str(item) if _BARE.fullmatch(str(item)) else json.dumps(str(item), ensure_ascii=False)


def _spellings(item: Any) -> set[str]:
    """By a person, by Python, in JSON and by `text`."""
    texts = str(item), repr(item), json.dumps(item), json.dumps(item, ensure_ascii=False), _written(item)
    return set(map(_normal, texts)) - {""}


@lru_cache(maxsize=64)
def _by_spelling(_reprs: Sequence[str], items: Sequence[Any]) -> dict[str, Any]:
    """The reprs keep the cache from taking 1.0 for 1."""
    return {spelling: item for item in items for spelling in _spellings(item)}


def _repeated(things: Iterable[Any]) -> list[Any]:
    return [thing for thing, count in Counter(things).items() if count > 1]
