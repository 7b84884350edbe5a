import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import frontrace as fr
from frontrace.problems.definition import Definition
from frontrace.problems.outputs.statistics import Statistic
from frontrace.problems.space.space import Space

MIXED = {
    "length": fr.Real(-2, 6),
    "rate": fr.Real(1e-4, 1, log=True),
    "count": fr.Integer(-1, 3),
    "rule": fr.Choice(["a", 7, None, (1, 2)]),
    "fixed": fr.Real(0.5, 0.5),
}


def values(space, unit):
    return space.values(space.decode(space.snap(np.array([unit], dtype=float))).tobytes())


def test_the_cubes_corners_and_centre_are_the_bounds_and_midpoints():
    space = Space(MIXED)
    assert values(space, [0] * 5) == {"length": -2, "rate": 1e-4, "count": -1, "rule": "a", "fixed": 0.5}
    assert values(space, [1] * 5) == {"length": 6, "rate": 1, "count": 3, "rule": (1, 2), "fixed": 0.5}
    centre = values(space, [0.5] * 5)
    assert centre == {"length": 2, "rate": pytest.approx(0.01), "count": 1, "rule": None, "fixed": 0.5}
    assert [type(centre[name]) for name in ("length", "count")] == [float, int]


def test_every_integer_has_an_equal_share_of_the_cube():
    space = Space({"n": fr.Integer(1, 4)})
    coded = space.decode(space.snap((np.arange(400)[:, None] + 0.5) / 400))
    assert np.unique(coded, return_counts=True)[1].tolist() == [100] * 4


@given(st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_encoding_undoes_decoding(unit):
    space = Space(MIXED)
    snapped = space.snap(np.array([unit]))
    assert space.encode(space.decode(snapped)) == pytest.approx(snapped, abs=1e-12)


def test_directions_and_statistics_may_be_spelt_out_in_any_case():
    assert fr.Objective("Maximise", " Q90") == fr.Objective("maximize", "q90") == fr.Objective("max", "q90")


def test_a_definition_survives_json(plane):
    objectives = {"f": "max", "g": fr.Objective("min", statistic="q90")}
    definition = plane(variables=MIXED, objectives=objectives, constraints={"c": ">=2"}).definition
    assert Definition(**json.loads(definition.model_dump_json())) == definition


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fr.Real(2, 1), "reversed"),
        (lambda: fr.Integer(2, 1), "reversed"),
        (lambda: fr.Integer(0.5, 3), "low: .*fractional"),
        (lambda: fr.Real(0, float("inf")), "high: .*finite"),
        (lambda: fr.Real(0, 1, log=True), "log scale needs low above 0"),
        (lambda: fr.Real(1, 2, logg=True), "unknown option 'logg': did you mean 'log'"),
        (lambda: fr.Choice([]), "at least one"),
        (lambda: fr.Choice("abc"), "should be a list"),
        (lambda: fr.Choice(["a", "a"]), "repeated"),
        (lambda: fr.Choice([print]), "cannot be stored"),
        (lambda: fr.Objective("lowest"), "direction: .*'min' or 'max'"),
        (lambda: fr.Objective("min", statistic="p90"), "unknown statistic 'p90'"),
        (lambda: fr.Objective("min", statistic="q100"), "unknown statistic"),
        (lambda: fr.Constraint("== 3"), "'<= NUMBER' or '>= NUMBER'"),
    ],
)
def test_bad_parts_are_refused_with_the_cause(make, message):
    with pytest.raises(fr.SettingsError, match=message):
        make()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": {"x": {"low": 1, "high": 0}}}, r"variables\.x: the bounds are reversed"),
        ({"variables": {"x": (0, 1)}}, r"variables\.x: should be a Real"),
        ({"variables": {}}, "variables: needs at least one"),
        ({"objectives": {f"f{k}": "min" for k in range(11)}}, "from 1 to 10, got 11"),
        ({"variables": {"f": fr.Choice(["a", "b"])}}, "'f' is a Choice that is not of numbers"),
        ({"objectives": {"f": "min", "f_low": "min"}}, "'f_low' is needed for the interval of 'f'"),
        ({"constraints": {"c": 30}}, r"constraints\.c: .*got 30"),
        ({"function": lambda x, y: 0}, r"takes \(x, y\), but should take"),
        ({"constrains": {}}, "did you mean 'constraints'"),
    ],
)
def test_bad_problems_are_refused_by_name(plane, changes, message):
    with pytest.raises(fr.SettingsError, match=message):
        plane(**changes)


@pytest.mark.parametrize(
    ("name", "negated", "expected"),
    [
        ("mean", False, 0),
        ("median", False, 0),
        ("q90", False, norm.ppf(0.9)),
        ("q90", True, norm.ppf(0.1)),
        ("q99.5", False, norm.ppf(0.995)),
        ("cvar95", False, norm.pdf(norm.ppf(0.95)) / 0.05),
        ("cvar95", True, norm.pdf(norm.ppf(0.95)) / 0.05),
    ],
)
def test_statistics_match_the_normal_distributions(name, negated, expected):
    samples = norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    assert Statistic.parse(name, negated=negated).of(samples) == pytest.approx(expected, abs=1e-3)


def test_cvar_splits_the_sample_that_straddles_the_tail():
    assert Statistic.parse("cvar70").of(np.array([1.0, 4, 2, 3, 5])) == pytest.approx((5 + 0.5 * 4) / 1.5)


def test_an_sd_cannot_exceed_the_range_of_its_samples():
    assert Statistic.parse("sd").possible(2, 5) == (0, 3)
    assert Statistic.parse("sd", negated=True).possible(-5, -2) == (-3, 0)
