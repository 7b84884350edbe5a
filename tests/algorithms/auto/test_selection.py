"""Choosing among designs by their objectives."""

import numpy as np

from frontrace.algorithms.auto.selection import padded


def test_spare_places_go_to_the_gaps_and_never_to_a_design_that_is_only_worse():
    front, worse, in_a_gap = [[0, 1], [0.1, 0.9], [1, 0]], [[1, 0.8]], [[0.15, 0.92], [0.5, 0.6]]
    f = np.array(front + worse + in_a_gap)
    assert padded(f, np.arange(3), np.arange(3, 6), 10).tolist() == [0, 1, 2, 5, 4]
