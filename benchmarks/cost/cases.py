"""Formulas and simulators under one interface: a problem, and the true front of some of its designs."""

import moocore
import numpy as np

from benchmarks.quality.problems import NOISES, scaled
from benchmarks.simulators.truth import REFERENCE, SIMULATORS, Truth, load, scored_rows


class Formula:
    """Named as "zdt1s" or "zdt1s:slight", with one of the `NOISES`."""

    def __init__(self, name):
        name, _, noise = name.partition(":")
        self._benchmark = scaled(name)
        self.problem, self.reference = self._benchmark.problem(NOISES[noise or "none"]), self._benchmark.front()

    def true_front(self, found):
        outputs, objectives = self._benchmark.evaluate(found.coded[found.feasible]), self._benchmark.objectives
        return outputs[(outputs[:, objectives:] <= 0).all(axis=1), :objectives]


class Simulated:
    def __init__(self, name):
        self._name, self.problem = name, SIMULATORS[name].problem
        reference = np.array(load(REFERENCE)[name])
        self._spans = np.ptp(reference, axis=0)
        self.reference = reference / self._spans

    def true_front(self, found):
        rows = np.flatnonzero(found.feasible)[scored_rows(SIMULATORS[self._name], found.value[found.feasible])]
        return np.reshape(Truth(self._name).front(found.coded[rows]), (-1, len(self._spans))) / self._spans


def case(name):
    """Its fronts are minimised, and in units in which its `reference` spans 1."""
    return Simulated(name) if name in SIMULATORS else Formula(name)


def shortfall(front, reference):
    """IGD+."""
    return moocore.igd_plus(front, ref=reference) if len(front) else np.inf
