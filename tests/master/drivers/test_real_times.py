"""The inline clock, with and without eval_time="real"."""

import signal
from types import SimpleNamespace

import numpy as np
import pytest

import frontrace as fr


@pytest.fixture
def clock(monkeypatch):
    """Real time, which only the objective moves."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("frontrace.master.drivers.inline.time", clock)
    return clock


def test_a_simulated_time_limit_names_the_real_clock_which_gives_the_whole_time(swarm, plane, clock):
    def model(v):
        clock.now += 0.125
        return v["x"], v["y"]

    options = {"budget": None, "time_limit": 30, "workers": 1}
    simulated, real = swarm(plane(model), **options), swarm(plane(model), eval_time="real", **options)
    assert (len(simulated.evaluations), len(real.evaluations), real.stop_reason) == (30, 240, "time_limit")
    assert ['eval_time="real"' in " ".join(each.notes) for each in (simulated, real)] == [True, False]


def test_real_times_are_multiplied_by_the_slowdown_and_an_interruption_loses_none(swarm, plane, clock):
    calls = []

    def model(v):
        clock.now += 1 + v["x"]
        calls.append(v)
        if len(calls) == 20:
            signal.raise_signal(signal.SIGTERM)
        return v["x"], v["y"]

    log = swarm(plane(model), eval_time="real", workers=[1, 1, 3]).log
    assert len(log) == 20
    assert log.end - log.start == pytest.approx((1 + log.coded[:, 0]) * np.where(log.worker == 2, 3, 1))


@pytest.mark.parametrize("given", ["measured", 0, -1, True, np.nan, [1]])
def test_any_other_eval_time_is_refused(swarm, plane, given):
    with pytest.raises(fr.SettingsError, match=r"eval_time.*or 'real'"):
        swarm(plane(), eval_time=given)
