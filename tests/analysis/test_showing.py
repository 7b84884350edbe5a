"""What a user sees of a result: one number for a design, the answer on a small screen, and units."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import frontrace as fr
from frontrace.analysis.convergence import Curve
from frontrace.analysis.plots.style import MEASURED
from frontrace.terminal.printing import print_result


def noisy(v, rng):
    return rng.normal((v["x"], 1 - v["x"] + v["y"]), 0.05)


@pytest.mark.parametrize("function", [noisy, lambda v: (v["x"], 1 - v["x"] + v["y"])])
def test_a_design_has_one_number_in_the_front_and_the_evaluations(swarm, plane, function):
    result = swarm(plane(function), budget=400)
    evaluated = result.evaluations.groupby("design")[["x", "y"]].first()
    assert evaluated.loc[result.front.design].to_numpy().tolist() == result.front[["x", "y"]].to_numpy().tolist()
    assert list(result.front.index) == list(range(len(result.front)))
    assert fr.load(result.run_dir).front.design.equals(result.front.design)


def test_the_suggestion_shows_its_chance_of_being_feasible_and_its_failures(swarm, plane):
    def unsteady(v, rng):
        return None if rng.random() < 0.2 else (*noisy(v, rng), rng.normal(v["x"], 0.1))

    result = swarm(plane(unsteady, constraints={"c": "<= 0.6"}), budget=400)
    suggestion, pick = str(result).partition("* Suggested")[2], result.pick()
    assert pick.feasible_chance > 0.995
    assert "feasible_chance over 99%" in suggestion
    assert f"failure_rate {pick.failure_rate:.0%}" in suggestion


def test_a_plot_explains_its_hollow_marks_only_if_it_has_some(swarm, plane):
    def explains(result):
        return any("looks beaten" in each.name for each in result.plot().data)

    confirmed = swarm(plane(noisy), budget=1000)
    assert confirmed.beaten_by
    assert explains(confirmed)
    assert not explains(swarm(plane()))


def test_a_table_s_new_proposals_are_numbered_after_its_rows_and_keep_to_the_bounds():
    x, y = np.random.default_rng(0).random((2, 25))
    table = pd.DataFrame({"x": x, "y": y, "f": np.maximum(x - 0.3, 0), "g": (1 - x) ** 2 + y})
    objectives = {"f": fr.Objective("min", bounds=(0, None)), "g": "min"}
    result = fr.optimize_table(table, objectives, budget=300, seed=1, progress=False)
    is_a_row = result.front.x.isin(x) & result.front.y.isin(y)
    assert result.front.design.is_unique
    assert (result.front.design < 25).equals(is_a_row)
    assert result.front.f_low.min() == 0


def test_a_table_s_measured_rows_are_told_from_its_predictions(capsys, monkeypatch):
    monkeypatch.setenv("LINES", "100")  # So that the whole short list is printed.
    rng = np.random.default_rng(0)
    x, y = rng.random((2, 25))
    table = pd.DataFrame({"x": x, "y": y, "f": rng.normal(x, 0.05), "g": rng.normal((1 - x) ** 2 + y, 0.05)})
    result = fr.optimize_table(table, {"f": "min", "g": "min"}, budget=200, seed=1, progress=False)
    front, plot = result.front, result.plot()
    assert 2 < front.measured.sum() < len(front) <= 40
    assert [each == "diamond" for each in next(plot.select_traces({"name": "front"})).marker.symbol] == [
        *front.measured
    ]
    key = [each.name for each in plot.data if each.showlegend is not False]
    assert key[-3:] == ["predicted", "measured", "looks beaten, within its error"]
    others = set(front.design[front.measured]) - {result.pick().design}
    dots = re.findall(rf'fill="{MEASURED}"><title>design (\d+)', result._repr_html_())
    print_result(result)
    assert set(map(int, dots)) == others
    marked = set(map(int, re.findall(r"(?m)^= +(\d+)", capsys.readouterr().out)))
    assert marked == others & set(result.shortlist().design) != set()


@pytest.mark.parametrize(("objectives", "variables"), [(1, 2), (2, 30), (3, 6), (8, 12)])
def test_the_answer_fits_80_by_24(swarm, capsys, monkeypatch, objectives, variables):
    def function(v, rng):
        return rng.normal(100 * np.cos(np.arange(objectives) + 6 * v["variable 0"]), 3)

    names = [f"f{k}" for k in range(objectives)]
    kinds = {f"variable {k}": fr.Real(0, 1) for k in range(variables)}
    result = swarm(fr.Problem(function, kinds, dict.fromkeys(names, "min")), budget=500, run_dir="run")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    print_result(result)
    for text in (str(result), capsys.readouterr().out):
        screen = [line[start : start + 80] for line in text.splitlines() for start in range(0, len(line) or 1, 80)]
        assert len(screen) < 24
        assert next(line for line in screen if line.startswith("  design")).split()[1 : 1 + objectives] == names
        assert f"* Suggested: design {result.pick().design}" in screen
        assert f"variable 0 {result.pick()['variable 0']:.4g}" in text
        assert any(re.match(rf"\* +{result.pick().design} ", line) for line in screen)


def test_designs_that_look_beaten_are_counted_and_not_printed(swarm, plane, capsys):
    result = swarm(plane(noisy, objectives={"f": "min", "g": "min"}), budget=1500, resampling="single")
    f = result.front.set_index("design")[["f", "g"]]
    beaten = [number for number, row in f.iterrows() if (f < row).all(axis=1).any()]
    assert beaten
    assert list(result.front.design[result.front.looks_beaten]) == beaten
    assert all((f.loc[rival] < f.loc[number]).all() for number, rival in result.beaten_by.items())
    print_result(result)
    printed = capsys.readouterr().out
    rows = [int(number) for number in re.findall(r"(?m)^[ *] +(\d+)  ", printed)]
    assert rows == list(result.shortlist().design)
    assert not set(rows) & set(beaten)
    assert f"Of the rest, {len(beaten)} look beaten." in printed


def test_units_label_what_is_shown_and_cannot_change(swarm, plane):
    def problem(unit):
        variables = {"x": fr.Real(0, 1, unit="mm"), "y": fr.Real(0, 1)}
        return plane(variables=variables, objectives={"f": fr.Objective("min", unit=unit), "g": "min"})

    first = swarm(problem(None), budget=20)
    result = fr.resume(first, 30, problem=problem("<kg>"), progress=False)
    assert all(label in str(result) for label in ("x (mm)", "f (<kg>)"))
    assert "f (&lt;kg&gt;)" in result._repr_html_()
    assert result.plot().layout.xaxis.title.text == "f (&lt;kg&gt;, lower is better)"
    with pytest.raises(fr.SettingsError, match="differ from the run's"):
        fr.resume(result, 40, problem=problem("g"))
    with pytest.raises(fr.SettingsError, match="'f' is in g, and the earlier run has it in <kg>"):
        swarm(problem("g"), initial=result)
    with pytest.raises(fr.SettingsError, match="more than one unit: s and h"):
        plane(objectives={"f": fr.Objective(unit="s")}, constraints={"f": fr.Constraint("<= 1", unit="h")})


def test_one_noisy_sample_outside_a_limit_is_not_called_infeasible(swarm, plane):
    problem = plane(lambda v, rng: (v["x"], 1 - v["x"], rng.random() < 0.1), constraints={"late": "<= 0.5"})
    result = swarm(problem, budget=100, resampling="single")
    assert len(next(result.plot().select_traces({"name": "outside a limit"})).x) == result.evaluations.late.sum()


def test_a_notebook_gets_a_plot_with_every_design_in_its_place(swarm, plane):
    result = swarm(plane(noisy), budget=300)
    picture = ElementTree.fromstring(re.search("<svg.*</svg>", result._repr_html_(), re.DOTALL)[0])
    dots = np.array([[float(dot.get("cx")), -float(dot.get("cy"))] for dot in picture.iter("circle")])
    for drawn, name in zip(dots.T, "fg", strict=True):
        assert np.corrcoef(drawn, result.front[name])[0, 1] > 0.9999


@pytest.mark.parametrize(
    ("last_third", "words"),
    [
        (np.linspace(0.3, 0.1, 10), "Still improving"),
        (np.linspace(0.05, 0.25, 10), "vary"),
        (np.full(10, 0.6), "No gain"),
    ],
)
def test_the_words_on_progress_follow_the_end_of_the_curve(last_third, words):
    steps = np.arange(1, 31)
    assert words in Curve(steps, steps, np.append(np.linspace(0.5, 0.35, 20), last_third), noisy=True).advice
