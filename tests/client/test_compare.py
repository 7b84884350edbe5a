import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import frontrace as fr
from frontrace.cli import app
from frontrace.problems.suite import benchmark

SMALL = "nsga2(population=10)"


def compare(problem, algorithms, **options):
    usual = {"seeds": 2, "budget": 60, "backend": "inline", "progress": False, "out_dir": "out"}
    return fr.compare(problem, algorithms, **usual | options)


def test_a_clear_winner_is_ranked_first_with_the_exact_p_value():
    contenders = {"short": {"budget": 10}, "long": {"budget": 200}}
    comparison = compare(fr.builtin("zdt1", variables=3), contenders, seeds=6, algorithm=fr.NSGA2(population=10))
    for by in ("hypervolume", "igd_plus"):
        table = comparison.table(by)
        assert table[["rank", "wins", "losses", "evaluations"]].T.to_dict("list") == {
            "long": [1, 1, 0, 200],
            "short": [2, 0, 1, 10],
        }
        assert table.p["short"] == 2 / 2**6


def test_a_noisy_built_in_problem_is_scored_on_the_true_values_of_the_same_run(inline):
    problem = fr.builtin("zdt1", variables=3, noise="gaussian")
    comparison = compare(problem, [f"{SMALL}+static(samples=2)"], seeds=[7], confirm=False)
    options = {"algorithm": fr.NSGA2(population=10), "resampling": fr.Static(samples=2), "confirm": False}
    alone = inline(problem, **options, budget=60, workers=1, seed=7)
    truth = benchmark("zdt1", variables=3).evaluate(alone.estimates.coded)
    assert comparison.fronts(f"{SMALL}+static(samples=2)")[0].tolist() == truth.tolist()


def test_rescoring_takes_the_luck_out_of_a_users_noisy_front(plane):
    problem = plane(lambda v, rng: rng.normal([0, 5]), objectives={"f": "min", "g": "max"})
    lucky, honest = (compare(problem, ["nsga2+single"], confirm=False, rescore=count) for count in (0, 400))
    assert "set rescore" in lucky.notes[0]
    assert lucky.best_front.sum(axis=1).mean() < -6.5
    assert np.abs(np.vstack(honest.fronts("nsga2+single")) - [0, -5]).max() < 0.2


def test_an_interrupted_comparison_goes_on_without_repeating_an_evaluation(plane, tmp_path):
    def model(v):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
            if calls.tell() == 100:
                raise KeyboardInterrupt
        return v["x"], 1 - v["x"] + v["y"]

    with pytest.raises(KeyboardInterrupt):
        compare(plane(model), [SMALL])
    resumed = compare(plane(model), [SMALL])
    assert (tmp_path / "calls").stat().st_size == 2 * 60 + 1
    assert resumed.scores.hypervolume.equals(compare(plane(), [SMALL], out_dir="whole").scores.hypervolume)

    compare(plane(model), {"renamed": SMALL, "twin": SMALL, "new": "mopso"}, seeds=3)
    assert (tmp_path / "calls").stat().st_size == 6 * 60 + 1
    assert compare(plane(model), [SMALL], budget=30).scores.evaluations.tolist() == [30, 30]


def test_a_damaged_record_is_named(plane, tmp_path):
    compare(plane(), [SMALL], budget=5)
    next(tmp_path.glob("out/*/seed-2.json")).write_text("{")
    with pytest.raises(fr.RunError, match=r"seed-2\.json is damaged"):
        compare(plane(), [SMALL], budget=5)


@pytest.mark.parametrize(
    ("algorithms", "options", "cause"),
    [
        (["nsga3"], {}, "did you mean 'nsga2'"),
        (["nsga2", "pmopso+inherit"], {}, r"pmopso\+inherit: resampling 'inherit' needs"),
        (["nsga2(population=)"], {}, "cannot read"),
        (["nsga2", "nsga2"], {}, "listed twice"),
        ("nsga2", {}, "should be a list"),
        (["nsga2"], {"seeds": 0}, "seeds should be"),
        (["nsga2"], {"seeds": [1, 1]}, "repeated"),
        (["nsga2"], {"seed": 1}, "give seeds"),
        (["nsga2"], {"budgte": 1}, "did you mean 'budget'"),
        (["nsga2"], {"rescore": -1}, "rescore"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(plane, tmp_path, algorithms, options, cause):
    with pytest.raises(fr.SettingsError, match=cause):
        compare(plane(), algorithms, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("objectives", "limit"), [(1, "<= 1"), (2, "<= 1"), (2, "<= -1"), (3, "<= 1")])
def test_the_report_keeps_names_as_text_whatever_the_fronts(plane, objectives, limit):
    names = {f"<b>{k}</b>": "max" for k in range(objectives)}
    problem = plane(
        lambda v: [v["x"], -v["x"], v["y"], v["x"]][-objectives - 1 :], objectives=names, constraints={"c": limit}
    )
    comparison = compare(problem, {"</script><i>": SMALL, "2": "mopso"}, budget=15)
    page = comparison.report("page.html").read_text()
    assert "&lt;/script&gt;&lt;i&gt;" in page
    assert not any(raw in page for raw in ("</script><i>", "<b>0</b>", r"\u003cb\u003e0"))
    assert ("4 of 4 runs have no feasible design" in page) == (limit == "<= -1")


def test_the_command_prints_a_table_and_writes_scores_and_plots(tmp_path):
    arguments = "compare re21 mopso moead+single --seeds 2 --budget 40 --backend inline --by gd --out-dir out"
    outcome = CliRunner().invoke(app, arguments.split(), catch_exceptions=False)
    assert "ranked by gd" in outcome.stdout
    assert "2 contenders need 6 seeds" in outcome.stdout
    assert pd.read_csv("out/scores.csv").contender.tolist() == ["mopso"] * 2 + ["moead+single"] * 2
    assert "Attainment surfaces" in (tmp_path / "out/comparison.html").read_text()


@pytest.mark.ray
def test_ray_gives_the_same_scores_and_passes_on_the_users_error(started_ray, plane):
    problem = plane(lambda v, rng: (v["x"], 1 - v["x"] + v["y"] + rng.normal(0, 0.1)))
    spread, here = (compare(problem, [SMALL, "mopso"], backend=each, out_dir=each) for each in ("ray", "inline"))
    pd.testing.assert_frame_equal(spread.scores, here.scores)
    with pytest.raises(fr.ObjectiveError, match="ZeroDivisionError"):
        compare(plane(lambda v: 1 / 0), [SMALL], backend="ray")
