"""Whether an output's model takes its guide."""

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.guidance import Guidance
from frontrace.algorithms.models.guide import Belief, Guide
from frontrace.algorithms.models.likelihoods.interface import Output
from frontrace.algorithms.models.pairing import SeedGroups
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.surrogate import Snapshot, Surrogate
from frontrace.problems.outputs.statistics import MEAN

SPACE = fr.Problem(sum, {name: fr.Real(0, 1) for name in "abcd"}, {"f": "min"}).space()
OUTPUT = Output(Encoding(SPACE), MEAN, has_rungs=True)


def truth(points):
    return np.exp(2 * points[:, 0] + np.sin(5 * points[:, 1]) * points[:, 2]) + (points[:, 3] - 0.3) ** 2


def fitted(model, points, values, seed):
    samples = Samples(points, values, np.arange(len(points)), noisy=False)
    return model.fit(Snapshot(OUTPUT, samples, np.tile([0.0, 1.0], (len(points), 1)), np.arange(3)), seed, 8)[0]


def with_guide(cheap, designs, seed):
    """Returns the models of so many designs, and other points at which the guide is known."""
    points, plain = OUTPUT.encoding(np.random.default_rng(seed).random((60, 4))), Surrogate.unfitted(OUTPUT)
    rows = {point.tobytes(): row for row, point in enumerate(points)}
    guide = Guide(fitted(plain, points, cheap(points), seed), rows, Belief(cheap(points), np.zeros(len(points))))
    guidance = Guidance(plain.following(guide, OUTPUT), plain)
    return fitted(guidance, points[:designs], truth(points[:designs]), seed), points[designs:]


@pytest.mark.parametrize("seed", range(4))
def test_four_designs_show_a_bias_that_is_a_large_factor(seed):
    guidance, others = with_guide(lambda points: truth(points) / 5, 4, seed)
    assert guidance.helps
    assert guidance.chosen.predict(others).value == pytest.approx(truth(others), rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_a_guide_that_says_nothing_is_dropped(seed):
    guidance, others = with_guide(lambda points: 2 + np.sin(points @ [90, 70, 50, 30]), 40, seed)
    assert not guidance.helps
    points = OUTPUT.encoding(np.random.default_rng(seed).random((40, 4)))
    plain = fitted(Surrogate.unfitted(OUTPUT), points, truth(points), seed)
    assert guidance.chosen.predict(others).value == pytest.approx(plain.predict(others).value, rel=0.02)


def test_with_common_seeds_a_fit_s_forecasts_allow_for_the_guide_s_error():
    rng, plain = np.random.default_rng(1), Surrogate.unfitted(OUTPUT)
    points, streams = OUTPUT.encoding(rng.random((80, 4))), np.arange(80) // 8
    rows, error = {point.tobytes(): row for row, point in enumerate(points)}, np.where(np.arange(80) < 5, 2.0, 0.0)
    guide = Guide(fitted(plain, points, truth(points), 1), rows, Belief(truth(points), error))
    values = truth(points) + rng.normal(0, 0.3, 10)[streams] + rng.normal(0, 0.03, 80)
    samples = Samples(points, values, np.arange(80), noisy=True, groups=SeedGroups(points, streams))
    snapshot = Snapshot(OUTPUT, samples, np.tile([0.0, 1.0], (80, 1)), np.arange(3))
    model, forecasts = plain.following(guide, OUTPUT).fit(snapshot, 1, 12)
    assert model.paired
    assert forecasts[:5, 1] == pytest.approx(model.forecast(points)[:5, 1], rel=0.2)
