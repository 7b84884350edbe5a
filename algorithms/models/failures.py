"""Whether a design will fail.

It may lie in a region where the simulator never works, whose shape a regression of the failures learns. Or designs
like it may fail at random in some of their runs. Such a design is unreliable: its values come from the survivors, and
flatter it. Failures that strike anywhere make no design worse than another, and so rule nothing out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betaln

from frontrace.algorithms.models.encoding import FEW_PAIRS, Encoding
from frontrace.algorithms.models.sparse_gp import INDUCING_POINTS, SparseGP
from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.problems.space.space import Space

MOST_DESIGNS = 800
"""That a fit looks at, to bound its cost."""
_STEPS = 4
"""Of the regression."""
_PRECISION = 3.0
"""Of its targets, which are 1 for a design that has never worked, and -1 for the others."""
_TOLERATED_WHEN_NEW = 0.35
"""A new design is not tried if its chance of failing is this much above that of a typical one that worked. A front
often lies along the edge of a region that fails, so it is worth some failures to get near."""
_LEAST_LOG_ODDS = -1.0
"""That a group of designs fails more than the rest. It is generous because a mistake soon shows: the search turns to
the rest, and sees those fail too."""
_TOLERATED = 0.1
"""Designs are unreliable if they fail at random this much more often than the others."""


class Unreliable(NamedTuple):
    """The designs with one variable in a range, such as an option, and by how much they fail too often."""

    column: int
    low: float
    high: float
    excess: float = 0.0

    def holds(self, x: Matrix) -> Mask:
        return (self.low <= x[:, self.column]) & (x[:, self.column] <= self.high)


@dataclass(frozen=True, eq=False)
class FailureModel:
    """From new positions to how far they are beyond what is tolerated, or 0."""

    encoding: Encoding
    gp: SparseGP
    typical: float
    groups: tuple[Unreliable, ...]

    @classmethod
    def fit(cls, space: Space, x: Matrix, failed: Vector, worked: Vector) -> Self:
        """From each design's numbers of runs."""
        encoding, rows = (
            Encoding(space, most_pairs=FEW_PAIRS),
            np.random.default_rng(0).permutation(len(x))[:MOST_DESIGNS],
        )
        gp, points, targets = SparseGP.unfitted(encoding), encoding(x[rows]), np.where(worked[rows] > 0, -1.0, 1)
        for _ in range(_STEPS):
            gp, held_out = gp.fit(points, targets, np.full(len(rows), _PRECISION), points[:INDUCING_POINTS])
        typical = float(np.median(held_out.mean[targets < 0])) if targets.min() < 0 else np.inf
        return cls(encoding, gp, typical, tuple(unreliable_groups(space, x, failed, worked)))

    def __call__(self, x: Matrix) -> Vector:
        chance_above_typical = (self.gp.mean(self.encoding(x)) - self.typical) / 2
        return np.maximum(chance_above_typical - _TOLERATED_WHEN_NEW, excess(self.groups, x))


def excess(groups: tuple[Unreliable, ...], x: Matrix) -> Vector:
    return np.asarray(np.max([np.zeros(len(x)), *(group.excess * group.holds(x) for group in groups)], axis=0))


def unreliable_groups(space: Space, x: Matrix, failed: Vector, worked: Vector) -> Iterator[Unreliable]:
    """Sets aside, one after another, the group that most surely fails more than the rest.

    Under a uniform prior on their rate, f failures and w successes have the evidence B(f + 1, w + 1). Designs that
    never worked are evidence too. They do not set the rate, since they may lie in a region that always fails.
    """
    by_column = [list(_groups(space, column)) for column in range(space.dimensions)]
    groups = [group for each in by_column for group in each]
    log_prior = np.array([-np.log(len(each) * space.dimensions) for each in by_column for _ in each])
    members, left = np.array([group.holds(x) for group in groups]), np.ones(len(x), dtype=bool)
    while failed[left & (worked > 0)].any():
        f, w = members @ (failed * left), members @ (worked * left)
        other_f, other_w = failed[left].sum() - f, worked[left].sum() - w
        apart = betaln(f + 1, w + 1) + betaln(other_f + 1, other_w + 1)
        log_odds = log_prior + apart - betaln(f + other_f + 1, w + other_w + 1)
        log_odds[f * other_w <= other_f * w] = -np.inf
        if log_odds.max() <= _LEAST_LOG_ODDS:
            return
        best = int(log_odds.argmax())
        inside, left = left & members[best], left & ~members[best]
        gap = _survivors_rate(failed[inside], worked[inside]) - _survivors_rate(failed[left], worked[left])
        if gap > _TOLERATED:
            yield groups[best]._replace(excess=gap - _TOLERATED)


def _groups(space: Space, column: int) -> Iterator[Unreliable]:
    """Each option of a choice; or what lies below, and what lies above, each tenth of an ordered variable."""
    if space.categorical[column]:
        yield from (Unreliable(column, *ends) for ends in pairwise(np.linspace(0, 1, int(space.levels[column]) + 1)))
    else:
        yield from (Unreliable(column, *ends) for tenth in range(1, 10) for ends in ((0, tenth / 10), (tenth / 10, 1)))


def _survivors_rate(failed: Vector, worked: Vector) -> float:
    """A survivor's first success tells nothing (Haldane 1945), but a lone one counts as far as it was likely."""
    survivors, chance = worked > 0, worked.sum() / (failed + worked).sum()
    return float(failed[survivors].sum() / (np.maximum(failed + worked - 1, chance)[survivors].sum() or 1))
