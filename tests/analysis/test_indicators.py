import math

import numpy as np
import pytest
from pymoo.indicators.gd import GD
from pymoo.indicators.igd_plus import IGDPlus

import frontrace as fr
from frontrace.analysis import indicators
from frontrace.analysis.attainment import attainment_surface, knowles_corne, net_gain
from frontrace.analysis.significance import pairwise, ranking, seeds_needed, wilcoxon
from frontrace.problems.suite import benchmark

STAIRS = np.array([[1, 4], [2, 2], [5, 1]])


def test_a_worked_front():
    assert indicators.hypervolume(STAIRS, [6, 5]) == 1 + 9 + 4
    assert indicators.hypervolume_difference(STAIRS, [[1, 1]], [6, 5]) == 20 - 14
    assert indicators.area_from_origin(STAIRS) == 4 + 2 + 3
    assert indicators.spacing(STAIRS) == pytest.approx(np.std([3, 3, 4], ddof=1))
    assert indicators.maximum_spread(STAIRS) == 5
    assert indicators.coverage(STAIRS, [[2, 2], [3, 3], [0, 9], [4, 1]]) == 0.5
    assert indicators.generational_distance([[0, 3], [4, 0]], [[0, 0]], power=2) == 2.5


@pytest.mark.parametrize(
    ("name", "area", "spread"), [("zdt1", 1 / 3, 1.414), ("zdt2", 2 / 3, 1.414), ("zdt3", 0.920, 1.967)]
)
def test_true_fronts_have_their_known_area_and_spread(name, area, spread):
    front = benchmark(name).front() + np.array([0, name == "zdt3"])
    assert indicators.area_from_origin(front) == pytest.approx(area, abs=0.002)
    assert indicators.maximum_spread(front) == pytest.approx(spread, abs=0.002)


def test_hypervolume_of_the_sphere_and_its_estimate():
    assert indicators.hypervolume(benchmark("dtlz2").front(), [2, 2, 2]) == pytest.approx(8 - math.pi / 6, abs=0.03)
    front, corner = benchmark("dtlz2", objectives=7).front()[:30], np.full(7, 1.1)
    assert indicators.hypervolume(front, corner, exact=False) == pytest.approx(
        indicators.hypervolume(front, corner), rel=0.01
    )


@pytest.mark.parametrize("objectives", [2, 4])
def test_distances_agree_with_pymoo(objectives):
    front, truth = np.random.default_rng(1).random((2, 40, objectives))
    assert indicators.igd_plus(front, truth) == pytest.approx(IGDPlus(truth)(front))
    assert indicators.generational_distance(front, truth) == pytest.approx(GD(truth)(front))


def test_an_empty_front_is_the_worst_and_a_bad_one_is_refused():
    assert indicators.hypervolume([], [1, 1]) == 0
    assert indicators.igd_plus([], STAIRS) == indicators.generational_distance([], STAIRS) == math.inf
    for front, cause in [([[0, math.nan]], "finite"), ([[0, 0, 0]], "2 objectives"), ([0, 0], "a row per design")]:
        with pytest.raises(fr.SettingsError, match=cause):
            indicators.hypervolume(front, [1, 1])
    with pytest.raises(fr.SettingsError, match="shift"):
        indicators.area_from_origin([[1, -1]])


def test_attainment_surfaces_of_three_points():
    runs = [[[1, 3]], [[2, 2]], [[3, 1]]]
    assert attainment_surface(runs, 0).tolist() == [[1, 3], [2, 2], [3, 1]]
    assert attainment_surface(runs, 0.5).tolist() == [[2, 3], [3, 2]]
    assert attainment_surface(runs, 1).tolist() == [[3, 3]]
    assert attainment_surface([*runs, []], 0.75).tolist() == [[3, 3]]
    assert not len(attainment_surface([*runs, []], 1))


def test_knowles_corne_splits_the_rays_between_opposite_corners():
    jitter = np.random.default_rng(1).random((10, 1, 2)) / 1000
    left, right = list(jitter + np.array([0, 1])), list(jitter + np.array([1, 0]))
    assert knowles_corne(left, right) == pytest.approx((50, 50), abs=1)
    assert net_gain(left, left) == 100
    near, far = [STAIRS + each for each in jitter], [STAIRS + 1 + each for each in jitter]
    assert (net_gain(near, far), net_gain(far, near)) == (200, 0)


def test_wilcoxon_has_the_exact_p_of_a_clean_sweep():
    assert wilcoxon(np.arange(1, 9), np.zeros(8)) == 2 / 2**8
    assert wilcoxon([1, math.inf], [1, math.inf]) == 1
    with pytest.raises(fr.SettingsError, match="one length"):
        wilcoxon([1, 2], [1])


def test_ranking_corrects_for_the_number_of_pairs():
    def scores(seeds):
        base = np.arange(1.0, seeds + 1)
        return {"low": base, "high": 3 * base, "twin": base + 0.01 * base * (-1) ** base}

    assert seeds_needed(3) == 7
    assert pairwise(scores(7)).loc["low", "high"] == 3 * 2 / 2**7
    assert ranking(scores(6), higher_is_better=True)["rank"].tolist() == [1, 1, 1]
    assert ranking(scores(7), higher_is_better=True)["rank"].tolist() == [2, 1, 2]
    assert ranking(scores(7), higher_is_better=False)["rank"].tolist() == [1, 3, 1]
