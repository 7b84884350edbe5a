"""The scheduler alone: events in, commands out."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import frontrace as fr
from frontrace.common.records import Failure
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import Done, Drain, Evaluate, Finish, Finished, Joined, Kill, Lost, Row, Tick
from frontrace.master.core.options import Options
from frontrace.master.core.run_state import RunState
from frontrace.master.core.scheduler import Scheduler

RAY = Costs(call=0.002, restart=2)


class Bench:
    """Plays the workers' part, and keeps what the scheduler has said."""

    def __init__(self, slowdowns, costs=None, **options):
        options = Options(**{"algorithm": "pmopso", "resampling": "single", "confirm": False, "seed": 1, **options})
        self.scheduler = Scheduler(RunState(fr.builtin("zdt1", variables=2), options), options, costs or Costs())
        self.now, self.rows, self.killed, self.finish = 0.0, [], [], None
        self.calls = {worker: [] for worker in range(len(slowdowns))}
        self.send(*[Joined(worker, slowdown) for worker, slowdown in enumerate(slowdowns)])

    def send(self, *events):
        for event in (*events, Tick()):
            if isinstance(event, Lost):
                self.calls[event.worker] = []
            for command in self.scheduler.handle(event, self.now):
                match command:
                    case Evaluate(worker, tasks):
                        self.calls[worker].append((self.now, tasks))
                    case Kill(worker):
                        self.killed.append(worker)
                        self.calls[worker] = []
                    case Row() as row:
                        self.rows.append(row)
                    case Finish(reason):
                        self.finish = reason

    def task(self, worker):
        return self.calls[worker][0][1][0]

    def answer(self, worker, *, at=None, outcome=None, first=None, seconds=None):
        self.now = self.now + 1 if at is None else at
        start, tasks = self.calls[worker].pop(0)
        start = start if seconds is None else self.now - seconds
        results = [
            Done(task.attempt, outcome or (task.request.seed, -task.request.seed), start, self.now)
            for task in tasks[:first]
        ]
        self.send(event := Finished(worker, results))
        return event

    @property
    def busy(self):
        return [worker for worker, calls in self.calls.items() if calls]


def test_the_master_resumes_after_wait_for_completions():
    bench = Bench([1] * 4, wait_for=3, duplicate_stragglers=False)
    bench.answer(0)
    bench.answer(2)
    assert bench.busy == [1, 3]
    bench.answer(1)
    assert bench.busy == [0, 1, 2, 3]


def test_it_resumes_when_fewer_completions_can_come():
    bench = Bench([1] * 3, wait_for=3)
    bench.send(Lost(2, "unplugged", crashed=False))
    for _ in range(6):
        bench.answer(bench.busy[0])
    assert len(bench.rows) == 6
    assert bench.busy


def test_a_repeated_or_late_result_counts_once():
    bench = Bench([1, 1])
    bench.send(bench.answer(0))
    assert len(bench.rows) == 1

    lost = bench.task(1)
    bench.send(Lost(1, "cut off", crashed=False), Joined(1))
    assert bench.task(1)[1:] == lost[1:]
    bench.send(Finished(1, [Done(lost.attempt, (0, 0), 0, 1)]))
    assert len(bench.rows) == 1
    bench.answer(1)
    assert (bench.rows[-1].request.seed, bench.rows[-1].attempts) == (lost.request.seed, 2)


@pytest.mark.parametrize(("crashed", "failures"), [(True, 1), (False, 0)])
def test_a_design_is_blamed_for_repeated_crashes_but_not_for_lost_machines(crashed, failures):
    bench = Bench([1])
    for _ in range(3):
        bench.send(Lost(0, "gone", crashed=crashed), Joined(0))
    assert [row.outcome for row in bench.rows] == [Failure("crash", "gone")] * failures


def test_an_exception_is_retried_with_another_seed_and_nan_is_not():
    bench, error = Bench([1], retries=2), Failure("exception", "boom")
    tasks = []
    for _ in range(3):
        tasks.append(bench.task(0))
        bench.answer(0, outcome=error)
    bench.answer(0, outcome=Failure("undefined", "NaN"))
    assert len({task.request.packed for task in tasks}) == 1
    assert len({task.request.seed for task in tasks}) == 3
    assert [row.attempts for row in bench.rows] == [3, 1]
    assert bench.rows[0].request.seed == tasks[-1].request.seed


def test_a_timeout_kills_the_worker_and_is_recorded():
    bench = Bench([1, 1], timeout=5)
    hung = bench.task(1)
    bench.answer(0, at=4)
    assert bench.scheduler.next_deadline() == 5
    bench.now = 5
    bench.send()
    assert bench.killed == [1]
    bench.send(Joined(1))
    assert bench.busy == [0, 1]
    while len(bench.rows) < 30:  # It hangs wherever it runs, and all others end at once.
        quick = [worker for worker in bench.busy if bench.task(worker).request.seed != hung.request.seed]
        bench.answer(quick[len(bench.rows) % len(quick)])
        bench.send(Joined(0), Joined(1))
    failures = [(row.request.seed, row.outcome) for row in bench.rows if isinstance(row.outcome, Failure)]
    assert failures == [(hung.request.seed, Failure("timeout", "no result after 5 s"))]


@pytest.mark.parametrize(
    ("duplicate", "slowdown", "expected"), [(True, 10, True), (False, 10, False), (True, 2, False)]
)
def test_an_idle_worker_repeats_a_straggler_only_if_it_would_finish_first(duplicate, slowdown, expected):
    bench = Bench([1, slowdown], budget=2, duplicate_stragglers=duplicate)
    straggler = bench.task(1)
    bench.answer(0, at=1)
    assert (0 in bench.busy) == expected
    if expected:
        assert bench.task(0)[1:] == straggler[1:]
        bench.answer(0, at=2)
        assert (bench.killed, len(bench.rows), bench.finish) == ([1], 2, "budget")


@pytest.mark.parametrize(("second", "wait_for", "expected"), [(1.5, 2, False), (5, 2, True), (1.5, 3, True)])
def test_a_waiting_worker_repeats_a_straggler_only_if_it_would_miss_no_new_work(second, wait_for, expected):
    bench = Bench([1, second, 10], wait_for=wait_for)
    bench.answer(0, at=1)
    assert (0 in bench.busy) == expected


@pytest.mark.parametrize(
    ("workers", "seconds", "expected"), [(20, 0.01, 1), (500, 60, 1), (500, 0.5, 4), (500, 0.01, 11)]
)
def test_an_automatic_wait_grows_only_with_arrivals_per_round_and_costs_at_most_a_percent(workers, seconds, expected):
    bench = Bench([1] * workers, RAY, wait_for="auto", budget=10_000)
    bench.answer(0, at=seconds)
    bench.send(*[Tick(last_round=0.0045)] * 100)
    assert bench.scheduler.dispatch.wait_for == expected


def test_short_evaluations_are_batched_and_long_ones_are_not():
    def largest_call(seconds):
        bench, largest = Bench([1, 1], RAY, algorithm="nsga2", budget=5000), 0
        for _ in range(200):
            worker = bench.busy[len(bench.rows) % len(bench.busy)]
            largest = max(largest, sum(len(tasks) for _, tasks in bench.calls[worker]))
            bench.answer(worker, seconds=seconds)
            if bench.finish:
                break
        return largest

    assert largest_call(1e-5) > 20
    assert largest_call(0.05) == 2
    assert largest_call(0.9) == 1


@pytest.mark.parametrize("seed", range(5))
def test_a_lone_worker_s_run_is_the_same_wherever_its_batches_are_cut_short(seed):
    def rows(costs, cuts):
        bench, rng = Bench([1], costs, algorithm="nsga2", budget=600), random.Random(seed)
        while not bench.finish:
            bench.answer(0, seconds=1e-5, first=rng.choice(cuts))
        return [row.request.seed for row in bench.rows]

    assert rows(RAY, cuts=[1, 2, None]) == rows(None, cuts=[None])


def test_a_crash_in_a_batch_is_blamed_on_none_and_its_members_go_alone():
    bench = Bench([1], RAY, algorithm="nsga2")
    while len(bench.calls[0][0][1]) < 4:
        bench.answer(0, seconds=1e-5)
    batch, recorded = bench.calls[0][0][1], len(bench.rows)
    bench.send(Lost(0, "segfault", crashed=True), Joined(0))
    assert len(bench.rows) == recorded
    for task in batch:
        assert [each.request.seed for each in bench.calls[0][0][1]] == [task.request.seed]
        bench.answer(0, seconds=1e-5)


@pytest.mark.slow
@given(
    st.sampled_from(["pmopso", "nsga2"]),
    st.sampled_from(["single", "static", "race"]),
    st.integers(1, 4),
    st.sampled_from([Costs(), RAY]),
    st.randoms(use_true_random=True),
)
def test_whatever_goes_wrong_the_budget_is_recorded_exactly_once(algorithm, resampling, wait_for, costs, random):
    options = {"algorithm": algorithm, "resampling": resampling, "wait_for": wait_for, "confirm": True}
    bench = Bench([1, 1, 2, 5], costs, budget=150, timeout=30, **options)
    bench.answer(0)
    while not bench.finish:
        bench.send(*[Joined(worker) for worker in bench.calls])
        if bench.finish:
            break
        worker, luck = random.choice(bench.busy), random.random()
        if luck < 0.1:
            bench.send(Lost(worker, "gone", crashed=luck < 0.05))
        elif luck < 0.2:
            bench.answer(worker, outcome=Failure("exception", "boom"), first=1)
        else:
            event = bench.answer(worker, seconds=1e-4)
            if luck < 0.3:
                bench.send(event)
    assert bench.finish == "budget"
    assert sorted(row.evaluation for row in bench.rows) == list(range(150))
    assert len({row.request.seed for row in bench.rows}) == 150


def test_a_signal_starts_nothing_records_what_finishes_and_blames_no_design():
    bench = Bench([1] * 5, retries=0)
    bench.answer(0)
    bench.answer(1, outcome=Failure("exception", "ended by the signal, before the master heard of it"))
    bench.send(Drain(until=27, finish_only=True))
    bench.answer(0)
    bench.answer(1)
    bench.answer(2, outcome=Failure("exception", "exit status 143"))
    bench.send(Lost(3, "the worker's process died", crashed=True))
    assert (bench.busy, bench.finish, bench.scheduler.next_deadline()) == ([4], None, 27)
    bench.now = 27
    bench.send()
    assert bench.finish == "interrupted"
    assert [type(row.outcome) for row in bench.rows] == [tuple] * 3
    left = bench.scheduler.state.open.values()
    assert [(each.request.seed, each.errors, each.crashes) for each in left] == [
        (each.first_seed, 0, 0) for each in left
    ]
    assert len(left) == 4


def test_a_drain_ends_as_soon_as_nothing_runs():
    bench = Bench([1])
    bench.send(Drain(until=25, finish_only=True))
    bench.answer(0)
    assert (bench.finish, bench.now, len(bench.rows)) == ("interrupted", 1, 1)


@pytest.mark.parametrize(("end", "rows"), [(24, 2), (27, 1)])
def test_an_evaluation_that_runs_past_a_known_end_is_recorded_within_the_grace(end, rows):
    bench = Bench([1])
    bench.send(Drain(until=21, finish_only=False, grace=5))
    bench.answer(0, at=10)
    bench.now = end - 1
    bench.send(Tick())
    if not bench.finish:
        bench.answer(0, at=end)
    assert (bench.finish, len(bench.rows)) == ("interrupted", rows)


def test_before_a_known_end_each_worker_starts_only_what_it_can_finish():
    bench, seconds = Bench([1, 3]), [10, 30]
    bench.send(Drain(until=115, finish_only=False))
    while not bench.finish:
        end, worker = min((bench.calls[worker][0][0] + seconds[worker], worker) for worker in bench.busy)
        bench.answer(worker, at=end)
    assert (bench.finish, bench.now, bench.scheduler.state.open) == ("interrupted", 110, {})
    assert sorted(row.worker for row in bench.rows) == [0] * 11 + [1] * 3


@pytest.mark.parametrize("workers", ["1000000000x1", "1000000000", 10**12, range(1, 10**12)])
def test_an_absurd_number_of_workers_is_refused(workers):
    with pytest.raises(fr.SettingsError, match="workers: should be at most 100,000"):
        Options(workers=workers)
