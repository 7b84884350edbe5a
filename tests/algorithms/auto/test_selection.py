"""Choosing among designs by their objectives."""

import numpy as np
import pytest

from frontrace.algorithms.auto.selection import credible_front, padded


def test_spare_places_go_to_the_gaps_and_never_to_a_design_that_is_only_worse():
    front, worse, in_a_gap = [[0, 1], [0.1, 0.9], [1, 0]], [[1, 0.8]], [[0.15, 0.92], [0.5, 0.6]]
    f = np.array(front + worse + in_a_gap)
    assert padded(f, np.arange(3), np.arange(3, 6), 10).tolist() == [0, 1, 2, 5, 4]


@pytest.mark.parametrize(("error", "kept"), [(0.01, [1, 2, 3]), (0.001, [0, 1, 2, 3]), (0, [0, 1, 2, 3])])
def test_a_design_that_pays_dearly_for_a_small_advantage_stays_only_if_that_is_beyond_its_error(error, kept):
    f = np.array([[-0.005, 5], [0, 1], [0.5, 0.5], [1, 0], [1, 1]])
    assert credible_front(f, np.zeros(5), np.full((5, 2), error)).tolist() == kept
