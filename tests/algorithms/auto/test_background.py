"""`auto` with its models in another process."""

import logging
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

import frontrace as fr
from benchmarks.speed.common import constrained_problem
from benchmarks.speed.stale import stale_models
from frontrace.algorithms.auto.background import Background

DIVERGED = "does not repeat its recorded proposals"


def query(folder, statement):
    with closing(sqlite3.connect(folder / "run.db")) as connection, connection:
        return [value for (value,) in connection.execute(statement)]


def backgrounds(folder):
    return np.array(query(folder, "SELECT background FROM evaluations ORDER BY position"))


def sometimes_failing(v, rng):
    return None if v["y"] > 0.9 else (v["x"] + rng.normal(0, 0.05), 1 - v["x"] + v["y"])


def test_a_replay_takes_each_update_where_the_run_did(inline, plane, caplog):
    caplog.set_level(logging.INFO, "frontrace")
    for forgets in (False, True):
        with stale_models(seconds=2.5):
            result = inline(plane(sometimes_failing), budget=120, workers="2x1,3x2", confirm=False)
        assert (backgrounds(result.run_dir) == Background.UPDATED).sum() >= 5
        (result.run_dir / "snapshot").unlink()
        if forgets:
            query(result.run_dir, "UPDATE evaluations SET background = 0")
        assert len(fr.resume(result.run_dir, budget=130, progress=False).evaluations) == 130
        assert (DIVERGED in caplog.text) == forgets


def test_the_last_results_reach_the_front_though_no_update_brought_them(inline, plane):
    with stale_models(seconds=1e9):
        result = inline(plane(), budget=80, workers=4)
    assert Background.UPDATED not in backgrounds(result.run_dir)
    assert len(result.evaluations) == 80
    assert set(fr.load(result.run_dir).front.design) == set(result.front.design)
    (best,) = query(result.run_dir, "SELECT json FROM facts WHERE name = 'favourites'")
    assert set(map(int, best.strip("[]").split(","))) == set(result.front.design)


def test_stale_models_still_steer_the_search(inline):
    def gap(**options):
        front = inline(fr.builtin("zdt1", variables=8), workers=8, **options).front
        return np.median(front.f2 - (1 - np.sqrt(front.f1)))

    with stale_models(seconds=2):
        assert gap() < 0.1 * gap(algorithm=fr.Auto(model=False))


def test_limits_that_cannot_bind_cost_little_and_are_still_met_and_reported(inline):
    problem = constrained_problem(30)
    result = inline(problem, budget=150, workers=16)
    assert (result.run_dir / "snapshot").stat().st_size < 16 * 2**20  # 32 models in detail take 29 MiB.

    class NoNoise:
        def normal(self, *_):
            return 0

    found = result.estimates
    truth = np.array([problem.function(dict(enumerate(x)), NoNoise()) for x in found.coded[found.feasible]])
    assert len(truth) >= 10
    assert (truth[:, 2:] <= problem.goals().limits).all(axis=1).mean() >= 0.9
    assert ((found.low[found.feasible] <= truth) & (truth <= found.high[found.feasible])).mean() >= 0.9


@pytest.mark.ray
def test_on_ray_the_death_of_the_process_with_the_models_loses_nothing(started_ray, inline):
    many, killed = constrained_problem(20, variables=3), []
    rules = [lambda x: x["x0"] + x["x1"] ** 2 <= 1.5, "x0 + x2 <= 1.6"]
    problem = fr.Problem(many.function, many.variables, many.objectives, many.constraints, rules=rules)

    def kill_and_await_a_successor(progress):
        titled = [each for each in psutil.Process().children(recursive=True) if title(each).startswith("ray::Models")]
        done = backgrounds(Path("run")) if titled else np.empty(0)
        if not killed and Background.UPDATED in done:
            titled[0].kill()
            killed.append(len(done))
        return bool(killed) and (done[killed[0] :] == Background.UPDATED).sum() >= 3

    options = {"backend": "ray", "workers": 4, "eval_time": 0.25, "budget": 2000, "run_dir": "run"}
    result = inline(problem, callback=kill_and_await_a_successor, **options)
    rows = result.evaluations
    assert result.stop_reason == "callback"
    assert set(rows.status) == {"ok"}
    assert (rows.x0 + rows.x1**2 <= 1.5).all()
    assert len(fr.resume("run", budget=len(rows) + 10, backend="inline", progress=False).evaluations) == len(rows) + 10


def title(process):
    try:
        return process.name()
    except psutil.NoSuchProcess:
        return ""
