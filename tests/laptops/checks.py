"""What must work on any laptop. It uses nothing of POSIX, so on Windows or macOS run: pytest tests/laptops/checks.py

On Linux, test_laptops.py runs it with parts of the standard library taken away.
"""

import json
import os
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import frontrace as fr
from frontrace.common.platforms import quoted

FRONTRACE = [sys.executable, "-m", "frontrace"]
ON_WINDOWS = os.environ.get("PRETENDED_PLATFORM", sys.platform) == "win32"
NAME = "\N{GREEK SMALL LETTER ETA}"  # Not in the code page of Western Europe.
EACH_ONCE = {"resampling": "single", "confirm": False, "workers": 1}
SOLVER = """
import os, subprocess, sys, time
x, pids = float(sys.argv[1]), os.path.join(sys.argv[2], "pids")
stray = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True)
with open(pids, "a") as file:
    print(os.getpid(), stray.pid, file=file)
print("meshing", flush=True)
time.sleep(600 if x > 0.8 else 0)
print(x, 1 - x)
"""
HANGING_RUN = """
import os, sys, frontrace as fr
command = fr.Command([sys.executable, "solver.py", "{x}", os.getcwd()])
problem = fr.Problem(command, {"x": fr.Real(0, 1)}, {"f": "min", "g": "min"})
options = {"backend": "inline", "algorithm": "nsga2", "resampling": "single", "workers": 1, "run_dir": "run"}
fr.optimize(problem, initial=[{"x": 0.1}, {"x": 0.9}], budget=2, confirm=False, **options)
"""


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def started():
    return [int(pid) for pid in Path("pids").read_text().split()]


def living():
    found = []
    for pid in started():
        with suppress(psutil.NoSuchProcess):
            if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


@pytest.fixture
def solver():
    """A program that leaves a process behind, and hangs if x is over 0.8."""
    Path("solver.py").write_text(SOLVER)
    Path("pids").touch()
    yield fr.Command([sys.executable, "solver.py", "{x}", Path.cwd()])
    for process in living():
        process.kill()


def designs(*xs):
    return [{"x": x, "y": 0.5} for x in xs]


def frontrace(*words):
    ran = subprocess.run([*FRONTRACE, *words], capture_output=True, text=True, errors="replace")
    return ran.stdout + ran.stderr


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_run_is_resumed_loaded_reported_and_exported(swarm, plane):
    folder = Path("my runs", "50% #1")
    swarm(plane(objectives={"f": "min", NAME: "min"}), budget=40, run_dir=folder)
    printed, result = frontrace("resume", str(folder), "--budget=60"), fr.load(folder)
    assert len(result.evaluations) == 60
    assert pd.read_csv(result.export("front.csv"))[NAME].tolist() == pytest.approx(result.front[NAME].tolist())
    script = Path(fr.__file__).with_name("analysis").joinpath("report/drawing.js").read_text("utf-8")
    assert not script.isascii()
    assert script in result.report().read_text("utf-8")
    assert "Front of" in printed
    assert f"frontrace report {quoted(folder)}" in printed
    assert quoted(folder)[0] == ('"' if ON_WINDOWS else "'")


def test_a_study_is_told_by_a_second_holder():
    study = fr.Study("study", variables={"x": fr.Real(0, 1)}, objectives={"f": "min"}, budget=4, algorithm="nsga2")
    for trial in study.ask_many(4):
        fr.Study("study").tell(trial.id, {"f": trial.x["x"]})
    rows = study.result().evaluations
    assert (len(rows), list(rows.f)) == (4, list(rows.x))


def test_a_table_gives_proposals():
    heat = pd.Series(range(20, 80, 3))
    pd.DataFrame({"heat": heat, "wear": heat**2, NAME: heat}).to_csv("trials.csv", index=False)
    front = fr.optimize_table("trials.csv", {"wear": "min", NAME: "max"}, budget=300, seed=1, progress=False).front
    assert len(front) > 1
    assert list(front[NAME]) == pytest.approx(list(front.heat), rel=0.05)


def test_a_function_that_never_returns_is_stopped(swarm, plane):
    def model(v):
        while v["x"] > 0.8:
            time.sleep(600 if sys.platform == "win32" else 0.01)  # On Linux, a thread's SIGINT would end no sleep.
        return v["x"], 1 - v["x"]

    result = swarm(plane(model), initial=designs(0.1, 0.9, 0.2), budget=3, timeout=1, **EACH_ONCE)
    assert list(result.evaluations.error.fillna("")) == ["", "no result after 1 s", ""]
    assert result.stop_reason == "budget"


@pytest.mark.parametrize("backend", ["inline", "ray"])
def test_a_program_s_processes_end_with_it_or_at_its_time_out(swarm, plane, solver, backend):
    options = {"initial": designs(0.1, 0.9, 0.2), "budget": 3, "timeout": 5, "run_dir": "run", **EACH_ONCE}
    rows = swarm(plane(solver), backend=backend, **options).evaluations
    assert list(rows.error.fillna("")) == ["", "no result after 5 s", ""]
    assert len(started()) == 6
    until(lambda: not living(), 30)
    assert frontrace("logs", "run").count("meshing") == 3
    assert len(list(Path("run/attempts").iterdir())) == 1


@pytest.mark.usefixtures("solver")
def test_a_live_run_is_read_and_not_written_and_a_kill_frees_it_and_ends_its_programs():
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with running(*FRONTRACE, "ui", ".", stdout=subprocess.PIPE, text=True) as ui:
        root, token = ui.stdout.readline().strip().split("?")
        with running(sys.executable, "-c", HANGING_RUN):
            until(lambda: len(started()) == 4)
            until(lambda: len(fr.load("run").evaluations) == 1)
            with pytest.raises(fr.RunError, match="in use by another process"):
                fr.resume("run", 1, progress=False)
            assert json.load(direct.open(f"{root}standing?{token}&run=run"))["state"] == "running"
            assert b"<table" in direct.open(f"{root}run?{token}&run=run").read()
    until(lambda: not living(), 30)
    assert fr.resume("run", 1, progress=False).stop_reason == "budget"
    assert not Path("run/run.lock").exists()


@pytest.mark.skipif(not ON_WINDOWS, reason="is about Windows")
def test_windows_refuses_to_be_a_node_or_to_let_a_value_act_as_a_command():
    assert "cannot run on Windows" in frontrace("cluster", "join", "127.0.0.1:1")
    Path("solve.bat").write_text("@echo 1")
    with pytest.raises(fr.ObjectiveError, match="would act on the '&'"):
        fr.Command(["solve.bat", "{rule}"])({"rule": "a&b"})


@pytest.mark.skipif("FRONTRACE_ADDRESS" not in os.environ, reason="needs a cluster at $FRONTRACE_ADDRESS")
def test_a_job_goes_to_a_cluster_with_its_files_and_is_fetched_twice(plane):
    Path("data").mkdir()
    (relative := Path("data", "offset")).write_text("7")
    absolute = str(relative.absolute())

    def model(v):
        return v["x"] + int(relative.read_text()), int(Path(absolute).read_text()) - v["x"]

    job = fr.Client().submit(plane(model), budget=10, algorithm="nsga2", folder=".", progress=False)
    job.fetch()
    rows = job.result().evaluations
    assert list(rows.f + rows.g) == pytest.approx([14] * 10)
