"""An order of some items. Each item's column holds its position, and any point of the cube gives one by sorting.

Bean (1994), "Genetic algorithms and random keys for sequencing and optimization".
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, permutations
from typing import Any, ClassVar, Literal

import numpy as np

from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.problems.space.kinds.items import Items
from frontrace.problems.space.kinds.kind import those_given
from frontrace.problems.space.scales import Axis, Joint, ranks

_MOVES = {"insert": 0.35, "reverse": 0.35, "swap": 0.15, "move a block": 0.15}
"""Their shares. Insertion suits a schedule, reversal a route, and swapping an assignment."""
_MOST_COMPARED = 30
"""With more items, their pairs are too many to look among for a cause of failure."""


class _Order(Joint):
    def decode(self, unit: Matrix) -> Matrix:
        return ranks(unit).astype(float)

    def encode(self, coded: Matrix) -> Matrix:
        return (coded + 0.5) / self.width

    def mutate(self, columns: Indices, unit: Vector, step: Vector, draw: Vector) -> Vector:
        """The item is inserted elsewhere. A further half step takes it past the one that it would tie with."""
        return np.asarray(unit + step + np.copysign(0.5 / self.width, step))

    def listed(self) -> Matrix:
        return np.array(list(permutations(range(self.width))), dtype=float)

    def move(self, rng: np.random.Generator, unit: Matrix) -> Matrix:
        """Rearrange the positions from `first` to `last`."""
        at, count = np.arange(self.width), len(unit)
        first, last = self._segments(rng, count)
        length, move = last - first + 1, rng.choice(list(_MOVES), (count, 1), p=list(_MOVES.values()))
        shift = np.where(move == "insert", rng.choice([-1, 1], (count, 1)), rng.integers(1, length))
        rotated, mirrored = first + (at - first + shift) % length, first + last - at
        changed = np.where(move == "swap", (at == first) | (at == last), (first <= at) & (at <= last))
        target = np.where(changed, np.where((move == "swap") | (move == "reverse"), mirrored, rotated), at)
        return self.encode(np.take_along_axis(target, self._positions(unit), axis=1))

    def cross(self, rng: np.random.Generator, mothers: Matrix, fathers: Matrix) -> Matrix:
        """Linear order crossover: a segment stays as in the mother, and the rest come in the father's order."""
        first, last = self._segments(rng, len(mothers))
        positions, at = self._positions(mothers), np.arange(self.width)
        kept, free = (first <= positions) & (positions <= last), (at < first) | (last < at)
        order, of_father = mothers.argsort(axis=1), fathers.argsort(axis=1)
        order[free] = of_father[~np.take_along_axis(kept, of_father, axis=1)]
        return self.encode(order.argsort(axis=1).astype(float))

    def features(self, unit: Matrix, most_pairs: int) -> list[Matrix]:
        """Position, the two ends and adjacency; and as far as there is room, bends, precedence and direction."""
        count, positions, u = self.width, self._positions(unit), 2 * unit - 1
        order = positions.argsort(axis=1)
        following = np.roll(order, -1, axis=1)  # The last is next to the first, as on a round trip.
        groups = [u, np.hstack([positions == 0, positions == count - 1])]
        groups.append(self._on_pairs(order, following, np.ones(order.shape), most_pairs))
        these, those = self._pairs
        if len(these) <= most_pairs:
            groups.append(np.hstack([2 * u**2, 4 * u**3 - 3 * u]))
        if 4 * len(these) <= most_pairs:
            groups.append(positions[:, these] < positions[:, those])
        if 6 * len(these) <= most_pairs:
            groups.append(self._on_pairs(order, following, np.sign(following - order), most_pairs))
        return groups

    def _on_pairs(self, these: Indices, those: Indices, weights: Matrix, most: int) -> Matrix:
        """Sums by design and pair of items. If pairs are too many, several share a column."""
        low, high = np.minimum(these, those), np.maximum(these, those)
        width = min(len(self._pairs[0]), most)
        columns = (high * (high - 1) // 2 + low) % width + width * np.arange(len(these))[:, None]
        sums = np.bincount(columns.ravel(), weights.ravel(), len(these) * width)
        return np.asarray(sums, dtype=float).reshape(len(these), width)

    def _positions(self, unit: Matrix) -> Indices:
        return (unit * self.width).astype(np.int64)

    def _segments(self, rng: np.random.Generator, count: int) -> tuple[Indices, Indices]:
        """Two different positions for each row, the earlier first."""
        one = rng.integers(self.width, size=(count, 1))
        other = (one + rng.integers(1, self.width, (count, 1))) % self.width
        return np.minimum(one, other), np.maximum(one, other)


class Permutation(Items):
    """An order of up to 200 different items, as a tuple. `when`, `default` and `unit` are as for `Real`."""

    most_items: ClassVar[int] = 200

    type: Literal["permutation"] = "permutation"

    def __init__(self, items: Iterable[Any] | None = None, **options: Any) -> None:
        super().__init__(**those_given(items=items), **options)

    @property
    def axis(self) -> Axis:
        count = len(self.items)
        return Axis(_Order, 0, count - 1, step=1, levels=count, width=count)

    @property
    def count(self) -> int:
        return math.factorial(len(self.items))

    def value(self, code: Sequence[float]) -> tuple[Any, ...]:
        return tuple(self.items[k] for k in sorted(range(len(code)), key=code.__getitem__))

    def _code_of(self, chosen: list[int]) -> list[float]:
        return [float(position) for position in np.argsort(chosen)]

    def _miscount(self, chosen: list[int]) -> str:
        missing = set(range(len(self.items))) - set(chosen)
        return f"{self.items[min(missing)]!r} is missing" if missing else ""

    def condition(self, name: str, value: Any) -> tuple[int, float]:
        raise ValueError(f"{name!r} is an order, which nothing can be conditional on. Use a rule that is a function")

    def cases(self, name: str, coded: Matrix, among: Mask) -> Iterator[tuple[Mask, str]]:
        for k, item in enumerate(self.items):
            yield coded[:, k] == 0, f"{item} first in {name}"
            yield coded[:, k] == len(self.items) - 1, f"{item} last in {name}"
        for pair in combinations(range(len(self.items)), 2) if len(self.items) <= _MOST_COMPARED else ():
            for a, b in pair, pair[::-1]:
                yield coded[:, a] < coded[:, b], f"{self.items[a]} before {self.items[b]} in {name}"

    @property
    def allowed(self) -> str:
        return f"an order of {self._listed}"

    def describe(self) -> str:
        return f"an order of {self.text(self.items)}"
