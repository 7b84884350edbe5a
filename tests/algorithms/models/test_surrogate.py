"""Every kind of likelihood, through the one interface."""

import pickle

import numpy as np
import pytest
from scipy.stats import norm

import frontrace as fr
from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.likelihoods import KINDS
from frontrace.algorithms.models.likelihoods.interface import Output
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.surrogate import Snapshot, Surrogate
from frontrace.problems.outputs.statistics import Statistic
from frontrace.problems.space.space import Space

# For each kind: a statistic, a sample at x, and the true statistic.
CASES = {
    "Median": ("median", lambda x, rng: x + 0.1 * rng.standard_cauchy(len(x)), lambda x: x),
    "Percentile": ("q90", lambda x, rng: rng.normal(x, 0.2), lambda x: x + 0.2 * norm.ppf(0.9)),
    "TailMean": ("cvar90", lambda x, rng: rng.normal(x, 0.2), lambda x: x + 2 * norm.pdf(norm.ppf(0.9))),
    "Margin": ("mean+3sd", lambda x, rng: rng.normal(x, 0.2), lambda x: x + 0.6),
    "Deviation": ("sd", lambda x, rng: rng.normal(x, 0.2 + x / 2), lambda x: 0.2 + x / 2),
    "Linked": ("mean", lambda x, rng: 1.0 * (rng.random(len(x)) < x), lambda x: x),
    "RareEvents": ("mean", lambda x, rng: rng.normal(x, 0.02) + 2 * (rng.random(len(x)) < 0.1), lambda x: x + 0.2),
    "Logarithmic": ("mean", lambda x, rng: np.exp(-8 * x), lambda x: np.exp(-8 * x)),
    "Warped": ("mean", lambda x, rng: x**2, lambda x: x**2),
}


def snapshot_of(kind):
    statistic, sample, _ = CASES[kind]
    rng, encoding = np.random.default_rng(1), Encoding(Space({"x": fr.Real(0, 1)}))
    x, row = rng.random(300), np.arange(600) // 2
    samples = Samples(encoding(x[:, None]), sample(x[row], rng), row, noisy=kind not in ("Warped", "Logarithmic"))
    output = Output(encoding, Statistic.parse(statistic), has_rungs=True)
    return x, Snapshot(output, samples, np.tile([0.0, 1], (300, 1)), row[:20])


@pytest.mark.parametrize("kind", [each.__name__ for each in KINDS])
def test_it_is_chosen_for_its_samples_and_estimates_their_statistic(kind):
    x, snapshot = snapshot_of(kind)
    model, forecasts = Surrogate.unfitted(snapshot.output).fit(snapshot, seed=1, steps=8)
    assert type(model.likelihood).__name__ == kind
    assert np.abs(model.estimate(snapshot.samples, forecasts).value - CASES[kind][2](x)).mean() < 0.07


@pytest.mark.parametrize("kind", [each.__name__ for each in KINDS])
def test_a_fit_changes_nothing_and_is_the_same_on_a_copy(kind):
    _, snapshot = snapshot_of(kind)
    model, _ = Surrogate.unfitted(snapshot.output).fit(snapshot, seed=1, steps=2)
    copied_model, copied_snapshot = pickle.loads(pickle.dumps((model, snapshot)))
    first, again, other_seed = (model.fit(snapshot, seed)[1] for seed in (2, 2, 3))
    assert first.tolist() == again.tolist() == copied_model.fit(copied_snapshot, 2)[1].tolist()
    assert first.tolist() != other_seed.tolist()
