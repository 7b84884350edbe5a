"""Fonseca and Fleming's problem: two Gaussian wells, with the front on the line between them."""

import numpy as np

from frontrace.common.arrays import Matrix
from frontrace.problems.space.kinds.real import Real
from frontrace.problems.suite.benchmark import Benchmark, Family, size


def _evaluate(x: Matrix) -> Matrix:
    centre = 1 / np.sqrt(x.shape[1])
    return np.column_stack([1 - np.exp(-((x - well) ** 2).sum(axis=1)) for well in (centre, -centre)])


def _front() -> Matrix:
    return _evaluate(np.linspace(1, -1, 2000)[:, None])  # The front is the same in any dimension.


def _ff(variables: int | None, objectives: int | None) -> Benchmark:
    count = size("ff", "variables", variables, usual=10, least=1)
    return Benchmark("ff", [Real(-4, 4)] * count, size("ff", "objectives", objectives, usual=2), _evaluate, _front)


FAMILIES: dict[str, Family] = {"ff": _ff}
