"""Comparing uncertain values by their samples."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from frontrace.common.arrays import Mask, Matrix, Vector

Chance = Callable[[Vector, Vector], float]
"""Pr(A > B), from the sorted samples of each."""

_NODES, _WEIGHTS = hermegauss(7)
"""Gauss-Hermite quadrature for `kernel_density`. Each node costs one comparison of all the samples."""
_CLOSE = 0.025
"""A share of all pairs that is further than this from a half decides a comparison without the slower integral."""


def all_pairs(a: Vector, b: Vector) -> float:
    """The share of all pairs of samples in which a's is larger, a tie being half: the Mann-Whitney statistic."""
    smaller = b.searchsorted(a)
    tied = b.take(smaller, mode="clip") == a
    ties = b.searchsorted(a[tied], "right") - smaller[tied]
    return float(smaller.sum() + ties.sum() / 2) / (len(a) * len(b))


def kernel_density(a: Vector, b: Vector) -> float:
    """The paper's eq. 8: the integral of a's Gaussian kernel density times b's empirical distribution.

    That is `all_pairs` with a blurred by the kernel, so Gauss-Hermite quadrature over the blur gives it.
    """
    bandwidth = 1.06 * a.std() * len(a) ** -0.2  # Silverman's rule
    return float(np.average([all_pairs(a + bandwidth * node, b) for node in _NODES], weights=_WEIGHTS))


CHANCES: dict[str, Chance] = {"pairs": all_pairs, "kde": kernel_density}


def expected_defeats(samples: Matrix, chance: Chance) -> Vector:
    """For each row of sorted samples, how many of the others can be expected to be smaller.

    This is the paper's rank (eq. 14), turned round so that the least is the best. The others' distributions
    add up to that of the pooled samples, so each row needs only one comparison.
    """
    pooled = np.sort(samples, axis=None)
    return np.array([len(samples) * chance(row, pooled) - 0.5 for row in samples])


def most_likely_least(samples: Matrix, chance: Chance) -> int:
    """The row of sorted samples with the fewest expected defeats."""
    leader = int(samples[:, samples.shape[1] // 2].argmin())
    if (samples[leader] <= samples).all():  # Ahead at every quantile, it needs no count.
        return leader
    return int(expected_defeats(samples, chance).argmin())


def share_below(a: Matrix, b: Matrix) -> Vector:
    """For each pair of rows, the share of all pairs of samples in which a's is smaller. They need not be sorted.

    This is the Mann-Whitney statistic by rank sums. The last bit of each sample is made to say whose it is, so that
    one plain sort ranks both rows. Samples that differ only in that bit are tied, and a tie counts against a.
    """
    ours, theirs = a.shape[1], b.shape[1]
    pooled = np.concatenate([a, b], axis=1, dtype=np.float32)
    if pooled.min(initial=0) < 0:  # The bits of numbers are in the numbers' order only from zero up.
        pooled -= np.minimum(pooled.min(axis=1, keepdims=True), 0)
    bits = pooled.view(np.int32)
    bits &= ~1
    bits |= np.arange(ours + theirs, dtype=np.int32) < ours
    bits.sort(axis=1)
    bits &= 1
    ranks = np.arange(ours + theirs, dtype=np.int32 if ours + theirs < 2**16 else np.int64)  # Lest the sums overflow.
    return np.asarray(1 - (np.einsum("ij,j->i", bits, ranks) - ours * (ours - 1) / 2) / (ours * theirs))


def probably_below(a: Matrix, b: Matrix, chance: Chance) -> Mask:
    """Whether Pr(A < B) > 1/2, for each pair of rows of samples."""
    share = share_below(a, b)
    if chance is not all_pairs:
        for row in np.flatnonzero(np.abs(share - 0.5) <= _CLOSE):
            share[row] = chance(np.sort(b[row]), np.sort(a[row]))
    return np.asarray(share > 0.5)
