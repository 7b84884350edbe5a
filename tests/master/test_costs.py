"""Runs that pay by cost, with cheaper levels and evaluations that are stopped early."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import frontrace as fr
from frontrace.analysis.spending import agreements, spending

pytestmark = [pytest.mark.usefixtures("thrifty"), pytest.mark.filterwarnings("ignore::UserWarning")]
LEVELS = {"coarse": 1, "medium": 2, "fine": 8}


def simulate(x, fidelity):
    """Every cheaper level, and every step but the last, flatters the first objective."""
    for left in (3, 2, 1, 0):
        f = x["x"] - 10 * left - 100 * (fidelity != "fine")
        yield {"f": f, "g": 1 - x["x"] + x["y"], "flattered": float(f < 0)}


@pytest.fixture
def problem(plane):
    return plane(simulate, fidelities=LEVELS, steps=4)


@pytest.mark.parametrize("workers", [1, [1, 1, 3]])
def test_the_budget_and_the_clock_go_by_cost(problem, swarm, workers):
    seen = []
    result = swarm(problem, budget=20, workers=workers, callback=lambda progress: seen.append(progress.evaluations))
    rows = result.evaluations
    assert set(zip(rows.fidelity, rows.status, strict=True)) == {(a, b) for a in LEVELS for b in ("ok", "stopped")}
    assert rows.cost.tolist() == (rows.fidelity.map(LEVELS) / 8 * rows.steps / 4).tolist()
    assert 19 < result.spent == rows.cost.sum() <= 20 == max(seen)
    assert np.allclose(rows.end - rows.start, rows.cost * np.atleast_1d(workers)[rows.worker])
    pauses = rows.groupby("worker").start.shift(-1) - rows.end
    assert np.allclose(pauses[rows.end < result.elapsed / 3], 0)
    assert result.curves.groupby("evaluation").step.max().to_dict() == dict(
        zip(rows.evaluation, rows.steps, strict=True)
    )


def test_no_reported_value_rests_on_a_cheaper_level_or_a_stopped_evaluation(problem, swarm):
    result = swarm(problem, budget=60)
    assert result.evaluations.f.min() < -100
    assert (result.front.f == result.front.x).all()
    assert not result.front.flattered.any()
    assert result.predict({"x": 0.5, "y": 0.1}).f[0] == pytest.approx(0.5, abs=0.05)
    verified = fr.verify(result, progress=False)
    assert verified.log.history is verified.log
    assert (verified.log.outputs[:, 0] >= 0).all()
    assert len(pd.read_csv(result.export("all.csv", evaluations=True))) == len(result.evaluations) > 100


def test_the_report_shows_the_cost_each_levels_agreement_and_the_stopped_curves(problem, swarm):
    given = [
        {"x": x, "y": 0, "f": x + (level != "fine"), "g": g, "fidelity": level}
        for x in (0.1, 0.2, 0.3, 0.4, 0.5)
        for level, g in (("coarse", x), ("fine", 1 - x))
    ]
    result = swarm(problem, budget=6, initial=given)
    history, rows = result.log.history, result.evaluations.query("purpose != 'initial'")
    spent = {(each.level, each.ending): each.cost for each in spending(problem, history)}
    assert spent["fine", "stopped early"] == rows.query("fidelity == 'fine' and status == 'stopped'").cost.sum()
    assert sum(spent.values()) == result.spent
    agreed = [(each.level, each.output, each.bias, each.rank_correlation) for each in agreements(problem, result.log)]
    assert agreed == [pytest.approx(each) for each in (("coarse", "f", 1, 1), ("coarse", "g", -0.4, -1))]
    page = result.report().read_text()
    assert all(title in page for title in ("Where the cost went", "each level agreed", "that were stopped"))

    refuted = swarm(problem, budget=20, initial=[row | {"f": row["f"] + 5} for row in given])
    assert (refuted.evaluations.status == "refuted").any()
    assert all(each.truth.max() < 5 for each in agreements(problem, refuted.log))


@pytest.mark.parametrize("lost", ["nothing", "the snapshot", "the search"])
def test_a_resumed_run_goes_on_as_it_would_have(problem, swarm, caplog, lost, monkeypatch):
    caplog.set_level(logging.INFO, "frontrace")
    whole = swarm(problem, budget=20, workers=1).evaluations
    first = swarm(problem, budget=20, workers=1, callback=lambda progress: progress.evaluations >= 10)
    if lost != "nothing":
        Path(first, "snapshot").unlink()
    if lost == "the search":
        monkeypatch.setattr("frontrace.master.core.run_state.RunState.replay", lambda *_: False)
    resumed = fr.resume(first, progress=False)
    assert 19 < resumed.spent <= 20
    assert ("does not repeat" in caplog.text) == (lost == "the search")
    if lost != "the search":
        same = whole.columns.drop(["start", "end", "attempts"])
        pd.testing.assert_frame_equal(resumed.evaluations[same], whole[same])
    assert len(fr.resume(resumed, progress=False).evaluations) == len(resumed.evaluations)


@pytest.mark.parametrize("broken", ["coarse", "fine"])
def test_only_failures_of_the_last_level_end_a_run(plane, swarm, broken):
    def solve(x, fidelity):
        return 1 / (fidelity != broken), x["x"]

    problem = plane(solve, fidelities={"coarse": 1, "fine": 10})
    if broken == "fine":
        with pytest.raises(fr.ObjectiveError, match="no evaluation at the last level, 'fine', succeeded"):
            swarm(problem, budget=100, run_dir="run")
        assert fr.load("run").spent < 20
    else:
        result = swarm(problem, budget=20)
        assert result.stop_reason == "budget"
        assert "failure_rate" not in result.front
        assert "of them at a cheaper level" in result.notes[-1]


def test_a_problem_without_them_keeps_the_names_for_its_further_outputs(plane, swarm):
    rows = swarm(plane(lambda x: {"f": 1, "g": 2, "cost": 3, "steps": 4}), budget=3).evaluations
    assert (set(rows.cost), set(rows.steps), "fidelity" in rows) == ({3}, {4}, False)


def test_a_failure_pays_for_the_steps_that_it_used(plane, swarm):
    def train(x, rng):
        yield x["x"], x["y"]
        yield x["x"], 1 / int(rng.random() < 0.7)
        yield from [(x["x"], x["y"] / 2)] * 3

    result = swarm(plane(train, steps=5), budget=20, workers=1, retries=0)
    assert set(result.evaluations.query("status == 'failed'").cost) == {2 / 5}
    assert 19 < result.spent <= 20
    verified = fr.verify(result, progress=False).log
    assert len(verified.failures) > 0
    assert set(verified.cost) == {1}
