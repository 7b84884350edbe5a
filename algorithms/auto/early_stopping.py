"""What a running evaluation will end with, judged from its outputs at one step.

Each output's model is fitted to the evaluations that ran to their end, with their outputs at that step as its guide. So
it learns how much the step says, and which designs start slowly and end well.
"""

import numpy as np

from frontrace.algorithms.auto.output_models import FIRST_STEPS, OutputModels
from frontrace.algorithms.auto.training_set import LARGEST, TrainingSet, samples_of
from frontrace.algorithms.models.guide import Belief, Guide
from frontrace.algorithms.models.surrogate import Snapshot, Surrogate
from frontrace.algorithms.protocol import Context
from frontrace.algorithms.samples.rungs import Rung
from frontrace.common.arrays import Matrix, Vector
from frontrace.common.records import Outputs

_FEWEST = 6
"""No evaluation is stopped until so many have shown how they end."""
_GROWTH = 1.15
"""The models are fitted again when their designs have grown by this factor."""
_BENEFIT_OF_DOUBT = 1.5
"""In sd of the prediction and the noise together."""


class FinalOutputs:
    """The models for one rung of steps."""

    def __init__(self, context: Context, rung: Rung, models: OutputModels) -> None:
        """Those `models` are of the full evaluations."""
        self._context, self._rung, self._models = context, rung, models
        self._surrogates = [Surrogate.unfitted(output) for output in models.outputs]
        self._due = float(_FEWEST)

    def learn(self, data: TrainingSet, results: int) -> bool:
        """From the designs that have been run in full, of which there have been so many `results`, if that is due."""
        if results < self._due:
            return False
        data = data[self._rung.store.counts(data.design.tolist()) > 0]
        if len(data) < _FEWEST:
            return False
        self._due, points = _GROWTH * results, self._models.encoding(data.x)
        early = self._rung.store.estimate(data.design.tolist()).clip(-LARGEST, LARGEST)
        rows, seed = {point.tobytes(): row for row, point in enumerate(points)}, self._context.rng.integers(2**63)
        for k, samples in enumerate(samples_of(self._context.store, data.design, points)):
            guide = Guide(self._models.surrogates[k], rows, Belief(early[:, k], np.zeros(len(data))))
            model = self._surrogates[k].following(guide, self._models.outputs[k])
            snapshot = Snapshot(self._models.outputs[k], samples, model.forecast(points), np.arange(len(data)))
            self._surrogates[k], _ = model.fit(snapshot, int(seed), 2 if model.fits else FIRST_STEPS)
        return True

    def at_best(self, x: Vector, outputs: Outputs) -> Matrix | None:
        """A row of the best outputs that are at all likely, or None if it is too early to say."""
        if not self._surrogates[0].fits:
            return None
        points, best = self._models.encoding(x[None]), []
        for model, early in zip(self._surrogates, np.clip(outputs, -LARGEST, LARGEST), strict=True):
            level, variances = model.levels(points, Belief(model.wanted.of(np.array([[early]])), np.zeros(1)))
            best.append(model.likelihood.statistic(points, level - _BENEFIT_OF_DOUBT * np.sqrt(sum(variances))))
        return np.column_stack(best)
