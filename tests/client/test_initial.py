import sqlite3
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
    earlier, calls = inline(mixed, budget=100), []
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


def test_results_outside_the_bounds_are_left_out_with_a_warning(inline, plane):
    start = pd.DataFrame({"x": [0.5, 2.0], "y": [0, 0], "f": [0.5, 2], "g": [0.5, -1]})
    with pytest.warns(UserWarning, match="1 of 2 rows are left out; row 1: x should be a number from 0 to 1"):
        result = inline(plane(), initial=start, budget=10)
    assert len(result.evaluations) == 11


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
