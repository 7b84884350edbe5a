"""What each mechanism of `auto` is worth, on simulators that none was built for.

    python -m benchmarks.simulators.ablation --rounds 40 --records ablation.jsonl

A round runs every held-out simulator at every budget. Each run switches off a random quarter of the mechanisms, and
a regression on those switches, with a constant for each simulator and budget, separates their effects. So every run
tells about every mechanism, which takes a tenth of the runs that switching off one at a time would.
"""

import argparse
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.formulas import show
from benchmarks.quality.runs import Records
from benchmarks.simulators.held_out import HELD_OUT
from benchmarks.simulators.run import SimulatorRun
from benchmarks.simulators.truth import score
from frontrace.algorithms.auto.breeding import mutants
from frontrace.algorithms.auto.output_models import OutputModels
from frontrace.algorithms.models.basis import MainEffects
from frontrace.algorithms.models.likelihoods import KINDS
from frontrace.algorithms.pareto import nondominated

BUDGETS, SHARE_OFF = (60, 150, 600), 0.25


def _without(kind):
    return tuple(each for each in KINDS if each.__name__ != kind)


def _no_rivals(models, data, pending, rivals, outlooks=OutputModels.outlooks, **others):
    return outlooks(models, data, pending, rivals[:0], **others)


def _plain_front(f, violation, error):
    return np.flatnonzero(nondominated(f, violation))


def _never_look(probes, *_):
    probes.due = np.inf


SWITCHES = {
    "expected improvement": ("auto.steady_state._CAREFUL_EFFORTS", (10, 20)),
    "exploration": ("auto.model_search.ModelSearch._exploration", lambda *_: 0),
    "wide searches": ("auto.model_search._WIDE_SHARE", 0),
    "gain is judged against the front": ("auto.output_models.OutputModels.outlooks", _no_rivals),
    "sources earn their shares": ("auto.steady_state.earned_shares", lambda *_: np.array([0.6, 0.2, 0.2])),
    "differential steps": ("auto.breeding.differentials", mutants),
    "the front's unit allows for errors": ("auto.selection._ERRORS_PER_UNIT", 0),
    "bounded trade-offs within the error": ("auto.selection.credible_front", _plain_front),
    "runners-up breed": ("auto.selection._FEWEST_LEADERS", 0),
    "runners-up fill the finalists": ("auto.steady_state.padded", lambda f, rows, *_: rows),
    "racing": ("auto.racing.SHARE", 0),
    "repeats of unexplained leaders": ("auto.output_models.OutputModels.unexplained", lambda *_: 0),
    "probes for rare noise and failure": ("samples.probes.Probes.look", _never_look),
    "margin inside a limit": ("samples.margins._MARGIN", 0),
    "failure model": ("auto.output_models.OutputModels._fit_failures", lambda *_: False),
    "each variable's curve": ("models.sparse_gp._HIGHEST_DEGREE", 1),
    "shared curvature": ("models.sparse_gp.SharedCurvature", MainEffects),
    "diagonal valleys": ("models.metric._MOST_SHEARED", 0),
    "tempering": ("models.surrogate._FEW_SAMPLES", 0),
    "noise varies by region": ("models.trend._MOST_COORDINATES", -1),
    "noise gets the benefit of the doubt": ("models.scatter._NOISE_CONFIDENCE", 0.5),
    "the front is not compressed": ("auto.output_models.replace", lambda output, **_: output),
    "link for piled outputs": ("models.likelihoods.linked.piles", lambda _: (-np.inf, np.inf)),
    "link for proportional noise": ("models.likelihoods.linked._WIDE_RANGE", np.inf),
    "rare events": ("models.likelihoods.KINDS", _without("RareEvents")),
    "their rates are tempered": ("models.likelihoods.rare_events._TEMPERING", 1),
    "correlation of common seeds": ("models.pairing._EVIDENCE", np.inf),
}
"""What each replaces in `frontrace.algorithms`, and by what."""


@dataclass(frozen=True)
class AblatedRun:
    problem: str
    budget: int
    seed: int

    def measure(self):
        rng = np.random.default_rng([self.seed, self.budget, *self.problem.encode()])
        off, common_seeds = [name for name in SWITCHES if rng.random() < SHARE_OFF], self.seed % 3 == 0
        with ExitStack() as stack:
            for target, replacement in map(SWITCHES.get, off):
                stack.enter_context(patch(f"frontrace.algorithms.{target}", replacement))
            run = SimulatorRun("auto", self.problem, self.budget, self.seed, common_seeds).measure()
        covered = np.array(run["covered"])[np.array(run["half-width"]) > 0]
        return {
            "case": f"{self.problem} {self.budget} {common_seeds}",
            "off": off,
            "log IGD+": np.log(min(score(self.problem, run["front"]), 10)),
            "coverage": covered.mean() if len(covered) else None,
            "feasible": np.mean(run["feasible"]) if run["feasible"] else None,
        }


def effects(runs, figure):
    """Of switching each mechanism off, with their standard errors. A case counts for less the more it scatters."""
    runs = [run for run in runs if run[figure] is not None]
    case = np.unique([run["case"] for run in runs], return_inverse=True)[1]
    table = np.array([[run[figure], *(name in run["off"] for name in SWITCHES)] for run in runs], dtype=float)
    for rows in (case == each for each in range(case.max() + 1)):
        table[rows] -= table[rows].mean(axis=0)
    if figure == "log IGD+":
        table /= np.sqrt((np.bincount(case, table[:, 0] ** 2) + table[:, 0].var()) / np.bincount(case))[case, None]
    y, switches = table[:, 0], table[:, 1:]
    inverse = np.linalg.pinv(switches.T @ switches)
    effect = inverse @ switches.T @ y
    variance = np.sum((y - switches @ effect) ** 2) / max(len(y) - case.max() - 1 - len(SWITCHES), 1)
    return effect, np.sqrt(variance * inverse.diagonal())


def table(runs):
    yield "without", "IGD+", "at 150 or less", "at 600", "coverage", "feasible"
    short, long = ([run for key, run in runs.items() if (key.budget <= 150) == is_short] for is_short in (True, False))
    columns = [effects(some, "log IGD+") for some in (short + long, short, long)]
    columns += [effects(short + long, figure) for figure in ("coverage", "feasible")]
    for k, name in enumerate(SWITCHES):
        yield name, *(f"{100 * effect[k]:+.1f} ± {100 * error[k]:.1f}" for effect, error in columns)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--first-round", type=int, default=0, help="so that several processes can share the work")
    parser.add_argument("--records", type=Path, help="a file in which runs are kept; delete it when the code changes")
    options = parser.parse_args()
    records, seeds = Records(options.records), range(options.first_round, options.first_round + options.rounds)
    keys = [AblatedRun(each.name, budget, seed) for seed in seeds for each in HELD_OUT for budget in BUDGETS]
    with threadpool_limits(1):
        show(table({key: records[key] for key in keys}))


if __name__ == "__main__":
    main()
