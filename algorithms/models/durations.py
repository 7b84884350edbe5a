"""How long a design takes to evaluate.

    log seconds = g(design) + s(worker) + noise

g is a Gaussian process, and each worker's s has a normal prior. They are fitted in turn, each to what the other leaves
(Hastie and Tibshirani 1990, "Generalized Additive Models", backfitting).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from frontrace.algorithms.models.encoding import FEW_PAIRS, Encoding
from frontrace.algorithms.models.ridge import sums
from frontrace.algorithms.models.sparse_gp import SparseGP
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.problems.space.space import Space

_STEPS = 5
_INDUCING_POINTS = 60
"""A duration is needed only roughly, and few keep a fit quick."""
_LEAST_SPREAD = 0.2
"""Of log seconds on one worker. Designs that differ less are taken to be alike."""
_MOST_UNEXPLAINED = 0.8
"""So are those whose times are hardly better predicted by the design than by the worker alone."""
_WORKER_VARIANCE = 0.2
"""The prior variance of s, in log seconds."""
_FIRST_NOISE, _LEAST_NOISE = 0.1, 0.003
"""Its variance, as a share of that of log seconds."""


@dataclass(frozen=True, eq=False)
class DurationModel:
    """From positions to the seconds that a full evaluation takes on a typical worker."""

    encoding: Encoding
    gp: SparseGP
    centre: float
    spread: float
    bounds: tuple[float, float]
    """Of the standardised log seconds that were seen. No prediction goes beyond them."""
    slowdowns: dict[int, float]
    """Of each worker that was seen, against the typical one."""
    mean: float
    """The seconds of the designs that it was fitted to."""

    @classmethod
    def fit(cls, space: Space, x: Matrix, workers: Indices, seconds: Vector) -> Self | None:
        """None if the design makes no difference that can be learnt."""
        names, worker, counts = np.unique(workers, return_inverse=True, return_counts=True)
        logs = np.log(seconds)
        on_one_worker = ((logs - (sums(logs, worker) / counts)[worker]) ** 2).sum() / max(len(x) - len(names), 1)
        if on_one_worker < _LEAST_SPREAD**2:
            return None
        encoding, centre, spread = Encoding(space, most_pairs=FEW_PAIRS), float(logs.mean()), float(logs.std())
        gp, points, targets = SparseGP.unfitted(encoding), encoding(x), (logs - centre) / spread
        inducing = points[np.random.default_rng(0).permutation(len(x))[:_INDUCING_POINTS]]
        slower, noise = np.zeros(len(names)), _FIRST_NOISE
        for _ in range(_STEPS):
            gp, held_out = gp.fit(points, targets - slower[worker], np.full(len(x), 1 / noise), inducing)
            left = targets - held_out.mean
            missed = float(np.mean((left - slower[worker]) ** 2))
            slower = sums(left, worker) / (counts + missed * spread**2 / _WORKER_VARIANCE)
            noise = max(missed / 2, _LEAST_NOISE)  # The rest is the process's own error.
        if missed * spread**2 > _MOST_UNEXPLAINED * on_one_worker:
            return None
        own = targets - slower[worker]
        slowdowns = dict(zip(names.tolist(), np.exp(spread * slower).tolist(), strict=True))
        mean = float(np.exp(centre + spread * own).mean())
        return cls(encoding, gp, centre, spread, (own.min(), own.max()), slowdowns, mean)

    def __call__(self, x: Matrix) -> Vector:
        return np.asarray(np.exp(self.centre + self.spread * self.gp.mean(self.encoding(x)).clip(*self.bounds)))

    @property
    def shortest(self) -> float:
        return float(np.exp(self.centre + self.spread * self.bounds[0]))
