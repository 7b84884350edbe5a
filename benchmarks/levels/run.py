"""What a cheap form gains over full evaluations at equal cost.

    python -m benchmarks.levels.run --budget 30 --records levels.jsonl
    python -m benchmarks.levels.run --budget 30 --records levels.jsonl --spoilt

A score is the IGD+ of the true values of the designs returned, as a median over seeds. The true front is the best that
all the runs in the records have found, so the scores are more exact once those hold a large budget's runs too.

To compare with another release, first run this with --only-full in an environment that has it installed.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

import moocore
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.levels.meshes import BRACKET, DRUM, POLE, REACTOR, SPREADER
from benchmarks.levels.misleading import MISLEADING, USELESS
from benchmarks.levels.peers import PEERS
from benchmarks.levels.run_lengths import FOOD, KIOSK, QUEUE, TANDEM
from benchmarks.levels.training import BOOSTING, DIGITS, NETWORK
from benchmarks.quality.formulas import show
from benchmarks.quality.runs import Records, optimize

HONEST = (BRACKET, SPREADER, POLE, REACTOR, QUEUE, KIOSK, TANDEM, NETWORK, BOOSTING, DRUM, FOOD, DIGITS)
CASES = {case.name: case for case in (*HONEST, *MISLEADING, *USELESS)}


@dataclass(frozen=True)
class CostRun:
    case: str
    who: str
    """A key of PEERS, or `auto` with "full" evaluations or with the "cheap" form."""
    budget: int
    seed: int

    def measure(self):
        case, honest = CASES[self.case], CASES[_honest(self.case)]
        problem = case.problem(cheap=self.who == "cheap")
        if self.who in PEERS:
            coded, low, high = PEERS[self.who](case, self.budget, self.seed), -np.inf, np.inf
        else:
            found = optimize(problem, self.budget, self.seed)
            coded, low, high = (each[found.feasible] for each in (found.coded, found.low, found.high))
        space, goals = problem.space(), problem.goals()
        truth = np.reshape([honest.truth(space.values(row.tobytes())) for row in coded], (-1, goals.outputs))
        signed, rounding = truth * goals.signs, 1e-6 * np.abs(truth)
        feasible = goals.violation(signed) == 0
        return {
            "front": signed[feasible, : goals.objectives].tolist(),
            "feasible": feasible.tolist(),
            "covered": ((low - rounding <= truth) & (truth <= high + rounding)).tolist(),
        }


def _honest(name):
    return name.split("-")[0]


def score(runs, name, records):
    found = [point for key, run in records.items() if _honest(key[1]) == _honest(name) for point in run["front"]]
    best = moocore.filter_dominated(np.array(found))
    unit = np.ptp(best, axis=0)
    best = best[np.unique(np.round(100 * best / unit), axis=0, return_index=True)[1]] / unit
    return np.median([moocore.igd_plus(run["front"] / unit, ref=best) if run["front"] else np.inf for run in runs])


def table(names, options, records):
    others = {f"at a cost of {budget}": ("cheap", budget, options.seeds) for budget in options.also}
    others |= {peer: (peer, options.budget, options.peer_seeds or options.seeds) for peer in options.peers}
    yield "problem", "full evaluations", "with the cheap form", "ratio", *others, "coverage", "feasible"
    ratios = []
    for name in names:
        usual = options.budget, options.seeds
        columns = [(_honest(name), "full", *usual), (name, "cheap", *usual)]
        columns += [(name, *each) for each in others.values()]
        runs = [[records[CostRun(*column, seed)] for seed in range(seeds)] for *column, seeds in columns]
        full, *scores = (score(each, name, records) for each in runs)
        ratios.append(np.divide(scores, full))
        covered, feasible = (
            np.array([row for run in runs[1] for row in run[each]]) for each in ("covered", "feasible")
        )
        yield name, full, scores[0], *ratios[-1], f"{covered.mean(axis=0).min():.0%}", f"{feasible.mean():.0%}"
    yield "geometric mean", "", "", *map(geometric_mean, np.transpose(ratios)), "", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="PROBLEM", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--budget", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--spoilt", action="store_true", help="cheap forms that mislead, or are useless")
    parser.add_argument("--also", type=int, nargs="+", default=[], help="smaller budgets, as ratios to the same score")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=[], help="their scores, as ratios to the same")
    parser.add_argument("--peer-seeds", type=int, help="fewer, since a run of BoTorch takes minutes")
    parser.add_argument("--only-full", action="store_true", help="only record the runs with no cheap form")
    parser.add_argument("--records", type=Path, help="a file in which runs are kept; delete it when the code changes")
    options = parser.parse_args()
    names = options.cases or [case.name for case in ((*MISLEADING, *USELESS) if options.spoilt else HONEST)]
    records = Records(options.records)
    with threadpool_limits(1):
        if options.only_full:
            for name in names:
                for seed in range(options.seeds):
                    records[CostRun(name, "full", options.budget, seed)]
        else:
            show(table(names, options, records))


if __name__ == "__main__":
    main()
