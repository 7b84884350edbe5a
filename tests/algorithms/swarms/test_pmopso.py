import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.swarms.flight import fly
from frontrace.algorithms.swarms.pmopso import BinarySearch
from frontrace.algorithms.swarms.sigma import sigma, sigma_guides

PAPERS_WORKERS = [1] * 3 + [2] * 4 + [3] * 13


@pytest.mark.parametrize(("wait_for", "expected"), [(1, 1120), (20, 800)])
def test_the_papers_workers_finish_the_papers_evaluations_in_twenty_cycles(inline, wait_for, expected):
    options = {"workers": PAPERS_WORKERS, "wait_for": wait_for, "budget": None, "time_limit": 120}
    result = inline(fr.builtin("zdt1"), algorithm="pmopso", **options)
    assert (len(result.evaluations), result.elapsed, result.stop_reason) == (expected, 120, "time_limit")


def test_racing_for_the_archive_leaves_no_worker_idle(inline):
    options = {"workers": PAPERS_WORKERS, "budget": None, "time_limit": 120, "confirm": False}
    result = inline(fr.builtin("zdt1", noise="gaussian"), algorithm="pmopso", resampling="race", **options)
    evaluations = result.evaluations
    assert (len(evaluations), result.utilization) == (1120, 1)

    designs = evaluations.groupby("design").agg(
        start=("start", "min"), end=("end", "max"), workers=("worker", "nunique")
    )
    longest = designs.loc[(designs.end - designs.start).idxmax()]
    assert longest.workers > 1
    assert designs.start.between(longest.start, longest.end, inclusive="neither").sum() > 10


def test_sigma_values():
    assert sigma(np.array([[1.0, 0], [1, 1], [1, 2], [0, 0]])).ravel().tolist() == [1, 0, -0.6, 0]
    assert sigma(np.array([[3.0, 2, 1]])).ravel().tolist() == pytest.approx([5 / 14, 8 / 14, 3 / 14])


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), ([1000, 0.01], [-5, 300])])
def test_a_particles_guide_lies_in_its_own_direction_in_any_units(scale, shift):
    archive = np.array([[0.0, 1], [0.4, 0.4], [1, 0]]) * scale + shift
    particles = np.array([[2.0, 0.2], [0.1, 2], [1.5, 1.4]]) * scale + shift
    assert sigma_guides(particles, archive).tolist() == [2, 0, 1]


def test_a_particle_at_rest_moves_toward_its_guides():
    x = np.full((100, 2), 0.5)
    moved, _ = fly(np.random.default_rng(1), x, 0 * x, np.array([0.6, 0.5]), np.array([0.5, 0.4]), inertia=0.4)
    assert (moved[:, 0] > 0.5).all()
    assert (moved[:, 1] < 0.5).all()


def test_binary_search_always_draws_in_the_widest_gap():
    rng, explorer, points = np.random.default_rng(1), BinarySearch(1), [0.0, 1.0]
    for _ in range(50):
        widest = np.diff(points).argmax()
        (point,) = explorer.explore(rng)
        assert points[widest] < point < points[widest + 1]
        points.insert(widest + 1, point)
