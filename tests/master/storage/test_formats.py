"""The run folder's formats. `tests/release/` checks that what each release stored means the same today."""

import logging
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import frontrace as fr
from frontrace.algorithms.search.search import Search
from frontrace.common.records import FULL, NO_SCENARIO
from frontrace.master.storage import database, schema
from frontrace.master.storage.reader import reading
from frontrace.workers.evaluator import Evaluator

RELEASES = Path(__file__).parents[2] / "release"
KILLED_WHILE_MIGRATING = """
import os, signal, frontrace as fr
from frontrace.master.storage import schema

def migrate(connection, whole=schema.migrate):
    whole(connection)
    connection.execute("INSERT INTO pickles VALUES ('too much for the cache', zeroblob(10000000))")
    os.kill(os.getpid(), signal.SIGKILL)

schema.migrate = migrate
fr.resume("run", 1000, backend="inline", progress=False)
"""


@pytest.fixture(params=["format1/builtin-ff", "format2/builtin"])
def old(request):
    return Path(shutil.copytree(RELEASES / request.param, "run"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def execute(folder, statement):
    with closing(sqlite3.connect(Path(folder, "run.db"))) as connection, connection:
        return connection.execute(statement).fetchall()


def as_read(folder, tables):
    """Each table's columns and rows, as a reader sees them."""
    with database.connect_to_read(folder) as connection:
        cursors = {table: connection.execute(f"SELECT * FROM {table}") for table in tables}
        return {table: (cursor.description, cursor.fetchall()) for table, cursor in cursors.items()}


def test_a_reader_sees_an_old_format_as_migrating_makes_it_and_writes_nothing(old, swarm, plane):
    layout = "SELECT name, sql IS NULL FROM sqlite_master ORDER BY name"
    new = swarm(plane(), budget=5).run_dir
    tables = [name for name, is_index in execute(new, layout) if not is_index]
    before, seen, log = contents(old), as_read(old, tables), fr.load(old).log
    assert contents(old) == before
    assert (set(log.requests["level"]), set(log.requests["scenario"])) == ({FULL}, {NO_SCENARIO})

    with closing(database.connect_to_write(old)) as connection, connection:
        schema.migrate(connection)
    assert execute(old, "PRAGMA user_version") == [(3,)]
    assert execute(old, layout) == execute(new, layout)
    assert as_read(old, tables) == seen
    assert execute(old, "SELECT DISTINCT cost, stopped_after FROM evaluations") == [(1, None)]


@pytest.mark.slow
def test_a_kill_during_a_migration_loses_nothing(old):
    before, stored = fr.load(old), contents(old)
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_MIGRATING]).returncode == -signal.SIGKILL
    assert contents(old)["run.db"] != stored["run.db"]
    assert fr.load(old).evaluations.equals(before.evaluations)
    assert fr.load(old).front.equals(before.front)
    count = len(before.log)
    after = fr.resume(old, count + 5, backend="inline", progress=False).evaluations
    assert after[:count].equals(before.evaluations)
    assert (len(after), execute(old, "PRAGMA user_version")) == (count + 5, [(schema.FORMAT,)])


@pytest.mark.parametrize("open_it", [fr.load, fr.resume, fr.Study])
def test_the_next_format_is_refused_and_left_as_it_is(swarm, plane, open_it):
    folder = swarm(plane(), budget=5).run_dir
    execute(folder, f"PRAGMA user_version = {schema.FORMAT + 1}")
    before = contents(folder)
    with pytest.raises(fr.RunError, match=f"has format {schema.FORMAT + 1}, from a newer frontrace: upgrade"):
        open_it(folder)
    assert contents(folder) == before


@pytest.fixture
def levels_and_scenarios(monkeypatch):
    """The search is made to ask for them by the design's number."""

    def next_sample(search, plain=Search.next):
        if sample := plain(search):
            design = sample.request.design
            sample.request = sample.request._replace(level=design % 3 - 1, scenario=design % 5)
        return sample

    monkeypatch.setattr(Search, "next", next_sample)


@pytest.mark.usefixtures("levels_and_scenarios")
def test_level_and_scenario_reach_the_worker_the_log_and_a_replay(swarm, plane, monkeypatch, caplog):
    def evaluate(evaluator, requests, *_):
        return [(float(request.level), float(request.scenario)) for request in requests]

    monkeypatch.setattr(Evaluator, "together", evaluate)
    caplog.set_level(logging.INFO, "frontrace")
    swarm(plane(lambda x, fidelity: None, fidelities=[1, 2, 3]), budget=30, workers=1, run_dir="run")
    Path("run/snapshot").unlink()
    log = fr.resume("run", 40, progress=False).log.history
    asked = [[design % 3 - 1, design % 5] for design in log.design]
    assert log.outputs.tolist() == asked
    assert [list(pair) for pair in zip(log.requests["level"], log.requests["scenario"], strict=True)] == asked
    assert len(asked) >= 40
    assert "does not repeat" not in caplog.text


@pytest.mark.usefixtures("levels_and_scenarios")
def test_level_and_scenario_stay_with_a_trial_that_is_pending_withdrawn_and_rebuilt(plane):
    problem = plane()
    parts = {"variables": problem.variables, "objectives": problem.objectives, "fidelities": [1, 2, 3]}
    study = fr.Study("study", **parts, algorithm="nsga2")
    *_, trial = study.ask_many(5)
    study.tell(trial, (1, 2))
    study.withdraw(trial)
    execute("study", "UPDATE facts SET json = json_set(json, '$.seed', 2) WHERE name = 'options'")
    execute("study", "DELETE FROM pickles WHERE name = 'snapshot'")
    fr.Study("study").tell(trial, (3, 4))
    with reading(Path("study")) as reader:
        requests = [each.request for each in (*reader.pending(), *reader.rows())]
    assert [(each.level, each.scenario) for each in requests] == [(-1, 0), (0, 1), (1, 2), (-1, 3), (0, 4)]
    assert execute("study", "SELECT level, scenario FROM corrections") == [(0, 4)]


class Heavy(fr.NSGA2):
    def start(self, context):
        search = super().start(context)
        search.model = bytes(10**7)
        return search


def test_a_large_search_does_not_make_a_large_database_and_is_still_not_replayed(inline, plane, monkeypatch):
    folder = inline(plane(), budget=20, algorithm=Heavy()).run_dir
    assert (folder / "run.db").stat().st_size < 10**5 < 10**7 < (folder / "snapshot").stat().st_size
    told = []
    monkeypatch.setattr(Search, "tell", lambda *a, tell=Search.tell, **k: told.append(tell(*a, **k)))
    assert len(fr.resume(folder, 23, progress=False).log) - 20 == len(told) == 3


def test_the_snapshot_of_another_run_is_not_used(swarm, plane):
    ours, theirs = (swarm(plane(), budget=20, workers=1, seed=seed).run_dir for seed in (1, 2))
    copy = shutil.copytree(ours, "copy")
    shutil.copy(theirs / "snapshot", ours)
    assert fr.resume(ours, 40, progress=False).evaluations.equals(fr.resume(copy, 40, progress=False).evaluations)
