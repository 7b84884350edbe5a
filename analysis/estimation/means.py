"""Estimates and 95% intervals for the mean of one output at the finalists."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from frontrace.analysis.estimation.pooling import allowing_for_strays, pooled
from frontrace.analysis.estimation.variance import moderated_variance
from frontrace.common.arrays import Matrix, Vector

_FEWEST_TO_POOL = 6
"""Fewer designs cannot show how far forecasts that come with no standard error are to be trusted."""
_FEWEST_FOR_SKEW, _LARGEST_SKEWNESS = 5, 4.0
_LEAST_VARIANCE, _UNSEEN_EVENTS = 0.03, 3
"""No design's noise counts as less than this share of the typical, since a few equal samples prove little. If the
search saw this many times the variance that the fresh samples show, they have missed a rare event."""
_UNIT, _MODEL_FREEDOM = 0.04, 30
"""The least error of a bare forecast, in noise sd; and what a model's noise estimate is worth, in samples."""
_OVERCONFIDENCE = 1.5
"""A model's standard errors leave out that its own settings were fitted to the same samples. At the designs that it
selects, its actual errors are about this many times larger."""


@dataclass(frozen=True, eq=False)
class Background:
    """What was known of an output before the fresh samples."""

    forecasts: Vector | None = None
    errors: Vector | None = None
    noise: Vector | None = None
    skew: Vector | None = None
    """The model's standard errors, and its noise's sd and skew, if the algorithm has a model."""
    variance: float = 0.0
    """Among the search's repeats of designs like the finalists."""
    piles: tuple[float, float] = (-np.inf, np.inf)
    """The bounds at which samples pile up."""
    event_size: float = 0.0
    """How far from such a bound a sample typically is, when it is not on it."""


def mean_intervals(samples: Sequence[Vector], positions: Sequence[Matrix], known: Background) -> Matrix:
    """A row of (estimate, low, high) for each design. The last `positions` must owe nothing to the samples."""
    counts = np.array([len(each) for each in samples])
    means = np.array([each.mean() if np.ptp(each) else each[0] for each in samples])
    own, freedom, variance = moderated_variance(samples, positions)
    if known.noise is not None and known.noise.all():
        squares = sum(np.var(each) * len(each) / sd**2 for each, sd in zip(samples, known.noise, strict=True))
        modelled = known.noise**2 * (squares + _MODEL_FREEDOM) / ((counts - 1).sum() + _MODEL_FREEDOM)
        variance = (variance + modelled) / 2 if freedom.any() else modelled
        freedom = freedom + _MODEL_FREEDOM
    if known.variance > _UNSEEN_EVENTS * variance.mean():
        variance = variance + known.variance - variance.mean()
    if not variance.any() or not freedom.all():
        return np.column_stack([means, *[np.where(freedom > 0, means, np.nan)] * 2])
    variance = np.maximum(variance, _LEAST_VARIANCE * variance.mean())

    trusted = known.errors is not None and bool(known.errors.all())
    value, error = means, np.maximum(own, variance) / counts
    if trusted or len(means) >= _FEWEST_TO_POOL:
        forecasts = np.full(len(means), means.mean()) if known.forecasts is None else known.forecasts
        units = known.errors if trusted else np.full(len(means), _UNIT * np.sqrt(variance.mean()))
        assert units is not None
        widest, variances = error, variance / counts
        skew = _skew(forecasts if trusted else means, variance, samples, known) / counts
        shift, error = pooled(means - forecasts, variances, skew, units, forecasts, positions[-1], trusted=trusted)
        value, error = allowing_for_strays(forecasts + shift, error, means, variances, skew, widest)
    skew = _skew(value, variance, samples, known)
    return _score_intervals(value, error, variance, skew, stdtrit(freedom, 0.975))


def modelled_intervals(known: Background) -> Matrix:
    """The same from the model alone."""
    assert known.forecasts is not None
    assert known.errors is not None
    assert known.noise is not None
    variance = np.maximum(known.noise**2, 1e-300)
    skew = _skew(known.forecasts, variance, [], known)
    errors, (low, high) = known.errors, known.piles
    if np.isfinite(known.piles).any():
        # Near a bound an error is distance * sinh(sd of its log). The score interval would count that skew again.
        distance = np.minimum(known.forecasts - low, high - known.forecasts)
        errors = np.where(distance > 0, distance * np.arcsinh(errors / np.where(distance > 0, distance, 1)), errors)
    quantile = stdtrit(_MODEL_FREEDOM, 0.975)
    return _score_intervals(known.forecasts, (_OVERCONFIDENCE * errors) ** 2, variance, skew, quantile)


def _skew(value: Vector, variance: Vector, samples: Sequence[Vector], known: Background) -> Vector:
    """How fast a sample's variance grows with the mean: its third cumulant over its second.

    That is the size of the rare event, if there is one, and it is negative if the event lowers the output.
    """
    low, high = known.piles
    if np.isfinite(high - low):
        share = ((value - low) / (high - low)).clip(0, 1)
        room = np.mean(share * (1 - share)) * (high - low)
        return np.asarray(min(max(variance.mean() / (room or np.inf), known.event_size), high - low) * (1 - 2 * share))
    if np.isfinite(low) or np.isfinite(high):
        distance = np.maximum(value - low if np.isfinite(low) else high - value, 0).mean()
        size = min(variance.mean() / (distance or np.inf), 10 * known.event_size) or known.event_size
        return np.full(len(value), size if np.isfinite(low) else -size)
    if known.skew is not None:
        return known.skew
    counts = np.array([len(each) for each in samples], dtype=float)
    if (weight := np.sum((counts - 1) * (counts - 2) / counts)) < _FEWEST_FOR_SKEW:
        return np.zeros(len(value))
    sd = np.sqrt(variance)
    cubes = np.array([np.sum(((each - each.mean()) / scale) ** 3) for each, scale in zip(samples, sd, strict=True)])
    # Heavy tails on both sides give a large sum too, but one that rests on a sample or two.
    agreement = cubes.sum() ** 2 / (cubes.sum() ** 2 + np.sum(cubes**2) + 1e-300)
    return np.asarray(np.clip(agreement * cubes.sum() / weight, -_LARGEST_SKEWNESS, _LARGEST_SKEWNESS) * sd)


def _score_intervals(value: Vector, error: Vector, variance: Vector, skew: Vector, quantile: Vector) -> Matrix:
    """Wilson's interval, for any skew: each end is judged by the variance that samples would have there.

    Only the long side changes, since the skew is a rough estimate.
    """
    shift = quantile**2 * np.minimum(error / variance, 1) * np.abs(skew) / 2
    short = quantile * np.sqrt(error)
    long = shift + np.hypot(short, shift)
    return np.column_stack([value, value - np.where(skew < 0, long, short), value + np.where(skew > 0, long, short)])
