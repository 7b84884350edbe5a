"""A number that marks a failure is one to every algorithm, table and verification."""

import itertools

import numpy as np
import pandas as pd
import pytest

import frontrace as fr
from frontrace.algorithms.registry import ALGORITHMS
from frontrace.algorithms.samples.store import SampleStore

ONE_OUTPUT = fr.Problem(lambda v: [0], {"x": fr.Real(0, 1)}, {"f": "min"}).goals()


def slope(v):
    return 1 - v["x"] + v["y"]


def markers(values):
    store = SampleStore(ONE_OUTPUT)
    for design, value in enumerate(values):
        store.add(design, (float(value),))
    assert store.failures.total() == len(store.screen.markers)
    return [value for _, value in store.screen.markers]


def marked_above(edge, noise=0.0):
    return lambda v, rng: (-9999, -9999) if v["y"] > edge else (v["x"], slope(v) + noise * rng.normal())


MARKERS = 1e10, -9999, 999999, -9999.9, float(np.float32(1e30)), np.finfo(float).max, 1.79769e308, -3.4028235e38


@pytest.mark.parametrize("odd", [*MARKERS, 100, 1e6 + 0.37, 1e10 + 3, 34028.2])
def test_only_a_round_number_far_from_the_rest_is_a_marker(odd):
    found = odd in MARKERS
    assert markers([0.3, 1.2, 0.8, 2.1, 1.7, odd]) == markers([odd, 0.3, 1.2, 0.8, 2.1, 1.7]) == [odd] * found


def test_a_fixed_loss_or_none_is_no_marker():
    assert not markers([0, 0, 0, 0, 0, 0, 1e6])


@pytest.mark.parametrize(("goal", "sign"), [("min", 1), ("max", -1)])
@pytest.mark.parametrize(("most", "dropped"), [(1e4, False), (100, True), (None, True)])
def test_a_fine_within_declared_bounds_is_a_real_value(plane, inline, goal, sign, most, dropped):
    def fined(v, rng):
        return v["x"], sign * (1e4 if rng.random() < 0.3 else slope(v) + rng.random())

    bounds = (0, most) if sign > 0 else (most and -most, 0)
    result = inline(plane(fined, objectives={"f": "min", "g": fr.Objective(goal, bounds=bounds)}), budget=30)
    assert (f"g was exactly {sign * 1e4:g} in" in " ".join(result.notes)) == dropped
    assert (result.front.g.abs().mean() < 10) == dropped


def test_a_marker_that_is_recognised_late_leaves_no_sign_of_noise():
    store = SampleStore(ONE_OUTPUT)
    for design, value in (0, 0.5), (0, -9999.0), (1, 0.1), (2, 0.2):
        store.add(design, (value,), stream=design)
    assert store.noisy
    store.add(3, (0.3,))
    assert store.noisy is None
    assert (store.samples[0], store.streams[0], store.failures) == (((0.5,),), (0,), {0: 1})


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_leaves_markers_behind_even_if_it_met_them_first(plane, inline, algorithm, noise):
    calls, solve = itertools.count(), marked_above(0.6, noise)
    problem = plane(lambda v, rng: (-9999, -9999) if next(calls) < 12 else solve(v, rng))
    result = inline(problem, algorithm=algorithm, budget=100 if algorithm == "auto" else 600)
    assert result.basis in (("confirmed", "modelled") if noise else ("exact",))
    assert (result.front.y <= 0.6).all()
    assert result.front.f.min() > -1
    assert len(result.front) >= 4
    assert "g was exactly -9999 in" in " ".join(result.notes)


def test_a_swarm_is_not_drawn_to_a_marker(plane, swarm):
    results = [swarm(plane(marked_above(0.9, 0.05)), budget=1000, seed=seed) for seed in range(3)]
    assert {result.basis for result in results} == {"confirmed"}
    assert max((result.evaluations.y > 0.9).sum() for result in results) < 50  # 582 if it is taken for a value


def test_markers_do_not_cost_the_front_its_files(plane, inline):
    def solve(v, rng, workdir):
        (workdir / "mesh").write_text(str(v["x"]))
        return marked_above(0.9)(v, rng)

    result = inline(plane(solve), algorithm="nsga2", keep="front")
    assert (result.evaluations.f == -9999).any()
    assert {str(x) for x in result.front.x} == {file.read_text() for file in result.run_dir.rglob("mesh")}


def test_a_verification_counts_a_marker_as_a_failure(plane, swarm):
    def solve(v, rng):
        return (-9999, -9999) if rng.random() < 0.2 else (v["x"], slope(v) + rng.normal(0, 0.05))

    result = swarm(plane(solve))
    verified = fr.verify(result, baseline={"x": 0.5, "y": 0.5}, budget=120, backend="inline", progress=False)
    assert verified.values.g["baseline"] == pytest.approx(1, abs=0.05)
    assert "taken to mark a failure" in " ".join(verified.notes)


def test_a_table_leaves_out_its_markers():
    x, y = np.random.default_rng(0).random((2, 40))
    table = pd.DataFrame({"x": x, "y": y, "f": x, "g": np.where(np.arange(40) % 5, 1 - x + y, -9999)})
    result = fr.optimize_table(table, {"f": "min", "g": "min"}, budget=500, seed=1, progress=False)
    np.testing.assert_allclose(result.front.g, slope(result.front), atol=0.05)
    assert "g was exactly -9999 in 8" in " ".join(result.notes)
    with pytest.raises(fr.SettingsError, match=r"at least 5 designs\. g was exactly -9999"):
        fr.optimize_table(table[:6], {"f": "min", "g": "min"}, progress=False)
