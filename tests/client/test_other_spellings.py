"""What users of Optuna and pymoo type first is accepted, or answered with the right way."""

import pandas as pd
import pytest
from pymoo.problems import get_problem
from typer.testing import CliRunner

import frontrace as fr
from frontrace.cli import app


def frontrace(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ({"n_trials": 30}, "did you mean 'budget'"),
        ({"n_jobs": 2}, "did you mean 'workers'"),
        ({"algorithm": "NSGA-II"}, "did you mean 'nsga2'"),
        ({"algorithm": {"name": "nsga2", "pop_size": 9}}, "did you mean 'population'"),
        ({"rules": ["x <= y"]}, r"give it to Problem\("),
    ],
)
def test_an_option_of_another_name(plane, options, answer):
    with pytest.raises(fr.SettingsError, match=answer):
        fr.optimize(plane(), **options)


@pytest.mark.parametrize(
    ("given", "answer"),
    [
        (lambda trial: trial.suggest_float("x", 0, 1), r"Optuna objective.* read x\['a'\]"),
        (get_problem("zdt1"), "from_pymoo"),
    ],
)
def test_an_optuna_objective_or_a_pymoo_problem(plane, given, answer):
    for call in (fr.optimize, plane):
        with pytest.raises(fr.SettingsError, match=answer):
            call(given)


def test_an_objective_may_run_a_study_of_its_own(plane):
    plane(lambda x: x["study"].optimize(lambda trial: trial.suggest_float("a", 0, x["x"])))


def test_an_objective_may_still_call_its_values_a_trial(plane):
    plane(lambda trial: (trial["x"], trial["y"]))


def test_limits_on_variables_are_sent_to_rules(plane):
    with pytest.raises(fr.SettingsError, match="goes in rules="):
        plane(constraints=["x + y <= 1"])


def test_a_result_stands_for_its_folder(swarm, plane):
    result = swarm(plane(), budget=20)
    assert len(fr.resume(result, budget=30, progress=False).evaluations) == len(fr.load(result).evaluations) == 30


def test_the_command_line(swarm, plane):
    result = swarm(plane(), budget=40)
    assert "(Possible options: --budget)" in frontrace("run", "zdt1", "--n-trials", 30).output
    with pytest.raises(fr.SettingsError, match="frontrace report"):
        frontrace("status", result.run_dir)

    second, last = result.front.f.iloc[-2:]
    assert (
        f"Design {result.front.design.iloc[-1]} "
        in frontrace("pick", result.run_dir, "--limit", f"f>{second!r}").output
    )
    with pytest.raises(fr.SettingsError, match="no design on the front has f > "):
        frontrace("pick", result.run_dir, "--limit", f"f>{last!r}")

    pd.DataFrame(dict.fromkeys("afg", (3, 0, 7, 1, 4, 6, 2, 5))).to_csv("past.csv", index=False)
    flags = ["--maximise", "f", "--minimise", "g", "--rule", "a <= 5", "--budget", 300, "--run-dir", "table"]
    frontrace("offline", "past.csv", *flags)
    assert fr.load("table").front.a.max() == 5
