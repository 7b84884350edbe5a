"""How closely `auto` finds answers that are known."""

import numpy as np
import pytest

import frontrace as fr
from tests.algorithms.auto.test_kinds_of_output import covered, slope

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(("statistic", "best", "runs"), [("mean", 0.2, 12), ("q90", 0.52, 24), ("cvar90", 0.64, 12)])
def test_it_finds_the_flat_optimum_of_each_statistic(inline, statistic, best, runs):
    # The statistic is (x - 0.2)^2 + z (0.55 - x / 2), least at 0.2 + z / 4, for z = 0, 1.28 and 1.75.
    def risky(v, rng):
        return [(v["x"] - 0.2) ** 2 + rng.normal(0, 0.55 - v["x"] / 2)]

    problem = fr.Problem(risky, {"x": fr.Real(0, 1)}, {"f": fr.Objective("min", statistic)})
    found = [inline(problem, budget=500, seed=seed).front.x.median() for seed in range(1, runs + 1)]
    # The optimum is flat, so single runs scatter by 0.1 or more. The bound is less than the gap between two statistics.
    assert np.median(found) == pytest.approx(best, abs=0.1)


def test_ten_objectives(inline):
    result = inline(fr.builtin("dtlz2", variables=12, objectives=10, noise="gaussian:0.02"), budget=150)
    distance = ((result.front[["x10", "x11", "x12"]] - 0.5) ** 2).sum(axis=1)
    assert len(result.front) >= 10
    assert distance.median() < 0.2  # 0.25 for designs drawn at random


def test_most_short_runs_find_every_piece_of_a_disconnected_front(inline):
    problem = fr.builtin("dtlz7", variables=8, noise="gaussian:0.1")
    fronts = [inline(problem, budget=300, seed=seed).front for seed in range(12)]
    pieces = [len(set(zip(front.x1 > 0.5, front.x2 > 0.5, strict=True))) for front in fronts]
    assert pieces.count(4) >= 10  # A search that aims only near its front finds them all in a third of its runs.


@pytest.mark.parametrize("region", [(0, 0.15), (0.4, 0.55), (0.85, 1)])
def test_intervals_hold_wherever_a_noisy_region_lies(plane, inline, region):
    problem = plane(lambda v, rng: (v["x"] + rng.normal(0, 0.15 if region[0] <= v["x"] <= region[1] else 0), slope(v)))
    fronts = [inline(problem, budget=150, seed=seed).front for seed in range(10)]  # One run can cover only 0.6.
    assert np.mean([covered(front, "f", front.x) for front in fronts]) >= 0.9
