"""What common random numbers gain."""

import numpy as np
import pytest

from frontrace.analysis.indicators import igd_plus
from tests.algorithms.samples.test_common_seeds import SEARCHES, VARIABLES, coverage, heeding, height

LINE = np.column_stack([np.linspace(0, 1, 200), np.linspace(1, 0, 200)])


def ignoring(v, seed):
    return v["x"], height(v) + np.random.default_rng([seed, hash(tuple(v.values())) % 2**32]).normal(0, 0.1)


def distance(inline, problem, seeds, **options):
    fronts = [inline(problem, seed=seed, **options).front for seed in range(seeds)]
    return np.median([igd_plus(np.column_stack([front.x, height(front)]), LINE) for front in fronts])


@pytest.mark.parametrize(("search", "budget"), [("auto", 250), ("static", 2000), ("race", 2000)])
def test_pairing_finds_a_better_front(plane, inline, search, budget):
    problem, options = plane(heeding, variables=VARIABLES), {"budget": budget, **SEARCHES[search]}
    assert distance(inline, problem, 5, common_seeds=True, **options) < 0.6 * distance(inline, problem, 5, **options)


def test_it_does_no_harm_when_the_simulator_ignores_its_seed(plane, inline):
    problem = plane(ignoring, variables=VARIABLES)
    assert distance(inline, problem, 7, budget=250, common_seeds=True) < 1.3 * distance(inline, problem, 7, budget=250)


def test_a_short_run_s_intervals_allow_for_the_luck_of_the_shared_seeds(plane, inline):
    assert coverage(plane, inline, budget=60, seeds=36) > 0.85
