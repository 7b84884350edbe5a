"""A bad night for a cluster whose machines are network namespaces, run by docker-compose.yml's own commands."""

import json
import os
import re
import shutil
import signal
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml
from lan import Lan, exit_status, obstacle, until

import frontrace as fr
from frontrace.master.drivers.ray.runtime import QUIET

pytestmark = pytest.mark.ray

ROOT = Path(__file__).parents[3]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
ADDRESS = "--address=head:6379"
BUDGET = 1500
MODEL = """
import os, time
from contextlib import suppress
from pathlib import Path
import frontrace as fr
from physics import tradeoff

HERE = Path(__file__).parent
assert not Path("/srv/unfit").exists(), "no solver here"

class OwnAlgorithm(fr.NSGA2):
    pass

def await_permit():
    # A machine evaluates only when the test lets it, so no job ends before its faults have come.
    while not Path("/srv/hurry").exists():
        Path("/srv/waiting").touch()
        with suppress(FileNotFoundError):
            return Path("/srv/permit").unlink()
        time.sleep(0.05)

def model(v, rng):
    assert not {".env", ".git", "venv"} & set(os.listdir(HERE))
    await_permit()
    return tradeoff(v["x"], v["y"] + float((HERE / "offset.txt").read_text()) + rng.normal(0, 0.01))

problem = fr.Problem(model, {"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, {"f": "min", "g": "min"})
"""
PROJECT = {
    "model.py": MODEL,
    "physics.py": "def tradeoff(x, y):\n    return x, 1 - x + y\n",
    "offset.txt": "10",
    ".env": "SECRET=1",
    ".git/HEAD": "",
    "venv/pyvenv.cfg": "",
}


@pytest.fixture
def lan(tmp_path):
    if reason := obstacle():
        pytest.skip(reason)
    lan = Lan(tmp_path / "lan", ["head", "fast", "slow", "late", "laptop"])
    for name, text in PROJECT.items():
        (path := lan["laptop"].home / "project" / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
    yield lan
    for machine in lan.machines.values():
        print(f"--- {machine.name}\n{machine.log}")
    lan.close()


def traced(*command):
    tracer = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect,sendto,sendmmsg", "-A", "-o", "/srv/.trace"]
    return [*tracer, *command] if shutil.which("strace") else command


class Follower:
    """Asks after a job from the laptop, and remembers all that it has been told."""

    def __init__(self, laptop, id):
        self._laptop, self.id = laptop, id
        self._job = f"fr.Client('head:6379').job({id!r})"
        self.reported, self.seen = 0, []

    def status(self):
        status = self._laptop.evaluate(f"{self._job}.status().to_json()")
        assert status["evaluations"] >= self.reported
        assert status["state"] != "failed", status["error"]
        self.reported = status["evaluations"]
        return status

    def done_by(self, host):
        return sum(worker["evaluations"] for worker in self.status()["workers"] if worker["host"] == host)

    def hosts(self):
        return {worker["host"] for worker in self.status()["workers"] if worker["present"]}

    def await_work_from(self, machine):
        before = self.done_by(machine.name)
        until(lambda: (machine.home / "permit").touch() or self.done_by(machine.name) > before + 1)
        self.rows()

    def rows(self):
        self._laptop.evaluate(f"str({self._job}.fetch('copy-{self.id}'))")
        rows = fr.load(self._laptop.home / f"copy-{self.id}").evaluations
        records = rows[["x", "y", "f", "g", "seed", "end"]].values.tolist()
        assert len(records) >= self.reported
        assert records[: len(self.seen)] == self.seen
        self.seen = records
        return rows

    def check_finished(self, budget):
        while self.status()["state"] != "finished":
            until(lambda before=self.reported: self.status()["state"] == "finished" or self.reported > before)
        rows = self.rows()
        assert len(rows) == rows.seed.nunique() == self.reported == budget
        assert set(rows.status) == {"ok"}
        assert list(rows.g) == pytest.approx(list(11 - rows.x + rows.y), abs=0.1)


def submit(laptop, budget):
    done = laptop.run(*traced("frontrace", "submit", "project/model.py:problem", ADDRESS, f"--budget={budget}"))
    assert done.returncode == 0, done.stderr
    return Follower(laptop, done.stdout.strip())


def hurry(lan, wanted):
    for machine in lan.machines.values():
        (machine.home / "hurry").touch() if wanted else (machine.home / "hurry").unlink()


def check_refusals(laptop):
    (other := laptop.home / "other/frontrace-0.0.1.dist-info").mkdir(parents=True)
    (other / "METADATA").write_text("Metadata-Version: 2.1\nName: frontrace\nVersion: 0.0.1\n")
    for address, variables, message in [
        ("head:6379", {"RAY_AUTH_TOKEN": "wrong"}, "refused this token"),
        ("head:6379", {"RAY_AUTH_TOKEN_PATH": ""}, "needs a token"),
        ("head:6379", {"PYTHONPATH": "/srv/other"}, f"has frontrace {version('frontrace')} and this machine has 0.0.1"),
        ("late:6379", {}, "no cluster answers at late:6379"),
    ]:
        for command in (["status", "--address"], ["cluster", "join"]):
            done = laptop.run("frontrace", *command, address, env=variables)
            assert done.returncode == 1
            assert message in done.stderr.splitlines()[-1]


def test_a_job_outlives_its_client_its_workers_its_nodes_its_master_and_its_head(lan):
    head, fast, slow, late, laptop = lan.machines.values()
    head.start(*traced(*SERVICES["head"]["command"]))
    until(lambda: "Head ready" in head.log)
    assert head.run(*SERVICES["head"]["healthcheck"]["test"][1:]).returncode == 0
    check_refusals(laptop)
    fast.start(*SERVICES["fast"]["command"])
    slow.start(*traced(*SERVICES["slow"]["command"]))
    job = submit(laptop, BUDGET)
    assert not laptop.processes("submit")
    job.await_work_from(slow)
    job.await_work_from(fast)
    assert {worker["host"]: worker["slowdown"] for worker in job.status()["workers"]} == {"fast": 1, "slow": 3}
    assert [each.run(*SERVICES["fast"]["healthcheck"]["test"][1:]).returncode for each in (fast, late)] == [0, 1]

    assert fast.kill("ray::Worker")
    job.await_work_from(fast)

    fast.kill()
    slow.plug(connected=False)
    until(lambda: not job.hosts() and job.status()["state"] == "waiting")
    slow.plug(connected=True)
    job.await_work_from(slow)

    leaving = late.start(*SERVICES["fast"]["command"])
    job.await_work_from(late)

    assert head.kill("ray::ClusterMaster")
    until(lambda: job.status()["restarts"] == 1)
    job.await_work_from(late)
    assert head.kill("ray::Service")
    job.await_work_from(late)
    assert job.reported < BUDGET
    hurry(lan, True)
    job.check_finished(BUDGET)

    hurry(lan, False)
    (slow.home / "unfit").touch()
    second = submit(laptop, 500)
    assert re.search("on slow.*no solver here", *until(lambda: second.status()["notes"]), re.DOTALL)
    (slow.home / "unfit").unlink()
    second.await_work_from(late)
    assert head.kill("bin/frontrace cluster head")
    until(lambda: not head.processes())
    assert second.reported <= len(fr.load(head.home / "runs" / second.id).evaluations) < 500
    head.start(*SERVICES["head"]["command"])
    until(lambda: head.log.count("Head ready") == 2)
    until(lambda: second.hosts() == {"slow", "late"})
    hurry(lan, True)
    second.check_finished(500)
    listed = json.loads(laptop.run("frontrace", "status", ADDRESS, "--json").stdout)
    assert [(each["id"], each["state"]) for each in listed] == [(job.id, "finished"), (second.id, "finished")]
    job.check_finished(BUDGET)

    os.kill(*late.processes("frontrace cluster join"), signal.SIGTERM)
    assert exit_status(leaving) == 0
    until(lambda: not late.processes())

    for machine in (head, slow, laptop) if shutil.which("strace") else ():
        trace = (machine.home / ".trace").read_text()
        contacted = set(re.findall(r'inet_(?:addr|pton)\((?:AF_INET6, )?"(?:::ffff:)?([^"]+)"', trace))
        assert {head.ip} <= contacted <= {"127.0.0.1", "::1", *(each.ip for each in lan.machines.values())}


def test_a_ray_started_as_kuberay_would_start_it_takes_jobs_and_drains(lan):
    head, laptop = lan["head"], lan["laptop"]
    _, cluster = yaml.safe_load_all((ROOT / "deploy/kuberay.yaml").read_text())
    (container,) = cluster["spec"]["headGroupSpec"]["template"]["spec"]["containers"]
    # Left to itself, Ray would try to reach addresses outside.
    (head.home / "ray_bootstrap_config.yaml").write_text("{}")
    flags = ["--node-ip-address=" + head.ip, "--num-cpus=1", "--include-dashboard=false", '--resources={"TPU": 0}']
    head.start("python", "-m", "ray.scripts.scripts", "start", "--head", "--block", *flags, env=QUIET)
    until(lambda: "Ray runtime started" in head.log)
    assert "run `frontrace cluster serve` once on its head" in laptop.run("frontrace", "status", ADDRESS).stderr

    assert head.run("frontrace", "status", "--address=auto", env={"FRONTRACE_RUNS": "runs"}).stdout == "No jobs.\n"
    assert head.run(*container["lifecycle"]["postStart"]["exec"]["command"]).returncode == 0
    assert head.run(*container["readinessProbe"]["exec"]["command"]).returncode == 0
    hurry(lan, True)
    laptop.evaluate("exec('sys.path.append(\"project\"); import model')")
    call = "fr.Client('head').submit(model.problem, algorithm=model.OwnAlgorithm(), budget=50).id"
    job = Follower(laptop, laptop.evaluate(call))
    job.check_finished(50)
    assert (head.home / "runs" / job.id).is_dir()

    hurry(lan, False)
    job = Follower(laptop, laptop.evaluate(call))
    until((head.home / "waiting").exists)
    hook = head.start(*container["lifecycle"]["preStop"]["exec"]["command"], "--drain-time=600")
    until(
        lambda: laptop.evaluate("fr.cluster.connection.ServiceConnection('head').request('nodes').body")[0]["leaving"]
    )
    assert hook.poll() is None
    until(lambda: (head.home / "permit").touch() or hook.poll() is not None)
    assert (hook.returncode, job.hosts()) == (0, set())
    assert 0 < len(job.rows()) < 50
