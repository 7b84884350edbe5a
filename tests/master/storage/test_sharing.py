"""A run folder on a disk that other hosts and other people use. Two bindfs mounts share files and no locks."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pytest

import frontrace as fr
from frontrace.master.storage import checkpoints, locks, schema
from frontrace.master.storage.writer import Writer

FORMAT_1 = Path(__file__).parents[2] / "release/format1"
SCRIPT = """
import sys, time, frontrace as fr

def model(v):
    time.sleep(0.011)
    with open("calls", "a") as calls:
        print(file=calls)
    return v["x"], 1 - v["x"] + v["y"]

problem = fr.Problem(model, {"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, {"f": "min", "g": "min"})
fr.optimize(problem, backend="inline", algorithm="nsga2", workers=1, budget=9999, run_dir=sys.argv[1], progress=False)
"""


@pytest.fixture
def mount(tmp_path):
    mounted = []
    (tmp_path / "disk").mkdir()

    def make(name, *flags):
        (place := tmp_path / name).mkdir()
        if not shutil.which("bindfs") or subprocess.run(["bindfs", *flags, tmp_path / "disk", place]).returncode:
            pytest.skip("needs bindfs and FUSE")
        mounted.append(place)
        return place

    yield make
    for place in mounted:
        subprocess.run(["umount", "--lazy", place], check=True)


def contents(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path(folder).rglob("*") if path.is_file()}


def execute(folder, statement):
    with closing(sqlite3.connect(Path(folder, "run.db"))) as connection, connection:
        return connection.execute(statement).fetchall()


@pytest.mark.slow
def test_another_host_may_read_a_live_run_but_not_write_it_and_takes_over_after_a_kill(mount, monkeypatch):
    here, there = mount("here") / "run", mount("there") / "run"
    process, counts = subprocess.Popen([sys.executable, "-c", SCRIPT, here]), [0]
    try:
        while counts[-1] < 100:
            assert process.poll() is None
            time.sleep(0.02)
            counts += [len(fr.load(there).log)] if (there / "run.db").exists() else []
        with pytest.raises(fr.RunError, match="in use by another process, on"):
            fr.resume(there)
    finally:
        process.kill()
        process.wait()
    assert counts == sorted(counts)
    before = contents("disk")
    recorded = len(fr.load(there).log)
    assert recorded >= len(Path("calls").read_text()) - 1
    assert contents("disk") == before
    monkeypatch.setattr(locks, "_SECONDS_UNTIL_STALE", 1.5)
    assert len(fr.resume(there, recorded + 5, progress=False).log) == recorded + 5
    assert {path.name for path in there.iterdir()} == {"run.db", "snapshot"}


def test_a_writer_that_was_taken_over_writes_nothing_more(swarm, plane):
    folder = swarm(plane(), budget=5).run_dir
    with closing(Writer(folder)) as old, closing(Writer(folder)), pytest.raises(fr.RunError, match="taken over"):
        old.commit(pickles={"late": b"1"})


def test_a_kill_in_the_middle_of_a_commit_is_undone_in_a_copy_and_the_folder_is_not_touched(swarm, plane):
    swarm(plane(), run_dir="run", budget=2000)
    spill = "c.executescript('PRAGMA cache_size = 1; BEGIN; DELETE FROM evaluations WHERE position > 1')"
    script = f"import os, sqlite3; c = sqlite3.connect('run/run.db'); {spill}; os.kill(os.getpid(), 9)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    before = contents("run")
    assert Path("run/run.db-journal").stat().st_size
    assert len(fr.load("run").log) == 2000
    assert contents("run") == before
    assert len(fr.resume("run", 2001, progress=False).log) == 2001


def test_the_database_alone_holds_all_that_a_killed_run_committed(swarm, plane):
    def copy_at_the_hundredth(progress):
        if progress.evaluations == 100:
            shutil.copy("run/run.db", "alone")

    Path("alone").mkdir()
    swarm(plane(), run_dir="run", workers=1, callback=copy_at_the_hundredth)
    assert len(fr.load("alone").log) == 100


@pytest.mark.parametrize("old", [False, True], ids=["current", "format 1"])
def test_a_read_only_copy_loads_and_says_why_it_cannot_be_resumed(mount, swarm, plane, old):
    folder = shutil.copytree(FORMAT_1 / "swarm", "disk/run") if old else swarm(plane(), run_dir="disk/run").run_dir
    before, front = contents("disk"), fr.load(folder).front
    assert contents("disk") == before
    read_only = mount("read-only", "-r") / "run"
    assert fr.load(read_only).front.equals(front)
    with pytest.raises(fr.RunError, match="Read-only file system"):
        fr.resume(read_only, 5000)


def test_a_killed_run_of_format_1_is_read_with_its_log_and_a_copy_without_it_says_so():
    shutil.copytree(FORMAT_1 / "swarm", "run")
    execute("run", "DELETE FROM facts WHERE name = 'stop_reason'")
    count = len(fr.load(FORMAT_1 / "swarm").log)
    with pytest.warns(UserWarning, match="has no run.db-wal"):
        fr.load("run")
    change = f"c.executescript('DELETE FROM evaluations WHERE position = {count}')"
    subprocess.run(
        [sys.executable, "-c", f"import os, sqlite3; c = sqlite3.connect('run/run.db'); {change}; os._exit(0)"]
    )
    before = contents("run")
    assert len(fr.load("run").log) == count - 1
    assert contents("run") == before


def test_a_migration_stores_the_front_and_happens_whole_or_not_at_all(monkeypatch):
    monkeypatch.syspath_prepend(FORMAT_1.parent)
    shutil.copytree(FORMAT_1 / "auto", "run")
    front = fr.load("run").front
    execute("run", "CREATE TABLE corrections (in_the_way)")
    with pytest.raises(fr.RunError, match="already exists"):
        fr.resume("run", progress=False)
    assert execute("run", "PRAGMA user_version") == [(1,)]
    assert not execute("run", "SELECT * FROM sqlite_master WHERE name = 'logs'")

    execute("run", "DROP TABLE corrections")
    assert fr.resume("run", progress=False).front.equals(front)
    assert execute("run", "PRAGMA user_version") == [(schema.FORMAT,)]
    assert execute("run", "PRAGMA journal_mode") == [("delete",)]
    execute("run", "UPDATE evaluations SET outputs = zeroblob(length(outputs))")  # Any estimate would now differ.
    assert fr.load("run").front.equals(front)


def test_a_forked_child_does_not_keep_the_lock():
    waiting, release = os.pipe()
    with locks.locked(Path()):
        if not (child := os.fork()):
            os.close(release)
            os._exit(len(os.read(waiting, 1)))
    try:
        with locks.locked(Path(), wait=True):
            assert os.waitpid(child, os.WNOHANG) == (0, 0)
    finally:
        os.close(release)
        os.waitpid(child, 0)


@pytest.mark.parametrize("kind", ["run", "study"])
def test_no_pickle_is_read_unless_the_stored_objective_was_asked_for(swarm, plane, kind):
    problem = plane()
    if kind == "run":
        swarm(problem, run_dir="run", budget=20)
    else:
        fr.Study("run", variables=problem.variables, objectives=problem.objectives).ask()
    Path("run/snapshot").write_bytes(snapshot := b"cos\nmkdir\n(Vsprung\ntR.")
    trap = snapshot.hex()
    execute("run", f"UPDATE pickles SET bytes = x'{trap}' WHERE name = 'objective'")
    execute("run", f"UPDATE pickles SET bytes = x'{checkpoints._digest(snapshot).hex()}' WHERE name = 'snapshot'")

    def go_on():
        return fr.resume("run", 30, problem=problem, progress=False) if kind == "run" else fr.Study("run").ask()

    assert go_on()
    execute("run", f"INSERT INTO pickles VALUES ('algorithm', x'{trap}')")
    with pytest.raises(fr.RunError, match="not known to be yours"):
        go_on()
    assert not Path("sprung").exists()


@pytest.mark.skipif(os.getuid() != 0, reason="becomes another user")
def test_another_user_can_load_a_run_and_leaves_nothing_in_its_owner_s_way(swarm, plane):
    with tempfile.TemporaryDirectory() as shared:
        Path(shared).chmod(0o755)
        folder = swarm(plane(), run_dir=Path(shared, "run"), budget=20).run_dir
        folder.chmod(0o777)
        before = contents(folder)
        os.seteuid(65534)
        try:
            assert len(fr.load(folder).evaluations) == 20
        finally:
            os.seteuid(0)
        assert contents(folder) == before
