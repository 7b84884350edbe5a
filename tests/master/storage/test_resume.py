import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

import frontrace as fr
from frontrace.algorithms.registry import DEFAULT_ALGORITHM

COLUMNS = ["x", "y", "f", "g", "seed", "purpose"]

MODEL = """
import os, signal, time
import frontrace as fr

def model(v, rng, seed):
    with open("calls", "a") as calls:
        print(seed, file=calls)
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if len(open("calls").readlines()) == int(os.environ.get("DIE_AT", 0)):
        time.sleep(float(os.environ.get("LINGER", 0)))
        os.kill(os.getpid(), signal.SIGKILL)
    return v["x"] + rng.normal(0, 0.05), 1 - v["x"] + v["y"]

problem = fr.Problem(model, {"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, {"f": "min", "g": "min"})
"""


def noisy(v, rng):
    return v["x"] + rng.normal(0, 0.05), 1 - v["x"] + v["y"]


def start(monkeypatch, *flags, popen=None, **variables):
    Path("resumed_model.py").write_text(MODEL)
    with monkeypatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, str(value))
        command = [
            "run",
            "resumed_model.py:problem",
            "--backend=inline",
            "--workers=1",
            "--seed=1",
            "--algorithm=pmopso",
            "--run-dir=run",
        ]
        return subprocess.Popen(
            [sys.executable, "-m", "frontrace", *command, *flags], stderr=subprocess.PIPE, text=True, **popen or {}
        )


def interrupted(problem, at):
    calls = count(1)

    def function(v, rng):
        if next(calls) == at:
            raise KeyboardInterrupt
        return problem.function(v, rng)

    return fr.Problem(function, problem.variables, problem.objectives)


def execute(statement, folder="run"):
    with closing(sqlite3.connect(Path(folder, "run.db"))) as connection, connection:
        return connection.execute(statement).fetchall()


@pytest.mark.slow
@pytest.mark.parametrize("timing", [{"PAUSE": 0.011}, {"LINGER": 1}], ids=["slow", "grouped"])
def test_a_killed_run_resumes_at_once_to_the_same_evaluations(monkeypatch, swarm, plane, timing):
    process = start(monkeypatch, "--budget=100", DIE_AT=41, **timing)
    process.communicate()
    assert process.returncode == -signal.SIGKILL
    assert (len(fr.load("run").evaluations), fr.load("run").stop_reason) == (40, "unfinished")

    resumed = fr.resume("run", progress=False)
    assert resumed.evaluations[COLUMNS].equals(swarm(plane(noisy), budget=100, workers=1).evaluations[COLUMNS])
    assert len(Path("calls").read_text().split()) == 101  # Only the one that was killed ran twice.


@pytest.fixture(scope="module")
def whole_runs():
    """By algorithm: the run that each interrupted one must equal."""
    return {}


@pytest.mark.slow
@pytest.mark.parametrize("snapshot", ["kept", "missing", "damaged"])
@pytest.mark.parametrize("algorithm", sorted({DEFAULT_ALGORITHM, "pmopso", "nsga2"}))
@pytest.mark.parametrize("at", [150, 280], ids=["searching", "confirming"])
@pytest.mark.usefixtures("brief_model_search")
def test_an_interrupted_run_goes_on_as_if_it_had_not_been(swarm, plane, whole_runs, algorithm, snapshot, at):
    problem, options = plane(noisy), {"budget": 300, "workers": 1, "algorithm": algorithm}
    partial = swarm(interrupted(problem, at), run_dir="run", **options)
    assert (partial.stop_reason, len(partial.evaluations)) == ("interrupted", at - 1)
    assert len(partial.front)
    if snapshot == "missing":
        Path("run/snapshot").unlink()
    if snapshot == "damaged":
        cut_short(Path("run/snapshot"))
    if algorithm not in whole_runs:
        whole_runs[algorithm] = swarm(problem, **options)
    resumed, whole = fr.resume("run", problem=problem, progress=False), whole_runs[algorithm]
    assert resumed.evaluations[COLUMNS].equals(whole.evaluations[COLUMNS])
    assert resumed.front.equals(whole.front)


@pytest.mark.slow
@pytest.mark.parametrize("at", [150, 290], ids=["searching", "confirming"])
def test_a_run_that_cannot_be_replayed_is_rebuilt_from_its_evaluations(swarm, plane, at):
    problem = plane(noisy)
    before = swarm(interrupted(problem, at), run_dir="run", budget=300).evaluations
    execute("DELETE FROM pickles WHERE name = 'snapshot'")
    execute("UPDATE facts SET json = json_set(json, '$.seed', 2) WHERE name = 'options'")  # As other code would differ.
    result = fr.resume("run", problem=problem, progress=False)
    after = result.evaluations
    assert after[: len(before)].equals(before)
    assert (len(after), after.seed.nunique(), result.basis) == (300, 300, "confirmed")
    assert (after.groupby("design").x.agg(lambda x: x.max() - x.min()) < 1e-12).all()
    assert after.y[len(before) :].median() < 0.25  # It has not started afresh.


def test_a_finished_run_can_be_extended_but_not_shortened(swarm, plane):
    first = swarm(plane(noisy), run_dir="run")
    assert fr.resume("run", progress=False).evaluations.equals(first.evaluations)
    longer = fr.resume("run", budget=600, workers=2, progress=False)
    added = longer.evaluations[200:]
    assert longer.evaluations[:200].equals(first.evaluations)
    assert (len(added), longer.basis, set(added.worker)) == (400, "confirmed", {0, 1})
    assert added.start.min() >= first.elapsed
    assert longer.front.samples.sum() <= (added.purpose == "confirm").sum() < 200
    with pytest.raises(fr.SettingsError, match="600 evaluations are spent"):
        fr.resume("run", budget=100)
    with pytest.raises(fr.SettingsError, match="algorithm cannot change"):
        fr.resume("run", algorithm="nsga2")
    with pytest.raises(fr.SettingsError, match="objectives differ"):
        fr.resume("run", problem=plane(objectives={"f": "max", "g": "min"}))


def test_a_mended_objective_resumes_a_failed_run(swarm, plane):
    with pytest.raises(fr.ObjectiveError):
        swarm(plane(lambda v: 1 / 0), run_dir="run")
    assert fr.resume("run", problem=plane(), progress=False).stop_reason == "budget"


@pytest.mark.slow
def test_a_live_run_can_be_read_but_not_resumed_and_ctrl_c_prints_its_front(monkeypatch):
    process = start(monkeypatch, "--budget=100000", PAUSE=0.02, popen={"stdout": subprocess.PIPE})
    try:
        while not Path("run/run.db").exists() or len(fr.load("run").evaluations) < 30:
            assert process.poll() is None
            time.sleep(0.1)
        with pytest.raises(fr.RunError, match="in use by another process"):
            fr.resume("run")
    finally:
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert process.returncode == 130
    assert "Front of" in output
    assert "not confirmed" in output
    assert "frontrace resume" in output
    assert "Traceback" not in errors


@pytest.mark.slow
def test_a_full_disk_is_a_clear_error_and_the_run_survives_it(monkeypatch):
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (110_000, 110_000))}
    process = start(monkeypatch, "--budget=5000", "--algorithm=nsga2", PAUSE=0.011, popen=limit)
    errors = process.communicate()[1]
    assert process.returncode == 1
    assert "disk is full" in errors
    assert "Traceback" not in errors
    recorded = len(fr.load("run").evaluations)
    assert recorded >= len(Path("calls").read_text().split()) - 1 > 5
    assert len(fr.resume("run", budget=recorded + 10, progress=False).evaluations) == recorded + 10


def cut_short(path):
    path.write_bytes(path.read_bytes()[:6000])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(b"not a database" * 100), "is damaged"),
        (lambda path: path.write_bytes(b""), "is damaged"),
        (cut_short, "is damaged"),
        (lambda _: execute("DROP TABLE evaluations"), "is damaged"),
        (lambda _: execute("UPDATE evaluations SET outputs = x'00' WHERE position = 3"), "is damaged"),
        (lambda _: execute("UPDATE facts SET json = '{}' WHERE name = 'definition'"), "is damaged"),
        (lambda _: execute("PRAGMA user_version = 99"), "from a newer frontrace"),
    ],
)
def test_a_spoiled_folder_is_refused_and_left_as_it_is(swarm, plane, spoil, message):
    swarm(plane(), run_dir="run", budget=20)
    path = Path("run/run.db")
    spoil(path)
    spoiled = path.read_bytes()
    for open_it in (fr.load, fr.resume):
        with pytest.raises(fr.RunError, match=message):
            open_it("run")
    assert path.read_bytes() == spoiled


def test_a_run_is_never_overwritten_and_a_missing_one_is_named(swarm, plane):
    swarm(plane(), run_dir="run", budget=20)
    with pytest.raises(fr.RunError, match="already holds a run"):
        swarm(plane(), run_dir="run")
    assert len(fr.load("run").evaluations) == 20
    assert {path.name for path in Path("run").iterdir()} == {"run.db", "snapshot"}
    with pytest.raises(fr.RunError, match="elsewhere holds no run"):
        fr.resume("elsewhere")


def test_load_unpickles_nothing(swarm, plane):
    swarm(plane(), run_dir="run", budget=20)
    trap = b"cos\nmkdir\n(Vsprung\ntR."
    execute(f"UPDATE pickles SET bytes = x'{trap.hex()}'")
    assert len(fr.load("run").front)
    assert not Path("sprung").exists()
