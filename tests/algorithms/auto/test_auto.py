"""`auto` on problems whose answers are known, through the public interface."""

import heapq
import pickle
from collections import Counter

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.search.search import Search
from frontrace.analysis.indicators import igd_plus

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

UNIT = fr.Real(0, 1)
LINE = np.column_stack([np.linspace(0, 1, 200), np.linspace(1, 0, 200)])


def reals(count):
    return {f"x{i}": UNIT for i in range(count)}


def bowl(v):
    """Its front is LINE, where every variable but the first is 0.3."""
    first, *others = v.values()
    return np.array([first, 1 - first + 2 * sum((other - 0.3) ** 2 for other in others)])


def true_front(result, function):
    return np.array([function(row) for row in result.front[list(result.definition.variables)].to_dict("records")])


def test_it_is_the_default_and_beats_nsga2_and_its_own_evolution_under_noise(plane, inline):
    problem = plane(lambda v, rng: bowl(v) + rng.normal(0, 0.1, 2), variables=reals(8))
    default, *others = (
        igd_plus(true_front(inline(problem, budget=300, **options), bowl), LINE)
        for options in ({}, {"algorithm": "nsga2"}, {"algorithm": fr.Auto(model=False)})
    )
    assert default < min(others) / 1.5


def test_without_noise_it_spends_nothing_on_races_and_fills_the_front(plane, inline):
    result = inline(plane(bowl, variables=reals(5)), budget=150)
    assert result.basis == "exact"
    assert (result.evaluations.purpose == "search").sum() >= 145
    assert igd_plus(true_front(result, bowl), LINE) < 0.015


@pytest.mark.usefixtures("brief_model_search")
def test_pure_noise_is_reported_as_nothing_better_than_its_mean(plane, inline):
    problem = plane(lambda v, rng: rng.normal(size=2))
    fronts = [inline(problem, budget=80, seed=seed).front for seed in range(6)]
    value, low, high = (
        np.concatenate([front[[f"f{end}", f"g{end}"]].to_numpy().ravel() for front in fronts])
        for end in ("", "_low", "_high")
    )
    assert abs(value.mean()) < 0.25  # The luckiest draws are near -2.
    assert np.mean((low < 0) & (high > 0)) > 0.85


def test_where_noise_varies_close_contests_get_the_repeats_and_intervals_follow_the_noise(plane, inline):
    def noisy(v, rng):
        return np.array([v["x"], 1 - v["x"] + v["y"]]) + rng.normal(0, 0.01 + 0.5 * v["x"], 2)

    result = inline(plane(noisy), budget=600)
    designs = result.evaluations.query("purpose != 'confirm'").groupby("design").y.agg(["first", "size"])
    assert designs["size"][designs["first"] < 0.2].mean() > designs["size"][designs["first"] > 0.5].mean()
    width = result.front.g_high - result.front.g_low
    assert width[result.front.x > 0.6].median() > 2 * width[result.front.x < 0.3].median()


def test_a_design_that_is_worse_than_its_neighbours_suggest_is_not_repeated_for_ever(plane, inline):
    def rough(v, rng):
        x, y = v["x"], v["y"]
        ripples = 0.1 * np.cos([999 * x + 777 * y, 888 * (1 - x) + 555 * y])  # At their worst in both corners.
        return rng.normal(np.array([x + y, 1 - x + y]) + ripples, 0.002)

    for seed in range(3):
        assert inline(plane(rough), budget=50, seed=seed).evaluations.design.value_counts().max() <= 5


def search_of(problem, budget):
    return Search(problem.space(), problem.goals(), fr.Auto(), None, seed=1, horizon=budget, confirm=True)


def test_a_slow_region_holds_nobody_up_and_keeps_its_place_on_the_front(plane):
    search, running, now = search_of(plane(), 200), [], 0.0
    while search.spent < 200 or running:
        while len(running) < 4 and search.spent < 200:
            sample = search.next()
            assert sample, "a worker was left idle"
            x, y = np.frombuffer(sample.request.packed).tolist()
            heapq.heappush(running, (now + (2 if x > 0.9 else 0.05), search.spent, sample, (x, 1 - x + y)))
        now, _, sample, outputs = heapq.heappop(running)
        search.tell(sample, outputs)
    x, y = search.front().x.T
    assert x.max() > 0.98
    assert 0.05 < np.mean((x > 0.9) & (y < 0.01)) < 0.25


def test_with_hundreds_of_variables_it_gains_ground_and_its_state_stops_growing(plane):
    search, sizes = search_of(plane(variables=reals(400)), 50_000), []
    for count in range(1, 2401):
        sample = search.next()
        x = np.frombuffer(sample.request.packed)
        search.tell(sample, (x[0], 1 - x[0] + x[1:].mean()))
        if count % 1200 == 0:
            sizes.append(len(pickle.dumps(search)))
    assert sizes[1] - sizes[0] < 1200 * 400 * 8 / 4  # Keeping every position would add 8 bytes a variable.
    assert np.median(search.front().f.sum(axis=1)) < 1.2  # 1.35 without the model, and 1.5 at random


def test_a_region_that_fails_is_left(plane, inline):
    result = inline(plane(lambda v: None if v["x"] > 0.7 else (v["x"], 1 - v["x"] + v["y"])))
    failed = result.evaluations.status == "failed"
    assert failed[:30].any()
    assert failed[100:].mean() < 0.1
    assert 0.65 < result.front.x.max() <= 0.7


def test_failures_that_strike_anywhere_rule_nothing_out(plane, inline):
    result = inline(plane(lambda v, rng: None if rng.random() < 0.4 else bowl(v)))
    assert igd_plus(true_front(result, bowl), LINE) < 0.02


def test_heavy_tails_do_not_mislead_a_median(plane, inline):
    median = fr.Objective("min", "median")
    problem = plane(
        lambda v, rng: bowl(v) + 0.1 * rng.standard_cauchy(2), variables=reals(4), objectives={"f": median, "g": median}
    )
    assert np.median(true_front(inline(problem, budget=400), bowl).sum(axis=1)) < 1.04


@pytest.mark.usefixtures("brief_model_search")
def test_a_few_wild_samples_in_a_row_do_not_make_a_design_the_best(plane, inline):
    calls = Counter()

    def charmed(v, rng):
        design = tuple(v.values())
        calls[design] += 1
        wild = 0.4 < v["x"] < 0.45 and hash(design) % 3 == 0 and calls[design] <= 3
        return np.array([v["x"], 1 - v["x"] + v["y"] - 5 * wild]) + rng.normal(0, 0.05, 2)

    median = fr.Objective("min", "median")
    front = inline(plane(charmed, objectives={"f": median, "g": median}), budget=400).front
    assert front.x.max() > 0.9  # A design at (0.4, -4.4) would beat all of that half.


@pytest.mark.parametrize(("statistic", "best"), [("mean", 0), ("q90", 1), ("cvar90", 1)])
@pytest.mark.usefixtures("brief_model_search")
def test_it_optimises_the_statistic_asked_for(inline, statistic, best):
    # The statistic is 0.6 x + z (1.5 - x), for z = 0, 1.28 and 1.75.
    def risky(v, rng):
        return [rng.normal(0.6 * v["x"], 1.5 - v["x"])]

    problem = fr.Problem(risky, {"x": UNIT}, {"f": fr.Objective("min", statistic)})
    found = [inline(problem, budget=500, seed=seed).front.x.median() for seed in range(3)]
    assert np.median(found) == pytest.approx(best, abs=0.1)


@pytest.mark.parametrize("statistic", ["mean", "cvar90"])
@pytest.mark.usefixtures("brief_model_search")
def test_rare_disasters_count_in_full(inline, statistic):
    def gamble(v, rng):
        usual = v["x"] + rng.normal(0, 0.1)
        return [usual + (0.5 if v["plan"] == "safe" else 20.0 * (rng.random() < 0.1))]

    variables = {"x": UNIT, "plan": fr.Choice(["bold", "safe"])}
    result = inline(fr.Problem(gamble, variables, {"f": fr.Objective("min", statistic)}), budget=400)
    assert (result.front.plan == "safe").mean() > 0.5


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_skewed_noise_that_grows_with_the_value_does_not_cost_the_front_its_quiet_end(plane, inline, seed):
    def wait(v):
        return np.exp(7 * (1 - v["x"]) + 4 * abs(v["y"] - 0.3) - 2)

    def queue(v, rng):
        return v["x"] + rng.normal(0, 0.02), wait(v) * rng.lognormal(-0.5, 1)

    front = inline(plane(queue), budget=600, seed=seed).front
    assert wait(front).min() < 6  # On the true front it runs from 0.14 to 148.


def test_every_kind_of_variable(plane, inline):
    def cost(v, rng):
        distance = abs(v["count"] - 7) / 10 + np.log10(v["rate"] / 0.01) ** 2 / 4 + 0.4 * (v["kind"] != "c")
        return np.array([v["x"], 1 - v["x"] + distance]) + rng.normal(0, 0.03, 2)

    variables = {
        "x": UNIT,
        "count": fr.Integer(0, 20),
        "rate": fr.Real(1e-5, 1, log=True),
        "kind": fr.Choice(list("abcde")),
        "idle": fr.Choice(range(40)),
        "fixed": fr.Real(2, 2),
    }
    front = inline(plane(cost, variables=variables), budget=300).front
    assert (front.kind == "c").mean() > 0.8
    assert front["count"].median() == pytest.approx(7, abs=1)
    assert np.log10(front.rate).median() == pytest.approx(-2, abs=0.3)


def test_a_small_feasible_region_is_found_and_noise_does_not_let_designs_out_of_it(plane, inline):
    def away(v):
        return sum((v[f"x{i}"] - 0.7) ** 2 for i in range(1, 5))

    problem = plane(
        lambda v, rng: np.array([*bowl(v), away(v)]) + rng.normal(0, 0.01, 3),
        variables=reals(5),
        constraints={"away": "<= 0.04"},
    )
    result = inline(problem, budget=300)
    assert len(result.front) >= 4
    assert 0.02 < np.median(true_front(result, away)) <= true_front(result, away).max() < 0.045


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e8)])
def test_the_scale_of_an_objective_does_not_matter(plane, inline, scale, shift):
    problem = plane(lambda v, rng: (bowl(v) + rng.normal(0, 0.03, 2)) * [1, scale] + [0, shift], variables=reals(4))
    assert igd_plus(true_front(inline(problem, budget=150), bowl), LINE) < 0.06


def test_a_penalty_region_and_a_constant_objective_do_not_swamp_the_rest(plane, inline):
    def penalised(v):
        return [*(bowl(v) if v["x1"] < 0.7 else (1e30, 1e308)), 5.0]

    problem = plane(penalised, variables=reals(3), objectives=dict.fromkeys("fgh", "min"))
    assert igd_plus(true_front(inline(problem), bowl), LINE) < 0.02


@pytest.mark.usefixtures("brief_model_search")
def test_no_estimate_falls_below_a_floor_that_no_sample_crosses(plane, inline):
    seen = []
    problem = plane(lambda v, rng: (v["x"], max(0.6 - v["x"] + v["y"] + rng.normal(0, 0.1), 0.0)))
    inline(problem, callback=lambda progress: seen.extend(wait for _, wait in progress.front))
    assert min(seen) == 0


def test_a_design_exactly_on_a_limit_is_feasible(plane, inline):
    problem = plane(
        lambda v, rng: (v["x"] + rng.normal(0, 0.02), 1 - v["x"] - v["staff"], v["staff"]),
        variables={"x": UNIT, "staff": fr.Integer(0, 30)},
        constraints={"hired": "<= 7"},
    )
    assert inline(problem, budget=120).front.staff.median() == 7


@pytest.mark.parametrize("options", [{"budget": 1}, {"budget": 7}, {"budget": 50}, {"budget": 900, "workers": 300}])
@pytest.mark.usefixtures("brief_model_search")
def test_any_budget_is_spent_exactly_with_no_worker_idle(plane, inline, options):
    result = inline(plane(lambda v, rng: bowl(v) + rng.normal(0, 0.05, 2)), **options)
    assert len(result.evaluations) == options["budget"]
    assert result.elapsed == -(-options["budget"] // options.get("workers", 4))
    assert len(result.front)


@pytest.mark.parametrize("resampling", [fr.Static(samples=4), "race"])
def test_an_explicit_noise_policy(plane, inline, resampling):
    problem = plane(lambda v, rng: bowl(v) + rng.normal(0, 0.05, 2))
    assert igd_plus(true_front(inline(problem, resampling=resampling), bowl), LINE) < 0.08
