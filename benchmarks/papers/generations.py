"""Long runs of a generational algorithm under a noise policy, with the samples of each step taken as one array."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

import frontrace as fr
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Context
from frontrace.algorithms.samples.queue import SampleQueue
from frontrace.algorithms.samples.store import SampleStore
from frontrace.analysis.comparison_data import Attained
from frontrace.common.arrays import Indices, Matrix
from frontrace.master.core.options import Options

_STANDARD = {kind: fr.Noise(kind, 1) for kind in ("gaussian", "cauchy", "gumbel")}


class _WholeBatches(SampleQueue):
    """Keeps what a policy asks for as it is, without making an object of each sample."""

    def samples_of(self, designs: Population) -> Indices:
        return designs.design

    def submit(self, samples: Indices, then: Callable[[], None]) -> None:
        self.waiting.append((samples, then))


class Generations:
    """The product's algorithm, policy and sample store, on a test problem without constraints.

    It stands in for `Search`, whose work on each single sample would be most of a run's time. Given the same noise,
    the two select the same designs.
    """

    def __init__(self, problem: fr.Problem, options: Options) -> None:
        algorithm_rng, policy_rng = np.random.default_rng(options.seed).spawn(2)
        self._rng = np.random.default_rng([options.seed, 2])
        self._benchmark, self._noise = problem.function.benchmark, getattr(problem.function, "noise", None)
        space, store = problem.space(), SampleStore(problem.goals())
        self._queue = _WholeBatches(space)
        policy = options.resampling.start(store, self._queue, policy_rng)
        self.context = Context(space, store.goals, store, policy, algorithm_rng, options.budget)
        self.algorithm = options.algorithm.start(self.context)
        self.truth, self._scale = np.empty((0, store.goals.outputs)), np.empty(0)
        """By design, its true values and the scale of its noise."""

    def __iter__(self) -> Iterator[int]:
        """Yields each generation's number once its survivors are known, for as long as the budget lasts."""
        context, waiting = self.context, self._queue.waiting
        store, policy = context.store, context.policy
        for generation in range(context.budget):
            x = context.space.snap(self.algorithm.ask())
            designs = self._identify(x)
            unsettled = [not store.is_settled(design) for design in designs.tolist()]
            if not self._sample(designs[unsettled], policy.samples):
                return
            self.algorithm.tell(policy.population(x, designs, generation * len(x) + np.arange(len(x))))
            while waiting:
                repeats, then = waiting.popleft()
                if not self._sample(repeats, 1):
                    return
                then()
            yield generation

    def _identify(self, x: Matrix) -> Indices:
        store, packed = self.context.store, self._queue.pack(x)
        designs = np.array([store.identify(each)[0] for each in packed])
        if len(store) > len(self.truth):
            self.truth = np.resize(self.truth, (2 * len(store), self.truth.shape[1]))
            self._scale = np.resize(self._scale, 2 * len(store))
        self.truth[designs] = self._benchmark.evaluate(np.frombuffer(b"".join(packed), "<f8").reshape(x.shape))
        if noise := self._noise:
            self._scale[designs] = [noise.scale_of(each) for each in packed] if noise.spread else noise.scale
        return designs

    def _sample(self, designs: Indices, each: int) -> bool:
        """Take `each` more samples of every design, if the budget has room for them all."""
        context, store, rows = self.context, self.context.store, designs.repeat(each)
        if context.spent + len(rows) > context.budget:
            return False
        context.spent += len(rows)
        values = self.truth[rows]
        if self._noise:
            standard = _STANDARD[self._noise.kind].draw(self._rng, values.size).reshape(values.shape)
            values += standard * self._scale[rows, None]
        samples = zip(*values.T.tolist(), strict=True)
        if store.noisy is None:
            for design, outputs in zip(rows.tolist(), samples, strict=True):
                store.add(design, outputs)
        else:  # Further repeats would tell the store nothing about noise.
            known = store.samples
            for design, new in zip(designs.tolist(), zip(*[samples] * each, strict=True), strict=True):
                known[design] = known.get(design, ()) + new
        return True


@dataclass(frozen=True)
class ToBudget:
    """Runs until the budget is spent. Beside the front it keeps the whole final population, as `earlier`."""

    def __call__(self, problem: fr.Problem, options: Options, run_dir: Path) -> Attained:
        run = Generations(problem, options)
        generations = max(run)
        front, population = run.truth[run.algorithm.front().design], run.truth[run.algorithm.elite.design]
        return Attained(front, "true", run.context.spent, generations, 1.0, (population,))


@dataclass(frozen=True)
class ToGeneration:
    """Keeps the front after each of these generations, and then the last front as the run itself estimates it."""

    kept: tuple[int, ...]

    def __call__(self, problem: fr.Problem, options: Options, run_dir: Path) -> Attained:
        run = Generations(problem, options)
        steps = islice(run, self.kept[-1] + 1)
        fronts = [run.truth[run.algorithm.front().design] for generation in steps if generation in self.kept]
        return Attained(fronts[-1], "true", run.context.spent, self.kept[-1], 1.0, (*fronts, run.algorithm.front().f))
