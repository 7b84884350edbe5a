"""The true values of designs, and the score of a front."""

import hashlib
import json
import tempfile
from functools import cache, cached_property
from pathlib import Path

import moocore
import numpy as np

from benchmarks.simulators.held_out import HELD_OUT
from benchmarks.simulators.own_problems import OWN
from benchmarks.simulators.simopt_problems import SIMOPT

SIMULATORS = {each.name: each for each in (*SIMOPT, *OWN, *HELD_OUT)}
REFERENCE = Path(__file__).with_name("reference.json")
MOST_SCORED = 30
FIRST_TRUTH_SEED = 2**32
"""Every optimiser's seeds lie below it."""


@cache
class Truth:
    """A design's means over held-out seeds, which all designs share. They are kept in the temporary folder."""

    def __init__(self, name):
        self.simulator = SIMULATORS[name]
        key = hashlib.sha256(f"{self.simulator.truth_seeds} {self._checked_probes()}".encode()).hexdigest()[:12]
        self._path = Path(tempfile.gettempdir(), "frontrace-simulators", f"{name}-{key}.jsonl")
        self._path.parent.mkdir(exist_ok=True)
        lines = self._path.read_text().splitlines() if self._path.exists() else []
        self.known = {tuple(design): figures for design, figures in map(json.loads, lines)}

    def _checked_probes(self):
        """A few samples, which change if the simulator does, and in which a twin must equal SimOpt's model."""
        simulator, probes = self.simulator, []
        designs = simulator.space.decode(np.random.default_rng(0).random((20, len(simulator.variables))))
        for seed, x in enumerate(map(simulator.design, designs), FIRST_TRUTH_SEED):
            probes.append(simulator.samples(x, simulator.draws([seed]))[0].tolist())
            if simulator.original:
                original = [simulator.original(x, seed)[name] for name in simulator.outputs]
                np.testing.assert_allclose(probes[-1], original, atol=1e-9, err_msg=f"{simulator.name}'s twin differs")
        return probes

    @cached_property
    def draws(self):
        return self.simulator.draws(range(FIRST_TRUTH_SEED, FIRST_TRUTH_SEED + self.simulator.truth_seeds))

    def __call__(self, designs):
        """The means and their standard errors, each with a row per coded design."""
        designs = [tuple(row) for row in np.asarray(designs).tolist()]
        for design in designs:
            if design not in self.known:
                samples = self.simulator.samples(self.simulator.design(design), self.draws).T.copy()
                errors = samples.std(axis=1, ddof=1) / np.sqrt(self.simulator.truth_seeds)
                self.known[design] = [samples.mean(axis=1).tolist(), errors.tolist()]
                with self._path.open("a") as file:
                    print(json.dumps([design, self.known[design]]), file=file)
        figures = np.reshape([self.known[design] for design in designs], (-1, 2, len(self.simulator.outputs)))
        return figures[:, 0], figures[:, 1]

    def front(self, designs):
        """The true objectives, all minimised, of the designs that are truly feasible and undominated."""
        means, simulator = self(designs)[0], self.simulator
        points = simulator.minimised(means)[simulator.feasible(means), : len(simulator.objectives)]
        points = [[float(f"{value:.5g}") for value in point] for point in points]
        return moocore.filter_dominated(np.array(points)).tolist() if points else []


def spread(points, size=MOST_SCORED):
    """At most `size` rows: the best in each objective, and then always the farthest from those chosen."""
    if len(points) <= size:
        return np.arange(len(points))
    spans = np.ptp(points, axis=0)
    points = points / np.where(spans > 0, spans, 1)
    chosen = list(dict.fromkeys(points.argmin(axis=0)))
    while len(chosen) < size:
        distance = np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1)
        distance[chosen] = -1
        chosen.append(distance.argmax())
    return np.array(chosen)


def scored_rows(simulator, reported):
    return spread(simulator.minimised(reported)[:, : len(simulator.objectives)])


def score(name, front):
    """IGD+, in units in which the reference front spans 0 to 1."""
    reference = np.array(load(REFERENCE)[name])
    spans = np.ptp(reference, axis=0)
    return moocore.igd_plus(np.divide(front, spans), ref=reference / spans) if front else np.inf


def load(path):
    return json.loads(path.read_text()) if path.exists() else {}


def store(path, key, value):
    """Sets one entry of a JSON file that has an entry a line."""
    entries = sorted((load(path) | {key: value}).items())
    lines = [f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in entries]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def chosen_problems(parser, names):
    if unknown := set(names) - set(SIMULATORS):
        parser.error(f"no problem is called {', '.join(sorted(unknown))}: choose from {', '.join(SIMULATORS)}")
    return names or [each.name for each in (*SIMOPT, *OWN)]
