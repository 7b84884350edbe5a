"""A ready-made archive for a user's own algorithm. It holds the noise policy's contests itself."""

import numpy as np

from frontrace.algorithms.pareto import least_crowded, nondominated
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Contest, Context
from frontrace.common.arrays import Mask


class Archive:
    """The best designs so far, in `members`. Beyond `size`, the most crowded are dropped."""

    def __init__(self, context: Context, size: int = 100) -> None:
        self.members = context.nobody()
        self._policy = context.policy
        self._size = size

    def offer(self, results: Population) -> None:
        """Let results compete for a place. Under noise, they enter only once they have won a race."""
        entrants = (results + self.members).unique()
        challengers = np.isin(entrants.design, results.design)
        self._policy.hold(Contest(entrants, challengers, nondominated, self._admit))

    def _admit(self, entrants: Population, winners: Mask) -> None:
        # Other contests may have changed the members since this one began.
        members = self._policy.refresh((entrants[winners] + self.members).unique()).nondominated()
        self.members = members[least_crowded(members.f, self._size)]
