"""Marceau and Schoenauer: racing selection probabilities against implicit and static averaging in NSGA-II."""

from itertools import product

import numpy as np
import pandas as pd
from common import QuickRun, study

import frontrace as fr
from frontrace.analysis.comparison import Comparison
from frontrace.analysis.indicators import hypervolume_difference, scaled
from frontrace.analysis.significance import wilcoxon

PROBLEMS = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6")
NOISES = {"none": None, "gaussian": "gaussian:0.25", "cauchy": "cauchy:0.25", "gumbel": "gumbel:2"}
ESTIMATORS = {"last": "RSP-I", "mean": "RSP-AVG", "median": "RSP-MED"}
QUESTIONS = [
    ("RSP-AVG 15 at 0.25", "implicit"),
    ("AVG 15", "implicit"),
    ("MED 15", "AVG 15"),
    ("RSP-AVG 15 at 0.25", "AVG 15"),
    ("RSP-MED 15 at 0.25", "MED 15"),
    ("RSP-I 15 at 0.25", "RSP-AVG 15 at 0.25"),
    ("RSP-I 15 at 0.25", "RSP-MED 15 at 0.25"),
    ("RSP-AVG 15 at 0.25", "RSP-AVG 15 at 0.95"),
    ("RSP-AVG 50 at 0.25", "AVG 50"),
]
"""The pairs that the paper's claims are about."""


def policies(full: bool) -> dict[str, object]:
    """The paper's grid, or a cross through it: the races that differ from RSP-AVG 15 at 0.25 in one thing."""
    budgets = (5, 10, 15, 20, 30, 50) if full else (5, 15, 50)
    chosen: dict[str, object] = {"implicit": fr.Single()}
    for (estimator, label), budget in product({"mean": "AVG", "median": "MED"}.items(), budgets):
        chosen[f"{label} {budget}"] = fr.Static(samples=budget, estimator=estimator)
    for (estimator, label), budget, confidence in product(ESTIMATORS.items(), budgets, (0.25, 0.95)):
        if full or [estimator == "mean", budget == 15, confidence == 0.25].count(False) <= 1:
            race = fr.Race(estimator=estimator, max_samples=budget, confidence=confidence)
            chosen[f"{label} {budget} at {confidence}"] = race
    return chosen


def differences(comparison: Comparison) -> pd.DataFrame:
    """By seed and policy, the hypervolume missed, scaled to the worst of the true front and all the runs'."""
    truth = comparison.best_front
    extent = np.vstack([truth, *(front for label in comparison.runs for front in comparison.fronts(label))])
    return pd.DataFrame(
        {
            label: [
                hypervolume_difference(scaled(front, extent), scaled(truth, extent), [1.1, 1.1])
                for front in comparison.fronts(label)
            ]
            for label in comparison.runs
        },
        index=comparison.seeds,
    )


def answers(missed: pd.DataFrame) -> dict[str, str]:
    """For each question, in how many pairs of runs the first policy did better, and Wilcoxon's p on the ratios."""
    logs = np.log(missed)
    return {
        f"{a} < {b}": f"{(logs[a] < logs[b]).sum()}/{len(logs)} p={wilcoxon(logs[a], logs[b]):.2g}"
        for a, b in QUESTIONS
    }


def main() -> None:
    with study("racing", __doc__) as here:
        contenders = {label: {"resampling": policy} for label, policy in policies(here.full).items()}
        cases = {}
        for (kind, noise), name in product(NOISES.items(), PROBLEMS):
            budget = 500_000 if here.full and name == "zdt6" else 100_000
            problem, seeds = fr.builtin(name, noise=noise), 25 if here.full else 1
            comparison = here.compare(problem, contenders, seeds, QuickRun(), algorithm="nsga2", budget=budget)
            cases[kind, name] = differences(comparison)
            comparison.report(here.out / f"{name}-{kind}.html")
        missed = pd.concat(cases, names=["noise", "problem", "seed"])
        for kind in NOISES:
            medians = missed.loc[kind].groupby("problem").median().T
            here.show(kind, f"Median hypervolume difference, noise: {kind}", medians)
        ranks = missed.rank(axis=1).groupby("noise", sort=False).mean().T
        here.show("ranks", f"Mean rank among the {len(contenders)} policies, over problems and seeds", ranks)
        groups = {kind: missed.loc[kind] for kind in NOISES} | {"any noise": missed.drop("none", level="noise")}
        tests = pd.DataFrame({kind: answers(runs) for kind, runs in groups.items()})
        here.show("tests", "Runs won by the first of two policies (p-values are not corrected)", tests)


if __name__ == "__main__":
    main()
