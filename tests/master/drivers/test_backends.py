"""What a job must do on either backend."""

import importlib
import os
import random
import threading
import time

import numpy as np
import pytest

import frontrace as fr


@pytest.fixture(params=["inline", pytest.param("ray", marks=pytest.mark.ray)])
def run(request, swarm):
    if request.param == "ray":
        request.getfixturevalue("started_ray")
    return lambda problem, **options: swarm(problem, **{"backend": request.param, "workers": 2, **options})


def test_evaluations_have_the_priority_of_the_process_that_started_them(run, plane):
    assert set(run(plane(lambda v: (v["x"], os.nice(0))), budget=10, workers=1).evaluations.g) == {os.nice(0)}


def test_a_job_spends_its_budget_and_its_folder_gives_the_same_result(run, plane):
    offset = 10  # A closure, and a lambda.
    result = run(plane(lambda v: (v["x"] + offset, 1 - v["x"] + v["y"])), run_dir="here")
    evaluations = result.evaluations
    assert (len(evaluations), result.stop_reason) == (200, "budget")
    assert list(evaluations)[:11] == [
        "x",
        "y",
        "f",
        "g",
        "status",
        "error",
        "attempts",
        "worker",
        "seed",
        "start",
        "end",
    ]
    assert list(result.front) == ["x", "y", "f", "f_low", "f_high", "g", "g_low", "g_high", "samples", "design"]
    assert (evaluations.f == evaluations.x + offset).all()
    for _, own in evaluations.groupby("worker"):
        assert (own.start.to_numpy()[1:] >= own.end.to_numpy()[:-1]).all()
    assert result.elapsed == evaluations.end.max() - evaluations.start.min()
    assert 0 < result.utilization <= 1
    assert fr.load("here").front.equals(result.front)


def test_global_generators_give_each_sample_its_own_reproducible_draws(run, plane):
    before = random.getstate()
    evaluations = run(plane(lambda v: (np.random.random(), random.random()))).evaluations  # noqa: NPY002
    assert evaluations.f.is_unique
    assert evaluations.g.is_unique
    assert evaluations.f.tolist() == [np.random.RandomState(seed).rand() for seed in evaluations.seed]
    assert evaluations.g.tolist() == [random.Random(seed).random() for seed in evaluations.seed]
    assert random.getstate() == before


def test_random_exceptions_are_retried_within_bounds_and_enter_no_estimate(run, plane):
    def flaky(v, rng):
        if rng.random() < 0.2:
            raise OSError("licence server is busy")
        return v["x"], 1 - v["x"] + v["y"]

    result = run(plane(flaky), budget=400, retries=1)
    evaluations, front = result.evaluations, result.front
    failed = evaluations[evaluations.status == "failed"]
    assert len(evaluations) == 400
    assert 4 <= len(failed) <= 32  # 4% fail twice.
    assert set(failed.attempts) == {2} == {evaluations.attempts.max()}
    assert set(failed.error) == {"OSError: licence server is busy"}
    assert failed.f.isna().all()
    assert (front.g == 1 - front.x + front.y).all()
    assert f"{len(failed)} of 400 evaluations failed" in result.notes[-1]


def always_raises(v):
    return 1 / 0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (always_raises, r"(?s)in always_raises.*return 1 / 0.*ZeroDivisionError"),
        (lambda v: (1, 2, 3), "returned 3 values, expected 2"),
        (lambda v: {"f": 1, "G": 2}, "did you mean 'g'"),
    ],
)
def test_a_broken_objective_stops_the_run_early_with_the_cause(run, plane, function, message):
    with pytest.raises(fr.ObjectiveError, match=message):
        run(plane(function), run_dir="here")
    assert len(fr.load("here").evaluations) < 20


def test_a_time_limit_ends_a_run_without_a_budget(run, plane):
    result = run(plane(), budget=None, time_limit=1.5, eval_time=0.05)
    assert result.stop_reason == "time_limit"
    assert len(result.evaluations) <= 60


def test_faster_workers_do_proportionally_more(inline, plane):
    evaluations = inline(plane(), workers=[1, 2, 4], eval_time=0.1, budget=140, algorithm="pmopso").evaluations
    together = evaluations[evaluations.start >= evaluations.groupby("worker").start.min().max()]
    counts = together.worker.value_counts()
    assert counts[0] / counts[1] == pytest.approx(2, rel=0.25)
    assert counts[0] / counts[2] == pytest.approx(4, rel=0.25)


def test_one_worker_and_one_seed_give_one_run(run, swarm, plane):
    problem = plane(lambda v, rng: (v["x"] + rng.normal(0, 0.1), 1 - v["x"] + v["y"]))
    columns = ["x", "y", "f", "g", "seed"]
    for algorithm in ("pmopso", "nsga2"):
        first, second = (each(problem, workers=1, budget=500, algorithm=algorithm) for each in (run, swarm))
        assert first.evaluations[columns].equals(second.evaluations[columns])


def test_a_function_from_a_notebook_cell_works(run, plane):
    cell = {"__name__": "__main__"}
    exec("import math\nscale = 3\ndef model(v): return scale * v['x'], math.exp(-v['x'])", cell)
    front = run(plane(cell["model"]), budget=20, workers=1).front
    assert (front.f == 3 * front.x).all()


@pytest.mark.ray
def test_a_real_duration_is_stretched_and_the_users_ray_is_left_running(started_ray, plane):
    problem = plane(lambda v: time.sleep(0.05) or (v["x"], v["y"]))
    evaluations = fr.optimize(problem, workers=[3], budget=5, progress=False).evaluations
    assert (evaluations.end - evaluations.start).min() > 0.14
    assert started_ray.get(started_ray.put(1)) == 1


@pytest.mark.ray
def test_a_master_that_does_not_start_is_not_waited_for_for_ever(started_ray, plane, swarm, monkeypatch):
    monkeypatch.setattr("frontrace.master.drivers.ray.local.SECONDS_TO_START", 0)
    with pytest.raises(fr.RunError, match=r"did not answer in time \(no master after 0 s\). Try again"):
        swarm(plane(), backend="ray")


def test_a_closure_over_a_lock_is_refused_for_ray_before_anything_starts(plane, swarm, tmp_path):
    lock = threading.Lock()
    problem = plane(lambda v: (v["x"], lock.locked()))
    with pytest.raises(fr.SettingsError, match=r"cannot be sent to workers.*lock.*inside the function"):
        fr.optimize(problem)
    assert not list(tmp_path.iterdir())

    result = swarm(problem, budget=10)
    with pytest.raises(fr.RunError, match="problem="):
        fr.resume(result.run_dir, 20)
    assert len(fr.resume(result.run_dir, 20, problem=problem, progress=False).evaluations) == 20


def test_a_rule_from_the_user_s_own_module_holds_before_and_after_a_resume(run, plane, tmp_path, monkeypatch):
    (tmp_path / "rules").mkdir()
    (tmp_path / "rules/own_rule.py").write_text("def allowed(v):\n    return v['x'] * v['y'] > 0.3\n")
    monkeypatch.syspath_prepend(tmp_path / "rules")
    problem = plane(rules=["x <= y", importlib.import_module("own_rule").allowed])
    rows = fr.resume(run(problem, budget=30, workers=1), budget=60, progress=False).evaluations
    assert ((rows.x <= rows.y) & (rows.x * rows.y > 0.3)).tolist() == [True] * 60
