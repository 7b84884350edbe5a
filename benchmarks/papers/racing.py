"""Marceau and Schoenauer: racing selection probabilities against implicit and static averaging in NSGA-II."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import frontrace as fr
from benchmarks.papers.common import Study, median_interval, paired_ratio, study
from benchmarks.papers.generations import ToBudget
from frontrace.analysis.comparison import Comparison
from frontrace.analysis.indicators import hypervolume_difference, scaled

PROBLEMS = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6")
NOISES = {"none": None, "Gaussian": "gaussian:0.25", "Cauchy": "cauchy:0.25", "Gumbel": "gumbel:2"}
ESTIMATORS = {"I": "last", "AVG": "mean", "MED": "median"}
BUDGETS = (5, 10, 15, 20, 30, 50)
POLICIES = {
    "implicit": fr.Single(),
    **{f"{e} {n}": fr.Static(samples=n, estimator=ESTIMATORS[e]) for e, n in product(("AVG", "MED"), BUDGETS)},
    **{
        f"RSP-{e} {n} at {level}": fr.Race(estimator=ESTIMATORS[e], max_samples=n, confidence=level)
        for e, n, level in product(ESTIMATORS, BUDGETS, (0.25, 0.95))
    },
}
"""The paper's 49."""
OTHER_READING = {f"{e} 15 by last round": fr.Race(estimator=ESTIMATORS[e], undecided="last") for e in ("AVG", "MED")}
PUBLISHED = {
    "Gaussian": ("worse", "equal", "worse", "equal", "better"),
    "Cauchy": ("better", "equal", "better", "equal", "better"),
    "Gumbel": ("equal", "equal", "equal", "equal", "better"),
}
"""How the paper's best race did against its best static policy, by problem."""
SCORED = {"front": "scored on the estimated front", "population": "scored on the whole final population"}


def suited(noise: str) -> str:
    """The estimator that the paper finds best for static sampling."""
    return "MED" if noise == "Cauchy" else "AVG"


def candidates(noise: str, full: bool) -> tuple[list[str], list[str]]:
    """The static policies and the races, of which the best two are compared."""
    if full:
        return [label for label in POLICIES if label[:3] in ESTIMATORS], [label for label in POLICIES if "RSP" in label]
    static = [f"{suited(noise)} {n}" for n in (5, 15, 50)]
    return static, [*(f"RSP-{label} at 0.95" for label in static), f"RSP-{static[1]} at 0.25"]


def chosen(name: str, noise: str, full: bool) -> list[str]:
    """The policies to run on a case. By default ZDT2 has none, and only ZDT1 has more than the candidates."""
    e, (static, races) = suited(noise), candidates(noise, full)
    if full:
        return [*POLICIES, *OTHER_READING]
    if name != "zdt1":
        return [] if noise == "none" or name == "zdt2" else [*static, *races]
    if noise == "none":
        return ["implicit", "AVG 15", "RSP-AVG 15 at 0.25", "RSP-AVG 15 at 0.95"]
    low_confidence = [f"RSP-{label} at 0.25" for label in static]
    others = ["implicit", "AVG 15", "MED 15", *(f"RSP-{each} 15 at 0.25" for each in ESTIMATORS)]
    return [*static, *races, *low_confidence, *others, f"{e} 15 by last round"]


def questions(noise: str) -> list[tuple[str, str]]:
    """The pairs of policies that the paper's other claims are about."""
    e = suited(noise)
    race = f"RSP-{e} 15 at 0.25"
    return [
        *((label, "implicit") for label in (race, "AVG 15")),
        ("MED 15", "AVG 15"),
        *((f"RSP-{other} 15 at 0.25", race) for other in ESTIMATORS if other != e),
        (f"RSP-{e} 15 at 0.95", race),
        (f"{e} 15 by last round", race),
    ]


def runs_of(here: Study, name: str, noise: str) -> Comparison:
    contenders = {label: {"resampling": (POLICIES | OTHER_READING)[label]} for label in chosen(name, noise, here.full)}
    problem, budget = fr.builtin(name, noise=NOISES[noise]), 500_000 if name == "zdt6" else 100_000
    return here.compare(problem, contenders, 25 if here.full else 10, ToBudget(), algorithm="nsga2", budget=budget)


def differences(comparison: Comparison, *, population: bool = False) -> pd.DataFrame:
    """By seed and policy, the hypervolume missed, scaled to the worst of the true front and all the runs' designs."""
    truth = comparison.best_front
    sets = {
        label: [run.earlier[0] if population else run.front for run in own] for label, own in comparison.runs.items()
    }
    extent = np.vstack([truth, *(each for own in sets.values() for each in own)])
    missed = {
        label: [hypervolume_difference(scaled(each, extent), scaled(truth, extent), [1.1, 1.1]) for each in own]
        for label, own in sets.items()
    }
    return pd.DataFrame(missed, index=comparison.seeds)


def best_against_best(missed: pd.DataFrame, static: list[str], races: list[str]) -> dict[str, object]:
    """The paper's test of a case, and how much each family's median changes from its best setting to its worst."""
    medians = missed.median()
    fixed, race = medians[static].idxmin(), medians[races].idxmin()
    ranges = {
        f"{kind} range": medians[own].max() / medians[own].min() for kind, own in [("static", static), ("RSP", races)]
    }
    return {"static": fixed, "RSP": race, **paired_ratio(missed[race], missed[fixed]), **ranges}


def draw(decided: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, len(PUBLISHED), sharey=True)
    for axes, (noise, verdicts) in zip(panels, PUBLISHED.items(), strict=True):
        for shift, (scored, label) in zip((-0.12, 0.12), SCORED.items(), strict=True):
            value, low, high = decided.loc[scored, noise][["ratio", "low", "high"]].to_numpy(float).T
            axes.errorbar(np.arange(len(value)) + shift, value, [value - low, high - value], fmt="o", label=label)
        axes.axhline(1, color="grey", linewidth=1)
        names = decided.loc["front", noise].index
        axes.set_xticks(range(len(names)), [f"{name.upper()}\n{verdicts[PROBLEMS.index(name)]}" for name in names])
        axes.set(title=f"{noise} noise", yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_yticks([0.25, 0.5, 1, 2, 4])
        axes.minorticks_off()
    panels[0].set_ylabel("hypervolume missed,\nbest race / best static\n(below 1, the race wins)")
    panels[1].set_xlabel("under each problem: how the race did in the paper")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure


def main() -> None:
    with study("racing", __doc__) as here:
        cases = [(noise, name) for noise, name in product(NOISES, PROBLEMS) if chosen(name, noise, here.full)]
        runs = {(noise, name): runs_of(here, name, noise) for noise, name in cases}
        missed = {
            (scored, *case): differences(comparison, population=scored == "population")
            for scored in SCORED
            for case, comparison in runs.items()
        }
        levels = ["scored", "noise", "problem"]
        medians = {case: each.apply(lambda own: f"{median_interval(own)}") for case, each in missed.items()}
        here.show(
            "medians", "Median hypervolume missed", pd.concat(medians, names=[*levels, "policy"]).to_frame("median")
        )
        pairs = {
            (*case, f"{a} / {b}"): paired_ratio(each[a], each[b])
            for case, each in missed.items()
            for a, b in questions(case[1])
            if a in each and b in each
        }
        here.show("pairs", "Ratios of the hypervolume missed (p is not corrected)", pd.DataFrame(pairs).T)
        noisy = {case: each for case, each in missed.items() if case[1] in PUBLISHED}
        best = {case: best_against_best(each, *candidates(case[1], here.full)) for case, each in noisy.items()}
        decided = pd.DataFrame(best).T.infer_objects().rename_axis(levels).sort_index()
        here.show("best", "The best race against the best static policy", decided)
        here.figure("racing", draw(decided))


if __name__ == "__main__":
    main()
