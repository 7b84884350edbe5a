"""A warm start's rows are checked by running a few of them again."""

import numpy as np
import pandas as pd
import pytest

import frontrace as fr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def mesh(plane):
    """The coarse mesh shows half of the stress."""

    def make(stress=1.0, noise=0.0):
        def solve(v, rng):
            return np.array([v["x"], 1 - v["x"] + v["y"], stress * v["x"]]) + noise * rng.standard_normal(3)

        return plane(solve, constraints={"stress": "<= 0.6"})

    return make


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_rows_of_a_coarser_mesh_guide_the_search_and_are_not_reported(mesh, swarm, inline, algorithm):
    coarse = swarm(mesh(0.5), budget=150)
    result = inline(mesh(), initial=coarse, budget=20, algorithm=algorithm)
    for seen in (result, fr.load(result.run_dir), fr.resume(result.run_dir, budget=24, progress=False)):
        assert seen.basis == "exact"
        assert len(seen.front) >= 3
        assert (seen.front.stress == seen.front.x).all()
        assert seen.front.x.max() <= 0.6
        assert seen.front.y.median() < 0.1
        assert any("gave other values of stress" in note for note in seen.notes)
        rows = seen.evaluations
        assert ((rows.status == "refuted") == (rows.purpose == "initial")).all()
    again = swarm(mesh(), initial=result, budget=9)
    assert (again.evaluations.stress == again.evaluations.x).all()


def test_a_rerun_that_differs_is_mentioned_though_the_budget_cannot_settle_it(mesh, swarm):
    result = swarm(mesh(), initial=swarm(mesh(0.5), budget=60), budget=3, workers=3)
    assert any("Unless that is noise" in note for note in result.notes)


def test_true_rows_stay_and_their_check_replaces_the_repeats_for_noise(mesh, swarm):
    first = swarm(mesh(), budget=100)
    result = swarm(mesh(), initial=first, budget=20, workers=1)
    assert result.evaluations.purpose.value_counts()["resample"] <= 4
    assert len(result.front) >= len(first.front)
    assert not any("other values" in note for note in result.notes)


def test_rows_that_were_rounded_stay(mesh, swarm):
    rows = swarm(mesh(), budget=100).evaluations[["x", "y", "f", "g", "stress"]].round({"f": 3, "g": 3, "stress": 3})
    assert set(swarm(mesh(), initial=rows, budget=20).evaluations.status) == {"ok"}


@pytest.mark.parametrize(("bias", "refuted"), [(0, range(2)), (0.5, range(19, 21))])
def test_noise_is_told_from_bias(mesh, swarm, bias, refuted):
    count = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x, y = rng.random((2, 40))
        rows = pd.DataFrame({"x": x, "y": y, "f": x, "g": 1 - x + y - bias, "stress": x})
        rows[["f", "g", "stress"]] += 0.03 * rng.standard_normal((40, 3))
        result = swarm(mesh(noise=0.03), initial=rows, budget=20, seed=seed)
        count += "refuted" in set(result.evaluations.status)
    assert count in refuted
