"""The learnt distance between designs."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.distance import cdist

import frontrace as fr
from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.metric import Metric, Pairs
from frontrace.algorithms.models.sparse_gp import SparseGP
from frontrace.problems.space.space import Space


def encoding(reals, **others):
    return Encoding(Space({f"x{i}": fr.Real(0, 1) for i in range(reals)} | others))


def test_the_gradient_is_that_of_finite_differences():
    rng, metric = np.random.default_rng(1), Metric.usual(encoding(3, kind=fr.Choice(["a", "b"])))
    these, those, gain = rng.normal(size=(7, 5)), rng.normal(size=(4, 5)), rng.normal(size=(7, 4))
    for _ in range(5):  # Away from the start, where all lengths are equal.
        metric = metric.step([Pairs(gain, metric(these), metric(those))], determined=50, scatter=0)
    logs = np.diag(metric.log_lengths[metric.owner])
    logs[:3, :3] += metric.shears
    assert np.abs(metric.shears).max() > 0.1
    assert metric(these) == pytest.approx(these @ expm(-logs))

    def slope(*entries):
        step = np.zeros((5, 5))
        step[tuple(np.transpose(entries))] = 1e-6
        up, down = (
            cdist(these @ each, those @ each, "sqeuclidean") for each in (expm(-logs - step), expm(step - logs))
        )
        return np.sum(gain * (down - up)) / 4e-6

    by_length, by_shear = metric.gradient([Pairs(gain, metric(these), metric(those))])
    assert by_length == pytest.approx([slope((0, 0)), slope((1, 1)), slope((2, 2)), slope((3, 3), (4, 4))], rel=1e-5)
    for i, j in (0, 1), (0, 2), (1, 2):
        assert by_shear[i, j] == pytest.approx(slope((i, j), (j, i)), rel=1e-5)


def test_a_diagonal_valley_is_learnt_from_few_designs():
    points, model = np.random.default_rng(2).uniform(-0.5, 0.5, (250, 4)), SparseGP.unfitted(encoding(4))
    truth = np.sin(3 * points @ [1, -1, 1, 1])
    for _ in range(60):
        model, _ = model.fit(points[:50], truth[:50], np.full(50, 1e3), points[:50])
    assert np.std(model.predict(points[50:]).mean - truth[50:]) < 0.1
