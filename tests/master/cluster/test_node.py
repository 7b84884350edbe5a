"""Starting and stopping heads and nodes, on loopback."""

import json
import os
import secrets
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from lan import exit_status, until

import frontrace as fr
from frontrace.master.drivers.ray.runtime import QUIET

pytestmark = [pytest.mark.ray, pytest.mark.skipif(sys.platform != "linux", reason="uses taskset")]

FRONTRACE = [sys.executable, "-m", "frontrace"]
EARLIER_NODE = """
import sys, tempfile
from frontrace.master.drivers.ray import runtime
offer = {"num_cpus": 1, "resources": {}, "labels": {"frontrace/slowdown": "1"}}
with tempfile.TemporaryDirectory(dir="/tmp") as folder:
    with runtime.node("127.0.0.1", ("127.0.0.1", int(sys.argv[1])), is_head=False, temp_dir=folder, **offer):
        input()
"""
"""What the release without a label for its version does once it has found a head."""


@pytest.fixture
def start(monkeypatch):
    """Starts a command whose output goes to NAME.log."""
    monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(16))
    monkeypatch.setenv("RAY_health_check_failure_threshold", "20")
    with ExitStack() as stack:

        def start(name, *command, **options):
            log = stack.enter_context(Path(f"{name}.log").open("w"))
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log, **options))
            stack.callback(process.send_signal, signal.SIGINT)
            return process

        yield start


def log(name):
    return Path(f"{name}.log").read_text()


def nodes():
    return json.loads(subprocess.check_output([*FRONTRACE, "cluster", "status", "--json"]))


def test_a_port_has_one_head_whose_nodes_offer_what_they_may_and_drain(start, free_port, monkeypatch, tmp_path, plane):
    address = f"127.0.0.1:{(port := free_port())}"
    monkeypatch.setenv("FRONTRACE_ADDRESS", address)
    command = [*FRONTRACE, "cluster", "head", f"--port={port}", "--workers=0"]
    heads = {name: start(name, *command, f"--runs={name}") for name in ("one", "two")}
    (refused,) = until(lambda: [name for name, head in heads.items() if head.poll() is not None])
    assert heads.pop(refused).returncode == 1
    assert "by another head or program: choose another --port" in log(refused)
    ((runs, head),) = heads.items()
    until(lambda: "Head ready" in log(runs))

    variables = os.environ | QUIET | {"RAY_AUTH_MODE": "token"}
    start("earlier", sys.executable, "-c", EARLIER_NODE, str(port), env=variables, stdin=subprocess.PIPE)
    join = ["taskset", "-c", str(min(os.sched_getaffinity(0))), *FRONTRACE, "cluster", "join", address]
    node = start("node", *join)
    until(lambda: "gets no work: it runs an earlier release" in log(runs) and "Joined" in log("node"))
    until(lambda: sorted(each["resources"].get("CPU", 0) for each in nodes()) == [0, 0, 1])

    def model(v, seed):
        (tmp_path / f"began-{seed}").touch()
        while not (tmp_path / f"end-{seed}").exists():
            time.sleep(0.05)
        return os.getpriority(os.PRIO_PROCESS, 0), v["x"]

    def begun():
        return {int(path.name.removeprefix("began-")) for path in tmp_path.glob("began-*")}

    def await_the_master():
        """It hears of the nodes when it is asked for a report. One report is shown, and two may be under way."""
        reports = set()
        until(lambda: reports.add(job.status().elapsed) or len(reports) > 3)

    def drain(process, number):
        (seed,) = until(lambda: begun() - {*done})
        process.send_signal(number)
        until(lambda: all(each["leaving"] for each in nodes() if each["resources"].get("CPU")))
        await_the_master()
        assert process.poll() is None
        (tmp_path / f"end-{seed}").touch()
        assert exit_status(process) == 0
        done.append(seed)
        rows = fr.load(tmp_path / runs / job.id).evaluations
        assert (list(rows.seed), begun()) == (done, {*done})
        assert set(rows.f) == {os.getpriority(os.PRIO_PROCESS, 0)}

    job, done = fr.Client().submit(plane(model), algorithm="pmopso", retries=0), []
    drain(node, signal.SIGUSR1)
    last = start("last", *join, "--give-up-after=1")
    drain(head, signal.SIGTERM)
    assert exit_status(last) == 1
    assert "no cluster answers" in log("last")
