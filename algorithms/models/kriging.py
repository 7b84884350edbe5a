"""Kriging: a Gaussian process for one output."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from frontrace.algorithms.models.encoding import TableEncoding
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.ridge import WeightPosterior, inverse_root, squared_lengths
from frontrace.algorithms.models.tuning import SHORTEST_LENGTH, Kind, tune
from frontrace.algorithms.pareto import evenly_spaced
from frontrace.common.arrays import Indices, Matrix, Vector

MOST_EXACT_ROWS, _INDUCING_POINTS, _BLOCK = 1000, 600, 2000
"""A longer table is modelled through inducing points, a block of rows at a time, to bound time and memory."""
MOST_TUNING_ROWS = 400
"""Each step of tuning costs the cube of this."""
_SPREAD_SHARE, _MOST_CANDIDATES = 0.5, 4000


@dataclass(frozen=True)
class Prior:
    """What is tuned: the stationary covariance of the noise-free output, and the variance of the noise."""

    kernel: Callable[[Matrix, Matrix], Matrix]
    noise: float
    too_rough: bool = False
    """Whether tuning ended at the shortest length scale allowed, so that the output may vary faster still."""


@dataclass(frozen=True, eq=False)
class Kriging:
    """A fitted model, from coded designs to an output in its own units."""

    features: Callable[[Matrix], Matrix]
    prior: Prior
    posterior: Callable[[Matrix], Prediction]
    centre: float = 0.0
    scale: float = 1.0

    def predict(self, coded: Matrix) -> Prediction:
        mean, variance = self.posterior(self.features(coded))
        return Prediction(self.centre + self.scale * mean, self.scale**2 * variance)

    @property
    def noise_sd(self) -> float:
        return self.scale * float(np.sqrt(self.prior.noise))


def fit(
    features: TableEncoding,
    rows: Matrix,
    y: Vector,
    rng: np.random.Generator,
    prior: Prior | None = None,
    *,
    kind: Kind = "smooth",
    most_tuned: int = MOST_TUNING_ROWS,
) -> Kriging:
    """Scaled data, a kernel of this kind, and noise. With `prior`, nothing is tuned."""
    # Rounding would give a constant column a spread.
    centre, scale = (float(y.mean()), float(y.std())) if np.ptp(y) else (float(y[0]), 0.0)
    x, y = features(rows), (y - centre) / (scale or 1)
    if prior is None:
        some = sample_rows(x, most_tuned, rng)
        spread = float(y[some].std()) or 1.0
        kernel, noise = tune(kind, x[some], y[some] / spread, features.owner)
        steepest = max(float(np.abs(term.projection).max()) for term in kernel.terms)
        prior = Prior(kernel.times(spread**2), noise * spread**2, bool(np.isclose(steepest * SHORTEST_LENGTH, 1)))
    return Kriging(features, prior, _condition(prior, x, y, rng), centre, scale)


def fit_as_published(
    features: TableEncoding, rows: Matrix, y: Vector, rng: np.random.Generator, prior: Prior | None = None
) -> Kriging:
    """Mazumdar et al.'s settings, by scikit-learn: nothing scaled, one length scale, no noise, and ten starts."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel

    if prior is None:
        kernel = ConstantKernel(1, (1e-3, 1e3)) * RBF(10, (SHORTEST_LENGTH, 1e2))
        model = GaussianProcessRegressor(kernel, n_restarts_optimizer=9, random_state=int(rng.integers(2**32)))
        # Ending on a bound is right for an exact output. `too_rough` reports the harmful case.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            kernel = model.fit(rows, y).kernel_
        prior = Prior(kernel, model.alpha, bool(np.isclose(kernel.k2.length_scale, SHORTEST_LENGTH)))
    return Kriging(np.asarray, prior, _condition(prior, rows, y, rng))


def sample_rows(x: Matrix, count: int, rng: np.random.Generator) -> Indices:
    """At most `count` rows. Some are spread evenly, since a crowd says little of how the output varies elsewhere."""
    if len(x) <= count:
        return np.arange(len(x))
    order = rng.permutation(len(x))
    spread = order[evenly_spaced(x[order[:_MOST_CANDIDATES]], round(_SPREAD_SHARE * count))]
    return np.append(spread, order[~np.isin(order, spread)])[:count]


def _condition(prior: Prior, x: Matrix, y: Vector, rng: np.random.Generator) -> Callable[[Matrix], Prediction]:
    if len(x) > MOST_EXACT_ROWS:
        return sparse_posterior(prior, x, y, rng.permutation(np.unique(x, axis=0))[:_INDUCING_POINTS])
    return exact_posterior(prior, x, y)


def exact_posterior(prior: Prior, x: Matrix, y: Vector) -> Callable[[Matrix], Prediction]:
    """Rasmussen and Williams (2006), algorithm 2.1."""
    factor = cholesky(prior.kernel(x, x) + prior.noise * np.eye(len(y)), lower=True)
    weights = cho_solve((factor, True), y)

    def predict(points: Matrix) -> Prediction:
        between = prior.kernel(points, x)
        explained = squared_lengths(solve_triangular(factor, between.T, lower=True, check_finite=False).T)
        return Prediction(between @ weights, np.maximum(prior.kernel(x[:1], x[:1]).item() - explained, 0))

    return predict


def sparse_posterior(prior: Prior, x: Matrix, y: Vector, inducing: Matrix) -> Callable[[Matrix], Prediction]:
    """Every row counts, through its covariance with a few inducing points: FITC (Snelson and Ghahramani 2006).

    Costs O(rows * inducing^2), and is exact if those points are the rows.
    """
    kernel, precision, moment = prior.kernel, np.eye(len(inducing)), np.zeros(len(inducing))
    variance = kernel(x[:1], x[:1]).item()
    whitener = inverse_root(kernel(inducing, inducing) + 1e-10 * variance * precision)

    def project(points: Matrix) -> tuple[Matrix, Vector]:
        """The points' coordinates in the span of the inducing points, and the variance left outside it."""
        inside = kernel(points, inducing) @ whitener
        return inside, np.maximum(variance - squared_lengths(inside), 0)

    for start in range(0, len(x), _BLOCK):
        inside, outside = project(x[start : start + _BLOCK])
        weighted = inside.T / (outside + prior.noise)
        precision += weighted @ inside
        moment += weighted @ y[start : start + _BLOCK]
    weights = WeightPosterior.solve(precision, moment)

    def predict(points: Matrix) -> Prediction:
        inside, outside = project(points)
        mean, within = weights.predict(inside)
        return Prediction(mean, within + outside)

    return predict
