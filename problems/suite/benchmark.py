"""A test problem, and how it becomes a Problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from frontrace.common.arrays import Matrix, Vector
from frontrace.common.errors import SettingsError
from frontrace.problems.outputs.criteria import Objective
from frontrace.problems.problem import Problem
from frontrace.problems.space.variables import Variable
from frontrace.problems.suite.noise import Noise


@dataclass(frozen=True)
class Benchmark:
    """A test problem without noise, with its true front where that is known."""

    name: str
    variables: Sequence[Variable]
    objectives: int
    evaluate: Callable[[Matrix], Matrix]
    """From a row per design to its noise-free objectives, then constraints that hold at or below 0."""
    front: Callable[[], Matrix] | None = None
    """Points spread over the true front, where it is known."""
    constraints: int = 0

    def problem(self, noise: Noise | None = None, statistic: str | None = None) -> Problem:
        objective = Objective("min", statistic or (noise.centre if noise else "mean"))
        return Problem(
            NoisyFunction(self, noise) if noise else ExactFunction(self),
            variables={f"x{i}": variable for i, variable in enumerate(self.variables, 1)},
            objectives={f"f{k + 1}": objective for k in range(self.objectives)},
            constraints={f"g{k + 1}": "<= 0" for k in range(self.constraints)},
            name=self.name,
        )


Family = Callable[[int | None, int | None], Benchmark]
"""Makes a benchmark with the given numbers of variables and objectives; None means the usual number."""


def size(name: str, what: str, given: int | None, *, usual: int, least: int | None = None) -> int:
    """A benchmark's number of variables or objectives. Without `least`, only the usual one will do."""
    if given is None or given == usual or (least is not None and given >= least):
        return usual if given is None else given
    allowed = f"exactly {usual}" if least is None else f"at least {least}"
    raise SettingsError(f"{name} takes {allowed} {what}, got {given}")


def one_size(benchmark: Benchmark, variables: int | None, objectives: int | None) -> Benchmark:
    size(benchmark.name, "variables", variables, usual=len(benchmark.variables))
    size(benchmark.name, "objectives", objectives, usual=benchmark.objectives)
    return benchmark


@dataclass(frozen=True)
class ExactFunction:
    """A benchmark as the function of a `Problem`."""

    benchmark: Benchmark

    def __call__(self, x: Mapping[str, float]) -> Vector:
        return np.asarray(self.benchmark.evaluate(np.array([list(x.values())], dtype=float))[0])


@dataclass(frozen=True)
class NoisyFunction:
    """A benchmark as the function of a `Problem`, with noise added to its objectives."""

    benchmark: Benchmark
    noise: Noise

    def __call__(self, x: Mapping[str, float], rng: np.random.Generator) -> Vector:
        design = np.array([list(x.values())], dtype=float)
        outputs = self.benchmark.evaluate(design)[0]
        outputs[: self.benchmark.objectives] += self.noise.draw(rng, self.benchmark.objectives, design.tobytes())
        return np.asarray(outputs)


def benchmark_behind(problem: Problem) -> Benchmark | None:
    """The noise-free truth of a built-in problem; None for a user's own."""
    return problem.function.benchmark if isinstance(problem.function, ExactFunction | NoisyFunction) else None
