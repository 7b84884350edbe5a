"""Telling noise from roughness by a few repeats."""

import numpy as np
import pytest

from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.scatter import ScatterModel


def noise_shares(plane, repeats, true_share):
    rng = np.random.default_rng(1)
    model, points = ScatterModel.unfitted(Encoding(plane().space())), np.zeros((repeats, 2))
    whole, _ = model(points, points[:, 0])
    for _ in range(300):
        model = model.fit_noise(true_share * whole * rng.chisquare(1, repeats), whole, freedom=np.inf)
        yield np.divide(*model(points, points[:, 0])[::-1]).mean()


@pytest.mark.parametrize("repeats", [3, 6, 40])
def test_repeats_that_agree_by_chance_seldom_pass_noise_off_as_roughness(plane, repeats):
    assert np.mean([share < 1 for share in noise_shares(plane, repeats, 1)]) < 0.12  # 7% by design


def test_a_few_repeats_do_show_noise_that_is_far_smaller_than_the_roughness(plane):
    assert np.median(list(noise_shares(plane, 4, 0.01))) < 0.1
