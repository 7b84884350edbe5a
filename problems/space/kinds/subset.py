"""Some of the items. Each item's column says whether it is chosen."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, compress
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.problems.space.kinds.items import Items
from frontrace.problems.space.kinds.kind import plain, those_given
from frontrace.problems.space.scales import Axis, Joint, ranks

_SIZE_CHANGES = (-1, 0, 0, 1)
"""Half of the moves exchange an item, and the others drop or add one where the sizes allow."""


class _Membership(Joint):
    """The items above a threshold are chosen, or the highest if those are too few or too many."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        super().__init__(axes)
        self._fewest, self._most = axes[0].sizes
        self._threshold = 1 - (self._fewest + self._most) / 2 / self.width  # A random point then has a middling size.

    def decode(self, unit: Matrix) -> Matrix:
        sizes = (unit > self._threshold).sum(axis=1, keepdims=True)
        return np.asarray((ranks(-unit) < sizes.clip(self._fewest, self._most)).astype(float))

    def encode(self, coded: Matrix) -> Matrix:
        return (coded + self._threshold) / 2

    def mutate(self, columns: Indices, unit: Vector, step: Vector, draw: Vector) -> Vector:
        """To the far end, so that it is another item that gives way to keep the size."""
        return (unit <= self._threshold).astype(float)

    def listed(self) -> Matrix:
        every = range(self.width)
        subsets = (each for size in range(self._fewest, self._most + 1) for each in combinations(every, size))
        return np.array([np.bincount(np.array(each, dtype=np.int64), minlength=self.width) for each in subsets], float)

    def move(self, rng: np.random.Generator, unit: Matrix) -> Matrix:
        chosen, rows = unit > self._threshold, np.arange(len(unit))
        size, draws = chosen.sum(axis=1), rng.random(unit.shape)
        change = (size + rng.choice(_SIZE_CHANGES, len(unit))).clip(self._fewest, self._most) - size
        drops, adds = (change <= 0) & (size > 0), (change >= 0) & (size < self.width)
        dropped, added = (draws + chosen).argmax(axis=1), (draws + ~chosen).argmax(axis=1)
        chosen[rows[drops], dropped[drops]], chosen[rows[adds], added[adds]] = False, True
        return self.encode(chosen.astype(float))

    def cross(self, rng: np.random.Generator, mothers: Matrix, fathers: Matrix) -> Matrix:
        """What both parents have, and then some of what either has, up to a size between theirs."""
        parents = np.array([mothers, fathers]) > self._threshold
        smaller, larger = np.sort(parents.sum(axis=2, keepdims=True), axis=0)
        sizes = rng.integers(smaller, larger + 1)
        return self.encode((ranks(rng.random(mothers.shape) - parents.sum(axis=0)) < sizes).astype(float))

    def features(self, unit: Matrix, most_pairs: int) -> list[Matrix]:
        """Membership; the size, if it varies; and if there is room, which items are chosen together."""
        chosen = (unit > self._threshold).astype(float)
        groups, (these, those) = [chosen], self._pairs
        if self._fewest < self._most:
            groups.append(chosen.sum(axis=1, keepdims=True))
        if self._most > 1 and 2 * len(these) <= most_pairs:
            beyond_usual = chosen - (1 - self._threshold)
            groups.append(beyond_usual[:, these] * beyond_usual[:, those])
        return groups


class Subset(Items):
    """Some of up to 1,000 different items, as a tuple in their own order.

    `size` is their number, or (fewest, most); without it, any number will do. `when`, `default` and `unit` are as for
    `Real`. Another variable with `when={"sites": "Oslo"}` is active while that item is chosen.
    """

    most_items: ClassVar[int] = 1000
    relation: ClassVar[str] = "has"

    type: Literal["subset"] = "subset"
    size: int | tuple[int, int] | None = None

    def __init__(self, items: Iterable[Any] | None = None, size: int | Sequence[int] | None = None, **options: Any):
        super().__init__(**those_given(items=items, size=size), **options)

    @field_validator("size", mode="before")
    @classmethod
    def _read_size(cls, given: Any) -> Any:
        ends = given if isinstance(given, list | tuple) else (given, given)
        if given is None or (len(ends) == 2 and all(type(end) is int or isinstance(end, np.integer) for end in ends)):
            return plain(given)
        raise ValueError(f"should be a whole number, or the fewest and the most such as (2, 6), got {given!r:.60}")

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        fewest, most = self._sizes
        if fewest > most:
            raise ValueError(f"size: the fewest ({fewest}) is above the most ({most})")
        if fewest < 0 or most > len(self.items):
            raise ValueError(f"size: should be from 0 to the number of items ({len(self.items)}), got {self.size}")
        return self

    @property
    def _sizes(self) -> tuple[int, int]:
        if self.size is None:
            return 0, len(self.items)
        return self.size if isinstance(self.size, tuple) else (self.size, self.size)

    @property
    def axis(self) -> Axis:
        (fewest, most), count = self._sizes, len(self.items)
        low, high = int(fewest == count), int(most > 0)
        return Axis(_Membership, low, high, step=1, levels=high - low + 1, width=count, sizes=(fewest, most))

    @property
    def count(self) -> int:
        fewest, most = self._sizes
        return sum(math.comb(len(self.items), size) for size in range(fewest, most + 1))

    def value(self, code: Sequence[float]) -> tuple[Any, ...]:
        return tuple(compress(self.items, code))

    def objection(self, value: Any) -> str:
        return super().objection(tuple(value) if isinstance(value, set | frozenset) else value)

    def _code_of(self, chosen: list[int]) -> list[float]:
        return [float(count) for count in np.bincount(np.array(chosen, dtype=np.int64), minlength=len(self.items))]

    def _miscount(self, chosen: list[int]) -> str:
        fewest, most = self._sizes
        return "" if fewest <= len(chosen) <= most else f"it has {len(chosen)}"

    def condition(self, name: str, value: Any) -> tuple[int, float]:
        if value not in self.items:
            raise ValueError(f"{name} has no item {value!r}: it is {self.allowed}")
        return self.items.index(value), 1.0

    def cases(self, name: str, coded: Matrix, among: Mask) -> Iterator[tuple[Mask, str]]:
        for k, item in enumerate(self.items):
            yield coded[:, k] == 1, f"{item} in {name}"
            yield coded[:, k] == 0, f"{item} not in {name}"

    @property
    def allowed(self) -> str:
        return f"{self._how_many} of {self._listed}"

    def describe(self) -> str:
        return f"{self._how_many} of {self.text(self.items)}"

    @property
    def _how_many(self) -> str:
        fewest, most = self._sizes
        return str(most) if fewest == most else f"from {fewest} to {most}"
