"""Steps, orders, conditions and rules, against plain Python that shares no code with them."""

from decimal import Decimal
from itertools import product

import numpy as np
import pytest
from random_spaces import random_space
from scipy import stats
from scipy.optimize import minimize

import frontrace as fr

SEVEN = "abcdefg"
UNIT = fr.Real(0, 1)


def space_of(variables, *rules):
    return fr.Problem(lambda x: 0, variables, {"cost": "min"}, rules=rules).space()


def values_of(space, unit):
    return [space.values(row.tobytes()) for row in space.decode(unit)]


def spread(space, count=600):
    return space.decode(space.spread(np.random.default_rng(0).random((count, space.dimensions))))


@pytest.mark.parametrize("seed", range(40))
def test_any_position_becomes_a_valid_design_and_encoding_and_decoding_agree(seed):
    variables, rules, check = random_space(seed)
    space, rng = space_of(variables, *rules), np.random.default_rng(seed)
    shape = (30, space.dimensions)
    given = np.vstack([rng.random(shape), rng.normal(0.5, 1, shape), rng.integers(2, size=shape)])
    for move in (space.snap, space.spread):
        unit = move(given)
        for x in values_of(space, unit):
            check(x)
        assert np.array_equal(move(given), unit)
        assert np.array_equal(space.snap(unit), unit)
        coded = space.decode(unit)
        assert np.allclose(space.decode(space.encode(coded)), coded, rtol=1e-12, atol=1e-12)
        assert np.allclose(space.encode(coded), unit, atol=1e-9)
        assert space.allows(space.decode(space.encode(coded))).all()


@pytest.mark.parametrize(
    ("low", "high", "step", "count"),
    [("0.1", "0.7", "0.05", 13), ("-1.3", "2", "0.1", 34), ("0", "1", "0.3", 4), ("1e-9", "1e-8", "1.5e-9", 7)],
)
def test_steps_give_the_numbers_that_a_person_would_type(low, high, step, count):
    space = space_of({"a": fr.Real(float(low), float(high), step=float(step))})
    found = sorted(set(spread(space, 2000)[:, 0].tolist()))
    assert found == [float(Decimal(low) + k * Decimal(step)) for k in range(count)]


def test_thirds_integer_steps_and_integers_on_a_log_scale():
    variables = {"a": fr.Real(0, 1, step=1 / 3), "n": fr.Integer(-4, 9, step=4), "m": fr.Integer(1, 9999, log=True)}
    a, n, m = spread(space_of(variables), 4000).T
    assert (set(a), set(n)) == ({0, 1 / 3, 2 / 3, 1}, {-4, 0, 4, 8})
    assert set(range(1, 11)) <= set(m)
    assert np.histogram(m, [10, 100, 1000, 10_000])[0] / 4000 == pytest.approx([0.23] * 3, abs=0.03)


@pytest.mark.parametrize(
    ("choice", "order"),
    [
        (fr.Choice([8, 0.5, 2]), [0.5, 2, 8]),
        (fr.Choice([8, 0.5, 2], ordered=True), [8, 0.5, 2]),
        (fr.Choice(["S", "M", "L"], ordered=True), ["S", "M", "L"]),
        (fr.Choice([8, 0.5, 2], ordered=False), None),
        (fr.Choice([False, True, 2]), None),
    ],
)
def test_an_ordered_choice_lies_along_its_axis_in_order(choice, order):
    space = space_of({"a": choice})
    assert space.categorical[0] == (order is None)
    assert [x["a"] for x in values_of(space, np.array([[0.1], [0.5], [0.9]]))] == (order or list(choice.options))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": {"low": 0, "high": 1, "step": 2}}, "wider than the range"),
        ({"a": {"low": 0, "high": 1, "step": 0}}, "step: should be greater than 0"),
        ({"a": {"low": 1, "high": 9, "step": 2, "log": True}}, "log and step cannot be combined"),
        ({"a": {"type": "integer", "low": 0, "high": 9, "log": True}}, "needs low above 0"),
        ({"a": {"options": ["x"], "default": "y"}}, r"default: should be one of \['x'\]"),
        ({"a": {"low": 0, "high": 1, "when": "on"}}, "when: should be a dict"),
        ({"mode": fr.Choice(["on"]), "a": fr.Real(0, 1, when={"mod": "on"})}, "did you mean 'mode'"),
        ({"mode": fr.Choice(["on"]), "a": fr.Real(0, 1, when={"mode": "On"})}, "mode is never 'On'"),
        ({"n": fr.Integer(0, 4, step=2), "a": fr.Real(0, 1, when={"n": [2, 3]})}, "n is never 3"),
        ({"b": UNIT, "a": fr.Real(0, 1, when={"b": 1})}, "'b' is continuous"),
        ({"a": fr.Integer(0, 1, when={"b": 1}), "b": fr.Integer(0, 1, when={"a": 1})}, "circle: a -> b -> a"),
    ],
)
def test_a_variable_that_makes_no_sense_is_refused(variables, message):
    with pytest.raises(fr.SettingsError, match=message):
        space_of(variables)


@pytest.mark.parametrize(
    ("kind", "rules", "message"),
    [
        (
            UNIT,
            ["a <= b", "d <= 0.5", "b <= c", "e + d >= 1", "c + 0.1 <= a"],
            "'a <= b', 'b <= c' and 'c . 0.1 <= a' c",
        ),
        (UNIT, ["a <= b", "c + d == 3"], "rules: 'c . d == 3' cannot be met by"),
        (UNIT, ["a < b", "b < a"], "'a < b' and 'b < a' cannot be met together"),
        (UNIT, ["a < 0"], "'a < 0' cannot be met"),
        (fr.Real(0, 1e-9), ["a + b >= 3e-9"], "cannot be met"),
        (fr.Integer(0, 9), ["c <= d", "2*a + 4*b == 7"], r"rules: '2\*a . 4\*b == 7' cannot"),
        (fr.Integer(0, 1), ["a < b < c"], "cannot be met"),
        (fr.Real(0, 1, step=0.3), ["a + b == 1"], "cannot be met"),
        (fr.Integer(0, 1), ["a <= b", lambda x: x["a"] > x["b"]], r"designs that were tried meets rule 2 \(lambda\)"),
    ],
)
def test_rules_that_cannot_be_met_are_refused_naming_those_in_conflict(kind, rules, message):
    with pytest.raises(fr.SettingsError, match=message):
        space_of(dict.fromkeys("abcde", kind), *rules)


@pytest.mark.parametrize(
    ("rule", "scale", "truth"),
    [
        ("a + b + c + d + e + f + g == 1", 1, [stats.beta(1, 6)] * 7),
        ("a + b + c + d + e + f + g <= 1e-7", 1e-7, [stats.beta(1, 7)] * 7),
        ("a < b < c < d < e < f < g", 1, [stats.beta(k, 8 - k) for k in range(1, 8)]),
        ("1 <= a + b + c + d + e + f + g <= 1.000001", 1, [stats.beta(1, 6)] * 7),
        ("a <= b <= c <= d <= e <= f <= g <= a", 1, [stats.uniform()] * 7),
    ],
)
def test_a_tiny_region_is_sampled_evenly(rule, scale, truth):
    designs = spread(space_of(dict.fromkeys(SEVEN, UNIT), rule)) / scale
    assert len(np.unique(designs, axis=0)) == len(designs)
    assert max(stats.kstest(column, each.cdf).statistic for column, each in zip(designs.T, truth, strict=True)) < 0.1


def test_a_small_region_of_a_function_is_sampled_evenly():
    space = space_of(dict.fromkeys("abc", UNIT), lambda x: np.hypot(x["a"] - 0.3, x["b"] - 0.6) < 0.01)
    a, b, c = spread(space).T
    assert stats.kstest(np.hypot(a - 0.3, b - 0.6) ** 2 / 1e-4, "uniform").statistic < 0.12
    assert stats.kstest(c, "uniform").statistic < 0.12
    assert space.snap(np.array([[0.9, 0.9, 0.123]]))[0, 2] == 0.123


def test_log_scales_stay_so_under_an_inequality():
    _, high = np.log10(spread(space_of(dict.fromkeys("ab", fr.Real(1e-6, 1, log=True)), "a <= b"))).T
    assert stats.kstest(high / 6 + 1, stats.beta(2, 1).cdf).statistic < 0.08


def test_a_near_miss_moves_to_the_nearest_valid_design():
    space = space_of(dict.fromkeys("abcd", UNIT), "a + b + c + d == 1", "a <= b")
    limits = [{"type": "eq", "fun": lambda x: x.sum() - 1}, {"type": "ineq", "fun": lambda x: x[1] - x[0]}]
    near = np.clip(spread(space, 10) + np.random.default_rng(1).normal(0, 0.05, (10, 4)), 0, 1)
    for given, moved in zip(near, space.snap(near), strict=True):
        options = {"bounds": [(0, 1)] * 4, "constraints": limits, "tol": 1e-14}
        assert moved == pytest.approx(
            minimize(lambda x, y: np.sum((x - y) ** 2), given, (given,), **options).x, abs=1e-6
        )


@pytest.mark.parametrize(
    ("rule", "top"), [("a + b + c == 6", 6), ("7*a + 11*b + 13*c == 200", 28), ("a < b < c", 5), ("a == 9*b + c", 12)]
)
def test_every_whole_solution_is_reached_and_counted(rule, top):
    space = space_of(dict.fromkeys("abc", fr.Integer(0, top)), rule)
    code = compile(rule, "rule", "eval")
    truth = {x for x in product(range(top + 1), repeat=3) if eval(code, dict(zip("abc", x, strict=True)))}
    assert set(map(tuple, spread(space, 1000).tolist())) == truth
    assert space.size == len(truth)


def test_an_inactive_variable_adds_nothing_to_a_sum_and_is_not_compared():
    variables = {"third": fr.Choice([False, True]), "a": UNIT, "b": UNIT, "c": fr.Real(0, 1, when={"third": True})}
    space = space_of(variables, "a + b + c == 1", "a <= c", "c >= 0.1")
    designs = values_of(space, space.encode(spread(space, 200)))
    assert all(x["a"] + x["b"] + x.get("c", 0) == pytest.approx(1) for x in designs)
    assert all(max(x["a"], 0.1) <= x["c"] for x in designs if x["third"])
    assert max(x["a"] for x in designs if not x["third"]) > 0.9


def test_a_switch_that_leaves_one_value_gives_exactly_that_value():
    designs = spread(space_of({"flow": fr.Real(0, 10), "open": fr.Integer(0, 1)}, "flow <= 10 * open"))
    assert set(designs[designs[:, 1] == 0, 0]) == {0}
