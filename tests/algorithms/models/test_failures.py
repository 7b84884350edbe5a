"""Which designs are taken to fail too often."""

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.models.failures import excess, unreliable_groups


@pytest.fixture
def flagged(plane):
    """Whether the first option is, after 50 designs of it and 10 of the other. A run that fails is tried once more."""
    space = plane(variables={"x": fr.Real(0, 1), "plan": fr.Choice(["a", "b"])}).space()

    def judge(chance, seed):
        rng = np.random.default_rng(seed)
        x = np.column_stack([rng.random(60), np.repeat([0.25, 0.75], [50, 10])])
        first, second = rng.random((2, 60)) < chance(x[:, 0], x[:, 1] < 0.5)
        lost = first & second
        groups = tuple(unreliable_groups(space, x, 1.0 * first + lost, 1.0 - lost))
        return excess(groups, x[(~lost).argmax()][None])[0] > 0

    return lambda chance: np.mean([judge(chance, seed) for seed in range(200)])


def test_an_option_that_often_fails_is_found(flagged):
    assert flagged(lambda x, is_first: 0.6 * is_first) > 0.9


def test_failures_that_strike_anywhere_seldom_blame_an_option(flagged):
    assert flagged(lambda x, is_first: 0.4) < 0.075


def test_a_region_that_always_fails_does_not_blame_the_rest_of_its_option(flagged):
    assert flagged(lambda x, is_first: is_first & (x > 0.3)) == 0


def test_a_range_that_often_fails_is_found_and_the_edge_of_one_that_always_does_is_not(plane):
    space, rng = plane().space(), np.random.default_rng(1)
    x = rng.random((300, 2))
    first, second = rng.random((2, 300)) < np.where(x[:, 0] > 0.8, 1, np.where(x[:, 1] < 0.3, 0.5, 0.05))
    lost = first & second
    groups = tuple(unreliable_groups(space, x, 1.0 * first + lost, 1.0 - lost))
    assert (excess(groups, np.array([[0.4, 0.2], [0.4, 0.5], [0.78, 0.5]])) > 0).tolist() == [True, False, False]
