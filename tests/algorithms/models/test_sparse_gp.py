"""The numerical parts of `auto`, against textbook formulas and scikit-learn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, PairwiseKernel

import frontrace as fr
from frontrace.algorithms.auto.selection import thinned
from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.likelihoods.interface import Output
from frontrace.algorithms.models.likelihoods.warped import Warp
from frontrace.algorithms.models.ridge import Ridge
from frontrace.algorithms.models.sparse_gp import SparseGP
from frontrace.problems.outputs.statistics import MEAN
from frontrace.problems.space.space import Space


def process(variables):
    return SparseGP.unfitted(Encoding(Space({f"x{i}": fr.Real(0, 1) for i in range(variables)})))


def test_ridge_gives_the_textbook_posterior_and_learns_which_group_matters():
    rng = np.random.default_rng(1)
    features, groups, precision = rng.normal(size=(60, 24)), np.repeat([0, 1], 12), rng.uniform(50, 150, 60)
    targets = features[:, :12] @ np.tile([2, -2], 6) + rng.normal(0, precision**-0.5)
    ridge = Ridge.of(np.array([0, 0]), np.array([0.5]))
    posterior, ridge = ridge.fit(features, groups, targets, precision)
    covariance = np.linalg.inv(features.T * precision @ features + np.eye(24) / 0.5)
    assert posterior.root @ posterior.root.T == pytest.approx(covariance)
    assert posterior.mean == pytest.approx(covariance @ features.T @ (precision * targets))

    for _ in range(20):
        _, ridge = ridge.fit(features, groups, targets, precision)
    assert ridge.variances[0] == pytest.approx(4, rel=0.3)
    assert ridge.variances[1] < ridge.variances[0] / 10


def test_a_forecast_is_what_a_fit_without_that_design_predicts():
    rng = np.random.default_rng(2)
    points, targets, precision = rng.uniform(-0.5, 0.5, (30, 3)), rng.normal(size=30), np.full(30, 10.0)
    _, (mean, variance) = process(3).fit(points, targets, precision, points[-10:])
    without, _ = process(3).fit(points[1:], targets[1:], precision[1:], points[-10:])
    assert np.ravel(without.predict(points[:1])) == pytest.approx([mean[0], variance[0]])


def test_the_sparse_process_is_scikit_learns_when_every_point_induces():
    rng = np.random.default_rng(4)
    points, others, noise = rng.uniform(-0.5, 0.5, (40, 3)), rng.uniform(-0.5, 0.5, (20, 3)), rng.uniform(0.02, 0.2, 40)
    targets, model = np.sin(6 * points[:, 0]) * 2 * points[:, 1], process(3)
    effects, variances = model.effects, model.next_ridge.variances

    def covariance(a, b, gamma):
        own = effects(a[None]) * variances[effects.groups] @ effects(b[None]).T
        return (own + variances[-1] * Matern(np.sqrt(3) / 2, nu=2.5)(a[None], b[None])).item()

    exact = GaussianProcessRegressor(PairwiseKernel(metric=covariance), alpha=noise, optimizer=None)
    mean, sd = exact.fit(points, targets).predict(others, return_std=True)
    model, _ = model.fit(points, targets, 1 / noise, points)
    np.testing.assert_allclose(model.predict(others), (mean, sd**2), atol=1e-4)

    pending, rivals = others[:3], others[3:8]
    exact.set_params(alpha=np.append(noise, noise[:3])).fit(np.vstack([points, pending]), np.append(targets, mean[:3]))
    _, joint = exact.predict(others, return_cov=True)
    after, shared = model.given(pending, noise[:3], rivals)(others)
    np.testing.assert_allclose(after, (mean, joint.diagonal()), atol=1e-4)
    np.testing.assert_allclose(shared, joint[:, 3:8].mean(axis=1).clip(0, joint.diagonal()), atol=1e-4)


def test_fewer_designs_than_curvatures_and_slopes_show_a_bowl():
    rng = np.random.default_rng(5)
    points, model = rng.uniform(-0.5, 0.5, (230, 20)), process(20)
    truth = ((points - rng.uniform(-0.15, 0.15, 20)) ** 2).sum(axis=1)
    truth = (truth - truth.mean()) / truth.std()
    for _ in range(15):
        model, _ = model.fit(points[:30], truth[:30], np.full(30, 1e3), points[:30])
    assert np.std(model.predict(points[30:]).mean - truth[30:]) < 0.3  # 0.57 if each curvature is learnt alone.


def test_the_process_finds_an_interaction_among_idle_variables():
    points = np.random.default_rng(3).uniform(-0.5, 0.5, (300, 8))
    truth = np.sin(12 * points[:, 0] * points[:, 1])
    model, errors = process(8), []
    for _ in range(30):
        model, _ = model.fit(points[:100], truth[:100], np.full(100, 1e3), points[:100])
        errors.append(np.std(model.predict(points[100:])[0] - truth[100:]))
    assert errors[-1] < min(0.1, errors[0] / 3)


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=30), st.sampled_from([None, 0.0]))
def test_a_warp_keeps_the_order_and_can_be_undone(values, limit):
    values = np.sort(values).astype(float)
    warp = Warp.of(Output(None, MEAN, limit), values)
    assert (np.diff(warp(values)) >= 0).all()
    assert warp.inverse(warp(values)) == pytest.approx(values, abs=1e-3)


@pytest.mark.parametrize("mean", [0.5, 30.0])
def test_noise_is_not_compressed_however_far_it_reaches(mean):
    warp = Warp(low=0.0, high=1.0, width=2.0, noise=1000.0)
    samples = mean + np.array([0.0, 0.0, 0.0, 200.0])
    level = warp(np.full(4, mean))
    step = 1e-6
    slope = (warp(np.array(mean + step)) - level[0]) / step
    assert warp.around(level, samples).mean() == pytest.approx(level[0] + 50 * slope, rel=1e-4)


def test_thinning_gives_a_sparse_half_as_many_places_as_a_crowded_one():
    along = np.concatenate([np.linspace(0, 0.5, 950), np.linspace(0.51, 1, 50)])
    kept = along[thinned(np.column_stack([along, 1 - along]), 30)]
    assert 20 <= len(kept) <= 32
    assert np.mean(kept > 0.5) == pytest.approx(0.5, abs=0.1)
