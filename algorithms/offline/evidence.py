"""What a table's own rows show: which are best as measured, and which experiments would add most to them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from frontrace.algorithms.pareto import nondominated, representatives
from frontrace.common.arrays import Indices, Mask, Matrix, Rows, Vector
from frontrace.problems.outputs.goals import Goals

_VERY_PROBABLY = 0.95
_DRAWS = 100
"""Of each candidate's outputs, for its expected gain."""


@dataclass(frozen=True, eq=False, slots=True)
class Designs(Rows):
    """Coded designs with all their outputs, each times its sign."""

    coded: Matrix
    mean: Matrix
    sd: Matrix
    """The standard error of the mean."""
    samples: Indices
    """How many rows each mean is of, or 0 for a prediction."""


def measured(rows: Matrix, signed: Matrix, noise: Vector) -> tuple[Designs, Vector]:
    """Each design of a table with the mean of its rows, given each output's noise sd.

    The second result is each output's sum of squares about those means.
    """
    coded, first, design, counts = np.unique(rows, axis=0, return_index=True, return_inverse=True, return_counts=True)
    excess = np.zeros((len(coded), signed.shape[1]))
    np.add.at(excess, design, signed - signed[first][design])  # Equal repeats then have exactly their value.
    mean = signed[first] + excess / counts[:, None]
    return Designs(coded, mean, noise / np.sqrt(counts)[:, None], counts), ((signed - mean[design]) ** 2).sum(axis=0)


def best(designs: Designs, goals: Goals, most: int) -> Designs:
    """Those that meet the constraints, and that no other beats."""
    violation = goals.violation(designs.mean)
    front = designs[nondominated(designs.mean[:, : goals.objectives], violation) & (violation == 0)]
    return front[representatives(front.mean[:, : goals.objectives], most)]


def beaten(rows: Designs, proposals: Designs, goals: Goals) -> Mask:
    """The rows that some proposal very probably beats in every objective, while it meets the constraints."""
    count = goals.objectives
    feasible = _chance_of_no_loss(goals.limits - proposals.mean[:, count:], proposals.sd[:, count:]).prod(axis=1)
    lead = rows.mean[:, None, :count] - proposals.mean[:, :count]
    better = _chance_of_no_loss(lead, np.hypot(rows.sd[:, None, :count], proposals.sd[:, :count])).prod(axis=2)
    return np.asarray((better * feasible >= _VERY_PROBABLY).any(axis=1))


def most_promising(
    candidates: Designs, rows: Designs, goals: Goals, scales: Vector, most: int, rng: np.random.Generator
) -> Matrix:
    """The candidates that, one after another, are expected to get furthest ahead of the rows and the earlier ones.

    The gain is the additive epsilon indicator, in units of `scales`, as in Svenson and Santner's (2016) expected
    maximin improvement. With no rows, what counts at first is the chance of meeting the constraints.
    """
    drawn = rng.normal(candidates.mean, candidates.sd, (_DRAWS, *candidates.mean.shape))
    feasible = (drawn[..., goals.objectives :] <= goals.limits).all(axis=2)
    f, ahead = drawn[..., : goals.objectives] / scales, np.where(feasible, np.inf if len(rows) else 1.0, 0)
    for row in rows.mean[:, : goals.objectives] / scales:
        ahead = np.minimum(ahead, (row - f).max(axis=2).clip(0))
    chosen: list[int] = []
    while len(chosen) < most and (gains := ahead.mean(axis=0)).any():
        chosen.append(last := int(gains.argmax()))
        # Neighbours' errors are alike, so the others must get ahead of this one without luck of their own.
        gap = (candidates.mean[last] - candidates.mean)[:, : goals.objectives] / scales
        ahead = np.minimum(ahead, gap.max(axis=1).clip(0))
    return np.asarray(candidates.coded[chosen])


def _chance_of_no_loss(lead: Matrix, sd: Matrix) -> Matrix:
    return np.where(sd > 0, ndtr(lead / np.where(sd > 0, sd, 1)), lead >= 0)
