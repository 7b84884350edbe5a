import pickle
import sqlite3
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

import frontrace as fr
from frontrace.algorithms.offline.registry import METHODS
from frontrace.analysis.indicators import igd_plus
from frontrace.master.drivers.table import run_table
from frontrace.offline import table_job
from frontrace.problems.suite import benchmark

BOTH = {"f": "min", "g": "min"}


def propose(table, objectives=BOTH, variables=None, **options):
    return fr.optimize_table(table, objectives, variables, **{"budget": 1000, "seed": 1, "progress": False} | options)


def plane(rows=30, noise=0.01, seed=0):
    """Minimise (x, 1 - x + y), so the front is y = 0."""
    rng = np.random.default_rng(seed)
    x, y = rng.random((2, rows)).round(4)
    return pd.DataFrame({"x": x, "y": y, "f": rng.normal(x, noise), "g": rng.normal(1 - x + y, noise)}).round(4)


def test_a_blank_cell_a_repeated_design_and_a_constant_column():
    table = plane().assign(oven=3.5)
    table.loc[4, "g"] = np.nan
    table.loc[7] = table.loc[6] + [0, 0, 0.03, -0.03, 0]
    result = propose(table)
    notes = " ".join(result.notes)
    assert "Dropped 1 of 30 rows: row 4, where 'g' is blank" in notes
    assert result.basis == "predicted"
    assert "predictions" in result.notes[0]
    assert "Warning" not in notes
    assert (result.front["oven"] == 3.5).all()
    assert result.front["y"].median() < table["y"].min() + 0.02
    assert (result.front["f_low"] < result.front["f"]).all()
    np.testing.assert_allclose(result.front["f"], result.front["x"], atol=0.03)
    np.testing.assert_array_equal(result.evaluations[list(table)], table.dropna())
    assert (result.models["r2"] > 0.98).all()


@pytest.mark.slow
def test_proposals_beat_the_best_rows_and_their_intervals_hold():
    def bowls(x):
        return np.column_stack([((x - centre) ** 2).sum(axis=1) for centre in (0.25, 0.75)])

    front, ratios, covered = bowls(np.linspace(0.25, 0.75, 200)[:, None] * np.ones(5)), [], []
    for seed in range(2):
        rng = np.random.default_rng(seed)
        x = rng.random((109, 5))
        y = rng.normal(bowls(x), 0.1 * bowls(x).std(axis=0))
        proposals = propose(pd.DataFrame(np.hstack([x, y]), columns=list("abcdefg")), budget=5000).front
        truth = bowls(proposals[list("abcde")].to_numpy())
        ratios.append(igd_plus(truth, front) / igd_plus(bowls(x[moocore.is_nondominated(y)]), front))
        covered.append(
            np.mean((proposals[["f_low", "g_low"]].to_numpy() <= truth) & (truth <= proposals[["f_high", "g_high"]]))
        )
    assert max(ratios) <= 0.7
    assert np.mean(covered) >= 0.85


@pytest.mark.slow
def test_on_sharp_cones_in_ten_variables_the_proposals_beat_the_rows_and_their_intervals_hold():
    problem, ratios, covered = benchmark("dbmopp-p1", variables=10, objectives=3), [], []
    inputs, outputs = [f"x{i}" for i in range(10)], list("fgh")
    for seed in range(3):
        rng = np.random.default_rng(seed)
        truth = problem.evaluate(x := rng.uniform(-1, 1, (109, 10)))
        y = rng.normal(truth, 0.1 * truth.std(axis=0))
        table = pd.DataFrame(np.hstack([x, y]), columns=inputs + outputs)
        proposals = propose(table, dict.fromkeys(outputs, "min"), budget=4000).front.query("not measured")
        f = problem.evaluate(proposals[inputs].to_numpy())
        ratios.append(igd_plus(f, problem.front()) / igd_plus(truth[moocore.is_nondominated(y)], problem.front()))
        covered += [
            proposals[f"{name}_low"].le(f[:, k]) & proposals[f"{name}_high"].ge(f[:, k])
            for k, name in enumerate(outputs)
        ]
    assert np.median(ratios) < 0.7
    assert pd.concat(covered).mean() >= 0.85


@pytest.mark.slow
def test_the_best_rows_stay_as_measured_when_no_model_can_beat_them():
    table = plane(40).assign(g=np.random.default_rng(5).normal(size=40))
    best = table[moocore.is_nondominated(table[["f", "g"]].to_numpy())].sort_values("f")
    result = propose(table)
    kept = result.front[result.front.measured]
    np.testing.assert_array_equal(kept[list(table)], best)
    assert (kept.design.tolist(), set(kept.samples)) == (best.index.tolist(), {1})
    assert (kept.g_high > 0).mean() > 0.5  # Their true mean is 0, and they are the luckiest rows.
    assert not result.front.far_from_data.any()
    assert fr.load(result.run_dir).front.equals(result.front)
    assert not propose(table, algorithm="hyb-rvea").front.measured.any()


@pytest.mark.slow
def test_rows_that_are_surely_beaten_or_not_allowed_leave_the_front():
    table = plane(noise=0.001).query("y > 0.2")
    front = propose(table, bounds={"y": (0.0, 1.0)}, budget=3000).front
    assert moocore.is_nondominated(table[["f", "g"]].to_numpy()).sum() > 3 * front.measured.sum()
    front = propose(plane(noise=0.2), bounds={"x": (0.0, 0.7)}, rules=["x >= 0.2"], constraints={"g": "<= 0.9"}).front
    assert front.measured.any()
    assert front.eval("0.2 <= x <= 0.7 and g <= 0.9").all()


def test_a_study_carries_on_from_a_table_with_its_next_experiments():
    table = plane(12, noise=0.02).assign(tool=["a", "b"] * 6)
    result = propose(table, bounds={"y": (0.0, 1.0)})
    experiments = result.next_experiments
    assert list(experiments) == ["x", "y", "tool"]
    assert len(experiments.drop_duplicates()) >= 5
    assert (experiments.y.max() < table.y.median(), np.ptp(experiments.x) > 0.5) == (True, True)
    study = fr.Study("lab", initial=result.run_dir, budget=30)
    first = []
    while len(first) < len(experiments):
        trial = study.ask()
        first += [trial.x] * (trial.x not in first)
        study.tell(trial, {"f": trial.x["x"], "g": 1 - trial.x["x"] + trial.x["y"]})
    assert first == experiments.to_dict("records")
    given = study.result().evaluations.query("purpose == 'initial'")
    np.testing.assert_array_equal(given[list(table)], table)


@pytest.mark.slow
def test_a_study_warns_of_a_relation_that_only_a_rule_would_keep():
    table = plane().assign(rest=lambda rows: 2 - rows.x - rows.y)
    with pytest.warns(UserWarning, match="a relation between 'x', 'y', 'rest'"):
        study = fr.Study("free", initial=propose(table, budget=200), budget=20)
    assert "as a rule" in " ".join(study.result().notes)
    study = fr.Study("ruled", initial=propose(table, budget=200, rules=["x + y + rest == 2"]), budget=20)
    assert "as a rule" not in " ".join(study.result().notes)
    assert sum(study.ask().x.values()) == pytest.approx(2)


def recipes(method):
    """Proposals for a table of every kind of column. At any cement, the best has 4 coats, resin "None" and heat 0.5."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"cement": rng.uniform(1, 4, 40), "coats": rng.integers(1, 5, 40), "heat": rng.random(40)})
    table["resin"], table["dry"] = rng.choice(["=epoxy", "None", "wax"], 40), rng.random(40) < 0.5
    table["strength"] = table["cement"] + table["coats"] + 3 * (table["resin"] == "None") + 2 * table["heat"]
    table["fumes"] = 10 * table["heat"]
    options = {"name": method} | ({} if method == "tl" else {"samples": 50})
    return propose(
        table,
        {"cement": "min", "strength": "max"},
        known=["cement"],
        constraints={"fumes": "<= 5"},
        algorithm=options,
        budget=6000 if method == "tl" else 2000,
    ).front


def strength_forgone(front):
    """By the median proposal. It is 2.1 for the table's own best rows, and 0.7 or more for a random search."""
    return (8 - front["coats"] - 3 * (front["resin"] == "None") - 2 * front["heat"]).median()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_every_kind_of_column(method):
    front = recipes(method)
    assert (front["cement_low"] == front["cement"]).all()
    assert (front["cement_high"] == front["cement"]).all()
    assert np.ptp(front["cement"]) > 1.5
    assert (front["coats"].dtype, front["dry"].dtype) == (np.int64, bool)
    assert (front["resin"].mode()[0], front["coats"].mode()[0]) == ("None", 4)
    assert front["heat"].max() > 0.45
    assert front["heat"].max() <= 0.505
    if method != "tl":
        assert front["heat"].median() > 0.35
        assert strength_forgone(front) < 0.25


@pytest.mark.slow
def test_ten_objectives():
    x = np.random.default_rng(0).uniform(-1, 1, (25, 2))
    names, corners = [f"f{k}" for k in range(10)], np.exp(2j * np.pi * np.arange(10) / 10) / 2
    table = pd.DataFrame(np.abs((x @ [1, 1j])[:, None] - corners) ** 2, columns=names).assign(a=x[:, 0], b=x[:, 1])
    front = propose(table, dict.fromkeys(names, "min")).front
    assert len(front) > 20
    assert np.mean(np.hypot(front["a"], front["b"]) < 0.55) > 0.8  # A quarter of the square is.


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_with_ten_objectives_the_search_finds_what_chance_does_not(seed):
    x = np.random.default_rng(0).uniform(-1, 1, (40, 4))
    names, corners = [f"f{k}" for k in range(10)], np.exp(2j * np.pi * np.arange(10) / 10) / 2
    f = np.abs((x[:, :2] @ [1, 1j])[:, None] - corners) ** 2 + (x[:, 2:] ** 2).sum(axis=1, keepdims=True)
    table = pd.DataFrame(np.hstack([x, f]), columns=[*"abcd", *names])
    front = propose(table, dict.fromkeys(names, "min"), budget=5000, seed=seed).front
    assert np.hypot(front["c"], front["d"]).median() < 0.05  # 0.3 for a random population


def test_a_model_with_no_skill_is_warned_of():
    result = propose(plane(40).assign(g=np.random.default_rng(5).normal(size=40)))
    assert [note.split("'")[1] for note in result.notes if "no better than" in note] == ["g"]


def test_objectives_that_agree_give_one_proposal():
    table = pd.DataFrame({"x": np.arange(12) / 4}).eval("f = x").eval("g = x + x ** 2")
    assert propose(table, budget=3000).front["x"].tolist() == [0]


def test_a_constant_objective_is_named():
    result = propose(plane().assign(g=0.1))
    assert any("'g' is the same in every row" in note for note in result.notes)
    assert set(result.front["g"]) == {0.1}
    assert result.front["measured"].tolist() in (
        [True],
        [False, True],
        [True, False],
    )  # One row, and one rival at most.


def test_bounds_default_to_the_data_and_proposals_beyond_it_are_flagged():
    table = plane()
    assert table_job(table, BOTH).definition.variables["y"] == fr.Real(table["y"].min(), table["y"].max())
    result = propose(table, bounds={"y": (-1, 1), "x": fr.Real(0.4, 0.6)})
    assert result.front["x"].between(0.4, 0.6).all()
    beyond = result.front["y"] < 0
    assert beyond.any()
    assert result.front["far_from_data"][beyond].all()
    assert any("far from the data" in note for note in result.notes)


@pytest.mark.parametrize(
    ("h", "end"), [("1 + y", "min"), ("2 - y", "max")], ids=["with the objectives", "against them"]
)
def test_a_constraint_that_nothing_meets_gives_an_empty_front(h, end):
    result = propose(plane().eval(f"h = {h}"), constraints={"h": "<= 0.5"})
    assert result.front.empty
    assert (result.least_violating["y"] - plane()["y"].agg(end)).abs().max() < 0.01
    assert "No feasible design" in result.notes[0]


@pytest.mark.slow
def test_a_mixture_still_adds_up_and_tied_columns_stay_tied():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.multinomial(100, rng.dirichlet([2] * 3, 40)), columns=list("abc"))
    table["side"] = rng.choice([1.5, 2.5, 4], 40)
    table = table.eval("area = side ** 2\nf = a + 9 * side\ng = b - area")
    front = propose(table).front
    assert (front[list("abc")].sum(axis=1) == 100).all()
    assert (front["area"] == front["side"] ** 2).all()
    assert (propose(table, keep_relations=False).front[list("abc")].sum(axis=1) != 100).any()


def test_columns_that_are_no_inputs_are_noticed():
    order = np.random.default_rng(0).permutation(30)
    table = plane().assign(
        n=np.arange(30) + 5, ID=order * 7, cycles=order, remark=["ok"] + [None] * 29, batch=[f"B{i}" for i in order]
    )
    job = table_job(table.assign(day=pd.to_datetime(order % 3, unit="D")), BOTH)
    assert list(job.definition.variables) == ["x", "y", "cycles"]
    assert (
        "Not used as inputs: 'n' (a row number), 'ID' (a row number), 'remark' (mostly blank), 'batch' (a label), "
        "'day' (a date)."
    ) in job.notes
    assert list(table_job(table, BOTH, ["N", "x"]).definition.variables) == ["N", "x"]


def test_options_that_differ_only_in_case_are_pointed_out():
    job = table_job(plane().assign(metal=["Co", "CO", "Ni-Cr", "Ni\u2013Cr", "Co"] * 6), BOTH)
    assert job.definition.variables["metal"] == fr.Choice(["CO", "Co", "Ni-Cr"])
    assert "both 'CO' and 'Co'" in job.notes[-1]


def column(job, name):
    return [job.definition.space().values(row.request.packed)[name] for row in job.rows]


def test_a_choice_can_be_narrowed_and_can_be_of_numbers():
    table = plane().assign(tool=[2.5, 7, 9] * 10)
    job = table_job(table, BOTH, bounds={"tool": fr.Choice([9, 2.5])})
    assert column(job, "tool") == [2.5, 9] * 10
    assert job.notes[0].startswith("Dropped 10 of 30 rows")
    as_typed = table_job(table, BOTH, bounds={"tool": fr.Choice(["9", "2.50"])})
    assert column(as_typed, "tool") == ["2.50", "9"] * 10


def test_a_constant_column_keeps_the_kind_and_the_unit_that_it_was_given():
    job = table_job(plane().assign(oven=200), BOTH, bounds={"oven": fr.Real(100, 300, unit="K")})
    assert job.definition.variables["oven"] == fr.Real(200, 200, unit="K")


@pytest.mark.slow
def test_the_way_a_table_was_saved_does_not_change_the_proposals():
    table = plane()
    untidy = table.iloc[:, ::-1].rename(columns=lambda name: f" {name.upper()}").assign(checked="yes")
    untidy.to_csv("untidy.csv", sep=";", decimal=",", encoding="utf-16")
    table.to_excel("book.xlsx")
    clean = propose(table).front
    for source in ("untidy.csv", Path("book.xlsx")):
        pd.testing.assert_frame_equal(propose(source).front.rename(columns=str.lower)[list(clean)], clean)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"objectives": {}}, "from 1 to 10 objectives"),
        ({"objectives": ["f", "g"]}, "should be a dict"),
        ({"objectives": {"f": "min", "gg": "min"}}, "did you mean 'g'"),
        ({"objectives": {"f": "min", "F": "max"}}, "named twice"),
        ({"objectives": {"f": "min", "g": fr.Objective("min", "q90")}}, "predict the mean"),
        ({"objectives": {"f": "min", "kind": "max"}}, "no usable values: it holds 'a'"),
        ({"algorithm": "nsga2"}, "needs a function to evaluate.*prob-rvea"),
        ({"algorithm": fr.PMOPSO()}, "needs a function to evaluate"),
        ({"algorithm": "prob-reva"}, "did you mean 'prob-rvea'"),
        ({"resampling": "race"}, "does not apply to a table"),
        ({"sead": 1}, "did you mean 'seed'"),
        ({"ignore": ["x", "y", "kind"]}, "no column left"),
        ({"ignore": "f"}, "also given a role"),
        ({"bounds": {"x": (1, 0)}}, "'x'.*reversed"),
        ({"bounds": {"x": 3}}, r"\(low, high\)"),
        ({"bounds": {"x": fr.Integer(0, 1)}}, "Integer, but holds"),
        ({"bounds": {"kind": fr.Choice(["a", "c"])}}, "unknown option 'c'"),
        ({"table": plane().replace({plane()["g"][3]: 1.2e200})}, "1.2e.200 in column 'g' is too large"),
        ({"table": plane(4)}, "4 different designs"),
    ],
)
def test_a_bad_request_is_refused_before_a_run_is_made(changes, cause):
    with pytest.raises(fr.SettingsError, match=cause):
        propose(**{"table": plane().assign(kind=["a", "b"] * 15)} | changes)
    assert not Path("runs").exists()


@pytest.mark.slow
def test_a_job_is_plain_data_whose_run_can_be_loaded_but_not_resumed(tmp_path):
    job = pickle.loads(pickle.dumps(table_job(plane(), BOTH, budget=1000, seed=1)))
    job.create(folder := tmp_path / "run")
    waiting = fr.load(folder)
    assert (waiting.stop_reason, len(waiting.front), len(waiting.evaluations)) == ("unfinished", 0, 30)
    run_table(folder)
    pd.testing.assert_frame_equal(fr.load(folder).front, propose(plane()).front)
    with pytest.raises(fr.RunError, match="optimised a table"):
        fr.resume(folder)
    with sqlite3.connect(folder / "run.db") as connection:
        assert connection.execute("SELECT count(*) FROM pickles").fetchone() == (0,)
        connection.execute("UPDATE facts SET json = '{\"coded\": 1}' WHERE name = 'proposals'")
    with pytest.raises(fr.RunError, match="damaged"):
        fr.load(folder)


@pytest.mark.parametrize(
    ("levels", "bounds", "kind"),
    [
        ([2024, 6061, 7075], {}, "one of [2024, 6061, 7075]"),
        ([304, 316], {}, "one of [304, 316]"),
        ([2024, 6061, 7075], {"k": (2000, 8000)}, None),
        ([298, 323, 373], {}, "a whole number from 298 to 373"),
        ([128, 256, 1024], {}, "a whole number from 128 to 1024"),
        ([3, 28, 365], {}, "a whole number from 3 to 365"),
    ],
)
def test_the_kinds_inferred_are_shown_and_far_apart_codes_are_not_a_range(levels, bounds, kind):
    job = table_job(plane().assign(k=np.resize(levels, 30)), BOTH, bounds=bounds)
    assert isinstance(job.definition.variables["k"], fr.Choice) == (kind or "").startswith("one of")
    assert f"'k' is {kind}" in " ".join(job.notes) if kind else "'k' is" not in " ".join(job.notes)
