"""Results as people have them: rounded, off the bounds, marked as failed, or saved by another tool."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import frontrace as fr

FILMS = Path(__file__).parents[3] / "shared/data/tables/p3ht_conductivity.csv"
SHARES = {name: fr.Real(0, 1) for name in "abc"}
BOTH = {"f": "min", "g": "min"}
MIXTURE = {"variables": SHARES, "objectives": BOTH, "rules": ["a + b + c == 1"]}
QUICK = {"seed": 1, "algorithm": "nsga2"}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def given(result):
    return result.evaluations.query("purpose == 'initial'")


def untidy_rows(rng):
    """Rows, and how far each is off: by construction, and not by asking the reader."""
    rows, deviations = [], []
    for number, kind in enumerate(rng.permutation(["", "sum", "bound", "step", "far sum", "far bound", "marker", ""])):
        a = round(0.1 + 0.1 * number + rng.uniform(0, 0.02), 3)
        row = {"a": a, "b": 1 - a, "dose": rng.integers(41, 79) / 2, "heat": rng.uniform(1, 2), "rig": "AB"[number % 2]}
        row |= {"f": rng.normal(100, 5), "g": bool(rng.integers(2))}
        row |= {
            "sum": {"b": round(1.004 - a, 3)},
            "bound": {"heat": 0.498},
            "step": {"dose": 30.13},
            "far sum": {"b": 1.05 - a},
            "far bound": {"heat": 3.0},
            "marker": {"f": -1.0},
        }.get(kind, {})
        rows.append(row)
        deviations.append("outside" if "far" in kind else "" if kind in ("", "marker") else "rounding")
    return pd.DataFrame(rows), deviations


@pytest.mark.parametrize("seed", range(2))
def test_every_way_in_makes_the_same_of_the_same_rows(seed, inline):
    rng = np.random.default_rng(seed)
    variables = {"a": fr.Real(0, 1), "b": fr.Real(0, 1), "dose": fr.Real(20, 40, step=0.5), "heat": fr.Real(0.5, 2.5)}
    variables["rig"] = fr.Choice(["A", "B"])
    parts = {"variables": variables, "objectives": {"f": "min", "g": "max"}, "rules": ["a + b == 1"]}
    parts["failure_values"] = [-1]
    problem, names = fr.Problem(lambda x: (200 + x["a"], 0), **parts), itertools.count()
    clean, deviations = untidy_rows(rng)
    typed = clean.rename(columns=lambda name: rng.choice([name, name.upper(), f" {name.title()}_"]))
    typed = typed.replace({"A": "a"}).map(lambda cell: str(cell) if rng.random() < 0.3 else cell)
    rows = typed.to_dict("records")
    clean.rename(columns=str.upper).to_csv("rows.csv", sep=";", decimal=",", index=False, encoding="utf-16")

    def study(fill, **options):
        made = fr.Study(f"study{next(names)}", **parts, **QUICK, **options)
        fill(made)
        return made.result()

    def tell(made):
        for trial, row in zip(made.ask_many(len(rows)), rows, strict=True):
            made.tell(trial.id, row)

    def correct(made):
        for number, row in zip(made.add([clean.iloc[0]] * len(rows)), rows, strict=True):
            made.correct(number, row)

    results = {
        "file": inline(problem, initial="rows.csv", budget=1, **QUICK),
        "table": fr.optimize_table(typed, **parts, budget=100, seed=1, progress=False),
        "start": study(lambda made: None, initial=rows),
        "add a table": study(lambda made: made.add(typed)),
        "add each": study(lambda made: [made.add(row) for row in rows]),
        "tell": study(tell),
        "correct": study(correct),
    }
    remarks = set()
    for way, result in results.items():
        history = result.evaluations[: len(rows)]
        np.testing.assert_allclose(history[["a", "b", "dose", "heat"]], clean[["a", "b", "dose", "heat"]], 1e-15)
        assert history[["rig", "f", "g"]].to_numpy().tolist() == clean[["rig", "f", "g"]].to_numpy().tolist(), way
        assert history.deviation.fillna("").tolist() == deviations, way
        assert (history.status == "failed").tolist() == (clean.f == -1).tolist(), way
        assert history.design.is_unique, way
        remarks.add(tuple(each for each in result.estimates.notes if "`deviation`" in each or "failure_" in each))
    assert [len(each) for each in remarks] == [3]

    run, usable = results["file"], clean.f != -1
    again = given(inline(problem, initial=run, budget=1, **QUICK))
    assert again.deviation.fillna("").tolist()[:-1] == list(itertools.compress(deviations, usable))
    assert run.predict(typed).equals(run.predict(clean))
    row = deviations.index("rounding")
    baseline = fr.verify(run, [len(rows)], rows[row], budget=4, progress=False).values.loc["baseline"]
    assert baseline[list(variables)[:4]].tolist() == pytest.approx(clean.iloc[row, :4].tolist(), abs=0.0021)
    assert baseline.a + baseline.b == pytest.approx(1)


def test_a_rounded_mixture_is_on_the_front_as_given_but_only_valid_ones_are_run(inline):
    def blend(x, rng):
        assert sum(x.values()) == pytest.approx(1)
        return rng.normal(np.ptp(list(x.values())), 0.001, 2)

    third = dict.fromkeys("abc", 0.33)
    result = inline(fr.Problem(blend, **MIXTURE), initial=[third | {"f": 0, "g": 0}], budget=120, algorithm="pmopso")
    rows = result.evaluations
    assert (set(rows.status), result.basis) == ({"ok"}, "confirmed")
    assert third in result.front[list("abc")].to_dict("records")
    assert rows.a[rows.design == 0][1:].tolist() == pytest.approx([1 / 3] * (np.sum(rows.design == 0) - 1))
    first = inline(fr.Problem(blend, **MIXTURE), initial=[third], budget=1).evaluations
    assert first.a[0] == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("step", "rounding", "deviation"),
    [
        (0.5, None, "rounding"),
        (0.5, 0, "outside"),
        (4, None, "outside"),
        (4, 0.1, "rounding"),
        (4, {"dose": 1.8}, "rounding"),
    ],
)
def test_the_user_says_how_much_is_rounding(step, rounding, deviation):
    study = fr.Study("lab", variables={"dose": fr.Real(20, 40, step=step)}, objectives={"f": "min"}, rounding=rounding)
    study.tell(study.ask(), {"dose": 30.27, "f": 1})
    result = study.result()
    assert result.evaluations[["dose", "deviation"]].to_numpy().tolist() == [[30.27, deviation]]
    assert result.front.dose.tolist() == [30.27] * (deviation == "rounding")


def test_a_mistyped_name_does_not_pass_as_a_default(swarm):
    parts = {"variables": {"x": fr.Real(0, 1), "speed": fr.Real(0, 1, default=0.5)}, "objectives": {"f": "min"}}
    run, study = swarm(fr.Problem(lambda x: sum(x.values()), **parts), budget=12), fr.Study("lab", **parts)
    readers = [run.predict, lambda row: fr.verify(run, baseline=row)]
    for read in (*readers, study.add, lambda row: study.add([row])):
        with pytest.raises(fr.SettingsError, match="'sped': did you mean 'speed'"):
            read({"x": 0.1, "sped": 0.9, "f": 1})
    for read in readers:
        with pytest.raises(fr.SettingsError, match="unknown variable 'rpm'"):
            read({"x": 0.1, "rpm": 0.9})
    with pytest.warns(UserWarning, match="Ignored: the unknown variable 'who'"):
        run.predict({"x": 0.1, "speed": 0.9, "who": "Ann"})


def test_a_study_that_has_ended_can_be_given_a_better_row_or_an_earlier_run(swarm, plane):
    problem = plane()
    study = fr.Study("lab", variables=problem.variables, objectives=problem.objectives, budget=4, **QUICK)
    while trial := study.ask():
        study.tell(trial, (trial.x["x"], 1 - trial.x["x"]))
    best = {"x": 0.3, "y": 0.1, "f": -1, "g": -1}
    assert (study.add([]), study.add(best), study.result().front.f.tolist()) == ([], [4], [-1])
    with pytest.raises(fr.SettingsError, match="it is pending"):
        study.add(best | {"state": "RUNNING"})
    assert study.add(swarm(problem, budget=3)) == [5, 6, 7]
    with pytest.raises(fr.SettingsError, match=r"none of the earlier run's results applies.*no output 'g'"):
        study.add(swarm(plane(lambda v: v["x"], objectives={"f": "min"}), budget=3))


def test_a_count_and_a_value_that_was_simulated_were_not_rounded(swarm, plane):
    problem = fr.Problem(lambda x: -x["n"], {"n": fr.Integer(0, 1000)}, {"f": "min"})
    assert swarm(problem, initial=[{"n": 1001, "f": -1001}], budget=2).front.n.max() <= 1000
    old = swarm(plane(), initial=[{"x": 0.499, "y": 0}], budget=1)
    assert given(swarm(plane(rules=["x >= 0.5"]), initial=old, budget=1)).deviation.tolist() == ["outside"]


@pytest.mark.slow
def test_settings_that_are_read_back_a_little_off_are_repeats():
    study = fr.Study("lab", variables={"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, objectives=BOTH, budget=32, seed=1)
    rng, told = np.random.default_rng(0), []
    while trials := study.ask_many(4):
        for trial in trials:
            x, y = rng.normal(list(trial.x.values()), 0.002)
            study.tell(trial, {"x": x, "y": y, "f": rng.normal(x, 0.05), "g": rng.normal(1 - x + y, 0.05)})
            told.append(x)
    result = study.result()
    assert result.evaluations.x.tolist() == told
    assert result.evaluations.design.duplicated().any()
    assert (result.front.f_low < result.front.f_high).all()
    assert set(result.front.x) <= set(told)


@pytest.mark.parametrize(("said", "designs"), [({}, 3), ({"noisy": True}, 2), ({"rounding": 0.005}, 2)])
def test_close_rows_that_nobody_asked_for_are_repeats_if_the_user_has_spoken_of_noise_or_rounding(said, designs):
    rows = [{"x": x, "f": x} for x in (0.5, 0.502, 0.52)]
    parts = {"variables": {"x": fr.Real(0, 1)}, "objectives": {"f": "min"}, **said}
    one_by_one = fr.Study("added", **parts)
    for row in rows:
        one_by_one.add(row)
    for study in (one_by_one, fr.Study("started", **parts, initial=rows)):
        assert study.result().evaluations.design.nunique() == designs


def test_a_value_that_many_rows_share_is_pointed_out_and_can_be_named_later():
    rows = pd.DataFrame({"x": np.arange(12) / 12, "f": [-1, 90, 104, -1, 97, 121, 88, -1, 110, 101, 93, 99]})
    parts = {"variables": {"x": fr.Real(0, 1)}, "objectives": {"f": "min"}}
    result = fr.Study("lab", **parts, initial=rows).result()
    assert set(result.front.f) == {-1}
    assert "say so with failure_values={'f': -1}" in " ".join(result.notes)
    fr.Study("lab", failure_values={"f": -1})
    result = fr.Study("lab", **parts).result()
    assert (result.front.f.tolist(), "say so" in " ".join(result.notes)) == ([88], False)
    assert (result.evaluations.status == "failed").equals(result.evaluations.f == -1)
    assert "say so" not in " ".join(fr.Study("piled", **parts, initial=rows.replace(-1, 87)).result().notes)


def test_a_simulator_s_own_marker_and_a_table_s_word_are_failures(swarm, plane):
    problem = plane(lambda v: (v["x"], -1 if v["y"] > 0.5 else 2 - v["x"]), failure_values=[-1, "crashed"])
    start = [{"x": 0, "y": 0, "f": "Crashed", "g": None}, {"x": 1, "y": 0, "f": 1, "g": 1}]
    result = fr.resume(swarm(problem, initial=start, budget=30), 40, progress=False)
    assert (result.evaluations.status == "failed").equals(result.evaluations.y > 0.5)
    assert (result.front.g.min(), result.evaluations.x.min() > 0) == (1, True)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"rounding": -0.1}, "rounding: should be a share"),
        ({"rounding": 2}, "rounding: should be a share"),
        ({"rounding": {"z": 1}}, "rounding: unknown Real or Integer 'z'"),
        ({"failure_values": {"x": 0}}, "failure_values: unknown output 'x'"),
        ({"failure_values": [None]}, "should be numbers or words"),
    ],
)
def test_a_bad_setting_is_refused(plane, setting, cause):
    with pytest.raises(fr.SettingsError, match=cause):
        plane(**setting)


def test_further_outputs_of_an_earlier_run_can_be_limited_and_the_rest_come_along(swarm, plane):
    def weigh(v):
        return {"f": v["x"], "g": 1 - v["x"], "mesh": "fine"} | ({"mass": v["y"]} if v["x"] < 0.8 else {})

    old = swarm(plane(weigh), budget=30)
    new = swarm(plane(weigh, objectives={"f": "min"}, constraints={"mass": "<= 0.5"}), initial=old, budget=1)
    columns, weighed = ["x", "f", "g", "mass", "mesh"], old.evaluations.dropna(subset="mass")
    assert given(new)[columns].to_numpy().tolist() == weighed[columns].to_numpy().tolist()
    assert "Matched: 'x', 'y', 'f', 'mass'." in " ".join(new.notes)
    assert f"{30 - len(weighed)} of 30 rows are left out, since the earlier run has no single" in " ".join(new.notes)


def test_the_worst_of_an_array_does_not_stand_in_for_its_other_end(swarm, plane):
    def load(v):
        return v["x"], 1 - v["x"], [v["y"], v["y"] + 1]

    old = swarm(plane(load, constraints={"h": "<= 5"}), budget=20)
    new = swarm(plane(load, constraints={"h": ">= 0.5"}), initial=old, budget=1)
    assert given(new).h.tolist() == old.evaluations.y.tolist()
    single = plane(lambda v: (0, 0), objectives={"f": "min", "h": "max"})
    assert given(swarm(single, initial=old, budget=1)).empty


def test_an_option_that_has_gone_is_not_read_as_one_that_is_spelt_like_it(swarm):
    def problem(*metals):
        return fr.Problem(lambda x: x["x"], {"x": fr.Real(0, 1), "metal": fr.Choice(metals)}, {"f": "min"})

    old = swarm(problem("Co", "CO"), budget=20)
    assert len(given(swarm(problem("CO", "Ni"), initial=old, budget=1))) == (old.evaluations.metal == "CO").sum()


@pytest.fixture
def optuna_table():
    x = np.linspace(0, 1, 12)
    table = pd.DataFrame({"number": range(12), "value": (x - 0.3) ** 2, "params_x": x, "state": "COMPLETE"})
    table["duration"] = pd.to_timedelta(297.2 + 100 * x, unit="s")
    table.loc[9:, "state"] = ["PRUNED", "RUNNING", "WAITING"]
    table.loc[9, "value"] = -5
    table.loc[10:, ["value", "duration"]] = None
    table.loc[11, "params_x"] = None
    table.to_csv("trials.csv", index=False)
    return table


def test_optuna_s_durations_are_seconds_and_its_pending_trials_are_no_results(optuna_table, swarm):
    problem = fr.Problem(lambda x: (0, 0), {"x": fr.Real(0, 1)}, {"value": "min", "duration": "min"})
    for source in (optuna_table, "trials.csv"):
        rows = swarm(problem, initial=source, initial_columns={"x": "params_x"}, budget=1).evaluations
        assert rows.duration[:9].tolist() == pytest.approx(297.2 + 100 * optuna_table.params_x[:9])
        assert rows.x[9:].tolist() == pytest.approx([10 / 11])


def test_a_table_job_takes_one_objective(optuna_table):
    result = fr.optimize_table("trials.csv", {"value": "min"}, budget=1000, seed=1, progress=False)
    assert list(result.definition.variables) == ["params_x"]
    assert result.pick().params_x == pytest.approx(0.3, abs=0.03)


@pytest.mark.slow
@pytest.mark.skipif(not FILMS.exists(), reason="the table of films is not here")
def test_published_films_whose_shares_add_up_to_about_100():
    table = pd.read_csv(FILMS)
    *shares, conductivity = table.columns
    rule, best = " + ".join(f"`{name}`" for name in shares) + " == 100", table.groupby(shares).mean().max().item()
    result = fr.optimize_table(FILMS, {conductivity: "max"}, rules=[rule], budget=500, seed=1, progress=False)
    assert set(result.evaluations.deviation.dropna()) == {"rounding"}
    assert result.front[conductivity][result.front.measured].tolist() == [best] == [838.31]
    assert (result.front[f"{conductivity}_low"] >= 0).all()
    study = fr.Study("lab", initial=result, budget=20, seed=1)
    assert study.result().front[conductivity].tolist() == [best]
    trials = pd.DataFrame(trial.x for trial in study.ask_many(12))
    for proposals in (result.front[~result.front.measured], result.next_experiments, trials):
        np.testing.assert_allclose(proposals[shares].sum(axis=1), 100)
