"""Marceau and Schoenauer's race on the probability of being selected.

Each round reports who was selected. Hoeffding's inequality bounds each racer's probability, and a racer
leaves once the bounds decide its fate.

Marceau and Schoenauer (2014), "Racing multi-objective selection probabilities".
"""

import math

import numpy as np

from frontrace.common.arrays import Mask


def hoeffding_radius(rounds: int, confidence: float) -> float:
    """How far a probability may lie from its frequency over `rounds` trials."""
    return math.sqrt(math.log(2 / (1 - confidence)) / (2 * rounds))


class HoeffdingRace:
    """Counts how often each racer is selected, and decides who is in and who is out.

    With a quota of places, racers are compared with one another. Without one, a racer is in if it is selected in more
    than half of the rounds.
    """

    def __init__(
        self,
        racing: Mask,
        quota: int | None,
        *,
        confidence: float,
        max_rounds: int,
        proximity: float,
        by_last_round: bool = False,
    ) -> None:
        self.racing = racing.copy()
        self.selected = np.zeros_like(racing)
        self.rounds = 0
        self._wins = np.zeros(len(racing))
        self._quota = quota
        self._confidence = confidence
        self._max_rounds = max_rounds
        self._proximity = proximity
        self._by_last_round = by_last_round

    def record(self, chosen: Mask) -> None:
        """Take one round's selection, and let those leave whose fate it decides."""
        self.rounds += 1
        self._wins += chosen
        racers = np.flatnonzero(self.racing)
        p = self._wins[racers] / self.rounds
        radius = hoeffding_radius(self.rounds, self._confidence)
        if self._quota is None:
            sure_in, sure_out = p - radius > 0.5, p + radius < 0.5
        else:
            places = self._quota - self.selected.sum()
            ordered = np.sort(p)
            beats = (ordered + radius).searchsorted(p - radius)
            beaten_by = len(p) - (ordered - radius).searchsorted(p + radius, side="right")
            sure_in, sure_out = beats >= len(p) - places, beaten_by >= places
        self.selected[racers[sure_in]] = True
        self.racing[racers[sure_in | sure_out]] = False
        if self.rounds >= self._max_rounds or self._nothing_to_learn():
            self._fill_up(chosen)

    def _nothing_to_learn(self) -> bool:
        if self._quota is None:
            return False
        p = self._wins[self.racing] / self.rounds
        places = self._quota - self.selected.sum()
        sum_of_gaps = np.abs(p[:, None] - p).sum() / 2
        return bool(places in (0, len(p)) or sum_of_gaps < self._proximity)

    def _fill_up(self, chosen: Mask) -> None:
        """End the race without the guarantee: by frequency and then by the last selection, or the other way round."""
        racers = np.flatnonzero(self.racing)
        weight = self.rounds if self._by_last_round else 0.25
        score = self._wins[racers] + np.where(chosen[racers], weight, -weight)
        if self._quota is None:
            self.selected[racers[score > self.rounds / 2]] = True
        else:
            self.selected[racers[np.argsort(-score, kind="stable")[: self._quota - self.selected.sum()]]] = True
        self.racing[:] = False
