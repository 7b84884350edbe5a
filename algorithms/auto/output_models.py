"""The surrogates of all outputs and of failure, kept up to date a little at a time."""

from collections import Counter
from collections.abc import Callable
from statistics import median_low

import numpy as np

from frontrace.algorithms.auto.training_set import TrainingSet, samples_of
from frontrace.algorithms.models.basis import Coordinates
from frontrace.algorithms.models.flakiness import Flakiness
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.sparse_gp import INDUCING_POINTS, SparseGP
from frontrace.algorithms.models.surrogate import Surrogate
from frontrace.algorithms.protocol import Context
from frontrace.common.arrays import Indices, Mask, Matrix, Vector

Outlooks = Callable[[Matrix], list[Prediction]]
"""From positions to what a sample of each may show of every output."""

_GROWTH, _LONGEST_WAIT = 0.08, 600
"""An output is fitted again when the results have grown by this share, or by this many. With more effort, sooner."""
_ROWS_PER_CALL, _ROWS_PER_FIT = 1500, 200
"""What one call may fit, since workers wait for it; and a fit's fixed cost, in the same unit."""
_FIRST_STEPS = 6
"""Until an output has had this many fits, its hyperparameters are too raw to wait for more results."""
_FINAL_ROWS = 2500
"""What the last fit of each output may take, in steps times rows."""
_MARGIN, _MARGIN_QUANTILE = 2.0, 0.75
"""The search stays this many standard errors inside a noisy limit, so that its finalists can be shown to meet it.
With less, the designs of an unlucky run break the limit together."""
_FAILURES_KEPT, _FAILURE_PRECISION, _TOLERATED_EXCESS = 400, 3.0, 0.7
"""Failure is regressed as 1 against -1, on the latest failures. A design is avoided when its value is this far
above that of a typical design that worked."""


class OutputModels:
    """A `Surrogate` for each output, and a `FailureModel`."""

    def __init__(self, context: Context) -> None:
        goals = context.goals
        self._context = context
        self.coordinates = Coordinates(context.space, context.rng)
        limits = [None] * goals.objectives + goals.limits.tolist()
        self.surrogates = [Surrogate(self.coordinates, *each) for each in zip(goals.statistics, limits, strict=True)]
        self._fits = np.zeros(goals.outputs, dtype=np.int64)
        self._due = np.zeros(goals.outputs)
        self.failure_model = FailureModel(self.coordinates, context)

    @property
    def ready(self) -> bool:
        return bool(self._fits.all())

    def learn(self, data: TrainingSet, results: int, best: Indices, effort: float) -> bool:
        """Refit the outputs that are most overdue, revise their estimates, and say whether there were any."""
        affordable = max(int(_ROWS_PER_CALL * (1 + 2 * effort)) // (len(data) + _ROWS_PER_FIT), 1)
        overdue = [k for k in np.argsort(self._due, kind="stable")[:affordable].tolist() if self._due[k] <= results]
        self.failure_model.learn(data, results)
        self._fit(
            data, overdue, best, steps=2 if len(data) <= INDUCING_POINTS and affordable >= 2 * len(overdue) else 1
        )
        for k in overdue:
            self._due[k] = results + (max(_wait(results) * (1 - effort), 1) if self._fits[k] >= _FIRST_STEPS else 0)
        return bool(overdue)

    def finish(self, data: TrainingSet, best: Indices) -> None:
        """Bring every output's fit up to date, for the last time."""
        self.failure_model.find_flakiness(data)
        self._fit(data, list(range(len(self._fits))), best, steps=max(_FINAL_ROWS // (len(data) + _ROWS_PER_FIT), 1))

    def update(self, data: TrainingSet, rows: Indices, new: Mask) -> None:
        """Estimate designs that have more samples than at the last fit, or are new since."""
        points, samples = self.coordinates(data.x[rows]), samples_of(self._context.store, data.design[rows])
        data.flakiness[rows] = self.failure_model.flakiness(data.x[rows])
        for k in np.flatnonzero(self._fits).tolist():
            if new.any():
                data.forecast[rows[new], k] = self.surrogates[k].forecast(points[new])
            self._estimate(data, rows, k, points, samples[k])

    def report(self, data: TrainingSet) -> Matrix:
        """By design: the outputs' estimates, their errors, and the noise's sd and skew."""
        points, columns = self.coordinates(data.x), []
        for k, each in enumerate(self.surrogates):
            level = data.forecast[:, k, 0]
            error = each.reported_error(points, level, data.error[:, k])
            columns.append(np.column_stack([data.value[:, k], error, *each.noise(points, level)]))
        return np.stack(columns, axis=-1)

    def unexplained(self, data: TrainingSet) -> float:
        """That of the output which is least explained at these designs."""
        points, repeats = self.coordinates(data.x), self._context.store.evidence.repeats
        return max(each.unexplained(points, data.forecast[:, k], repeats) for k, each in enumerate(self.surrogates))

    def _fit(self, data: TrainingSet, outputs: list[int], best: Indices, steps: int) -> None:
        if not outputs:
            return
        points = self.coordinates(data.x)
        samples = samples_of(self._context.store, data.design, points)
        inducing = points[_inducing(self._context.rng, len(data), best)]
        for k in outputs:
            if k < self._context.goals.objectives:
                self.surrogates[k].worst_wanted = data.value[best, k].max()
            for _ in range(steps):
                data.forecast[:, k] = self.surrogates[k].fit(points, samples[k], data.forecast[:, k], inducing)
            self._fits[k] += steps
            self._estimate(data, slice(None), k, points, samples[k])
        self._set_margins(data, best)

    def _estimate(self, data: TrainingSet, rows: Indices | slice, k: int, points: Matrix, samples: Samples) -> None:
        value, data.error[rows, k], optimistic = self.surrogates[k].estimate(points, samples, data.forecast[rows, k])
        bounds = self._context.goals.bounds[:, k] if self.surrogates[k].noise_share else (-np.inf, np.inf)
        data.value[rows, k], data.optimistic[rows, k] = value.clip(*bounds), optimistic.clip(*bounds)

    def _set_margins(self, data: TrainingSet, best: Indices) -> None:
        """By the errors of the leaders that are nearest to each limit. No margin takes over half the room there is."""
        goals = self._context.goals
        value, error = data.value[:, goals.objectives :], data.error[best, goals.objectives :]
        if len(goals.limits):
            nearest = np.argsort(np.abs(value[best] - goals.limits), axis=0)[: len(best) // 2 + 1]
            typical = np.quantile(np.take_along_axis(error, nearest, axis=0), _MARGIN_QUANTILE, axis=0)
            room = np.maximum(goals.limits - value.min(axis=0), 0)
            self._context.store.limits = goals.limits - np.minimum(_MARGIN * typical, room / 2)

    def outlooks(self, data: TrainingSet, pending: Matrix, rivals: Matrix) -> Outlooks:
        """An objective is judged against the `rivals`, and a constraint against its limit, which has no error."""
        pending, rivals, context = self.coordinates(pending), self.coordinates(rivals), self._context
        of_new = [
            each.outlook(pending, rivals if k < context.goals.objectives else rivals[:0])
            for k, each in enumerate(self.surrogates)
        ]

        def outlooks(x: Matrix) -> list[Prediction]:
            points, (known, rows) = self.coordinates(x), (x[:, None] == data.x).all(axis=2).nonzero()
            counts = np.array([context.store.count(design) for design in data.design[rows].tolist()])
            found = [outlook(points) for outlook in of_new]
            # A known design has shown its roughness. Judged as a new one, it would promise the same gain for ever.
            for k, (mean, variance) in enumerate(found):
                warp, value, error = self.surrogates[k].warp, data.value[rows, k], data.error[rows, k]
                mean[known] = warp(value)
                variance[known] = np.minimum(variance[known], (warp(value + error) - mean[known]) ** 2 / (1 + counts))
            return found

        return outlooks

    def draw(self, posterior_scale: float) -> Callable[[Matrix], Matrix]:
        """A plausible function from positions to outputs: Thompson sampling."""
        surfaces = [surrogate.draw(self._context.rng, posterior_scale) for surrogate in self.surrogates]

        def outputs(x: Matrix) -> Matrix:
            points = self.coordinates(x)
            return np.column_stack([surface(points) for surface in surfaces]).clip(*self._context.goals.bounds)

        return outputs


class FailureModel:
    """Where evaluations fail."""

    def __init__(self, coordinates: Coordinates, context: Context) -> None:
        self._coordinates = coordinates
        self._rng, self._store = context.rng, context.store
        self._flakiness: Flakiness | None = None
        self._gp = SparseGP(coordinates)
        self._failed = np.empty((0, context.space.dimensions))
        self._chance: Callable[[Matrix], Vector] | None = None
        self._tolerated = 1.0
        self._due = 0.0

    def add(self, x: Matrix) -> None:
        self._failed = np.vstack([self._failed, x])[-_FAILURES_KEPT:]

    def flakiness(self, x: Matrix) -> Vector:
        return self._flakiness(x) if self._flakiness else np.zeros(len(x))

    def find_flakiness(self, data: TrainingSet) -> None:
        store, designs = self._store, data.design.tolist()
        if not (lapses := Counter(store.failures) + Counter(store.retries)):
            return
        attempts = [count for design, count in lapses.items() if design not in store.samples]
        lost = self._failed.repeat(median_low(attempts or [1]), axis=0)
        failed, worked = np.array([(lapses[design], store.count(design)) for design in designs]).T
        self._flakiness = Flakiness(self._coordinates, data.x, failed, worked, lost, retried=bool(store.retries))
        data.flakiness[:] = self._flakiness(data.x)

    def learn(self, data: TrainingSet, results: int) -> None:
        if not (self._store.failures or self._store.retries) or results < self._due:
            return
        self._due = results + _wait(results)
        self.find_flakiness(data)
        if not len(self._failed):
            return
        worked = data.x[self._rng.permutation(len(data))[: 2 * _FAILURES_KEPT]]
        points = self._coordinates(np.vstack([worked, self._failed]))
        failed = np.arange(len(points)) >= len(worked)
        inducing = points[self._rng.permutation(len(points))[:INDUCING_POINTS]]
        chance, _ = self._gp.fit(points, 2.0 * failed - 1, np.full(len(points), _FAILURE_PRECISION), inducing)
        self._chance = self._gp.draw(self._rng, 0)
        # Failures that strike anywhere raise the chance at designs that worked, too, and rule nothing out.
        self._tolerated = float(np.median(chance[~failed])) + _TOLERATED_EXCESS

    def __call__(self, x: Matrix) -> Vector:
        """By how much each position is likelier to fail than can be tolerated, or 0."""
        if self._chance is None:
            return self.flakiness(x)
        return self.flakiness(x) + np.maximum(self._chance(self._coordinates(x)) - self._tolerated, 0)


def _wait(results: int) -> float:
    return min(max(_GROWTH * results, 3), _LONGEST_WAIT)


def _inducing(rng: np.random.Generator, rows: int, best: Indices) -> Indices:
    """Half among the best designs, where detail matters, and the rest anywhere."""
    order = rng.random(rows)
    order[rng.permutation(best)[: INDUCING_POINTS // 2]] = -1
    return np.argsort(order)[:INDUCING_POINTS]
