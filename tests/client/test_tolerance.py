"""Ending the search when the front has stopped moving."""

import moocore
import numpy as np
import pytest

import frontrace as fr

TRUE_FRONT = np.linspace([0, 1], [1, 0], 200)


def noisy(v, rng):
    return rng.normal([v["x"], 1 - v["x"] + v["y"]], 0.05)


def gap(result):
    x, y = result.front.x, result.front.y
    return moocore.igd_plus(np.column_stack([x, 1 - x + y]), ref=TRUE_FRONT)


@pytest.mark.parametrize("algorithm", ["auto", "nsga2", "pmopso"])
def test_a_run_with_no_budget_converges_near_the_true_front(inline, plane, algorithm):
    result = inline(plane(), budget=None, tolerance=0.02, algorithm=algorithm)
    assert (result.stop_reason, result.basis) == ("converged", "exact")
    assert gap(result) < 2 * 0.02
    assert len(result.evaluations) < 2000


@pytest.mark.usefixtures("brief_model_search")
def test_a_run_that_converges_before_it_would_confirm_does_not_blame_its_budget(inline, plane):
    result = inline(plane(noisy), budget=None, tolerance=0.3)
    assert (result.stop_reason, result.basis) == ("converged", "modelled")
    assert [note[:29] for note in result.notes if "fresh samples" in note] == ["The search converged too soon"]


def test_a_search_that_still_gains_spends_its_budget(inline):
    result = inline(fr.builtin("zdt1"), budget=1000, tolerance=0.02, algorithm="nsga2")
    assert (result.stop_reason, len(result.evaluations)) == ("budget", 1000)


@pytest.mark.slow
def test_a_noisy_run_confirms_and_ends_the_same_if_it_is_killed_meanwhile(inline, plane, caplog):
    options = {"budget": 20_000, "tolerance": 0.03, "workers": 1, "confirm": True}
    whole = inline(plane(noisy), **options)
    assert (whole.stop_reason, whole.basis) == ("converged", "confirmed")
    assert (whole.evaluations.purpose == "confirm").mean() == pytest.approx(0.15, abs=0.01)
    assert gap(whole) < 0.04
    part = inline(plane(noisy), callback=lambda now: now.evaluations > 0.9 * len(whole.evaluations), **options)
    (part.run_dir / "snapshot").unlink()
    resumed = fr.resume(part.run_dir, progress=False)
    assert (resumed.stop_reason, list(resumed.evaluations.seed)) == ("converged", list(whole.evaluations.seed))


@pytest.mark.slow
def test_outputs_that_are_only_noise_do_not_keep_it_going(inline, plane):
    result = inline(plane(lambda v, rng: rng.normal(size=2)), budget=5000, tolerance=0.02)
    assert result.stop_reason == "converged"


@pytest.mark.parametrize("keeps_snapshot", [True, False])
@pytest.mark.parametrize(
    ("changes", "ending"),
    [({"tolerance": 0.04}, "converged"), ({"budget": 9000}, "converged"), ({"tolerance": None}, "budget")],
)
def test_a_converged_run_goes_on_only_when_asked_for_more(swarm, plane, changes, ending, keeps_snapshot):
    first = swarm(plane(), budget=1500, tolerance=0.05)
    for same in ({}, {"tolerance": 0.1}):
        assert len(fr.resume(first.run_dir, progress=False, **same).evaluations) == len(first.evaluations)
    if not keeps_snapshot:
        (first.run_dir / "snapshot").unlink()
    longer = fr.resume(first.run_dir, progress=False, **changes)
    assert longer.stop_reason == ending
    assert len(longer.evaluations) > 1.4 * len(first.evaluations)


def test_a_tolerance_that_comes_with_a_resume_judges_the_whole_run(swarm, plane):
    first = swarm(plane(), budget=5000, callback=lambda now: now.evaluations >= 600)
    result = fr.resume(first.run_dir, tolerance=0.05, progress=False)
    assert result.stop_reason == "converged"
    assert len(result.evaluations) < 700


def test_a_study_converges_though_a_correction_has_rebuilt_its_search(plane):
    parts = {"variables": plane().variables, "objectives": plane().objectives, "algorithm": "pmopso"}
    study = fr.Study("study", **parts, budget=200, tolerance=0.3, seed=1)
    while trial := study.ask():
        study.tell(trial, outputs := plane().function(trial.x))
        if trial.id == 60:
            study.correct(trial, (outputs[0], outputs[1] + 1))
    assert study.result().stop_reason == "converged"
    assert fr.Study("study", tolerance=0.001).ask()


@pytest.mark.parametrize("given", [0, 1, 2, -0.1, True, "2%", np.nan])
def test_a_tolerance_must_be_a_share(inline, plane, given):
    with pytest.raises(fr.SettingsError, match=r"tolerance.*share"):
        inline(plane(), tolerance=given)
