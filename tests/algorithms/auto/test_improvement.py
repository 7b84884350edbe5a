"""Expected hypervolume improvement against moocore's hypervolume."""

import moocore
import numpy as np
import pytest

from frontrace.algorithms.auto.improvement import Improvement
from frontrace.algorithms.auto.selection import FrontSummary
from frontrace.algorithms.models.interface import Prediction


@pytest.mark.parametrize("objectives", [2, 3])
def test_it_is_proportional_to_the_mean_hypervolume_gained(objectives):
    rng, sd, reference = np.random.default_rng(1), 0.15, np.full(objectives, 1.2)
    front = rng.dirichlet(np.ones(objectives), 8)
    candidates = rng.dirichlet(np.ones(objectives), 12) * rng.uniform(0.5, 1.3, (12, 1))
    summary = FrontSummary(np.arange(8), np.arange(8), np.zeros(objectives), np.ones(objectives))
    improvement = Improvement(rng, [np.asarray] * objectives, np.empty(0), summary, reference, 1, 120)
    improvement.hold(front)
    ours = improvement({k: Prediction(means, np.full(len(means), sd**2)) for k, means in enumerate(candidates.T)})

    draws = candidates[:, None] + rng.normal(0, sd, (500, objectives))
    volumes = [[moocore.hypervolume(np.vstack([front, draw]), ref=reference) for draw in each] for each in draws]
    truth = np.mean(volumes, axis=1) - moocore.hypervolume(front, ref=reference)
    assert ours / ours.max() == pytest.approx(truth / truth.max(), abs=0.1)
