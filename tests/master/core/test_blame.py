"""Whose fault a failure is, with workers that are played on a virtual clock."""

import struct
from dataclasses import replace

import pytest
from played_workers import Play

import frontrace as fr
from frontrace.cluster.watching import describe
from frontrace.common.records import Failure
from frontrace.master.cluster.status import Status
from frontrace.master.core.progress import progress_of
from frontrace.master.core.run_state import RunState

ERROR = Failure("exception", "boom")


def test_quick_failures_do_not_end_a_run_whose_other_evaluations_are_running():
    play = Play(["a"] * 32, lambda play, worker, x: (0.001, ERROR) if x < 0.4 else (20, None))
    assert (play.scheduler.stop_reason, len(play.rows)) == ("budget", 200)
    assert all((struct.unpack("<2d", row.request.packed)[0] < 0.4) == (row in play.failed) for row in play.rows)
    assert len(play.failed) > 8


@pytest.mark.parametrize("late", [(), ("sick",), ("well",)])
@pytest.mark.parametrize("kind", ["exception", "undefined", "malformed", "crash"])
def test_a_sick_node_is_set_aside_and_its_evaluations_run_elsewhere_with_their_seeds(kind, late):
    hosts = ["well", "well", "sick", "sick"]
    play = Play(hosts, lambda play, worker, x: (0.01, Failure(kind, "boom")) if worker > 1 else (3, None), late)
    play.assert_no_design_blamed()
    seeds = RunState(fr.builtin("zdt1", variables=2), play.scheduler._options)
    first = [seeds.ask().request.seed for _ in range(12)]
    assert [row.request.seed for row in sorted(play.rows)[:12]] == first
    assert {each.worker for each in progress_of(play.scheduler, 0, None).workers if each.set_aside} == {2, 3}
    status = replace(Status.new("job", []), workers=play.halfway.workers)
    assert "Node sick: set aside, to be tried again" in describe(status)
    assert sum(each.evaluation >= 0 for each in play.discarded) <= 8


def test_a_node_that_is_mended_is_used_again():
    play = Play("ab", lambda play, worker, x: (0.01, ERROR) if worker and play.now < 50 else (3, None))
    play.assert_no_design_blamed()
    assert sum(row.worker for row in play.rows) > 80


def test_a_worker_that_falls_sick_is_replaced():
    play = Play("aaaa", lambda play, worker, x: (0.1, ERROR) if play.calls[worker] > 8 else (1, None))
    play.assert_no_design_blamed()
    assert len(play.kills) > 20


def test_a_design_that_spoils_every_process_is_blamed_and_those_after_it_are_not():
    spoilt = set()

    def behave(play, worker, x):
        if play.calls[worker] == 1:
            spoilt.discard(worker)
        if 0.7 < x < 0.75:
            spoilt.add(worker)
        return 1, ERROR if worker in spoilt else None

    play = Play("a", behave, retries=0)
    assert len(play.rows) == 200
    assert play.failed == [row for row in play.rows if 0.7 < struct.unpack("<2d", row.request.packed)[0] < 0.75] != []


@pytest.mark.parametrize("seconds", [0.015, 0.5, 20])
def test_an_outage_that_passes_costs_no_budget(seconds):
    play = Play("aabb", lambda play, worker, x: (0.01, ERROR) if 10 <= play.now < 10 + seconds else (1, None))
    play.assert_no_design_blamed()
    assert 0 < len(play.discarded) < 60


@pytest.mark.parametrize(("limit", "lasts"), [(None, 30), (600, 600)])
def test_an_outage_that_lasts_stops_the_run_with_its_first_error(limit, lasts):
    def behave(play, worker, x):
        return (0.01, Failure("exception", f"at {play.now}")) if play.now >= 10 else (1, None)

    play = Play("aabb", behave, outage_limit=limit)
    assert (play.scheduler.stop_reason, play.scheduler.stop_cause.message, play.failed) == ("failed", "at 10.0", [])
    assert lasts <= play.now - 10 <= 1.3 * lasts
    assert len(play.discarded) < 100


def test_an_outage_is_not_declared_while_an_evaluation_is_running():
    play = Play(
        "ab", lambda play, worker, x: (0.01, ERROR) if worker and play.now > 1 else (500 if play.now else 1, None)
    )
    play.assert_no_design_blamed()


@pytest.mark.parametrize("algorithm", ["pmopso", "nsga2"])
@pytest.mark.parametrize("share", [0.25, 0.7])
def test_finding_that_designs_are_at_fault_takes_few_evaluations(algorithm, share):
    play = Play(
        "a" * 8, lambda play, w, x: (1, ERROR if x * 1e6 % 1 < share else None), budget=1000, algorithm=algorithm
    )
    assert len(play.rows) == 1000
    assert len(play.kills) == 1 + sum(each.cause == "overtaken" for each in play.discarded)  # One fresh process.
    assert sum(each.excused or each.cause == "control" for each in play.discarded) < 50
