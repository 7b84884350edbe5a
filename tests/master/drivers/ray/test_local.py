"""The private Ray that a local job starts, seen from outside its process."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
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


def test_many_workers_and_a_crash_draw_no_word_from_ray(family):
    Path("crash.py").write_text(
        "import os, pathlib, frontrace as fr\n"
        "def once(x):\n"
        "    if not os.path.exists('crashed'):\n"
        "        pathlib.Path('crashed').touch(), os._exit(1)\n"
        "    return [x['x']]\n"
        "problem = fr.Problem(once, {'x': fr.Real(0, 1)}, {'f': 'min'})\n"
        "fr.optimize(problem, workers=9, budget=60, eval_time=0.5, progress=False)\n"
    )
    process = family.start(sys.executable, "crash.py")
    assert (*process.communicate(), process.returncode) == ("", "", 0)
    assert Path("crashed").exists()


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
import os, pathlib, subprocess, time
import frontrace as fr

def model(v, seed):
    here = pathlib.Path(__file__).parent
    with (here / "calls").open("a") as calls:
        print(seed, file=calls)
    if (here / "hold").exists():
        role = next(name for name in ("finishes", "killed", "hangs") if _claims(here / name))
        if role == "killed":
            subprocess.run(["sleep", "600"], check=True)
        while role == "hangs" or not (here / "signalled").exists():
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
    options = ["--workers=3", "--retries=0", "--drain-time=5", "--eval-time=0.3", "--algorithm=pmopso", "--budget=90"]
    process = family.start(sys.executable, *RUN, *options)
    until(lambda: Path("run/run.db").exists() and len(set(fr.load("run").evaluations.worker)) == 3)
    Path("hold").touch()
    until(Path("hangs").exists)
    until(lambda: len(Path("calls").read_text().split()) == recorded() + 3)
    before, calls = recorded(), Path("calls").read_text()
    for member in family.members():
        os.kill(member, signal.SIGTERM)
    time.sleep(1.5)
    Path("signalled").touch()
    output, errors = process.communicate()
    assert (process.returncode, errors) == (130, "")
    assert "Continue with" in output
    assert (recorded(), Path("calls").read_text()) == (before + 1, calls)
    until(lambda: not family.members())

    Path("hold").unlink()
    evaluations = fr.resume("run", backend="inline", progress=False).evaluations
    assert set(evaluations.status) == {"ok"}
    assert sorted(evaluations.seed) == sorted(set(map(int, Path("calls").read_text().split())))
    assert len(evaluations) == 90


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
