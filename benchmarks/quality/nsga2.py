"""The product's NSGA-II beside pymoo's, with the same operators.

It prints the median IGD+ of all that each evaluated, and the p-value of a test of whether the product's is worse.
"""

import tempfile

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.stats import mannwhitneyu

import frontrace as fr
from frontrace.analysis.indicators import igd_plus
from frontrace.problems.suite import benchmark

VARIABLES = 10
POPULATION = 40
BUDGET = 1600
SEEDS = range(12)


def ours(name, seed):
    problem = fr.builtin(name, variables=VARIABLES)
    options = {"algorithm": fr.NSGA2(population=POPULATION), "budget": BUDGET, "resampling": "single", "seed": seed}
    with tempfile.TemporaryDirectory() as folder:
        result = fr.optimize(problem, backend="inline", workers=1, run_dir=folder, progress=False, **options)
        return result.evaluations[list(problem.objectives)].to_numpy()


def pymoos(name, seed):
    peer = NSGA2(POPULATION, crossover=SBX(prob=1, eta=20), mutation=PM(prob=1, eta=20), eliminate_duplicates=False)
    result = minimize(get_problem(name, n_var=VARIABLES), peer, ("n_eval", BUDGET), seed=seed, save_history=True)
    return np.vstack([generation.off.get("F") for generation in result.history])


if __name__ == "__main__":
    print("| problem | frontrace | pymoo | p |\n|---|---|---|---|")
    for name in ("zdt1", "dtlz2"):
        truth = benchmark(name).front()
        own, peers = ([igd_plus(run(name, seed), truth) for seed in SEEDS] for run in (ours, pymoos))
        p = mannwhitneyu(own, peers, alternative="greater").pvalue
        print(f"| {name} | {np.median(own):.4f} | {np.median(peers):.4f} | {p:.2f} |")
