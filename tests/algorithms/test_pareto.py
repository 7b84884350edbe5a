import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from frontrace.algorithms.pareto import crowding, dominates, least_crowded, nondominated, ranks, representatives

TABLES = arrays(float, st.tuples(st.integers(1, 12), st.integers(2, 5)), elements=st.integers(0, 3))


@given(TABLES)
def test_the_front_is_the_first_of_each_row_that_nothing_beats(table):
    f, violation = table[:, 1:], np.maximum(table[:, 0] - 1, 0)
    unbeaten = ~dominates(f[:, None], violation[:, None], f, violation).any(axis=0)
    kept = nondominated(f, violation)
    assert sorted(map(tuple, f[kept])) == sorted(set(map(tuple, f[unbeaten])))
    assert (ranks(f, violation)[kept] == 0).all()


def test_feasible_rows_rank_before_infeasible_ones_which_rank_by_violation():
    f = np.array([[0.0, 0], [5, 5], [6, 6], [1, 1]])
    assert ranks(f, np.array([2.0, 0, 0, 1])).tolist() == [3, 0, 1, 2]


def test_crowding_is_the_gap_between_neighbours_over_the_range():
    f = np.array([[0.0, 10], [1, 6], [3, 5], [4, 0]])
    assert crowding(f).tolist() == pytest.approx([np.inf, 3 / 4 + 5 / 10, 3 / 4 + 6 / 10, np.inf])
    assert least_crowded(f, 3).tolist() == [0, 2, 3]


def test_representatives_of_a_clumped_front_keep_its_ends_and_beat_a_random_subset():
    rng = np.random.default_rng(1)
    first = rng.random(3000) ** 3
    f = np.column_stack([first, 1 - np.sqrt(first)])
    chosen = representatives(f, 20)
    assert len(set(chosen)) == 20
    assert set(f.argmin(axis=0)) <= set(chosen)
    assert moocore.igd_plus(f[chosen], f) < 0.6 * moocore.igd_plus(f[:20], f)


@pytest.mark.parametrize("objectives", [1, 2, 4])
def test_pruning_equals_recomputing_every_distance_after_each_drop(objectives):
    rng = np.random.default_rng(objectives)
    for levels in [1, 3, 1000] * 10:
        f, size = rng.integers(levels, size=(30, objectives)) / 7, rng.integers(1, 30)
        kept = np.arange(30)
        while len(kept) > size:
            kept = np.delete(kept, crowding(f[kept]).argmin())
        assert least_crowded(f, size).tolist() == kept.tolist()
