"""Formulas and simulators under one interface: a problem, its designs' true front, and a command line."""

import argparse
from pathlib import Path

import moocore
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.formulas import show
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


def parser_of(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help="a simulator, or a formula as NAME[:NOISE]")
    parser.add_argument("--developed-on", action="store_true")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--records", type=Path, help="a file in which runs are kept; delete it when the code changes")
    return parser


def show_table(table, options, developed_on, judged_on):
    with threadpool_limits(1):
        show(table(options.problems or (developed_on if options.developed_on else judged_on), options))
