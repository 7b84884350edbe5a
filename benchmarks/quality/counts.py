"""Whether common seeds help or harm when the outputs are counts.

    python -m benchmarks.quality.counts --budget 600 --seeds 10

Each simulator draws from its `rng` as a user's would, so two designs with one seed share only some of their luck.
True values are closed forms. A score is the IGD+ of at most 30 designs, as a geometric mean over seeds.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import geometric_mean

import moocore
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import frontrace as fr
from benchmarks.quality.formulas import show
from benchmarks.quality.peers import nsga2
from benchmarks.quality.runs import Records, optimize
from benchmarks.simulators.truth import spread
from frontrace.problems.suite.benchmark import Benchmark


@dataclass(frozen=True)
class Counting:
    variables: list
    sample: Callable
    """From a design and a generator to two objectives."""
    mean: Callable
    """From a row for each design to their expected values."""


DEMANDS, PRICES = np.array([2.0, 4, 6, 3, 9]), np.array([5.0, 2, 1, 4, 1.5])


def _expected_shortage(stock, demand):
    return demand * stats.poisson.sf(stock - 1, demand) - stock * stats.poisson.sf(stock, demand)


def _wear(x):
    """The failures and the repairs to expect of four machines, which are run harder or serviced more often."""
    service, load = x[..., :4], x[..., 4:]
    failures = (np.array([1, 2, 0.5, 3]) * np.exp(-3 * service) * (1 + 8 * (load - 0.4) ** 2)).sum(axis=-1)
    return np.stack([failures, 2 + 6 * (service**2).sum(axis=-1) + 5 * ((load - 0.7) ** 2).sum(axis=-1)], axis=-1)


def _errors(x):
    """A screening's chances of a miss and of a false alarm."""
    threshold, separation = 3 * x[..., 0], 3 - 4 * ((x[..., 1:] - [0.3, 0.6, 0.8, 0.45]) ** 2).sum(axis=-1)
    return np.stack([stats.norm.cdf(threshold - separation), stats.norm.sf(threshold)], axis=-1)


def _lost_calls(x, rng):
    """Of 150 callers at each of two desks, those who find every line busy."""
    lost = 0
    for lines, pace, rate in zip(x[:2], x[2:], (3, 5), strict=True):
        free, now = np.zeros(int(lines)), 0.0
        for call in range(200):
            now += rng.exponential(1 / rate)
            if free.min() > now:
                lost += call >= 50
            else:
                free[free.argmin()] = now + rng.exponential(1 / pace)
    return lost, _wages(x)


def _wages(x):
    return (x[..., :2] * (1 + x[..., 2:] ** 2)).sum(axis=-1)


def _erlang(x):
    lines, load = x[:, :2], np.array([3, 5]) / x[:, 2:]
    return np.column_stack([150 * (stats.poisson.pmf(lines, load) / stats.poisson.cdf(lines, load)).sum(1), _wages(x)])


PROBLEMS = {
    "spares": Counting(
        [fr.Integer(0, 15)] * 5,
        lambda x, rng: (np.maximum(rng.poisson(DEMANDS) - x, 0).sum(), x @ PRICES),
        lambda x: np.column_stack([_expected_shortage(x, DEMANDS).sum(axis=1), x @ PRICES]),
    ),
    "wear": Counting([fr.Real(0, 1)] * 8, lambda x, rng: rng.poisson(_wear(x)), _wear),
    "screening": Counting(
        [fr.Real(0, 1)] * 5, lambda x, rng: (rng.random((40, 2)) < _errors(x)).sum(axis=0), lambda x: 40 * _errors(x)
    ),
    "calls": Counting([fr.Integer(1, 10)] * 2 + [fr.Real(0.5, 2)] * 2, _lost_calls, _erlang),
}


@cache
def true_front(name):
    counting = PROBLEMS[name]
    exact = Benchmark(name, counting.variables, 2, counting.mean)
    return counting.mean(nsga2(exact, None, 20_000, seed=0, population=200))


@dataclass(frozen=True)
class CountRun:
    problem: str
    common_seeds: bool
    budget: int
    seed: int

    def measure(self):
        counting, front = PROBLEMS[self.problem], true_front(self.problem)
        variables = {f"x{k}": each for k, each in enumerate(counting.variables)}

        def simulate(x, rng):
            return tuple(counting.sample(np.array(list(x.values()), dtype=float), rng))

        problem = fr.Problem(simulate, variables, {"f": "min", "g": "min"})
        found, span = optimize(problem, self.budget, self.seed, common_seeds=self.common_seeds), np.ptp(front, axis=0)
        return moocore.igd_plus(counting.mean(found.coded[spread(found.value)]) / span, ref=front / span)


def table(options):
    yield "problem", "own seeds", "common seeds", "ratio"
    records, ratios = Records(options.records), []
    for name in PROBLEMS:
        own, common = (
            geometric_mean(records[CountRun(name, shared, options.budget, seed)] for seed in range(options.seeds))
            for shared in (False, True)
        )
        ratios.append(common / own)
        yield name, own, common, ratios[-1]
    yield "geometric mean", "", "", geometric_mean(ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--budget", type=int, default=600)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--records", type=Path, help="a file in which runs are kept; delete it when the code changes")
    with threadpool_limits(1):
        show(table(parser.parse_args()))


if __name__ == "__main__":
    main()
