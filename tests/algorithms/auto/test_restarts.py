"""A long search that has stopped moving."""

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.auto.restart import Restart
from frontrace.algorithms.auto.restarts import Restarts

pytestmark = pytest.mark.slow
QUICK = {"algorithm": fr.Auto(model=False), "budget": 4000}
VARIABLES = {name: fr.Real(-4, 5) for name in "abcdefgh"}
ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]


def rippled(x):
    """Rastrigin's function, rotated."""
    z = ROTATION @ [x[name] for name in VARIABLES]
    return (z**2 + 10 * (1 - np.cos(2 * np.pi * z))).sum()


@pytest.fixture
def begun(monkeypatch):
    """The arguments of each restart."""
    calls, begin = [], Restart.__init__
    monkeypatch.setattr(Restart, "__init__", lambda *given, **named: calls.append(given) or begin(*given, **named))
    return calls


def test_restarts_pass_over_ripples_that_hold_breeding(inline, monkeypatch):
    def best():
        problem = fr.Problem(rippled, VARIABLES, {"cost": "min"})
        return np.median([inline(problem, seed=seed, **QUICK).front.cost.min() for seed in range(5)])

    with_restarts = best()
    monkeypatch.setattr(Restarts, "are_possible", lambda *_: False)
    assert with_restarts < 0.6 * best()


def test_a_restart_from_anywhere_is_not_ruled_by_an_objective_that_hardly_varies_along_the_front(inline, begun):
    def simulate(x):
        return rippled(x) + 30 * (x["t"] < 1e-3) + 300 * x["t"], x["t"]

    inline(fr.Problem(simulate, VARIABLES | {"t": fr.Real(0, 1)}, {"cost": "min", "time": "min"}), seed=0, **QUICK)
    _, _, standing, _, (of_cost, of_time), *_ = begun[0]
    assert standing.summary.unit[1] < 0.02
    # Over the whole space, the middle half of the costs spans about 150, and that of the times 0.5.
    assert 0.25 < 150 * of_cost / (0.5 * of_time) < 4


def test_restarts_take_no_notice_of_units_or_of_a_constant_objective(inline, begun):
    def designs(unit):
        objectives = {"cost": "min", "a_": "min", "fixed": "max"}
        problem = fr.Problem(lambda x: (unit * rippled(x), abs(x["a"]) / unit, 3), VARIABLES, objectives)
        return inline(problem, seed=0, **QUICK).evaluations.a.tolist()

    assert designs(1) == designs(2**-30)
    assert begun


def test_a_front_that_is_still_being_filled_in_gets_the_whole_budget(plane, inline, begun):
    inline(plane(lambda x: (x["x"], 1 - x["x"])), **QUICK)
    assert not begun


def test_a_tolerance_waits_for_two_restarts_of_a_stuck_search(inline, begun):
    result = inline(fr.Problem(rippled, VARIABLES, {"cost": "min"}), tolerance=0.05, **QUICK | {"budget": 20_000})
    assert result.stop_reason == "converged"
    assert len(begun) >= 2


def test_restarts_keep_to_rules_and_choices_and_go_on_alike_after_a_stop(inline, begun, tmp_path):
    def simulate(x):
        if x["a"] > 4:
            raise FloatingPointError
        return rippled(x) + x["n"], (x["kind"] == "poor") + 9 - x["n"], x["b"]

    variables = VARIABLES | {"n": fr.Integer(0, 3), "kind": fr.Choice(["poor", "good"])}
    problem = fr.Problem(simulate, variables, {"cost": "min", "loss": "min"}, {"load": "<= 3"}, rules=["c + d <= 1"])
    options = QUICK | {"budget": 5000, "workers": 1}
    whole = inline(problem, **options).evaluations
    assert begun
    assert (whole.c + whole.d <= 1 + 1e-9).all()

    begun.clear()
    cut = inline(problem, run_dir=tmp_path / "cut", callback=lambda _: begun and begun[0][0]._proposed > 100, **options)
    assert cut.stop_reason == "callback"
    resumed = fr.resume(tmp_path / "cut", progress=False)
    assert sorted(resumed.evaluations.a) == sorted(whole.a)
