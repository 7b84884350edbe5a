"""What the reproductions share: their flags, figures and intervals, and a quicker way to run built-in problems."""

import argparse
import gc
import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image
from scipy import stats

import frontrace as fr
from frontrace.algorithms.search.search import Search
from frontrace.analysis.comparison import Comparison
from frontrace.analysis.comparison_data import Attained
from frontrace.analysis.significance import wilcoxon
from frontrace.common.arrays import Matrix
from frontrace.common.digits import cell
from frontrace.comparison.comparing import run_comparison
from frontrace.comparison.runs import Procedure, feasible_objectives
from frontrace.master.core.options import Options
from frontrace.master.drivers.ray.runtime import local_ray


@dataclass(frozen=True)
class QuickRun:
    """The search of a one-worker run, with no scheduler or database and the evaluations made in batches.

    Without noise it finds the same front as `optimize`. With noise it draws from another random stream.
    """

    keep_after: tuple[int, ...] = ()
    """Keep the front after each of these numbers of proposals, and stop at the last."""

    def __call__(self, problem: fr.Problem, options: Options, run_dir: Path) -> Attained:
        space, budget, benchmark = problem.space(), options.budget, problem.function.benchmark
        noise, rng = getattr(problem.function, "noise", None), np.random.default_rng([options.seed, 2])
        search = Search(
            space,
            problem.goals(),
            options.algorithm,
            options.resampling,
            seed=options.seed,
            horizon=budget,
            confirm=False,
        )

        def true_front() -> Matrix:
            return feasible_objectives(problem, benchmark.evaluate(space.decode(search.front().x)))

        fronts, spent = [], 0
        while spent < budget:
            samples = [search.next()]
            if self.keep_after and search._answers.tickets > self.keep_after[len(fronts)]:
                fronts.append(true_front())
                if len(fronts) == len(self.keep_after):
                    break
            while ready := search.ready:
                samples += [search.next() for _ in range(ready)]
            designs = [sample.request.packed for sample in samples]
            outputs = benchmark.evaluate(np.frombuffer(b"".join(designs), "<f8").reshape(len(designs), -1))
            if noise:
                outputs[:, : benchmark.objectives] += _draws(noise, rng, designs, benchmark.objectives)
            for sample, row in zip(samples, outputs.tolist(), strict=True):
                search.tell(sample, tuple(row))
            spent += len(samples)
        return Attained(true_front(), "true", spent, spent, 1.0, tuple(fronts))


def _draws(noise: fr.Noise, rng: np.random.Generator, designs: list[bytes], count: int) -> Matrix:
    standard = fr.Noise(noise.kind, 1).draw(rng, len(designs) * count).reshape(-1, count)
    if not noise.spread:
        return standard * noise.scale
    scales = {design: noise.scale_of(design) for design in set(designs)}
    return standard * np.array([scales[design] for design in designs])[:, None]


class Interval(NamedTuple):
    """An estimate and its 95% interval. `f"{interval:.2f}"` gives "0.33 (0.31 to 0.36)"."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        value, low, high = (format(number, spec or ".3g") for number in self)
        return f"{value} ({low} to {high})"


def mean_interval(values: ArrayLike) -> Interval:
    """The mean, with Student's interval."""
    runs = np.asarray(values, dtype=float)
    margin = stats.t.ppf(0.975, len(runs) - 1) * stats.sem(runs) if len(runs) > 1 else np.inf
    return Interval(runs.mean(), runs.mean() - margin, runs.mean() + margin)


def median_interval(values: ArrayLike) -> Interval:
    """The median, between two order statistics: the 2nd and 9th of ten. Under six runs give no bounds."""
    ordered = np.r_[-np.inf, np.sort(values), np.inf]
    outside = int(stats.binom.ppf(0.025, len(ordered) - 2, 0.5))
    return Interval(np.median(ordered[1:-1]), ordered[outside], ordered[-1 - outside])


def paired_ratio(first: ArrayLike, second: ArrayLike) -> dict[str, float]:
    """The geometric mean of the ratios seed by seed, its interval, and Wilcoxon's p."""
    a, b = np.log(first), np.log(second)
    return dict(zip(("ratio", "low", "high"), np.exp(mean_interval(a - b)), strict=True)) | {"p": wilcoxon(a, b)}


@dataclass(frozen=True)
class Study:
    full: bool
    seeds: int | None
    out: Path
    backend: str

    def compare(
        self, problem: fr.Problem, contenders: Mapping[str, Any], seeds: int, procedure: Procedure, **shared: Any
    ) -> Comparison:
        """As the papers do: no closing confirmation, and one sample of each design unless a contender says more."""
        usual = {"confirm": False, "resampling": "single", **shared}
        options = {label: usual | own for label, own in contenders.items()}
        return run_comparison(problem, options, self.seeds or seeds, procedure, self.out / "runs", self.backend, True)

    def show(self, name: str, title: str, table: pd.DataFrame) -> None:
        print(f"\n{title}\n{table.to_string(float_format=cell, na_rep='-')}", flush=True)
        table.to_csv(self.out / f"{name}.csv")

    def figure(self, name: str, figure: Figure) -> None:
        """Save it as NAME.png, with few enough colours to keep the file small."""
        drawn = io.BytesIO()
        figure.savefig(drawn, dpi=110, bbox_inches="tight")
        self.out.mkdir(parents=True, exist_ok=True)
        small = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        small.save(self.out / f"{name}.png", optimize=True)


@contextmanager
def study(name: str, description: str) -> Iterator[Study]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--full", action="store_true", help="use the paper's own counts, which take many hours")
    parser.add_argument("--seeds", type=int, help="runs of each setting, in place of the usual number")
    parser.add_argument("--out", type=Path, default=Path("runs", name), help="runs already here are reused")
    parser.add_argument("--backend", choices=["ray", "inline"], default="ray")
    chosen = Study(**vars(parser.parse_args()))
    gc.freeze()  # Or the collector would keep visiting every object of the libraries.
    with local_ray() if chosen.backend == "ray" else nullcontext():
        yield chosen
    print(f"\nTables and plots: {chosen.out}")
