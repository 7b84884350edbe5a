"""A race for an archive, in which a newcomer has to be selected in every round.

The two mistakes are not equally dear. A good design that is turned away costs one evaluation, and the search soon
proposes a similar one. A lucky design that is admitted drives out better ones, and then keeps others out.
"""

import math

import numpy as np

from frontrace.common.arrays import Mask

_EARLY_DESIGNS = 128
"""Up to about here a search improves by more than the noise, and its archive is soon replaced anyway."""


def streak_length(designs: int, confidence: float) -> int:
    """The rounds that Hoeffding's bound needs, and one more whenever the designs tried have doubled.

    The more designs have been tried, the luckier the luckiest of them is, and the less a new one improves on them.
    """
    # From here on the bound's radius is below a half, so a racer that has won every round is more often in than out.
    fewest = math.floor(2 * math.log(2 / (1 - confidence))) + 1
    return fewest + math.ceil(math.log2(max(designs / _EARLY_DESIGNS, 1)))


class StreakRace:
    """Drops a racer in the first round that it loses, and admits those that are left after `length` rounds."""

    def __init__(self, racing: Mask, length: int) -> None:
        self.racing = racing.copy()
        self.selected = np.zeros_like(racing)
        self.rounds = 0
        self._length = length

    def record(self, chosen: Mask) -> None:
        """Take one round's selection."""
        self.rounds += 1
        self.racing &= chosen
        if self.rounds >= self._length:
            self.selected, self.racing = self.racing, np.zeros_like(chosen)
