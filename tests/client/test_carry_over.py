"""A warm start from a run whose variables were not quite these, and from tables with steps, conditions and rules."""

import re
import warnings

import pytest

import frontrace as fr

OLD = {"a": fr.Real(0, 1), "n": fr.Integer(1, 3), "mode": fr.Choice(["off", "on"])}
GAIN = {"gain": fr.Real(0, 1, when={"mode": "on"})}


def simulate(x):
    return {"f": x["a"] + x.get("n", 2), "g": x.get("gain", 0.5) - x["a"] + (x["mode"] == "off"), "h": [x["a"], 2]}


def problem(variables, **more):
    return fr.Problem(simulate, variables, **{"objectives": {"f": "min", "g": "min"}} | more)


@pytest.fixture
def old(swarm):
    return swarm(problem(OLD), budget=40)


@pytest.fixture
def start(swarm):
    """The rows that came from the warm start, the others, and its warnings."""

    def run(new, initial):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rows = swarm(new, initial=initial, budget=15, workers=1, seed=2, resampling="single", confirm=False)
        given = rows.evaluations.purpose == "initial"
        return rows.evaluations[given], rows.evaluations[~given], " ".join(str(each.message) for each in caught)

    return run


def cells(table, names=("a", "n", "mode", "f", "g")):
    return table[list(names)].to_numpy().tolist()


def test_a_wider_range_more_options_and_another_order_keep_everything(old, start):
    wider = {"mode": fr.Choice(["auto", "on", "off"]), "n": fr.Real(0, 9), "a": fr.Real(-1, 2)}
    given, _, notes = start(problem(wider | {"delay": fr.Real(0, 1, when={"mode": "auto"})}), old)
    assert (cells(given), notes) == (cells(old.evaluations), "")


def test_a_new_variable_takes_its_default_and_needs_one(old, start):
    given, _, notes = start(problem(OLD | {"gain": fr.Real(0, 1, when={"mode": "on"}, default=0.5)}), old.run_dir)
    assert cells(given) == cells(old.evaluations)
    assert given.gain.fillna(-1).tolist() == [0.5 if mode == "on" else -1 for mode in given["mode"]]
    assert "'gain' is taken to have been 0.5" in notes
    with pytest.raises(fr.SettingsError, match=r"no variable 'gain': .* default="):
        start(problem(OLD | GAIN), old)


def test_what_no_longer_fits_is_left_out_and_counted_by_cause(old, start):
    given, _, notes = start(problem(OLD | {"n": fr.Integer(2, 2), "mode": fr.Choice(["on"])}), old)
    rows = old.evaluations
    assert cells(given) == cells(rows[(rows.n == 2) & (rows["mode"] == "on")]) != []
    on = rows["mode"] == "on"
    assert re.search(rf"{(on & (rows.n != 2)).sum()} of 40 rows are left out; row \d+: n should be fixed at 2", notes)
    assert re.search(rf"{(~on).sum()} of 40 rows are left out; row \d+: mode should be one of \['on'\]", notes)


def test_a_variable_that_was_inactive_needs_a_default_once_it_is_not(swarm, start):
    old = swarm(problem(OLD | GAIN), budget=40)
    given, _, notes = start(problem(OLD | {"gain": fr.Real(0, 1)}), old)
    assert (set(given["mode"]), "'gain' was inactive in some" in notes) == ({"on"}, True)
    given, _, _ = start(problem(OLD | {"gain": fr.Real(0, 1, default=0.25)}), old)
    assert given.gain.tolist() == old.evaluations.gain.fillna(0.25).tolist()


@pytest.mark.parametrize(
    ("variables", "note"),
    [
        ({"a": OLD["a"], "mode": OLD["mode"]}, "varied 'n', which is no variable now"),
        (OLD | {"n": fr.Integer(7, 7)}, "40 of 40 rows are left out"),
    ],
)
def test_when_no_result_applies_some_of_the_old_front_is_evaluated_again(old, start, variables, note):
    given, run, notes = start(problem(variables), old)
    count = min(len(old.front), 10)
    assert given.empty
    assert note in notes
    assert f"{count} of the earlier front's designs will be evaluated again" in notes
    assert set(run.a[:count]) <= set(old.front.a)


def test_a_band_on_an_array_is_judged_anew_by_both_ends(swarm):
    old = swarm(problem(OLD, constraints={"h": "between 0.5 and 2.1"}), budget=40)
    new = problem(OLD, objectives={"f": "min", "n": "max"}, constraints={"h": "between -1 and 1.9"})
    result = swarm(new, initial=old, budget=1)
    assert result.front.empty
    assert set(result.evaluations.h) == {2}


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_results_that_break_a_rule_stay_off_the_front_with_a_note(old, inline, algorithm):
    broken = old.evaluations.a < 0.5
    with pytest.warns(UserWarning, match=f"{broken.sum()} of 40 rows break a rule"):
        result = inline(problem(OLD, rules=["a >= 0.5"]), initial=old, budget=12, algorithm=algorithm)
    for each in (result, fr.resume(result.run_dir, budget=16, progress=False)):
        assert (each.evaluations.a < 0.5).sum() == broken.sum() > 0
        assert each.front.a.min() >= 0.5
        assert "break a rule" in " ".join(each.notes)


def test_a_table_needs_no_value_for_an_inactive_variable_and_its_steps_are_cleaned(start):
    new = problem({"a": fr.Real(0, 1, step=0.05), "n": fr.Integer(1, 3, default=3), "mode": OLD["mode"]} | GAIN)
    rows = [
        {"a": 0.1 + 0.05, "mode": "off"},
        {"a": 0.15, "mode": "off", "gain": 0.9},
        {"a": 1, "mode": "on", "gain": 0},
    ]
    _, run, notes = start(new, rows)
    assert cells(run[:2], ["a", "n", "mode"]) == [[0.15, 3, "off"], [1, 3, "on"]]
    assert "no column 'n'" in notes
    assert "'gain' has a value in 1 rows in which it is inactive" in notes


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"a": 0.12, "mode": "off"}, "a should be a number from 0 to 1 in steps of 0.05"),
        ({"a": 0.1, "mode": "on"}, "unknown column 'gain'"),
        ({"a": 0.9, "mode": "off"}, "breaks 'a <= 0.5', so it cannot be evaluated"),
    ],
)
def test_a_design_that_is_not_valid_is_never_evaluated(start, row, message):
    with pytest.raises(fr.SettingsError, match=message):
        start(problem({"a": fr.Real(0, 1, step=0.05), "mode": OLD["mode"]} | GAIN, rules=["a <= 0.5"]), [row])
