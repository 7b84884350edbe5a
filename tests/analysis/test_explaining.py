"""Importance, predictions and findings, on problems whose truth is known."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import frontrace as fr
from frontrace.analysis.explaining.findings import at_bounds, failing_regions

ISHIGAMI = {"a": 0.5576, "b": 0.4424, "c": 0.2437, "inert": 0}
"""The total indices, from the function's closed form. `c` acts only through its interaction with `a`."""


def ishigami(v):
    return np.sin(v["a"]) + 7 * np.sin(v["b"]) ** 2 + 0.1 * v["c"] ** 4 * np.sin(v["a"])


@pytest.mark.slow
def test_ishigami_s_total_indices_from_a_loaded_run_whose_code_is_not_run(inline):
    problem = fr.Problem(ishigami, dict.fromkeys(ISHIGAMI, fr.Real(-np.pi, np.pi)), {"f": "min", "b": "max"})
    folder = inline(problem, algorithm=fr.NSGA2(population=200), budget=600).run_dir
    with closing(sqlite3.connect(folder / "run.db")) as database, database:
        database.execute("UPDATE pickles SET bytes = x'00'")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    shares = fr.load(folder).importance()
    assert shares.f.to_dict() == pytest.approx(ISHIGAMI, abs=0.1)
    assert shares.f.inert < 0.05
    assert shares.b.tolist() == pytest.approx([0, 1, 0, 0], abs=0.02)
    assert {path: path.read_bytes() for path in Path(folder).iterdir()} == before


@pytest.mark.slow
def test_a_table_s_choices_count_and_a_useless_model_is_warned_of():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.random(80), "idle": rng.random(80), "kind": rng.choice(["p", "q"], 80)})
    table = table.assign(f=np.sqrt(3) * table.x + (table.kind == "p"), luck=rng.random(80))
    result = fr.optimize_table(table, {"f": "min", "luck": "min"}, budget=100, seed=1, progress=False)
    with pytest.warns(UserWarning, match="'luck' predicts no better than the mean") as caught:
        shares = result.importance()
    assert len(caught) == 1
    parts = pd.Series({"x": 3 * table.x.var(), "idle": 0, "kind": (table.kind == "p").var()})
    assert shares.f.to_dict() == pytest.approx((parts / parts.sum()).to_dict(), abs=0.06)
    assert result.model_errors().rmse.to_dict() == pytest.approx({"f": 0, "luck": 12**-0.5}, abs=0.04)


@pytest.mark.parametrize("budget", [110, 260])
def test_pure_noise_in_many_variables_is_not_taken_for_a_pattern(inline, budget):
    problem = fr.Problem(
        lambda v, rng: rng.normal(size=4), dict.fromkeys("abcdefghij", fr.Real(0, 1)), dict.fromkeys("wxyz", "min")
    )
    result = inline(problem, algorithm=fr.NSGA2(population=budget), resampling="single", confirm=False, budget=budget)
    assert result.model_errors().r2.mean() < 0.01


@pytest.mark.slow
def test_importance_follows_conditions_and_rules(swarm):
    variables = {"a": fr.Real(0, 1), "b": fr.Real(0, 1), "idle": fr.Real(0, 1), "mode": fr.Choice(["off", "on"])}
    variables["gain"] = fr.Real(-1, 1, when={"mode": "on"})
    rules = ["a + b == 1", lambda v: v["idle"] < 0.9]
    for given in (rules[:1], rules):
        problem = fr.Problem(lambda v: (v["a"], v.get("gain", 0)), variables, {"f": "min", "g": "min"}, rules=given)
        shares = fr.load(swarm(problem, budget=60)).importance()
        assert shares.f[["a", "b"]].min() > 0.15
        assert shares.g.gain > 0.3
        assert max(shares.f.idle, shares.f.gain, shares.g.idle) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["mean", "q10"])
def test_intervals_cover_the_truth_where_noise_varies(swarm, plane, statistic):
    def mean(v):
        return np.sin(4 * v["x"]) + 2 * v["y"] ** 2

    def sd(v):
        return 0.05 + 0.4 * v["x"]

    problem = plane(
        lambda v, rng: rng.normal(mean(v), sd(v)), objectives={"f": fr.Objective("max", statistic), "y": "min"}
    )
    covered, widths = [], []
    for seed in range(5):
        rows = pd.DataFrame(np.random.default_rng(seed).random((200, 2)), columns=["x", "y"])
        truth = mean(rows) + sd(rows) * (stats.norm.ppf(0.1) if statistic == "q10" else 0)
        found = swarm(problem, budget=300, seed=seed, algorithm="nsga2", resampling="single").predict(rows)
        covered.append(truth.between(found.f_low, found.f_high).mean())
        widths.append((found.f_high - found.f_low).median() / np.ptp(truth))
        assert found.y.equals(rows.y)
    assert np.mean(covered) >= 0.9
    assert np.mean(widths) < 0.25


def test_rows_far_from_the_data_are_flagged_and_bad_rows_refused(swarm):
    variables = {"x": fr.Real(0, 1), "size": fr.Choice([8, 1, 4, 2])}
    result = swarm(fr.Problem(lambda v: (v["x"] * v["size"], -v["x"]), variables, {"f": "min", "g": "min"}), budget=80)
    found = result.predict([result.pick(), {"x": 0.5, "size": 1}, {"x": 3, "size": 4}])
    assert found.far_from_data.tolist() == [False, False, True]
    assert found.f[:2].tolist() == pytest.approx([result.pick().f, 0.5], abs=0.05)
    assert result.predict(result.front[2:]).index.equals(result.front.index[2:])
    assert result.predict([]).empty
    for rows, message in [
        ({"x": 0.5}, "size is missing"),
        ({"x": 0.5, "sizes": 1}, "did you mean 'size'"),
        ([{"x": 0, "size": 1}, {"x": 0, "size": 3}], "row 1: size should be one of"),
        ({"x": np.nan, "size": 1}, "x should be a number"),
        ("rows.csv", "cannot read rows.csv"),
    ]:
        with pytest.raises(fr.SettingsError, match=message):
            result.predict(rows)
    with pytest.raises(fr.SettingsError, match="at least 6 designs"):
        swarm(fr.builtin("zdt1"), budget=4).importance()


def test_a_bound_that_binds_is_named(inline, plane):
    found = at_bounds(inline(plane(), algorithm="nsga2", budget=2000))
    assert [words.split(" in ")[0] for words in found] == ["y is at its lower bound (0)"]


def test_failures_are_placed_only_where_they_have_a_place(inline, plane):
    options = {"algorithm": fr.NSGA2(population=300), "budget": 300}
    boxed = inline(plane(lambda v: None if v["x"] > 0.6 and v["y"] < 0.5 else (0, 0)), **options)
    region, elsewhere = failing_regions(boxed)
    assert all(words in region for words in ("x ≥ 0.6", "y ≤ 0.4", f"{len(boxed.log.failures)} designs failed"))
    assert elsewhere.startswith("Elsewhere, 0 of")
    anywhere = plane(lambda v, rng: None if rng.random() < 0.2 else (0, 0))
    assert sum("No range" in failing_regions(inline(anywhere, **options, seed=seed))[0] for seed in range(10)) >= 9


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:initial")
@pytest.mark.parametrize("unit", [2.0**-700, 2.0**700])
def test_an_output_is_explained_alike_in_any_unit(swarm, plane, unit):
    def explained(unit):
        problem = plane(lambda v: unit * (np.sin(5 * v["x"]) + v["y"]), objectives={"f": "min"})
        rows = [{"x": x, "y": y} for x, y in np.random.default_rng(0).random((30, 2))]
        result = swarm(problem, budget=1, initial=[row | {"f": problem.function(row)} for row in rows])
        predicted = result.predict({"x": 0.3, "y": 0.6})[["f", "f_low", "f_high"]]
        return [*result.importance().f, *predicted.iloc[0] / unit, result.model_errors().rmse["f"] / unit]

    assert explained(unit) == pytest.approx(explained(1))


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:the model of")
@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_a_simulation_that_diverges_in_a_region_gets_its_report(swarm, plane, statistic):
    def model(v):
        return v["x"], 1 - v["x"] + v["y"] if v["y"] < 0.7 else 10 ** (250 + v["y"])

    result = swarm(plane(model, objectives={"f": "min", "g": fr.Objective("min", statistic=statistic)}), budget=60)
    assert result.evaluations.g.max() > 1e200
    assert np.isfinite(result.predict(result.evaluations).g_high).all()
    assert result.importance().g.idxmax() == "y"
    assert "Suggested" in result.report().read_text()
