"""Disks whose locks fail, and readers that are slow, suspended or far away."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

import frontrace as fr
from frontrace.master.storage import copying, database, locks, reader
from frontrace.master.storage.metadata import Metadata
from frontrace.master.storage.reader import reading
from frontrace.master.storage.writer import Writer

WITHOUT_LOCKS = """
import os, shutil, sqlite3, sys, frontrace as fr, pytest
from frontrace.master.storage import locks

def model(v):
    return v["x"], 1 - v["x"]

def meddle(progress):
    if progress.evaluations == 20:
        assert len(fr.load("run").log) == 20
        with pytest.raises(fr.RunError, match="in use by another process"):
            fr.resume("run", 50)

problem = fr.Problem(model, {"x": fr.Real(0, 1)}, {"f": "min", "g": "min"})
locks._SECONDS_BETWEEN_TOUCHES = 0.05
for name in sys.argv[2:]:
    os.mkdir(name), os.chdir(name)
    os.environ["LOCK_ERRNO"] = name
    with pytest.raises(sqlite3.OperationalError):
        sqlite3.connect("proof.db", timeout=0).execute("CREATE TABLE t (c)")
    options = {"backend": "inline", "algorithm": "pmopso", "workers": 1, "progress": False}
    fr.optimize(problem, budget=30, run_dir="run", callback=meddle, **options)
    assert len(fr.resume("run", 40, progress=False).log) == 40
    os.chdir("..")

shutil.copytree(sys.argv[1], "old")
assert len(fr.resume("old", progress=False).log) == len(fr.load("old").log) > 0
study = fr.Study("study", variables=problem.variables, objectives=problem.objectives, algorithm="pmopso")
study.tell(study.ask(), (1, 2))
assert len(fr.load("study").log) == 1
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("gcc"), reason="needs Linux and gcc")
def test_where_locks_fail_a_run_works_and_keeps_out_a_second_writer():
    here = Path(__file__).parent
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", "shim.so", here / "no_locks.c"], check=True)
    release = here.parents[1] / "release"
    variables = {"LD_PRELOAD": str(Path("shim.so").absolute()), "LOCK_ERRNO": "38", "PYTHONPATH": str(release)}
    lustre_nfs_and_dvs = map(str, (errno.ENOLCK, errno.ENOSYS, 524))
    Path("script.py").write_text(WITHOUT_LOCKS)
    command = [sys.executable, "script.py", release / "format1/swarm", *lustre_nfs_and_dvs]
    subprocess.run(command, env=os.environ | variables, check=True)


def test_a_reader_that_never_ends_keeps_its_view_and_the_run_goes_on(swarm, plane):
    def start_reading(progress):
        if progress.evaluations == 20:
            Path("run/run.db").chmod(0o640)
            readers.append(held.enter_context(reading(Path("run"))))

    readers = []
    with ExitStack() as held:
        result = swarm(plane(), run_dir="run", budget=60, workers=1, callback=start_reading)
        assert (len(readers[0].log()), len(result.log), len(fr.load("run").log)) == (20, 60, 60)
    assert {path.name for path in Path("run").iterdir()} == {"run.db", "snapshot"}
    assert Path("run/run.db").stat().st_mode & 0o777 == 0o640


def test_a_writer_that_was_taken_over_does_not_replace_the_database(swarm, plane):
    folder = swarm(plane(), budget=5).run_dir
    with closing(Writer(folder)) as old, reading(folder), closing(Writer(folder)) as new:
        with pytest.raises(fr.RunError, match="taken over"):
            old.commit(pickles={"late": b"1"})
        new.commit(pickles={"kept": b"1"})
    with reading(folder) as stored:
        assert (stored.pickled("late"), stored.pickled("kept")) == (None, b"1")


@pytest.fixture
def far_away(swarm, plane, monkeypatch):
    """Reads a run as another host would, while `change` is committed during each read of a part of it."""
    folder = swarm(plane(), budget=50).run_dir
    (folder / locks.LOCK_FILE).write_text("another host")
    monkeypatch.setattr(copying, "_ROWS_PER_READ", 20)
    monkeypatch.setattr(copying, "_copy_files", lambda *_: None)
    next_rows = copying._next_rows

    def read(change):
        def overlapped(*arguments):
            rows = next_rows(*arguments)
            writer.commit(change=change)
            return rows

        monkeypatch.setattr(copying, "_next_rows", overlapped)
        with closing(Writer(folder)) as writer:
            with closing(sqlite3.connect(folder / "run.db")) as connection:
                before = sorted(connection.iterdump())
            with database.connect_to_read(folder) as connection:
                return before, sorted(connection.iterdump())

    return read


def test_a_distant_reader_gets_one_moment_of_a_run_that_commits_during_every_read(far_away):
    def go_on(connection):
        connection.execute("CREATE TEMP TABLE last AS SELECT * FROM evaluations ORDER BY position DESC LIMIT 1")
        connection.execute("UPDATE last SET position = position + 1, evaluation = position")
        connection.execute("INSERT INTO evaluations SELECT * FROM last")
        connection.execute("DROP TABLE last")
        database.write_metadata(connection, Metadata(notes=["later"]))

    before, seen = far_away(go_on)
    assert seen == before


def test_a_distant_reader_starts_again_if_a_result_is_corrected(far_away):
    def correct_once(connection):
        if connection.execute("UPDATE evaluations SET purpose = 'edited' WHERE purpose != 'edited'").rowcount:
            connection.execute("INSERT INTO corrections (evaluation, time, reason) VALUES (0, '', '')")

    _, seen = far_away(correct_once)
    assert sum("'edited'" in line for line in seen) == 50


def test_a_distant_reader_fetches_the_designs_of_a_large_run_without_another_copy(swarm, plane, monkeypatch):
    result = swarm(plane(), budget=50)
    (result.run_dir / locks.LOCK_FILE).write_text("another host")
    monkeypatch.setattr(reader, "_LARGEST_EAGER_BYTES", 0)
    log = fr.load(result.run_dir).log
    monkeypatch.delattr(database, "open_copy")
    assert np.array_equal(log.coded, result.log.coded)
    assert log.read_coded(np.arange(0)).shape == (0, 2)
