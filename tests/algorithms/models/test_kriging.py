from functools import partial

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import frontrace as fr
from benchmarks.papers import plans
from frontrace.algorithms.models import kriging, tuning
from frontrace.algorithms.models.encoding import TableEncoding
from frontrace.algorithms.models.kernels import Kernel, Term
from frontrace.algorithms.models.validation import best_model, validate
from frontrace.algorithms.offline.domain import DataDomain
from frontrace.algorithms.offline.transfer import Interpolant
from frontrace.problems.space.space import Space


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def box(dimensions, low=0, high=1):
    return Space({f"x{i}": fr.Real(low, high) for i in range(dimensions)})


def test_kriging_finds_the_noise_and_the_input_that_matters_in_any_units(rng):
    x = rng.random((120, 3)) * [1e-4, 1e6, 1]
    truth = 5e7 + 1e3 * np.sin(6e4 * x[:, 0])
    model = kriging.fit(TableEncoding(box(3), x), x, truth + rng.normal(0, 100, 120), rng)
    lengths = 1 / model.prior.kernel.terms[0].projection.diagonal()
    assert model.noise_sd == pytest.approx(100, rel=0.2)
    assert lengths[1:].min() > 10 * lengths[0]
    assert np.std(model.predict(x).mean - truth) < 40


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_the_evidence_its_gradient_and_the_posterior_are_scikit_learn_s(rng, smoothness):
    x, points, y, lengths = rng.random((30, 3)), rng.random((9, 3)), rng.normal(size=30), np.array([0.3, 1, 2])
    kernel, theirs = (
        Kernel((Term(2, smoothness, np.diag(1 / lengths)),)),
        ConstantKernel(2) * Matern(lengths, nu=smoothness),
    )
    whole = GaussianProcessRegressor(theirs + WhiteKernel(0.1), alpha=0, optimizer=None).fit(x, y)
    evidence, gradient = whole.log_marginal_likelihood(whole.kernel.theta, eval_gradient=True)
    value, by_noise, [(by_variance, by_projection)] = tuning.misfit(kernel, 0.1, x, y)
    assert value == pytest.approx(-evidence)
    np.testing.assert_allclose([by_variance, *(-by_projection.diagonal() / lengths), by_noise], -gradient)
    mean, variance = kriging.exact_posterior(kriging.Prior(kernel, 0.1), x, y)(points)
    exact = GaussianProcessRegressor(theirs, alpha=0.1, optimizer=None).fit(x, y)
    np.testing.assert_allclose((mean, np.sqrt(variance)), exact.predict(points, return_std=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        pytest.param(lambda x: np.hypot(x[:, ::2].mean(axis=1) - 0.55, x[:, 1::2].mean(axis=1) - 0.5), id="cone"),
        pytest.param(lambda x: np.sin(9 * x[:, :4]).sum(axis=1), id="waves"),
    ],
)
def test_cross_validation_finds_a_kind_that_halves_the_smooth_one_s_error(rng, function):
    x, points = rng.random((109, 10)), rng.random((500, 10))
    y, features = rng.normal(function(x), 0.05 * function(x).std()), TableEncoding(box(10), x)
    chosen, smooth = best_model(features, x, y, rng).model, kriging.fit(features, x, y, rng)
    assert (
        np.std(chosen.predict(points).mean - function(points))
        < np.std(smooth.predict(points).mean - function(points)) / 2
    )


def test_the_published_settings_interpolate_with_one_length_scale(rng):
    x = rng.random((30, 3))
    y = np.sin(4 * x).sum(axis=1)
    model = kriging.fit_as_published(TableEncoding(box(3), x), x, y, rng)
    np.testing.assert_allclose(model.predict(x).mean, y, atol=1e-4)
    assert np.ndim(model.prior.kernel.k2.length_scale) == 0


def test_the_sparse_posterior_is_exact_when_every_design_is_an_inducing_point(rng):
    designs, points, prior = rng.random((40, 2)), rng.random((25, 2)), kriging.Prior(2 * Matern(0.4, nu=2.5), 0.05)
    x = np.tile(designs, (3, 1))
    y = np.sin(5 * x[:, 0]) + rng.normal(0, 0.2, 120)
    exact = GaussianProcessRegressor(prior.kernel, alpha=0.05, optimizer=None).fit(x, y)
    sparse = kriging.sparse_posterior(prior, x, y, designs)
    mean, variance = sparse(points)
    np.testing.assert_allclose((mean, np.sqrt(variance)), exact.predict(points, return_std=True), atol=1e-5)


def test_every_row_of_a_long_table_counts(rng):
    x = rng.random((6000, 1)).round(2)
    model = kriging.fit(TableEncoding(box(1), x), x, np.sin(3 * x[:, 0]) + rng.normal(0, 0.5, 6000), rng)
    mean, variance = model.predict(x)
    assert np.sqrt(np.mean((mean - np.sin(3 * x[:, 0])) ** 2)) < 0.03
    assert np.sqrt(variance).mean() < 0.5 / np.sqrt(
        kriging.MOST_EXACT_ROWS / 2
    )  # What that many rows give for a straight line.


def test_repeats_of_a_design_do_not_flatter_the_cross_validation(rng):
    tables = [(np.repeat(rng.random((25, 4)), 3, axis=0), np.repeat(rng.normal(size=25), 3)) for _ in range(10)]
    checks = [validate(partial(kriging.fit, TableEncoding(box(4), x)), x, y, rng).check("y") for x, y in tables]
    assert np.mean([check.r2 for check in checks]) < 0.1


def test_the_interpolant_passes_through_the_rows_and_between_repeats(rng):
    x = rng.random((12, 3))[[0, *range(12)]]
    y = rng.normal(size=13)
    np.testing.assert_allclose(
        Interpolant(TableEncoding(box(3), x), x, y).predict(x)[0], [y[:2].mean()] * 2 + [*y[2:]], atol=1e-6
    )


def test_the_plans_have_the_papers_distributions(rng):
    assert (np.arange(50) == np.sort(np.floor(plans.lhs(box(3), 50, rng) * 50), axis=0).T).all()
    for low, variance in ((-1, 0.098), (0, 0.059)):  # Those of N(middle, 0.1), truncated.
        x = plans.mvns(box(10, low), 3000, rng)
        assert (x.mean(), x.var()) == pytest.approx(((low + 1) / 2, variance), abs=4e-3)
        assert low < x.min() < x.max() < 1


def test_independent_columns_have_no_relation(rng):
    grid = np.stack(np.meshgrid(*[[0, 0.5, 1]] * 3), axis=-1).reshape(-1, 3)
    for rows in (grid, rng.random((12, 3)), rng.random((5, 3))):
        domain = DataDomain(box(3), rows)
        assert (domain.linked_groups, domain.relation) == ([], None)


def test_far_means_in_a_hole_or_beyond_the_range(rng):
    rows = rng.random((400, 2))
    domain = DataDomain(box(2, high=2), rows[(rows < 0.5).any(axis=1)])
    assert domain.far(np.array([[0.25, 0.25], [0.9, 0.9], [1.01, 0.2]])).tolist() == [False, True, True]


def test_a_model_that_cannot_follow_its_output_says_so(rng):
    x = rng.random((150, 1))
    fit = partial(kriging.fit_as_published, TableEncoding(box(1), x), x, rng=rng)
    assert fit(np.sin(900 * x[:, 0])).prior.too_rough
    assert not fit(np.sin(3 * x[:, 0])).prior.too_rough
