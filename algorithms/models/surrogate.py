"""The model of one output, which pools every design's samples into an estimate of the user's statistic.

The output's `Likelihood` turns sample j of design i into a working value

    z_ij = f(p_i) + r_i + e_ij

where f is smooth (`SparseGP`), r is the design's own roughness, and e is noise. `ScatterModel` has their variances.
With common seeds, the noise of one seed's samples is correlated (`Pairing`).

The other designs give design i a forecast of f, with mean m and variance s. Its own n samples have the mean z.
Its level is then estimated as

    m + t (z - m),  with the variance  t Var e / n,  where  t = (s + Var r) / (s + Var r + Var e / n)

So where the scatter is all noise, an estimate is the smooth function. The more of it is roughness, the more a design
is judged on its own samples.

A fit is one step of a fixed-point iteration: forecasts give working values, those give f, and its residuals give the
variances and the next forecasts. A run takes a step whenever enough new samples are in.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from frontrace.algorithms.models.guide import Belief, Guide
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.likelihoods import likelihood_for
from frontrace.algorithms.models.likelihoods.interface import Forecast, Likelihood, Output, Working
from frontrace.algorithms.models.likelihoods.warped import Warp, Warped
from frontrace.algorithms.models.pairing import Pairing, SeedGroups
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.scatter import Scatter, ScatterModel, Squares
from frontrace.algorithms.models.sparse_gp import INDUCING_POINTS, SparseGP
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.problems.outputs.statistics import Statistic

_FEW_SAMPLES = 80
"""Hyperparameters that are fitted to few noisy samples take some of the noise for structure. So the likelihood is
tempered: up to this many samples count half, and further ones ever more nearly in full."""
_LEAST_ROUGHNESS = 0.005
"""As a share of the scatter, so that very many samples of a design can outweigh the model."""
_HARMLESS_VARIANCE = 0.2
"""A model that foresees levels this well has not been fitted to noise, unless it claims far less noise than that."""
_TRUST_PER_REPEAT = 4
"""Each repeat makes such a claim so many times more credible."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a fit needs to know of a run. It is plain data, which can be sent to another process."""

    output: Output
    samples: Samples
    forecasts: Matrix
    """A row of (m, s) for each design, from the model that is to be fitted again."""
    best: Indices
    """The designs near which detail matters."""


class Estimate(NamedTuple):
    """Of each design's statistic."""

    value: Vector
    error: Vector
    hoped: Vector
    """If only a repeat can tell whether a sample was an outlier, the best that the value may be; or else infinity."""


class Variances(NamedTuple):
    """What is unknown of a new design's level."""

    own: Vector
    inherited: Vector
    """From the guide's uncertainty."""
    noise: Vector


class _Regression(NamedTuple):
    """The smooth function, and what it leaves of the working values."""

    gp: SparseGP
    forecast: Prediction
    squares: Squares
    residuals: Vector
    """Of each sample from a fit without it, in sd."""
    unshared: float = 1.0


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Its forecasts owe nothing to a design's own samples, unless they are `paired`.

    With common seeds, the effect of a seed and that of a design can only be told apart together.
    """

    likelihood: Likelihood
    gp: SparseGP
    scatter: ScatterModel
    pairing: Pairing
    wanted: Statistic
    fits: int = 0
    noisy: bool = False
    paired: bool = False
    unshared: float = 1.0
    """The share of a sample's variance that the others of its seed do not tell."""
    skewness: float = 0.0
    least: float = np.inf
    """Of all samples. A smooth function would overshoot a floor, such as a wait of zero."""
    guide: Guide | None = None
    calibration: tuple[float, float] = (0.0, 1.0)
    absorbed: float = 0.0
    """The guide's usual error variance at the fitted designs. The process learns that error as it does a bias, so
    only what goes beyond it adds to a forecast's variance."""

    @classmethod
    def unfitted(cls, output: Output) -> Self:
        encoding = output.encoding
        return cls(
            Warped(Warp(0, 0, 1, 0)),
            SparseGP.unfitted(encoding),
            ScatterModel.unfitted(encoding),
            Pairing(),
            output.statistic,
        )

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, and can be large."""
        return self

    @property
    def is_coarse(self) -> bool:
        return self.gp.size < INDUCING_POINTS

    def following(self, guide: Guide, output: Output) -> Self:
        """With this guide. Until it has been fitted with one, it takes the guide at its word."""
        if self.guide and self.fits:
            return replace(self, guide=guide)
        gp, warp = SparseGP.unfitted(output.encoding, guided=True), Warp.of(output, guide.known.value)
        return replace(self.unfitted(output), likelihood=Warped(warp), gp=gp, guide=guide)

    def fit(self, snapshot: Snapshot, seed: int, steps: int = 1) -> tuple[Self, Matrix]:
        """The model after so many more steps, and its forecasts of the snapshot's designs. It changes nothing."""
        points, rng = snapshot.samples.points, np.random.default_rng(seed)
        order = rng.random(len(points))
        model, forecasts, output = self, snapshot.forecasts, snapshot.output
        if output.is_coarse != self.is_coarse:
            model = replace(self, gp=SparseGP.unfitted(output.encoding, coarse=output.is_coarse))
        order[rng.permutation(snapshot.best)[: model.gp.size // 2]] = -1
        inducing, guide = points[np.argsort(order)[: model.gp.size]], None
        if self.guide:
            guide = self.guide(points)
            snapshot = replace(snapshot, output=self.guide.informing(output, guide.value, snapshot.samples.means))
        for _ in range(steps):
            model, forecasts = model._step(snapshot, forecasts, inducing, guide)
        return model, forecasts

    def forecast(self, points: Matrix) -> Matrix:
        inputs, inherited = self._inputs(points)
        level, variance = self.gp.predict(inputs)
        return np.column_stack([level, variance + self._unabsorbed(inherited)])

    def predict(self, points: Matrix) -> Belief:
        """Of designs that have no sample."""
        level, (own, inherited, _) = self.levels(points)
        return Belief(self.likelihood.statistic(points, level), self._error(level, np.sqrt(own + inherited)))

    def levels(self, points: Matrix, guide: Belief | None = None) -> tuple[Vector, Variances]:
        """As `predict`, on the scale of the levels. What the `guide` says of the points can be given."""
        inputs, inherited = self._inputs(points, guide)
        level, variance = self.gp.predict(inputs)
        whole, noise = self._scatter_at(points, level)
        unknown = (variance + whole - noise) * bool(self.fits) + self._unabsorbed(inherited)
        return level, Variances(np.maximum(unknown - inherited, 0), np.minimum(inherited, unknown), noise)

    def estimate(self, samples: Samples, forecasts: Matrix) -> Estimate:
        if not self.noisy:
            # Going through the likelihood would round a value that lies exactly on a limit.
            return Estimate(
                self.wanted.centre * samples.middle(samples.values),
                np.zeros(len(forecasts)),
                np.full(len(forecasts), np.inf),
            )
        likelihood, points, (m, s) = self.likelihood, samples.points, forecasts.T
        working = likelihood.working(samples, self._with_scatter(points, m, s))
        whole, noise = working.scatter
        roughness = np.maximum(whole - noise, _LEAST_ROUGHNESS * whole) if likelihood.has_roughness else 0
        # A paired forecast has seen the design's samples already, so they can only add its roughness.
        prior, counted = (roughness, s) if self.paired else (roughness + s, 0)
        own_variance = noise * _inefficiency(likelihood) / samples.sums(working.weights)
        t = prior / (prior + own_variance)
        level, sd = m + t * (_means(samples, working) - m), np.sqrt(t * own_variance + counted)

        least, _ = self.wanted.possible(min(self.least, samples.values.min()), np.inf)
        value, hoped = (
            np.maximum(likelihood.statistic(points, each), least) for each in (level, np.minimum(working.hoped, level))
        )
        error = np.hypot(self._error(level, sd), np.sqrt(likelihood.statistic_variance(points, level)))
        return Estimate(value, error, np.where(np.isfinite(working.hoped), hoped, np.inf))

    def absorbed_error(self, level: Vector) -> Vector:
        """A few noisy designs cannot have shown all of the guide's error, so an interval must still allow for it."""
        return self._error(level, np.full(len(level), np.sqrt(self.absorbed * self.noisy)))

    def noise(self, points: Matrix, level: Vector) -> tuple[Vector, Vector]:
        """One sample's sd in the output's own units, and its third cumulant over its variance."""
        variance, third = self.likelihood.moments(level, self._scatter_at(points, level).noise, self.skewness)
        return np.sqrt(variance), third / (variance + 1e-300)

    def unexplained(self, points: Matrix, forecasts: Matrix, repeats: int) -> float:
        """From 0 to 1: how much of a typical sample is neither foreseen from other designs nor taken for noise."""
        if not (self.noisy and self.likelihood.has_roughness):
            return 0.0
        whole, noise = self.scatter(points, forecasts[:, 0])
        own = forecasts[:, 1] + whole - noise
        harmless = np.exp(np.minimum(np.log(noise) + repeats * np.log(_TRUST_PER_REPEAT), np.log(_HARMLESS_VARIANCE)))
        return float(np.median(own / (own + noise + harmless)))

    def outlook(self, pending: Matrix, rivals: Matrix, *, inherits: bool = True) -> Callable[[Matrix], Prediction]:
        """For points: the statistic's level, and the variance of its estimate's change if sampled after `pending`.

        The change is that against the `rivals`. An error that a point shares with them, as all share the luck of
        common seeds, cannot bring it ahead of them. Unless it `inherits`, the guide's error is left to the guide.
        """
        inputs = self._inputs(pending)[0]
        pending_scatter = self._scatter_at(pending, self.gp.mean(inputs)).whole
        predict = self.gp.given(inputs, self.unshared * pending_scatter, self._inputs(rivals)[0])

        def outlook(points: Matrix) -> Prediction:
            inputs, inherited = self._inputs(points)
            (level, variance), shared = predict(inputs)
            whole, noise = self._scatter_at(points, level)
            doubt = variance - shared + (whole - noise) * self.unshared + self._unabsorbed(inherited) * inherits
            return self.likelihood.outlook(points, level, doubt**2 / (doubt + self.unshared * noise + 1e-300))

        return outlook

    def draw(
        self, rng: np.random.Generator, posterior_scale: float, *, inherits: bool = True
    ) -> Callable[[Matrix], Vector]:
        """A plausible function from points to the statistic. Unless it `inherits`, the guide is taken at its mean."""
        level = self.gp.draw(rng, posterior_scale)
        guide = self.guide.draw(rng, posterior_scale * inherits) if self.guide else None

        def statistic(points: Matrix) -> Vector:
            inputs = np.column_stack([points, self._guide_level(guide(points))]) if guide else points
            return self.likelihood.statistic(points, level(inputs))

        return statistic

    def _inputs(self, points: Matrix, guide: Belief | None = None) -> tuple[Matrix, Vector]:
        """The points with the guide's level, and the variance that its error adds."""
        if not self.guide:
            return points, np.zeros(len(points))
        value, error = guide or self.guide(points)
        sd = self.gp.last_effect[0] * (self._guide_level(value + error) - self._guide_level(value - error)) / 2
        return np.column_stack([points, self._guide_level(value)]), sd**2

    def _unabsorbed(self, inherited: Vector) -> Vector:
        return np.maximum(inherited - self.absorbed, 0)

    def _guide_level(self, values: Vector) -> Vector:
        shift, scale = self.calibration
        return self.likelihood.level(shift + scale * values)

    def _error(self, level: Vector, sd: Vector) -> Vector:
        return self.wanted.centre * (self.likelihood.value(level + sd) - self.likelihood.value(level - sd)) / 2

    def _step(
        self, snapshot: Snapshot, forecasts: Matrix, inducing: Matrix, guide: Belief | None
    ) -> tuple[Self, Matrix]:
        samples, (m, s), before = snapshot.samples, forecasts.T, self.likelihood if self.fits else None
        points, rows = samples.points, samples.row
        likelihood = likelihood_for(snapshot.output, samples, before, self._with_scatter(points, m, s))
        m = likelihood.level(before.value(m)) if before else m
        working = likelihood.working(samples, self._with_scatter(points, m, s))
        whole, noise = working.scatter
        tempering = np.maximum(1 + min(_FEW_SAMPLES / len(rows), 1) * noise / whole, _inefficiency(likelihood))

        groups = likelihood.correlated(samples.groups, m[rows]) if samples.groups and samples.noisy else None
        calibration = likelihood.calibration(guide.value, samples.means) if guide else self.calibration
        model = replace(self, likelihood=likelihood, calibration=calibration)
        with_guide, inherited = model._inputs(points, guide)
        model, inputs = replace(model, absorbed=float(np.median(inherited))), replace(samples, points=with_guide)
        inherited = model._unabsorbed(inherited)
        if groups and self.pairing.shown:
            found = self._regress_on_samples(inputs, working, tempering, inducing, groups, inherited)
        else:
            found = self._regress_on_means(inputs, working, tempering, inducing, likelihood.freedom, inherited)
        level, residuals = found.forecast.mean, found.residuals

        scatter = likelihood.fit_scatter(self.scatter, points, level, found.squares)
        if samples.noisy:
            repeats = samples.telling_repeats[: None if likelihood.has_roughness else 0]
            squares, at = np.diff(working.values)[repeats] ** 2 / 2, rows[repeats]
            scatter = scatter.fit_noise(squares, scatter(points[at], level[at]).whole, likelihood.freedom)
            sd = np.sqrt(scatter(points, level).whole + found.forecast.variance)[rows]
            likelihood = likelihood.fit(points[rows], level[rows], (working.values - level[rows]) / sd, scatter)
        fitted = replace(
            model,
            likelihood=likelihood,
            gp=found.gp,
            scatter=scatter,
            pairing=self.pairing.fit(groups, residuals) if groups else self.pairing,
            fits=self.fits + 1,
            noisy=samples.noisy,
            paired=bool(groups and self.pairing.shown),
            unshared=found.unshared,
            skewness=float(np.mean(residuals**3) / (np.mean(residuals**2) ** 1.5 + 1e-300)),
            least=min(self.least, samples.values.min()),
        )
        return fitted, np.column_stack(found.forecast)

    def _regress_on_means(
        self, samples: Samples, working: Working, tempering: Vector, inducing: Matrix, freedom: float, inherited: Vector
    ) -> _Regression:
        """Without correlated noise, a design's mean tells all that its samples do of f."""
        (whole, noise), rows, counts = working.scatter, samples.row, samples.counts
        means, weight = _means(samples, working), samples.sums(working.weights) / counts
        variance = whole - noise + noise / counts
        gp, (m, s) = self.gp.fit(samples.points, means, weight / (tempering * variance + inherited), inducing)
        s = s + inherited

        # A miss tells of the scatter only as far as it is not the forecast's own fault.
        own = variance / (variance + s)
        between = np.minimum(own * weight * (means - m) ** 2 / (variance + s), freedom + 1)
        # Where noise is most of the scatter, the spread within repeats measures the scatter too.
        repeats = np.where(noise > whole / 2, counts - 1, 0)
        within = samples.sums(working.weights * (working.values - means[rows]) ** 2) / np.maximum(noise, whole / 2)
        squares = Squares(between + np.where(repeats, within, 0), own + repeats, own**2 + repeats)
        residuals = (working.values - m[rows]) * np.sqrt(working.weights / (whole + s)[rows])
        return _Regression(gp, Prediction(m, s), squares, residuals)

    def _regress_on_samples(
        self,
        samples: Samples,
        working: Working,
        tempering: Vector,
        inducing: Matrix,
        groups: SeedGroups,
        inherited: Vector,
    ) -> _Regression:
        """Generalised least squares, which holds out a seed's samples together."""
        rows, correlated = samples.row, self.pairing.noise(groups)
        whole = working.scatter.whole[rows]
        precision = working.weights / (tempering[rows] * whole)
        gp, held_out = self.gp.fit(samples.points[rows], working.values, precision, inducing, correlated)
        own = whole / (whole + held_out.variance)
        residuals = (working.values - held_out.mean) * np.sqrt(working.weights * own / whole)
        squares = Squares(*map(samples.sums, (own * residuals**2, own, own**2)))
        m, s = gp.predict(samples.points)
        return _Regression(gp, Prediction(m, s + inherited), squares, residuals, correlated.unshared)

    def _with_scatter(self, points: Matrix, level: Vector, variance: Vector) -> Forecast:
        return Forecast(level, variance, self.scatter(points, level))

    def _scatter_at(self, points: Matrix, level: Vector) -> Scatter:
        """Of the working values of designs whose level is known."""
        return Scatter(*(self.likelihood.variance_factor(level) * each for each in self.scatter(points, level)))


def _means(samples: Samples, working: Working) -> Vector:
    return samples.sums(working.weights * working.values) / samples.sums(working.weights)


def _inefficiency(likelihood: Likelihood) -> float:
    """The variance of a mean under Student's t, over what its weights alone would suggest."""
    return (1 + 3 / likelihood.freedom) / (1 + 1 / likelihood.freedom)
