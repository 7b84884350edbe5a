"""A sparse Gaussian process: the sum of each variable's own effect and a Matern 5/2 term for the rest.

The Matern term is the subset-of-regressors approximation (Rasmussen and Williams 2006, section 8.3.1), written as
a linear model in whitened features of the inducing points. Leave-one-out predictions follow their eq. 5.12.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frontrace.algorithms.models.basis import Coordinates, MainEffects, SharedCurvature
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.metric import Metric, Pairs, Scaling
from frontrace.algorithms.models.pairing import CorrelatedNoise
from frontrace.algorithms.models.ridge import Ridge, inverse_root, squared_lengths
from frontrace.common.arrays import Matrix, Vector

INDUCING_POINTS = 140
"""The inducing points. With no more designs than this, the process is exact."""
_MAIN_EFFECTS, _HIGHEST_DEGREE, _MOST_LINEAR_TERMS = 200, 16, 500
"""Limits on the polynomial terms, whose number a fit's cost grows with as its square."""
_MAIN_VARIANCE, _DECAY_PER_OCTAVE, _MATERN_VARIANCE = 0.5, 0.07, 2.0
"""First guesses, for targets of variance 1. With long lengths, most of the Matern term's variance is a constant."""


@dataclass(frozen=True, eq=False)
class PosteriorDraw:
    """One function that the process finds plausible."""

    effects: MainEffects
    effect_weights: Vector
    scaling: Scaling
    inducing: Matrix
    inducing_weights: Vector

    def __call__(self, points: Matrix) -> Vector:
        nearness = _matern(self.scaling(points), self.inducing)
        return self.effects(points) @ self.effect_weights + nearness @ self.inducing_weights


class _Projection(NamedTuple):
    """Points in units of the lengths, as features of the Matern term, and under the weights' posterior."""

    scaled: Matrix
    local: Matrix
    mean: Vector
    spread: Matrix


class SparseGP:
    """Models standardised targets. Every fit also moves the hyperparameters one step up the evidence."""

    def __init__(self, coordinates: Coordinates) -> None:
        variables = max(coordinates.variables, 1)
        degree = min(max(_MAIN_EFFECTS // variables, 1), _HIGHEST_DEGREE)
        self._effects = SharedCurvature(coordinates, degree if len(coordinates.owner) <= _MOST_LINEAR_TERMS else 0)
        tiers = self._effects.tiers
        guesses = [1.0, *(_MAIN_VARIANCE / variables * _DECAY_PER_OCTAVE ** np.arange(tiers.max())), _MATERN_VARIANCE]
        self._ridge = Ridge(np.append(tiers, tiers.max() + 1), np.array(guesses))
        self._metric = Metric(coordinates)

    def fit(
        self, points: Matrix, targets: Vector, precision: Vector, inducing: Matrix, noise: CorrelatedNoise | None = None
    ) -> Prediction:
        """Returns the prediction at each point from all the others, or with `noise`, from all outside its group."""
        self._scaling, prior = self._metric.scaling, self._ridge.variances[-1]
        self._inducing = self._scaling(inducing)
        exact = len(inducing) < INDUCING_POINTS if noise else len(inducing) == len(points)
        self._unseen = prior if exact else 0.0
        among, among_slope = _matern_and_slope(self._inducing, self._inducing)
        self._whitener = inverse_root(among + 1e-7 * np.eye(len(among)))
        scaled = self._scaling(points)
        between, between_slope = _matern_and_slope(scaled, self._inducing)
        local = between @ self._whitener
        features = np.hstack([self._effects(points), local])
        groups = np.append(self._effects.groups, np.full(len(inducing), len(self._effects.tiers)))
        scale = np.sqrt(precision)[:, None]
        if noise:
            independent = noise.whiten(scale * np.column_stack([features, targets]))
            self._posterior = self._ridge.fit(independent[:, :-1], groups, independent[:, -1], np.ones(len(points)))
        else:
            self._posterior = self._ridge.fit(features, groups, targets, precision)
        posterior = self._posterior
        residuals, whitened = targets - features @ posterior.mean, posterior.whitened(features)

        # The evidence's gradient (their eq. 5.9) by the chain rule: by the kernel's features, then by its two
        # matrices, then by the metric.
        last = slice(-len(inducing), None)
        by_local = np.outer(residuals, posterior.mean[last]) - whitened[:, last] @ posterior.root[last, last].T
        by_between = (
            scale * noise.solve(scale * by_local) if noise else precision[:, None] * by_local
        ) @ self._whitener.T
        by_among = -0.5 * self._whitener @ (local.T @ by_between)
        pairs = (
            Pairs(by_between * between_slope, scaled, self._inducing),
            Pairs(by_among * among_slope, self._inducing, self._inducing),
        )
        determined = np.maximum(1 - squared_lengths(posterior.root[last]) / prior, 0).sum()
        self._metric.step(pairs, determined, scatter=1 / float(np.median(precision)))

        if noise:
            held_out, variance = noise.held_out(scale[:, 0] * residuals, scale * whitened)
            return Prediction(targets - held_out / scale[:, 0], variance / precision)
        variance = squared_lengths(whitened)
        unexplained = np.maximum(1 - precision * variance, 1e-6)
        return Prediction(targets - residuals / unexplained, variance / unexplained)

    def predict(self, points: Matrix) -> Prediction:
        projected = self._project(points)
        return Prediction(projected.mean, self._variance(projected))

    def given(self, pending: Matrix, noise: Vector, rivals: Matrix) -> Callable[[Matrix], tuple[Prediction, Vector]]:
        """Predicts as if there were samples of this noise at the `pending` points, which change only the variance.

        Beside a prediction comes the part of that variance that it shares with the mean of the `rivals`.
        """
        others, count = self._project(np.vstack([pending, rivals])), len(pending)
        among = self._covariance(others, others)[:, :count]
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

    def draw(self, rng: np.random.Generator, posterior_scale: float) -> PosteriorDraw:
        """A sample of the posterior at a scale of 1, and its mean at 0."""
        own, local = np.split(self._posterior.draw(rng, posterior_scale), [-len(self._inducing)])
        return PosteriorDraw(self._effects, own, self._scaling, self._inducing, self._whitener @ local)

    def _project(self, points: Matrix) -> _Projection:
        scaled = self._scaling(points)
        local = _matern(scaled, self._inducing) @ self._whitener
        features = np.hstack([self._effects(points), local])
        return _Projection(scaled, local, features @ self._posterior.mean, self._posterior.whitened(features))

    def _variance(self, projected: _Projection) -> Vector:
        return squared_lengths(projected.spread) + self._unseen * np.maximum(1 - squared_lengths(projected.local), 0)

    def _covariance(self, these: _Projection, those: _Projection) -> Matrix:
        far = _matern(these.scaled, those.scaled) - these.local @ those.local.T
        return np.asarray(these.spread @ those.spread.T + self._unseen * far)


def _matern(these: Matrix, those: Matrix) -> Matrix:
    """In place, since a search of the model spends most of its time here."""
    distance = _distances(these, those)
    kernel = distance * (1 / 3)
    kernel += 1
    kernel *= distance
    kernel += 1
    kernel *= np.exp(np.negative(distance, out=distance), out=distance)
    return kernel


def _matern_and_slope(these: Matrix, those: Matrix) -> tuple[Matrix, Matrix]:
    """The kernel, and minus its derivative by half the squared distance."""
    distance = _distances(these, those)
    decay = np.exp(-distance)
    slope = (1 + distance) * decay
    distance *= distance
    distance *= decay
    return slope + distance * (1 / 3), slope * (5 / 3)


def _distances(these: Matrix, those: Matrix) -> Matrix:
    """Times the root of 5."""
    squared = these @ (-10 * those.T)
    squared += 5 * squared_lengths(these)[:, None]
    squared += 5 * squared_lengths(those)
    return np.asarray(np.sqrt(np.abs(squared, out=squared), out=squared))
