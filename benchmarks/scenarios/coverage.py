"""How often the 95% intervals hold for a worst scenario, and for mean+3sd.

    python -m benchmarks.scenarios.coverage

A verification has 30 samples in each scenario. A front is that of a run of `auto`, and its figure is over all seeds.
"""

import numpy as np
from threadpoolctl import threadpool_limits

import frontrace as fr
from benchmarks.quality.formulas import show
from benchmarks.quality.runs import optimize
from frontrace.analysis.estimation.scenarios import over_scenarios
from frontrace.analysis.verification.intervals import difference, estimate
from frontrace.analysis.verification.scenarios import difference_of_worst
from frontrace.problems.outputs.statistics import Statistic

MEANS = {"one": np.zeros(1), "8 tie": np.zeros(8), "8 close": -0.1 * np.arange(8), "1 of 8 binds": -2.0 * np.arange(8)}
NOISES = {
    "normal": lambda rng, size=None: rng.normal(size=size),
    "skewed": lambda rng, size=None: (rng.gamma(4, size=size) - 4) / 2,
}
"""Each has mean 0 and sd 1."""
TRUTHS = {"mean": 0, "mean+3sd": 3}
GOALS = {
    n: fr.Problem(lambda x, scenario: 0, {"a": fr.Real(0, 1)}, {"f": "min"}, scenarios=range(n)).goals() for n in (1, 8)
}
REACH = (-np.inf, np.inf)


def verified(rng, means, noise, name):
    """Whether the truth is in the interval of the worst, and in that of its difference from one clear scenario."""
    statistic = Statistic.parse(name)
    own, other = (each[:, None] + noise(rng, (len(each), 30)) for each in (means, MEANS["one"]))
    tables = [np.transpose([estimate(row, statistic, REACH) for row in each]) for each in (own, other)]
    _, low, high = over_scenarios(GOALS[len(means)], tables[0][..., None], independent=False)[:, 0]
    gap = difference_of_worst(*tables, lambda ours, theirs: difference(own[ours], other[theirs], statistic, REACH))
    return low <= TRUTHS[name] <= high, gap.low <= 0 <= gap.high


def verifications(trials=200):
    yield "statistic", "noise", *MEANS
    for name in TRUTHS:
        for label, noise in NOISES.items():
            rng = np.random.default_rng(0)
            held = [np.mean([verified(rng, each, noise, name) for _ in range(trials)], 0) for each in MEANS.values()]
            yield name, label, *(f"{worst:.0%} and {gap:.0%}" for worst, gap in held)


def part(a, b, c):
    """Its cost, and the mean and the sd of its error. A dearer one is truer, and c trades the mean for the sd."""
    return a, (1 - a) ** 2 + (b - 0.3) ** 2 + 0.2 * c**2, 0.02 + 0.06 * (1 - c) + 0.04 * a


def on_a_front(noise, budget, seed):
    def simulate(x, rng):
        cost, mean, sd = part(**x)
        return cost, mean + sd * noise(rng)

    objectives = {"cost": "min", "error": fr.Objective("min", "mean+3sd")}
    found = optimize(fr.Problem(simulate, dict.fromkeys("abc", fr.Real(0, 1)), objectives), budget, seed)
    _, mean, sd = part(*found.coded.T)
    return (found.low[:, 1] <= mean + 3 * sd) & (mean + 3 * sd <= found.high[:, 1])


def fronts(budgets=(200, 1000), seeds=10):
    yield "noise", *(f"{budget:,} evaluations" for budget in budgets)
    for label, noise in NOISES.items():
        held = [np.concatenate([on_a_front(noise, budget, seed) for seed in range(seeds)]) for budget in budgets]
        yield label, *(f"{each.mean():.0%}" for each in held)


if __name__ == "__main__":
    with threadpool_limits(1):
        show(verifications())
        show(fronts())
