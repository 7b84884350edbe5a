import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import frontrace as fr
from frontrace.problems.space.rules.parsing import parse

VARIABLES = dict.fromkeys(["a", "b", "water", "fly ash", "a-b", "größe"], fr.Real(0, 1)) | {"mode": fr.Choice(["x"])}

numbers = st.sampled_from(["2", "0.5", ".25", "1e-1", "3.", "1_0"])
sums = st.recursive(
    st.sampled_from(["a", "b"]) | numbers,
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-"), inner),
        st.builds("-({})".format, inner),
        st.builds("{}*({})".format, numbers, inner),
        st.builds("({}) {} {}".format, inner, st.sampled_from("*/"), numbers),
    ),
)


@given(sums, sums, st.floats(-5, 5), st.floats(-5, 5))
def test_a_rule_means_what_it_would_in_python(left, right, a, b):
    (found,) = parse(f"water + {left} >= {right}", VARIABLES)
    x = {"a": a, "b": b, "water": 1.0}
    excess = sum(weight * x[name] for name, weight in found.weights.items()) - found.bound
    assert excess == pytest.approx(eval(f"{right} - (water + {left})", x), rel=1e-9, abs=1e-6)


def test_chains_quotes_and_pasted_signs():
    first, second = parse("`fly ash` < 'a-b' ≤\u00a0\"größe\"", VARIABLES)
    assert (first.weights, first.relation) == ({"fly ash": 1, "a-b": -1}, "<")
    assert (second.weights, second.relation) == ({"a-b": 1, "größe": -1}, "<=")
    assert parse("a-b = 1", VARIABLES)[0].weights == {"a": 1, "b": -1}


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("a + watr <= 1", "position 5: unknown variable 'watr': did you mean 'water'"),
        ("a + fly ash <= 1", "position 5: put this name in backquotes: `fly ash`"),
        ("a * b <= 1", "position 3: a rule in text is linear"),
        ("a ** 2 <= 1", "position 3: a rule in text is linear"),
        ("abs(a) <= 1", "position 1: a rule in text is linear"),
        ("a != b", "position 3: a rule in text is linear"),
        ("2a <= 1", r"position 2: expected an operator such as \* or \+, got 'a'"),
        ("a + b", "position 6: expected <=, >=, <, > or ==, but the rule ends"),
        ("a <=", "position 5: expected a variable or a number"),
        ("", "position 1: expected a variable or a number"),
        ("(a <= 1", "position 4: expected a closing bracket"),
        ("a <= 0,5", "position 7: write decimals with a point"),
        ("a =< 1", "write <="),
        ("a <= 1 and b <= 1", "position 8: give each rule as a text of its own"),
        ("`a <= 1", "never closed"),
        ("a / b <= water / 4", "position 7: .* would multiply 'water' by 'b'"),
        ("1 / a + 1 / b <= 3", "would multiply 'a' by 'b'"),
        ("a / (b - 0.25) <= 1", "position 3: this divisor can be from -0.25 to 0.75"),
        ("a / (b - b) <= 1", "divides by 0"),
        ("a / 0 <= 1", "divides by 0"),
        ("a <= 1e999", "too large"),
        ("a - a <= 1", "depends on no variable"),
        ("mode == 1", "'mode' is a Choice"),
        ("__import__('os').mkdir('ran') <= 1", "position 1: a rule in text is linear"),
        ("(" * 2000 + "a", "at most 30 deep"),
    ],
    ids=lambda each: each[:20],
)
def test_a_mistake_gets_its_position_and_cause(rule, message):
    with pytest.raises(fr.SettingsError, match=message):
        parse(rule, VARIABLES)


@given(st.text("ab 1.e+-*/()<=>`'", max_size=12))
def test_any_text_is_read_or_refused_in_words(text):
    try:
        found = parse(text, VARIABLES)
    except fr.SettingsError as error:
        found, message = None, str(error)
    assert "position" in message if found is None else all(np.isfinite(each.bound) for each in found)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["x <= 1"] * 201, "at most 200"),
        (iter(lambda: "x <= 1", None), "at most 200"),
        (["x <= 1 <= y + 1"] * 101, "at most 200 comparisons"),
        (["x + " * 10**6 + "y <= 1"], "at most 5,000"),
        ([3], "rule 1 should be text"),
        ({"x": "<= 1"}, "should be a list"),
        ([lambda x: x["x"] - 1], r"rule 1 \(lambda\) should return True or False"),
        (["x <= y", lambda x: x["z"] > 0], r"rule 2 \(lambda\) raised KeyError\('z'\)"),
    ],
    ids=range(8),
)
def test_too_many_rules_and_other_things_than_rules_are_refused(plane, rules, message):
    with pytest.raises(fr.SettingsError, match=message):
        plane(rules=rules)
