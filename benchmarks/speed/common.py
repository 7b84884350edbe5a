"""What the speed benchmark's rows share."""

import statistics
import time

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

import frontrace as fr

PAPERS_WORKERS = [1] * 3 + [2] * 4 + [3] * 13


def zdt1(x):
    g = 1 + sum(x[1:])
    return x[0], g - (x[0] * g) ** 0.5


def instant_problem():
    variables = {f"x{i}": fr.Real(0, 1) for i in range(10)}
    return fr.Problem(lambda x: zdt1(list(x.values())), variables, {"f1": "min", "f2": "min"})


def constrained_problem(count, variables=10):
    """Two noisy objectives, and noisy limits on curved random directions, of which about one in six cuts the front."""
    rng = np.random.default_rng(0)
    directions, limits = rng.normal(size=(count, variables)) / np.sqrt(variables), rng.uniform(0.15, 1.0, count)

    def simulate(x, rng):
        u = np.array(list(x.values())) - 0.5
        loads = directions @ u
        outputs = np.r_[((u - 0.2) ** 2).sum(), ((u + 0.2) ** 2).sum(), loads + 0.3 * loads**2]
        return tuple(outputs + rng.normal(0, 0.03, len(outputs)))

    limits = {f"g{k}": f"<= {limit:.3f}" for k, limit in enumerate(limits)}
    return fr.Problem(simulate, {f"x{i}": fr.Real(0, 1) for i in range(variables)}, {"f1": "min", "f2": "min"}, limits)


class InstantForPymoo(ElementwiseProblem):
    def __init__(self, **options):
        super().__init__(n_var=10, n_obj=2, xl=0, xu=1, **options)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = list(zdt1(x.tolist()))


def pymoo_rate(budget, **options):
    return budget / seconds(minimize, InstantForPymoo(**options), NSGA2(100), ("n_eval", budget), seed=1)


def seconds(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def in_turn(repeats, **measures):
    """The median of each measure. They take turns, so that a change in the machine's load hits all alike."""
    rounds = [[measure() for measure in measures.values()] for _ in range(repeats)]
    return {name: statistics.median(column) for name, column in zip(measures, zip(*rounds, strict=True), strict=True)}
