"""Bui, Abbass and Essam's variants of NSGA-II that use each design's standard deviation.

Their NSGA2-R is plain NSGA-II under Static, and -RH and -PH are NSGA-II and NSGA2-P under Inherit.
"""

import numpy as np

from frontrace.algorithms.evolution.nsga2 import NSGA2, NSGA2Search, places, places_by
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Context
from frontrace.common.arrays import Indices, Matrix, Vector


class NSGA2P(NSGA2):
    """NSGA-II with Hughes' probabilistic ranks. It needs repeats, and soon loses the ends of the front.

    Hughes (2001), "Evolutionary multi-objective ranking with uncertainty and noise", as used by Bui, Abbass and Essam
    (2005), "Fitness inheritance for noisy evolutionary multi-objective optimization".
    """

    name: str = "nsga2-p"

    def start(self, context: Context) -> "NSGA2PSearch":
        return NSGA2PSearch(self, context)


class NSGA2RS(NSGA2):
    """NSGA-II on each mean divided by its standard deviation. It needs repeats, and favours noisy designs.

    As published by Bui, Abbass and Essam (2005), "Fitness inheritance for noisy evolutionary multi-objective
    optimization".
    """

    name: str = "nsga2-rs"

    def start(self, context: Context) -> "NSGA2RSSearch":
        return NSGA2RSSearch(self, context)


class NSGA2PSearch(NSGA2Search):
    def standing(self, designs: Population, f: Matrix, violation: Vector) -> Indices:
        rank = probabilistic_ranks(f, self.context.policy.deviations(designs))
        fronts = np.unique(np.column_stack([violation, rank]), axis=0, return_inverse=True)[1]
        return places_by(fronts, f)


class NSGA2RSSearch(NSGA2Search):
    def standing(self, designs: Population, f: Matrix, violation: Vector) -> Indices:
        sd = self.context.policy.deviations(designs)
        return places(f / np.where(sd > 0, sd, 1), violation)


def probabilistic_ranks(f: Matrix, sd: Matrix) -> Vector:
    """The expected number of rows that dominate each row, with half for each that neither beats nor loses to it.

    Bui, Abbass and Essam's equations 4 to 6, with equation 4 turned round so that the smaller value is the better.
    """
    beats = np.ones((len(f), len(f)))
    for mean, variance in zip(f.T, sd.T**2, strict=True):
        beats *= _chances_of_less(mean, variance)
    beaten_by, beating = beats.sum(axis=0), beats.sum(axis=1)
    return np.asarray(beaten_by + (len(f) - beaten_by - beating) / 2 - 0.5)


def _chances_of_less(mean: Vector, variance: Vector) -> Matrix:
    """The chance that each row's value is below each column's."""
    lead, spread = mean - mean[:, None], 2 * variance + 2 * variance[:, None]
    # Without noise the function is a step, which any lead climbs to its end.
    with np.errstate(over="ignore"):
        scaled = 1.25 * lead / np.sqrt(np.maximum(spread, np.finfo(float).tiny))
    return np.asarray((np.tanh(scaled) + 1) / 2)  # The logistic function as a tanh, which cannot overflow.
