"""The private Ray that a local job starts, seen from outside its process."""

import os
import re
import shutil
import signal
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
from lan import until

import frontrace as fr

pytestmark = [pytest.mark.ray, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]

MODEL = """
import os
import frontrace as fr

def model(v):
    assert os.environ["HOME"] == os.environ["EXPECTED_HOME"]
    return v["x"], 1 - v["x"] + v["y"]

problem = fr.Problem(model, {"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, {"f": "min", "g": "min"})
"""
RUN = ["-m", "frontrace", "run", "local_model.py:problem", "--workers=2", "--run-dir=run", "--no-progress"]


class Family:
    """Starts processes, and finds all that descend from them by a mark in their environment."""

    def __init__(self):
        self.mark = uuid.uuid4().hex
        Path("local_model.py").write_text(MODEL)
        Path("home").mkdir()

    def start(self, *command):
        home = str(Path("home").absolute())
        variables = {"FAMILY": self.mark, "HOME": home, "EXPECTED_HOME": home, "SPT_NOENV": "1"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, env=os.environ | variables, start_new_session=True, **pipes)

    def members(self):
        found = []
        for path in Path("/proc").glob("[0-9]*/environ"):
            try:
                found += [int(path.parent.name)] * (self.mark.encode() in path.read_bytes())
            except OSError:
                continue
        return found


@pytest.fixture
def family():
    family = Family()
    yield family
    for survivor in family.members():
        os.kill(survivor, signal.SIGKILL)


def recorded():
    return len(fr.load("run").evaluations) if Path("run/run.db").exists() else 0


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_it_keeps_to_loopback_says_nothing_and_leaves_nothing(family):
    trace = ["strace", "-ff", "--seccomp-bpf", "-e", "trace=bind,listen,connect,sendto,sendmsg,sendmmsg", "-o", "trace"]
    process = family.start(*trace, sys.executable, *RUN, "--budget=100", "--eval-time=0.1")
    output, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    assert output.startswith("Front of")
    assert not family.members()
    assert not list(Path("home").iterdir())

    contacted, listening = set(), set()
    for thread in Path().glob("trace.*"):
        bound = {}
        for call, socket, rest in re.findall(r"^(\w+)\((\d+)(.*)", thread.read_text(), re.MULTILINE):
            address = re.search(r'inet_(?:addr|pton)\((?:AF_INET6, )?"([^"]+)"', rest)
            if call == "bind":
                bound[socket] = address and address[1]
            elif call == "listen" and bound[socket]:
                listening.add(bound[socket])
            elif address:
                contacted.add(address[1])
    loopback = {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert set() < contacted <= loopback
    assert set() < listening <= loopback


def test_it_has_a_token_whatever_is_set_for_another_cluster(family, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    Path("stranger.py").write_text(
        "import os, subprocess, sys\n"
        "from frontrace.master.drivers.ray.runtime import local_ray\n"
        "before = dict(os.environ)\n"
        "with local_ray() as ray:\n"
        "    address = ray.get_runtime_context().gcs_address\n"
        "    subprocess.run([sys.executable, '-m', 'frontrace', 'status', '--address', address], env=before)\n"
        "print(os.environ['RAY_AUTH_MODE'], 'RAY_AUTH_TOKEN' in os.environ)\n"
    )
    output, errors = family.start(sys.executable, "stranger.py").communicate()
    assert "needs a token" in errors
    assert output == "disabled False\n"


CRASH_AND_HANG = """
import os, pathlib, signal, threading, frontrace as fr

def model(x):
    if not os.path.exists("crashed"):
        pathlib.Path("crashed").touch(), os._exit(1)
    if os.path.exists("hang"):
        pathlib.Path("hanging").touch(), threading.Event().wait()
    return [x["x"]]

def meddle(progress):
    if progress.evaluations >= 40:
        pathlib.Path("hang").touch()
    if os.path.exists("hanging"):
        signal.raise_signal(signal.SIGTERM)

problem = fr.Problem(model, {"x": fr.Real(0, 1)}, {"f": "min"})
options = {"algorithm": "pmopso", "budget": 10**6, "eval_time": 0.5, "drain_time": 0.1}
print(fr.optimize(problem, workers=9, progress=False, callback=meddle, **options).stop_reason)
"""


def test_many_workers_a_crash_and_a_drain_that_runs_out_draw_no_word_from_ray(family):
    Path("crash.py").write_text(CRASH_AND_HANG)
    process = family.start(sys.executable, "crash.py")
    assert (*process.communicate(), process.returncode) == ("interrupted\n", "", 0)
    assert Path("crashed").exists()


def test_a_lack_of_memory_is_one_line_with_what_to_do(family, monkeypatch):
    monkeypatch.setenv("RAY_memory_usage_threshold", "0.001")
    process = family.start(sys.executable, *RUN, "--budget=100000")
    assert re.fullmatch(
        r"error: .* short of memory \([\d.]+ of [\d.]+ GB in use\)\. Use .*\n", process.communicate()[1]
    )
    assert process.returncode == 1


def test_ctrl_c_gives_the_front_and_after_sigkill_it_resumes_at_once(family):
    process = family.start(sys.executable, *RUN, "--budget=100000", "--eval-time=0.05")
    until(lambda: recorded() >= 20)
    assert len(family.members()) > 4
    os.killpg(process.pid, signal.SIGINT)
    output, errors = process.communicate()
    assert (process.returncode, errors) == (130, "")
    assert output.startswith("Front of")
    until(lambda: not family.members())

    before = recorded()
    process = family.start(sys.executable, "-m", "frontrace", "resume", "run")
    until(lambda: recorded() >= before + 20)
    process.kill()
    process.wait()
    kept = fr.load("run").evaluations
    budget = len(kept) + 500
    process = family.start(sys.executable, "-m", "frontrace", "resume", "run", "--backend=inline", f"--budget={budget}")
    assert "error" not in process.communicate()[1]
    evaluations = fr.load("run").evaluations
    assert evaluations[: len(kept)].equals(kept)
    assert len(evaluations) == evaluations.seed.nunique() == budget
    until(lambda: not family.members())


GATED = """
import logging, pathlib, subprocess, time
import frontrace as fr

logging.basicConfig(filename=pathlib.Path(__file__).with_name("log"), level="INFO")

def model(v, seed):
    here = pathlib.Path(__file__).parent
    with (here / "calls").open("a") as calls:
        print(seed, file=calls)
    if (here / "hold").exists():
        if _claims(here / "killed"):
            subprocess.run(["sh", "-c", f"touch {here}/started; exec sleep 600"], check=True)
        with (here / "held").open("a") as held:
            print(seed, file=held)
        while (here / "hold").exists():
            time.sleep(0.05)
    return v["x"], 1 - v["x"]

def _claims(path):
    try:
        return path.touch(exist_ok=False) or True
    except FileExistsError:
        return False

problem = fr.Problem(model, {"x": fr.Real(0, 1)}, {"f": "min", "g": "min"})
"""


def test_sigterm_to_every_process_drains_and_blames_no_design(family):
    Path("local_model.py").write_text(GATED)
    options = ["--workers=3", "--retries=0", "--drain-time=600", "--eval-time=0.3", "--algorithm=pmopso"]
    process = family.start(sys.executable, *RUN, *options, "--budget=100000")
    until(lambda: Path("run/run.db").exists() and len(set(fr.load("run").evaluations.worker)) == 3)
    Path("hold").touch()
    until(lambda: Path("started").exists() and Path("held").exists() and len(Path("held").read_text().split()) == 2)
    until(lambda: len(Path("calls").read_text().split()) == recorded() + 3)
    before, calls = recorded(), Path("calls").read_text()
    for member in family.members():
        os.kill(member, signal.SIGTERM)
    until(lambda: "draining" in Path("log").read_text())
    Path("hold").unlink()
    output, errors = process.communicate()
    assert (process.returncode, errors) == (130, "")
    assert "Continue with" in output
    assert (recorded(), Path("calls").read_text()) == (before + 2, calls)
    until(lambda: not family.members())

    evaluations = fr.resume("run", before + 20, backend="inline", progress=False).evaluations
    assert set(evaluations.status) == {"ok"}
    assert sorted(evaluations.seed) == sorted(set(map(int, Path("calls").read_text().split())))
    assert len(evaluations) == before + 20


def test_a_worker_that_cannot_end_by_itself_does_not_outlive_a_private_ray(family):
    Path("stuck.py").write_text(
        "import os, signal\n"
        "from frontrace.master.drivers.ray.runtime import local_ray\n"
        "from frontrace.problems.programs.process_tree import ProcessTree\n"
        "def own_tree():\n"
        "    ProcessTree().__enter__()\n"
        "    return os.getpid()\n"
        "with local_ray() as ray:\n"
        "    os.kill(ray.get(ray.remote(own_tree).remote()), signal.SIGSTOP)\n"
    )
    assert family.start(sys.executable, "stuck.py").wait() == 0
    until(lambda: not family.members())
