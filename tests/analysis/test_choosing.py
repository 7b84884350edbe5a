import json

import numpy as np
import pandas as pd
import pytest

import frontrace as fr
from frontrace.analysis.choosing import choose
from frontrace.problems.definition import Definition

T = np.linspace(0, 1, 101)


def chosen(*objectives, reach=0.0, directions=None, **how):
    """The x, from 0 to 1, of the row chosen from a front of f, g, ..."""
    names = "fgh"[: len(objectives)]
    front = pd.DataFrame({"x": np.linspace(0, 1, len(objectives[0]))})
    for name, values in zip(names, objectives, strict=True):
        front[name], front[f"{name}_low"], front[f"{name}_high"] = values, values - reach, values + reach
    goals = dict(zip(names, directions or ["min"] * len(names), strict=True))
    return front.x[choose(front, Definition(variables={"x": fr.Real(0, 1)}, objectives=goals), **how).row]


def test_the_knee_is_where_the_front_bulges_whatever_the_units_and_directions():
    elbow = np.interp(T, [0, 0.1, 1], [1, 0.4, 0])
    assert chosen(T, elbow) == pytest.approx(0.1)
    assert chosen(1e6 + 1e3 * T, -1e-9 * elbow, directions=["min", "max"]) == pytest.approx(0.1)
    assert chosen(T, 1 - np.sqrt(T)) == pytest.approx(0.25)


def test_a_front_with_no_knee_gives_its_middle():
    assert chosen(T, 1 - T) == pytest.approx(0.5)
    assert chosen(T, 1 - T**2) == pytest.approx((5**0.5 - 1) / 2, abs=0.01)


def test_three_objectives_with_stray_ends_still_give_a_compromise():
    f, g, h = np.array([[1, 0, 0], [0, 1, 0], [0.58, 0.58, 0.58], [1.6, -0.01, 0], [0, 0, 1]]).T
    assert chosen(f, g, h) == 0.5


def test_noise_does_not_make_a_knee_of_a_lucky_design():
    picks = [chosen(*np.random.default_rng(seed).normal([T, 1 - T], 0.04), reach=0.08) for seed in range(30)]
    assert np.abs(np.array(picks) - 0.5).max() < 0.2


def test_a_design_that_looks_beaten_neither_wins_nor_stretches_the_scale():
    assert chosen(np.array([0, 0.3, 0.5, 1, 50]), np.array([1, 0.7, 0.5, 0, 0.01]), reach=0.01) == 0.5


@pytest.mark.parametrize(("weights", "x"), [({"f": 1}, 0), ({"g": 5, "f": 0}, 1), ({"f": 3, "g": 1}, 0.25)])
def test_weights_set_how_near_its_best_each_objective_is(weights, x):
    assert chosen(T, 500 * (1 - T), weights=weights) == pytest.approx(x)


def test_limits_leave_the_other_objectives_to_decide():
    assert chosen(T, 1 - T, limits={"f": "<= 0.305"}) == pytest.approx(0.3)
    assert chosen(T, 1 - T, reach=0.1, limits={"f": "<= 0.305"}, sure=True) == pytest.approx(0.2)
    assert chosen(T, T, directions=["min", "max"], limits={"g": ">= 0.795"}) == pytest.approx(0.8)
    assert chosen(T, 1 - T, limits={"x": ">= 0.595"}, weights={"f": 1}) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"limits": {"f": "<= 0.2", "g": "<= 0.5"}}, "has f <= 0.2 and g <= 0.5: the nearest has g 0.8"),
        ({"limits": {"f": 0.2}}, "should be '<= NUMBER'"),
        ({"limits": {"ff": "<= 1"}}, "did you mean 'f'"),
        ({"limits": {"f": "<= 1"}, "sure": True, "reach": np.nan}, "sure needs intervals"),
        ({"weights": {"f": -1}}, "0 or more"),
        ({"weights": {"f": 0}}, "at least one"),
        ({"weights": [1, 2]}, "should be a dict"),
    ],
)
def test_a_bad_choice_names_its_cause(how, cause):
    with pytest.raises(fr.SettingsError, match=cause):
        chosen(T, 1 - T, **how)


def test_a_pick_keeps_its_types_and_an_empty_front_says_why(inline, plane):
    whole = plane(variables={"x": fr.Real(0, 1), "y": fr.Integer(0, 3)})
    assert type(inline(whole, algorithm="pmopso").pick()["y"]) is int
    options = plane(lambda v: (v["x"], v["y"] or 0), variables={"x": fr.Real(0, 1), "y": fr.Choice([None, 1, 2])})
    result = inline(options, algorithm="nsga2", budget=100)
    assert {repr(option) for option in result.evaluations.y} == {"None", "1", "2"}
    assert result.pick(weights={"g": 1})["y"] is None
    with pytest.raises(fr.SettingsError, match="No feasible design"):
        inline(plane(lambda v: (0, 0, 1), constraints={"c": "<= 0"}), budget=10).pick()


def test_exports_hold_the_result_to_the_last_digit(inline, plane):
    problem = plane(
        lambda v, rng: None if v["x"] > 0.8 else (rng.normal(v["x"]), -v["x"]),
        variables={"x": fr.Real(0, 1), "y": fr.Choice(["=1+1"])},
    )
    result = inline(problem, algorithm="nsga2", budget=50, confirm=False)
    table = pd.read_csv(result.export("front.csv"), float_precision="round_trip")
    assert table.drop(columns="y").equals(result.front.drop(columns="y"))
    assert set(table.y) == {"'=1+1"}

    document = json.loads(result.export("all.json", evaluations=True).read_text(), parse_constant=pytest.fail)
    assert document["front"][0] == {**result.front.iloc[0], **dict.fromkeys(["f_low", "f_high", "g_low", "g_high"])}
    assert [row["status"] for row in document["evaluations"]] == result.evaluations.status.tolist()
    assert (document["basis"], document["settings"]["options"]["seed"]) == ("unconfirmed", 1)
    with pytest.raises(fr.SettingsError, match=r"should end in .*\.json"):
        result.export("front.txt")
