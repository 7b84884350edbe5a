"""What every algorithm must do, whatever its method."""

import pickle

import moocore
import numpy as np
import pytest
from random_spaces import random_space

import frontrace as fr
from frontrace.algorithms.registry import ALGORITHMS
from frontrace.algorithms.search.search import Search
from frontrace.common.records import UNNUMBERED, Request
from frontrace.workers.evaluator import Evaluator

pytestmark = [pytest.mark.parametrize("algorithm", ALGORITHMS), pytest.mark.usefixtures("brief_model_search")]


def noisy(v, rng):
    return np.array([v["x"], 1 - v["x"] + v["y"]]) + rng.normal(0, 0.05, 2)


def test_it_beats_random_search(inline, algorithm):
    variables = {f"x{i}": fr.Real(0, 1) for i in range(6)}

    def objectives(x):
        distance = 10 * ((x[..., 1:] - 0.3) ** 2).sum(axis=-1)
        return np.stack([x[..., 0] + distance, 1 - x[..., 0] + distance], axis=-1)

    problem = fr.Problem(lambda v: objectives(np.array(list(v.values()))), variables, {"f": "min", "g": "min"})
    front = inline(problem, algorithm=algorithm, budget=1500).front[["f", "g"]].to_numpy()
    random = objectives(np.random.default_rng(1).random((1500, 6)))
    truth = np.linspace([0, 1], [1, 0], 101)
    assert moocore.is_nondominated(front).all()
    assert moocore.igd_plus(front, truth) < moocore.igd_plus(random, truth)


def test_every_kind_of_variable_stays_valid_and_a_fixed_one_stays_fixed(inline, algorithm):
    variables = {
        "x": fr.Real(1e-3, 10, log=True),
        "y": fr.Real(0.5, 0.5),
        "n": fr.Integer(-2, 2),
        "rule": fr.Choice(["a", "b", "c"]),
    }
    problem = fr.Problem(
        lambda v: (v["x"] + abs(v["n"]), 1 / v["x"] + "abc".index(v["rule"])), variables, {"f": "min", "g": "min"}
    )
    evaluations = inline(problem, algorithm=algorithm, budget=300).evaluations
    assert (evaluations.status == "ok").all()
    assert evaluations.x.between(1e-3, 10).all()
    assert set(evaluations.y) == {0.5}
    assert set(evaluations.n) <= set(range(-2, 3))
    assert set(evaluations.rule) <= set("abc")


@pytest.mark.parametrize(("objectives", "budget"), [(1, 250), (10, 250), (2, 1), (2, 7)])
def test_any_number_of_objectives_and_any_budget(inline, plane, algorithm, objectives, budget):
    problem = plane(
        lambda v: [(v["x"] - k / 10) ** 2 + v["y"] for k in range(objectives)],
        objectives={f"f{k}": "min" for k in range(objectives)},
    )
    if (algorithm, objectives) == ("nsga2-hv", 10):
        with pytest.raises(fr.SettingsError, match="use 'rvea'"):
            inline(problem, algorithm=algorithm)
        return
    result = inline(problem, algorithm=algorithm, budget=budget)
    assert len(result.evaluations) == budget
    assert len(result.front) == 1 if objectives == 1 else len(result.front) >= 1
    assert np.isfinite(result.front[list(problem.objectives)].to_numpy()).all()


def test_the_front_obeys_directions_and_constraints(inline, plane, algorithm):
    problem = plane(
        lambda v: (-v["x"], 1 - v["x"] + v["y"], v["x"]),
        objectives={"f": "max", "g": "min"},
        constraints={"c": ">= 0.5"},
    )
    front = inline(problem, algorithm=algorithm, budget=400).front
    assert (front.x >= 0.5).all()
    assert (front.f == -front.x).all()
    assert front.f.max() > -0.6
    assert moocore.is_nondominated(front[["f", "g"]], maximise=[True, False]).all()


def test_values_that_are_not_finite_never_reach_the_front(inline, plane, algorithm):
    def model(v):
        x, y = v["x"], v["y"]
        return (np.nan if x < 0.1 else -np.inf if x > 0.9 else x), (np.inf if y > 0.9 else 1 - x + y)

    result = inline(plane(model), algorithm=algorithm, budget=300)
    evaluations = result.evaluations
    defined = evaluations.x.between(0.1, 0.9) & (evaluations.y <= 0.9)
    assert ((evaluations.status == "ok") == defined).all()
    assert not defined.all()
    assert 0 < moocore.hypervolume(result.front[["f", "g"]], [2, 2]) < 4


def test_a_small_space_without_noise_is_exhausted(inline, plane, algorithm):
    result = inline(plane(variables={"x": fr.Integer(0, 2), "y": fr.Integer(0, 2)}), algorithm=algorithm)
    assert result.stop_reason == "exhausted"
    assert len(result.evaluations.drop_duplicates(["x", "y"])) == 9
    assert len(result.evaluations) < 30
    assert result.front[["x", "y"]].to_numpy().tolist() == [[0, 0], [1, 0], [2, 0]]


def test_results_may_be_late_reordered_failed_or_unasked_and_a_copy_behaves_alike(plane, algorithm):
    problem = plane(noisy)
    evaluate = Evaluator(problem)

    def drive(search, pending, steps, rng):
        asked = []
        for _ in range(steps):
            while len(pending) < 12 and (sample := search.next()):
                pending.append(sample)
                asked.append(sample.request.packed)
            sample = pending.pop(rng.integers(len(pending)))
            fails = rng.random() < 0.2
            search.tell(sample, None if fails else evaluate(sample.request._replace(seed=int(rng.integers(2**31)))))
        return asked

    search = Search(problem.space(), problem.goals(), ALGORITHMS[algorithm](), None, seed=1, horizon=900, confirm=True)
    pending = []
    for x in np.random.default_rng(0).random((5, 2)):
        request = Request(UNNUMBERED, x.tobytes(), "initial", seed=1)
        search.adopt(request, evaluate(request))
    drive(search, pending, 300, np.random.default_rng(1))
    copy = pickle.loads(pickle.dumps((search, pending)))
    front = search.front()  # Looking must not change what comes next.

    assert drive(search, pending, 200, np.random.default_rng(2)) == drive(*copy, 200, np.random.default_rng(2))
    assert len(front)
    assert np.isfinite(front.f).all()


def test_every_design_meets_the_conditions_and_rules_of_a_random_space(inline, algorithm):
    first = 2 * list(ALGORITHMS).index(algorithm)
    for seed in (first, first + 1):
        variables, rules, check = random_space(100 + seed)
        seen = []

        def simulate(x, rng, seen=seen, noise=0.1 * (seed % 2)):
            seen.append(x)
            return x["a"] + rng.normal(0, noise), x["b"] - x["a"]

        problem = fr.Problem(simulate, variables, {"cost": "min", "wait": "min"}, rules=rules)
        result = inline(problem, algorithm=algorithm, budget=25 if algorithm == "auto" else 150)
        assert len(seen) >= len(result.evaluations) > 0
        for x in seen:
            check(x)
