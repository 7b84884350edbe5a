"""`auto` on COCO's bbob-biobj functions of 10 variables, beside NSGA-II and CMA-ES on weighted sums.

    python -m benchmarks.quality.coco rugged smooth --budgets 500 10000
    python -m benchmarks.quality.coco development --records coco.jsonl

A run's score is what COCO's logger gives it: by how much the hypervolume of all that it evaluated falls short of the
best known. Each seed has its own instance of the function. The lead is the better peer's median over that of `auto`.
"""

import argparse
import contextlib
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

import cma
import cocoex
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from threadpoolctl import threadpool_limits

import frontrace as fr
from benchmarks.quality.formulas import show
from benchmarks.quality.runs import Records, optimize

VARIABLES, BOUND, WEIGHTS = 10, 5.0, 5
GROUPS = {
    "development": (7, 17, 19, 25, 26, 34, 38, 40, 42, 45, 47, 48, 49, 51, 52, 55),
    "rugged": (8, 10, 24, 46, 50, 54),
    "smooth": (1, 2, 28, 41),
}
"""Changes to `auto` are tuned on the first, which is rugged too. 28 and 41 served to check for harm."""


def auto(function, budget, seed):
    variables = {f"x{k}": fr.Real(-BOUND, BOUND) for k in range(VARIABLES)}
    problem = fr.Problem(lambda x: tuple(function(list(x.values()))), variables, {"f": "min", "g": "min"})
    optimize(problem, budget, seed)


def nsga2(function, budget, seed):
    class Wrapped(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = np.array(list(map(function, x)))

    problem, population = Wrapped(n_var=VARIABLES, n_obj=2, xl=-BOUND, xu=BOUND), min(100, budget // 25)
    minimize(problem, NSGA2(population), ("n_gen", budget // population), seed=seed)


def cma_es(function, budget, seed):
    """Each weight has an equal share of the budget, and starts again with twice the population when it converges."""
    rng = np.random.default_rng(seed)
    scale = np.std([function(x) for x in rng.uniform(-BOUND, BOUND, (2 * VARIABLES, VARIABLES))], axis=0)
    for number, weight in enumerate(np.linspace(0, 1, WEIGHTS), 1):
        weights, size = np.array([weight, 1 - weight]) / scale, 10
        while function.evaluations + size <= budget * number / WEIGHTS:
            options = {"popsize": size, "seed": int(rng.integers(1, 2**31)), "tolfun": 1e-5, "verbose": -9}
            search = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, VARIABLES), 2, options)
            while not search.stop() and function.evaluations + size <= budget * number / WEIGHTS:
                x = search.ask()
                search.tell(x, [weights @ function(each) for each in x])
            size *= 2


OPTIMISERS = {"NSGA-II": nsga2, "CMA-ES": cma_es, "auto": auto}


@dataclass(frozen=True)
class CocoRun:
    who: str
    function: int
    budget: int
    seed: int

    def measure(self):
        cocoex.log_level("error")
        which = f"dimensions: {VARIABLES} function_indices: {self.function}"
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            suite, observer = cocoex.Suite("bbob-biobj", f"instances: {self.seed}", which), "log_nondominated: none"
            observer = cocoex.Observer("bbob-biobj", observer)
            with suite.get_problem(0, observer) as function:
                OPTIMISERS[self.who](function, self.budget, self.seed)
            (log,) = Path().rglob("*.tdat")
            return float(log.read_text().splitlines()[-1].split()[1])


def table(records, functions, budget, seeds):
    yield f"function, at {budget:,}", *OPTIMISERS, "lead"
    leads = []
    for function in functions:
        *peers, ours = (
            np.median([records[CocoRun(who, function, budget, seed)] for seed in range(1, seeds + 1)])
            for who in OPTIMISERS
        )
        leads.append(min(peers) / ours)
        yield str(function), *peers, ours, leads[-1]
    yield "geometric mean", *[""] * len(OPTIMISERS), geometric_mean(leads)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("groups", nargs="+", choices=GROUPS)
    parser.add_argument("--budgets", nargs="+", type=int, default=[10_000])
    parser.add_argument("--seeds", type=int, default=5, choices=range(1, 16), metavar="1..15")
    parser.add_argument("--records", type=Path, help="a file in which runs are kept; delete it when the code changes")
    options = parser.parse_args()
    records = Records(options.records and options.records.absolute())
    with threadpool_limits(1):
        for group in options.groups:
            for budget in options.budgets:
                show(table(records, GROUPS[group], budget, options.seeds))


if __name__ == "__main__":
    main()
