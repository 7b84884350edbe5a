import random
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import frontrace as fr

SPACE = {"variables": {"x": fr.Real(0, 1), "n": fr.Integer(0, 5)}, "objectives": {"f": "min", "g": "max"}}


def measure(x):
    return {"f": x["x"], "g": x["x"] - x["n"]}


def finish(study):
    while trials := study.pending + study.ask_many(4):
        for trial in trials:
            study.tell(trial, measure(trial.x))
    return study.result()


def edit(statement):
    with closing(sqlite3.connect("lab/run.db")) as connection, connection:
        connection.execute(statement)


@pytest.mark.slow
def test_results_in_any_order_reach_the_front_and_the_budget():
    study, shuffler = fr.Study("lab", **SPACE, budget=120, seed=1), random.Random(0)
    while not study.finished:
        study.ask_many(3)
        for trial in shuffler.sample(study.pending, min(2, len(study.pending))):
            study.tell(trial.id, measure(trial.x))
    result = study.result()
    assert (len(result.evaluations), result.stop_reason, study.ask()) == (120, "budget", None)
    assert (result.evaluations.g == result.evaluations.x - result.evaluations.n).all()
    assert (result.front.n == 0).mean() > 0.8


@pytest.mark.slow
def test_one_trial_at_a_time_is_the_same_run_as_optimize(inline):
    study = fr.Study("lab", **SPACE, budget=40, seed=1)
    while trial := study.ask():
        study.tell(trial, measure(trial.x))
    expected = inline(fr.Problem(measure, **SPACE), budget=40, workers=1).evaluations
    assert study.result().evaluations[["x", "n", "seed"]].equals(expected[["x", "n", "seed"]])


@pytest.mark.parametrize(
    "damage",
    [
        "SELECT 'nothing'",
        "DELETE FROM pickles WHERE name = 'snapshot'",
        # Without its snapshot and with another seed, the search cannot be replayed, as after an upgrade.
        "UPDATE facts SET json = json_set(json, '$.seed', 2) WHERE name = 'options'",
    ],
)
@pytest.mark.parametrize("algorithm", ["pmopso", "nsga2"])
def test_pending_trials_survive_a_restart_and_take_results(algorithm, damage):
    study = fr.Study("lab", **SPACE, budget=30, seed=1, algorithm=algorithm)
    trials = study.ask_many(9)
    for trial in trials[1::2]:
        study.tell(trial, measure(trial.x))
    out = trials[::2] + study.ask_many(2)
    del study
    if "seed" in damage:
        edit("DELETE FROM pickles WHERE name = 'snapshot'")
    edit(damage)

    study = fr.Study("lab")
    assert study.pending == out
    assert study.ask().id == 11
    evaluations = finish(study).evaluations
    assert len(evaluations) == evaluations.seed.nunique() == 30
    assert (evaluations.attempts == 1).all()
    assert {(t.x["x"], t.seed) for t in out} <= set(zip(evaluations.x, evaluations.seed, strict=True))


@pytest.mark.slow
def test_processes_share_a_study_and_may_die():
    script = """
import os, frontrace as fr
study = fr.Study("lab", variables={"x": fr.Real(0, 1)}, objectives={"f": "min"}, budget=50, algorithm="pmopso")
for _ in range(5):
    trial = study.ask()
    study.tell(trial, trial.x["x"])
study.ask()
os._exit(0)"""
    processes = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
    study = fr.Study("lab")
    assert (len(study.result().evaluations), len(study.pending)) == (15, 3)


def test_the_result_so_far_holds_the_latest_trial():
    study = fr.Study("lab", **SPACE, seed=1)
    for value, trial in enumerate(study.ask_many(3)):
        study.tell(trial, (-value, value))
    assert study.result().front.f.tolist() == [-2]


def test_a_bad_tell_records_nothing_and_a_failure_is_recorded():
    study = fr.Study("lab", **SPACE, seed=1)
    first, second, third = study.ask_many(3)
    with pytest.raises(fr.SettingsError, match=r"still pending.*no 'g'"):
        study.tell(first, {"f": 1, "gg": 2})
    with pytest.raises(fr.SettingsError, match="another study"):
        study.tell(fr.Study("other", **SPACE, seed=2).ask(), (0, 0))
    study.tell(first, (1, 2))
    with pytest.raises(fr.SettingsError, match=r"result already.*pending: 1, 2"):
        study.tell(first, (3, 4))
    study.tell(second, (1, float("nan")))
    study.fail(third, "the flask broke")
    evaluations = study.result().evaluations
    assert evaluations.status.tolist() == ["ok", "failed", "failed"]
    assert (evaluations.g[0], evaluations.error[2]) == (2, "the flask broke")


def test_only_the_budget_may_change(inline, plane):
    assert finish(fr.Study("lab", **SPACE, budget=10, seed=1)).stop_reason == "budget"
    assert fr.Study("lab", **SPACE, budget=10, seed=1).finished
    assert len(finish(fr.Study("lab", budget=15)).evaluations) == 15
    for changes, cause in [
        ({"seed": 2}, "seed cannot change"),
        ({"budget": 3}, "15 evaluations are spent"),
        (SPACE | {"objectives": {"f": "min"}}, "objectives differ"),
        ({"workers": 2}, "unknown option of a study"),
    ]:
        with pytest.raises(fr.SettingsError, match=cause):
            fr.Study("lab", **changes)
    with pytest.raises(fr.RunError, match="not a study"):
        fr.Study(inline(plane(), budget=5).run_dir)


def lab(**options):
    variables = {"x": fr.Real(0, 1), "y": fr.Real(0, 1), "rig": fr.Choice(["A", "B"])}
    return fr.Study("lab", variables=variables, objectives={"f": "min", "g": "min"}, seed=1, **{"budget": 9} | options)


def test_the_values_really_used_are_recorded_and_those_proposed_are_kept():
    study = lab()
    first, second, third = study.ask_many(3)
    proposed = dict(first.x)
    study.tell(first, {"x": np.float64(0.25), "f": 1, "g": 2, "operator": "Ann"})
    second.x["y"] = 0.5
    study.tell(second, (2, 1))
    with pytest.raises(fr.SettingsError, match="still pending, since x should be a number from 0 to 1, but is 'a lot'"):
        study.tell(third, {"x": "a lot", "f": 1, "g": 2})
    fr.Study("lab").tell(third.id, {**proposed, "x": 0.25, "f": 1, "g": 2})
    result = study.result()
    rows = result.evaluations
    assert (rows.x[0], rows.y[0], rows.operator[0], rows.y[1]) == (0.25, proposed["y"], "Ann", 0.5)
    assert rows.design[0] == rows.design[2] != rows.design[1]
    assert result.corrections.x[0] == proposed["x"]


@pytest.mark.parametrize("algorithm", ["auto", "nsga2", "pmopso"])
def test_a_study_whose_every_trial_is_rounded_still_searches(algorithm):
    study, asked = lab(budget=30, algorithm=algorithm), set()
    while trial := study.ask():
        asked.add(trial.x["x"])
        x, y = round(trial.x["x"], 2), round(trial.x["y"], 2)
        study.tell(trial, {"x": x, "y": y, "f": x, "g": 1 - x + y})
    result = study.result()
    assert (result.stop_reason, len(result.evaluations)) == ("budget", 30)
    assert len(asked) > 15
    assert result.front.f.equals(result.front.x)


def test_a_result_can_be_corrected_or_withdrawn_even_after_the_end_and_the_old_one_is_kept():
    study = lab(noisy=False)
    while trial := study.ask():
        study.tell(trial, (-50, -50) if trial.id == 2 else (trial.x["x"], 1 - trial.x["x"]))
    assert study.result().front.f.tolist() == [-50]
    study.correct(2, {"f": 50, "g": 50}, "a stray minus")
    assert (study.finished, study.result().front.f.between(0, 1).all()) == (True, True)
    study.withdraw(4, "the wrong flask")
    reopened = fr.Study("lab")
    assert ([trial.id for trial in reopened.pending], reopened.finished) == ([4], False)
    assert reopened.result().evaluations.evaluation.tolist() == [0, 1, 2, 3, 5, 6, 7, 8]
    with pytest.raises(fr.SettingsError, match="trial 4 has no result"):
        study.correct(4, (1, 1))
    study.tell(4, (-1, -1))
    result = study.result()
    assert (study.finished, len(result.evaluations), result.front.f.tolist()) == (True, 9, [-1])
    assert result.corrections[["evaluation", "reason"]].to_numpy().tolist() == [
        [2, "a stray minus"],
        [4, "the wrong flask"],
    ]
    assert result.corrections.f[0] == -50


def test_a_study_that_is_opened_again_cannot_change_whether_it_is_noisy():
    lab(noisy=True)
    assert lab().ask()
    for reopen in (lambda: lab(noisy=False), lambda: fr.Study("lab", noisy=False)):
        with pytest.raises(fr.SettingsError, match="has noisy=False, and the run has noisy=True"):
            reopen()


def test_results_that_were_never_asked_for_can_be_added_corrected_and_withdrawn_at_any_time():
    start = [{"x": x, "y": 0.5, "rig": "A", "f": x, "g": 5} for x in (0.1, 0.2, 0.3)]
    study = lab(initial=start, algorithm="nsga2", budget=4, noisy=False)
    first, second = study.ask_many(2)
    with pytest.raises(fr.SettingsError, match=r"study\.add"):
        study.tell({"x": 0.3, "y": 0.1}, (1, 1))
    assert study.add({"x": 0.3, "y": 0.1, "rig": "B", "f": -1, "g": 9, "by": "Ann"}) == [5]
    assert study.add({"x": 0.9, "y": 0.9, "rig": "B", "f": None, "g": None}) == [6]
    study.correct(1, {"x": 0.25, "f": 9, "g": -1})
    study.withdraw(0)
    study.withdraw(6)
    edit("DELETE FROM pickles WHERE name = 'snapshot'")

    study = lab(initial=start, budget=4)
    assert study.pending == [first, second]
    while trials := study.pending + study.ask_many(2):
        study.tell(trials[0], (7, 7))
    assert study.add([{"x": 1, "y": 1, "rig": "A", "f": -0.5, "g": 0}]) == [9]
    result = study.result()
    assert (study.finished, result.evaluations.evaluation.tolist()) == (True, [1, 2, 5, 3, 4, 7, 8, 9])
    assert result.front[["x", "f"]].to_numpy().tolist() == [[0.3, -1], [1, -0.5], [0.25, 9]]
    assert (result.evaluations.by[2], result.corrections.evaluation.tolist()) == ("Ann", [1, 0, 6])
    with pytest.warns(UserWarning, match=r"use study\.add"):
        fr.Study("lab", initial=start[:1])


def test_a_row_that_cannot_be_read_adds_nothing():
    study = lab()
    for row, cause in [
        ({"x": 0, "y": 0, "rig": "C", "f": 1, "g": 1}, "rig should be one of"),
        ({"x": 0, "rig": "A", "f": 1, "g": 1}, "y is missing"),
        ({"x": 0, "y": 0, "rig": "A", "f": 1}, "'g'|g is missing"),
    ]:
        for given in (row, [row]):
            with pytest.raises(fr.SettingsError, match=f"nothing was added.*({cause})"):
                study.add(given)
    assert study.result().evaluations.empty


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_a_trial_can_fix_some_variables_and_the_others_still_keep_the_rules(algorithm):
    variables = {name: fr.Real(0, 1) for name in "abc"} | {"batch": fr.Choice(["A", "B"])}
    parts = {"variables": variables, "objectives": {"f": "min"}, "rules": ["a + b + c == 1"]}
    study, seen = fr.Study("lab", **parts, algorithm=algorithm, budget=16, seed=1), set()
    for a, batch in [(0.37, "B"), (0.1, "A"), (0.37, "B")]:
        trials = study.ask_many(4, fixed={"A": a, "batch": batch})
        assert (len(trials), fr.Study("lab").pending) == (4, trials)
        for trial in trials:
            assert (trial.x["a"], trial.x["batch"]) == (a, batch)
            assert trial.x["b"] + trial.x["c"] == pytest.approx(1 - a)
            study.tell(trial, trial.x["b"])
            seen.add(trial.x["b"])
    assert len(seen) >= 7
    for fixed, cause in [
        ({"a": 2}, "a should be"),
        ({"d": 0}, "unknown variable"),
        ({"a": 1, "b": 1}, "cannot be met"),
    ]:
        with pytest.raises(fr.SettingsError, match=f"fixed: .*{cause}"):
            study.ask(fixed=fixed)


def test_trials_that_were_changed_to_a_fixed_value_have_design_numbers_of_their_own():
    variables = {"batch": fr.Real(-2, 5), "heat": fr.Real(0, 1)}  # The way through the unit cube rounds 0.1.
    study = fr.Study("lab", variables=variables, objectives={"f": "min"}, budget=24, seed=1)
    study.ask()
    for trial in [*study.ask_many(3, fixed={"batch": 0.1}), *study.pending[:1]]:
        study.tell(trial, trial.x["heat"])
    table = study.result().evaluations
    assert table.design.min() == 0
    assert table.design.nunique() == len(table.drop_duplicates(["batch", "heat"])) == 4


@pytest.mark.slow
def test_the_free_variables_suit_a_fixed_value_that_is_new_each_time():
    variables = {"batch": fr.Real(0, 1), "heat": fr.Real(0, 1)}
    study, misses = fr.Study("lab", variables=variables, objectives={"f": "min"}, budget=24, seed=1), []
    for batch in np.random.default_rng(0).random(24):
        trial = study.ask(fixed={"batch": batch})
        misses.append(abs(trial.x["heat"] - batch))
        study.tell(trial, misses[-1] ** 2 + batch)
    assert np.median(misses[14:]) < 0.1  # 0.5 if the heat suits the best batch so far


@pytest.mark.slow
def test_the_free_variables_suit_the_fixed_ones_even_where_those_are_not_the_best():
    variables = {"batch": fr.Real(0, 1), "heat": fr.Real(0, 1)}
    study, misses = fr.Study("lab", variables=variables, objectives={"f": "min"}, budget=30, seed=1), []
    for batch in [0.2, 0.8] * 15:
        trial = study.ask(fixed={"batch": batch})
        misses.append(abs(trial.x["heat"] - batch))
        study.tell(trial, misses[-1] ** 2 + 0.1 * batch)
    assert np.median(misses[15::2]) < 0.15  # 0.6 if the heat suits the better batch
