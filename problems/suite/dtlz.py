"""The problems of Deb, Thiele, Laumanns and Zitzler, for any number of objectives."""

from functools import partial

import numpy as np

from frontrace.problems.arrays import Matrix
from frontrace.problems.suite.benchmark import Benchmark, Family, size
from frontrace.problems.variables import Real


def _sphere(position: Matrix) -> Matrix:
    angles, ones = position * np.pi / 2, np.ones((len(position), 1))
    cosines = np.hstack([ones, np.cumprod(np.cos(angles), axis=1)])
    return np.asarray((cosines * np.hstack([np.sin(angles), ones]))[:, ::-1])


def _evaluate(objectives: int, x: Matrix) -> Matrix:
    g = ((x[:, objectives - 1 :] - 0.5) ** 2).sum(axis=1, keepdims=True)
    return np.asarray((1 + g) * _sphere(x[:, : objectives - 1]))


def _front(objectives: int) -> Matrix:
    directions = np.abs(np.random.default_rng(0).normal(size=(2000, objectives)))
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def _dtlz2(variables: int | None, objectives: int | None) -> Benchmark:
    objectives = size("dtlz2", "objectives", objectives, usual=3, least=2)
    count = size("dtlz2", "variables", variables, usual=objectives + 5, least=objectives)
    evaluate, front = partial(_evaluate, objectives), partial(_front, objectives)
    return Benchmark("dtlz2", [Real(0, 1)] * count, objectives, evaluate, front)


FAMILIES: dict[str, Family] = {"dtlz2": _dtlz2}
