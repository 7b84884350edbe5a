"""Optimising from a table: the quality of each method's proposals, and the time and memory that a job takes."""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import frontrace as fr
from benchmarks.papers.plans import lhs
from benchmarks.quality.table_problems import PROBLEMS
from frontrace.algorithms.offline.proposals import Surrogates
from frontrace.algorithms.offline.registry import DEFAULT_METHOD, METHODS
from frontrace.analysis.indicators import igd_plus, scaled
from frontrace.problems.suite import benchmark

ROWS = 109
NOISE = 0.1
"""As a share of each objective's standard deviation in the table."""
PAPER = {"kriging": "paper", "budget": 40_000}
TIMED = {
    "prob-rvea, 3 objectives": (ROWS, 3, 0, {"algorithm": "prob-rvea", **PAPER}),
    "prob-rvea, 10 objectives": (ROWS, 10, 0, {"algorithm": "prob-rvea", **PAPER}),
    "prob-moead, 3 objectives": (ROWS, 3, 0, {"algorithm": "prob-moead", **PAPER}),
    "prob-moead, 10 objectives": (ROWS, 10, 0, {"algorithm": "prob-moead", **PAPER}),
    "defaults, 109 rows": (ROWS, 3, NOISE, {}),
    "defaults, 10,000 rows": (10_000, 3, NOISE, {}),
}


def experiments(problem, rows, noise, rng):
    """Designs, their true objectives, and those as measured."""
    x = lhs(problem.problem().space(), rows, rng)
    truth = problem.evaluate(x)
    return x, truth, rng.normal(truth, noise * truth.std(axis=0))


def scores(problem, rows, seed, methods, budget):
    """For each method: true IGD+ over that of the table's best rows, and how often the intervals hold."""
    rng, front = np.random.default_rng(seed), problem.front()
    x, truth, measured = experiments(problem, rows, NOISE, rng)
    surrogates = Surrogates(problem.problem().definition, x, measured, rng)

    def ratio(f):
        best_rows = truth[moocore.is_nondominated(measured)]
        ours, theirs = (igd_plus(scaled(each, front), scaled(front, front)) for each in (f, best_rows))
        return ours / theirs

    for name, method in methods.items():
        found = surrogates.propose(method, budget, np.random.default_rng(seed))
        f, new = problem.evaluate(found.coded), ~found.measured
        held = (found.low <= f) & (f <= found.high)
        coverages = (held[kind].mean() if kind.any() else np.nan for kind in (new, ~new))
        yield name, ratio(f), ratio(f[new]) if new.any() else np.inf, *coverages


def quality(arguments):
    known = {"auto": DEFAULT_METHOD} | {name: kind(name=name) for name, kind in METHODS.items()}
    methods = {
        name: known[name].model_copy(update={} if name == "tl" else {"samples": arguments.samples})
        for name in arguments.only or ["auto"]
    }
    print("| problem | method | median ratio | worst | proposals alone | coverage | of measured rows |")
    for name in arguments.problems or PROBLEMS:
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        rows = [
            row for seed in seeds for row in scores(PROBLEMS[name], arguments.rows, seed, methods, arguments.budget)
        ]
        for method, each in pd.DataFrame(rows, columns=["method", "ratio", "alone", "held", "rows"]).groupby(
            "method", sort=False
        ):
            ratios = f"{each.ratio.median():.2f} | {each.ratio.max():.2f} | {each.alone.median():.2f}"
            print(f"| {name} | {method} | {ratios} | {each.held.mean():.0%} | {each.rows.mean():.0%} |", flush=True)


def speed(arguments):
    """Whole jobs on DTLZ2 with ten variables, from the CSV file to the result."""
    for label in arguments.only or TIMED:
        rows, objectives, noise, options = TIMED[label]
        problem = benchmark("dtlz2", variables=10, objectives=objectives)
        x, _, measured = experiments(problem, rows, noise, np.random.default_rng(0))
        definition = problem.problem().definition
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            columns = [*definition.variables, *definition.objectives]
            pd.DataFrame(np.hstack([x, measured]), columns=columns).to_csv(path, index=False)
            began = time.process_time()
            fr.optimize_table(path, definition.objectives, seed=1, run_dir=folder, progress=False, **options)
        seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{label}: {seconds:.0f} s of CPU, peak so far {peak:.0f} MiB", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["quality", "speed"])
    parser.add_argument("--only", nargs="+", help="methods for quality, or cases for speed")
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, metavar="PROBLEM")
    parser.add_argument("--rows", type=int, default=ROWS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budget", type=int, default=20_000)
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        {"quality": quality, "speed": speed}[arguments.measure](arguments)
