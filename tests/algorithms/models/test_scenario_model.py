import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.models.scenarios import ScenarioModel

GOALS = fr.Problem(lambda x, scenario: 0, {"a": fr.Real(0, 1)}, {"f": "min"}, scenarios=range(6)).goals()


def scattered(*, noisy):
    """Six scenarios that differ only by standard normal amounts: the model, and the profiles of new designs."""
    rng = np.random.default_rng(0)
    model = ScenarioModel(rng.random((100, 2)), rng.normal(20, 1, (100, 6, 1)))
    return model, [model.profile(GOALS, point, np.array([noisy]), rng) for point in rng.random((20, 2))]


def test_one_scenario_gives_the_expected_worst_of_all():
    """The greatest of six standard normal values is 1.267 on average."""
    _, profiles = scattered(noisy=False)
    first = np.array([[20.0], *[[np.nan]] * 5])
    assert np.mean([each.sample(GOALS, first) for each in profiles]) == pytest.approx(21.267, abs=0.2)
    assert profiles[0].sample(GOALS, np.arange(6.0)[:, None] / 7) == 5 / 7


@pytest.mark.parametrize(("noisy", "needed"), [(False, {5, 6}), (True, {1})])
def test_roughness_needs_nearly_every_scenario_and_noise_does_not(noisy, needed):
    model, profiles = scattered(noisy=noisy)
    assert {model.ranking(GOALS, each, np.array([0.01]))[1] for each in profiles} == needed
