"""Each design's noise variance from few samples, by borrowing from designs like it.

This is the moderated variance of empirical Bayes: a design's variance is taken to be scattered about its
neighbours', and the neighbourhood and the scatter are those that best predict each design from the others.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from frontrace.common.arrays import Matrix, Vector

_NEIGHBOURHOODS = (4, 8, 16, 32)
_STRENGTHS = np.array([1.0, 2, 3, 5, 8, 16, 32, 1000])
"""How many samples of its own a neighbourhood's variance may be worth to a design."""
_PREFERENCE_FOR_ALL = 2.0
"""The log-likelihood by which a smaller or weaker pool has to beat full pooling, since many are tried."""


class Variances(NamedTuple):
    """Of one sample of each design."""

    moderated: Vector
    freedom: Vector
    """0 where nothing is known."""
    neighbours: Vector
    """Owes nothing to the design's own samples, so it can weight their mean without bias."""


def moderated_variance(samples: Sequence[Vector], positions: Sequence[Matrix]) -> Variances:
    """Each design's variance, from its own samples and its neighbours'.

    `positions` holds alternative coordinates for the designs, in which nearness may mean similar noise.
    """
    freedom = np.array([len(each) - 1.0 for each in samples])
    squares = np.array([np.sum((each - each.mean()) ** 2) * (np.ptp(each) > 0) for each in samples])
    known = freedom > 0
    if known.sum() < 2 or not squares.any():
        pooled = np.full(len(samples), squares.sum() / max(freedom.sum(), 1))
        return Variances(pooled, np.full(len(samples), freedom.sum()), pooled)

    floor = 1e-6 * squares.sum() / freedom.sum()  # Keeps the likelihood finite where all samples are equal.
    own, own_freedom = np.maximum(squares[known] / freedom[known], floor), freedom[known]
    best_score, best = -np.inf, Variances(squares, freedom, squares)
    for pool, handicap in _pools(positions, known):
        pool_freedom = pool @ freedom
        prior = np.maximum(pool @ squares / pool_freedom, floor)
        # The pool's own sampling error weakens it too.
        strengths = 1 / (1 / _STRENGTHS[:, None] + 1 / pool_freedom)
        scores = _log_f_density(own, own_freedom, prior[known], strengths[:, known]).sum(axis=1) - handicap
        scores[:-1] -= _PREFERENCE_FOR_ALL
        if scores.max() > best_score:
            strength = strengths[scores.argmax()]
            best_score = scores.max()
            best = Variances((squares + strength * prior) / (freedom + strength), freedom + strength, prior)
    return best


def _pools(positions: Sequence[Matrix], known: np.ndarray) -> Iterator[tuple[Matrix, float]]:
    """Matrices that mark, for each design, the others that it would borrow from."""
    others = known & ~np.eye(len(known), dtype=bool)
    yield others.astype(float), 0.0
    for points in positions:
        distance = np.where(others, ((points[:, None] - points) ** 2).sum(axis=2), np.inf)
        nearness = distance.argsort(axis=1).argsort(axis=1)
        for size in _NEIGHBOURHOODS:
            if size < known.sum() - 1:
                yield (nearness < size).astype(float), _PREFERENCE_FOR_ALL


def _log_f_density(variance: Vector, freedom: Vector, prior: Vector, strength: Matrix) -> Matrix:
    """The log density of log(variance), when variance / prior follows F(freedom, strength)."""
    ratio = freedom * variance / (strength * prior)
    return np.asarray(
        freedom / 2 * np.log(ratio) - (freedom + strength) / 2 * np.log1p(ratio) - betaln(freedom / 2, strength / 2)
    )
