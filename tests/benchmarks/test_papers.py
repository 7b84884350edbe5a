"""The reproductions' quick runs are the product's runs, and their tables can be made."""

import numpy as np
import pytest

import frontrace as fr
from benchmarks.papers import common, generations, inheritance, mopso_cdr, pmopso, racing
from frontrace.comparison.runs import InlineRun
from frontrace.master.core.options import Options


@pytest.fixture
def study(tmp_path):
    return common.Study(full=False, seeds=2, out=tmp_path, backend="inline")


def test_without_noise_a_quick_run_finds_the_front_of_an_ordinary_one(study):
    contenders = {"mopso-cdr": {"algorithm": "mopso-cdr"}, "raced": {"algorithm": "nsga2", "resampling": "race"}}
    quick, ordinary = (
        study.compare(fr.builtin("zdt3"), contenders, 2, procedure, budget=400)
        for procedure in (common.QuickRun(), InlineRun())
    )
    for label in contenders:
        for ours, theirs in zip(quick.fronts(label), ordinary.fronts(label), strict=True):
            assert np.unique(ours, axis=0) == pytest.approx(np.unique(theirs, axis=0))
    assert mopso_cdr.measures(quick)["C(CDR,*)"][:2].tolist() == [1, 1]
    assert racing.differences(quick).gt(0).all(axis=None)
    assert pmopso.summary(ordinary).evaluations.tolist() == [400, 400]


def test_fronts_are_kept_by_generation_whatever_a_policy_spends(study):
    contenders = {policy: {"algorithm": "nsga2", "resampling": policy} for policy in ("single", "static")}
    problem = fr.builtin("zdt1", noise=inheritance.NOISE)
    searched, whole = (
        study.compare(problem, contenders, 2, procedure, budget=10_000)
        for procedure in (common.QuickRun(keep_after=(200, 300)), generations.ToGeneration((1, 2)))
    )
    assert searched.scores.evaluations.tolist() == whole.scores.evaluations.tolist() == [300, 300, 3000, 3000]
    for step in (0, 1):
        assert whole.runs["static"][0].earlier[step] == pytest.approx(searched.runs["static"][0].earlier[step])


def test_the_intervals_are_the_textbooks():
    assert f"{common.median_interval(range(1, 11))}" == "5.5 (2 to 9)"
    assert f"{common.mean_interval([1, 3]):.1f}" == "2.0 (-10.7 to 14.7)"
    ratio = common.paired_ratio([2, 8, 4, 16, 6, 24], [1, 1, 2, 2, 3, 3])
    assert (ratio["ratio"], ratio["low"] * ratio["high"], ratio["p"]) == pytest.approx((4, 16, 2 / 2**6))


def test_equal_parents_save_nine_samples_in_ten_whenever_both_objectives_are_within_three_sd():
    assert inheritance.saving_on(np.zeros((1, 2))) == pytest.approx(90 * 0.9973**2, abs=0.1)


@pytest.mark.parametrize(
    ("algorithm", "policy", "problem", "noise"),
    [
        ("nsga2", "single", "zdt5", None),
        ("nsga2", "single", "zdt1", "gumbel:2"),
        ("nsga2", "race", "zdt3", "cauchy:0.25"),
        ("nsga2-rs", "static", "zdt5", "gaussian:0.12:0.025"),
        ("nsga2-p", "inherit", "zdt2", "gaussian:0.12:0.025"),
    ],
)
def test_a_run_by_whole_generations_is_the_run_that_a_search_makes(algorithm, policy, problem, noise):
    problem = fr.builtin(problem, noise=noise)
    options = Options(algorithm={"name": algorithm, "population": 12}, resampling=policy, seed=3, budget=100_000)
    whole = generations.ToGeneration((15,))(problem, options, None)
    searched = common.QuickRun()(problem, options.changed(budget=whole.evaluations), None)
    assert len(whole.front) > 1
    assert whole.front == pytest.approx(searched.front)
