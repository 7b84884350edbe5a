"""Levels and steps in what a user gives: a study's trials, and a warm start."""

import pandas as pd
import pytest

import frontrace as fr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SPACE = {"variables": {"x": fr.Real(0, 1)}, "objectives": {"f": "min", "g": "min"}, "algorithm": "nsga2", "seed": 1}


@pytest.mark.usefixtures("thrifty")
def test_a_trial_has_a_level_and_is_stopped_from_any_process():
    fr.Study("study", **SPACE, fidelities={"coarse": 1, "fine": 2}, steps=4, budget=4)
    while trial := (study := fr.Study("study")).ask():
        for step in range(1, 5):
            study.report(trial, {"f": trial.x["x"], "g": 2 * trial.x["x"], "level": trial.fidelity, "epoch": step})
            if fr.Study("study").should_stop(trial):
                break
        fr.Study("study").tell(trial.id)
    rows = study.result().evaluations
    assert (set(rows.fidelity), set(rows.status)) == ({"coarse", "fine"}, {"ok", "stopped"})
    assert rows.fidelity.tolist() == rows.level.tolist()
    assert rows.epoch.equals(rows.steps)
    assert ((rows.steps == 2) == ((rows.g > 1) & (rows.purpose == "search"))).all()
    assert 3 < rows.cost.sum() <= 4


def test_what_a_trial_is_told_says_how_far_it_ran():
    study = fr.Study("study", **SPACE, steps=4)
    stopped, finished, failed, _, mended = trials = study.ask_many(5)
    with pytest.raises(fr.SettingsError, match="no outputs, and has reported no step"):
        study.tell(stopped)
    for trial in (stopped, finished, failed, mended):
        study.report(trial, None)
        study.report(trial, (1, 2))
    for trial, outputs in zip(trials, [(1, 2), (3, 4), None, (5, 6), None], strict=True):
        study.tell(trial, outputs)
    study.correct(stopped, (7, 8))
    study.correct(mended, (9, 10))
    result = study.result()
    assert result.evaluations.status.tolist() == ["stopped", "ok", "failed", "ok", "ok"]
    assert result.evaluations.cost.tolist() == [0.5, 1, 0.75, 1, 1]
    assert result.curves.query("evaluation in (0, 4)").f.fillna(0).tolist() == [0, 7, 0, 1, 0, 9]

    study.withdraw(stopped)
    for _ in range(4):
        study.report(stopped, (1, 2))
    with pytest.raises(fr.SettingsError, match="reported all of its 4 steps"):
        study.report(stopped, (1, 2))


def test_a_trial_that_begins_again_or_skips_steps_numbers_them():
    study = fr.Study("study", **SPACE, steps=4)
    trial = study.ask()
    for _ in range(3):
        study.report(trial, (9, 9))
    study = fr.Study("study")
    for wrong in (0, 5, 1.5, "1"):
        with pytest.raises(fr.SettingsError, match="step should be a whole number from 1 to 4"):
            study.report(trial, (1, 1), step=wrong)
    for step in (1, 3):
        study.report(trial, (step, 1), step=step)
    study.tell(trial)
    assert study.result().curves.f.fillna(0).tolist() == [1, 0, 3]
    assert study.result().evaluations.status.tolist() == ["stopped"]


def test_rows_of_several_levels_are_pointed_out_where_there_are_no_levels(plane, swarm):
    table = pd.DataFrame({"x": range(12), "y": 0, "f": range(12), "g": range(12, 0, -1)}) / 12
    for levels, is_noted in ((["coarse", "fine"] * 6, True), ("fine", False)):
        rows = table.assign(fidelity=levels)
        proposed = fr.optimize_table(rows, SPACE["objectives"], ["x"], progress=False)
        for result in (proposed, swarm(plane(), initial=rows, budget=3)):
            assert any("'fidelity' holds several levels" in note for note in result.notes) == is_noted


def test_a_result_of_another_level_is_added_and_not_told():
    study = fr.Study("study", **SPACE, fidelities=[30, 90])
    trial = study.ask()
    with pytest.raises(fr.SettingsError, match="it is of the level 90"):
        study.tell(trial, {"f": 1, "g": 2, "fidelity": 30})
    with pytest.raises(fr.SettingsError, match="made without steps="):
        study.report(trial, (1, 2))
    study.add({"x": 0.5, "f": 1, "g": 2, "Fidelity": 30})
    assert (study.result().evaluations.fidelity.tolist(), len(study.result().front)) == ([30], 0)


def solve(x, fidelity):
    for _ in range(4):
        yield x["x"] - 10 * (fidelity < 90), 1 - x["x"] + x["y"]


def given(result):
    return result.evaluations.query("purpose == 'initial'")


def test_a_tables_rows_say_their_level(plane, swarm):
    problem = plane(solve, fidelities=[30, 90], steps=4)
    table = pd.DataFrame({"x": [0.1, 0.2, 0.3, 0.4], "y": 0, "f": [-10, 0.2, 0.3, -5], "g": 0.5})
    table = table.assign(fidelity=["30.0", "90", None, "90"], steps=[4, 4, None, 1])
    result = swarm(problem, initial=table, budget=3)
    assert given(result).fidelity.tolist() == [30, 90, 90]
    assert result.front.f.min() >= 0
    with pytest.raises(fr.SettingsError, match="unknown fidelity '60'"):
        swarm(problem, initial=table.assign(fidelity=60), budget=3)


@pytest.mark.usefixtures("thrifty")
def test_an_earlier_runs_rows_keep_their_levels(plane, swarm):
    problem = plane(solve, fidelities=[30, 90], steps=4)
    earlier = swarm(problem, budget=10)
    complete = earlier.evaluations.query("status == 'ok'").fidelity.tolist()
    assert set(complete) == {30, 90}
    for initial in (earlier, earlier.export("all.csv", evaluations=True)):
        result = swarm(problem, initial=initial, budget=2)
        assert given(result).fidelity.tolist() == complete
        assert result.evaluations.columns.equals(earlier.evaluations.columns)
    finer = swarm(plane(solve, fidelities=[90, 360], steps=4), initial=earlier, budget=2)
    assert (given(finer).fidelity.tolist(), "initial" in finer.log.purpose) == ([90] * complete.count(90), False)
    assert len(given(swarm(plane(), initial=earlier, budget=2))) == complete.count(90)
