"""When a front may be called exact."""

import numpy as np
import pytest


def slope(v):
    return 1 - v["x"] + v["y"]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["nsga2", "pmopso"])
def test_an_event_in_one_run_of_twenty_is_noticed(plane, inline, algorithm):
    problem = plane(lambda v, rng: (v["x"], slope(v) + 10 * (rng.random() < 0.05)))
    assert "exact" not in {inline(problem, algorithm=algorithm, seed=seed).basis for seed in range(10)}


@pytest.mark.slow
def test_noise_that_lies_only_near_the_front_is_noticed(plane, swarm):
    problem = plane(lambda v, rng: (v["x"], slope(v) + (v["y"] < 0.02) * rng.normal(0, 0.01)))
    assert "exact" not in {swarm(problem, budget=600, seed=seed).basis for seed in range(5)}


def test_a_short_run_repeats_a_design_that_was_late_or_struck(plane, swarm):
    late = plane(lambda v, rng: (v["x"], slope(v), int(rng.random() < 0.3 * v["x"])), constraints={"late": "<= 0.05"})
    struck = plane(lambda v, rng: (v["x"], slope(v) + 10 * (rng.random() < 0.05)))
    for problem, event in ((late, "late > 0"), (struck, "g > 5")):
        runs = [swarm(problem, budget=20, workers=1, seed=seed) for seed in range(20)]
        # An event that strikes the repeat too looks like a cliff.
        runs = [run for run in runs if run.evaluations.query(event).design.is_unique]
        seen = [run.basis for run in runs if len(run.evaluations[:-1].query(event))]
        assert len(seen) >= 10
        assert "exact" not in seen


def test_a_limit_on_an_event_that_never_happened_is_not_surely_met(plane, inline):
    problem = plane(lambda v, rng: (v["x"], slope(v) + rng.normal(0, 0.1), 0), constraints={"late": "<= 0.1"})
    front = inline(problem, budget=20).front
    assert np.allclose(front.late_high, 3 / 20)
    assert front.feasible_chance.between(0.5, 0.97).all()


def test_given_rows_prove_nothing_about_noise(plane, swarm):
    rows = [{"x": x, "y": 0.5, "f": x, "g": 1.5 - x} for x in (0.1, 0.5, 0.9)] * 2
    assert swarm(plane(lambda v, rng: (v["x"], slope(v) + rng.normal(0, 0.1))), initial=rows).basis == "confirmed"


def test_differences_in_the_last_digits_are_not_noise(plane, swarm):
    steady = swarm(plane())
    jittery = swarm(plane(lambda v, rng: (v["x"], slope(v) * (1 + 1e-13 * rng.normal()))))
    assert jittery.basis == "exact"
    assert len(jittery.front) >= 0.8 * len(steady.front)


def test_the_user_may_say_that_there_is_noise(plane, swarm):
    result = swarm(plane(noisy=True))
    assert result.basis == "confirmed"
    assert "says noisy=True, but no repeat" in result.notes[0]


def test_the_user_may_say_that_there_is_none_and_is_told_if_that_is_wrong(plane, swarm):
    assert swarm(plane(noisy=False)).basis == "exact"
    result = swarm(plane(lambda v, rng: (v["x"], slope(v) + rng.normal(0, 0.1)), noisy=False))
    assert result.basis == "unconfirmed"
    assert "repeats of one design gave different values of g." in result.notes[0]
    assert (result.evaluations.purpose == "search").mean() > 0.95
