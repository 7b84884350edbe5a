"""The optimisers of quality/peers.py, run on a simulator with fresh seeds or with a few fixed ones."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from benchmarks.quality import peers
from benchmarks.simulators.truth import HELD_OUT, REFERENCE, SIMULATORS, Truth, load, scored_rows
from frontrace.problems.suite.benchmark import Benchmark

FIXED_SEEDS = {"nsga2-1-seed": 1, "nsga2-5-seeds": 5}
PEERS = "nsga2", *FIXED_SEEDS, "rtea"
SLOW_PEERS = "botorch", "gp", "tpe"


@dataclass(frozen=True)
class PeerRun:
    who: str
    problem: str
    budget: int
    seed: int

    def measure(self):
        simulator, rng = SIMULATORS[self.problem], np.random.default_rng([self.seed, 2])
        repeats, seen = FIXED_SEEDS.get(self.who, 1), defaultdict(list)
        fixed = simulator.draws(rng.integers(HELD_OUT, size=repeats)) if self.who in FIXED_SEEDS else None
        low, span = self._units(simulator)

        def sample(coded):
            values = simulator.samples(simulator.design(coded), fixed or simulator.draws([rng.integers(HELD_OUT)]))
            seen[tuple(coded)].append(values.mean(axis=0))
            return seen[tuple(coded)][-1]

        def evaluate(designs):
            return (simulator.minimised([sample(row) for row in designs]) - low) / span

        variables, objectives = list(simulator.variables.values()), len(simulator.objectives)
        benchmark = Benchmark(self.problem, variables, objectives, evaluate, constraints=len(simulator.constraints))
        if self.who.startswith("nsga2"):
            budget = self.budget // repeats
            population = int(np.clip(budget // 10, 4, 40))
            designs = peers.nsga2(benchmark, None, budget, self.seed, population=population)
        else:
            designs = peers.PEERS[self.who](benchmark, None, self.budget, self.seed)
        designs = np.unique(designs, axis=0)
        reported = [np.mean(seen[tuple(row)], axis=0) for row in designs]
        return {"front": Truth(self.problem).front(designs[scored_rows(simulator, reported)])}

    def _units(self, simulator):
        """BoTorch's reference point assumes a front that spans 0 to 1."""
        if self.who != "botorch":
            return 0, 1
        reference = load(REFERENCE)[simulator.name]
        return np.min(reference, axis=0), np.ptp(reference, axis=0)
