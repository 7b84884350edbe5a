"""The effort that goes into a proposal."""

from types import SimpleNamespace

import numpy as np

from frontrace.algorithms.auto.effort import effort
from frontrace.master.core.pace import Pace


def effort_after(seconds, workers, *, budget=5000, timed=True, background=0, outputs=2, wanted=0):
    pace = Pace(timed=timed)
    rows = [SimpleNamespace(worker=worker, start=0, end=seconds, background=background) for worker in range(workers)]
    spare, goals = list(map(pace.spare_seconds, rows)), SimpleNamespace(outputs=outputs)
    return effort(SimpleNamespace(budget=budget, spare_seconds=spare[-1], goals=goals, wanted=wanted))


def test_effort_follows_the_budget_and_the_evaluation_time_without_a_cliff():
    by_budget = [effort_after(0, 4, budget=budget) for budget in np.geomspace(20, 5000, 100)]
    by_time = [effort_after(seconds, 4) for seconds in np.geomspace(1e-3, 100, 100)]
    for rising in (by_budget[::-1], by_time):
        steps = np.divide(rising[1:], rising[:-1])
        assert rising[0] < 0.001
        assert rising[-1] == 1
        assert 1 <= steps.min() <= steps.max() < 1.2


def test_many_workers_leave_less_time_to_think():
    assert effort_after(10, 1000) < effort_after(10, 10) / 10


def test_runs_that_must_repeat_take_no_notice_of_time():
    assert effort_after(100, 4, timed=False) == effort_after(100, 1) == effort_after(0, 4)


def test_another_process_gives_a_large_cluster_more_effort_as_long_as_it_keeps_up():
    assert effort_after(20, 500) < 0.2
    assert effort_after(20, 500, background=1, wanted=2) == 1
    assert effort_after(20, 500, background=1, wanted=50) < 0.05
