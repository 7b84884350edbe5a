"""Correlated noise against dense linear algebra."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from frontrace.algorithms.models.likelihoods.linked import Linked
from frontrace.algorithms.models.pairing import CorrelatedNoise, Pairing, SeedGroups


def dense(points, streams, own_share, length):
    same = (streams[:, None] == streams) & (streams >= 0)
    return np.where(np.eye(len(points)), 1, same * (1 - own_share) * np.exp(-cdist(points, points) / length))


def test_it_solves_and_holds_out_as_the_full_matrix_does():
    rng = np.random.default_rng(1)
    points, streams, targets = rng.random((30, 2)), rng.integers(-1, 5, 30), rng.normal(size=30)
    groups, full = SeedGroups(points, streams), dense(points, streams, 0.2, 1.5)
    noise = CorrelatedNoise(groups, groups.correlations(0.2, 1.5, 1.0))
    assert noise.solve(points) == pytest.approx(np.linalg.solve(full, points), abs=1e-5)

    def fit(rows):
        weighted = np.linalg.solve(full[np.ix_(rows, rows)], points[rows])
        covariance = np.linalg.inv(np.eye(2) + points[rows].T @ weighted)
        return covariance @ weighted.T @ targets[rows], covariance

    weights, covariance = fit(np.ones(30, dtype=bool))
    residuals, variances = noise.held_out(targets - points @ weights, points @ np.linalg.cholesky(covariance))
    out = streams == 2
    weights, covariance = fit(~out)
    assert residuals[out] == pytest.approx(targets[out] - points[out] @ weights, abs=1e-4)
    assert variances[out] == pytest.approx(np.diag(points[out] @ covariance @ points[out].T), abs=1e-4)


@pytest.mark.parametrize(("own_share", "shown"), [(0.1, True), (1.0, False)])
def test_it_learns_whether_and_how_far_noise_is_shared(own_share, shown):
    rng, pairing = np.random.default_rng(1), Pairing()
    points, streams = rng.random((400, 2)), np.arange(400) // 8
    groups, truth = SeedGroups(points, streams), dense(points, streams, own_share, 3.0)
    residuals = np.linalg.cholesky(truth) @ rng.normal(size=400)
    for _ in range(15):
        pairing = pairing.fit(groups, residuals)
    assert pairing.shown == shown
    whitener = pairing.noise(groups).whiten(np.eye(400))
    assert np.abs(np.linalg.inv(whitener.T @ whitener) - truth)[:8, :8].mean() < 0.1


def test_rare_events_on_one_seed_are_correlated_no_more_than_they_can_be():
    chances, link = np.array([0.002, 0.01, 0.03]), Linked(0.0, 1.0, two_sided=True, binary=True)
    happened = np.linspace(0, 1, 100_000) < chances[:, None]  # One random number decides all three.
    groups = SeedGroups(np.zeros((3, 1)), np.zeros(3, dtype=int))
    limited = groups.at_a_bound(np.sqrt(link.variance_factor(link.level(chances))))
    assert limited.correlations(0, 1, 1)[0] == pytest.approx(np.corrcoef(happened), abs=0.02)
