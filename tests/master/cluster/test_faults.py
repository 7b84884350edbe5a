"""Objectives that hang, crash and leave programs behind, wherever they run."""

import os
import shlex
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from pathlib import Path

import pytest
from lan import until

import frontrace as fr
from frontrace.attachments import logs_of
from frontrace.cli import app
from frontrace.cli.targets import read_target
from frontrace.master.drivers.ray.runtime import local_ray

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture(
    scope="module", params=["inline", *(pytest.param(name, marks=pytest.mark.ray) for name in ("local", "cluster"))]
)
def place(request, running_head):
    with {"inline": nullcontext, "local": local_ray, "cluster": lambda: running_head("--workers=2")}[request.param]():
        yield request.param


@pytest.fixture
def run(place):
    def run(problem, stop_when=None, **options):
        options = {"workers": 2, "seed": 1, "resampling": "single", "confirm": False, "progress": False, **options}
        if place != "cluster":
            callback = stop_when and (lambda _: bool(stop_when()))
            return fr.optimize(problem, backend="ray" if place == "local" else place, callback=callback, **options)
        job = fr.Client().submit(problem, **options)
        if stop_when:
            until(stop_when)
            job.cancel()
        return job.result(timeout=300)

    return run


@pytest.fixture
def on_workers(place):
    if place == "inline":
        pytest.skip("the inline backend has no worker to lose")


class Strays:
    """Programs left in the background: a plain one, and one with no session, environment or parent in common."""

    def __init__(self, pids):
        self._pids = pids
        note = shlex.quote(f"echo $$ >> {shlex.quote(str(pids))}; exec sleep 600")
        settled = f"until [ $(cat {shlex.quote(str(pids))} | wc -l) -ge 2 ]; do sleep 0.05; done"
        self.script = f"sh -c {note} & (env -i setsid sh -c {note} &); {settled}"
        pids.touch()

    def started(self):
        return [int(pid) for pid in self._pids.read_text().split()]

    def living(self):
        living = []
        for pid in self.started():
            with suppress(OSError):
                living += [pid] * Path(f"/proc/{pid}/cmdline").read_text().startswith(("sh\0", "sleep\0"))
        return living


@pytest.fixture
def strays(tmp_path_factory):
    strays = Strays(tmp_path_factory.mktemp("strays") / "pids")
    yield strays
    for pid in strays.living():
        os.kill(pid, signal.SIGKILL)


def designs(*xs):
    return [{"x": x, "y": 0.5} for x in xs]


def test_a_hang_is_killed_with_its_programs_and_keeps_its_log_and_files(run, place, plane, capfd, strays):
    script = strays.script

    def model(v, workdir):
        if v["x"] > 0.8:
            print("step 12 diverges")
            (workdir / "trace").write_text("12")
            subprocess.run(["sh", "-c", script])
            while True:
                pass
        return v["x"], 1 - v["x"]

    result = run(plane(model), initial=designs(0.1, 0.9, 0.2, 0.3), budget=4, timeout=2, workers=1)
    rows = result.evaluations
    assert list(rows.status) == ["ok", "failed", "ok", "ok"]
    assert rows.error[1] == "no result after 2 s"
    check_log_and_files(capfd, place, result)
    assert len(strays.started()) == 2
    until(lambda: not strays.living())


def test_a_program_takes_its_children_with_it_whether_it_ends_or_times_out(run, plane, strays):
    script = f"{strays.script}; case {{x}} in 0.9) sleep 600;; esac; echo {{x}} {{y}}"
    result = run(plane(fr.Command(["sh", "-c", script])), initial=designs(0.1, 0.9), budget=2, timeout=2, workers=1)
    assert list(result.evaluations.error.fillna("")) == ["", "no result after 2 s"]
    assert len(strays.started()) == 4
    until(lambda: not strays.living())


@pytest.mark.usefixtures("on_workers")
def test_a_crash_is_reissued_and_only_a_design_that_always_crashes_fails(run, plane, strays, tmp_path_factory):
    script, fuse = strays.script, tmp_path_factory.mktemp("fuse") / "blown"

    def model(v):
        if v["x"] == 0.5 and not fuse.exists():
            fuse.touch()
            subprocess.run(["sh", "-c", script])
            os.kill(os.getpid(), signal.SIGSEGV)
        if v["x"] > 0.9:
            os._exit(1)
        return v["x"], 1 - v["x"]

    xs = [k / 200 for k in range(80)] + [0.95] + [k / 200 for k in range(80, 120)]
    rows = run(plane(model), initial=designs(*xs), budget=len(xs), duplicate_stragglers=False).evaluations
    assert sorted(rows.x) == pytest.approx(sorted(xs))
    assert list(rows[rows.status == "failed"].x) == [0.95]
    assert rows[rows.x == 0.5].attempts.item() >= 2
    assert len(strays.started()) == 2
    until(lambda: not strays.living())


@pytest.mark.usefixtures("on_workers")
def test_stopping_a_job_ends_its_programs_and_keeps_what_is_done(run, plane, strays):
    script = f"case {{x}} in 0.9) {strays.script}; sleep 600;; esac; echo {{x}} {{y}}"
    problem = plane(fr.Command(["sh", "-c", script]))
    result = run(problem, initial=designs(0.1, 0.9), workers=1, stop_when=lambda: len(strays.living()) == 2)
    assert list(result.evaluations.x) == [0.1]
    until(lambda: not strays.living())


@pytest.mark.usefixtures("on_workers")
def test_a_straggler_is_overtaken_by_a_duplicate_with_its_seed(run, plane, tmp_path_factory):
    first = tmp_path_factory.mktemp("straggler") / "seed"

    def model(v, seed):
        if v["x"] == 0.5 and not first.exists():
            first.write_text(str(seed))
            time.sleep(600)
        return v["x"], 1 - v["x"]

    rows = run(plane(model), initial=designs(0.1, 0.2, 0.5), budget=3).evaluations
    assert list(rows.status) == ["ok"] * 3
    assert (rows.x[2], rows.attempts[2], rows.seed[2]) == (0.5, 2, int(first.read_text()))


def test_every_attempt_of_a_program_has_a_folder_of_its_own(run, plane):
    command = fr.Command(["sh", "-c", "echo {x} {y} >> in.txt; sleep 0.1; head -n 1 in.txt"])
    rows = run(plane(command), budget=20).evaluations
    assert list(rows.f) == list(rows.x)
    assert not Path("in.txt").exists()


def test_the_objective_has_its_sibling_modules_and_files(run, place):
    name = f"model_{place}"
    Path("project/data").mkdir(parents=True)
    Path("project/data/offset.txt").write_text("10")
    Path(f"project/{name}_early.py").write_text("SCALE = 2")
    Path(f"project/{name}_late.py").write_text("SHIFT = 100")
    Path(f"project/{name}.py").write_text(
        f"from pathlib import Path\nimport frontrace as fr\nfrom {name}_early import SCALE\n"
        "def model(v):\n"
        f"    from {name}_late import SHIFT\n"
        "    offset = float((Path(__file__).parent / 'data/offset.txt').read_text())\n"
        "    return SCALE * v['x'] + offset + SHIFT, -v['x']\n"
        "problem = fr.Problem(model, {'x': fr.Real(0, 1)}, {'f': 'min', 'g': 'min'})\n"
    )
    rows = run(read_target(f"project/{name}.py:problem", {})[0], budget=5, workers=1).evaluations
    assert list(rows.f) == pytest.approx(list(2 * rows.x + 110))


def test_a_local_job_that_needs_what_the_machine_lacks_is_refused(run, place, plane):
    if place != "local":
        pytest.skip("only a local Ray cannot grow")
    with pytest.raises(fr.RunError, match="need 2 licence, and this machine has 0"):
        run(plane(), resources={"licence": 1})


@pytest.mark.slow
def test_inline_a_program_times_out_outside_the_main_thread_too(inline, plane, strays):
    problem = plane(fr.Command(["sh", "-c", f"{strays.script}; sleep 600"]))
    with ThreadPoolExecutor() as pool, pytest.raises(fr.ObjectiveError, match="no result after 2 s"):
        pool.submit(inline, problem, budget=1, timeout=2).result()
    until(lambda: not strays.living())


def test_inline_a_timeout_spares_the_callers_own_programs_and_alarm(inline, plane):
    def stubborn(_):
        with suppress(BaseException):
            threading.Event().wait(600)
        time.sleep(600)

    handler = signal.getsignal(signal.SIGALRM)
    with subprocess.Popen(["sleep", "600"]) as own:
        try:
            with pytest.raises(fr.ObjectiveError, match=r"no result after 0\.1 s"):
                inline(plane(stubborn), budget=1, timeout=0.1)
            assert own.poll() is None
        finally:
            own.kill()
    assert (signal.getsignal(signal.SIGALRM), signal.getitimer(signal.ITIMER_REAL)) == (handler, (0, 0))


def command(capfd, place, result, *words):
    """What a command prints about this run, on a cluster by the job's id."""
    where = (
        [result.run_dir.name, "--address", os.environ["FRONTRACE_ADDRESS"]] if place == "cluster" else [result.run_dir]
    )
    capfd.readouterr()
    app([words[0], *map(str, [*where, *words[1:]])], standalone_mode=False)
    return capfd.readouterr().out


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("kind", ["function", "program"])
def test_what_the_simulator_says_and_writes_is_kept(run, place, plane, capfd, kind):
    def function(v, workdir):
        print("meshing", v["x"])
        warnings.warn("coarse mesh", stacklevel=1)
        (workdir / "mesh").write_text(f"{v['x']}\n")
        return {"f": v["x"], "g": 1 - v["x"] + v["y"], "cells": 7}

    script = "echo meshing {x}; echo coarse mesh >&2; echo {x} > mesh; echo cells,g,f; echo 7,$1,{x}"
    program = fr.Command(["sh", "-c", script.replace("$1", "$(awk 'BEGIN { print 1 - {x} + {y} }')")])
    start = [{"x": 0.25, "y": 0}, {"x": 0.5, "y": 0}, {"x": 0.625, "y": 1}]
    result = run(plane(function if kind == "function" else program, noisy=False), initial=start, budget=3, keep="front")
    assert (result.front.x.tolist(), result.front.cells.tolist()) == ([0.25, 0.5], [7, 7])
    rows = result.evaluations.set_index("x")
    for x, evaluation in rows.evaluation.items():
        log = command(capfd, place, result, "logs", evaluation)
        assert (log.count("meshing"), f"meshing {x}\n" in log, "coarse mesh" in log) == (1, True, True)
    listed = command(capfd, place, result, "files", rows.design[0.5], "--out=chosen").split()
    assert [Path(path).read_text() for path in listed if path.endswith("mesh")] == ["0.5\n"]
    with pytest.raises(fr.SettingsError, match='The run has keep="front"'):
        command(capfd, place, result, "files", rows.design[0.625])


@pytest.mark.usefixtures("on_workers")
def test_an_evaluation_that_crashes_keeps_its_log_and_files(run, place, plane, capfd):
    def model(v, workdir):
        if v["x"] > 0.8:
            print("step 12 diverges")
            (workdir / "trace").write_text("12")
            os._exit(1)
        return v["x"], 1 - v["x"]

    result = run(plane(model), initial=designs(0.1, 0.9, 0.2, 0.3), budget=4, timeout=2, workers=1)
    check_log_and_files(capfd, place, result)


def check_log_and_files(capfd, place, result):
    (failed,) = result.evaluations.query("status == 'failed'").itertuples()
    assert command(capfd, place, result, "logs").count("step 12 diverges") == 1
    assert Path(command(capfd, place, result, "files", failed.design).strip()).read_text() == "12"


@pytest.mark.usefixtures("on_workers")
def test_a_worker_that_runs_out_of_memory_is_replaced_and_no_design_is_blamed(run, plane):
    calls = []

    def model(v):
        calls.append(os.write(2, b"from compiled code\n"))
        if len(calls) > 8:
            raise MemoryError
        return v["x"], 1 - v["x"]

    result = run(plane(model), budget=30, algorithm="pmopso")
    assert result.evaluations.status.tolist() == ["ok"] * 30
    assert "".join(logs_of(result.run_dir, None)).count("from compiled code") == 30


def test_no_process_runs_more_evaluations_than_it_is_allowed(run, plane, place):
    if place != "local":
        pytest.skip("the scheduler renews a cluster's workers in the same way")
    result = run(plane(lambda v: (v["x"], os.getpid())), budget=40, algorithm="pmopso", workers=1, renew_after=30)
    assert result.evaluations.g.value_counts().tolist() == [30, 10]


def test_an_outage_stops_the_run_with_its_cause_and_a_resume_has_the_budget(run, place, plane, tmp_path_factory):
    served = tmp_path_factory.mktemp("licences") / "served"

    def model(v):
        with served.open("a") as file:
            if 20 <= file.tell() < 1000:
                raise ConnectionError("no licence")
            file.write(".")
        return v["x"], 1 - v["x"]

    with pytest.raises(fr.ObjectiveError, match=r"(?s)spent no budget.*ConnectionError: no licence"):
        run(plane(model), budget=60, algorithm="pmopso", outage_limit=2, run_dir="run")
    served.write_text("." * 1000)
    result = fr.Client().jobs()[-1].resume().result() if place == "cluster" else fr.resume("run", progress=False)
    assert result.evaluations.status.tolist() == ["ok"] * 60
    assert "spent no budget; the first with: ConnectionError: no licence" in " ".join(result.notes)
