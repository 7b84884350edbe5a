"""Estimates and 95% intervals for statistics other than the mean, from samples that did not select the designs."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc, chdtri, ndtr

from frontrace.algorithms.models.interface import Z95
from frontrace.analysis.estimation.variance import moderated_variance
from frontrace.common.arrays import Matrix, Vector
from frontrace.problems.outputs.statistics import Statistic

_TAIL = 0.025
_DRAWS = 2000
_SMALLEST_POOL = 20
_HIDDEN_KURTOSIS = 2
"""Residuals from a few samples' own mean and sd show about half of the noise's excess kurtosis."""


def intervals(samples: Sequence[Vector], statistic: Statistic, positions: Sequence[Matrix]) -> Matrix:
    """A row of (estimate, low, high) for each design; the last two are NaN where its samples are too few."""
    estimates = np.array([statistic.of(each) if np.ptp(each) else statistic.centre * each[0] for each in samples])
    variance, freedom, _ = moderated_variance(samples, positions)
    if not variance.any():
        return np.column_stack([estimates, *[np.where(freedom > 0, estimates, np.nan)] * 2])

    shape = _pooled_shape(samples, np.sqrt(variance))
    rows = np.column_stack([estimates, np.full((len(samples), 2), np.nan)])
    rng = np.random.default_rng(0)  # A run's intervals are the same every time that it is loaded.
    for row, each in enumerate(samples):
        if statistic.has_sd:
            rows[row, 1:] = _with_sd(rng, each, statistic, shape) if len(each) > 1 else np.nan
        elif statistic.kind == "quantile" and (1 - statistic.tail) ** len(each) <= _TAIL:
            rows[row, 1:] = _between_order_statistics(each, statistic.level)
        elif len(each) * statistic.tail >= 1 - 1e-9 and len(shape) >= _SMALLEST_POOL:
            errors = _simulated_errors(rng, shape, statistic, len(each), freedom[row]) * np.sqrt(variance[row])
            rows[row] = estimates[row] - np.quantile(errors, [0.5, 1 - _TAIL, _TAIL])
    return rows


def chance_within(rows: Matrix, limit: float) -> Vector:
    """For rows of (estimate, low, high), the chance of being at most the limit. An arm is 1.96 standard errors."""
    value, low, high = rows.T
    near, far = np.where(value <= limit, [high - value, value - low], [value - low, high - value])
    # On a skewed interval's long side, the standard error grows with the distance from the estimate.
    short, way = np.minimum(near, far), np.minimum(np.abs(limit - value), near) / (near + 1e-300)
    arm = np.hypot(np.sqrt(1 - way) * short, np.sqrt(way) * near)
    return np.asarray(np.where(arm == 0, value <= limit, ndtr(Z95 * (limit - value) / np.where(arm == 0, 1, arm))))


def _between_order_statistics(samples: Vector, level: float) -> Vector:
    """An interval for a quantile that holds for any continuous noise, however heavy its tails."""
    count = len(samples)
    ranks = np.linspace(1, count, 50 * count)
    # The chance that the order statistic of each (fractional) rank lies below the quantile.
    below = betainc(ranks, count + 1 - ranks, level)
    bounds = np.interp([-(1 - _TAIL), -_TAIL], -below, ranks)
    return np.asarray(np.interp(bounds, np.arange(1, count + 1), np.sort(samples)))


def _with_sd(rng: np.random.Generator, samples: Vector, statistic: Statistic, shape: Vector) -> Vector:
    """A generalised pivotal interval (Weerahandi 1993), which is exact for normal noise.

    Heavier tails leave the sd fewer degrees of freedom, and skew ties its error to the mean's.
    No sd is borrowed from other designs: a few samples of each cannot show that theirs are alike.
    """
    skewness = float(np.mean(shape**3))
    # Few samples understate the kurtosis. A gamma distribution's excess is 1.5 times its squared skewness.
    excess = max(_HIDDEN_KURTOSIS * max(float(np.mean(shape**4)) - 3, 1.5 * skewness**2), 0)
    freedom, correlation = max((len(samples) - 1) / (1 + excess / 2), 1), skewness / np.sqrt(2 + excess)
    of_sd, own = rng.standard_normal((2, _DRAWS))
    offsets = samples - samples[0]  # Exactly 0 if all are equal.
    sds = offsets.std(ddof=1) * np.sqrt(freedom / chdtri(freedom, ndtr(of_sd)))
    errors = sds * (correlation * of_sd + np.sqrt(1 - correlation**2) * own) / np.sqrt(len(samples))
    means = samples[0] + offsets.mean() + errors
    return np.asarray(np.quantile(statistic.centre * means + statistic.level * sds, [_TAIL, 1 - _TAIL]))


def _pooled_shape(samples: Sequence[Vector], sd: Vector) -> Vector:
    """All designs' residuals, scaled to unit variance: the shape that their noise is taken to share."""
    residuals = [(each - each.mean()) / scale for each, scale in zip(samples, sd, strict=True) if np.ptp(each)]
    pooled = np.concatenate(residuals)
    return np.asarray(pooled / pooled.std())


def _simulated_errors(
    rng: np.random.Generator, shape: Vector, statistic: Statistic, count: int, freedom: float
) -> Vector:
    """Errors of the statistic of `count` samples, in units of an sd that is itself uncertain."""
    draws = rng.choice(shape, (_DRAWS, count))
    errors = statistic.of(draws) - statistic.of(shape)
    # The pool stands in for the truth with an error of its own.
    errors *= np.sqrt(1 + 4 * count / len(shape))
    # Samples that miss a long tail understate both the statistic and their part of the sd.
    borrowed = rng.chisquare(max(freedom - (count - 1), 1e-9), _DRAWS)
    return np.asarray(errors / np.sqrt((count * draws.var(axis=1) + borrowed + 1e-3) / freedom))
