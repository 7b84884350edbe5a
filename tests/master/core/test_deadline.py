"""Designs of unequal time: under a time limit, in a chain of batch jobs, and for the time that is left."""

import heapq
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.models.durations import DurationModel
from frontrace.common.records import Failure
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import Done, Drain, Evaluate, Finished, Joined, Tick
from frontrace.master.core.options import Options
from frontrace.master.drivers.session import Session
from frontrace.master.storage.job import Job

FOLDER = Path("run")


@pytest.fixture
def job(plane):
    def make(algorithm="pmopso", **options):
        made = Job.of(plane(noisy=False), Options(algorithm=algorithm, seed=1, **options))
        made.create(FOLDER)
        return made

    return make


def play(job, seconds, slowdowns=(1, 1, 1, 1), *, end=None, signal=np.inf, watch=None, fails=lambda now: False):
    """One batch job, whose workers take `seconds(x, y)`. It knows its `end`, or is ended by a `signal`."""
    with closing(Session(FOLDER, job, Costs())) as session:
        scheduler, now, running = session.scheduler, session.began, []

        def send(*events):
            for command in (each for event in (*events, Tick()) for each in session.handle(event, now)):
                if isinstance(command, Evaluate):
                    (task,) = command.tasks
                    x, y = np.frombuffer(task.request.packed).tolist()
                    outcome = Failure("exception", "no licence") if fails(now) else (x, 1 - x + y)
                    took = 1 if fails(now) else seconds(x, y) * slowdowns[command.worker]
                    heapq.heappush(running, (now + took, command.worker, Done(task.attempt, outcome, now, now + took)))
                else:
                    send(Joined(command.worker))

        send(*([Drain(now + end, finish_only=False, grace=5)] if end else []), *map(Joined, range(len(slowdowns))))
        while not scheduler.stop_reason:
            now = min(running[0][0] if running else np.inf, scheduler.next_deadline(), session.began + signal)
            if running and running[0][0] <= now:
                _, worker, done = heapq.heappop(running)
                send(Finished(worker, [done]))
            else:
                send(*[Drain(now, finish_only=True)] * (now >= session.began + signal))
            if watch:
                watch(session.progress(now))
    return fr.load(FOLDER)


def fifty_fold(x, y):
    return 50**x


def mostly_quick(x, y):
    return 150 if x > 0.7 else 5


def test_the_model_tells_slow_designs_from_slow_workers(plane):
    rng = np.random.default_rng(0)
    x, workers, new = rng.random((60, 2)), np.arange(60) % 3, rng.random((50, 2))
    machines = np.array([1, 1, 4])[workers] * rng.lognormal(0, 0.1, 60)
    model = DurationModel.fit(plane().space(), x, workers, machines * 50 ** x[:, 0])
    assert model.slowdowns[2] / model.slowdowns[0] == pytest.approx(4, rel=0.15)
    assert np.median(np.abs(np.log(model(new) * model.slowdowns[0] / 50 ** new[:, 0]))) < 0.1
    for noise in (1, rng.lognormal(0, 1, 60)):
        assert DurationModel.fit(plane().space(), x, workers, machines * noise) is None


def test_under_a_time_limit_nothing_starts_that_cannot_end_and_short_designs_fill_the_end(job):
    result = play(job(time_limit=400), fifty_fold)
    assert (result.stop_reason, result.log.discarded_attempts) == ("time_limit", ())
    assert 390 < result.log.end.max() <= 400


def test_long_evaluations_go_to_fast_workers(job):
    log = play(job(time_limit=1200), fifty_fold, slowdowns=[1, 1, 1, 5, 5, 5]).log
    late, work = log.start > 300, 50 ** log.coded[:, 0]
    assert work[late & (log.worker >= 3)].mean() < 0.6 * work[late & (log.worker < 3)].mean()
    assert (log.end - log.start).sum() > 0.9 * 6 * 1200


@pytest.mark.slow
def test_auto_prefers_quick_designs_and_a_replay_weighs_them_alike(job, caplog):
    made = job("auto", time_limit=6)
    log = play(made, lambda x, y: 0.02 * 50**x, signal=4).log
    assert np.median(log.coded[len(log) // 3 :, 0]) < 0.35
    (FOLDER / "snapshot").unlink()
    with caplog.at_level("INFO"), closing(Session(FOLDER, made, Costs())):
        assert "resuming" in caplog.text
        assert "does not repeat" not in caplog.text


@pytest.mark.parametrize("ending", [{"end": 105}, {"signal": 120}])
def test_a_chain_of_short_jobs_sets_long_designs_aside_and_a_longer_job_runs_them(job, ending):
    made = job(fr.Auto(model=False), budget=150)
    results = [play(made, mostly_quick, **ending) for _ in range(4)]
    counts = [len(each.evaluations) for each in results]
    assert all(np.diff(counts[:3]) > 0), counts
    assert results[-1].stop_reason == "interrupted"
    assert any("too short" in note for note in results[1].notes)
    last = play(made, mostly_quick, end=10_000)
    assert (last.stop_reason, len(last.evaluations), last.log.failures) == ("budget", 150, {})
    assert not any("too short" in note for note in last.notes)


def test_a_chain_goes_on_though_its_first_job_recorded_nothing(job):
    made, calls = job(budget=30), iter(range(1000))
    stuck = {}

    def first_four_are_long(x, y):
        return stuck.setdefault((x, y), 150 if next(calls) < 4 else 5)

    counts = [len(play(made, first_four_are_long, end=105).evaluations) for _ in range(2)]
    assert counts[0] == 0 < counts[1]


@pytest.mark.parametrize(("budget", "slowdowns"), [(160, [1] * 16), (34, [1] * 16), (100, [1, 1, 3, 3])])
def test_the_time_left_is_near_the_truth_after_the_first_round(job, budget, slowdowns):
    rng, seen = np.random.default_rng(0), []
    play(job(budget=budget), lambda x, y: rng.normal(3600, 36), slowdowns, watch=seen.append)
    end = seen[-1].elapsed
    late = [each for each in seen if each.elapsed > 3700 * max(slowdowns) and end - each.elapsed > 1000]
    assert len(late) > 10
    assert [each.seconds_left for each in late] == pytest.approx([end - each.elapsed for each in late], rel=0.25)


def test_there_is_no_estimate_in_an_outage_and_a_true_one_after_it(job):
    seen = []
    play(job(budget=200, outage_limit=1000), lambda x, y: 10, watch=seen.append, fails=lambda now: 100 < now < 600)
    assert {each.seconds_left for each in seen if 200 < each.elapsed < 600} == {None}
    after = next(each for each in seen if each.evaluations > 100)
    assert after.seconds_left == pytest.approx(seen[-1].elapsed - after.elapsed, rel=0.25)
