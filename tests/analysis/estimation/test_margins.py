"""The statistics "sd" and "mean+3sd"."""

import numpy as np
import pytest

import frontrace as fr
from frontrace.analysis.estimation.intervals import intervals
from frontrace.problems.outputs.statistics import Statistic

NOISES = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "uniform": lambda rng, size: rng.uniform(-(3**0.5), 3**0.5, size),
}
"""Each has the mean 0 and the sd 1."""


@pytest.mark.parametrize(
    ("name", "expected"), [("sd", 2), ("mean+3sd", 11), ("Mean - 0.5 * SD", 4), ("mean+sd", 7), ("mean+0sd", 5)]
)
def test_a_statistic_is_of_the_output_as_returned_whatever_its_direction(name, expected):
    name, samples = fr.Objective("max", name).statistic, np.array([3.0, 5, 7])
    assert Statistic.parse(name).of(samples) == pytest.approx(expected)
    assert Statistic.parse(name, negated=True).of(-samples) == pytest.approx(-expected)


@pytest.mark.parametrize("name", ["mean+3", "3sd", "median+2sd", "mean+-3sd"])
def test_other_margins_are_refused(name):
    with pytest.raises(fr.SettingsError, match=r"mean\+3sd"):
        fr.Constraint("<= 1", name)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("designs", "count"), [(1, 30), (10, 7)])
def test_intervals_of_a_margin_cover_and_are_not_wide(noise, designs, count):
    rng, sd, statistic = np.random.default_rng(0), np.linspace(1.1, 0.2, designs), Statistic.parse("mean+3sd")
    found = np.array(
        [
            intervals(list(sd[:, None] * NOISES[noise](rng, (designs, count))), statistic, [sd[:, None]]) / sd[:, None]
            for _ in range(200 if designs == 1 else 40)
        ]
    )
    assert ((found[..., 1] <= 3) & (found[..., 2] >= 3)).mean() >= 0.9
    assert np.median(found[..., 2] - found[..., 1]) < (25 if noise == "exponential" and count == 7 else 7)


def gap(x, rng):
    """Its sd falls from 1.1 to 0.1 as the cost rises."""
    size = 50 + x["y"] + (1.1 - x["x"]) * rng.standard_normal()
    return {"cost": x["x"], "slack": x["y"], "size": size}


@pytest.mark.slow
@pytest.mark.parametrize("budget", [400, 900])
def test_a_margin_bounds_the_front(plane, inline, budget):
    """The limit is y = 3x - 1.3, up to y = 1."""
    limit = fr.Constraint("<= 52", "mean+3sd")
    problem = plane(gap, objectives={"cost": "min", "slack": "max"}, constraints={"size": limit})
    front = inline(problem, budget=budget).front
    truth = 50 + front.y + 3 * (1.1 - front.x)
    assert (truth <= 52).mean() >= 0.85
    assert ((front.size_low <= truth) & (truth <= front.size_high)).mean() >= 0.85
    assert truth.median() > 51.3
    assert np.ptp(front.y) > 0.5


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_the_sd_is_traded_off_verified_and_predicted(plane, inline, algorithm):
    problem = plane(gap, objectives={"cost": "min", "size": fr.Objective("min", "sd", bounds=(40, 60))})
    result = inline(problem, budget=600, algorithm=algorithm)
    result.report("report.html")
    front = result.front
    assert ((front.size_low <= 1.1 - front.x) & (1.1 - front.x <= front.size_high)).mean() >= 0.8
    assert np.ptp(front.x) > 0.6
    assert result.predict({"x": 0.5, "y": 0.5})["size"].item() == pytest.approx(0.6, abs=0.25)
    checked = fr.verify(result, backend="inline", progress=False).values
    assert (checked.size_low <= 1.1 - checked.x).all()
    assert (1.1 - checked.x <= checked.size_high).all()


@pytest.mark.filterwarnings("ignore:a budget of")
def test_an_exact_output_has_no_sd(plane, swarm):
    problem = plane(lambda v: (v["x"], 1 - v["x"], 7), constraints={"size": fr.Constraint("<= 1", "sd")})
    assert set(swarm(problem, budget=40).front["size"]) == {0}
