"""Every algorithm with every noise policy and every way to give an objective: it works, or says what would."""

import numpy as np
import pandas as pd
import pytest

import frontrace as fr
from frontrace.algorithms.offline.registry import METHODS
from frontrace.algorithms.registry import ALGORITHMS, POLICIES

VARIABLES = {
    "x": fr.Real(0, 1),
    "rate": fr.Real(0.01, 1, log=True),
    "n": fr.Integer(0, 3),
    "rule": fr.Choice(["a", "b"]),
}
OBJECTIVES = {"f": "min", "g": "max"}
BREEDERS = {"nsga2", "nsga2-hv", "nsga2-p", "nsga2-rs", "rvea", "moead"}


def small(algorithm):
    """Settings with which a short run has several generations."""
    settings = ALGORITHMS[algorithm]
    sizes = {"population": 6, "particles": 6, "archive": 4, "divisions": 5}
    return settings(**{name: size for name, size in sizes.items() if name in settings.model_fields})


def model(v, rng):
    waste = v["rate"] + v["n"] + "ab".index(v["rule"])
    if rng.random() < 0.05:
        return None
    return v["x"] + waste + rng.normal(0, 0.05), v["x"] - waste + rng.normal(0, 0.05), v["x"]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.usefixtures("brief_model_search")
def test_a_pair_improves_a_noisy_mixed_constrained_problem_or_is_refused(inline, tmp_path, algorithm, policy):
    problem = fr.Problem(model, VARIABLES, OBJECTIVES, {"c": "<= 0.9"})
    if policy == "inherit" and algorithm not in BREEDERS:
        with pytest.raises(fr.SettingsError, match="use resampling 'race' or 'static'"):
            inline(problem, algorithm=algorithm, resampling=policy)
        assert not list(tmp_path.iterdir())
        return
    few = {"static": fr.Static(samples=3), "race": fr.Race(max_samples=3), "inherit": fr.Inherit(samples=3)}
    result = inline(problem, algorithm=small(algorithm), resampling=few.get(policy, policy), budget=300)
    evaluations, front = result.evaluations, result.front
    assert (len(evaluations), result.basis) == (300, "confirmed")
    assert set(evaluations.n) <= {0, 1, 2, 3}
    assert (front.x <= 0.9).all()
    assert (front.f - front.g).min() / 2 < 1.2  # A random design wastes 2.2 on average.


@pytest.mark.parametrize("algorithm", ["pmopso", "mopso-cdr", "nsga2", "nsga2-hv", "rvea", "moead"])
def test_a_race_on_any_selection_spends_more_on_close_calls_than_on_clear_losers(inline, plane, algorithm):
    problem = plane(lambda v, rng: np.array([v["x"], 1 - v["x"]]) + 10 * (v["y"] > 0.5) + rng.normal(0, 0.3, 2))
    settings = small(algorithm) if algorithm == "pmopso" else ALGORITHMS[algorithm]()
    evaluations = inline(problem, algorithm=settings, resampling="race", budget=1500, confirm=False).evaluations
    samples = evaluations.groupby("design").agg(count=("y", "size"), y=("y", "first"))
    assert samples["count"][samples.y <= 0.5].mean() > 1.1 * samples["count"][samples.y > 0.5].mean()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_algorithm_drives_a_program(inline, algorithm):
    problem = fr.Problem(fr.Command(["echo", "{x}", "{n}"]), VARIABLES, OBJECTIVES)
    evaluations = inline(problem, algorithm=small(algorithm), budget=15).evaluations
    assert evaluations[["f", "g"]].to_numpy().tolist() == evaluations[["x", "n"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("option", "advice"),
    [({"algorithm": name}, "prob-rvea") for name in ALGORITHMS if name != "auto"]
    + [({"resampling": name}, "leave it out") for name in POLICIES],
)
def test_a_table_refuses_what_needs_evaluations(tmp_path, option, advice):
    table = pd.DataFrame(np.random.default_rng(1).random((30, 3)), columns=["x", "f", "g"])
    with pytest.raises(fr.SettingsError, match=advice):
        fr.optimize_table(table, OBJECTIVES, **option)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", METHODS)
def test_a_function_refuses_a_method_for_tables(inline, plane, method):
    with pytest.raises(fr.SettingsError, match="optimize_table"):
        inline(plane(), algorithm=method)


@pytest.mark.ray
@pytest.mark.parametrize(("algorithm", "policy"), [("mopso-cdls", "race"), ("nsga2-p", "inherit"), ("moead", "static")])
def test_a_lone_ray_worker_makes_the_inline_run(started_ray, inline, algorithm, policy):
    problem = fr.Problem(model, VARIABLES, OBJECTIVES, {"c": "<= 0.9"})
    options = {"algorithm": small(algorithm), "resampling": policy, "workers": 1}
    on_ray, here = (inline(problem, backend=backend, **options).front for backend in ("ray", "inline"))
    assert on_ray.equals(here)
