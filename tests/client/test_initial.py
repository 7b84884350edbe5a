import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import frontrace as fr


@pytest.fixture
def mixed():
    variables = {"rate": fr.Real(1e-4, 7, log=True), "n": fr.Integer(1, 8), "rule": fr.Choice(["fifo", 0.5, None])}
    return fr.Problem(lambda x: (x["rate"], x["n"] - x["rate"]), variables, {"f": "min", "g": "max"})


def test_designs_without_results_come_first_at_exactly_their_values(inline, mixed):
    Path("start.csv").write_text("Rate;N;Rule\n0,3;2;FIFO\n0,007;8;0,5\n7;1;None\n")
    evaluations = inline(
        mixed, initial="start.csv", budget=20, workers=1, resampling="single", confirm=False
    ).evaluations
    assert len(evaluations) == 20
    assert evaluations[["rate", "n", "rule"]][:3].to_numpy().tolist() == [
        [0.3, 2, "fifo"],
        [0.007, 8, 0.5],
        [7, 1, None],
    ]


def test_a_given_design_is_resampled_at_exactly_its_value(inline):
    problem = fr.Problem(
        lambda x, rng: rng.normal(0, 0.01) + (x["rate"] != best), {"rate": fr.Real(1e-4, 7, log=True)}, {"f": "min"}
    )
    space, tenths = problem.space(), np.arange(1, 60)[:, None] / 10
    best = float(tenths[space.decode(space.encode(tenths)) != tenths][0])  # One that the unit cube rounds.
    result = inline(problem, initial=[{"rate": best}], algorithm="pmopso")
    assert (result.basis, result.front.rate.tolist()) == ("confirmed", [best])


@pytest.mark.parametrize("form", [lambda r: r, lambda r: r.run_dir, lambda r: r.evaluations, lambda r: r.front])
def test_results_spend_no_budget_and_are_not_lost(inline, mixed, form):
    earlier, calls = inline(mixed, budget=100, algorithm="pmopso"), []
    problem = fr.Problem(lambda x: calls.append(x) or mixed.function(x), mixed.variables, mixed.objectives)
    result = inline(problem, initial=form(earlier), budget=10, seed=2)
    assert len(calls) == (result.evaluations.purpose != "initial").sum() == 10
    assert result.front.f.min() <= earlier.front.f.min()
    assert result.front.g.max() >= earlier.front.g.max()


def test_the_search_goes_on_from_a_warm_start(inline):
    problem = fr.builtin("zdt1", variables=10)
    earlier = inline(problem, algorithm="nsga2", budget=2000)
    warm, cold = (inline(problem, algorithm="nsga2", initial=start).evaluations[-100:] for start in (earlier, None))
    assert warm.f2.mean() < cold.f2.mean() / 2


@pytest.mark.slow
def test_the_earlier_run_s_seeds_are_not_used_again_for_its_designs(inline, plane):
    problem = plane(lambda v, rng: (v["x"] + rng.normal(), rng.normal() - v["x"]))
    evaluations = inline(problem, initial=inline(problem, workers=1, budget=60), workers=1).evaluations
    assert not evaluations.duplicated(["x", "y", "f"]).any()


@pytest.mark.parametrize("stop_at", [1, 30])
@pytest.mark.parametrize("cache", ["snapshot", "replay", "rebuild"])
def test_a_warm_start_survives_resuming(inline, plane, stop_at, cache):
    start = [{"x": k / 7, "y": 0.1} for k in range(6)] + [{"x": 0.9, "y": 0.0, "f": 0.9, "g": 0.1}]
    options = {"initial": start, "workers": 1, "budget": 60, "algorithm": "pmopso"}
    folder = inline(plane(), **options, callback=lambda progress: progress.evaluations >= stop_at).run_dir
    with closing(sqlite3.connect(folder / "run.db")) as connection, connection:
        if cache != "snapshot":
            connection.execute("DELETE FROM pickles WHERE name = 'snapshot'")
        if cache == "rebuild":
            connection.execute("UPDATE evaluations SET asks = 0")
    resumed = fr.resume(folder, problem=plane(), progress=False).evaluations
    assert resumed.purpose.tolist().count("initial") == len(resumed) - 60 == 1
    assert resumed.x[(resumed.y == 0.1) & (resumed.purpose == "search")].tolist() == [k / 7 for k in range(6)]
    if cache != "rebuild":
        assert resumed[["x", "y", "seed"]].equals(inline(plane(), **options).evaluations[["x", "y", "seed"]])


def test_results_outside_the_bounds_are_kept_off_the_front_with_a_warning(inline, plane):
    start = pd.DataFrame({"x": [0.5, 2.0], "y": [0, 0], "f": [0.5, 2], "g": [0.5, -1]})
    with pytest.warns(UserWarning, match="1 of 2 rows break .* row 1: x should be a number from 0 to 1"):
        result = inline(plane(), initial=start, budget=10)
    assert given(result).deviation.fillna("").tolist() == ["", "outside"]
    assert result.front.x.max() <= 1
    assert result.evaluations.x[2:].max() <= 1


@pytest.mark.parametrize(
    ("initial", "cause"),
    [
        ([{"rate": 1, "n": 2.5, "rule": "fifo"}], "n should be a whole number from 1 to 8, but is '2.5'"),
        ([{"rate": 1, "n": 2, "rule": "lifo"}], "rule should be one of"),
        ([{"rat": 1, "n": 2, "rule": "fifo"}], "unknown column 'rate'"),
        ([{"rate": 1, "n": 2, "rule": "fifo", "f": 1}], "unknown column 'g'"),
        ("nowhere.csv", "cannot read nowhere.csv"),
        (7, "should be a table's file"),
    ],
)
def test_a_bad_start_is_refused_before_a_folder_is_made(inline, mixed, initial, cause):
    with pytest.raises(fr.SettingsError, match=f"initial: .*{cause}"):
        inline(mixed, initial=initial)
    assert not Path("runs").exists()


def given(result):
    return result.evaluations.query("purpose == 'initial'")


def test_results_under_other_headings_are_not_dropped_in_silence_and_can_be_mapped(swarm, plane):
    Path("past.csv").write_text("X,y,F (EUR),g [s]\n0.5,0,1,2\n0.25,0,3,4\n")
    advice = (
        r"Not found: 'f', 'g'. Not used: 'F \(EUR\)', 'g \[s\]'.*initial_columns={'f': 'F \(EUR\)', 'g': 'g \[s\]'}"
    )
    with pytest.warns(UserWarning, match=advice):
        assert given(swarm(plane(), initial="past.csv", budget=5)).empty
    result = swarm(plane(), initial="past.csv", initial_columns={"f": "F (EUR)", "g": "g [s]"}, budget=5)
    assert given(result)[["f", "g"]].to_numpy().tolist() == [[1, 2], [3, 4]]
    assert (
        "Warm start: 2 results, and 0 designs to evaluate. "
        "Matched: 'x' (from 'X'), 'y', 'f' (from 'F (EUR)'), 'g' (from 'g [s]')."
    ) in fr.load(result.run_dir).notes


def test_optuna_s_pruned_and_failed_trials_are_not_taken_for_results(swarm, plane):
    states = ["PRUNED", "COMPLETE", "FAIL"]
    table = pd.DataFrame({"x": [0.1, 0.2, 0.3], "y": 0.5, "f": [0, 1, None], "g": [0, 2, None], "state": states})
    with pytest.warns(UserWarning, match="2 of 3 rows are left out"):
        result = swarm(plane(), initial=table, budget=5)
    assert given(result).x.tolist() == [0.2]
    assert not result.evaluations.x.isin([0.1, 0.3]).any()


def test_optuna_s_table_is_answered_with_the_mapping_that_reads_it(swarm, plane):
    table = pd.DataFrame({"number": [0], "values_0": [1], "values_1": [2], "params_x": [0.5], "params_y": [0.25]})
    columns = {"x": "params_x", "y": "params_y", "f": "values_0", "g": "values_1"}
    with pytest.raises(fr.SettingsError, match=f"initial_columns={columns}"):
        swarm(plane(), initial=table)
    rows = given(swarm(plane(), initial=table, initial_columns=columns, budget=5))
    assert rows[[*columns]].to_numpy().tolist() == [[0.5, 0.25, 1, 2]]


def test_a_mapping_may_swap_columns_and_rename_an_earlier_run_s(swarm, plane):
    result = swarm(plane(), initial=[{"x": 0, "y": 1, "f": 2, "g": 3}], initial_columns={"f": "g", "g": "f"}, budget=5)
    assert given(result)[["f", "g"]].to_numpy().tolist() == [[3, 2]]
    problem = plane(
        lambda v: (0, 0), variables={"u": fr.Real(0, 2), "y": fr.Real(0, 1)}, objectives={"h": "min", "g": "min"}
    )
    later = swarm(problem, initial=result, initial_columns={"u": "x", "h": "f"}, budget=1)
    assert given(later)[["u", "h"]].to_numpy().tolist() == result.evaluations[["x", "f"]].to_numpy().tolist()
    assert "Changed: 'u' (it was a number from 0 to 1)." in " ".join(later.notes)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"cost": "f"}, "the problem's name comes first"),
        ({"f": "price"}, "unknown column 'price'"),
        ({"f": "cost", "g": "cost"}, "gives one column two names"),
        (["cost"], "should be a dict"),
    ],
)
def test_a_bad_mapping_is_refused(swarm, plane, columns, cause):
    with pytest.raises(fr.SettingsError, match=cause):
        swarm(plane(), initial=[{"x": 0, "y": 1, "cost": 2, "g": 3}], initial_columns=columns)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x,y,z,f,g\n0,0,1,1,1\n0,0,2,5,5\n", "'z': not a variable or an output here"),
        ("x,y,f,g\n0,0,1,1\n0,1,crashed,crashed\n", "1 rows lack some outputs"),
        ("x,y,f,g,status\n0,0,1,1,ok\n0,1,1,1,failed\n", "1 of 2 rows are left out, since they failed"),
        ("x,y,f,g,status\n0,0,1,1,spoilt\n", "'status' holds 'spoilt', which is ignored"),
        ("x,y,f,g\n0,0,5.1%,1\n", "5.1% is read as 5.1"),
    ],
)
def test_what_is_doubtful_in_a_table_is_a_warning(swarm, plane, text, warning):
    Path("past.csv").write_text(text)
    with pytest.warns(UserWarning, match=warning):
        swarm(plane(), initial="past.csv", budget=2)


def test_typed_data_is_never_guessed_at(swarm):
    options = ["low", "n/a", "?", "1", 1, "a  b", "a b", None, "avg", "sum"]
    problem = fr.Problem(lambda x: x["x"], {"how": fr.Choice(options), "x": fr.Real(0, 1)}, {"f": "min"})
    start = [{"how": option, "x": 0.5, "f": 1} for option in options]
    with warnings.catch_warnings(action="ignore"):  # That the last row looks like a total.
        assert given(swarm(problem, initial=start, budget=1)).how.tolist() == options
