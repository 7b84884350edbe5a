"""The short list, the recommendation, and what a verification does to both."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import frontrace as fr
from frontrace.analysis.recommendation import recommend
from frontrace.analysis.shortlist import shortlisted
from frontrace.analysis.verification.intervals import difference
from frontrace.analysis.verification.verdicts import verdict
from frontrace.analysis.wording import notation
from frontrace.cli import app
from frontrace.problems.outputs.statistics import MEAN

T = np.linspace(0, 1, 101)


def listed(f, suggested, size, reach=0.0):
    f = np.column_stack(f)
    return shortlisted(f, f - reach, f + reach, suggested, np.ones(len(f), dtype=bool), size).tolist()


def words(result):
    return " ".join(str(result).split())


def test_a_short_list_spreads_evenly_around_the_suggestion():
    assert listed((T, 1 - T), 50, 5) == [0, 25, 50, 75, 100]
    assert listed((T, 1 - T), 30, 1) == [30]


def test_an_end_that_pays_much_for_no_shown_gain_is_left_out():
    cost, wait = np.array([30, 45, 60, 78, 133.0]), np.array([20, 9, 4, 1.1, 1.0])
    assert listed((cost, wait), 2, 8, reach=np.array([0, 0.3])) == [0, 1, 2, 3]
    assert listed((cost, wait), 2, 8, reach=np.array([0, 0.01])) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("n", [0, 2.5, "3", True])
def test_a_bad_size_is_refused(swarm, plane, n):
    with pytest.raises(fr.SettingsError, match="whole number, 1 or more"):
        swarm(plane(), budget=10).shortlist(n)


@pytest.fixture
def drifting(swarm, plane):
    """A run, and a function that verifies its suggestion once g and c have moved by so much."""
    drift = np.zeros(3)
    problem = plane(
        lambda v, rng: rng.normal((v["x"], 1 - v["x"] + v["y"], v["y"]), 0.02) + drift, constraints={"c": "<= 0.5"}
    )
    result = swarm(problem, budget=400)

    def verify(g=0.0, c=0.0, **how):
        drift[:] = 0, g, c
        return fr.verify(result, problem=problem, accept_changes=True, progress=False, **how)

    return result, verify


def test_a_rejected_design_is_offered_nowhere(drifting):
    result, verify = drifting
    before, first = result.front, result.pick()
    verify(c=1)
    for now in (result, fr.load(result)):
        assert now.verdicts == {first.design: "rejected"}
        assert first.design not in {now.pick().design, now.pick(limits={"x": f">= {first.x}"}).design}
        assert first.design not in set(now.shortlist(50).design)
        assert f"Design {first.design} is rejected: when verified, it breaks the c limit (<= 0.5)" in words(now)
        pd.testing.assert_frame_equal(now.front[before.columns], before)
    row = pd.read_csv(result.export("front.csv")).set_index("design").loc[first.design]
    assert (row.verdict, row.c, row.c_verified) == ("rejected", pytest.approx(first.c), pytest.approx(first.y + 1, 0.1))


def test_nothing_is_suggested_once_all_are_rejected(drifting):
    result, verify = drifting
    verify(c=1, designs=result.front, budget=4 * len(result.front))
    assert (result.shortlist().empty, recommend(result), "Suggested" in str(result)) == (True, None, False)
    with pytest.raises(fr.SettingsError, match="all of the front's were rejected"):
        result.pick()


def test_verified_values_take_the_place_of_the_run_s(drifting):
    result, verify = drifting
    first = result.pick()
    check = verify(g=0.5)
    now = result.current.loc[first.name]
    assert (now.g, now.g_run, now.samples, now.looks_beaten) == (check.values.g.iloc[0], first.g, 30, True)
    assert result.pick().design != first.design
    assert re.search(rf"v +{first.design} .*\n +\(run\) ", str(result))


def test_a_verification_that_bears_the_run_out_keeps_the_suggestion_and_enters_its_reasons(drifting):
    result, verify = drifting
    first = result.pick()
    gap = verify(baseline={"x": first.x, "y": first.y + 0.3}).differences.g.iloc[0]
    advice = recommend(result)
    assert (advice.design, gap) == (first.design, pytest.approx(-0.3))
    assert re.fullmatch(r"Against the baseline, g is 0.3 \(\d+%\) lower; f is about the same.", advice.baseline)
    assert re.search("verified on 30 fresh seeds.* limits is over 99%", advice.certainty)
    assert advice.sentences[1] == advice.baseline
    assert "100%" not in str(result)
    assert [bool(re.search("lower, but .* higher", each)) for each in advice.neighbours] == [True, True]
    shown = CliRunner().invoke(app, ["shortlist", str(result.run_dir), "3", "--json"]).stdout
    assert [row["design"] for row in json.loads(shown)] == list(result.shortlist(3).design)
    assert len(result.predict(result.shortlist(2))) == 2


def test_a_design_that_gains_nothing_on_the_baseline_says_so(drifting):
    result, verify = drifting
    first = result.pick()
    verify(baseline={"x": first.x, "y": first.y - 0.1})
    assert recommend(result).baseline.endswith("So it is not shown to improve on the baseline.")


def test_a_recommendation_of_many_objectives_names_them_all_and_gives_few_figures(swarm, plane):
    names = list("abcdefgh")

    def function(v, rng):
        return rng.normal([*[v["x"]] * 4, *[1 - v["x"]] * 4], 0.002)

    advice = recommend(swarm(plane(function, objectives=dict.fromkeys(names, "min"))))
    assert not re.search(r"\d more", " ".join(advice.sentences))
    assert advice.headline.startswith(f"Design {advice.design} is recommended because")
    for sentence in advice.neighbours:
        assert re.search(r"does better in .* but it does worse in", sentence)
        assert {"a, b, c and d", "e, f, g and h"} == set(re.findall(r" in (.*?) \(above all", sentence))
    assert len(advice.neighbours) == 2
    assert "The widest 95% interval is" in advice.certainty


def test_one_event_breaks_a_limit_of_none(swarm, plane):
    problem = plane(lambda v, rng: (v["x"], 1 - v["x"], rng.random() < v["x"] - 0.8), constraints={"leaks": "<= 0"})
    result = swarm(problem, budget=10)
    safest = result.evaluations.design[result.evaluations.x.idxmin()]
    check = fr.verify(result, [safest], {"x": 1, "y": 0}, budget=120, progress=False)
    sound, leaky = check.verdicts.values()
    assert "meets the leaks limit (<= 0) in every sample" in sound
    assert "breaks the leaks limit" in leaky


def test_chances_that_tie_in_ten_samples_are_told_how_many_would_part_them(plane):
    gap = difference(np.ones(10), np.ones(10), MEAN, (0, 1))
    said = verdict(plane(objectives={"passes": "max"}).definition, [gap], [gap], 10)
    # For 0.9 against 0.999, a power of 80% takes about 70.
    assert 50 <= int(re.search(r"about (\d+) more samples", said)[1]) <= 150


def test_a_limit_means_the_same_in_a_constraint_a_focus_and_a_pick(swarm, plane):
    def run(constraints=None, **options):
        variables = {"x": fr.Integer(0, 10), "y": fr.Choice([0])}
        problem = plane(lambda v: (v["x"], 10 - v["x"]), variables=variables, constraints=constraints or {})
        return swarm(problem, **options)

    assert run().pick(limits={"f": "<= 8"}).f == run(focus={"f": "<= 8"}).pick().f == run({"f": "<= 8"}).pick().f == 8
    assert run().pick(limits={"f": "< 8"}).f == run(focus={"f": "< 8"}).pick().f == 7


def test_the_terminal_shows_what_varies_and_what_binds(swarm, plane):
    variables = {f"pipe {k}": fr.Choice([12]) for k in range(9)} | {"x": fr.Real(0, 1)}
    constraints = {"slack": "<= 5", "head": fr.Constraint("<= 0.6", "q90")}
    problem = plane(lambda v: (v["x"], 1 - v["x"], v["x"], v["x"]), variables=variables, constraints=constraints)
    heading = next(line for line in str(swarm(problem)).splitlines() if line.startswith("  design"))
    assert heading.split() == ["design", "f", "g", "head", "q90", "x"]


@pytest.mark.parametrize(
    ("value", "width", "text"), [(80.93612, 1e-4, "80.94"), (4.137, 1.3, "4.1"), (123456.0, 5000, "123500")]
)
def test_digits_follow_the_interval_as_far_as_they_are_of_use(value, width, text):
    assert notation(width, [value])(value) == text


def test_objectives_that_hardly_conflict_get_a_note(swarm, plane):
    def notes(slope):
        def function(v, rng):
            return rng.normal((100 + 50 * v["y"] + slope * v["x"], 300 + 90 * v["y"] - slope * v["x"]), 1)

        return " ".join(swarm(plane(function), budget=400).notes)

    assert "hardly conflict" in notes(1)
    assert "hardly conflict" not in notes(30)


def test_a_mean_with_its_error_is_said_to_be_read_as_an_array(swarm, plane):
    problem = plane(lambda v: {"f": v["x"], "g": v["y"], "margin": (1.5, 0.1)}, constraints={"margin": ">= 1.2"})
    assert re.search(r"margin was read as an array.* element \[1\] of 2 broke", words(swarm(problem, budget=10)))


def test_a_budget_too_small_for_a_tail_is_named_before_and_after(swarm, plane):
    constraints = {"c": fr.Constraint("<= 5", "q95")}
    problem = plane(lambda v, rng: (v["x"], 1 - v["x"], rng.normal()), constraints=constraints)
    with pytest.warns(UserWarning, match="150 is too small for the q95 of c.* About 1,200"):
        result = swarm(problem, budget=150, resampling="single")
    assert re.search(r"could confirm only 1 of the \d+ best designs.* 1,200 would", words(result))


@pytest.mark.parametrize(("sample", "limit"), [(lambda late: late, "<= 0.05"), (lambda late: not late, ">= 0.95")])
def test_a_budget_too_small_for_a_chance_is_named_early(swarm, plane, caplog, sample, limit):
    def run(budget):
        caplog.clear()
        problem = plane(lambda v, rng: (v["x"], 1 - v["x"], sample(rng.random() < v["x"])), constraints={"c": limit})
        swarm(problem, budget=budget, callback=lambda progress: progress.evaluations >= 30)
        return caplog.text

    assert re.search("c has been only 0 or 1.* 60 is too small.* about 1,700 would", run(60))
    assert not run(100)


def test_a_front_that_stops_short_of_a_chance_names_a_budget(inline, plane):
    problem = plane(lambda v, rng: (1 - v["x"], v["x"], rng.random() < 0.3 * v["x"]), constraints={"c": "<= 0.05"})
    result = inline(problem, budget=60, seed=1)
    assert result.front.x.max() < 0.1
    assert re.search("may stop short of the c limit.* about 1,700", " ".join(result.notes))


def test_a_front_that_lucky_samples_narrowed_says_so(inline, plane):
    def notes(win):
        problem = plane(lambda v, rng: (win(0.1 + 0.85 * v["x"], rng), v["x"]), objectives={"win": "max", "f": "min"})
        return " ".join(inline(problem, algorithm="nsga2").notes)

    assert "lucky samples of win led the search: it expected " in notes(lambda chance, rng: rng.random() < chance)
    assert "lucky" not in notes(lambda chance, rng: rng.normal(chance, 0.05))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "limit"),
    [
        (lambda x, rng: rng.normal(x, 0.05), fr.Constraint("<= 0.682", "q95")),
        (lambda x, rng: rng.poisson(5 * max(0, x - 0.6)), "<= 0"),
    ],
)
def test_a_limit_on_a_tail_or_on_any_event_leaves_a_whole_front(inline, plane, sample, limit):
    """Both limits are at x = 0.6."""
    problem = plane(lambda v, rng: (1 - v["x"], v["x"] + v["y"], sample(v["x"], rng)), constraints={"c": limit})
    with warnings.catch_warnings(action="ignore"):
        fronts = [inline(problem, budget=60, seed=seed).front for seed in range(3)]
    assert np.median([np.ptp(front.x) for front in fronts]) > 0.4
    assert np.mean(pd.concat(fronts).x <= 0.6) > 0.8
