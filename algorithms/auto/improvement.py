"""Expected hypervolume improvement, for any number of objectives.

The hypervolume that a design adds is an integral along rays from a reference point (Zhang and Golovin 2020, "Random
hypervolume scalarizations"). So its expectation is the integral, over the part of each ray that no design attains
yet, of the chance that this one does. With m objectives, the reference point r, and a_u attained along the ray u:

    gain ~ sum over u of the integral from a_u of  P(f <= r - t u) d(t^m)

Evaluations under way are believed to give what the model expects.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import betaincinv

from frontrace.algorithms.auto.selection import FrontSummary
from frontrace.algorithms.models.interface import Prediction
from frontrace.common.arrays import Matrix, Vector

_STEPS = 9
"""Along a ray beyond the front. They grow geometrically."""
_FIRST_STEP = 0.002
"""As a share of the front's extent."""
_LOGISTIC = 1.7
"""The logistic function of this many sd is within 1% of the normal's, is far quicker, and leaves no flat region."""


class Improvement:
    """Scores candidates by the outlooks of the objectives, and of the constraints with their `limits`."""

    def __init__(
        self,
        rng: np.random.Generator,
        levels: Sequence[Callable[[Vector], Vector]],
        limits: Vector,
        summary: FrontSummary,
        reference: Vector,
        posterior_scale: float,
        rays: int,
    ) -> None:
        """Two objectives get so many `rays`, and more get twice that."""
        objectives = len(reference)
        self._levels, self._limits, self._summary = levels, limits, summary
        self._reference, self._scale = reference, posterior_scale
        count = rays * min(objectives - 1, 2) or 1
        self._rays = _even_rays(rng, count, objectives) + 1e-9
        self._edges = np.append(0, np.geomspace(_FIRST_STEP, np.linalg.norm(reference) + _FIRST_STEP, _STEPS))
        self._attained = np.zeros(count)
        self._any_feasible = False

    def hold(self, f: Matrix) -> None:
        """Count these feasible designs, given by their scaled objectives, as attained."""
        reach = ((self._reference - f)[:, None] / self._rays).min(axis=2)
        self._attained = np.maximum(self._attained, reach.max(axis=0, initial=0))
        self._any_feasible |= len(f) > 0

    def __call__(self, outlooks: Mapping[int, Prediction]) -> Vector:
        """The improvement times the chance of being feasible; until a design is, that chance alone.

        An outlook is what a sample of each candidate may show of one output, as a level of that output's likelihood.
        """
        summary, objectives = self._summary, len(self._reference)
        gain = np.ones(len(outlooks[0].mean))
        for k in list(outlooks)[objectives:]:
            gain *= self._chance_below(k, outlooks[k], self._limits[k - objectives, None])[:, 0]
        if not self._any_feasible:
            return gain
        along = self._attained[:, None] + (self._edges[1:] + self._edges[:-1]) / 2
        volume = np.diff((self._attained[:, None] + self._edges) ** objectives).ravel()
        corners = (self._reference - along[..., None] * self._rays[:, None]).reshape(-1, objectives)
        chance = np.ones((len(gain), len(volume)), dtype=np.float32)
        for k in np.flatnonzero(np.isfinite(summary.unit)).tolist():  # An objective that never varies decides nothing.
            chance *= self._chance_below(k, outlooks[k], summary.origin[k] + summary.unit[k] * corners[:, k])
        return np.asarray(gain * (chance @ volume.astype(np.float32)))

    def _chance_below(self, k: int, outlook: Prediction, thresholds: Vector) -> Matrix:
        steepness = (_LOGISTIC / (self._scale * np.sqrt(outlook.variance) + 1e-6)).astype(np.float32)
        above = np.subtract.outer(outlook.mean.astype(np.float32), self._levels[k](thresholds).astype(np.float32))
        return np.asarray(1 / (1 + np.exp((above * steepness[:, None]).clip(-20, 20))))


def _even_rays(rng: np.random.Generator, count: int, objectives: int) -> Matrix:
    """Unit vectors spread evenly over the positive directions, from a lattice that is shifted at random."""
    steps = np.append(1 / count, np.sqrt([5, 2, 3, 7, 11, 13, 17, 19]) / 2)[: objectives - 1]
    lattice = (rng.random(objectives - 1) + np.arange(count)[:, None] * steps) % 1
    # Each coordinate's square takes a beta-distributed share of what the earlier ones left.
    shares = np.column_stack([betaincinv(0.5, np.arange(objectives - 1, 0, -1) / 2, lattice), np.ones(count)])
    left = np.column_stack([np.ones(count), np.cumprod(1 - shares[:, :-1], axis=1)])
    return np.asarray(np.sqrt(shares * left))
