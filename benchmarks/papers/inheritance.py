"""Bui, Abbass and Essam: resampling, probabilistic ranks and fitness inheritance in NSGA-II."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import frontrace as fr
from benchmarks.papers.common import Interval, Study, mean_interval, median_interval, paired_ratio, study
from benchmarks.papers.generations import ToGeneration
from frontrace.algorithms.evolution.nsga2 import places
from frontrace.algorithms.evolution.nsga2_noisy import NSGA2RSSearch
from frontrace.analysis.attainment import net_gain
from frontrace.analysis.comparison_data import Attained
from frontrace.analysis.indicators import generational_distance, igd_plus, maximum_spread, scaled
from frontrace.common.arrays import Matrix


class Multiplied(fr.NSGA2RS):
    """A control: RS with each mean times its sd, which favours the steady designs."""

    name: str = "nsga2-times-sd"

    def start(self, context):
        return MultipliedSearch(self, context)


class MultipliedSearch(NSGA2RSSearch):
    def standing(self, designs, f, violation):
        return places(f * self.context.policy.deviations(designs), violation)


POPULATION, SAMPLES, WINDOW = 100, 10, 3
GENERATIONS = (10, 25, 50, 75, *range(100, 1001, 100))
EVALUATIONS = POPULATION * SAMPLES * (GENERATIONS[-1] + 1)
NOISE = fr.Noise("gaussian", 0.12, spread=0.025)
PUBLISHED_SAVINGS = {"zdt1": 30, "zdt2": 29, "zdt3": 24, "zdt4": 17, "zdt5": 33, "zdt6": 29}
VARIANTS = {
    "no noise": ("nsga2", "single", None),
    "plain": ("nsga2", "single", NOISE),
    "R": ("nsga2", "static", NOISE),
    "RS": ("nsga2-rs", "static", NOISE),
    "P": ("nsga2-p", "static", NOISE),
    "RH": ("nsga2", "inherit", NOISE),
    "PH": ("nsga2-p", "inherit", NOISE),
    "RH, standard errors": ("nsga2", fr.Inherit(window=WINDOW / SAMPLES**0.5), NOISE),
    "RH, variance 0.025": ("nsga2", "inherit", fr.Noise("gaussian", 0.12, spread=0.025**0.5)),
    "RS, equal noise": ("nsga2-rs", "static", fr.Noise("gaussian", 0.12)),
    "RS, times sd": (Multiplied(), "static", NOISE),
}
"""The paper's, then two other readings and two controls."""
ONLY_ON = {
    "no noise": ("zdt1", "zdt2", "zdt4", "zdt5"),
    "plain": ("zdt1", "zdt2", "zdt4", "zdt5"),
    "PH": ("zdt1", "zdt4", "zdt5"),
    "RH, standard errors": ("zdt1", "zdt5"),
    "RH, variance 0.025": ("zdt1", "zdt5"),
    "RS, equal noise": ("zdt1",),
    "RS, times sd": ("zdt1",),
}
"""Without --full."""
QUESTIONS = [
    ("R", "plain", "IGD+", 1000),
    ("P", "R", "GD", 50),
    ("P", "R", "distance", 50),
    ("P", "R", "IGD+", 1000),
    ("R", "P", "GD", 1000),
    ("RS", "P", "GD", 1000),
    ("RS", "plain", "IGD+", 1000),
    ("RS, equal noise", "RS", "IGD+", 1000),
    ("RS, times sd", "RS", "IGD+", 1000),
    ("RH", "R", "GD", 1000),
    ("RH", "R", "IGD+", 1000),
    ("RH, standard errors", "R", "IGD+", 1000),
    ("PH", "P", "IGD+", 1000),
]

Runs = dict[str, list[Attained]]


def runs_of(here: Study, name: str) -> tuple[Runs, Matrix]:
    """Each variant's runs, and the true front. They are compared generation for generation, whatever each spends."""
    runs, seeds = {}, 30 if here.full else 10
    for label, (algorithm, policy, noise) in VARIANTS.items():
        if here.full or name in ONLY_ON.get(label, [name]):
            problem, contender = fr.builtin(name, noise=noise), {label: {"algorithm": algorithm, "resampling": policy}}
            comparison = here.compare(problem, contender, seeds, ToGeneration(GENERATIONS), budget=2 * EVALUATIONS)
            runs |= comparison.runs
    return runs, comparison.best_front


def measures(runs: Runs, truth: Matrix) -> pd.DataFrame:
    """By variant, generation and run, with the objectives scaled by the true front."""
    best, rows = scaled(truth, truth), {}
    for label, own in runs.items():
        for (seed, run), (step, generation) in product(enumerate(own), enumerate(GENERATIONS)):
            front = scaled(run.earlier[step], truth)
            rows[label, generation, seed] = {
                "GD": generational_distance(front, best, power=2),
                "distance": generational_distance(front, best),
                "IGD+": igd_plus(front, best),
                "designs": len(front),
                "f1 covered": maximum_spread(front[:, :1]),
            }
    return pd.DataFrame(rows).T.rename_axis(["variant", "generation", "run"]).sort_index()


def net_gains(runs: Runs) -> pd.DataFrame:
    def at(label: str, step: int) -> list[Matrix]:
        return [run.earlier[step] for run in runs[label]]

    steps = {generation: GENERATIONS.index(generation) for generation in (10, 25, 50, 75, 100, 200, 1000)}
    gains = {g: {label: net_gain(at(label, k), at("no noise", k)) for label in runs} for g, k in steps.items()}
    return pd.DataFrame(gains).drop("no noise")


def ratios(runs: Runs, scores: pd.DataFrame, truth: Matrix) -> pd.DataFrame:
    """The pairs that the claims are about. The last two ask whether RH's loss comes from how it is judged."""
    rows = {
        (f"{a} / {b}", measure, generation): paired_ratio(*(scores[measure][each, generation] for each in (a, b)))
        for a, b, measure, generation in QUESTIONS
        if a in runs and b in runs
    }
    affordable = np.mean([run.evaluations for run in runs["RH"]]) / (POPULATION * SAMPLES)
    stopped = max(generation for generation in GENERATIONS if generation < affordable)
    rows["RH / R", "IGD+, R stopped at equal cost", stopped] = paired_ratio(
        scores["IGD+"]["RH", GENERATIONS[-1]], scores["IGD+"]["R", stopped]
    )
    best = scaled(truth, truth)
    own = [
        [generational_distance(scaled(run.earlier[-1], truth), best, power=2) for run in runs[v]] for v in ("RH", "R")
    ]
    rows["RH / R", "GD of the estimates", GENERATIONS[-1]] = paired_ratio(*own)
    return pd.DataFrame(rows).T


def savings(runs: Sequence[Attained]) -> Interval:
    """In percent of what resampling every child costs."""
    return mean_interval([100 * (1 - run.evaluations / EVALUATIONS) for run in runs])


def saving_on(truth: Matrix) -> float:
    """What the paper's rule saves with no optimiser: two parents anywhere on the front, and a child like the first."""
    rng = np.random.default_rng(0)
    mother, father = rng.choice(truth, (2, 100_000))
    inherits = np.abs(rng.normal(mother, NOISE.scale) - (mother + father) / 2) <= WINDOW * NOISE.scale
    return 100 * inherits.all(axis=1).mean() * (SAMPLES - 1) / SAMPLES


def draw(scores: pd.DataFrame, saved: Sequence[Interval], lost: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    course, cost, quality = figure.subplots(1, 3, width_ratios=[1.3, 1, 1])
    for label in ("RS", "P", "plain", "RH", "R"):
        value, low, high = np.transpose([median_interval(scores["IGD+"][label, each]) for each in GENERATIONS])
        (line,) = course.plot(GENERATIONS, value, label=label)
        course.fill_between(GENERATIONS, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    course.set(title="ZDT1: IGD+ (lower is better)", xlabel="generation", yscale="log")
    course.legend(ncols=3, frameon=False, fontsize="small", columnspacing=1)
    numbers = range(1, len(saved) + 1)
    cost.bar(numbers, list(PUBLISHED_SAVINGS.values()), color="lightgrey", label="paper")
    for axes, intervals in [(cost, saved), (quality, lost[["ratio", "low", "high"]])]:
        value, low, high = np.transpose(np.array(intervals))
        axes.errorbar(numbers, value, [value - low, high - value], fmt="o", color="C3", label="here")
        axes.set(xticks=numbers, xlabel="ZDT")
    cost.set_title("Evaluations saved by RH, %")
    cost.legend(frameon=False, fontsize="small")
    quality.axhline(1, color="grey", linewidth=1)
    quality.set(title="Final IGD+ of RH over R", ylim=(0, None))
    course.set_yticks([0.1, 0.2, 0.5, 1, 2], ["0.1", "0.2", "0.5", "1", "2"])
    return figure


def main() -> None:
    with study("inheritance", __doc__) as here:
        scores, tests, saved = {}, {}, {}
        for name, published in PUBLISHED_SAVINGS.items():
            runs, truth = runs_of(here, name)
            scores[name] = measures(runs, truth)
            tests[name] = ratios(runs, scores[name], truth)
            saved[name] = {"paper": published, "on the true front": saving_on(truth)}
            saved[name] |= {label: savings(own) for label, own in runs.items() if label[:2] in ("RH", "PH")}
            final = scores[name].xs(GENERATIONS[-1], level="generation").groupby("variant")
            here.show(name, f"{name}: final medians", final.agg(lambda own: f"{median_interval(own)}"))
            if "no noise" in runs:
                here.show(f"{name}-netgain", f"{name}: NETgain by generation", net_gains(runs))
            here.show(f"{name}-ratios", f"{name}: ratios (p is not corrected)", tests[name])
        written = {name: {label: f"{each:.0f}" for label, each in own.items()} for name, own in saved.items()}
        here.show("savings", "Evaluations saved by inheritance, in percent", pd.DataFrame(written))
        lost = pd.DataFrame([each.loc["RH / R", "IGD+", GENERATIONS[-1]] for each in tests.values()])
        here.figure("inheritance", draw(scores["zdt1"], [own["RH"] for own in saved.values()], lost))


if __name__ == "__main__":
    main()
