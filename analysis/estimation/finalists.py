"""The finalists' values and intervals, for every output, and their chances of meeting the constraints."""

from collections.abc import Sequence

import numpy as np

from frontrace.algorithms.models.likelihoods.linked import piles
from frontrace.algorithms.pareto import normalised
from frontrace.algorithms.samples.margins import attainable
from frontrace.algorithms.samples.possible import possible
from frontrace.analysis.estimation.evidence import Evidence
from frontrace.analysis.estimation.intervals import chance_within, intervals
from frontrace.analysis.estimation.means import Background, mean_intervals, modelled_intervals
from frontrace.common.arrays import Indices, Matrix, Vector, magnitude
from frontrace.common.estimates import Forecasts
from frontrace.problems.outputs.statistics import MEAN, Statistic


class Finalists:
    """`samples` has each design's fresh samples, or is empty where the model's estimates stand alone."""

    def __init__(self, evidence: Evidence, designs: Indices, samples: Sequence[Matrix], forecasts: Forecasts) -> None:
        self._evidence, self._designs, self._samples = evidence, designs, samples
        goals, self.coded = evidence.goals, evidence.coded(designs)
        self._values = evidence.signed[evidence.worked]
        known = set(designs.tolist()) <= forecasts.keys()
        self._forecasts = np.array([forecasts[design] for design in designs.tolist()]) if known else None
        x = evidence.definition.space().encode(self.coded)
        if self._forecasts is None:
            self._positions = [x / np.sqrt(x.shape[1])]
        else:
            f = self._forecasts[:, 0] if self._forecasts.ndim == 3 else self._forecasts
            self._positions = [x, normalised(f[:, : goals.objectives])]

        columns = [self._column(k) for k in range(goals.outputs)]
        chances = [self._judge(k, columns[k], limit) for k, limit in enumerate(goals.limits, goals.objectives)]
        self.chances = np.reshape(chances, (-1, len(designs)))
        """A row for each constraint; NaN where it has no interval."""
        self.feasible_chance = self.chances.prod(axis=0)
        """The constraints are taken to be independent."""
        self.table = np.stack([each.clip(*self._bounds(k)) for k, each in enumerate(columns)], axis=-1).swapaxes(0, 1)
        """The values, the low ends and the high ends."""

    def _column(self, k: int) -> Matrix:
        """A row of (value, low, high) for each design."""
        evidence, values = self._evidence, self._values[:, k]
        fresh = [each[:, k] for each in self._samples]
        if evidence.store.evidence.repeats and not evidence.store.evidence.varies[k]:
            column = np.repeat([[evidence.store.samples[each][-1][k]] for each in self._designs.tolist()], 3, axis=1)
            column *= evidence.goals.centres[k]
            if not np.ptp(values) and abs(values[0]) in (0, 1):
                # It may be an event that has yet to happen: the rule of three.
                sign = evidence.goals.signs[k] * (-1 if values[0] else 1)
                column[:, 2 if sign > 0 else 1] += sign * min(3 / len(values), 1)
            return column
        if not fresh:
            return modelled_intervals(self._background(k, 1.0))
        unit = magnitude(np.concatenate(fresh))
        fresh = [each / unit for each in fresh]
        statistic, known = evidence.goals.statistics[k], self._background(k, unit)
        if statistic.has_sd and known.noise is not None and known.noise.all() and min(map(len, fresh)) > 1:
            fresh = [_as_a_mean(each, statistic, sd) for each, sd in zip(fresh, known.noise, strict=True)]
            return unit * mean_intervals(fresh, self._positions, Background(known.forecasts, known.errors))
        if statistic != MEAN:
            return unit * intervals(fresh, statistic, self._positions)
        return unit * mean_intervals(fresh, self._positions, known)

    def _background(self, k: int, unit: float) -> Background:
        values, known = self._values[:, k] / unit, self._forecasts
        forecasts, errors, noise, skew = None, None, None, None
        if known is not None and known.ndim == 3:
            forecasts, errors, noise, skew = known[..., k].T / unit
        elif known is not None and k < known.shape[1]:
            forecasts = known[:, k] / unit
        bounds = piles(values)
        off = np.minimum(values - bounds[0], bounds[1] - values)
        event_size = float(np.median(off[off > 0])) if off.any() else bounds[1] - bounds[0]
        variance = 0.0
        if self._samples:
            middles = [np.median(each[:, k]) for each in self._samples]
            variance = self._evidence.repeat_variance(k, min(middles), max(middles), unit)
            variance = variance or self._evidence.repeat_variance(k, -np.inf, np.inf, unit)
        if self._evidence.goals.statistics[k].has_sd:  # The samples' skew and piles are not the statistic's.
            return Background(forecasts, errors, noise, np.zeros(len(self._designs)))
        return Background(forecasts, errors, noise, skew, variance, bounds, event_size)

    def _bounds(self, k: int) -> tuple[float, float]:
        """What the user declared, within what the samples show. An exact value stands as it is."""
        values, (low, high) = self._values[:, k], self._evidence.goals.bounds[:, k]
        low, high = min(low, values.min()), max(high, values.max())
        if self._evidence.store.evidence.varies[k]:
            low, high = possible(values, self._evidence.goals.bounds[:, k], noisy=True)
        return self._evidence.goals.statistics[k].possible(low, high)

    def _judge(self, k: int, column: Matrix, limit: float) -> Vector:
        """The chance of meeting one limit. If that allows no event at all, it puts a design's own value in the column.

        No estimate can show that there are none. So a design must have had none, and be among designs that have few.
        """
        store, statistic = self._evidence.store, self._evidence.goals.statistics[k]
        tolerated = attainable(limit, self._values[:, k]) if store.evidence.varies[k] else limit
        chance = chance_within(column, tolerated)
        if limit != self._values[:, k].min():
            return chance
        own = np.array([statistic.of(store.as_matrix(store.samples[each])[:, k]) for each in self._designs.tolist()])
        column[:] = np.column_stack([own, np.minimum(column[:, 1], own), np.maximum(column[:, 2], own)])
        return np.where(own <= limit, np.nan_to_num(chance, nan=1), 0)


def _as_a_mean(samples: Vector, statistic: Statistic, sd: float) -> Vector:
    """Values whose mean is the statistic, to first order about a model's sd. They can be pooled as any mean's."""
    squares = (samples - samples.mean()) ** 2 * len(samples) / (len(samples) - 1)
    return np.asarray(statistic.centre * samples + statistic.level * (sd + squares / sd) / 2)
