"""What the server answers when a design is changed."""

import numpy as np
import pytest

import frontrace as fr
from frontrace.ui.what_if import what_if

A, B, C, COUNT, MODE = range(5)


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    variables = dict.fromkeys("abc", fr.Real(0, 1))
    variables |= {"count": fr.Integer(1, 40, log=True), "mode": fr.Choice([30, 10, 20])}
    rules = ["a + b + c == 1", lambda x: x["count"] != 7]
    problem = fr.Problem(lambda x: (x["b"], x["a"]), variables, {"f": "min"}, {"heat": "<= 0.6"}, rules=rules)
    options = {"algorithm": "nsga2", "backend": "inline", "seed": 1, "progress": False}
    models = fr.optimize(problem, budget=40, run_dir=tmp_path_factory.mktemp("run"), **options)._models
    return lambda moved: what_if(models, np.array([0.2, 0.2, 0.6, 3, 1]), moved)


@pytest.mark.parametrize(
    ("moved", "shares"),
    [
        ({A: "0.6"}, [0.6, 0.1, 0.3]),
        ({A: 0.6, B: "0.3"}, [0.6, 0.3, 0.1]),
        ({A: 0.6, B: "0.7"}, [0.3, 0.7, 0]),
        ({B: 0.3, A: 0.6, C: 0.2}, [0.6, 0.2, 0.2]),
    ],
)
def test_shares_keep_their_sum_and_the_latest_changes(ask, moved, shares):
    answer = ask(moved)
    assert [each["position"] for each in answer["sliders"][:3]] == pytest.approx(shares)
    assert "breaks" not in answer["warning"]


def test_each_variable_has_a_control_that_stops_at_its_values(ask):
    *_, count, mode = ask({})["sliders"]
    assert (len(count["stops"]), count["number"], count["text"]) == (40, {"min": 1, "max": 40, "step": 1}, "3")
    assert (mode["options"], mode["text"]) == (["10", "20", "30"], "10")
    *_, count, mode = ask({COUNT: count["stops"][38], MODE: mode["stops"][2]})["sliders"]
    assert (count["text"], mode["text"]) == ("39", "30")
    with pytest.raises(fr.SettingsError, match=r"count should be a whole number from 1 to 40, got '2\.5'"):
        ask({COUNT: "2.5"})


def test_it_warns_of_a_broken_limit_and_of_a_rule_that_it_cannot_check(ask):
    assert "limit" not in ask({A: 0.3})["warning"]
    warning = ask({A: 0.8})["warning"]
    assert "predicted to break the limit heat <= 0.6" in warning
    assert "rule 2 (lambda) cannot be checked here" in warning
