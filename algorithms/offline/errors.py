"""What held-out and repeated rows show of an output's errors, beyond what its model expects of itself."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from frontrace.algorithms.models.interface import Z95
from frontrace.algorithms.models.validation import Validation
from frontrace.common.arrays import Vector

_ROUGH_SHARE, _FEWEST_REPEATS = 0.5, 5
"""What a model takes for noise may be detail that it is too smooth to follow, and which a design keeps when it is run
again. Without repeats to tell them apart, this share of it is taken to be."""
_BY_CHANCE, _LEAST_GAIN = 0.1, 0.25
"""To count as underrated, a row must beat its prediction by more than chance lets any row do in all but this share of
tables, and by this share of the column's sd."""
_TOP_OVER_SIDE, _ONSET = 2.0, 8.0
"""Such a row is seldom at the top of its peak, where the model errs about so many times more. The allowance rises to
that at this rate, so that a row which is just beyond chance does not make it jump."""
_PEAK_SDS, _LEAST_PEAK = 4.0, 0.1
"""A row hints at a peak if it beats its prediction by so many standard deviations, and this share of the column's."""


@dataclass(frozen=True)
class Errors:
    """In the output's units. An output that is known has none."""

    noise: float = 0.0
    """The largest sd that a measurement's noise is likely to have."""
    noise_share: float = 1.0
    """How much of the variance that the model takes for noise may really be noise."""
    roughness: float = 0.0
    """The sd of the part of the model's noise that belongs to the design."""
    underrated: float = 0.0
    """An sd for the good side alone, from the most by which a held-out row beat its prediction beyond chance.

    A model flattens a peak that few rows are near, and its variance does not show that. A search still climbs the
    peak, so its designs can be far better than predicted.
    """
    peaked: bool = False

    @classmethod
    def of(cls, validation: Validation, sign: float, scatter: float, repeats: int) -> "Errors":
        """`scatter` is the sum of squares between the rows of the same design, with `repeats` degrees of freedom."""
        fitted, gains, sds = validation.model.noise_sd, sign * validation.errors, validation.sds
        if repeats >= _FEWEST_REPEATS:
            roughness = np.sqrt(max(fitted**2 - scatter / repeats, 0))
        else:
            roughness = np.sqrt(_ROUGH_SHARE) * fitted
        if repeats >= _FEWEST_REPEATS and scatter:  # Repeats that all agree may be copies.
            noise = np.sqrt(scatter / repeats) * stdtrit(repeats, 0.975) / Z95
        else:
            # A model can fit the noise and report none, but its held-out errors always include it.
            noise = max(fitted, np.median(np.abs(gains)) / ndtri(0.75))
        return cls(
            float(noise),
            float(noise / fitted) ** 2 if noise < fitted else 1.0,
            float(roughness),
            _underrated(gains, sds, baseline=sign * validation.baseline),
            bool(np.max(gains - _PEAK_SDS * sds) > _LEAST_PEAK * validation.baseline.std()),
        )


def _underrated(gains: Vector, sds: Vector, baseline: Vector) -> float:
    """Only the half of the rows that were predicted to be best count, since that is where a search goes."""
    better = baseline - gains >= np.median(baseline - gains)
    # A model that is too sure of itself errs on both sides, but a peak shows on the good side alone.
    surprise = max(np.quantile(-gains / np.where(sds > 0, sds, np.inf), 0.95) / ndtri(0.95), 1)
    excess = gains - np.maximum(ndtri(1 - _BY_CHANCE / better.sum()) * surprise * sds, _LEAST_GAIN * baseline.std())
    return float(np.max(np.minimum(_ONSET * excess, _TOP_OVER_SIDE * gains)[better], initial=0))
