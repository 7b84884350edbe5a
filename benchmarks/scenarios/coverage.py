"""How often a verification's intervals hold for a worst scenario, on 30 normal samples in each of 8 scenarios.

python -m benchmarks.scenarios.coverage
"""

import numpy as np

import frontrace as fr
from benchmarks.quality.formulas import show
from frontrace.analysis.estimation.scenarios import over_scenarios
from frontrace.analysis.verification.intervals import difference, estimate
from frontrace.analysis.verification.scenarios import difference_of_worst
from frontrace.problems.outputs.statistics import MEAN

MEANS = {"all tie": np.zeros(8), "close": -0.1 * np.arange(8), "one binds": -2.0 * np.arange(8)}
GOALS = fr.Problem(lambda x, scenario: 0, {"a": fr.Real(0, 1)}, {"f": "min"}, scenarios=range(8)).goals()
REACH = (-np.inf, np.inf)


def trial(rng, means):
    """Whether 0, the truth, is in the interval of the worst, and in that of its difference from one clear scenario."""
    own, other = (rng.normal(each[:, None], 1, (8, 30)) for each in (means, MEANS["one binds"]))
    tables = [np.transpose([estimate(row, MEAN, REACH) for row in each]) for each in (own, other)]
    worst = over_scenarios(GOALS, tables[0][..., None], independent=False)[:, 0]
    gap = difference_of_worst(*tables, lambda ours, theirs: difference(own[ours], other[theirs], MEAN, REACH))
    return [low <= 0 <= high for _, low, high in (worst, gap)]


def table(trials=300):
    yield "scenarios", "the worst", "its difference from a baseline"
    for name, means in MEANS.items():
        rng = np.random.default_rng(0)
        yield name, *(f"{each:.0%}" for each in np.mean([trial(rng, means) for _ in range(trials)], axis=0))


if __name__ == "__main__":
    show(table())
