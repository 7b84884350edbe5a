"""The models of all outputs and of failure: when each is fitted, and what they then say of the designs."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from frontrace.algorithms.auto.binding import can_bind
from frontrace.algorithms.auto.effort import FEW_OUTPUTS
from frontrace.algorithms.auto.training_set import TrainingSet, samples_of
from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.failures import MOST_DESIGNS, FailureModel, excess
from frontrace.algorithms.models.guidance import Guidance
from frontrace.algorithms.models.guide import Belief, Guide
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.likelihoods.interface import Output
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.sparse_gp import INDUCING_POINTS
from frontrace.algorithms.models.surrogate import Snapshot, Surrogate
from frontrace.algorithms.protocol import Context
from frontrace.algorithms.samples.margins import aim_inside, attainable
from frontrace.common.arrays import Indices, Mask, Matrix, Vector

Outlooks = Callable[[Matrix], dict[int, Prediction]]
"""From positions to what a sample of each may show of every output that can bind."""

_GROWTH = 0.08
"""A model is fitted again when the results have grown by this share. With more effort, sooner."""
_LONGEST_WAIT = 600
"""Or by this many, or by a quarter of the designs that are remembered if that is more."""
_ROWS_PER_CALL = 1500
"""What one call may fit at the least effort, since workers wait for it."""
_CALLS_IN_BACKGROUND = 3
"""In another process, one call may fit as much as so many do on the master."""
_ROWS_PER_FIT = 200
"""A fit's fixed cost, in the same unit."""
_COARSE_COST = 0.2
"""Of a coarse model's fit, as a share of another's. It is also fitted that much less often."""
FIRST_STEPS = 8
"""Of a guided model's first fit, since the bias may be of any size."""


class OutputModels:
    """A `Surrogate` for each output, and a `FailureModel` once something has failed."""

    def __init__(self, context: Context, *, has_rungs: bool = False) -> None:
        goals, self._context, self.encoding = context.goals, context, Encoding(context.space)
        limits = [None] * goals.objectives + goals.limits.tolist()
        self.outputs = [Output(self.encoding, *each, has_rungs) for each in zip(goals.statistics, limits, strict=True)]
        self.surrogates = [Surrogate.unfitted(output) for output in self.outputs]
        self._guidance: list[Guidance] = []
        """With a cheaper rung: for each output, the two models from which its surrogate is chosen."""
        self._due, self._binds = np.zeros(goals.outputs), np.ones(goals.outputs, dtype=bool)
        self._may_ignore = goals.outputs > FEW_OUTPUTS and not has_rungs
        self._failures: FailureModel | None = None
        self._failures_due = 0.0
        self._never_worked = context.nobody().x
        self.first_steps: list[OutputModels] = []
        """The models of an evaluation's first steps. What fails there would fail in full."""

    def within(self, context: Context) -> Self:
        """A copy that goes on in this context."""
        twin = copy(self)
        twin._context, twin.surrogates, twin._due = context, self.surrogates.copy(), self._due.copy()
        return twin

    @property
    def ready(self) -> bool:
        return all(surrogate.fits for surrogate in self.surrogates)

    @property
    def guided(self) -> bool:
        """Whether any builds on those of a cheaper rung, and so can predict before they are ready."""
        return any(each.helps for each in self._guidance)

    def follow(self, below: "OutputModels", data: TrainingSet, *, refitted: bool) -> None:
        """Take as guides the models of a cheaper rung, with their estimates of its designs."""
        if refitted or not self._guidance:
            self._due[:] = 0
        rows = {point.tobytes(): row for row, point in enumerate(self.encoding(data.x))}
        self._guidance = self._guidance or [Guidance(each, each) for each in self.surrogates]
        for k, (output, before) in enumerate(zip(self.outputs, self._guidance, strict=True)):
            guide = Guide(below.surrogates[k], rows, Belief(data.value[:, k].copy(), data.error[:, k].copy()))
            self._guidance[k] = replace(before, guided=before.guided.following(guide, output))
            self.surrogates[k] = self._guidance[k].chosen

    def predict(self, x: Matrix) -> tuple[Matrix, Matrix]:
        """The outputs of designs that have no sample, and their errors."""
        points = self.encoding(x)
        value, error = np.stack([surrogate.predict(points) for surrogate in self.surrogates], axis=-1)
        return value.clip(*self._context.goals.possible), error

    def learn(self, data: TrainingSet, results: int, best: Indices, effort: float) -> bool:
        """Refit the outputs that are most overdue, revise their estimates, and say whether there were any."""
        affordable = _affordable(data, effort)
        wait = np.clip(_GROWTH * results, 3, max(_LONGEST_WAIT, len(data) / 4))
        affordable *= _CALLS_IN_BACKGROUND if self._context.wanted else 1
        if self._may_ignore:
            binds = can_bind(self._context, data, best, self._binds)
            self._due[binds & ~self._binds], self._binds = 0, binds
        costs, turns = np.where(self._binds, 1, _COARSE_COST), np.argsort(self._due, kind="stable")
        overdue = turns[(costs[turns].cumsum() <= affordable) & (self._due[turns] <= results)].tolist()
        if results >= self._failures_due and self._fit_failures(data):
            self._failures_due = results + wait
        steps = 2 if len(data) <= INDUCING_POINTS and affordable >= 2 * len(overdue) else 1
        self._fit(data, overdue, best, FIRST_STEPS if self.guided and not self.ready else steps)
        self._due[overdue] = results + max(wait * (1 - effort), 1) / costs[overdue]
        return bool(overdue)

    def finish(self, data: TrainingSet, best: Indices) -> None:
        """Bring every model up to date, for the last time."""
        self._fit_failures(data)
        outputs, steps = len(self.surrogates), _affordable(data, effort=1)
        self._fit(data, list(range(outputs)), best, max(steps * FEW_OUTPUTS // max(outputs, FEW_OUTPUTS), 1))

    def update(self, data: TrainingSet, rows: Indices, new: Mask) -> None:
        """Estimate designs that have more samples than at the last fit, or are new since."""
        points = self.encoding(data.x[rows])
        if self._failures:
            data.unreliable[rows] = excess(self._failures.groups, data.x[rows])
        for k, samples in enumerate(samples_of(self._context.store, data.design[rows], points)):
            if self.surrogates[k].fits:
                if new.any():
                    data.forecast[rows[new], k] = self.surrogates[k].forecast(points[new])
                self._estimate(data, rows, k, samples)

    def fail(self, x: Matrix) -> None:
        self._never_worked = np.vstack([self._never_worked, x])[-MOST_DESIGNS:]

    def risk(self, x: Matrix) -> Vector:
        """By how much each new position is likelier to fail than can be tolerated, or 0."""
        risks = [each._failures(x) for each in (self, *self.first_steps) if each._failures]
        return np.asarray(np.max([np.zeros(len(x)), *risks], axis=0))

    def report(self, data: TrainingSet) -> Matrix:
        """By design: the outputs' estimates, their errors, and the noise's sd and skew."""
        points, levels = self.encoding(data.x), list(zip(self.surrogates, data.forecast[..., 0].T, strict=True))
        error = np.hypot(data.error, np.transpose([each.absorbed_error(level) for each, level in levels]))
        noise = [each.noise(points, level) for each, level in levels]
        return np.stack([data.value, error, *np.transpose(noise, (1, 2, 0))], axis=1)

    def unexplained(self, data: TrainingSet) -> float:
        """That of the output which is least explained at these designs."""
        points, repeats = self.encoding(data.x), self._context.store.evidence.repeats
        return max(each.unexplained(points, data.forecast[:, k], repeats) for k, each in enumerate(self.surrogates))

    def outlooks(self, data: TrainingSet, pending: Matrix, rivals: Matrix, *, inherits: bool = True) -> Outlooks:
        """An objective is judged against the `rivals`, and a constraint against its limit, which has no error."""
        pending, rivals, context = self.encoding(pending), self.encoding(rivals), self._context
        of_new = {
            k: each.outlook(pending, rivals, inherits=inherits)
            if k < context.goals.objectives
            else each.outlook(pending, rivals[:0])
            for k, each in self._binding.items()
        }

        data = data[context.store.counts(data.design.tolist()) > 0]

        def outlooks(x: Matrix) -> dict[int, Prediction]:
            points, (known, rows) = self.encoding(x), (x[:, None] == data.x).all(axis=2).nonzero()
            counts = context.store.counts(data.design[rows].tolist())
            found = {k: outlook(points) for k, outlook in of_new.items()}
            # A known design has shown its roughness. Judged as a new one, it would promise the same gain for ever.
            for k, (mean, variance) in found.items():
                level, value, error = self.surrogates[k].likelihood.compared, data.value[rows, k], data.error[rows, k]
                mean[known] = level(value)
                variance[known] = np.minimum(variance[known], (level(value + error) - mean[known]) ** 2 / (1 + counts))
            return found

        return outlooks

    def draw(self, posterior_scale: float, *, inherits: bool = True) -> Callable[[Matrix], Matrix]:
        """A plausible function from positions to outputs: Thompson sampling. One that cannot bind is at its least."""
        surfaces = {
            k: each.draw(self._context.rng, posterior_scale, inherits=inherits) for k, each in self._binding.items()
        }
        least = [each.least for each in self.surrogates]

        def outputs(x: Matrix) -> Matrix:
            points, values = self.encoding(x), np.tile(least, (len(x), 1))
            for k, surface in surfaces.items():
                values[:, k] = surface(points)
            return values.clip(*self._context.goals.possible)

        return outputs

    @property
    def _binding(self) -> dict[int, Surrogate]:
        return {k: each for k, each in enumerate(self.surrogates) if self._binds[k]}

    def _fit(self, data: TrainingSet, outputs: list[int], best: Indices, steps: int) -> None:
        if not outputs:
            return
        context, seed = self._context, int(self._context.rng.integers(2**63))
        samples = samples_of(context.store, data.design, self.encoding(data.x), grouped=True)

        def fit(k: int) -> tuple[Surrogate, Matrix]:
            worst_wanted = data.value[best, k].max() if k < context.goals.objectives else -np.inf
            output = replace(self.outputs[k], worst_wanted=worst_wanted, is_coarse=not self._binds[k])
            snapshot = Snapshot(output, samples[k], data.forecast[:, k], best)
            if not self._guidance:
                return self.surrogates[k].fit(snapshot, seed, steps)
            self._guidance[k], forecasts = self._guidance[k].fit(snapshot, seed, steps)
            return self._guidance[k].chosen, forecasts

        for k, fitted in zip(outputs, context.map(fit, outputs), strict=True):
            self.surrogates[k], data.forecast[:, k] = fitted
            self._estimate(data, slice(None), k, samples[k])
        pairs = zip(context.goals.limits, samples[context.goals.objectives :], strict=True)
        limits = np.array([attainable(limit, each.values) if each.noisy else limit for limit, each in pairs])
        aim_inside(context.store, limits, data.value[best], data.error[best], data.value.min(axis=0))

    def _estimate(self, data: TrainingSet, rows: Indices | slice, k: int, samples: Samples) -> None:
        value, data.error[rows, k], data.hoped[rows, k] = self.surrogates[k].estimate(samples, data.forecast[rows, k])
        data.value[rows, k] = value.clip(*self._context.goals.possible[:, k]) if self.surrogates[k].noisy else value

    def _fit_failures(self, data: TrainingSet) -> bool:
        store, designs, lost = self._context.store, data.design.tolist(), len(self._never_worked)
        if not (store.failures or store.retries):
            return False
        failed = np.append(store.lapses(designs), np.full(lost, 2 if store.retries else 1))
        x, worked = np.vstack([data.x, self._never_worked]), np.append(store.counts(designs), np.zeros(lost))
        self._failures = FailureModel.fit(self._context.space, x, failed, worked.astype(float))
        data.unreliable[:] = excess(self._failures.groups, data.x)
        return True


def _affordable(data: TrainingSet, effort: float) -> int:
    """How many steps of a fit one call may take."""
    return max(int(_ROWS_PER_CALL * (1 + 2 * effort)) // (len(data) + _ROWS_PER_FIT), 1)
