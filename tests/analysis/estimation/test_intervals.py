"""Intervals against distributions whose statistics are known, and whole runs against their true values."""

import numpy as np
import pytest
from scipy import stats

import frontrace as fr
from frontrace.algorithms.samples.confirmation import samples_needed
from frontrace.analysis.estimation.intervals import intervals as tail_intervals
from frontrace.analysis.estimation.means import Background, mean_intervals
from frontrace.problems.outputs.statistics import Statistic

NOISES = {"normal": stats.norm(), "skewed": stats.gamma(2), "heavy": stats.t(3), "cauchy": stats.cauchy()}


def intervals(samples, statistic, positions):
    if statistic.kind == "mean":
        return mean_intervals(samples, positions, Background())
    return tail_intervals(samples, statistic, positions)


def true_value(noise, statistic):
    if statistic.kind == "mean":
        return noise.mean()
    threshold = noise.ppf(statistic.level)
    return threshold if statistic.kind == "quantile" else noise.expect(lb=threshold, conditional=True)


@pytest.mark.parametrize("uneven", [False, True], ids=["even", "uneven"])
@pytest.mark.parametrize(
    ("name", "noise"),
    [
        *[
            (name, noise)
            for name in ("mean", "median", "q90", "q10", "cvar90")
            for noise in ("normal", "skewed", "heavy")
        ],
        ("median", "cauchy"),
        ("q90", "cauchy"),
    ],
)
def test_intervals_cover_the_truth_with_the_samples_that_a_confirmation_takes(name, noise, uneven):
    statistic, noise, rng = Statistic.parse(name), NOISES[noise], np.random.default_rng(1)
    count = samples_needed(statistic)
    place = np.linspace(0, 1, 300 // count)
    scale = 0.01 + 0.5 * place if uneven else np.ones_like(place)
    truth = 5 * place + scale * true_value(noise, statistic)
    covered = []
    # Pooled means miss together, so they take more fronts to judge.
    for _ in range((3000 if name == "mean" else 400) // len(place)):
        samples = 5 * place[:, None] + scale[:, None] * noise.rvs((len(place), count), random_state=rng)
        value, low, high = intervals(list(samples), statistic, [place[:, None]]).T
        assert ((low <= value) & (value <= high)).all()
        covered.append((low <= truth) & (truth <= high))
    # A tail's mean is the hardest case: fifteen samples rarely show how far a heavy one goes.
    assert (0.85 if (name, noise) == ("cvar90", NOISES["heavy"]) else 0.9) <= np.mean(covered) <= 0.995


@pytest.mark.parametrize("size", [15, 100])
@pytest.mark.parametrize(
    ("fault", "widest"),
    [
        (lambda rng, n: np.zeros(n), 0.85),
        (lambda rng, n: rng.normal(-0.2, 0.05, n), 0.95),
        (lambda rng, n: rng.normal(0, 1, n), 1.01),
        (lambda rng, n: -0.15 * (rng.random(n) < 0.2), 0.95),
        (lambda rng, n: -0.3 * (rng.random(n) < 0.05), 0.95),
        (lambda rng, n: 0.08 * np.sin(np.linspace(0, 9, n)), 0.95),
    ],
    ids=["right", "lucky", "useless", "some wrong", "a few far wrong", "wavy"],
)
def test_forecasts_narrow_the_intervals_only_as_far_as_they_are_right(size, fault, widest):
    rng, truth, scores = np.random.default_rng(1), np.linspace(0, 1, size), []
    for _ in range(1500 // size):
        samples, forecasts = rng.normal(truth, 0.1, (3, size)).T, truth + fault(rng, size)
        value, low, high = mean_intervals(list(samples), [truth[:, None]], Background(forecasts)).T
        alone = 2 * stats.t.ppf(0.975, 2 * size) * np.sqrt(samples.var(axis=1, ddof=1).mean() / 3)
        narrowing = np.mean(high - low) / alone
        scores.append([np.mean((low < truth) & (truth < high)), np.mean(value - truth), narrowing])
    coverage, bias, narrowing = np.mean(scores, axis=0)
    assert coverage >= 0.92
    assert abs(bias) < 0.005
    assert narrowing < widest


def test_a_lone_design_gets_students_interval():
    samples = np.array([1.0, 4, 2, 8, 3])
    expected = stats.t.interval(0.95, 4, samples.mean(), stats.sem(samples))
    assert intervals([samples], Statistic(), [np.zeros((1, 1))])[0] == pytest.approx([samples.mean(), *expected])


def test_an_output_without_noise_is_exact():
    samples = [np.full(3, 0.1), np.full(3, 0.7)]
    assert intervals(samples, Statistic(), [np.eye(2)]).tolist() == [[0.1] * 3, [0.7] * 3]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["pmopso", "nsga2"])
def test_pure_noise_is_reported_as_zero(swarm, plane, algorithm):
    problem = plane(lambda v, rng: rng.normal(size=2))
    fronts = [swarm(problem, seed=seed, algorithm=algorithm).front for seed in range(15)]
    value, low, high = (
        np.concatenate([front[name + end] for front in fronts for name in "fg"]) for end in ("", "_low", "_high")
    )
    assert abs(value.mean()) < 0.15
    assert np.mean((low < 0) & (high > 0)) > 0.9


def test_intervals_are_wider_where_the_noise_is():
    place = np.linspace(0, 1, 60)
    samples = np.random.default_rng(1).normal(0, 0.01 + 0.5 * place, (3, 60)).T
    _, low, high = intervals(list(samples), Statistic(), [place[:, None]]).T
    assert stats.spearmanr(place, high - low).statistic > 0.8


def test_a_maximised_quantile_is_that_of_the_users_own_values(swarm, plane):
    objectives = {"f": fr.Objective("max", "q10"), "g": "min"}
    problem = plane(lambda v, rng: (v["x"] + rng.normal(0, 0.1), v["x"] + v["y"]), objectives=objectives)
    front = swarm(problem, budget=1000).front
    assert (front.f - front.x).mean() == pytest.approx(0.1 * stats.norm.ppf(0.1), abs=0.04)
    assert ((front.f_low < front.f) & (front.f < front.f_high)).all()


@pytest.mark.slow
def test_designs_called_feasible_under_noise_truly_are(swarm, plane):
    problem = plane(
        lambda v, rng: (v["x"], 1 - v["x"] + v["y"], v["y"] + rng.normal(0, 0.1)), constraints={"c": ">= 0.5"}
    )
    y = np.concatenate([swarm(problem, budget=600, seed=seed).front.y for seed in range(40)])
    assert len(y) >= 120
    assert np.mean(y >= 0.5) >= 0.95
    assert np.median(y) < 0.7


@pytest.mark.parametrize(
    ("statistic", "options", "basis", "note"),
    [
        ("mean", {"confirm": False}, "unconfirmed", "confirmation is switched off"),
        (
            "mean",
            {"confirm": False, "resampling": "single", "algorithm": "nsga2", "budget": 50},
            "unconfirmed",
            "whether there is noise",
        ),
        ("q99", {}, "confirmed", "f has no interval for some designs: its statistic (q99) needs about"),
    ],
)
def test_a_run_that_cannot_support_intervals_says_so(swarm, plane, statistic, options, basis, note):
    problem = plane(lambda v, rng: v["x"] + rng.normal(), objectives={"f": fr.Objective("min", statistic)})
    result = swarm(problem, **options)
    assert result.basis == basis
    assert note in result.notes[0]
    assert result.front[["f_low", "f_high"]].isna().all(axis=None)


def test_a_time_limit_leaves_room_to_confirm(swarm, plane):
    problem = plane(lambda v, rng: (v["x"] + rng.normal(0, 0.1), 1 - v["x"] + v["y"]))
    result = swarm(problem, budget=None, time_limit=100, workers=[1, 1, 2, 4])
    assert result.basis == "confirmed"
    assert 0.1 < (result.evaluations.purpose == "confirm").mean() < 0.2


@pytest.mark.parametrize(("name", "value"), [("sd", 0), ("mean+3sd", 0.1)])
def test_equal_samples_beside_varied_ones_give_an_interval_without_rounding(name, value):
    samples = [np.full(3, 0.1), np.array([0.1, 0.5, 0.2])]
    assert tail_intervals(samples, Statistic.parse(name), [np.eye(2)])[0].tolist() == [value] * 3
