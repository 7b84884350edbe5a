"""Rules, steps, conditions and the newer kinds of output, in each way of running a problem."""

import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from random_spaces import BLEND, check_blend, evaluate_blend, rows_of

import frontrace as fr
from frontrace.algorithms.generational import Generational
from frontrace.algorithms.pareto import nondominated
from frontrace.cli.targets import read_target

UNIT, SEVEN = fr.Real(0, 1), list("abcdefg")
OBJECTIVES = {"cost": "min", "wait": "min"}


def blend(**changes):
    return fr.Problem(evaluate_blend, **BLEND | changes)


def execute(folder, statement):
    with closing(sqlite3.connect(folder / "run.db")) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize("algorithm", ["auto", "nsga2", "pmopso"])
@pytest.mark.usefixtures("brief_model_search")
def test_seven_thresholds_increase_and_seven_shares_add_up(inline, algorithm):
    def run(rule):
        problem = fr.Problem(lambda x: (x["b"], x["f"] - x["c"]), dict.fromkeys(SEVEN, UNIT), OBJECTIVES, rules=[rule])
        return inline(problem, algorithm=algorithm, budget=22 if algorithm == "auto" else 200).evaluations[SEVEN]

    assert (np.diff(run(" < ".join(SEVEN))) > 0).all()
    assert run(" + ".join(SEVEN) + " == 1").sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-12)


def test_a_grid_of_numbers_as_a_choice_is_searched_as_an_integer_is(swarm):
    def run(kind):
        problem = fr.Problem(lambda x: (x["a"], abs(x["b"] - 15) - x["a"]), {"a": kind, "b": kind}, OBJECTIVES)
        return swarm(problem, algorithm="nsga2", budget=300).evaluations[["a", "b"]].to_numpy().tolist()

    shuffled = np.random.default_rng(0).permutation(51)
    assert run(fr.Choice(shuffled)) == run(fr.Integer(0, 50)) != run(fr.Choice(range(51), ordered=False))


@pytest.mark.parametrize("algorithm", ["auto", "nsga2", "pmopso"])
def test_designs_that_differ_only_in_an_inactive_variable_are_run_once(inline, algorithm):
    seen = []
    variables = {"mode": fr.Choice(["off", "on"]), "gain": fr.Real(0, 1, step=0.1, when={"mode": "on"})}
    problem = fr.Problem(lambda x: seen.append(x) or (x.get("gain", 0), 0), variables, OBJECTIVES, noisy=False)
    result = inline(problem, algorithm=algorithm, resampling="single", confirm=False)  # No repeats to look for noise.
    assert Counter(x.get("gain") for x in seen) == dict.fromkeys([None, *(k / 10 for k in range(11))], 1)
    assert result.stop_reason == "exhausted"
    assert result.evaluations.gain.isna().equals(result.evaluations["mode"] == "off")


class Corner(fr.AlgorithmSettings):
    name: str = "corner"

    def start(self, context):
        return CornerSearch(context)


class CornerSearch(Generational):
    told = ()

    def breed(self):
        return self.context.rng.uniform(0.8, 1, (10, self.context.space.dimensions))

    def selection(self, entrants):
        CornerSearch.told = entrants
        return nondominated, None


def test_a_user_s_algorithm_learns_from_the_design_that_was_run(inline, plane):
    result = inline(plane(rules=["x + y <= 0.5"]), algorithm=Corner(), budget=50)
    assert (result.evaluations.x + result.evaluations.y <= 0.5).all()
    x, y = CornerSearch.told.x.T
    assert CornerSearch.told.f == pytest.approx(np.column_stack([x, 1 - x + y]))


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_limit_on_an_array_a_band_and_a_variable_as_an_objective(swarm, vectorized):
    def beam(x):
        return {"cost": 1 - x["a"] + x["b"], "stress": np.stack([x["a"], 2 * x["b"]], axis=-1), "ph": 5 + 4 * x["b"]}

    limits = {"stress": "<= 0.9", "ph": "between 6 and 8"}
    problem = fr.Problem(beam, {"a": UNIT, "b": UNIT}, {"cost": "min", "b": "max"}, limits, vectorized=vectorized)
    result = swarm(problem, budget=1500, algorithm="nsga2")
    rows, front = result.evaluations, result.front
    assert rows.stress.equals(np.maximum(rows.a, 2 * rows.b))
    assert (front.b.min(), front.b.max()) == pytest.approx((0.25, 0.45), abs=0.02)
    assert front.ph.between(6, 8).all()
    assert (front.stress <= 0.9).all()


@pytest.mark.slow
@pytest.mark.parametrize("cache", ["snapshot", "replay"])
@pytest.mark.parametrize("again", [False, True])
def test_a_resumed_run_goes_on_as_it_would_have(swarm, cache, again):
    options = {"budget": 80, "workers": 1}
    stopped = swarm(blend(), **options, callback=lambda progress: progress.evaluations >= 30)
    if cache == "replay":
        execute(stopped.run_dir, "DELETE FROM pickles WHERE name = 'snapshot'")
    resumed = fr.resume(stopped, problem=blend() if again else None, progress=False)
    assert rows_of(resumed) == rows_of(swarm(blend(), **options))
    for x in rows_of(resumed):
        check_blend(x)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (BLEND["rules"][:-1], "rules differ"),
        ([*BLEND["rules"][:-1], lambda x: x["a"] < 0.1], r"rule 3 \(lambda\) refuses a design that this run has"),
    ],
)
def test_a_run_is_not_resumed_under_other_rules(swarm, rules, message):
    with pytest.raises(fr.SettingsError, match=message):
        fr.resume(swarm(blend(), budget=30), 40, problem=blend(rules=rules))


def test_numbers_that_were_stored_without_an_order_keep_none(swarm):
    def problem(**order):
        variables = {"a": fr.Choice([3, 1, 4, 2, 9, 7], **order), "b": UNIT}
        return fr.Problem(lambda x: (x["a"] + x["b"], 1 / x["a"]), variables, OBJECTIVES)

    options = {"budget": 60, "workers": 1}
    folder = swarm(problem(ordered=False), **options, callback=lambda progress: progress.evaluations >= 20).run_dir
    execute(folder, "DELETE FROM pickles WHERE name = 'snapshot'")
    execute(folder, "UPDATE facts SET json = json_remove(json, '$.variables.a.ordered') WHERE name = 'definition'")
    expected = rows_of(swarm(problem(ordered=False), **options))
    assert rows_of(fr.resume(shutil.copytree(folder, "copy"), progress=False)) == expected
    assert rows_of(fr.resume(folder, problem=problem(), progress=False)) == expected


def test_a_study_proposes_only_valid_designs_and_needs_a_function_again():
    study = fr.Study("study", **BLEND, budget=24, seed=1, algorithm="pmopso")
    other = fr.Study("study", rules=BLEND["rules"])
    for each in [study, other] * 4:
        for trial in each.ask_many(3):
            check_blend(trial.x)
            each.tell(trial, evaluate_blend(trial.x))
    assert len(study.result().evaluations) == 24
    with pytest.raises(fr.SettingsError, match="pass its rules= again"):
        fr.Study("study")


def test_a_study_keeps_rules_in_text_and_is_not_told_a_variable():
    fr.Study("study", variables={"a": UNIT, "b": UNIT}, objectives={"a": "max", "cost": "min"}, rules=["a + b == 1"])
    study = fr.Study("study")
    trial = study.ask()
    with pytest.raises(fr.SettingsError, match="still pending, since a should be a number from 0 to 1, but is blank"):
        study.tell(trial, {"cost": 3, "a": None})
    study.tell(trial.id, {"cost": 3})
    assert study.result().front[["a", "cost"]].to_numpy().tolist() == [[pytest.approx(1 - trial.x["b"]), 3]]


@pytest.mark.parametrize("algorithm", ["gen-rvea", "hyb-moead", "tl"])
def test_a_table_s_proposals_are_valid_though_its_rows_are_not(algorithm):
    designs = [
        {"a": a, "b": b, "fly ash": c, "mode": "on" if gain > 0.4 else "off"} | ({"gain": gain} if gain > 0.4 else {})
        for (a, b, c), gain in zip(np.random.default_rng(0).dirichlet([1] * 3, 30), np.arange(30) / 29, strict=True)
    ]
    table = pd.DataFrame([x | evaluate_blend(x) for x in designs])
    result = fr.optimize_table(table, **BLEND, algorithm=algorithm, budget=500, seed=1, progress=False)
    assert len(result.front) > 1
    for x in rows_of(result, "front"):
        check_blend(x)
    assert "rows break a rule" in " ".join(result.notes)


def test_a_job_file_has_rules_and_a_program_gets_an_inactive_variable_s_default(swarm):
    Path("job.toml").write_text("""
        command = ["echo", "{a}", "{gain:.1f}"]
        rules = ["a + `fly ash` <= 0.5"]
        [variables]
        a = { low = 0, high = 1, step = 0.05 }
        "fly ash" = { low = 0, high = 1 }
        mode = { options = ["off", "on", "auto"] }
        gain = { low = 1, high = 2, step = 0.5, when = { mode = ["on", "auto"] }, default = -1 }
        [objectives]
        cost = "min"
        wait = "min"
    """)
    rows = swarm(read_target("job.toml", {})[0], budget=20).evaluations
    assert (rows.a + rows["fly ash"] <= 0.5).all()
    assert rows.wait.equals(rows.gain.fillna(-1))
    assert set(rows["mode"][rows.wait == -1]) == {"off"}
