"""Mostaghim, Branke, Lewis and Schmeck: PMOPSO on 20 unequal workers against three synchronous cases."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import frontrace as fr
from benchmarks.papers.common import Study, mean_interval, study
from frontrace.analysis.attainment import attainment_surface
from frontrace.analysis.comparison import Comparison
from frontrace.analysis.indicators import hypervolume, igd_plus
from frontrace.analysis.significance import wilcoxon
from frontrace.common.arrays import Matrix
from frontrace.comparison.runs import InlineRun
from frontrace.problems.suite import benchmark

SEEDS = 20
PROBLEMS = {"ff": 10, "dtlz2": 8, "zdt1": 30, "zdt3": 30}
"""With their numbers of variables."""
MOVED = {"mirrored": np.arange(29) % 2, "shifted": np.linspace(0.1, 0.9, 29)}
"""Other optima for the variables of ZDT that are best at 0. Mirroring changes nothing for an unbiased search."""
REFERENCE = {"ff": [1, 1], "zdt1": [1, 6], "zdt3": [1, 6], "dtlz2": [2, 2, 2]}
"""The paper gives none. Its Table III fits (2, 2, 2), and 6 lies beyond the fronts of random ZDT designs."""

ASYNCHRONOUS = {"algorithm": "pmopso", "workers": "3x1,4x2,13x3", "time_limit": 120}
SYNCHRONOUS = {
    "Case 1": {"workers": 1, "time_limit": 120},
    "Case 2": {"workers": 1, "budget": 1120},
    "Case 3": {"workers": "20x3", "time_limit": 120},
}


def case(name: str, move: str = "redraw", **options: float) -> dict:
    """By default with the turbulence that the paper describes: "any random position in parameter space"."""
    return SYNCHRONOUS[name] | {"algorithm": fr.MOPSOSigma(turbulence_move=move, **options)}


CASES = {"PMOPSO": ASYNCHRONOUS} | {name: case(name) for name in SYNCHRONOUS}
READINGS = {f"Case 3, {move}": case("Case 3", move) for move in ("scale", "grow")}
CAPTIONS = {"Case 2": "Case 2: equal evaluations", "Case 3": "Case 3: equal time"}
PULL = {"PMOPSO": ASYNCHRONOUS | {"algorithm": fr.PMOPSO(pull=2)}, "Case 3": case("Case 3", pull=2)}


def problem(name: str) -> fr.Problem:
    """One of PROBLEMS, or a ZDT problem with the same front and a moved optimum, as in "zdt1 shifted"."""
    family, _, how = name.partition(" ")
    original = benchmark(family, variables=PROBLEMS[family])
    if not how:
        return original.problem()
    optimum = MOVED[how]

    def evaluate(x: Matrix) -> Matrix:
        distance = np.abs(x[:, 1:] - optimum) / np.maximum(optimum, 1 - optimum)
        return original.evaluate(np.column_stack([x[:, 0], distance]))

    return replace(original, name=name, evaluate=evaluate).problem()


def run(here: Study, name: str, contenders: dict) -> Comparison:
    return here.compare(problem(name), contenders, SEEDS, InlineRun(), duplicate_stragglers=False)


def reference(comparison: Comparison) -> list[int]:
    return REFERENCE[comparison.definition.name.split()[0]]


def per_run(comparison: Comparison, indicator: Callable[..., float], against: ArrayLike) -> pd.DataFrame:
    """A row per seed, and a column per contender."""
    fronts = {label: comparison.fronts(label) for label in comparison.runs}
    return pd.DataFrame({label: [indicator(front, against) for front in own] for label, own in fronts.items()})


def summary(comparison: Comparison) -> pd.DataFrame:
    """Hypervolumes of the attainment surfaces and of the runs, and IGD+. Each p is against the first contender."""
    table = comparison.scores.groupby("contender", sort=False)[["evaluations", "utilization"]].mean()
    for column, share in {"median surface": 0.5, "best surface": 0, "worst surface": 1}.items():
        surfaces = [attainment_surface(comparison.fronts(label), share) for label in table.index]
        table[column] = [hypervolume(surface, reference(comparison)) for surface in surfaces]
    for indicator, against in [(hypervolume, reference(comparison)), (igd_plus, comparison.true_front)]:
        scores = per_run(comparison, indicator, against)
        table[indicator.__name__] = [f"{mean_interval(scores[label]):.3f}" for label in scores]
        table[f"p, {indicator.__name__}"] = [wilcoxon(scores[label], scores.iloc[:, 0]) for label in scores]
    return table


def draw(volumes: dict[str, pd.DataFrame]) -> Figure:
    """For each problem, every run's hypervolume, with the mean and its interval."""
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    panels = figure.subplots(2, len(volumes) // 2, sharey=True).ravel(order="F")
    for panel, (name, runs) in zip(panels, volumes.items(), strict=True):
        panel.axvline(runs["PMOPSO"].mean(), color="tab:orange", linewidth=0.8)
        for row, label in enumerate(runs):
            mean, low, high = mean_interval(runs[label])
            colour = {"PMOPSO": "tab:orange", "Case 3": "tab:blue"}.get(label, "darkgrey")
            panel.plot(runs[label], row + np.linspace(-0.25, 0.25, len(runs)), ".", color=colour, markersize=4)
            panel.errorbar(mean, row, xerr=[[mean - low], [high - mean]], fmt="|", color="black")
        panel.set_yticks(range(runs.shape[1]), [CAPTIONS.get(label, label) for label in runs])
        panel.set_title(name.replace(name.split()[0], name.split()[0].upper()), fontsize=10)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].invert_yaxis()
    figure.supxlabel("hypervolume (higher is better): each run, and the mean with its 95% interval", fontsize=10)
    return figure


def main() -> None:
    with study("pmopso", __doc__) as here:
        volumes = {}
        for name in [*PROBLEMS, *(f"{family} {how}" for how in MOVED for family in ("zdt1", "zdt3"))]:
            comparison = run(here, name, CASES | READINGS)
            here.show(name, f"{name}: hypervolume to {reference(comparison)}", summary(comparison))
            volumes[name] = per_run(comparison, hypervolume, reference(comparison)).drop(columns="Case 1")
        here.figure("pmopso", draw(volumes))

        for name in [*PROBLEMS, "zdt1 shifted", "zdt3 shifted"]:
            here.show(f"{name}-pull", f"{name}: with a pull of 2", summary(run(here, name, PULL)))
        for name in PROBLEMS if here.full else ["zdt1"]:
            waits = range(1, 21) if here.full else [1, 4, 8]
            comparison = run(here, name, {f"N_s = {count}": ASYNCHRONOUS | {"wait_for": count} for count in waits})
            here.show(f"{name}-wait", f"{name}: the completions that the master waits for", summary(comparison))


if __name__ == "__main__":
    main()
