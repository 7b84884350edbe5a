"""Test problems with known fronts, to which noise can be added."""

from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.problem import Problem
from frontrace.problems.suite import dbmopp, dtlz, engineering, fonseca, zdt
from frontrace.problems.suite.benchmark import Benchmark, Family
from frontrace.problems.suite.noise import Noise

FAMILIES: dict[str, Family] = {
    name: family for module in (zdt, fonseca, dtlz, dbmopp, engineering) for name, family in module.FAMILIES.items()
}


def benchmark(name: str, *, variables: int | None = None, objectives: int | None = None) -> Benchmark:
    """A built-in problem's noise-free function and true front, at its usual size unless given."""
    if name not in FAMILIES:
        raise SettingsError(unknown("built-in problem", name, FAMILIES))
    return FAMILIES[name](variables, objectives)


def builtin(
    name: str,
    *,
    variables: int | None = None,
    objectives: int | None = None,
    noise: Noise | str | None = None,
    statistic: str | None = None,
) -> Problem:
    """A built-in problem, ready to optimise. Its variables are x1, x2, ... and its objectives f1, f2, ..."""
    chosen = benchmark(name, variables=variables, objectives=objectives)
    return chosen.problem(Noise.parse(noise) if isinstance(noise, str) else noise, statistic)
