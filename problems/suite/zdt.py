"""The problems of Zitzler, Deb and Thiele: f2 = g h(f1, g), with the front where g is least.

Zitzler, Deb and Thiele (2000), "Comparison of multiobjective evolutionary algorithms: Empirical results".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from frontrace.common.arrays import Matrix, Vector
from frontrace.problems.space.kinds.integer import Integer
from frontrace.problems.space.kinds.real import Real
from frontrace.problems.suite.benchmark import Benchmark, Family, one_size, size


def _mean_distance(tail: Matrix) -> Vector:
    return np.asarray(1 + 9 * tail.mean(axis=1))


def _rastrigin_distance(tail: Matrix) -> Vector:
    return np.asarray(1 + (10 + tail**2 - 10 * np.cos(4 * np.pi * tail)).sum(axis=1))


def _root_distance(tail: Matrix) -> Vector:
    return np.asarray(1 + 9 * tail.mean(axis=1) ** 0.25)


def _convex(f1: Vector, g: Vector) -> Vector:
    return np.asarray(1 - np.sqrt(f1 / g))


def _concave(f1: Vector, g: Vector) -> Vector:
    return 1 - (f1 / g) ** 2


def _disconnected(f1: Vector, g: Vector) -> Vector:
    return np.asarray(_convex(f1, g) - f1 / g * np.sin(10 * np.pi * f1))


def _skewed(x1: Vector) -> Vector:
    return np.asarray(1 - np.exp(-4 * x1) * np.sin(6 * np.pi * x1) ** 6)


@dataclass(frozen=True)
class _ZDT:
    """One ZDT problem. Calling it makes the benchmark of a given size."""

    name: str
    usual_variables: int
    g: Callable[[Matrix], Vector]
    h: Callable[[Vector, Vector], Vector]
    f1: Callable[[Vector], Vector] = np.asarray
    tail_bounds: tuple[float, float] = (0, 1)

    def __call__(self, variables: int | None, objectives: int | None) -> Benchmark:
        count = size(self.name, "variables", variables, usual=self.usual_variables, least=2)
        kinds = [Real(0, 1), *[Real(*self.tail_bounds)] * (count - 1)]
        objectives = size(self.name, "objectives", objectives, usual=2)
        return Benchmark(self.name, kinds, objectives, self.evaluate, self.front)

    def evaluate(self, x: Matrix) -> Matrix:
        f1, g = self.f1(x[:, 0]), self.g(x[:, 1:])
        return np.column_stack([f1, g * self.h(f1, g)])

    def front(self) -> Matrix:
        f1 = np.linspace(self.f1(np.linspace(0, 1, 100_001)).min(), 1, 2000)
        f2 = self.h(f1, np.ones_like(f1))
        return np.asarray(np.column_stack([f1, f2])[f2 <= np.minimum.accumulate(f2)])


def _deceptive(bits: Matrix) -> Matrix:
    """A block of five is best with every bit set, but otherwise improves as bits are cleared."""
    f1, ones = 1 + bits[:, :30].sum(axis=1), bits[:, 30:].reshape(len(bits), 10, 5).sum(axis=2)
    return np.column_stack([f1, np.where(ones == 5, 1, 2 + ones).sum(axis=1) / f1])


def _deceptive_front() -> Matrix:
    f1 = np.arange(1.0, 32)
    return np.column_stack([f1, 10 / f1])


FAMILIES: dict[str, Family] = {
    "zdt1": _ZDT("zdt1", 30, _mean_distance, _convex),
    "zdt2": _ZDT("zdt2", 30, _mean_distance, _concave),
    "zdt3": _ZDT("zdt3", 30, _mean_distance, _disconnected),
    "zdt4": _ZDT("zdt4", 10, _rastrigin_distance, _convex, tail_bounds=(-5, 5)),
    "zdt5": partial(one_size, Benchmark("zdt5", [Integer(0, 1)] * 80, 2, _deceptive, _deceptive_front)),
    "zdt6": _ZDT("zdt6", 10, _root_distance, _concave, f1=_skewed),
}
