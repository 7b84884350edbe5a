from collections import Counter

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.noise.hoeffding import HoeffdingRace, hoeffding_radius
from frontrace.algorithms.noise.streak import streak_length
from frontrace.algorithms.pareto import nondominated
from frontrace.algorithms.protocol import Algorithm, AlgorithmSettings, Contest


def test_the_bound_is_hoeffdings():
    # P(|mean - p| >= r) <= 2 exp(-2 t r^2)
    assert 2 * np.exp(-2 * 10 * hoeffding_radius(10, 0.95) ** 2) == pytest.approx(0.05)


@pytest.mark.parametrize("quota", [2, None])
@pytest.mark.parametrize(("confidence", "rounds"), [(0.25, 2), (0.95, 8)])
def test_even_a_certain_result_takes_this_many_rounds(confidence, rounds, quota):
    chosen = np.array([True, False, True, False])
    race = HoeffdingRace(np.ones(4, bool), quota, confidence=confidence, max_rounds=50, proximity=0.5)
    for _ in range(rounds):
        assert race.racing.all()
        race.record(chosen)
    assert not race.racing.any()
    assert (race.selected == chosen).all()


@pytest.mark.parametrize(("proximity", "rounds"), [(0.5, 2), (0, 20)])
def test_the_proximity_threshold_ends_a_tie(proximity, rounds):
    race = HoeffdingRace(np.ones(2, bool), 1, confidence=0.25, max_rounds=20, proximity=proximity)
    while race.racing.any():
        race.record(np.arange(2) == race.rounds % 2)
    assert (race.rounds, race.selected.sum()) == (rounds, 1)


@pytest.mark.parametrize("quota", [1, None])
@pytest.mark.parametrize(("undecided", "winner"), [("frequency", 0), ("last", 1)])
def test_an_undecided_race_goes_to_the_most_often_or_the_last_selected(inline, quota, undecided, winner):
    values = {0: iter([0, 0, 2]), 1: iter([1, 1, 1])}
    policy = fr.Race(
        estimator="last", confidence=0.95, max_samples=3, proximity=0, undecided=undecided, admission="majority"
    )
    outcome = contest(inline, [0, 1], quota, policy, function=lambda v: next(values.get(v["x"], iter([])), 5))
    assert outcome == ([3, 3], [winner])


def test_a_later_option_tells_stored_runs_apart_only_when_it_is_used():
    assert "undecided" not in repr(fr.Race(undecided="frequency"))
    assert "undecided='last'" in repr(fr.Race(undecided="last"))


def contest(inline, positions, quota, policy, *, noise="normal", seed=1, function=None):
    """Hold one contest among designs whose true value is their position; give their samples and the winners."""
    outcome = {}

    class OneContest(Algorithm):
        def __init__(self, context):
            self.context, self.entrants, self.asked = context, context.nobody(), False

        def ask(self):
            if outcome:
                return self.context.rng.random((1, 1))
            rows, self.asked = np.array(positions)[: 0 if self.asked else None, None], True
            return rows

        def tell(self, results):
            self.entrants += results
            if len(self.entrants) == len(positions):
                everyone = np.ones(len(positions), bool)
                select = nondominated if quota is None else lambda f, _: f[:, 0].argsort().argsort() < quota
                self.context.policy.hold(Contest(self.entrants, everyone, select, self.settle, quota))

        def settle(self, entrants, winners):
            outcome["samples"] = [self.context.store.count(design) for design in entrants.design]
            outcome["winners"] = np.flatnonzero(winners).tolist()

        def front(self):
            return self.entrants[:1]

    class Settings(AlgorithmSettings):
        name: str = "one-contest"

        def start(self, context):
            return OneContest(context)

    function = function or (lambda v, rng: v["x"] + 0.02 * getattr(rng, noise)())
    problem = fr.Problem(function, {"x": fr.Real(0, 1)}, {"f": "min"})
    inline(problem, algorithm=Settings(), resampling=policy, confirm=False, workers=1, seed=seed)
    return outcome["samples"], outcome["winners"]


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [None, "last", "mean", "median"])
def test_clear_winners_and_losers_leave_early_and_close_contests_get_the_samples(inline, estimator):
    policy = fr.Race(estimator=estimator, confidence=0.5, proximity=0, max_samples=30)
    runs = [contest(inline, [0, 0.5, 0.501, 0.502, 0.9, 1], 2, policy, seed=seed) for seed in range(10)]
    samples = np.mean([samples for samples, _ in runs], axis=0)
    assert all(len(winners) == 2 and winners[0] == 0 and winners[1] <= 3 for _, winners in runs)
    assert samples[1:4].min() > samples[4:].max()
    assert max(max(samples) for samples, _ in runs) <= 30


@pytest.mark.parametrize("quota", [1, None])
@pytest.mark.parametrize(("confidence", "samples"), [(0.25, 2), (0.95, 8)])
def test_an_easy_contest_takes_the_fewest_samples_possible(inline, confidence, samples, quota):
    policy = fr.Race(confidence=confidence, admission="majority")
    assert contest(inline, [0, 0.5, 1], quota, policy) == ([samples] * 3, [0])


@pytest.mark.parametrize("estimator", [None, "last", "median"])
@pytest.mark.parametrize(("options", "samples"), [({}, 2), ({"confidence": 0.95}, 8), ({"max_samples": 1}, 1)])
def test_a_streak_samples_only_the_winner_again(inline, estimator, options, samples):
    assert contest(inline, [0, 0.5, 1], None, fr.Race(estimator=estimator, **options)) == ([samples, 1, 1], [0])


@pytest.mark.parametrize("confidence", [0.01, 0.25, 0.5, 0.8, 0.95, 0.999])
def test_a_streak_is_the_shortest_that_hoeffdings_bound_accepts_and_grows_with_the_run(confidence):
    first = streak_length(1, confidence)
    assert hoeffding_radius(first, confidence) < 0.5 <= hoeffding_radius(first - 1, confidence)
    assert [streak_length(designs, confidence) - first for designs in (128, 129, 256, 1024)] == [0, 1, 1, 3]


@pytest.mark.parametrize("algorithm", ["pmopso", "mopso-cdr"])
@pytest.mark.parametrize("lucky_samples", [1, 2])
def test_a_lucky_start_does_not_keep_a_bad_design_in_the_archive(inline, plane, algorithm, lucky_samples):
    """One lucky sample fails the streak. Two pass it, so that design has to be found out later."""
    calls = Counter()

    def lucky_at_first(v, rng):
        calls[v["x"]] += 1
        if v["x"] in list(calls)[9:10]:  # The first few designs are repeated anyway, to look for noise.
            return np.full(2, -0.1 if calls[v["x"]] <= lucky_samples else 9)
        return np.array([v["x"], 1 - v["x"]]) + v["y"] + rng.normal(0, 0.01, 2)

    evaluations = inline(plane(lucky_at_first), algorithm=algorithm, resampling="race", budget=400).evaluations
    finalists = set(evaluations.x[evaluations.purpose == "confirm"])
    assert list(calls)[9] not in finalists
    assert len(finalists) > 5


@pytest.mark.slow
def test_static_takes_its_samples_and_the_median_withstands_cauchy_noise(inline):
    def wins(estimator):
        policy = fr.Static(samples=21, estimator=estimator)
        runs = [contest(inline, [0.4, 0.43], 1, policy, noise="standard_cauchy", seed=seed) for seed in range(20)]
        assert all(samples == [21, 21] for samples, _ in runs)
        return sum(winners == [0] for _, winners in runs)

    assert wins("mean") < 18 <= wins("median")


@pytest.mark.parametrize(("algorithm", "fewest"), [("pmopso", 100), ("nsga2", 200)])
def test_by_default_races_are_held_only_under_noise(inline, algorithm, fewest):
    def designs(noise):
        evaluations = inline(fr.builtin("zdt1", noise=noise), algorithm=algorithm, budget=600).evaluations
        return (evaluations.design[evaluations.purpose == purpose] for purpose in ("resample", "confirm"))

    (probed, _), (raced, finalists) = designs(None), designs("gaussian")
    assert len(probed) < 10
    assert len(raced) > fewest
    assert set(finalists) < set(raced)


@pytest.mark.slow
def test_noise_that_lies_only_near_the_front_is_noticed(inline, plane):
    problem = plane(lambda v, rng: (v["x"], 1 - v["x"] + v["y"] + (v["y"] < 0.05) * rng.normal(0, 0.01)))
    assert inline(problem, budget=1000).basis == "confirmed"
