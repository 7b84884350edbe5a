"""Designs that work in some runs and fail in others. Their values, which come from the survivors, flatter them."""

import numpy as np
from scipy.special import bdtr

from frontrace.algorithms.models.basis import Coordinates
from frontrace.algorithms.models.ridge import sums
from frontrace.algorithms.models.sparse_gp import INDUCING_POINTS, SparseGP
from frontrace.common.arrays import Matrix, Vector

_FEWEST_FAILURES, _MOST_DESIGNS, _STEPS = 3, 500, 6
"""Fewer failures show no pattern. The limits on the designs and the steps bound the cost."""
_EVIDENCE = 1.5
"""In standard errors, how well other designs must predict a design's rate. Failures that strike anywhere do not."""
_TOLERATED, _BASELINE = 0.1, 0.05
"""A design is unreliable if its failure rate is surely this much above that of the most reliable few."""
_SIGNIFICANCE = 0.15
"""How often failures that strike anywhere may make some option look worse than another. It is generous because a
mistake soon shows: the search turns to the other option, and sees that fail too."""


class Flakiness:
    """A regression of the failure rates of the designs that have worked at least once."""

    def __init__(
        self, coordinates: Coordinates, x: Matrix, failed: Vector, worked: Vector, lost: Matrix, *, retried: bool
    ) -> None:
        """`lost` has a row for each attempt at a design that has never worked. Failures may have been `retried`."""
        self._coordinates = coordinates
        self._options = FlakyOptions(coordinates, x, failed, worked, lost, retried=retried)
        self._gp: SparseGP | None = None
        rows = np.random.default_rng(0).permutation(len(x))[:_MOST_DESIGNS]
        points, runs = coordinates(x[rows]), (failed + worked)[rows]
        # Each design is here because of one success, so that one tells nothing (Haldane 1945).
        rate = failed[rows] / np.maximum(runs - 1, 1)
        if np.count_nonzero(rate) < _FEWEST_FAILURES or not np.ptp(rate):
            return
        gp, self._scale = SparseGP(coordinates), rate.std()
        for _ in range(_STEPS):
            held_out = gp.fit(points, rate / self._scale, worked[rows].clip(max=_STEPS), points[:INDUCING_POINTS])
        if np.corrcoef(held_out.mean, rate)[0, 1] * np.sqrt(len(rate)) > _EVIDENCE:
            self._gp, self._baseline = gp, max(np.quantile(gp.predict(points).mean, _BASELINE), 0)

    def __call__(self, x: Matrix) -> Vector:
        """By how much each position's rate is above what is tolerated, or 0."""
        if self._gp is None:
            return self._options(x)
        mean, variance = self._gp.predict(self._coordinates(x))
        return np.asarray(
            np.maximum(self._scale * (mean - np.sqrt(variance) - self._baseline) - _TOLERATED, self._options(x))
        )


class FlakyOptions:
    """The options of a choice that fail more often than its more reliable ones.

    A short run has too few designs for the regression, but here those that never worked count as evidence too.
    They do not set the rate, since they may lie in a region that always fails, beside one that never does.
    """

    def __init__(
        self, coordinates: Coordinates, x: Matrix, failed: Vector, worked: Vector, lost: Matrix, *, retried: bool
    ) -> None:
        self._options, counts = coordinates.options, coordinates.option_counts
        self._excess: list[Vector] = []
        # A lone success tells something only if a failure in its place could have been followed by one.
        telling = np.maximum(failed + worked - 1, retried)
        for count, option, lost_option in zip(counts, self._options(x), self._options(lost), strict=True):
            lapses, successes, trials = (sums(each, option, count) for each in (failed, worked, telling))
            rate = lapses / np.maximum(trials, 1)
            lapses += np.bincount(lost_option, minlength=count)
            runs = lapses + successes
            share = (lapses + 1) / (runs + 2)
            better = share < share[:, None]
            few, of = better @ lapses, better @ runs
            # The chance of so few failures of the better options, if they and this one shared one rate.
            by_luck = bdtr(few, of.astype(int), (lapses + few) / np.maximum(runs + of, 1))
            shown = by_luck < _SIGNIFICANCE / sum(counts)
            self._excess.append(shown * np.maximum(rate - rate[share.argmin()] - _TOLERATED, 0))

    def __call__(self, x: Matrix) -> Vector:
        excesses = [excess[option] for excess, option in zip(self._excess, self._options(x), strict=True)]
        return np.asarray(np.max([np.zeros(len(x)), *excesses], axis=0))
