"""Which options of a choice are taken to fail too often."""

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.models.basis import Coordinates
from frontrace.algorithms.models.flakiness import FlakyOptions


@pytest.fixture
def flagged(plane):
    """Whether the first option is, after 50 designs of it and 10 of the other. A run that fails is tried once more."""
    space = plane(variables={"x": fr.Real(0, 1), "plan": fr.Choice(["a", "b"])}).space()

    def judge(chance, seed):
        rng = np.random.default_rng(seed)
        x = np.column_stack([rng.random(60), np.repeat([0.25, 0.75], [50, 10])])
        first, second = rng.random((2, 60)) < chance(x[:, 0], x[:, 1] < 0.5)
        kept = ~(first & second)
        lost = x[~kept].repeat(2, axis=0)
        options = FlakyOptions(
            Coordinates(space, rng), x[kept], first[kept].astype(float), np.ones(kept.sum()), lost, retried=True
        )
        return options(x[:1])[0] > 0

    return lambda chance: np.mean([judge(chance, seed) for seed in range(200)])


def test_an_option_that_often_fails_is_found(flagged):
    assert flagged(lambda x, is_first: 0.6 * is_first) > 0.9


def test_failures_that_strike_anywhere_seldom_blame_an_option(flagged):
    assert flagged(lambda x, is_first: 0.4) < 0.075  # Half of the significance, for one of two options.


def test_a_region_that_always_fails_does_not_blame_the_rest_of_its_option(flagged):
    assert flagged(lambda x, is_first: is_first & (x > 0.3)) == 0
