"""`auto` with cheaper levels and early stops."""

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.samples.rungs import rungs_of
from frontrace.common.records import FULL

pytestmark = pytest.mark.slow
VARIABLES = {name: fr.Real(0, 1) for name in "xabcde"}
LEVELS = {"coarse": 1, "fine": 20}


def distance(x, centre=0.3):
    """From the front, on which it is 0."""
    return sum(abs(x[name] - centre) ** 1.5 for name in "abcde")


def objectives(x, centre=0.3):
    return x["x"] + distance(x, centre), 1 - x["x"] + distance(x, centre)


def shortfall(result):
    """IGD+ against the true front, a line."""
    f, along = np.array([objectives(row) for _, row in result.front.iterrows()]), np.linspace(0, 1, 50)
    return np.linalg.norm(np.maximum(f[:, None] - np.column_stack([along, 1 - along]), 0), axis=2).min(axis=0).mean()


def cheap_cost(result):
    return result.evaluations.cost[result.evaluations.cost < 1].sum()


def test_a_biased_level_halves_the_shortfall_and_its_limit_is_not_trusted(plane, inline):
    def solve(x, fidelity="fine"):
        f, g = objectives(x)
        return (f, g, x["x"]) if fidelity == "fine" else (0.7 * f, g + 0.3 * x["x"] + 1, 0.8 * x["x"])

    parts = {"variables": VARIABLES, "constraints": {"stress": "<= 0.9"}}
    result = inline(plane(solve, fidelities=LEVELS, **parts), budget=30)
    assert shortfall(result) < 0.5 * shortfall(inline(plane(solve, **parts), budget=30))
    assert result.basis == "exact"
    assert np.allclose(result.front[["f", "g"]], [objectives(row) for _, row in result.front.iterrows()])
    assert 0.85 < result.front.x.max() <= 0.9
    assert 29 < result.spent <= 30


@pytest.mark.parametrize("coarse", ["useless", "failing"])
def test_a_level_that_says_nothing_is_given_up(plane, inline, coarse):
    def solve(x, rng, fidelity):
        if fidelity == "fine":
            return objectives(x)
        return rng.random(2) if coarse == "useless" else None

    result = inline(plane(solve, variables=VARIABLES, fidelities=LEVELS), budget=40)
    assert cheap_cost(result) <= 5  # It could have had 14.
    assert shortfall(result) < 0.2  # The best of 40 random designs score 0.45.


def test_slow_starters_are_not_stopped_for_their_start(plane, inline):
    """The nearer a design is to the front, the worse it looks at first."""

    def train(x):
        for left in reversed(range(9)):
            yield [each + left / 4 * (1 - distance(x)) for each in objectives(x)]

    result = inline(plane(train, variables=VARIABLES, steps=9), budget=30)
    assert (result.evaluations.status == "stopped").any()
    assert shortfall(result) < 0.2


def test_a_run_that_shows_itself_poor_is_stopped(plane, inline):
    """Half of the designs are spoilt at random, which nothing foretells but the second step."""

    def train(x):
        spoilt = np.random.default_rng(int(x["x"] * 1e9 + x["y"] * 1e6)).random() < 0.5
        for step in range(6):
            yield x["x"] + 3 * spoilt * (step > 0), 1 - x["x"] + x["y"] + 3 * spoilt * (step > 0)

    rows = inline(plane(train, steps=6), budget=40, workers=1).evaluations
    late = rows[(rows.steps > 1) & (rows.purpose == "search")].iloc[12:]
    assert (late.status[late.f > 2] == "stopped").mean() > 0.7


@pytest.mark.parametrize(
    ("forms", "expected"),
    [
        ({"fidelities": [30, 90, 360]}, [(0, None), (1, None)]),
        ({"fidelities": [1, 2, 3, 4, 5, 8]}, [(0, None), (1, None), (3, None)]),
        ({"fidelities": [3, 4]}, []),
        ({"steps": 27}, [(FULL, 1), (FULL, 3), (FULL, 9)]),
        ({"steps": 2}, [(FULL, 1)]),
        ({"fidelities": [1, 10], "steps": 27}, [(0, None), (FULL, 9)]),
    ],
)
def test_each_rung_costs_at_most_half_of_the_next(plane, forms, expected):
    def plain(x, fidelity=None):
        return 0, 0

    def stepped(x, fidelity=None):
        yield 0, 0

    goals = plane(stepped if "steps" in forms else plain, **forms).goals()
    assert [(rung.level, rung.step) for rung in rungs_of(goals)] == expected


def test_a_region_that_diverges_at_once_costs_little_and_is_learnt(plane, inline):
    def train(x):
        if x["y"] > 0.5:
            raise FloatingPointError
        for _ in range(27):
            yield x["x"], 1.5 - x["x"] - x["y"]

    failures = []
    for seed in range(5):
        result = inline(plane(train, steps=27), budget=12, seed=seed)
        failures.append(len(failed := result.evaluations.query("status == 'failed'")))
        assert failed.cost.tolist() == [1 / 27] * len(failed)
        assert 11 < result.spent <= 12
    assert np.median(failures) < 35  # The values lead into the region, so ignoring failures gives about 45.


def test_first_steps_that_have_no_value_count_for_what_they_cost(plane, inline):
    def train(x):
        for step in range(1, 28):
            yield None if step % 9 else (x["x"], 1 - x["x"] + x["y"])

    result = inline(plane(train, steps=27), budget=15, workers=1)
    assert 0 < cheap_cost(result) < 0.4 * 15
    assert result.elapsed == pytest.approx(result.spent)


def test_many_workers_wait_for_the_first_cheap_results(plane, inline):
    result = inline(
        plane(lambda x, fidelity: objectives(x), variables=VARIABLES, fidelities=LEVELS), budget=20, workers=64
    )
    assert shortfall(result) < 0.2


def test_an_output_that_is_random_at_a_cheap_level_is_not_exact_for_one_repeat_that_agrees(plane, inline):
    seen = []

    def solve(x, rng, fidelity):
        """The first design that is repeated in full happens to agree in its first output."""
        seen.extend([x] * (fidelity == "fine" and not seen))
        luck = 0 if fidelity == "fine" and x == seen[0] else rng.normal(0, 0.03)
        return x["x"] + x["y"] + luck, 1 - x["x"] + x["y"] + rng.normal(0, 0.03)

    result = inline(plane(solve, fidelities=LEVELS), budget=20, workers=1)
    assert result.basis == "modelled"
    assert (result.front.f_high > result.front.f_low).all()
