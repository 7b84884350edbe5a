"""Borrowing strength along the front: a hierarchical model of the finalists' true means.

The forecasts were fixed before the fresh samples were taken. A design's truth is its forecast, plus an error that
the whole front shares, plus one that its neighbours share, plus one of its own. The fresh samples decide how large
each kind is, and the answer is averaged over those sizes. So good forecasts narrow the intervals, and poor ones
leave each design with its own samples.
"""

from itertools import product

import numpy as np

from frontrace.common.arrays import Matrix, Vector

_SHARED_SIZES, _SIZES, _SMALLEST = (1.5, 5.0, 100.0), 7, 0.75
"""In standard errors of the forecasts. The sizes of the other two errors run up to that of the largest miss."""
_LENGTH, _SHAPES = 0.25, 16
"""Neighbours are those within this share of the front's extent, and their errors have at most so many shapes."""
_STRAY_SHARE, _STRAY_VARIANCE = 0.03, 25
"""A few forecasts may be far wrong when the rest are right. Such a design stands on its own samples."""
_TAIL_WEIGHT = 0.7
"""How fast a skewed tail departs from the normal's: 1/3 for events of one size, and more if their sizes vary."""


def pooled(
    misses: Vector,
    variances: Vector,
    skew: Vector,
    units: Vector,
    forecasts: Vector,
    positions: Matrix,
    *,
    trusted: bool,
) -> tuple[Vector, Vector]:
    """The posterior mean and variance of each forecast's error, given by how much the fresh mean misses it.

    `variances` and `skew` are those of the fresh means. `units` are the forecasts' standard errors if they are
    `trusted`, and else any small size.
    """
    tamed = _as_if_normal(misses, variances, skew) if trusted else misses
    largest = max(float(np.abs(tamed / units).max()), 10.0)
    nearness = np.exp(-((positions[:, None] - positions) ** 2).sum(axis=2) / (2 * _LENGTH**2))
    strengths, shapes = (each[..., -_SHAPES:] for each in np.linalg.eigh(nearness))
    local = units[:, None] * shapes * np.sqrt(strengths.clip(0))
    trend = (forecasts - forecasts.mean()) / (forecasts.std() or 1)
    shared = units[:, None] * np.column_stack([np.ones(len(misses)), trend])

    sizes = np.geomspace(_SMALLEST, largest, _SIZES)
    grid = np.array(list(product(_SHARED_SIZES if trusted else [30 * largest], sizes, sizes)))
    features = np.concatenate([grid[:, :1, None] * shared, grid[:, 1:2, None] * local], axis=2)
    own = (grid[:, 2:] * units) ** 2
    scatter = own + variances
    weighted = features / scatter[..., None]
    precision = np.eye(features.shape[2]) + weighted.swapaxes(1, 2) @ features
    covariance = np.linalg.inv(precision)
    smooth, tamed_smooth = (
        np.einsum("gnf,gf->gn", features, np.einsum("gef,gf->ge", covariance, each @ weighted))
        for each in (misses, tamed)
    )
    smooth_variance = ((features @ covariance) * features).sum(axis=2)

    misfit = (tamed * (tamed - tamed_smooth) / scatter + np.log(scatter)).sum(axis=1) + np.linalg.slogdet(precision)[1]
    if trusted:  # Noisy samples often cannot tell the sizes apart, so the prior favours the model's own word.
        misfit += 2 * np.log(grid).sum(axis=1)
    weights = np.exp((misfit.min() - misfit) / 2)
    trust = own / scatter
    each = smooth + trust * (misses - smooth)
    mean = np.average(each, axis=0, weights=weights)
    spread = trust * variances + (1 - trust) ** 2 * smooth_variance + (each - mean) ** 2
    return mean, np.average(spread, axis=0, weights=weights)


def allowing_for_strays(
    value: Vector, variance: Vector, means: Vector, variances: Vector, skew: Vector, widest: Vector
) -> tuple[Vector, Vector]:
    """Move each pooled value toward the design's own mean, by the chance that it is unlike the others.

    `widest` is the most that the variance of that mean may plausibly be.
    """
    gap, unexplained = means - value, np.maximum(1 - variance / variances, 1e-3)
    surprise = _as_if_normal(gap, variances, skew) ** 2 / (unexplained * widest)
    odds = np.log(_STRAY_SHARE / np.sqrt(_STRAY_VARIANCE)) + surprise * (1 - 1 / _STRAY_VARIANCE) / 2
    chance = 1 / (1 + np.exp(-odds))
    return value + chance * gap, (1 - chance) * (variance + chance * gap**2) + chance * np.maximum(widest, variance)


def _as_if_normal(misses: Vector, variances: Vector, skew: Vector) -> Vector:
    """Misses of a size that normal noise would make as often. For judging forecasts only: their mean is not 0."""
    return np.asarray(misses / np.sqrt(1 + _TAIL_WEIGHT * np.maximum(skew * misses, 0) / variances))
