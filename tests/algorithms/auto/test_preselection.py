"""The quadratic that chooses among a restart's candidates."""

import numpy as np
import pytest
from scipy.stats import spearmanr

from frontrace.algorithms.auto.preselection import best_first


def agreement(function, variables, size):
    """The rank correlation of its order with the true one, when all positions are about this far from the middle."""
    x, candidates = np.random.default_rng(0).normal(size=(2, 120, variables))
    order = best_first(size * candidates, size * x, function(x).argsort().argsort())
    return spearmanr(np.arange(len(order)), function(candidates)[order]).statistic


@pytest.mark.parametrize("size", [1e-4, 0.2])
@pytest.mark.parametrize("variables", [1, 10, 40])
@pytest.mark.parametrize("offset", [0, 0.5, 10])
def test_it_orders_candidates_in_a_bowl_and_on_its_side(offset, variables, size):
    assert agreement(lambda x: np.exp(np.linalg.norm(x - offset, axis=1)), variables, size) > 0.9


def test_it_finds_a_diagonal_valley():
    assert agreement(lambda x: (x[:, 0] - x[:, 1]) ** 2, 3, 0.1) > 0.75


def test_candidates_that_are_all_alike_keep_their_order():
    assert best_first(np.zeros((4, 2)), np.zeros((24, 2)), np.arange(24)).tolist() == [0, 1, 2, 3]
