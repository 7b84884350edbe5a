"""The interval of the worst of several scenarios."""

import numpy as np

import frontrace as fr
from frontrace.analysis.estimation.scenarios import over_scenarios


def test_its_widened_end_stays_within_the_declared_bounds(plane):
    def low_end(bounds):
        problem = plane(lambda x, scenario: [0], objectives={"f": fr.Objective("min", bounds=bounds)}, scenarios=[1, 2])
        alike = np.tile(np.reshape([0.5, 0.0, 0.9], (3, 1, 1)), (1, 2, 1))
        return over_scenarios(problem.goals(), alike, independent=True)[1, 0]

    assert low_end(None) < 0
    assert low_end((0, 1)) == 0
