"""Further outputs, logs and working folders. test_faults.py has those that differ on Ray and on a cluster."""

import json
import logging
import os
import sqlite3
import sys
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import frontrace as fr
from frontrace.attachments import copy_files, logs_of
from frontrace.cli import app
from frontrace.master.storage import attachments
from frontrace.problems.programs.logs import HEAD, TAIL
from frontrace.workers import attempts
from frontrace.workers.returns import as_json


def test_further_outputs_are_columns_and_the_numeric_ones_are_averaged_on_the_front(swarm, plane):
    def model(v, rng):
        further = {
            "served": rng.poisson(50),
            "trace": np.array([[1.0, np.nan]]),
            "by": {"a": np.int64(1)},
            "mode": "=A1",
        }
        return {**v, "f": v["x"] + rng.normal(0, 0.1), "g": 1 - v["x"], "status": "warm", "error": 0.5, **further}

    result = swarm(plane(model), budget=300)
    rows = fr.load(result.run_dir).evaluations
    assert list(rows.columns[-6:]) == ["status_", "error_", "served", "trace", "by", "mode"]
    assert rows.loc[0, ["status", "status_", "error_", "by", "mode"]].tolist() == ["ok", "warm", 0.5, {"a": 1}, "=A1"]
    np.testing.assert_array_equal(rows.trace[0], [[1, np.nan]])
    assert result.front.samples.max() > 1
    assert result.front.served.tolist() == pytest.approx(
        rows.groupby(["x", "y"]).served.mean()[zip(result.front.x, result.front.y, strict=True)].tolist()
    )
    assert "trace" not in result.front
    assert json.loads(result.export("all.json", evaluations=True).read_text())["evaluations"][0]["trace"] == [[1, None]]
    saved = pd.read_csv(result.export("all.csv", evaluations=True))
    assert (saved["mode"][0], json.loads(saved.by[0])) == ("'=A1", {"a": 1})


def test_a_failure_keeps_its_further_outputs_and_one_that_cannot_be_stored_says_so(swarm, plane):
    loop = []
    loop.append(loop)

    def model(v):
        return {"f": v["x"] or None, "g": 1, "why": "dry", "loop": loop, "field": np.zeros(300_000 * (not v["x"]))}

    result = swarm(plane(model), initial=[{"x": 0, "y": 0}], budget=3)
    assert "The further output 'field' was not kept: over 1 MiB" in " ".join(result.notes)
    (failed,) = result.evaluations.query("status == 'failed'").itertuples()
    assert (failed.why, failed.loop) == ("dry", "[not kept: RecursionError]")
    assert failed.field.startswith("[not kept: over 1 MiB")


def test_an_array_that_is_far_too_large_to_store_is_not_even_encoded():
    class Large(np.ndarray):
        def tolist(self):
            raise AssertionError

    assert "over 1 MiB" in as_json({"fields": {"pressure": np.zeros(10**6).view(Large)}})


def test_a_vectorised_function_s_further_outputs_are_shared_out(swarm, plane):
    problem = plane(lambda v: {"f": v["x"], "g": -v["x"], "twice": 2 * v["x"], "solver": "lu"}, vectorized=True)
    rows = swarm(problem, budget=100).evaluations
    assert (rows.twice.tolist(), set(rows.solver)) == ((2 * rows.x).tolist(), {"lu"})


def test_inline_output_is_shown_as_well_as_stored_and_the_streams_are_put_back(swarm, plane, capsys, monkeypatch):
    def model(v):
        print("\x1b[2Jout")
        logging.getLogger("model").warning("logged")
        return v["x"], v["y"]

    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(sys.stderr)])
    streams = sys.stdout, sys.stderr
    folder = swarm(plane(model), budget=3, callback=lambda _: print("callback")).run_dir
    assert (sys.stdout, sys.stderr, logging.root.handlers[0].stream) == (*streams, streams[1])
    assert capsys.readouterr().out.count("out") == 3
    app(["logs", str(folder), "1"], standalone_mode=False)
    assert capsys.readouterr().out.splitlines()[1:] == ["\\x1b[2Jout", "logged"]
    with pytest.raises(fr.SettingsError, match="no evaluation 3: they are numbered from 0 to 2"):
        app(["logs", str(folder), "3"], standalone_mode=False)


def test_a_log_keeps_its_start_and_end_and_a_run_s_logs_are_bounded(swarm, plane, monkeypatch, capsys):
    def model(v):
        for line in range(30_000):
            print(f"é{line:07}")
        return v["x"], v["y"]

    monkeypatch.setattr(attachments, "_ROOM_FOR_LOGS", 20_000)
    folder = swarm(plane(model), budget=4, workers=1).run_dir
    with closing(sqlite3.connect(folder / "run.db")) as connection:
        first, _, third, _ = (text for (text,) in connection.execute("SELECT text FROM logs"))
    assert (first[:8], first[-9:]) == ("é0000000", "é0029999\n")
    assert int(first.partition("\n[")[2].split()[0]) == pytest.approx(300_000 - HEAD - TAIL, abs=2)
    assert len(first.encode()) < HEAD + TAIL + 40
    assert (third[:4], third[-9:], len(third.encode()) < 240) == ("[cut", "é0029999\n", True)


def test_a_character_that_a_full_log_cuts_in_two_shows_as_an_escape(swarm, plane, monkeypatch, capsys):
    monkeypatch.setattr(attachments, "_ROOM_FOR_LOGS", 0)
    folder = swarm(plane(lambda v: print("é" * 150) or (v["x"], v["y"])), budget=1, workers=1).run_dir
    with closing(sqlite3.connect(folder / "run.db")) as connection:
        ((text,),) = connection.execute("SELECT text FROM logs")
    assert text.splitlines() == ["[cut: the run's logs are full]", r"\xa9" + "é" * 99]


def writes(v, workdir):
    assert not any(workdir.iterdir())
    (workdir / "mesh").write_text(str(v["x"]))
    return v["x"] if v["y"] < 0.8 else None, 1 - v["x"] + v["y"]


@pytest.mark.parametrize("keep", ["failed", "front", "all"])
def test_keep_says_whose_files_stay(swarm, plane, keep):
    result = swarm(plane(writes), budget=60, **{} if keep == "failed" else {"keep": keep})
    rows, front = result.evaluations, set(zip(result.front.x, result.front.y, strict=True))
    on_front = np.array([design in front for design in zip(rows.x, rows.y, strict=True)])
    kept = rows[(rows.status == "failed") | {"failed": False, "front": on_front, "all": True}[keep]]
    meshes = sorted(float(path.read_text()) for path in result.run_dir.glob("attempts/*/mesh"))
    assert meshes == sorted(kept.x) != []
    last = kept.iloc[-1]
    copy_files(result.run_dir, int(last.design), Path("out"))
    assert float(Path(f"out/evaluation-{last.evaluation}/mesh").read_text()) == last.x
    with pytest.raises(fr.SettingsError, match="out exists already"):
        copy_files(result.run_dir, int(last.design), Path("out"))


def test_a_confirmed_front_keeps_its_files_though_a_rebuilt_search_prefers_other_designs(swarm, plane):
    def model(v, rng, workdir):
        (workdir / "mesh").write_text(str(v["x"]))
        return rng.normal((v["x"], 1 - v["x"] + v["y"]), 0.3)

    first = swarm(plane(model), budget=150, keep="front")
    result = fr.resume(first, 152, focus={"f": "<= 0.2"}, progress=False)
    assert result.basis == "confirmed"
    assert {float(path.read_text()) for path in result.run_dir.glob("attempts/*/mesh")} == set(result.front.x)


@pytest.mark.parametrize("keep", ["failed", "all"])
def test_the_folders_of_failures_are_bounded_and_those_of_attempts_cut_short_are_cleared(
    swarm, plane, monkeypatch, keep
):
    monkeypatch.setattr(attachments, "_MOST_FAILED_FOLDERS", 2)
    folder = swarm(plane(writes), budget=60, keep=keep).run_dir
    (folder / "attempts/frontrace-seed-1-cut-short").mkdir()
    failures = sum(fr.resume(folder, budget=120, progress=False).evaluations.status == "failed")
    assert failures > 4
    assert len(list(folder.glob("attempts/*"))) == (120 if keep == "all" else 2)
    assert "".join(logs_of(folder, None)).count("its files are not kept") == (0 if keep == "all" else failures - 2)


def test_a_worker_leaves_few_folders_that_are_too_large_to_send(monkeypatch, tmp_path):
    monkeypatch.setattr(attempts, "_LARGEST_ARCHIVE", 1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folders, logs = attempts.WorkingFolders(None, "failed"), []
    for seed in range(5):
        ((place := folders.make(seed)) / "mesh").write_text("cells")
        logs.append(folders.close(place, "", "", failed=True).log)
    assert len(list(tmp_path.iterdir())) == 3
    assert ["stay on" in log for log in logs] == ["not kept" not in log for log in logs] == [True] * 3 + [False] * 2


def test_a_workdir_that_has_a_value_is_the_function_s_own(swarm, plane):
    problem = plane(partial(lambda v, workdir: (len(workdir), v["x"]), workdir="mine"))
    assert set(swarm(problem, budget=3).evaluations.f) == {4}


def test_a_stored_name_cannot_lead_out_of_the_run_s_folder(swarm, plane):
    folder = swarm(plane(writes), budget=5, keep="all").run_dir
    with closing(sqlite3.connect(folder / "run.db")) as connection, connection:
        connection.execute("UPDATE folders SET name = '../..'")
    with pytest.raises(fr.RunError, match="is not a folder inside"):
        copy_files(folder, 0, Path("out"))


def test_each_evaluation_starts_alike_after_one_that_raised(swarm, plane):
    Path("case").mkdir()
    before = Path.cwd(), dict(os.environ), np.geterr()

    def model(v):
        assert (Path.cwd(), dict(os.environ), np.geterr()) == before
        os.chdir("case")
        if v["x"] > 0.7:
            os.environ["SOLVER_MODE"] = "broken"
            np.seterr(all="raise")
            raise ValueError("no convergence")
        return v["x"], 1 - v["x"]

    result = swarm(plane(model), budget=40)
    rows = result.evaluations
    assert (rows.error.fillna("") == np.where(rows.x > 0.7, "ValueError: no convergence", "")).all()
    assert 'raise ValueError("no convergence")' in next(logs_of(result.run_dir, None))
    assert (Path.cwd(), dict(os.environ), np.geterr()) == before


def test_variables_that_a_success_has_set_outlast_a_failure(swarm, plane, monkeypatch):
    monkeypatch.setenv("SOLVER_PATH", "plain")
    monkeypatch.setenv("SOLVER_LICENCE", "")
    monkeypatch.delenv("SOLVER_LICENCE")
    seen = []

    def model(v):
        seen.append((os.environ["SOLVER_PATH"], os.environ.get("SOLVER_LICENCE")))
        if len(seen) == 1:
            os.environ["SOLVER_PATH"] = "loaded"
        elif len(seen) == 2:
            os.environ["SOLVER_LICENCE"] = "granted"
        elif len(seen) == 3:
            raise ValueError("no convergence")
        return v["x"], 1 - v["x"]

    swarm(plane(model), budget=6, workers=1)
    assert set(seen[2:]) == {("loaded", "granted")}


def test_an_objective_that_is_limited_in_another_statistic_shows_both(swarm, plane):
    limit = {"f": fr.Constraint("<= 5", statistic="q90")}
    front = swarm(plane(lambda v, rng: (v["x"] + rng.normal(), 1 - v["x"]), constraints=limit), budget=600).front
    assert (front.f_q90 - front.f).mean() == pytest.approx(1.28, abs=0.6)


def test_a_front_that_is_cut_says_so(swarm, plane):
    result = swarm(plane(lambda v: (v["x"], 1 - v["x"])), algorithm="nsga2", budget=600)
    assert f"The front shows 200 of {result.evaluations.x.nunique()} unbeaten designs" in " ".join(result.notes)
