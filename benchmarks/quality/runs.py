"""One run of the product or of a peer, and what is measured on it."""

import json
import runpy
import tempfile
import time
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path

import moocore
import numpy as np
from scipy.special import ndtri

import frontrace as fr
from benchmarks.quality.peers import PEERS
from benchmarks.quality.problems import NOISES, scaled, score
from frontrace.problems.suite.benchmark import Benchmark

VARIANTS = {
    "auto": {},
    "no model": {"algorithm": fr.Auto(model=False)},
    "no racing": {"algorithm": fr.Auto(racing=False)},
    "no confirmation": {"confirm": False},
    "focused": {"focus": {"f1": "<= 1.1", "f2": "<= 1.1"}},
    "one worker": {"workers": 1},
    "20 unequal workers": {"workers": "3x1,4x2,13x3"},
}


@dataclass(frozen=True)
class Run:
    who: str
    """A key of VARIANTS or of PEERS."""
    problem: str
    noise: str
    budget: int
    seed: int
    statistic: str | None = None

    def measure(self):
        benchmark, noise = scaled(self.problem), NOISES[self.noise]
        if self.who in PEERS:
            return {"igd": score(benchmark, PEERS[self.who](benchmark, noise, self.budget, self.seed))}
        began = time.process_time()
        found = optimize(benchmark.problem(noise, self.statistic), self.budget, self.seed, **VARIANTS[self.who])
        seconds, designs = time.process_time() - began, found.coded[found.feasible]
        figures = {"igd": score(benchmark, designs), "ms": 1000 * seconds / self.budget}
        if noise and len(designs):
            objectives = np.s_[found.feasible, : benchmark.objectives]
            truth = benchmark.evaluate(designs)[:, : benchmark.objectives]
            truth += noise.scale * ndtri(0.9) if self.statistic == "q90" else 0
            value, low, high = found.value[objectives], found.low[objectives], found.high[objectives]
            figures["coverage"] = np.mean((low <= truth) & (truth <= high))
            figures["half-width"] = np.median(high - low) / 2 / noise.scale
            figures["bias"] = np.mean(value - truth) / noise.scale
        return figures


class Records:
    """Measurements by run. With a file, they are kept there, and no run is made twice."""

    def __init__(self, path=None):
        self._path = path
        lines = path.read_text().splitlines() if path and path.exists() else []
        self._known = {tuple(key): figures for key, figures in map(json.loads, lines)}

    def items(self):
        return self._known.items()

    def __getitem__(self, run):
        key = (type(run).__name__, *astuple(run))
        if key not in self._known:
            self._known[key] = run.measure()
            if self._path:
                with self._path.open("a") as file:
                    print(json.dumps([key, self._known[key]]), file=file)
        return self._known[key]


def optimize(problem, budget, seed, **options):
    """The product's estimates, from an inline run that has 4 workers unless told otherwise."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"backend": "inline", "workers": 4, "progress": False, "run_dir": Path(folder, "run")} | options
        result = fr.optimize(problem, budget=budget, seed=seed, **options)
    if result.stop_reason == "interrupted":  # Or a part of a run would be recorded as a whole one.
        raise KeyboardInterrupt
    return result.estimates


@dataclass(frozen=True)
class ClinicRun:
    """The SimPy example. Its truth is the mean of many more days of each design that is returned."""

    who: str
    budget: int
    seed: int
    days: int = 100

    def measure(self):
        problem, simulated = _clinic()
        figures = {}
        if self.who in PEERS:
            designs = PEERS[self.who](simulated(self.seed), None, self.budget, self.seed)
        else:
            found = optimize(problem, self.budget, self.seed)
            designs = found.coded[found.feasible]
        # Every design lives through the same days, none of which any search has seen.
        days = [simulated([1, day], common=True).evaluate(designs) for day in range(self.days)]
        truth = np.mean(days, axis=0)
        feasible = truth[:, 2] <= 0
        if self.who not in PEERS:
            low, high = found.low[found.feasible, :2], found.high[found.feasible, :2]
            figures["coverage"] = np.mean((low <= truth[:, :2]) & (truth[:, :2] <= high))
        front = moocore.filter_dominated(truth[feasible, :2]).tolist() if feasible.any() else []
        return figures | {"front": front, "feasible": feasible.mean()}


@cache
def _clinic():
    """The example's problem, and a maker of the same as a Benchmark that draws its own noise."""
    clinic = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "clinic.py"))["clinic"]
    variables = {
        "slot": fr.Real(4, 20),
        "last_booking": fr.Real(15, 90),
        "nurses": fr.Integer(1, 5),
        "doctors": fr.Integer(2, 7),
        "rule": fr.Choice(["fifo", "booked-first", "quickest-first"]),
    }
    problem = fr.Problem(clinic, variables, {"cost": "min", "wait": "min"}, {"overtime": "<= 30"})
    space = problem.space()

    def simulated(seed, common=False):
        stream = np.random.default_rng(seed)

        def evaluate(coded):
            days = [
                clinic(space.values(row.tobytes()), np.random.default_rng(seed) if common else stream) for row in coded
            ]
            return np.reshape([[day["cost"], day["wait"], day["overtime"] - 30] for day in days], (-1, 3))

        return Benchmark("clinic", list(variables.values()), 2, evaluate, constraints=1)

    return problem, simulated
