"""The model of one output, which pools every design's samples into an estimate of the user's statistic.

A sample is taken to be a smooth function, plus a roughness of the design's own, plus noise. Repeats tell
the last two apart. Where the scatter is all noise, an estimate is the smooth function; the more of it is
roughness, the more a design is judged on its own samples.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from frontrace.algorithms.models.basis import Coordinates
from frontrace.algorithms.models.events import Misses, RareEvents
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.link import Link
from frontrace.algorithms.models.noise import FREEDOM, NoiseModel, Tail, student_weights
from frontrace.algorithms.models.pairing import Pairing
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.sparse_gp import SparseGP
from frontrace.algorithms.models.warp import Warp
from frontrace.common.arrays import Matrix, Vector
from frontrace.problems.outputs.statistics import MEAN, MEDIAN, Statistic

_CAUTION = (FREEDOM + 3) / (FREEDOM + 1)
"""Student's weights alone would overstate what the samples tell."""
_FEW_SAMPLES = 80
"""Hyperparameters that are fitted to few noisy samples take some of the noise for structure. So the likelihood is
tempered: up to this many samples count half, and further ones ever more nearly in full."""
_LEAST_ROUGHNESS = 0.005
"""As a share of the scatter, so that very many samples of a design can outweigh the model."""
_DISBELIEVED = 0.2
"""The weight below which a sample has been taken for an outlier."""
_GOOD = 0.6
"""A sample is of a good design if it was expected to beat this quantile of them all."""
_FEWEST_PAIRED = 16
"""Fewer samples say nothing of a seed's effect."""
_HARMLESS_VARIANCE, _TRUST_PER_REPEAT = 0.2, 4
"""Of an output whose bulk spans two units. A model that foresees designs this well has not been fitted to noise,
unless it claims far less noise than that. Each repeat makes such a claim so many times more credible."""


class Surrogate:
    """Its forecasts are rows of (mean, variance) of the warped level.

    They owe nothing to the design's own samples, unless seeds are shared: the effect of a seed and that of a
    design can only be told apart together.
    """

    def __init__(self, coordinates: Coordinates, statistic: Statistic, limit: float | None = None) -> None:
        self._gp = SparseGP(coordinates)
        self._noise_model = NoiseModel(coordinates)
        self._tail = None if statistic in (MEAN, MEDIAN) else Tail(coordinates, statistic)
        self._events = RareEvents(coordinates)
        self._pairing, self._paired = Pairing(), False
        self._unshared = 1.0
        """The share of a sample's variance that the others of its seed do not tell."""
        self._statistic, self._robust = statistic, statistic.kind == "quantile"
        self._limit = limit
        self._least, self._skewness = np.inf, 0.0
        self.warp: Warp | Link = Warp(0.0, 0.0, 1.0, 0.0)
        self.worst_wanted = -np.inf
        """Of an objective, its worst value on the front."""
        self._fitted = False
        self.noise_share = 0.0
        """How much of the scatter is noise, at the designs that have been repeated."""

    def fit(self, points: Matrix, samples: Samples, forecasts: Matrix, inducing: Matrix) -> Matrix:
        """Take one step from the designs' present forecasts, and return better ones."""
        level, level_variance = forecasts.T
        if self._has_events and samples.noisy:
            misses = self._misses(points, samples, forecasts)
            good = samples.values - misses.size <= np.quantile(samples.values, _GOOD)
            events = self._events.fit(points[samples.row], misses, good)
            samples = replace(samples, values=samples.values - events * misses.size)
        before, self.warp = self.warp, self._choose_warp(samples)
        level = self.warp(before.inverse(level)) if self._fitted else level
        self._fitted, rows = True, samples.row
        warped, whole, noise = self._working(points, samples, level, level_variance)
        centre, weights = self._centres(samples, warped, level, whole + level_variance)
        tempering = 1 + min(_FEW_SAMPLES / len(rows), 1) * noise / whole
        caution = np.maximum(tempering, _CAUTION if self._robust else 1)
        groups = samples.groups if samples.noisy and len(rows) >= _FEWEST_PAIRED else None
        if groups and isinstance(self.warp, Link) and self.warp.piled:
            groups = groups.at_a_bound(np.sqrt(self.warp.variance_factor(level))[rows])
        self._paired = bool(groups and self._pairing.shown)

        if groups and self._paired:
            precision = weights / (caution * whole)[rows]
            correlated = self._pairing.noise(groups)
            held_out = self._gp.fit(points[rows], warped, precision, inducing, correlated)
            self._unshared = correlated.unshared
            level, level_variance = self._gp.predict(points)
            own = whole[rows] / (whole[rows] + held_out.variance)
            residuals = (warped - held_out.mean) * np.sqrt(weights * own / whole[rows])
            self._fit_scatter(points, level, *map(samples.sums, (own * residuals**2, own, own**2)))
            fitted, spread = level, np.sqrt(whole)
        else:
            self._unshared = 1.0
            weight, variance = samples.sums(weights) / samples.counts, whole - noise + noise / samples.counts
            level, level_variance = self._gp.fit(points, centre, weight / (caution * variance), inducing)
            # Where noise is most of the scatter, the spread within repeats measures the scatter too.
            repeats = (samples.counts - 1) * (noise > whole / 2)
            within = samples.sums(weights * (warped - centre[rows]) ** 2) / np.maximum(noise, whole / 2) * (repeats > 0)
            own = variance / (variance + level_variance)
            between = own * weight * (centre - level) ** 2 / (variance + level_variance)
            between = np.minimum(between, FREEDOM + 1) if self._robust else between
            self._fit_scatter(points, level, between + within, own + repeats, own**2 + repeats)
            residuals = (warped - level[rows]) * np.sqrt(weights / (whole + level_variance)[rows])
            fitted = centre + own * (level - centre)
            spread = np.sqrt(self._noise_model(points, level)[0] * (1 - (1 - own) / samples.counts))

        self._skewness = float(np.mean(residuals**3) / (np.mean(residuals**2) ** 1.5 + 1e-300))
        if groups:
            self._pairing.fit(groups, residuals)
        if samples.noisy:
            self._fit_noise(points, samples, level, warped)
            if self._tail:
                self._tail.fit(points[rows], level[rows], (warped - fitted[rows]) / spread[rows])
        return np.column_stack([level, level_variance])

    def forecast(self, points: Matrix) -> Matrix:
        return np.column_stack(self._gp.predict(points))

    def estimate(self, points: Matrix, samples: Samples, forecasts: Matrix) -> tuple[Vector, Vector, Vector]:
        """Each design's statistic, its standard error, and its value if disbelieved samples are true after all."""
        if not self.noise_share:
            # Going through the warp would round a value that lies exactly on a limit.
            exact = samples.middle(samples.values)
            return exact, np.zeros(len(exact)), exact
        level, level_variance = forecasts.T
        # A smooth model overshoots a floor, such as a wait of zero.
        self._least = min(self._least, samples.values.min())
        suspect, added = np.zeros(len(level), dtype=bool), self._added(points)
        if self._has_events:
            misses = self._misses(points, samples, forecasts)
            samples = replace(samples, values=samples.values - self._events.among(misses) * misses.size)
            suspect = samples.sums(self._events.in_doubt(misses)) > 0
        warped, whole, noise = self._working(points, samples, level, level_variance)
        own, weights = self._centres(samples, warped, level, whole + level_variance)
        roughness = 0 if isinstance(self.warp, Link) else np.maximum(whole - noise, _LEAST_ROUGHNESS * whole)
        prior, counted = (roughness, level_variance) if self._paired else (roughness + level_variance, 0)
        error = noise * (_CAUTION if self._robust else 1) / samples.sums(weights)
        trust = prior / (prior + error)
        centre = level + trust * (own - level)
        # Only repeats can tell lucky outliers from a discovery.
        disbelieved = samples.sums(weights) < _DISBELIEVED * samples.counts
        optimistic = np.where(disbelieved, np.minimum(samples.middle(warped), centre), centre)
        # And only repeats can tell a rare event from a cliff.
        optimistic = np.where(suspect, np.minimum(np.minimum(level, own), centre - 1e-6), optimistic)
        sd, offset = np.sqrt(trust * error + counted), self._offset(points, level)
        value, optimistic, upper, lower = (
            self.warp.inverse(each + offset) + added.mean for each in (centre, optimistic, centre + sd, centre - sd)
        )
        error = np.hypot((upper - lower) / 2, np.sqrt(added.variance))
        return np.maximum(value, self._least), error, np.maximum(optimistic, self._least)

    def noise(self, points: Matrix, level: Vector) -> tuple[Vector, Vector]:
        """One sample's sd in the output's own units, and its third cumulant over its variance."""
        sd = self._slope(level) * np.sqrt(self._scatter(points, level)[1])
        if not (self._has_events and self._events.variance):
            return sd, self._skewness * sd
        variance = sd**2 + self._events.variance
        return np.sqrt(variance), (self._skewness * sd**3 + self._events.third_moment) / variance

    def reported_error(self, points: Matrix, level: Vector, error: Vector) -> Vector:
        """An estimate that is as uncertain as one sample rests on that sample, and so on how large the noise is.

        The model cannot tell that, if it passes through its samples. Then only the few repeats can.
        """
        leverage = np.minimum(error / (self.noise(points, level)[0] + 1e-150), 1) ** 2
        return np.asarray(np.maximum(error, leverage**2 * self._slope(level) * np.sqrt(self._noise_model.most_noise)))

    def unexplained(self, points: Matrix, forecasts: Matrix, repeats: int) -> float:
        """From 0 to 1: how much of a typical sample is neither foreseen from other designs nor taken for noise."""
        if not self.noise_share or isinstance(self.warp, Link):
            return 0.0
        whole, noise = self._noise_model(points, forecasts[:, 0])
        own = forecasts[:, 1] + whole - noise
        harmless = np.minimum(_HARMLESS_VARIANCE, noise * _TRUST_PER_REPEAT**repeats)
        return float(np.median(own / (own + noise + harmless)))

    def outlook(self, pending: Matrix, rivals: Matrix) -> Callable[[Matrix], Prediction]:
        """For points: the warped statistic, and the variance of its estimate's change if sampled after `pending`.

        The change is that against the `rivals`. An error that a point shares with them, as all share the luck of
        common seeds, cannot bring it ahead of them.
        """
        pending_scatter = self._scatter(pending, self._gp.predict(pending).mean)[0] if len(pending) else np.empty(0)
        predict = self._gp.given(pending, self._unshared * pending_scatter, rivals)

        def outlook(points: Matrix) -> Prediction:
            (level, variance), shared = predict(points)
            whole, noise = self._scatter(points, level)
            level = level + self._offset(points, level)
            if (added := self._added(points).mean).any():
                level = self.warp(self.warp.inverse(level) + added)
            doubt = variance - shared + (whole - noise) * self._unshared
            return Prediction(level, doubt**2 / (doubt + self._unshared * noise + 1e-300))

        return outlook

    def draw(self, rng: np.random.Generator, posterior_scale: float) -> Callable[[Matrix], Vector]:
        """A plausible function from points to the statistic."""
        surface = self._gp.draw(rng, posterior_scale)
        added = self._events.draw(rng, posterior_scale) if self._has_events else None

        def statistic(points: Matrix) -> Vector:
            level = surface(points)
            return self.warp.inverse(level + self._offset(points, level)) + (added(points) if added else 0)

        return statistic

    @property
    def _has_events(self) -> bool:
        """A link, a median and a tail each have their own way with outliers."""
        return self._fitted and self._statistic == MEAN and isinstance(self.warp, Warp)

    def _added(self, points: Matrix) -> Prediction:
        return self._events.predict(points) if self._has_events else Prediction(*np.zeros((2, len(points))))

    def _misses(self, points: Matrix, samples: Samples, forecasts: Matrix) -> Misses:
        (level, level_variance), values, rows = forecasts.T, samples.values, samples.row
        forecast = self.warp.inverse(level)[rows]
        nearest = samples.least(np.abs(values - forecast))[rows]
        of_repeat = nearest != np.arange(len(rows))
        expected = np.where(of_repeat, values[nearest], forecast)
        sd = self._slope(self.warp(expected)) * np.sqrt(self._noise_model(points, level)[0] + level_variance)[rows]
        return Misses(values - expected, (values - expected) / (sd + 1e-300), of_repeat, samples.counts[rows])

    def _slope(self, level: Vector) -> Vector:
        return (self.warp.inverse(level + 1e-3) - self.warp.inverse(level - 1e-3)) / 2e-3

    def _choose_warp(self, samples: Samples) -> Warp | Link:
        values = samples.values
        link = None
        if samples.noisy and self._statistic == MEAN:
            link = Link.suiting(values) or Link.proportional(values, samples.telling_repeats)
        # No mean under a link is ever at its bound, so a limit there could not be met.
        if link and (self._limit is None or self._limit > values.min()):
            return link
        # A good design's rare disasters count in full toward a mean or a CVaR, so they must not be compressed.
        better, worse = np.sort(values[np.stack([samples.repeats, samples.repeats + 1])], axis=0)
        widest = 0.0 if self._robust else (worse - better)[better <= np.median(values)].max(initial=0)
        return Warp.suiting(values, limit=self._limit, noise=widest, worst_wanted=self.worst_wanted)

    def _working(
        self, points: Matrix, samples: Samples, level: Vector, level_variance: Vector
    ) -> tuple[Vector, Vector, Vector]:
        """The samples on the model's scale; and for each design, their whole variance and the part that is noise."""
        whole, noise = self._noise_model(points, level)
        if isinstance(self.warp, Link):
            means = samples.sums(samples.values) / samples.counts
            level = self.warp.mode(level, level_variance, means, samples.counts / whole)
            whole = noise = whole * self.warp.variance_factor(level)
        return self.warp.around(level[samples.row], samples.values), whole, noise

    def _scatter(self, points: Matrix, level: Vector) -> tuple[Vector, Vector]:
        factor = self.warp.variance_factor(level) if isinstance(self.warp, Link) else 1
        whole, noise = self._noise_model(points, level)
        return factor * whole, factor * noise

    def _fit_scatter(self, points: Matrix, level: Vector, seen: Vector, expected: Vector, information: Vector) -> None:
        if isinstance(self.warp, Link) and self.warp.binary:
            self._noise_model.take_as_noise(variance=1.0)
            return
        # Near a bound nearly all samples are on it, whatever the noise. Counting them would make it seem to vanish.
        weight = 1 / self.warp.variance_factor(level) if isinstance(self.warp, Link) else 1
        self._noise_model.fit(points, level, weight * seen, weight * expected, weight * information)

    def _fit_noise(self, points: Matrix, samples: Samples, level: Vector, warped: Vector) -> None:
        """Split the scatter into noise and roughness. Repeats at a bound often agree, and so cannot do that."""
        repeats = samples.telling_repeats
        repeated = samples.row[repeats]
        squares = np.diff(warped)[repeats] ** 2 / 2 * isinstance(self.warp, Warp)
        self._noise_model.fit_noise(squares, self._noise_model(points, level)[0][repeated], robust=self._robust)
        whole, noise = self._noise_model(points, level)
        self.noise_share = float(np.mean((noise / whole)[repeated])) if len(repeated) else 1.0

    def _offset(self, points: Matrix, level: Vector) -> Vector | float:
        if self._tail is None:
            return 0.0
        return np.asarray(self._tail.distance(points, level) * np.sqrt(self._noise_model(points, level)[1]))

    def _centres(self, samples: Samples, warped: Vector, level: Vector, variance: Vector) -> tuple[Vector, Vector]:
        """Each design's weighted mean, and each sample's weight."""
        weights = np.ones(len(warped))
        if self._robust:
            # Among thousands of designs, some get a few wild samples in a row, so a forecast is hard to outvote.
            anchor = level.clip(*samples.bounds(warped))
            weights = student_weights((warped - anchor[samples.row]) ** 2 / variance[samples.row])
        return samples.sums(weights * warped) / samples.sums(weights), weights
