"""The manual's own scripts, under a real Slurm."""

import json
import os
import re
import resource
import signal
import subprocess
from collections import Counter
from contextlib import suppress
from itertools import product
from pathlib import Path

import pandas as pd
import pytest
from lan import exit_status, until
from slurm_site import Site, obstacle

import frontrace as fr

pytestmark = pytest.mark.ray

PAGE = (Path(__file__).parents[3] / "docs/slurm.md").read_text()
MODEL = """
import json, logging, os, socket, time
from pathlib import Path

logging.basicConfig(filename="/srv/log", level="INFO")

def model(v, seed):
    def note(event):
        host, gpus = socket.gethostname(), [os.environ.get(f"{kind}_VISIBLE_DEVICES") for kind in ("CUDA", "HIP")]
        entry = dict(event=event, seed=seed, job=os.environ["SLURM_JOB_ID"], host=host, pid=os.getpid(), gpus=gpus)
        with Path("/srv/calls").open("a") as calls:
            print(json.dumps(entry), file=calls)

    note("began")
    if not Path("/srv/hurry").exists():
        time.sleep(1)  # The simulation.
    while Path("/srv/hold-" + os.environ["SLURM_JOB_ID"]).exists():
        note("held")
        time.sleep(0.2)
    note("ended")
    return v["x"], 1 - v["x"] + v["y"]
"""
BUDGET = 1000
"""More than the jobs can spend until they are told to hurry."""
JOB = f"""
function = "model.py:model"
algorithm = "pmopso"
budget = {BUDGET}
retries = 0
duplicate_stragglers = false
variables = {{ x = {{ type = "real", low = 0, high = 1 }}, y = {{ type = "real", low = 0, high = 1 }} }}
objectives = {{ f = "min", g = "min" }}
"""
TWO_PARTS = """#!/bin/bash
#SBATCH --time=2 --ntasks-per-node=2 --gpus-per-task=1 --nodes=1
#SBATCH hetjob
#SBATCH --time=2 --ntasks-per-node=2 --gpus-per-task=1 --nodes=1
PYTHONPATH=/srv/amd exec frontrace run job.toml --run-dir runs/short --gpus 1
"""
AMD_LIBRARY = """
class AmdSmiInitFlags:
    INIT_AMD_GPUS = 0
AmdSmiMemoryType, AmdSmiLibraryException = None, OSError
amdsmi_init = amdsmi_shut_down = amdsmi_get_gpu_id = lambda *_: 0
amdsmi_get_processor_handles = lambda: [0, 1, 2]
"""
"""Where Ray can import this as `amdsmi`, it takes the GPUs to be AMD's."""


def block(words):
    """The page's one code block that has these words."""
    (found,) = (each for each in re.findall(r"(?ms)^```\w+\n(.*?)^```", PAGE) if words in each)
    return found


@pytest.fixture
def site(tmp_path, request):
    if reason := obstacle():
        pytest.skip(reason)
    site = Site(tmp_path, cpus=request.param)
    try:
        site.boot()
        (site.home / "study").mkdir()
        files = {"model.py": MODEL, "job.toml": JOB, "run.sh": block("#SBATCH"), "queue.toml": block("max_nodes")}
        for name, text in files.items():
            (site.home / "study" / name).write_text(text)
        (site.home / "calls").touch()
        yield site
    finally:
        for log in (*site.home.rglob("slurm-*.out"), *site.home.glob(".frontrace/queue/*/*.log")):
            print(f"--- {log.name}\n{log.read_text()}")
        for machine in site.lan.machines.values():
            print(f"--- {machine.name}\n{machine.log}")
        site.lan.close()


def calls(site, event, job=None):
    entries = map(json.loads, (site.home / "calls").read_text().split("\n")[:-1])
    return [entry for entry in entries if entry["event"] == event and job in (None, entry["job"])]


def workers(site, event, job):
    return Counter(host for host, _ in {(call["host"], call["pid"]) for call in calls(site, event, job)})


def hold(site, job, count):
    """Keep this many of a job's evaluations from ending. Returns their seeds, and a function that lets them end."""
    (path := site.home / f"hold-{job}").touch()
    until(lambda: workers(site, "held", job).total() == count)
    return {call["seed"] for call in calls(site, "held", job)}, path.unlink


def tokens_in_use(site):
    found = set()
    for pid in (pid for node in site.nodes for pid in node.processes("raylet")):
        found |= set(re.findall(rb"RAY_AUTH_TOKEN=(\w+)", Path(f"/proc/{pid}/environ").read_bytes()))
    return found


def check_secret(site, token):
    for machine in site.lan.machines.values():
        assert not machine.processes(token.decode())
        root = Path(f"/proc/{machine.init}/root")
        for path in (path for top in ("srv", "dev/shm", "run") for path in (root / top).rglob("*")):
            with suppress(FileNotFoundError):
                if path.is_file() and path.stat().st_mode & 0o044:
                    assert token not in path.read_bytes(), path


def temporary_folders(node):
    return list(Path(f"/proc/{node.init}/root/dev/shm").iterdir())


def check_complete(folder):
    rows = fr.load(folder).evaluations
    assert len(rows) == rows.seed.nunique() == BUDGET
    assert set(rows.status) == {"ok"}
    assert list(rows.g) == pytest.approx(list(1 - rows.x + rows.y))
    return rows


@pytest.mark.parametrize("site", [4], indirect=True)
def test_a_run_is_cancelled_and_requeued_while_another_on_its_nodes_runs_out_of_time(site):
    study = site.home / "study"
    (study / "job.toml").write_text(JOB + "gpus = 0.25\n")
    # From within a step of another job, whose variables it inherits, and with one GPU for each node.
    job = site.output("cd study; SBATCH_GPUS=2 srun --cpus-per-task=1 --mem=10 " + block("sbatch run.sh")).split()[-1]
    until(lambda: site.queue() == {job: "RUNNING"})
    (site.home / "amd").mkdir()
    (site.home / "amd/amdsmi.py").write_text(AMD_LIBRARY)
    (study / "short.sh").write_text(TWO_PARTS)
    short = site.output("cd study; sbatch --parsable short.sh")
    until(lambda: workers(site, "ended", job) == workers(site, "ended", short) == {"n1": 2, "n2": 2})
    tokens = tokens_in_use(site)
    assert len(tokens) == 2
    for token in tokens:
        check_secret(site, token)
    for node in site.nodes:
        assert [each.stat().st_mode & 0o777 for each in temporary_folders(node)] == [0o700, 0o700]

    running, release = hold(site, job, 4)
    site.output(f"scancel {job}")
    until(lambda: "draining" in (site.home / "log").read_text())
    release()
    until(lambda: job not in site.queue())
    assert workers(site, "began", job) == {"n1": 2, "n2": 2}
    assert {tuple(call["gpus"]) for call in calls(site, "began", job)} == {("0", None)}
    assert f"warning: the run uses only 1 of the 2 GPUs of job {job}." in (study / f"slurm-{job}.out").read_text()
    first = fr.load(study / "runs/study")
    assert first.stop_reason == "interrupted"
    assert running < set(first.evaluations.seed) == {call["seed"] for call in calls(site, "began", job)}

    until(lambda: short not in site.queue())
    assert (site.job(short)["JobState"], site.job(short)["ExitCode"]) == ("FAILED", "130:0")
    result = fr.load(study / "runs/short")
    assert len(result.front) > 0
    assert set(result.evaluations.seed) == {call["seed"] for call in calls(site, "began", short)}
    assert workers(site, "began", short) == {"n1": 2, "n2": 2}
    assert {(call["host"], call["gpus"][1]) for call in calls(site, "began", short)} == {*product(["n1", "n2"], "01")}
    assert "warning" not in (study / f"slurm-{short}.out").read_text()

    site.output(f"scontrol requeue {job}; scontrol update jobid={job} StartTime=now")
    until(lambda: workers(site, "ended", job) == {"n1": 4, "n2": 4})
    (site.home / "hurry").touch()
    until(lambda: not site.queue())
    assert (site.job(job)["JobState"], site.job(job)["Restarts"]) == ("COMPLETED", "1")
    rows = check_complete(study / "runs/study")
    assert list(rows.seed[: len(first.evaluations)]) == list(first.evaluations.seed)
    assert len(calls(site, "began", job)) == BUDGET
    site.output("cd study\n" + block("frontrace export"))
    assert len(pd.read_csv(study / "front.csv")) == len(fr.load(study / "runs/study").front) > 0
    for node in site.nodes:
        until(lambda node=node: node.processes() == node.processes("slurmd"))
        assert temporary_folders(node) == []


@pytest.mark.parametrize("site", [3], indirect=True)
def test_a_head_grows_from_no_nodes_outlasts_them_and_leaves_the_queue_empty(site):
    study, head = site.home / "study", block("--port 24680\n")
    script = site.output("cd study\n" + block("--print-script"))
    assert {"#SBATCH --account=my-project", "#SBATCH --time=01:00:00"} < set(script.splitlines())
    (study / "wrong.toml").write_text(block("max_nodes").replace("compute", "commute"))
    refused = site.run("cd study\n" + head.replace("queue.toml", "wrong.toml"))
    assert (refused.returncode, "invalid partition" in refused.stderr) == (1, True)

    (study / "queue.toml").write_text(block("max_nodes").replace("01:00:00", "1") + "idle_time = 10\npoll_time = 2\n")
    other = site.output("sbatch --parsable --hold --wrap true")
    # A variable of the user's would override the script, and one of another job's would be inherited.
    running = site.start("cd study; export SBATCH_PARTITION=none SLURM_STEP_ID=0; ulimit -Sn 100\n" + head)
    until(lambda: "Head ready" in site.login.log)
    assert resource.prlimit(*site.login.processes("gcs_server --"), resource.RLIMIT_NOFILE)[0] > 100
    assert site.queue() == {other: "PENDING"}
    client = site.start("cd study\n" + block("frontrace submit"), stdout=subprocess.PIPE)
    until(lambda: len({call["job"] for call in calls(site, "ended")}) == 2)
    cancelled, expiring = sorted({call["job"] for call in calls(site, "ended")})
    assert Counter(site.queue().values()) == {"RUNNING": 2, "PENDING": 2}
    assert site.output(f"scontrol write batch_script {expiring} -") == script.replace("01:00:00", "1")
    check_secret(site, (site.home / ".ray/auth_token").read_bytes())

    seeds, release = hold(site, cancelled, 2)
    site.output(f"scancel {cancelled}")
    until(lambda: "Stopping" in next(site.home.glob(f".frontrace/queue/*/{cancelled}.log")).read_text())
    release()
    until(lambda: expiring not in site.queue())
    assert site.job(expiring)["JobState"] == "COMPLETED"
    until(lambda: len({call["job"] for call in calls(site, "ended")}) > 2)
    until(lambda: len(site.queue()) == 4)
    (site.home / "hurry").touch()
    assert exit_status(client) == 0
    (fetched,) = (study / "runs").iterdir()
    assert seeds < set(check_complete(fetched).seed)
    assert len(calls(site, "began")) == BUDGET
    until(lambda: site.queue() == {other: "PENDING"})

    (site.home / "hurry").unlink()
    site.output("cd study; frontrace submit job.toml --address login:24680")
    until(lambda: len(site.queue()) == 4)
    os.kill(*site.login.processes("bin/frontrace cluster head"), signal.SIGTERM)
    assert exit_status(running) == 0
    until(lambda: site.queue() == {other: "PENDING"})
    assert not list(site.home.glob(".frontrace/queue/*/token"))
    assert "warning" not in site.login.log.partition("Head ready")[2]
