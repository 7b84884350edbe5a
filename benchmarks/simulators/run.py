"""How near the product comes to the true fronts of eight simulators, and whether its intervals hold.

    python -m benchmarks.simulators.run                                  every problem, as Markdown
    python -m benchmarks.simulators.run desk line --seeds 3              two problems, sooner
    python -m benchmarks.simulators.run --measure-peers                  run the peers again, and store them
    python -m benchmarks.simulators.run --budget 60 --slow-peers tpe     Optuna too, where there is no constraint

At most 30 of the designs returned are judged, spread evenly by their reported values. A score is the IGD+ of the
true means of those that are truly feasible, as a median over seeds. The lead is the best peer's score divided by
ours. Coverage is the share of 95% intervals that hold the true mean; a missing interval is a miss. In brackets is
the truth's own standard error as a share of the half-width: at 0.2, a perfect interval seems to cover 93%.

peers.json holds the true front of each peer on seeds 0 to 9. A peer that it lacks is run and added.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.formulas import show
from benchmarks.quality.runs import VARIANTS, Records, optimize
from benchmarks.simulators.peers import PEERS, SLOW_PEERS, PeerRun
from benchmarks.simulators.truth import SIMULATORS, Truth, chosen_problems, load, score, scored_rows, store

STORED_PEERS, PEER_SEEDS = Path(__file__).with_name("peers.json"), range(10)
ABLATIONS = {"auto": "auto", "no-model": "no model", "no-racing": "no racing", "no-confirm": "no confirmation"}


@dataclass(frozen=True)
class SimulatorRun:
    variant: str
    problem: str
    budget: int
    seed: int
    common_seeds: bool

    def measure(self):
        simulator, truth = SIMULATORS[self.problem], Truth(self.problem)
        options = VARIANTS[ABLATIONS[self.variant]] | ({"common_seeds": True} if self.common_seeds else {})
        began = time.process_time()
        found = optimize(simulator.problem, self.budget, self.seed, **options)
        seconds = time.process_time() - began
        rows = np.flatnonzero(found.feasible)[scored_rows(simulator, found.value[found.feasible])]
        (means, errors), low, high = truth(found.coded[rows]), found.low[rows], found.high[rows]
        rounding = 1e-9 * np.abs(means)
        return {
            "front": truth.front(found.coded[rows]),
            "ms": 1000 * seconds / self.budget,
            "feasible": simulator.feasible(means).tolist(),
            "covered": ((low - rounding <= means) & (means <= high + rounding)).tolist(),
            "half-width": ((high - low) / 2).tolist(),
            "error": np.where(errors > rounding, errors, 0).tolist(),
        }


def peer_scores(name, options):
    """Those asked for, and the slow ones that are already stored."""
    wanted, scores = [*PEERS, *([] if SIMULATORS[name].constraints else options.slow_peers)], {}
    for who in (*PEERS, *SLOW_PEERS):
        key = f"{name} {options.budget} {who}"
        fronts = load(STORED_PEERS).get(key)
        if who in wanted and (options.measure_peers or not fronts):
            fronts = [PeerRun(who, name, options.budget, seed).measure()["front"] for seed in PEER_SEEDS]
            store(STORED_PEERS, key, fronts)
        if fronts:
            scores[who] = np.median([score(name, front) for front in fronts])
    return scores


def intervals(name, runs):
    """The cells for feasibility and coverage, over the designs of all runs together."""
    figures = "feasible", "covered", "half-width", "error"
    feasible, covered, widths, errors = (np.array([row for run in runs for row in run[each]]) for each in figures)
    if not len(feasible):
        return "none returned", ""
    cells = []
    for output, hits, width, error in zip(SIMULATORS[name].outputs, covered.T, widths.T, errors.T, strict=True):
        wide = width > 0
        share = f" ({np.median(error[wide] / width[wide]):.2f})" if error.any() and wide.any() else ""
        cells.append(f"{output} {hits.mean():.0%}{share}")
    return f"{feasible.mean():.0%}", ", ".join(cells)


def table(names, variant, options, records):
    yield "problem", "frontrace", "best peer", "its score", "lead", "feasible", "coverage", "ms of CPU per evaluation"
    seeds, leads = range(options.first_seed, options.first_seed + options.seeds), []
    for name in names:
        peers = peer_scores(name, options)
        runs = [records[SimulatorRun(variant, name, options.budget, seed, options.common_seeds)] for seed in seeds]
        ours, best = np.median([score(name, run["front"]) for run in runs]), min(peers, key=peers.get)
        leads.append(peers[best] / ours)
        yield name, ours, best, peers[best], leads[-1], *intervals(name, runs), np.median([run["ms"] for run in runs])
    yield "geometric mean", "", "", "", np.prod(leads) ** (1 / len(leads)), "", "", ""
    if 0 < len(found := [lead for lead in leads if lead > 0]) < len(leads):
        yield "without the empty fronts", "", "", "", geometric_mean(found), "", "", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=f"any of {', '.join(SIMULATORS)}")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--common-seeds", action="store_true", help="let the product's designs share seeds")
    parser.add_argument("--variant", nargs="+", choices=ABLATIONS, default=["auto"], help="a table for each")
    parser.add_argument("--records", type=Path, help="a file in which runs are kept; delete it when the code changes")
    parser.add_argument("--measure-peers", action="store_true", help="run the peers again, and store the results")
    parser.add_argument("--slow-peers", nargs="+", choices=SLOW_PEERS, default=[], help="meant for small budgets")
    options = parser.parse_args()
    names, records = chosen_problems(parser, options.problems), Records(options.records)
    for flag, least in {"seeds": 1, "first-seed": 0, "budget": 20}.items():
        if (given := getattr(options, flag.replace("-", "_"))) < least:
            parser.error(f"--{flag} should be at least {least}, got {given}")
    with threadpool_limits(1):
        for variant in options.variant:
            shared = " with common seeds" if options.common_seeds else ""
            print(f"\n## {variant}{shared}: {options.budget:,} evaluations, {options.seeds} seeds\n")
            show(table(names, variant, options, records))


if __name__ == "__main__":
    main()
