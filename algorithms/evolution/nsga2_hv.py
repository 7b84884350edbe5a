"""NSGA-II with SMS-EMOA's survival: the front that is split loses the rows that add the least hypervolume."""

import moocore
import numpy as np

from frontrace.algorithms.evolution.nsga2 import NSGA2, NSGA2Search
from frontrace.algorithms.pareto import least_crowded, normalised, ranks
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Context
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.errors import SettingsError

_MOST_OBJECTIVES = 3
"""Contributions are recomputed after each removal, which is too slow with more objectives."""
_REFERENCE = 2.0
"""A whole range beyond the worst row, so that the ends of the front stay."""


class NSGA2HV(NSGA2):
    """NSGA-II that selects by hypervolume contribution, for up to three objectives.

    The selection is that of Beume, Naujoks and Emmerich (2007), "SMS-EMOA: Multiobjective selection based on dominated
    hypervolume".
    """

    name: str = "nsga2-hv"

    def start(self, context: Context) -> "NSGA2HVSearch":
        if (count := context.goals.objectives) > _MOST_OBJECTIVES:
            raise SettingsError(f"{self.name} would be too slow with {count} objectives: use 'rvea' or 'auto'")
        return NSGA2HVSearch(self, context)


class NSGA2HVSearch(NSGA2Search):
    def survival(self, entrants: Population, quota: int, f: Matrix, violation: Vector) -> Mask:
        """Whole fronts while they fit in the quota, and then the greatest contributors of the next."""
        rank = ranks(f, violation)
        split = np.partition(rank, quota - 1)[quota - 1]
        selected, border = np.asarray(rank < split), np.flatnonzero(rank == split)
        selected[border[greatest_contributors(f[border], quota - selected.sum())]] = True
        return selected


def greatest_contributors(f: Matrix, size: int) -> Indices:
    """The rows left by dropping the one that adds the least hypervolume, until `size` remain."""
    if f.shape[1] == 1:
        return np.argsort(f[:, 0], kind="stable")[:size]
    return least_crowded(normalised(f), size, lambda rows: moocore.hv_contributions(rows, ref=_REFERENCE))
