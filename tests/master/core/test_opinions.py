"""Second opinions, what a node cannot run, and the renewal of processes."""

import random
import string
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from played_workers import PLANE, Play

import frontrace as fr
from frontrace.common.records import Failure
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import Joined, Lost
from frontrace.master.core.node_faults import symptom_of
from frontrace.master.core.options import Options
from frontrace.master.core.transitions import EVALUATIONS, WORKERS, Finding
from frontrace.master.drivers.session import Session
from frontrace.master.storage.job import Job
from frontrace.master.storage.metadata import Metadata

LACK = Failure("exception", "ModuleNotFoundError: No module named 'solver'")
REAL = Failure("exception", "ValueError: no convergence")
NO_MEMORY = Failure("exception", "MemoryError", shortage=True)
MIB = 2**20


def lacking(hosts, failure=LACK):
    return lambda play, worker, x: (0.01, failure) if play.hosts[worker] in hosts and x > 0.5 else (1, None)


def a_third(x):
    return x * 1e6 % 1 < 1 / 3


def test_every_finding_has_its_transitions():
    assert {*WORKERS, *EVALUATIONS} == set(Finding)


@pytest.mark.parametrize("kind", ["exception", "undefined", "crash"])
@pytest.mark.parametrize(("hosts", "bad", "late"), [("aaab", "a", "b"), ("aabb", "b", "b"), ("abc", "ab", "")])
def test_what_some_nodes_cannot_run_goes_to_the_others(kind, hosts, bad, late):
    play = Play(hosts, lacking(bad, Failure(kind, "no solver")), late=tuple(late))
    play.assert_no_design_blamed()
    assert {fault.host for fault in play.faults} == set(bad)
    assert play.sent <= 250  # Half of the designs would fail there.
    assert {play.hosts[row.worker] for row in play.rows} == set(hosts)


@pytest.mark.parametrize(("hosts", "bad"), [("abcdefgh", "aceg"), ("abcd", "abc"), ("abcdefgh", "abcdefg")])
def test_among_many_nodes_each_that_cannot_is_found(hosts, bad):
    play = Play(hosts, lacking(bad))
    play.assert_no_design_blamed()
    assert {fault.host for fault in play.faults} == set(bad)


def test_an_exit_status_tells_causes_apart_and_a_value_or_a_folder_does_not():
    messages = [
        "the program exited with status 1",
        "the program exited with status 127",
        "OSError: step -1.5e-3 cannot read '/tmp/frontrace-seed-12-kysh/mesh.dat'",
        r"OSError: step 20 cannot read 'C:\Temp\frontrace-seed-7-pklr\mesh.dat'",
        "OSError: step 20 cannot read '/tmp/licence.dat'",
    ]
    symptoms = [symptom_of(Failure("exception", message)) for message in messages]
    assert [symptoms.index(each) for each in symptoms] == [0, 1, 2, 2, 4]


def test_the_node_and_the_cause_are_named():
    (note,) = Play("ab", lacking("b")).halfway.notes
    assert note.startswith("Node b cannot run")
    assert note.endswith(LACK.message)


def test_what_is_remembered_spares_a_later_start_the_inquiry():
    first = Play("ab", lacking("b"))
    second = Play("ab", lacking("b"), faults=first.faults)
    second.assert_no_design_blamed()
    assert (len(first.kills), second.kills) == (1, [])
    assert second.sent < first.sent


def test_a_run_folder_keeps_it_for_the_next_master_and_for_the_notes():
    faults = Play("ab", lacking("b")).faults
    job, folder = Job.of(PLANE, Options(algorithm="pmopso", backend="inline")), Path("run").absolute()
    job.create(folder)
    with closing(Session(folder, job, Costs())) as session:
        session.note(Metadata(node_faults=faults))
    with closing(Session(folder, job, Costs())) as session:
        session.handle(Joined(0, 1.0, "b", "its id after a restart"), 0)
        assert session.scheduler.attempts.faults.known == [replace(faults[0], node="its id after a restart")]
    assert faults[0].note in fr.resume(folder, budget=5, progress=False).notes


def test_a_node_that_is_mended_gets_such_designs_again():
    play = Play("ab", lacking(""), faults=Play("ab", lacking("b")).faults, budget=600)
    assert [fault.examples for fault in play.faults] == [()]


@pytest.mark.parametrize("seed", range(4))
def test_a_fault_that_moves_from_node_to_node_blames_no_design(seed):
    turns = random.Random(seed).choices("ab", k=11)
    play = Play("ab", lambda play, *call: lacking(turns[len(play.rows) // 20])(play, *call), seed=seed)
    play.assert_no_design_blamed()


def test_a_node_s_fault_is_told_from_the_designs_own_beside_it():
    def behave(play, worker, x):
        return (0.01, REAL) if a_third(x) else lacking("b")(play, worker, x)

    Play("aabb", behave).assert_blamed_only(a_third)


def test_a_node_s_fault_that_looks_like_the_designs_own_is_found_by_checking_again():
    def behave(play, worker, x):
        return (0.01, REAL) if x < 0.1 or (worker and play.now > 50 and x > 0.5) else (1, None)

    assert [fault.host for fault in Play("ab", behave, budget=600).faults] == ["b"]


def test_when_the_only_able_node_is_gone_the_run_stops_and_blames_no_design():
    def behave(play, worker, x):
        if not worker and play.now > 30:
            play.later(0.5, Lost(0, "the worker's node was lost", crashed=False))
        return lacking("b")(play, worker, x)

    play = Play("ab", behave)
    assert (play.scheduler.stop_reason, play.failed) == ("failed", [])
    assert play.scheduler.stop_cause.message.startswith("node b cannot run some designs, and no other node is left")


@pytest.mark.parametrize("start", [0, 0.5])
def test_a_job_s_only_worker_moves_to_a_node_that_can_run_it(start):
    play = Play("a", lambda play, w, x: (1, LACK if play.hosts[w] != "c" and x > start else None), spare="bc")
    play.assert_no_design_blamed()
    assert play.hosts[-1] == "c"
    assert "a" in {fault.host for fault in play.faults}


def test_an_objective_that_works_nowhere_is_tried_on_a_few_nodes_only():
    play = Play("a", lambda play, worker, x: (1, REAL), spare="bcdefgh")
    assert (play.scheduler.stop_reason, len(set(play.hosts))) == ("failed", 3)


@pytest.mark.parametrize("hosts", ["aaaa", "aabb", "abcdefgh" * 2])
@pytest.mark.parametrize("messages", ["three", "countless"])
def test_where_a_third_of_the_designs_fail_second_opinions_take_few_of_the_calls(hosts, messages):
    def behave(play, worker, x):
        words = "".join(random.Random(x).choices(string.ascii_lowercase, k=8))
        message = {"one": "", "three": "abc"[int(x * 1e9) % 3], "countless": words}[messages]
        return 1, Failure("exception", f"ValueError: {message} at {x}") if a_third(x) else None

    play = Play(hosts, behave, budget=400, duplicate_stragglers=False)
    play.assert_blamed_only(a_third)
    assert 0 < sum(each.excused for each in play.discarded) < 0.04 * play.sent
    assert not play.faults


@pytest.mark.parametrize("kind", ["exception", "undefined"])
def test_failures_that_come_and_go_are_no_node_s_and_cost_few_processes(kind):
    luck = random.Random(0)
    play = Play("aabb", lambda *_: (1, Failure(kind, "boom") if luck.random() < 0.1 else None), budget=1000)
    assert (len(play.rows), play.faults) == (1000, [])
    assert len(play.kills) < 20


@pytest.mark.parametrize("limit", [280, 200])
def test_under_a_leak_only_the_designs_that_fit_no_process_are_blamed(limit):
    def behave(play, worker, x):
        return 1, NO_MEMORY if 6 * (play.calls[worker] - 1) + 10 + 240 * x > limit else None

    play = Play("aa", behave)
    play.assert_no_design_blamed() if limit > 250 else play.assert_blamed_only(lambda x: 10 + 240 * x > limit)


def test_kills_for_a_neighbour_s_memory_blame_no_design_but_one_that_is_always_killed():
    killed = Failure("crash", "", shortage=True)
    Play("aa", lambda play, w, x: (1, killed if play.now % 11 > 6 else None)).assert_no_design_blamed()
    Play("aa", lambda play, w, x: (1, killed if 0.7 < x < 0.8 else None)).assert_blamed_only(lambda x: 0.7 < x < 0.8)


@pytest.mark.parametrize(
    ("memory", "renewed"),
    [(lambda calls: 100 + 20 * calls, True), (lambda calls: 100 + 900 * (calls > 3), False), (lambda _: 4000, False)],
)
def test_only_a_process_whose_memory_keeps_growing_is_renewed(memory, renewed):
    def behave(play, worker, x):
        play.memory[worker] = memory(play.calls[worker]) * MIB
        assert not renewed or play.memory[worker] < 400 * MIB
        return 1, None

    play = Play("aa", behave)
    assert (len(play.rows), play.sent, bool(play.kills)) == (200, 200, renewed)


@pytest.mark.parametrize("every", [1, 7])
def test_a_process_is_renewed_as_often_as_asked(every):
    def behave(play, worker, x):
        assert play.calls[worker] <= every
        return 1, REAL if a_third(x) else None

    play = Play("ab", behave, renew_after=every)
    play.assert_blamed_only(a_third)
    assert len(play.kills) <= play.sent / every + 2
