"""Noise and unequal workers together: racing with and without a barrier, static sampling and `auto`, at equal time.

Every run goes through the real scheduler on the inline backend's clock, and ends with the usual confirmation. Its score
is the IGD+ of the true values of the designs that it returns. It needs the `benchmarks` extra.
"""

import shutil
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import frontrace as fr
from benchmarks.papers.common import Interval, Study, mean_interval, study
from benchmarks.papers.noise_and_workers_figure import draw
from benchmarks.quality.problems import scaled
from benchmarks.simulators.truth import SIMULATORS, Truth, score
from frontrace.analysis.comparison_data import Attained
from frontrace.analysis.indicators import igd_plus
from frontrace.comparison.runs import InlineRun
from frontrace.master.core.options import Options

WORKERS = 20
EVAL_TIME = 0.001
"""So short that `auto` thinks as little as it ever does. With slow evaluations it would spend more on each proposal."""

RACE, BARRIER, MAJORITY = "race", "race, barrier", "race, majority"
CONTENDERS = {
    RACE: {"algorithm": "pmopso", "resampling": "race"},
    BARRIER: {"algorithm": "pmopso", "resampling": "race", "wait_for": WORKERS},
    MAJORITY: {"algorithm": "pmopso", "resampling": fr.Race(admission="majority")},
    "1 sample": {"algorithm": "pmopso", "resampling": "single"},
    "3 samples": {"algorithm": "pmopso", "resampling": fr.Static(samples=3)},
    "10 samples": {"algorithm": "pmopso", "resampling": "static"},
    "auto": {"algorithm": "auto", "resampling": None},
}
GENERATIONAL = {
    f"{name}, {admission}": {"algorithm": name, "resampling": fr.Race(admission=admission)}
    for name in ("mopso-cdr", "rvea", "moead")
    for admission in ("streak", "majority")
}
PROBLEMS = ["zdt1s", "dtlz2", "zdt3s", "rotated", "line", "traffic"]
"""The streak was developed on the first two. The last two are simulators, which bring their own noise."""
ALL = "all six"


@dataclass(frozen=True)
class Setting:
    """The defaults are the centre, from which one factor is varied at a time."""

    problem: str = "zdt3s"
    noise: float = 0.1
    """The standard deviation, as a share of the true front's extent."""
    spread: float = 4
    """The slowest worker's time for an evaluation, over the fastest's."""
    wait_for: int = 1
    length: int = 1000
    """The time limit, as the evaluations that it allows if no worker ever waits."""

    def options(self) -> dict:
        slowdowns = np.geomspace(1, self.spread, WORKERS)
        slowdowns *= np.mean(1 / slowdowns)  # So that all spreads have the same capacity.
        return {
            "workers": slowdowns.round(4).tolist(),
            "wait_for": self.wait_for,
            "eval_time": EVAL_TIME,
            "time_limit": EVAL_TIME * self.length / WORKERS,
            "confirm": "auto",
        }


@dataclass(frozen=True)
class SimulatorRun:
    """An inline run whose designs are then run on the simulator's held-out seeds."""

    def __call__(self, problem: fr.Problem, options: Options, run_dir: Path) -> Attained:
        shutil.rmtree(run_dir, ignore_errors=True)  # What an interrupted run has left.
        result = fr.optimize(problem, run_dir=run_dir, progress=False, **dict(options))
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        front = np.array(Truth(problem.name).front(result.estimates.coded))
        attained = Attained(front, "true", len(result.log), result.elapsed, result.utilization)
        shutil.rmtree(run_dir)
        return attained


def cells() -> Iterator[tuple[str, Setting, str]]:
    """The factor that is varied, its setting, and a contender."""
    centre, swept = Setting(), [RACE, MAJORITY, "1 sample", "3 samples", "auto"]
    sweeps = {
        "problem": ([*PROBLEMS, ALL], list(CONTENDERS)),
        "wait_for": ([1, 5, 10, 15, 20], [RACE]),
        "spread": ([1, 4, 16], [RACE, BARRIER]),
        "noise": ([0.01, 0.03, 0.1, 0.3], swept),
        "length": ([250, 1000, 4000], swept),
    }
    for factor, (levels, contenders) in sweeps.items():
        yield from ((factor, replace(centre, **{factor: level}), who) for level in levels for who in contenders)
    yield from (("wait_for", replace(centre, wait_for=level), "auto") for level in (1, WORKERS))
    yield from (("spread", replace(centre, spread=level), "auto") for level in (4, 16))
    yield from (("algorithm", replace(centre, length=4000), who) for who in GENERATIONAL)


@cache
def runs(here: Study, setting: Setting, who: str) -> pd.DataFrame:
    """A row for each seed. The swarm's runs are cheap enough for more of them."""
    if setting.problem == ALL:
        return np.exp(sum(np.log(runs(here, replace(setting, problem=name), who)) for name in PROBLEMS) / len(PROBLEMS))
    name, contender = setting.problem, {who: (CONTENDERS | GENERATIONAL)[who]}
    seeds = 50 if here.full else 20 if contender[who]["algorithm"] == "pmopso" and setting.length <= 1000 else 10
    if name in SIMULATORS:
        found = here.compare(SIMULATORS[name].problem, contender, seeds, SimulatorRun(), **setting.options())
        scores = [score(name, front.tolist()) for front in found.fronts(who)]
    else:
        problem = scaled(name).problem(fr.Noise("gaussian", setting.noise))
        found = here.compare(problem, contender, seeds, InlineRun(), **setting.options())
        scores = [igd_plus(front, scaled(name).front()) for front in found.fronts(who)]
    return pd.DataFrame({"igd": scores, "evaluations": [run.evaluations for run in found.runs[who]]})


def ratio(scores: pd.Series, base: pd.Series) -> Interval:
    """Of two geometric means, with Welch's interval."""
    own, other = np.log(scores), np.log(base)
    low, high = stats.ttest_ind(own, other, equal_var=False).confidence_interval()
    return Interval(*np.exp([own.mean() - other.mean(), low, high]))


def measure(here: Study, factor: str, setting: Setting, who: str) -> dict:
    """A cell's geometric mean, and its ratio to barrier-free racing, or for another algorithm to its own streak."""
    own, baseline = runs(here, setting, who), who.replace("majority", "streak") if who in GENERATIONAL else RACE
    base = runs(here, replace(setting, wait_for=1), baseline)
    igd = Interval(*np.exp(mean_interval(np.log(own.igd))))
    relative = Interval(1, 1, 1) if own is base else ratio(own.igd, base.igd)
    return {
        "factor": factor,
        **asdict(setting),
        "contender": who,
        "seeds": len(own),
        "evaluations": own.evaluations.mean(),
        **dict(zip(["igd", "igd_low", "igd_high", "ratio", "low", "high"], igd + relative, strict=True)),
    }


def main() -> None:
    with study("noise-and-workers", __doc__) as here:
        table = pd.DataFrame([measure(here, *cell) for cell in cells()])
        here.show("noise-and-workers", "IGD+ of the true values, with 95% intervals", table)
        here.figure("noise-and-workers", draw(table))


if __name__ == "__main__":
    main()
