"""Jobs on one small cluster, from Python and from the command line."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from lan import until
from laptops.pretending import run_checks
from pages import Page, served
from random_spaces import BLEND, check_blend, evaluate_blend, rows_of
from typer.testing import CliRunner

pytest.importorskip("ray")

import frontrace as fr
from frontrace.cli import app
from frontrace.cli.targets import read_target
from frontrace.master.cluster.address import Address
from frontrace.master.cluster.replies import SECONDS_TO_COLLECT, Sweeper
from frontrace.master.cluster.transport import PIECES, REPLIES, REQUESTS, KVTransport, Message

pytestmark = pytest.mark.ray

EXAMPLES = Path(__file__).parents[3] / "examples"
SLOW = {"budget": 100_000, "eval_time": 0.1, "algorithm": "nsga2", "progress": False}


@pytest.fixture(scope="module")
def head(running_head):
    with running_head("--workers=2", "--gpus=1", "--resources=licence=1") as head:
        yield head


@pytest.fixture
def client(head):
    client = fr.Client()
    yield client
    for job in client.jobs():
        job.cancel()


@pytest.fixture
def transport(head):
    with KVTransport.at(Address.parse(None)) as transport:
        yield transport


def cli(*words):
    return CliRunner().invoke(app, words, catch_exceptions=False).stdout


def workers(job):
    return sum(worker.present for worker in job.status().workers)


def test_a_job_with_steps_has_evaluations_stopped_on_its_workers(client, plane):
    def train(v):
        for left in reversed(range(9)):
            yield v["x"] + left, 1 - v["x"] + v["y"]

    rows = client.submit(plane(train, steps=9), budget=12, seed=1, progress=False).result().evaluations
    assert set(rows.status) == {"ok", "stopped"}
    assert 11 < rows.cost.sum() <= 12 + 1e-6


@pytest.mark.usefixtures("client")
def test_the_command_line_submits_watches_cancels_resumes_and_fetches():
    id = cli("submit", str(EXAMPLES / "pump/pump.toml"), "--budget=100000", "--eval-time=0.05").strip()
    status = until(lambda: (now := json.loads(cli("status", id, "--json")))["front"] and now)
    assert (status["state"], status["objectives"]) == ("running", ["cost", "energy"])
    assert any(worker["seconds_per_evaluation"] and worker["utilization"] for worker in status["workers"])
    assert "Front so far" in cli("status", id)
    assert f"{id} running" in " ".join(cli("status").split())
    assert json.loads(cli("result", id, "--no-wait", "--json"))["evaluations"] >= status["evaluations"]

    cancelled = json.loads(cli("cancel", id, "--json"))
    assert (cancelled["state"], cancelled["stop_reason"]) == ("cancelled", "cancelled")
    budget, address = cancelled["evaluations"] + 30, os.environ["FRONTRACE_ADDRESS"]
    cli("resume", id, f"--address={address}", f"--budget={budget}")
    assert f"finished, {budget}/{budget} evaluations" in cli("status", id, "--watch")
    assert "Front of" in cli("result", id)
    assert len(fr.load(f"runs/{id}").evaluations) == budget
    assert "2 CPU, 1 GPU, 1 licence" in cli("cluster", "status")


@pytest.mark.usefixtures("client")
def test_a_client_needs_nothing_that_windows_lacks():
    run_checks("win32", "cluster")


def test_a_verification_runs_on_the_cluster_and_is_stored_with_the_run(client, plane, swarm):
    run = swarm(plane(lambda v, rng: (v["x"] + rng.normal(), os.getpid())), budget=10)
    options = {
        "designs": [2],
        "baseline": {"x": 1, "y": 0},
        "address": os.environ["FRONTRACE_ADDRESS"],
        "progress": False,
    }
    check = fr.verify(run, budget=8, **options)
    assert check.differences.f_high[2] == pytest.approx(check.values.x[2] - 1)
    assert os.getpid() not in set(fr.load(check.run_dir).evaluations.g)
    assert fr.verify(run, budget=12, **options).values.samples.tolist() == [6, 6]
    assert [len(each.log) for each in fr.load(run).verifications] == [12]


@pytest.mark.browser
def test_the_ui_shows_the_cluster_s_jobs_with_what_their_workers_printed(browser, client, plane):
    def function(v, workdir):
        (workdir / "mesh.txt").write_text("cells")
        print("meshing", v["x"], flush=True)
        os.write(2, b"from the solver\n")
        return v["x"], v["y"]

    job, address = client.submit(plane(function), **SLOW, keep="all"), os.environ["FRONTRACE_ADDRESS"]
    until(lambda: job.status().evaluations > 5)
    with served("--address", address) as site:
        page = Page(browser, site.address(""))
        page.click(f"[data-key='{job.id}'] a")
        page.until(lambda: page.all(".designs input"))
        assert page.texts(".ending") == ["Running"]
        job.cancel()
        page.until(lambda: page.texts(".ending") == ["Cancelled"])
        assert page.texts(".advice code") == [f"frontrace resume {job.id} --address {address}"]
        design = fr.load(job.fetch()).pick()
        page.click(".card.suggested h3 button")
        assert page.until(lambda: page.texts("dialog pre"))[0] == f"meshing {design.x}\nfrom the solver"
        assert site.get("file", run=job.id, design=design.design, name=page.texts("dialog .files a")[0]) == "cells"
        page.check()
        browser.get("about:blank")


def test_jobs_share_the_workers_and_take_turns_when_they_are_too_few(client, plane):
    first = client.submit(plane(), **SLOW)
    until(lambda: workers(first) == 2)
    second = client.submit(plane(), **SLOW)
    until(lambda: workers(first) == workers(second) == 1)
    wide = client.submit(plane(lambda v: (v["x"], int(os.environ["OMP_NUM_THREADS"]))), cpus=2, budget=5)
    status = wide.status()  # On a slow machine its turn may have come already.
    assert status.state != "waiting" or status.waiting_for == "its turn: other jobs hold every place with 2 CPU"
    assert set(wide.result(timeout=300).evaluations.g) == {2}
    until(lambda: workers(first) == workers(second) == 1)
    with pytest.raises(fr.RunError, match="has not stopped"):
        first.resume(budget=200_000)
    with pytest.raises(TimeoutError):
        first.result(timeout=0)

    second.cancel()
    until(lambda: workers(first) == 2)
    first.cancel()
    rows = first.result().evaluations
    assert set(rows.status) == {"ok"}
    with pytest.raises(fr.SettingsError, match="spent already"):
        first.resume(budget=1)


def test_a_job_gets_the_resources_that_it_asks_for_or_says_what_it_lacks(client, plane):
    unplaced = client.submit(plane(), resources={"licence": 2})
    assert unplaced.status().state == "waiting"
    assert (
        unplaced.status().waiting_for == "a node with 1 CPU, 2 licence; the most that any node has is 2 CPU, 1 licence"
    )

    problem = plane(lambda v: (v["x"], int(os.environ["CUDA_VISIBLE_DEVICES"])))
    result = client.submit(problem, gpus=1, resources={"licence": 1}, budget=20, run_dir="here").result(timeout=300)
    assert set(result.evaluations.g) == {0}
    assert set(result.evaluations.worker) == {0}
    assert unplaced.cancel().state == "cancelled"
    with pytest.raises(fr.RunError, match="not a copy of job"):
        unplaced.fetch("here")


@pytest.mark.usefixtures("client")
def test_a_table_gives_the_same_proposals_on_a_cluster_as_here():
    rows = [f"{x / 4},{y / 3},{x / 4 + y / 9},{(1 - x / 4) ** 2 + y / 3}" for x in range(5) for y in range(4)]
    Path("past.csv").write_text("\n".join(["x,y,f,g", *rows]))
    words = ["offline", "past.csv", "--minimize=f", "--minimize=g", "--seed=1", "--budget=1000"]
    cli(*words, "--out=here.csv")
    cli(*words, "--out=there.csv", f"--address={os.environ['FRONTRACE_ADDRESS']}")
    assert Path("there.csv").read_text() == Path("here.csv").read_text()
    assert fr.Client().jobs()[-1].status().state == "finished"


def test_rules_and_conditions_hold_on_a_cluster_and_after_a_resume_there(client):
    job = client.submit(fr.Problem(evaluate_blend, **BLEND), budget=30, algorithm="pmopso", progress=False)
    job.wait()
    job.resume(budget=50)
    designs = rows_of(job.result())
    assert len(designs) == 50
    for x in designs:
        check_blend(x)
    with pytest.raises(fr.SettingsError, match="a table job sends no code"):
        client.submit_table(job.result().evaluations, **BLEND)


def test_a_missing_import_is_reported_once_at_the_start(client):
    Path("site-packages").mkdir()
    Path("site-packages/laptop_only.py").write_text("")
    Path("needy.py").write_text(
        "import laptop_only\nimport frontrace as fr\n"
        "def model(v):\n    return v['x']\n"
        "problem = fr.Problem(model, {'x': fr.Real(0, 1)}, {'f': 'min'})\n"
    )
    Path(".frontraceignore").write_text("site-packages/\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path("site-packages").absolute())
        with pytest.raises(fr.ObjectiveError) as caught:
            client.submit(read_target("needy.py:problem", {})[0]).result(timeout=300)
    assert str(caught.value).count("No module named 'laptop_only'") == 1
    status = client.jobs()[-1].status()
    assert (status.state, status.evaluations) == ("failed", 0)


def test_an_objective_that_always_raises_fails_the_job_with_its_traceback(client, plane):
    def broken(v):
        return v["x"] / 0

    with pytest.raises(fr.ObjectiveError, match=r'(?s)ZeroDivisionError.*return v\["x"\] / 0'):
        client.submit(plane(broken), workers=1).result(timeout=300)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"budgit": 1}, "did you mean 'budget'"), ({"backend": "inline"}, "inline"), ({"folder": "absent"}, "no folder")],
)
def test_bad_options_are_refused_before_anything_is_sent(client, plane, options, message):
    before = len(client.jobs())
    with pytest.raises(fr.SettingsError, match=message):
        client.submit(plane(), **options)
    assert len(client.jobs()) == before


def test_a_job_that_stops_leaves_nothing_on_its_nodes_and_can_be_deleted(client, plane, tmp_path_factory):
    told = tmp_path_factory.mktemp("told") / "folders"

    def hang(_, workdir):
        told.write_text(f"{workdir}\n{Path.cwd()}\n")
        time.sleep(600)

    job = client.submit(plane(hang), workers=1)
    folders = list(map(Path, until(lambda: told.exists() and told.read_text().split())))
    (stored,) = tmp_path_factory.getbasetemp().glob(f"head[0-9]*/.frontrace/runs/{job.id}")
    with pytest.raises(fr.RunError, match="has not stopped: cancel it"):
        job.delete()
    assert [folder.is_dir() for folder in (stored, *folders)] == [True] * 3
    job.cancel()
    until(lambda: not folders[0].exists() and not any(folders[1].parents[1].glob(f"{job.id}*")))

    assert cli("delete", job.id) == f"{job.id}: deleted\n"
    assert not list(stored.parent.glob(f"*{job.id}"))
    assert job.id not in [each.id for each in client.jobs()]
    with pytest.raises(fr.SettingsError, match="unknown job"):
        job.delete()


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (b"\xff not JSON", "malformed request"),
        (b"{}", "malformed request"),
        (b"[3, []]", "should be a JSON object"),
        (b"[{}, []]", "call: is required"),
        (b'[{"call": "jobs"}, [-1]]', "malformed request"),
        (b'[{"call": "jobs"}, [1000000000000000]]', "a part of it is missing"),
        (b'[{"call": "stats"}, []]', "got 'stats'"),
        (b'[{"call": "status", "job": []}, []]', "job: should be a valid string"),
        (b'[{"call": "submit", "job": "a", "details": ["f"]}, []]', "two files"),
        (b'[{"call": "submit", "job": "a", "details": 1}, [0, 0]]', "the details of submit"),
        (b'[{"call": "submit", "job": "a", "details": ["f"]}, [0, 0]]', "run"),
        (b'[{"call": "delete", "job": ".."}, []]', "unknown job '..'"),
    ],
)
def test_a_malformed_request_gets_an_error_and_leaves_nothing_behind(transport, tmp_path_factory, header, cause):
    request_id = "not UTF-8 \udcff"
    transport._put(REQUESTS + request_id, header)
    error = until(lambda: transport.read(REPLIES + request_id), 60).body["error"]
    transport.discard(REPLIES + request_id)
    assert cause in error
    assert "Traceback" not in error
    until(lambda: not transport.keys(REQUESTS))
    assert not list(tmp_path_factory.getbasetemp().glob("head[0-9]*/.frontrace/runs/a"))


def test_what_clients_abandon_in_the_head_s_store_is_deleted(transport, monkeypatch):
    def put_until_interrupted(key, value, put=transport._put):
        if transport.keys(PIECES):
            raise KeyboardInterrupt
        put(key, value)

    with monkeypatch.context() as patch:
        patch.setattr(transport, "_put", put_until_interrupted)
        with pytest.raises(KeyboardInterrupt):
            transport.request("submit", "a", ["f"], [bytes(3 * 2**20), b""])
    assert transport.keys(PIECES) == []

    sweeper = Sweeper(transport)
    transport.send(f"{REPLIES}unread", Message(None, [b"run"]))
    for upload in ("killed", "slow"):
        transport._put(f"{PIECES}{REQUESTS}{upload}/0", b"code")
    sweeper.sweep(0)
    transport._put(f"{PIECES}{REQUESTS}slow/4", b"more")
    sweeper.sweep(SECONDS_TO_COLLECT - 1)
    assert len(transport.keys(PIECES)) == 4
    sweeper.sweep(SECONDS_TO_COLLECT)
    assert sorted(transport.keys(PIECES + REQUESTS)) == ["slow/0", "slow/4"]
    assert transport.keys(REPLIES) == transport.keys(PIECES + REPLIES) == []
    transport.discard(f"{REQUESTS}slow")


def test_an_unknown_job_and_a_taken_port_are_named(client, tmp_path):
    with pytest.raises(fr.SettingsError, match=r"unknown job '\.\./a'"):
        client.job("../a")
    port = os.environ["FRONTRACE_ADDRESS"].partition(":")[2]
    second = [sys.executable, "-m", "frontrace", "cluster", "head", f"--port={port}", f"--runs={tmp_path}"]
    assert "Address already in use" in subprocess.run(second, capture_output=True, text=True, timeout=120).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_head_listens_on_loopback_alone(head):
    family, sockets = [head.pid], set()
    for pid in family:
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            family += map(int, children.read_text().split())
        sockets |= {os.path.realpath(link).rpartition("/")[2] for link in Path(f"/proc/{pid}/fd").glob("*")}
    tables = [line.split() for path in Path("/proc/net").glob("tcp*") for line in path.read_text().splitlines()[1:]]
    hosts = [row[1].partition(":")[0] for row in tables if row[3] == "0A" and f"socket:[{row[9]}]" in sockets]
    assert len(hosts) >= 4
    assert set(hosts) <= {"0100007F", "0000000000000000FFFF00000100007F"}


@pytest.mark.parametrize("address", ["ray://head:10001", "head:port", ":1", "head:70000"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(fr.SettingsError, match="HOST:PORT"):
        fr.Client(address)


def test_a_silent_port_is_given_up_on():
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(fr.RunError, match="no cluster answers"):
        fr.Client(f"127.0.0.1:{silent.getsockname()[1]}")
