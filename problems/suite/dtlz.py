"""The problems of Deb, Thiele, Laumanns and Zitzler, for any number of objectives M.

The first M - 1 variables give a position along the front, and g of the others a distance from it.

Deb, Thiele, Laumanns and Zitzler (2005), "Scalable test problems for evolutionary multiobjective optimization".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from frontrace.common.arrays import Matrix
from frontrace.problems.space.kinds.real import Real
from frontrace.problems.suite.benchmark import Benchmark, Family, size

_FRONT_POINTS = 2000


def _squares(tail: Matrix) -> Matrix:
    return np.asarray(((tail - 0.5) ** 2).sum(axis=1, keepdims=True))


def _rastrigin(tail: Matrix) -> Matrix:
    return np.asarray(100 * (1 + (tail - 0.5) ** 2 - np.cos(20 * np.pi * (tail - 0.5))).sum(axis=1, keepdims=True))


def _roots(tail: Matrix) -> Matrix:
    return np.asarray((tail**0.1).sum(axis=1, keepdims=True))


def _linear(tail: Matrix) -> Matrix:
    return np.asarray(1 + 9 * tail.mean(axis=1, keepdims=True))


def _products(leading: Matrix, closing: Matrix) -> Matrix:
    """Objective k is the product of the first M - k leading factors and the closing factor after them."""
    ones = np.ones((len(leading), 1))
    return np.asarray((np.hstack([ones, np.cumprod(leading, axis=1)]) * np.hstack([closing, ones]))[:, ::-1])


def _plane(position: Matrix, g: Matrix) -> Matrix:
    return (1 + g) / 2 * _products(position, 1 - position)


def _sphere(position: Matrix, g: Matrix) -> Matrix:
    return (1 + g) * _products(np.cos(position * np.pi / 2), np.sin(position * np.pi / 2))


def _biased_sphere(position: Matrix, g: Matrix) -> Matrix:
    return _sphere(position**100, g)


def _curve(position: Matrix, g: Matrix) -> Matrix:
    return _sphere(np.hstack([position[:, :1], (1 + 2 * g * position[:, 1:]) / (2 + 2 * g)]), g)


def _ripple(position: Matrix) -> Matrix:
    return np.asarray(position * (1 + np.sin(3 * np.pi * position)))


def _patches(position: Matrix, g: Matrix) -> Matrix:
    return np.hstack([position, (1 + g) * (position.shape[1] + 1) - _ripple(position).sum(axis=1, keepdims=True)])


def _sphere_front(objectives: int) -> Matrix:
    inner = np.abs(np.random.default_rng(0).normal(size=(_FRONT_POINTS - objectives, objectives)))
    return np.vstack([np.eye(objectives), inner / np.linalg.norm(inner, axis=1, keepdims=True)])


def _plane_front(objectives: int) -> Matrix:
    inner = np.random.default_rng(0).dirichlet(np.ones(objectives), _FRONT_POINTS - objectives)
    return np.vstack([np.eye(objectives) / 2, inner / 2])


def _curve_front(objectives: int) -> Matrix:
    along = np.tile(np.linspace(0, 1, _FRONT_POINTS)[:, None], objectives - 1)
    return _curve(along, np.zeros((_FRONT_POINTS, 1)))


def _patches_front(objectives: int) -> Matrix:
    # A coordinate is optimal where its ripple is higher than at any smaller value.
    grid = np.linspace(0, 1, 10_001)
    optimal = grid[_ripple(grid) >= np.maximum.accumulate(_ripple(grid))]
    inner = np.random.default_rng(0).choice(optimal, (_FRONT_POINTS - 2, objectives - 1))
    ends = np.tile(optimal[[0, -1], None], objectives - 1)
    return _patches(np.vstack([ends, inner]), np.ones((_FRONT_POINTS, 1)))


@dataclass(frozen=True)
class _DTLZ:
    """One DTLZ problem. Calling it makes the benchmark of a given size."""

    name: str
    usual_tail: int
    g: Callable[[Matrix], Matrix]
    shape: Callable[[Matrix, Matrix], Matrix]
    front: Callable[[int], Matrix]

    def __call__(self, variables: int | None, objectives: int | None) -> Benchmark:
        objectives = size(self.name, "objectives", objectives, usual=3, least=2)
        count = size(self.name, "variables", variables, usual=objectives - 1 + self.usual_tail, least=objectives)
        # Beyond three objectives, the front of DTLZ5 and DTLZ6 is more than the curve.
        front = None if self.shape is _curve and objectives > 3 else partial(self.front, objectives)
        return Benchmark(self.name, [Real(0, 1)] * count, objectives, partial(self.evaluate, objectives), front)

    def evaluate(self, objectives: int, x: Matrix) -> Matrix:
        return self.shape(x[:, : objectives - 1], self.g(x[:, objectives - 1 :]))


FAMILIES: dict[str, Family] = {
    "dtlz1": _DTLZ("dtlz1", 5, _rastrigin, _plane, _plane_front),
    "dtlz2": _DTLZ("dtlz2", 10, _squares, _sphere, _sphere_front),
    "dtlz3": _DTLZ("dtlz3", 10, _rastrigin, _sphere, _sphere_front),
    "dtlz4": _DTLZ("dtlz4", 10, _squares, _biased_sphere, _sphere_front),
    "dtlz5": _DTLZ("dtlz5", 10, _squares, _curve, _curve_front),
    "dtlz6": _DTLZ("dtlz6", 10, _roots, _curve, _curve_front),
    "dtlz7": _DTLZ("dtlz7", 20, _linear, _patches, _patches_front),
}
