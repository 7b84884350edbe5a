"""Scenarios as separate evaluations, against running them all inside one function at equal cost.

    python -m benchmarks.scenarios.run --sweeps 60 --records scenarios.jsonl

A score is the IGD+ of the true values of the feasible designs returned, as a median over seeds. The true front is that
of a long run of pymoo's NSGA-II. Coverage is that of the output whose intervals hold least often.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import moocore
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.formulas import show
from benchmarks.quality.runs import Records, optimize
from benchmarks.scenarios.cases import CASES


@dataclass(frozen=True)
class ScenarioRun:
    case: str
    noisy: bool
    apart: bool
    sweeps: int
    seed: int

    def measure(self):
        case = CASES[self.case]
        problem = case.problem(noisy=self.noisy, apart=self.apart)
        found = optimize(problem, self.sweeps * problem.goals().scenarios, self.seed)
        coded, low, high = (each[found.feasible] for each in (found.coded, found.low, found.high))
        truth = case.truth(coded)
        feasible, rounding = problem.goals().violation(truth) == 0, 1e-9 * np.abs(truth)
        covered = (low - rounding <= truth) & (truth <= high + rounding)
        return {"front": truth[feasible, :2].tolist(), "feasible": feasible.tolist(), "covered": covered.tolist()}


@dataclass(frozen=True)
class TrueFront:
    case: str

    def measure(self):
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        case = CASES[self.case]

        class Whole(Problem):
            def _evaluate(self, x, out):
                truth = case.truth(x)
                out["F"], out["G"] = truth[:, :2], truth[:, 2:] - (case.limit or 0)

        whole = Whole(case.dimensions, 2, len(case.noise) - 2, xl=0, xu=1)
        return minimize(whole, NSGA2(150, eliminate_duplicates=False), ("n_gen", 200), seed=1).F.tolist()


def score(runs, best):
    unit = np.ptp(best, axis=0)
    return np.median(
        [moocore.igd_plus(run["front"] / unit, ref=best / unit) if run["front"] else np.inf for run in runs]
    )


def table(options, records):
    yield "problem", "noise", "in one function", "apart", "ratio", "designs", "coverage", "feasible"
    for noisy in (False, True):
        for name in options.cases or CASES:
            together, apart = (
                [records[ScenarioRun(name, noisy, each, options.sweeps, seed)] for seed in range(options.seeds)]
                for each in (False, True)
            )
            before, after = (score(runs, np.array(records[TrueFront(name)])) for runs in (together, apart))
            covered, feasible = (
                np.array([row for run in apart for row in run[each]]) for each in ("covered", "feasible")
            )
            sizes = " and ".join(f"{np.median([len(run['front']) for run in runs]):.0f}" for runs in (together, apart))
            shares = f"{covered.mean(axis=0).min():.0%}", f"{feasible.mean():.0%}"
            yield name, "yes" if noisy else "no", before, after, after / before, sizes, *shares


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="PROBLEM", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--sweeps", type=int, default=60, help="the budget, in designs that are run in all scenarios")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--records", type=Path, help="a file in which runs are kept; delete it when the code changes")
    options = parser.parse_args()
    with threadpool_limits(1):
        show(table(options, Records(options.records)))


if __name__ == "__main__":
    main()
