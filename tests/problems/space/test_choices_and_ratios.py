"""Rules in text over choices of numbers and with ratios, against the same text run exactly by Python."""

import re
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import frontrace as fr
from frontrace.problems.space.space import Space

E6 = [digits * 10**power for power in range(5) for digits in (10, 15, 22, 33, 47, 68)]
OPTIONS = {"r1": E6, "r2": E6, "c": [4.7e-9, 1e-12, 2.2e-10], "d": [0.3, 0, 0.1, 0.2], "m": [-1, -8, -2.5]}


def holds(rule, x):
    exact = re.sub(r"(?<!\w)\d[\d.]*(e-\d+)?", r"Fraction('\g<0>')", rule)
    try:
        return eval(exact, {"Fraction": Fraction} | {name: Fraction(str(value)) for name, value in x.items()})
    except ZeroDivisionError:
        return False


def designs(space, coded):
    return [space.values(row.tobytes()) for row in coded]


@pytest.mark.parametrize(
    "rule",
    [
        "r1 <= r2 / 10",
        "r1 < r2 < 40",
        "r1 + r2 == 1150",
        "0.31 <= r2 / (r1 + r2) <= 0.32",
        "1 / r1 > 2 / r2",
        "c / d <= 2.2e-9",
        "n / m + 1 >= d / (2 * m)",
        "-n / -(m - d) < -1",
        "1 / (n / r1) == 5",
        "d + 0.1 * n == 0.3",
    ],
)
def test_the_designs_are_those_for_which_the_text_is_true(rule):
    values = {name: each for name, each in (OPTIONS | {"n": range(4)}).items() if re.search(rf"\b{name}\b", rule)}
    space = Space({name: fr.Integer(0, 3) if name == "n" else fr.Choice(each) for name, each in values.items()}, [rule])
    valid = {each for each in product(*values.values()) if holds(rule, dict(zip(values, each, strict=True)))}
    assert space.size == len(valid)
    for move in (space.snap, space.spread):
        found = designs(space, space.decode(move(np.random.default_rng(0).random((200, len(values))))))
        assert {tuple(x.values()) for x in found} <= valid
        assert len({tuple(x.values()) for x in found}) >= min(len(valid), 100) / 2


def test_a_rare_total_of_many_choices_is_found():
    names = "abcd"
    space = Space(dict.fromkeys(names, fr.Choice(E6)), [" + ".join(names) + " == 73045"])
    found = designs(space, space.decode(space.spread(np.random.default_rng(0).random((20, 4)))))
    assert {sum(x.values()) for x in found} == {73045}


def test_a_total_between_the_options_is_refused_by_name():
    with pytest.raises(fr.SettingsError, match=r"rules: 'a \+ b == 21' cannot be met by"):
        Space(dict.fromkeys("ab", fr.Choice(E6)), ["a <= b", "a + b == 21"]).check_rules()


def test_a_log_scale_with_steps_names_what_to_use():
    with pytest.raises(fr.SettingsError, match=r"Choice.*Integer\(2, 200, log=True\) and multiply it by 0.5"):
        fr.Real(1, 100, log=True, step=0.5)
