"""Santana, Pontes and Bastos-Filho: MOPSO-CDR against four other swarms (their Tables 1 to 5)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import stats

import frontrace as fr
from benchmarks.papers.common import Study, mean_interval, study
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Context
from frontrace.algorithms.samples.queue import SampleQueue
from frontrace.algorithms.samples.store import SampleStore
from frontrace.algorithms.swarms.css_mopso import CSSMOPSOSearch
from frontrace.analysis.comparison import Comparison
from frontrace.analysis.comparison_data import Attained
from frontrace.analysis.indicators import area_from_origin, coverage, hypervolume, maximum_spread, spacing
from frontrace.analysis.significance import wilcoxon
from frontrace.common.arrays import Indices
from frontrace.master.core.options import Options


class PortsCSS(fr.CSSMOPSO):
    """CSS-MOPSO with a slip of the Java port, whose norm doubles each component where it should square it."""

    name: str = "css-mopso-port"

    def start(self, context: Context) -> CSSMOPSOSearch:
        return PortsCSSSearch(self, context)


class PortsCSSSearch(CSSMOPSOSearch):
    def guides(self) -> Indices:
        members = np.ascontiguousarray(self.elite.f.T)
        datum, offset = members.max(axis=1, keepdims=True) - members, np.abs(self.f[:, :, None] - members)
        lengths = 2 * np.sqrt(offset.sum(axis=1) * datum.sum(axis=0))
        cosine = np.divide((offset * datum).sum(axis=1), lengths, out=np.ones_like(lengths), where=lengths > 0)
        return cosine.argmax(axis=1)


BUDGET, PAPERS_RUNS = 200_000, 30
CDR = fr.MOPSOCDR(pruning="at-once")
SWARMS = {
    "mopso": fr.MOPSO(),
    "m-dnpso": fr.MDNPSO(pruning="at-once"),
    "mopso-cdls": fr.MOPSOCDLS(pruning="at-once"),
    "css-mopso": fr.CSSMOPSO(pruning="at-once"),
    "mopso-cdr": CDR,
}
"""With the paper's settings. Its archive is pruned "after the end of each iteration", which is read as at once."""
RIVALS_READINGS = {
    "mopso, pull 1": fr.MOPSO(pull=1),
    "css-mopso, stop at bounds": fr.CSSMOPSO(pruning="at-once", at_bounds="stop"),
    "css-mopso, the port's norm": PortsCSS(pruning="at-once"),
}
READINGS = {
    "zdt1": RIVALS_READINGS | {"mopso-cdr, stepwise pruning": fr.MOPSOCDR()},
    "zdt2": RIVALS_READINGS,
    "zdt3": RIVALS_READINGS,
    "zdt4": {"mopso, pull 1": fr.MOPSO(pull=1)},
    "zdt6": {"mopso, pull 1": fr.MOPSO(pull=1)},
}
ZDT4_READINGS = {
    "mopso-cdr": CDR,
    "mopso-cdr, mutate after": fr.MOPSOCDR(pruning="at-once", mutate="after"),
    "mopso-cdr, stop at bounds": fr.MOPSOCDR(pruning="at-once", at_bounds="stop"),
    "mopso-cdr, mutation rate 2": fr.MOPSOCDR(pruning="at-once", mutation_rate=2),
}
PAPERS_AREAS = {
    "zdt1": [(0.36, 0.002), (0.713, 0.053), (0.39, 0.003), (0.34, 0.002), (0.33, 3e-5)],
    "zdt2": [(0.69, 0.001), (0.94, 0.06), (0.716, 0.0035), (0.674, 0.001), (0.66, 3e-5)],
    "zdt3": [(0.950, 0.004), (1.296, 0.088), (1.006, 0.009), (0.953, 0.008), (0.920, 1e-4)],
    "zdt4": [(0.631, 0.526), (2.157, 0.935), (4.82, 2.174), (5.38, 2.54), (0.57, 0.26)],
    "zdt6": [(1.261, 0.386), (1.279, 0.506), (1.717, 0.519), (2.051, 0.697), (1.670, 0.300)],
}
"""The mean and sd of each swarm's runs, in the order of SWARMS."""


@dataclass(frozen=True)
class SwarmRun:
    """Asks a swarm for whole generations and tells it their values, with no scheduler and no record of samples.

    As in the paper, a design that is proposed again is evaluated again. Otherwise it is the run that `optimize` makes.
    """

    def __call__(self, problem: fr.Problem, options: Options, run_dir: Path) -> Attained:
        space, goals, evaluate = problem.space(), problem.goals(), problem.function.benchmark.evaluate
        rng, store = np.random.default_rng(options.seed).spawn(1)[0], SampleStore(goals)
        context = Context(space, goals, store, fr.Single().start(store, SampleQueue(space), rng), rng, options.budget)
        swarm, low, high = options.algorithm.start(context), space.scales.low, space.scales.high
        while context.spent + len(x := swarm.ask().copy()) <= context.budget:
            tickets = np.arange(context.spent, context.spent + len(x))
            context.spent += len(x)
            swarm.tell(Population(x, evaluate(low * (1 - x) + high * x), np.zeros(len(x)), tickets, tickets))
        return Attained(swarm.front().f, "true", context.spent, context.spent, 1.0)


def run(here: Study, name: str, swarms: dict, seeds: int) -> pd.DataFrame:
    contenders = {label: {"algorithm": settings} for label, settings in swarms.items()}
    seeds = PAPERS_RUNS if here.full else seeds
    return measures(here.compare(fr.builtin(name), contenders, seeds, SwarmRun(), budget=BUDGET))


def measures(comparison: Comparison) -> pd.DataFrame:
    """A row per run. The paper's area for ZDT3 fits only with 1 added to f2, which is otherwise negative."""
    shift = np.array([0, comparison.definition.name == "zdt3"])
    return pd.DataFrame(
        {
            "swarm": label,
            "area": area_from_origin(front + shift),
            "spacing": spacing(front),
            "spread": maximum_spread(front),
            "C(CDR,*)": coverage(cdr, front),
            "C(*,CDR)": coverage(front, cdr),
            "hypervolume": hypervolume(front, [1.1, 1.1]),
        }
        for label in comparison.runs
        for front, cdr in zip(comparison.fronts(label), comparison.fronts("mopso-cdr"), strict=True)
    )


def summary(name: str, runs: pd.DataFrame) -> pd.DataFrame:
    """Means and sds, Wilcoxon tests against MOPSO-CDR, and Welch's test of the area against the paper's.

    That test means little where the paper's rounding is larger than its sd, as for the best swarms on ZDT1 to ZDT3.
    """
    cdr, rows = runs[runs.swarm == "mopso-cdr"], {}
    for label, own in runs.groupby("swarm", sort=False):
        scores = own.drop(columns="swarm")
        rows[label] = {measure: f"{values.mean():.5f} ({values.std():.5f})" for measure, values in scores.items()} | {
            "area, 95%": f"{mean_interval(own.area):.4f}",
            **{f"p, {measure}": wilcoxon(own[measure], cdr[measure]) for measure in ("area", "spacing", "hypervolume")},
            "p, coverage": wilcoxon(own["C(CDR,*)"], own["C(*,CDR)"]),
            "p, paper": stats.ttest_ind_from_stats(
                own.area.mean(), own.area.std(), len(own), *papers_area(name, label), PAPERS_RUNS, equal_var=False
            ).pvalue,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def papers_area(name: str, label: str) -> tuple[float, float]:
    return PAPERS_AREAS[name][list(SWARMS).index(label.split(",")[0])]


def draw(results: dict[str, pd.DataFrame]) -> Figure:
    """For each problem, every run's area, over the paper's mean and sd."""
    labels = [each for swarm in SWARMS for each in pd.concat(results).swarm.unique() if each.split(",")[0] == swarm]
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True)
    for panel, (name, runs) in zip(panels, results.items(), strict=True):
        for label, areas in runs.groupby("swarm").area:
            row, (mean, sd) = labels.index(label), papers_area(name, label)
            panel.barh(row, 2 * sd, left=mean - sd, color="gainsboro")
            panel.vlines(mean, row - 0.4, row + 0.4, "k")
            colour = "tab:blue" if label in SWARMS else "tab:orange"
            panel.plot(areas, row + np.linspace(-0.25, 0.25, len(areas)), ".", color=colour, markersize=4)
        if name == "zdt4":
            panel.set_xscale("log")
            panel.set_xticks([0.3, 1, 3, 10], ["0.3", "1", "3", "10"])
        panel.use_sticky_edges = False
        panel.set_title(name.upper(), fontsize=10)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(range(len(labels)), labels)
    panels[0].invert_yaxis()
    dots = [Line2D([], [], color=colour, marker=".", linestyle="") for colour in ("tab:blue", "tab:orange")]
    bar = Patch(color="gainsboro"), Line2D([], [], color="k", marker="|", markersize=10, linestyle="")
    names = ["a run here", "with another reading or setting", "the paper's mean and sd"]
    figure.legend([*dots, bar], names, loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel("area between the origin and the front (lower is better)", fontsize=10)
    return figure


def main() -> None:
    with study("mopso-cdr", __doc__) as here:
        results = {name: run(here, name, SWARMS | readings, 10) for name, readings in READINGS.items()}
        for name, runs in results.items():
            here.show(name, f"{name}: mean (sd) after {BUDGET} evaluations", summary(name, runs))
        local_fronts = run(here, "zdt4", ZDT4_READINGS, 20)
        here.show("zdt4-readings", "zdt4: other readings of MOPSO-CDR", summary("zdt4", local_fronts))
        results["zdt4"] = pd.concat([results["zdt4"].query("swarm != 'mopso-cdr'"), local_fronts])
        here.figure("mopso-cdr", draw(results))


if __name__ == "__main__":
    main()
