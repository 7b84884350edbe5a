"""Common random numbers, in whole runs."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.models.pairing import SeedGroups
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.samples.common_seeds import CommonSeeds

VARIABLES = {name: fr.Real(0, 1) for name in "xyzw"}
SEARCHES = {
    "auto": {},
    "static": {"algorithm": fr.NSGA2(population=16), "resampling": fr.Static(samples=2)},
    "race": {"algorithm": "pmopso", "resampling": "race"},
}


def height(v):
    return 1 - v["x"] + sum((v[name] - 0.3) ** 2 for name in "yzw")


def heeding(v, rng):
    return v["x"], height(v) + rng.normal(0, 0.5) + v["x"] * rng.normal(0, 0.1)


def assert_shared_in_the_search_and_fresh_after(evaluations):
    search, fresh = (evaluations[(evaluations.purpose == "confirm") == each] for each in (False, True))
    assert 4 <= search.seed.nunique() <= len(search) / 5
    assert not search.duplicated(["design", "seed"]).any()
    assert len(fresh)
    assert fresh.seed.is_unique
    assert not set(fresh.seed) & set(search.seed)


def test_it_is_off_by_default(plane, swarm):
    assert swarm(plane(heeding, variables=VARIABLES)).evaluations.seed.is_unique


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.usefixtures("brief_model_search")
def test_seeds_are_shared_and_grow_in_number_and_a_resume_keeps_that_up(plane, inline, search):
    first = inline(plane(heeding, variables=VARIABLES), budget=300, common_seeds=True, **SEARCHES[search])
    assert_shared_in_the_search_and_fresh_after(first.evaluations)
    later = fr.resume(first.run_dir, budget=900, progress=False).evaluations
    assert_shared_in_the_search_and_fresh_after(later)
    assert later.iloc[300:].query("purpose == 'search'").seed.duplicated().mean() > 0.7
    assert (
        later.query("purpose != 'confirm'").seed.nunique()
        > first.evaluations.query("purpose != 'confirm'").seed.nunique()
    )


@pytest.mark.parametrize(("noise", "samples_per_seed"), [(0, 8), (0.1, 3)])
@pytest.mark.usefixtures("brief_model_search")
def test_a_noisy_constraint_gets_more_seeds_than_an_exact_one(plane, inline, noise, samples_per_seed):
    problem = plane(
        lambda v, rng: (*heeding(v, rng), v["y"] + noise * rng.normal()),
        variables=VARIABLES,
        constraints={"load": "<= 0.6"},
    )
    search = inline(problem, budget=300, common_seeds=True).evaluations.query("purpose != 'confirm'")
    assert search.seed.value_counts().median() == samples_per_seed


@pytest.mark.ray
def test_seeds_are_shared_on_ray(plane, started_ray):
    problem = plane(lambda v, rng: (v["x"], v["y"] - v["x"] + rng.normal()))
    result = fr.optimize(problem, budget=250, workers=2, seed=1, common_seeds=True, progress=False)
    assert_shared_in_the_search_and_fresh_after(result.evaluations)


def test_the_luck_that_all_designs_share_does_not_draw_the_search_to_the_fronts_end(plane, inline):
    problem = plane(lambda v, rng: (v["x"], v["y"] - v["x"] + rng.normal()))
    result = inline(problem, budget=80, workers=2, seed=8, common_seeds=True)
    assert result.evaluations.design.value_counts().max() < 16  # Taken for room to improve, it gives one design 29.


def test_a_studys_trials_share_seeds_across_a_reopening():
    seeds, options = [], {"variables": VARIABLES, "objectives": {"f": "min", "g": "min"}, "common_seeds": True}
    for given in (options | {"budget": 300, "seed": 1}, {}):
        study = fr.Study("study", **given)
        for _ in range(12):
            trial = study.ask()
            seeds.append(trial.seed)
            study.tell(trial, heeding(trial.x, np.random.default_rng(trial.seed)))
    assert len(set(seeds)) <= 8
    assert set(seeds[:12]) & set(seeds[12:])


def coverage(plane, inline, budget, seeds):
    """With no confirmation, a run's intervals hold or miss together, so it takes many runs to see their coverage."""
    problem = plane(heeding, variables=VARIABLES)
    fronts = [inline(problem, budget=budget, seed=seed, common_seeds=True).front for seed in range(seeds)]
    return np.mean([height(front).between(front.g_low, front.g_high).mean() for front in fronts])


@pytest.mark.slow
@pytest.mark.usefixtures("brief_model_search")
def test_intervals_allow_for_the_luck_of_the_shared_seeds(plane, inline):
    assert coverage(plane, inline, budget=250, seeds=8) > 0.85


def test_the_first_repeats_do_not_all_meet_one_pair_of_seeds():
    seeds = CommonSeeds(modelled=True)
    assert [seeds.assign(design) for design in range(4)] == [0] * 4
    assert len({seeds.assign(design) for design in range(4)}) == 4


@pytest.mark.parametrize(("streams", "telling"), [(np.arange(20) % 2, 0), (np.arange(20), 10)])
def test_repeats_on_one_pair_of_seeds_do_not_show_the_size_of_the_noise(streams, telling):
    points, row = np.linspace(0, 1, 10)[:, None], np.arange(20) // 2
    samples = Samples(points, np.arange(20.0), row, noisy=True, groups=SeedGroups(points[row], streams))
    assert len(samples.telling_repeats) == telling


@pytest.mark.slow
@pytest.mark.usefixtures("brief_model_search")
def test_a_short_run_has_enough_seeds_for_the_intervals_of_a_chance(plane, inline):
    def chance(v):
        return 0.3 / (1 + 20 * v["y"])

    problem = plane(
        lambda v, rng: (v["x"], 1 - v["x"] + v["y"], rng.random() < chance(v)), constraints={"late": "<= 0.1"}
    )
    runs = [inline(problem, budget=60, seed=seed, common_seeds=True) for seed in range(16)]
    assert all(30 <= run.evaluations.seed.nunique() <= 40 for run in runs)
    fronts = [run.front for run in runs if len(run.front)]
    assert len(fronts) >= 8  # Sixty samples often cannot show that any design is likely to meet the limit.
    assert np.mean([chance(front).between(front.late_low, front.late_high).mean() for front in fronts]) >= 0.9


def test_the_clinic_example_gains_from_shared_seeds():
    clinic = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "clinic.py"))["clinic"]
    design = {"slot": 9, "last_booking": 40, "nurses": 2, "doctors": 3, "rule": "fifo"}
    one, other = (
        np.array([clinic(design | {"slot": slot}, np.random.default_rng(seed))["wait"] for seed in range(60)])
        for slot in (9, 9.5)
    )
    assert np.var(one - other) < 0.2 * (one.var() + other.var())


@pytest.mark.parametrize("algorithm", ["nsga2", "pmopso"])
def test_a_seed_on_which_every_design_fails_is_dropped(plane, inline, algorithm):
    problem = plane(lambda v, rng: None if rng.random() < 0.3 else (rng.normal(v["x"], 0.1), 1 - v["x"]))
    results = [inline(problem, algorithm=algorithm, budget=100, seed=seed, common_seeds=True) for seed in range(8)]
    assert max((result.evaluations.status == "failed").mean() for result in results) < 0.4
