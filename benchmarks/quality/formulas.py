"""How near `auto` comes to the true front beside pymoo, Optuna, BoTorch and RTEA, and whether its intervals hold.

    python -m benchmarks.quality.formulas                                 every table, as Markdown
    python -m benchmarks.quality.formulas gaussian --seeds 3              one table, sooner
    python -m benchmarks.quality.formulas tiny --measure-peers botorch    a peer too; this needs the benchmarks extra

A score is the IGD+ of the noise-free values of the designs returned, as a median over seeds. The lead is the
best peer's score divided by ours.
"""

import argparse
import json
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import moocore
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.peers import PYMOO
from benchmarks.quality.problems import OTHERS, SMALL_BUDGET, STANDARD, TINY_BUDGET
from benchmarks.quality.runs import ClinicRun, Records, Run
from frontrace.analysis.indicators import igd_plus, scaled

PEER_NAMES = {"pymoo": "pymoo", "rtea": "RTEA", "tpe": "Optuna TPE", "gp": "Optuna GP", "botorch": "BoTorch"}
STORED_PEERS = Path(__file__).with_name("peers.json")
"""Each peer's median score and its number of seeds, since some take minutes a run."""


class Tables:
    """Each method yields a table's heading and then its rows."""

    def __init__(self, records, seeds, measured_peers):
        self.records, self.seeds, self.measured_peers = records, range(1, seeds + 1), measured_peers

    def figures(self, figure, who, problem, noise, budget, statistic=None):
        runs = [Run(who, problem, noise, budget, seed, statistic) for seed in self.seeds]
        return [self.records[run].get(figure, np.nan) for run in runs]

    def score(self, *run):
        return np.median(self.figures("igd", *run))

    def peers(self, problem, noise, budget):
        """The stored scores, with those that were asked for measured again."""
        stored = json.loads(STORED_PEERS.read_text())
        scores = stored.setdefault(f"{problem} {noise} {budget}", {})
        for peer in self.measured_peers:
            # Without noise, averaging only wastes a peer's budget.
            kinds = [name for name in PYMOO if noise != "none" or "x" not in name] if peer == "pymoo" else [peer]
            scores[peer] = [
                float(f"{min(self.score(who, problem, noise, budget) for who in kinds):.3g}"),
                len(self.seeds),
            ]
            lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items()]
            STORED_PEERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return {peer: score for peer, (score, _) in scores.items()}

    def leads(self, cases, budget):
        peers = {case: self.peers(*case, budget) for case in cases}
        names = [name for name in PEER_NAMES if any(name in each for each in peers.values())]
        yield "problem", *map(PEER_NAMES.get, names), "auto", "lead", "coverage", "half-width", "ms of CPU"
        leads = []
        for case, scores in peers.items():
            ours = self.score("auto", *case, budget)
            leads.append(min(scores.values()) / ours)
            coverage, width, ms = (
                self.figures(name, "auto", *case, budget) for name in ("coverage", "half-width", "ms")
            )
            intervals = ("", "") if case[1] == "none" else (f"{np.mean(coverage):.0%}", f"{np.median(width):.2f}")
            yield case[0], *[scores.get(name, "") for name in names], ours, leads[-1], *intervals, np.median(ms)
        yield "geometric mean", *[""] * (len(names) + 1), geometric_mean(leads), "", "", ""

    def hinge(self):
        """BoTorch is told where the true front ends. A focus tells `auto` the same."""
        yield "noise", "Optuna TPE", "BoTorch", "auto", "focused"
        for noise in ("slight", "gaussian"):
            peers, ours = self.peers("hatch", noise, 60), ("auto", "focused")
            yield noise, peers["tpe"], peers["botorch"], *(self.score(who, "hatch", noise, 60) for who in ours)

    def workers(self):
        pools = "one worker", "20 unequal workers"
        yield "problem", "evaluations", *pools, "ratio"
        for budget in (1000, 500):
            for problem in SMALL_BUDGET:
                one, many = (self.score(who, problem, "gaussian", budget) for who in pools)
                yield problem, f"{budget:,}", one, many, many / one

    def intervals(self, problems, noise, budgets, statistic=None):
        yield (
            "problem",
            *[f"{figure} at {budget:,}" for budget in budgets for figure in ("coverage", "half-width", "bias")],
        )
        for problem in problems:
            cells = []
            for budget in budgets:
                coverage, width, bias = (
                    self.figures(figure, "auto", problem, noise, budget, statistic)
                    for figure in ("coverage", "half-width", "bias")
                )
                cells += [f"{np.mean(coverage):.1%}", f"{np.median(width):.2f}", f"{np.mean(bias):+.2f}"]
            yield problem, *cells

    def cost(self):
        yield "problem", "ms of CPU per evaluation at 2,000", "at 20,000", "IGD+ at 2,000", "at 20,000"
        for problem in ("zdt1s", "dtlz2"):
            long = self.records[Run("auto", problem, "gaussian", 20_000, 1)]
            ms, igd = (np.median(self.figures(name, "auto", problem, "gaussian", 2000)) for name in ("ms", "igd"))
            yield problem, ms, long["ms"], igd, long["igd"]

    def ablation(self):
        variants = "no model", "no racing", "no confirmation"
        yield "problem", "auto", *[f"{variant} / auto" for variant in variants]
        ratios = []
        for problem in STANDARD:
            ours, *others = (self.score(who, problem, "gaussian", 1000) for who in ("auto", *variants))
            ratios.append(np.divide(others, ours))
            yield problem, ours, *ratios[-1]
        yield "geometric mean", "", *map(geometric_mean, np.transpose(ratios))
        bias = [[self.figures("bias", who, each, "gaussian", 1000) for each in STANDARD] for who in ("auto", *variants)]
        yield "bias of the values reported, in noise sd", *[f"{np.mean(each):+.2f}" for each in bias]

    def racing(self):
        """IGD+ without racing, over that with it."""
        yield "problems", "noise", "evaluations", "geometric mean", "lowest", "highest"
        for name, problems, *case in (
            ("standard", STANDARD, "gaussian", 2000),
            ("standard", STANDARD, "cauchy", 2000),
            ("others", OTHERS, "gaussian", 500),
        ):
            ratios = {each: self.score("no racing", each, *case) / self.score("auto", each, *case) for each in problems}
            ends = [
                f"{ratios[each]:.2f} ({each})" for each in (min(ratios, key=ratios.get), max(ratios, key=ratios.get))
            ]
            yield name, case[0], f"{case[1]:,}", geometric_mean(ratios.values()), *ends

    def clinic(self):
        """The true front is taken to be the best of all that any run returned."""
        runs = {
            who: [self.records[ClinicRun(who, 1000, seed)] for seed in self.seeds]
            for who in ("nsga2-40", "rtea", "auto")
        }
        found = [point for each in runs.values() for run in each for point in run["front"]]
        best = moocore.filter_dominated(np.array(found))
        yield "optimiser", "IGD+", "designs that are truly feasible", "coverage"
        for who, each in runs.items():
            scores = [
                igd_plus(scaled(run["front"], best), scaled(best, best)) if run["front"] else np.inf for run in each
            ]
            feasible, coverage = (np.mean([run.get(name, np.nan) for run in each]) for name in ("feasible", "coverage"))
            yield who, np.median(scores), f"{feasible:.0%}", f"{coverage:.0%}" if who == "auto" else ""


def _leads(problems, noise, budget):
    return partial(Tables.leads, cases=[(problem, noise) for problem in problems], budget=budget)


TABLES = {
    "tiny": partial(Tables.leads, cases=TINY_BUDGET, budget=60),
    "small": _leads(SMALL_BUDGET, "gaussian", 200),
    "gaussian": _leads(STANDARD, "gaussian", 2000),
    "cauchy": _leads(STANDARD, "cauchy", 2000),
    "exact": _leads(STANDARD, "none", 2000),
    "others": _leads(OTHERS, "gaussian", 500),
    "others-exact": _leads(OTHERS, "none", 500),
    "hinge": Tables.hinge,
    "clinic": Tables.clinic,
    "workers": Tables.workers,
    "q90": partial(Tables.intervals, problems=SMALL_BUDGET, noise="gaussian", budgets=(1000,), statistic="q90"),
    "cost": Tables.cost,
    "ablation": Tables.ablation,
    "racing": Tables.racing,
}


def show(rows):
    for number, row in enumerate(rows):
        print("|", " | ".join(cell if isinstance(cell, str) else f"{cell:.3g}" for cell in row), "|", flush=True)
        if not number:
            print("|---" * len(row) + "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}; by default, all")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "--measure-peers", nargs="+", choices=PEER_NAMES, default=[], help="run these again, and store them"
    )
    parser.add_argument("--records", type=Path, help="a file in which runs are kept; delete it when the code changes")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table is called {', '.join(sorted(unknown))}: choose from {', '.join(TABLES)}")
    if options.seeds < 1:
        parser.error(f"--seeds should be at least 1, got {options.seeds}")
    tables = Tables(Records(options.records), options.seeds, options.measure_peers)
    with threadpool_limits(1):
        for name in options.tables or TABLES:
            print(f"\n## {name}: {options.seeds} seeds\n")
            show(TABLES[name](tables))


if __name__ == "__main__":
    main()
