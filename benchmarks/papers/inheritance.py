"""Bui, Abbass and Essam: resampling, probabilistic ranks and fitness inheritance in NSGA-II."""

import numpy as np
import pandas as pd
from common import QuickRun, study

import frontrace as fr
from frontrace.analysis.attainment import net_gain
from frontrace.analysis.comparison import Comparison
from frontrace.analysis.indicators import generational_distance, maximum_spread, scaled

POPULATION, SAMPLES = 100, 10
NOISE = fr.Noise("gaussian", 0.12, spread=0.025)
PLAIN = {"NSGA2": {"algorithm": "nsga2"}}
VARIANTS = {
    **PLAIN,
    "R": {"algorithm": "nsga2", "resampling": "static"},
    "RS": {"algorithm": "nsga2-rs", "resampling": "static"},
    "P": {"algorithm": "nsga2-p", "resampling": "static"},
    "RH": {"algorithm": "nsga2", "resampling": "inherit"},
    "PH": {"algorithm": "nsga2-p", "resampling": "inherit"},
}


def by_generation(noisy: Comparison, noise_free: Comparison, generations: tuple[int, ...]) -> pd.DataFrame:
    """NETgain against the noise-free NSGA-II, and medians of the other measures, scaled by the true front."""
    truth, rows = noisy.best_front, {}
    for label, runs in noisy.runs.items():
        for step, generation in enumerate(generations):
            fronts = [run.earlier[step] for run in runs]
            unit = [scaled(front, truth) for front in fronts]
            rows[label, generation] = {
                "NETgain": net_gain(fronts, [run.earlier[step] for run in noise_free.runs["NSGA2"]]),
                "GD": np.median([generational_distance(front, scaled(truth, truth), power=2) for front in unit]),
                "mean distance": np.median([generational_distance(front, scaled(truth, truth)) for front in unit]),
                "designs": np.median([len(front) for front in fronts]),
                "f1 covered": np.median([maximum_spread(front[:, :1]) for front in unit]),
            }
    return pd.DataFrame(rows).T.rename_axis(["variant", "generation"])


def main() -> None:
    with study("inheritance", __doc__) as here:
        seeds, generations = (30, (10, 25, 50, *range(100, 1001, 100))) if here.full else (4, (10, 25, 50, 100, 150))
        # The variants are compared generation for generation, whatever each spends.
        proposals = tuple(POPULATION * (generation + 1) for generation in generations)
        procedure, budget, savings = QuickRun(proposals), 2 * SAMPLES * proposals[-1], {}
        for name in (f"zdt{k}" for k in range(1, 7)):
            noise_free = here.compare(fr.builtin(name), PLAIN, seeds, procedure, budget=budget)
            noisy = here.compare(fr.builtin(name, noise=NOISE), VARIANTS, seeds, procedure, budget=budget)
            here.show(name, f"{name}: {len(noisy.seeds)} runs", by_generation(noisy, noise_free, generations))
            noisy.report(here.out / f"{name}.html")
            spent = noisy.scores.groupby("contender").evaluations.mean()
            savings[name] = 100 * (1 - spent[["RH", "PH"]] / spent["R"])
        here.show("savings", "Evaluations saved by inheritance, in percent", pd.DataFrame(savings))


if __name__ == "__main__":
    main()
