"""Computes the reference fronts in reference.json.

    python -m benchmarks.simulators.reference [PROBLEM ...]            search afresh
    python -m benchmarks.simulators.reference [PROBLEM ...] --merge    add the better points that any run has found

The search is NSGA-II on a tenth of the truth's seeds, and then on all of them. Merging reads the truth's cache,
which holds every design scored on this machine. Stored runs are scored when read, so they follow the change.
"""

import argparse

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks.simulators.truth import REFERENCE, Truth, chosen_problems, load, spread, store

POPULATION = 80
GENERATIONS = {"food": (150, 300), "kiosk": (20, 150), "desk": (60, 80), "shelf": (40, 25), "line": (70, 50)}
GENERATIONS |= {"mast": (150, 80), "absorber": (10, 250)}
"""Of the rough search and of the exact one, where they differ from USUAL."""
USUAL = 40, 25


class Means(Problem):
    def __init__(self, simulator, means):
        shape = {"n_var": len(simulator.variables), "n_obj": len(simulator.objectives)}
        super().__init__(**shape, n_ieq_constr=len(simulator.constraints), xl=0.0, xu=1.0)
        self.simulator, self.means = simulator, means

    def _evaluate(self, x, out, *args, **kwargs):
        outputs = self.simulator.minimised(self.means(self.simulator.space.decode(x)))
        out["F"], out["G"] = np.hsplit(np.nan_to_num(outputs, nan=1e9), [self.n_obj])


def search(truth):
    simulator, tried = truth.simulator, []
    few = [source[: simulator.truth_seeds // 10] for source in truth.draws]

    def rough(designs):
        return [simulator.samples(simulator.design(row), few).mean(axis=0) for row in designs]

    def exact(designs):
        tried.extend(designs)
        return truth(designs)[0]

    x = np.random.default_rng(0).random((POPULATION, len(simulator.variables)))
    for means, generations in zip((rough, exact), GENERATIONS.get(simulator.name, USUAL), strict=True):
        found = minimize(Means(simulator, means), NSGA2(POPULATION, sampling=x), ("n_gen", generations), seed=0)
        x = found.pop.get("X")
    return truth.front(tried)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help="by default, all but the held-out ones")
    parser.add_argument("--merge", action="store_true", help="do not search, but add what runs have found")
    options = parser.parse_args()
    for name in chosen_problems(parser, options.problems):
        truth = Truth(name)
        with threadpool_limits(1):
            points = load(REFERENCE)[name] + truth.front(list(truth.known)) if options.merge else search(truth)
        front = moocore.filter_dominated(np.array(points))
        front = front[spread(front, 100 * (front.shape[1] - 1))]
        store(REFERENCE, name, sorted(front.tolist()))
        print(f"{name}: {len(front)} points, from {front.min(axis=0)} to {front.max(axis=0)}", flush=True)


if __name__ == "__main__":
    main()
