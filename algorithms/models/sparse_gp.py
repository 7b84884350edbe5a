"""A sparse Gaussian process: the sum of each variable's own effect and a Matérn 5/2 term for the rest.

With inducing points Z, a kernel k and W W' = k(Z, Z)^-1, it is a linear model (see `ridge`):

    f(p) = effects(p) a + k(p, Z) W b

The second term is the subset of regressors (Rasmussen and Williams 2006, section 8.3.1). While every design is an
inducing point, the prior variance that it misses, 1 - |k(p, Z) W|^2 times that of b, is added, and the process is
exact. A target y of precision P, where the fit has mean m and variance v, would be predicted without it as

    y - (y - m) / (1 - P v),  with variance  v / (1 - P v)        (their eq. 5.12)
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from frontrace.algorithms.models.basis import GuidedEffects, MainEffects, SharedCurvature
from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.kernels import matern, matern_and_slope
from frontrace.algorithms.models.metric import Metric, Pairs
from frontrace.algorithms.models.pairing import CorrelatedNoise
from frontrace.algorithms.models.ridge import Ridge, WeightPosterior, inverse_root, squared_lengths
from frontrace.common.arrays import Matrix, Vector

INDUCING_POINTS = 140
"""With no more designs than this, the process is exact."""
_MAIN_EFFECTS = 200
"""About so many polynomial terms are shared among the variables. A fit's cost grows with their square."""
_HIGHEST_DEGREE = 16
_COARSE = (20, 2)
"""The inducing points and the highest degree of a coarse process, which takes a fiftieth of the memory."""
_MOST_LINEAR_TERMS = 500
"""With more coordinates than this, not counting an order's or a subset's, no variable has an effect of its own."""
_MAIN_VARIANCE = 0.5
"""The first guess at the variance of all slopes together, for targets of variance 1."""
_DECAY_PER_OCTAVE = 0.07
"""The first guess at how much smaller each octave of degrees is than the one before."""
_MATERN_VARIANCE = 2.0
"""The first guess. With long lengths, most of it is a constant."""
_BIAS_SHARE = 0.3
"""Beside a guide, the first guesses are this share of the usual, since only its bias is left to explain."""
_GUIDE_VARIANCE = 0.5
"""The first guess for the guide's weight, which may as well be 0 as 1."""


class _Projection(NamedTuple):
    """Points in units of the lengths, as features of the Matérn term, and under the weights' posterior."""

    scaled: Matrix
    local: Matrix
    mean: Vector
    spread: Matrix


@dataclass(frozen=True, eq=False)
class SparseGP:
    """Models standardised targets. Every fit also moves the hyperparameters one step up the evidence."""

    effects: MainEffects
    metric: Metric
    inducing: Matrix
    """In units of the lengths."""
    whitener: Matrix
    weights: WeightPosterior
    unseen: float
    """The prior variance of the Matérn term if the process is exact, or else 0."""
    next_metric: Metric
    next_ridge: Ridge
    """The hyperparameters for the next fit."""
    size: int
    """The most inducing points that it takes."""

    @classmethod
    def unfitted(cls, encoding: Encoding, *, guided: bool = False, coarse: bool = False) -> Self:
        size, highest = _COARSE if coarse else (INDUCING_POINTS, _HIGHEST_DEGREE)
        variables = max(encoding.variables, 1)
        degree = min(max(_MAIN_EFFECTS // variables, 1), highest)
        degree = degree if len(encoding.owner) - encoding.features <= _MOST_LINEAR_TERMS else 0
        effects = SharedCurvature(encoding, degree)
        octaves = _MAIN_VARIANCE / variables * _DECAY_PER_OCTAVE ** np.arange(effects.tiers.max())
        guesses = np.array([1.0, *octaves, _MATERN_VARIANCE])
        if guided:
            effects, guesses = GuidedEffects(encoding, degree), np.insert(_BIAS_SHARE * guesses, -1, _GUIDE_VARIANCE)
        ridge = Ridge.of(np.append(effects.tiers, len(guesses) - 1), guesses)
        metric, none = Metric.usual(encoding), np.empty((0, len(encoding.owner)))
        weights = replace(ridge.unfitted(effects.groups), mean=effects.prior_mean)
        return cls(effects, metric, none, np.empty((0, 0)), weights, guesses[-1], metric, ridge, size)

    @property
    def last_effect(self) -> tuple[float, float]:
        """The mean and the variance of its weight."""
        row = len(self.effects.groups) - 1
        return self.weights.mean[row], self.weights.root[row] @ self.weights.root[row]

    def fit(
        self, points: Matrix, targets: Vector, precision: Vector, inducing: Matrix, noise: CorrelatedNoise | None = None
    ) -> tuple[Self, Prediction]:
        """The new process, and its prediction at each point from all the others; with `noise`, from other groups."""
        metric, ridge, scale = self.next_metric, self.next_ridge, np.sqrt(precision)[:, None]
        scaled, inducing = metric(points), metric(inducing)
        among, among_slope = matern_and_slope(_distances(inducing, inducing))
        between, between_slope = matern_and_slope(_distances(scaled, inducing))
        whitener = inverse_root(among + 1e-7 * np.eye(len(among)))
        local = between @ whitener
        features = np.hstack([self.effects(points), local])
        groups = np.append(self.effects.groups, np.full(len(inducing), len(self.effects.tiers)))
        expected = np.append(self.effects.prior_mean, np.zeros(len(inducing)))
        surprises = targets - features @ expected
        if noise:
            independent = noise.whiten(scale * np.column_stack([features, surprises]))
            weights, next_ridge = ridge.fit(independent[:, :-1], groups, independent[:, -1], np.ones(len(points)))
        else:
            weights, next_ridge = ridge.fit(features, groups, surprises, precision)
        weights = replace(weights, mean=expected + weights.mean)
        residuals, whitened = targets - features @ weights.mean, weights.whitened(features)

        # The evidence's gradient (their eq. 5.9) by the chain rule: by the kernel's features, then by its two
        # matrices, then by the metric.
        b, prior = slice(len(self.effects.groups), None), ridge.variances[-1]
        by_local = scale * (np.outer(residuals, weights.mean[b]) - whitened[:, b] @ weights.root[b, b].T)
        by_between = scale * (noise.solve(by_local) if noise else by_local) @ whitener.T
        by_among = -0.5 * whitener @ (local.T @ by_between)
        pairs = Pairs(by_between * between_slope, scaled, inducing), Pairs(by_among * among_slope, inducing, inducing)
        determined = np.maximum(1 - squared_lengths(weights.root[b]) / prior, 0).sum()
        # Correlated noise has a row for each sample, and not for each design.
        is_exact = len(inducing) < self.size if noise else len(inducing) == len(points)
        fitted = replace(
            self,
            metric=metric,
            inducing=inducing,
            whitener=whitener,
            weights=weights,
            unseen=prior if is_exact else 0.0,
            next_metric=metric.step(pairs, determined, scatter=1 / float(np.median(precision))),
            next_ridge=next_ridge,
        )

        if noise:
            held_out, variance = noise.held_out(scale[:, 0] * residuals, scale * whitened)
            return fitted, Prediction(targets - held_out / scale[:, 0], variance / precision)
        variance = squared_lengths(whitened)
        unexplained = np.maximum(1 - precision * variance, 1e-6)
        return fitted, Prediction(targets - residuals / unexplained, variance / unexplained)

    def predict(self, points: Matrix) -> Prediction:
        projected = self._project(points)
        return Prediction(projected.mean, self._variance(projected))

    def given(self, pending: Matrix, noise: Vector, rivals: Matrix) -> Callable[[Matrix], tuple[Prediction, Vector]]:
        """Predicts as if there were samples of this noise at the `pending` points, which change only the variance.

        Beside a prediction comes the part of that variance that it shares with the mean of the `rivals`.
        """
        others, count = self._project(np.vstack([pending, rivals])), len(pending)
        among = self._covariance(others, self._project(pending))
        whitener = inverse_root(among[:count] + np.diag(noise)) if count else np.empty((0, 0))
        told_of_rivals = among[count:] @ whitener

        def predict(points: Matrix) -> tuple[Prediction, Vector]:
            projected = self._project(points)
            covariance = self._covariance(projected, others)
            told = covariance[:, :count] @ whitener
            variance = np.maximum(self._variance(projected) - squared_lengths(told), 0)
            shared = (covariance[:, count:] - told @ told_of_rivals.T).sum(axis=1) / max(len(rivals), 1)
            return Prediction(projected.mean, variance), shared.clip(0, variance)

        return predict

    def mean(self, points: Matrix) -> Vector:
        """Far quicker than `predict`."""
        return self._with_weights(self.weights.mean)(points)

    def draw(self, rng: np.random.Generator, posterior_scale: float) -> Callable[[Matrix], Vector]:
        """A function that is a sample of the posterior at a scale of 1, and its mean at 0."""
        return self._with_weights(self.weights.draw(rng, posterior_scale))

    def _with_weights(self, weights: Vector) -> Callable[[Matrix], Vector]:
        a, b = np.split(weights, [len(self.effects.groups)])
        b = self.whitener @ b
        return lambda points: self.effects(points) @ a + matern(_distances(self.metric(points), self.inducing)) @ b

    def _project(self, points: Matrix) -> _Projection:
        scaled = self.metric(points)
        local = matern(_distances(scaled, self.inducing)) @ self.whitener
        features = np.hstack([self.effects(points), local])
        return _Projection(scaled, local, features @ self.weights.mean, self.weights.whitened(features))

    def _variance(self, projected: _Projection) -> Vector:
        return squared_lengths(projected.spread) + self.unseen * np.maximum(1 - squared_lengths(projected.local), 0)

    def _covariance(self, these: _Projection, those: _Projection) -> Matrix:
        missed = matern(_distances(these.scaled, those.scaled)) - these.local @ those.local.T
        return np.asarray(these.spread @ those.spread.T + self.unseen * missed)


def _distances(these: Matrix, those: Matrix) -> Matrix:
    """By one product of matrices, which is far quicker than `cdist` if there are many variables."""
    squared = these @ (-2 * those.T)
    squared += squared_lengths(these)[:, None]
    squared += squared_lengths(those)
    return np.asarray(np.sqrt(np.abs(squared)))
