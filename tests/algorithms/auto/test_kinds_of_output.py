"""Whole runs on the kinds of output that simulators return, judged by their true means."""

import shutil

import numpy as np
import pytest

import frontrace as fr
from frontrace.analysis.indicators import igd_plus

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

LINE = np.column_stack([np.linspace(0, 1, 200), np.linspace(1, 0, 200)])


def slope(v):
    return 1 - v["x"] + v["y"]


def distance_from_line(front):
    return igd_plus(np.column_stack([front.x, slope(front)]), LINE)


def covered(front, name, truth):
    return np.mean((front[f"{name}_low"] <= truth + 1e-9) & (truth - 1e-9 <= front[f"{name}_high"]))


KINDS = {
    "rare event": (lambda v, rng: slope(v) + 10 * (rng.random() < 0.05), lambda v: slope(v) + 0.5),
    "0 or 1": (lambda v, rng: rng.random() < 0.5 - 0.45 * v["x"], lambda v: 0.5 - 0.45 * v["x"]),
    "count": (lambda v, rng: rng.poisson(3 * slope(v) + 0.1), lambda v: 3 * slope(v) + 0.1),
    "mostly zero": (lambda v, rng: (rng.random() < 0.05 + slope(v) / 4) * rng.exponential(4), lambda v: 0.2 + slope(v)),
    "skewed": (lambda v, rng: np.exp(3 * slope(v)) * rng.lognormal(-0.5, 1), lambda v: np.exp(3 * slope(v))),
    "noisy in one region": (lambda v, rng: slope(v) + (v["x"] > 0.6) * rng.normal(0, 0.2), slope),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("brief_model_search")
def test_intervals_hold_the_true_mean_before_and_after_confirmation(plane, inline, kind):
    def check(results, basis):
        assert {result.basis for result in results} == {basis}
        assert all((result.front.f_low == result.front.f_high).all() for result in results)
        # A run's intervals tend to miss together, so this allows one run that misses throughout.
        assert np.mean([covered(result.front, "g", mean(result.front)) for result in results]) >= 0.8

    sample, mean = KINDS[kind]
    problem = plane(lambda v, rng: (v["x"], float(sample(v, rng))))
    results = [inline(problem, budget=200, seed=seed) for seed in range(6)]
    check(results, "modelled")
    check([fr.resume(result, 400, progress=False) for result in results], "confirmed")


@pytest.mark.usefixtures("brief_model_search")
def test_early_repeats_that_agree_do_not_hide_the_noise_at_the_front(plane, inline):
    problem = plane(lambda v, rng: (v["x"], slope(v) + rng.normal(0, 0.3 if v["y"] < 0.1 else 0.001)))
    fronts = [inline(problem, budget=70, seed=seed).front for seed in range(6)]
    assert np.mean([covered(front, "g", slope(front)) for front in fronts]) >= 0.9  # 0.78 with no later repeats


@pytest.mark.usefixtures("brief_model_search")
def test_two_lucky_repeats_do_not_let_the_model_pass_through_the_noise(plane, inline):
    def valley(v):
        return slope(v) - v["y"] + 10 * (v["x"] - v["y"]) ** 2 + 10 * (v["y"] + v["z"] - 1) ** 2

    def lucky_at_first(v, rng):
        calls.append(v)
        return v["x"], valley(v) + rng.normal(0, 0.05 if len(calls) > 8 else 0.001)

    coverages = []
    for seed in range(5):
        calls = []
        front = inline(plane(lucky_at_first, variables=dict.fromkeys("xyz", fr.Real(0, 1))), budget=60, seed=seed).front
        coverages.append(covered(front, "g", valley(front)))
    assert np.mean(coverages) >= 0.9


def test_a_chance_that_no_repeat_showed_to_be_random_gets_a_note(plane, inline):
    def notes(limit):
        problem = plane(lambda v: (v["x"], slope(v), v["x"] > 0.9), constraints={"late": limit})
        return " ".join(inline(problem, budget=20).notes)

    assert "late is 0 or 1" in notes("<= 0.05")
    assert not notes("<= 0.5")


@pytest.mark.usefixtures("brief_model_search")
def test_a_short_run_notices_noise_in_one_part_of_the_front(plane, inline):
    problem = plane(lambda v, rng: (v["x"], 1 - v["x"] ** 0.5 + v["y"] + (v["x"] > 0.75) * rng.normal(0, 0.1)))
    bases = [inline(problem, budget=60, seed=seed).basis for seed in range(1, 9)]
    assert bases.count("exact") <= 1  # 4 without the last check


@pytest.mark.usefixtures("brief_model_search")
def test_many_zeros_do_not_make_a_count_seem_free_of_noise(plane, inline):
    demands = np.arange(8, 29)

    def shop(v, rng):
        stock = sum(v.values())
        return stock, max(rng.choice(demands) - round(20 * stock), 0)

    def missed(front):
        return np.maximum(demands - np.round(20 * front.f.to_numpy())[:, None], 0).mean(axis=1)

    problem = plane(shop, variables={name: fr.Real(0, 1) for name in "xyz"})
    fronts = [inline(problem, budget=70, seed=seed).front for seed in range(6)]
    assert np.mean([covered(front, "g", missed(front)) for front in fronts]) >= 0.9  # 0.78 if the zeros count in full


@pytest.mark.usefixtures("brief_model_search")
def test_rare_events_count_in_full_and_do_not_hide_the_shape(plane, inline):
    problem = plane(lambda v, rng: (v["x"], slope(v) + 10 * (rng.random() < 0.1) + rng.normal(0, 0.05)))
    results = [inline(problem, seed=seed) for seed in range(1, 7)]  # One run's ratio has an sd of 0.2.
    added = np.mean([(each.evaluations.g - slope(each.evaluations)).mean() for each in results])
    assert np.mean([(each.front.g - slope(each.front)).mean() for each in results]) == pytest.approx(added, rel=0.2)
    assert max(each.front.y.median() for each in results) < 0.02


def test_a_cliff_is_not_taken_for_a_rare_event(plane, inline):
    def cliff(v, rng):
        return v["x"], slope(v) + 10 * (0.45 < v["x"] < 0.55) + rng.normal(0, 0.05)

    front = inline(plane(cliff)).front
    beside = front[(front.x < 0.4) | (front.x > 0.6)]
    assert abs((beside.g - slope(beside)).median()) < 0.15  # As events, the cliff's samples would add about 1.


@pytest.mark.usefixtures("brief_model_search")
def test_a_chance_stays_between_0_and_1_undeclared(plane, inline):
    problem = plane(
        lambda v, rng: (v["x"], int(rng.random() < 0.5 + 0.45 * v["x"])), objectives={"f": "min", "g": "max"}
    )
    front = inline(problem, budget=100).front
    assert ((front.g_low >= 0) & (front.g_low < front.g) & (front.g < front.g_high) & (front.g_high <= 1)).all()


@pytest.mark.parametrize("options", [{}, {"confirm": True}, {"algorithm": "nsga2"}])
@pytest.mark.usefixtures("brief_model_search")
def test_no_interval_leaves_the_declared_bounds(plane, inline, options):
    def share(v, rng):
        return v["x"], 5 + rng.beta(0.5 + 8 * v["x"], 0.5)

    def highest(objective):
        problem = plane(share, objectives={"f": "min", "g": objective})
        return max(inline(problem, budget=40, seed=seed, **options).front.g_high.max() for seed in (1, 2))

    assert highest("max") > 6
    assert highest(fr.Objective("max", bounds=(5, 6))) == 6


def test_a_sample_beyond_its_bounds_gets_a_note(plane, swarm):
    objectives = {"f": "min", "g": fr.Objective("min", bounds=(0, None))}
    result = swarm(plane(lambda v, rng: (v["x"], slope(v) + rng.normal()), objectives=objectives))
    assert f"g was outside its bounds in {(result.evaluations.g < 0).sum()} evaluations" in " ".join(result.notes)


def sometimes_late(plane, chance):
    return plane(lambda v, rng: (v["x"], slope(v), int(rng.random() < chance(v))), constraints={"late": "<= 0.05"})


@pytest.mark.usefixtures("brief_model_search")
def test_a_chance_constraint_gives_a_front_close_inside_its_limit(plane, inline):
    problem = sometimes_late(plane, lambda v: 0.3 * v["x"])
    fronts = [inline(problem, budget=1000, seed=seed).front for seed in range(8)]
    assert np.mean(np.concatenate([front.x <= 1 / 6 for front in fronts])) >= 0.9
    assert 0.08 < np.median([front.x.max() for front in fronts]) < 0.18
    assert all(front.feasible_chance.between(0.5, 1).all() for front in fronts)


def test_a_budget_that_cannot_show_feasibility_gives_the_likeliest_designs(plane, inline):
    result = inline(sometimes_late(plane, lambda v: 0.3 * v["x"]), budget=30)
    assert len(result.front)
    assert result.front.feasible_chance.max() < 0.75
    assert "These are the likeliest" in " ".join(result.notes)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_sentinel_is_taken_for_a_failure_and_noted(plane, inline, noise):
    def solve(v, rng):
        return (1e10, 1e10) if v["y"] > 0.6 else (v["x"], slope(v) + noise * rng.normal())

    result = inline(plane(solve), budget=120)
    assert distance_from_line(result.front) < 0.025
    assert f"g was exactly 1e+10 in {(result.evaluations.g == 1e10).sum()} evaluations" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("noise", "seed", "budget"),
    [(0, 1, 200), (0, 2, 200), (0.02, 1, 200), (0, 1, 60), (0.02, 1, 60), (0.02, 3, 60), (0, 1, 30), (0.02, 1, 30)],
)
def test_a_plan_that_often_fails_is_not_suggested(plane, inline, noise, seed, budget):
    def attempt(v, rng):
        if v["plan"] == "bold" and rng.random() < 0.6:
            raise RuntimeError("no convergence")
        return v["x"], slope(v) + 0.3 * (v["plan"] == "safe") + noise * rng.normal()

    variables = {"x": fr.Real(0, 1), "y": fr.Real(0, 1), "plan": fr.Choice(["bold", "safe"])}
    result = inline(plane(attempt, variables=variables), seed=seed, budget=budget)
    assert (result.front.plan == "safe").mean() > 0.9
    assert (result.front.failure_rate[result.front.plan == "safe"] == 0).all()
    assert result.pick()["plan"] == "safe"


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(("fails", "best"), [("at random", "safe"), ("in a region", "bold")])
def test_without_retries_repeats_tell_why_an_option_fails(plane, inline, noise, fails, best):
    def attempt(v, rng):
        if v["plan"] == "bold" and (rng.random() < 0.6 if fails == "at random" else v["y"] > 0.4):
            raise RuntimeError("no convergence")
        return v["x"], slope(v) + 0.3 * (v["plan"] != "bold") + noise * rng.normal()

    problem = plane(attempt, variables={"x": fr.Real(0, 1), "y": fr.Real(0, 1), "plan": fr.Choice(["bold", "safe"])})
    assert [inline(problem, seed=seed, budget=50, retries=0).pick()["plan"] for seed in range(2)] == [best] * 2


@pytest.mark.parametrize(("confirm", "basis"), [("auto", "modelled"), (True, "confirmed")])
def test_a_small_budget_gives_the_models_front_unless_confirmation_is_asked_for(plane, inline, confirm, basis):
    result = inline(plane(lambda v, rng: (v["x"], slope(v) + rng.normal(0, 0.05))), budget=30, confirm=confirm)
    assert result.basis == fr.load(result.run_dir).basis == basis
    assert (result.evaluations.purpose == "confirm").any() == (basis == "confirmed")
    assert len(result.front) >= (8 if basis == "modelled" else 1)
    assert (result.front.g_low < result.front.g_high).all()


@pytest.mark.parametrize("statistic", ["mean", "median"])
@pytest.mark.usefixtures("brief_model_search")
def test_a_little_more_budget_never_gives_a_much_smaller_front(plane, inline, statistic):
    objectives = {"f": "min", "g": fr.Objective("min", statistic)}
    first = inline(plane(lambda v, rng: (v["x"], slope(v) + rng.normal(0, 0.05)), objectives=objectives))
    for budget in (201, 210, 250):
        longer = fr.resume(shutil.copytree(first.run_dir, f"run-{budget}"), budget, progress=False)
        assert longer.basis == ("confirmed" if (statistic, budget) == ("mean", 250) else "modelled")
        assert len(longer.front) >= 0.7 * len(first.front)
