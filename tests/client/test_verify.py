"""Verifying designs against a baseline, where the truth is known."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import frontrace as fr
from frontrace.analysis.verification.intervals import difference, estimate
from frontrace.analysis.verification.verdicts import verdict
from frontrace.problems.outputs.statistics import Statistic

TODAY = {"x": 0.9, "y": 0.5}


def shop(v, rng):
    """The day moves every design's wait alike, by far more than the designs differ."""
    day, own = rng.normal(0, 5), rng.normal(0, 0.2 + v["y"] / 10)
    return {
        "wait": 20 + 4 * v["x"] + day + own,
        "cost": 100 * (1 - v["x"] + v["y"]),
        "late": float(rng.random() < 0.02),
    }


@pytest.fixture
def run(swarm, plane):
    objectives = {"wait": fr.Objective("min", unit="min"), "cost": "min"}
    problem = plane(shop, objectives=objectives, constraints={"late": fr.Constraint("<= 0.3", bounds=(0, 1))})
    return swarm(problem, budget=150, run_dir="run")


@pytest.mark.slow
def test_differences_are_paired_on_fresh_seeds_and_stored_with_the_run(run):
    before, designs = Path("run/run.db").read_bytes(), run.evaluations.sort_values("x").design.unique()[:2].tolist()
    check = fr.verify("run", designs=designs, baseline=TODAY, budget=120, progress=False)
    samples = fr.load(check.run_dir).evaluations
    assert samples.groupby("seed").size().tolist() == [3] * 40
    assert not {*samples.seed} & {*run.evaluations.seed}
    assert (list(check.values.index), list(check.differences.index)) == ([*designs, "baseline"], designs)

    chosen = check.values.loc[designs[0]]
    assert chosen.x == run.evaluations.x.min()
    own, base = (
        [shop(v, np.random.default_rng(seed))["wait"] for seed in samples.seed.unique()] for v in (chosen, TODAY)
    )
    gap, paired = check.differences.loc[designs[0]], stats.ttest_rel(own, base).confidence_interval()
    assert gap.wait == pytest.approx(np.mean(own) - np.mean(base))
    assert (gap.wait_low, gap.wait_high) == pytest.approx(paired, abs=0.1 * (paired.high - paired.low))
    assert gap.wait_high - gap.wait_low < (chosen.wait_high - chosen.wait_low) / 20
    assert gap.cost_low == gap.cost_high == pytest.approx(100 * (1 - chosen.x + chosen.y) - 60)
    assert re.fullmatch(
        rf"Design {designs[0]} is a trade-off against the baseline: wait is 3\.\d+ min lower \(3\.\d+ to 3\.\d+\); "
        r"cost is [\d.]+ higher; it meets the late limit \(<= 0.3\)\.",
        check.verdicts[designs[0]],
    )
    assert Path("run/run.db").read_bytes() == before
    assert fr.load("run").verifications[0].values.equals(check.values)
    assert "is a trade-off against the baseline" in fr.load("run").report().read_text()


def test_the_samples_that_it_asks_for_mostly_settle_a_difference_of_the_size_seen(plane):
    rng, definition, settled = np.random.default_rng(0), plane(objectives={"f": "min"}).definition, []

    def judged(gaps):
        gap = difference(gaps, np.zeros(len(gaps)), Statistic(), (np.nan, np.nan))
        return verdict(definition, [gap], [gap], len(gaps))

    for _ in range(400):
        gaps = rng.normal(0.2, 1, 40)
        if more := re.search(r"cannot tell .* about ([\d,]+) more samples(.* is under ([\d.]+\d))?", judged(gaps)):
            again = rng.normal(float(more[3] or gaps.mean()), gaps.std(ddof=1), 40 + int(more[1].replace(",", "")))
            settled.append("cannot tell" not in judged(again))
    assert len(settled) > 150
    assert 0.72 < np.mean(settled) < 0.92


NOISES = {
    "normal": (lambda z: z, "mean", 10),
    "skewed": (lambda z: np.exp(z), "mean", 30),
    "rare": (lambda z: (z > 1.9).astype(float), "mean", 30),
    "median": (lambda z: np.sinh(2 * z), "median", 30),
    "tail": (lambda z: np.exp(z / 2), "q90", 60),
    "cvar": (lambda z: np.exp(z / 2), "cvar90", 60),
}


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0, 0.9])
@pytest.mark.parametrize("noise", NOISES)
def test_intervals_cover_the_truth(noise, shared):
    shape, name, count = NOISES[noise]
    statistic, rng, population = (
        Statistic.parse(name),
        np.random.default_rng(0),
        stats.norm.ppf(np.arange(0.5, 1e5) / 1e5),
    )
    truths, covered = [statistic.of(shape(population + shift)) for shift in (0.3, 0)], []
    for _ in range(300):
        z = shared * rng.normal(size=count) + np.sqrt(1 - shared**2) * rng.normal(size=(2, count))
        these, those, reach = shape(z[0] + 0.3), shape(z[1]), (0, 1)
        own, gap = estimate(these, statistic, reach), difference(these, those, statistic, reach)
        covered.append([own.low <= truths[0] <= own.high, gap.low <= truths[0] - truths[1] <= gap.high])
    assert np.mean(covered, axis=0).min() >= 0.9, np.mean(covered, axis=0)


def test_an_event_that_never_came_is_not_called_impossible(swarm, plane):
    problem = plane(lambda v, rng: (v["x"], v["y"], float(rng.random() < v["x"] ** 3)), constraints={"c": "<= 0.01"})
    run = swarm(problem, budget=300)
    design = run.evaluations.sort_values("x").design.iloc[0]
    check = fr.verify(run, design, budget=20, progress=False)
    assert check.values.c[design] == 0
    assert 0.1 < check.values.c_high[design] < 0.25
    assert "cannot tell whether it meets the c limit" in check.verdicts[design]
    assert check.differences.empty


def test_failed_seeds_are_left_out_of_the_pairs_and_told(swarm, plane):
    def function(v, seed):
        if v["x"] == 2 and seed % 2:
            raise ValueError("too far")
        return v["x"] + seed % 7, v["y"]

    run = swarm(plane(function), budget=30)
    with pytest.warns(UserWarning, match="The baseline has x = 2, where the search took a number from 0 to 1"):
        check = fr.verify(run, 0, {"x": 2, "y": 0}, budget=60, progress=False)
    assert 5 < check.differences.samples[0] == check.values.samples["baseline"] < 25
    assert check.differences.f_high[0] == pytest.approx(check.values.x[0] - 2)
    assert "The baseline failed in" in check.notes[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"designs": [10**6]}, "no design 1000000"),
        ({"designs": [1, 1]}, "has 1 twice"),
        ({"designs": []}, "should be numbers"),
        ({"designs": [1.5]}, "should be numbers"),
        ({"baseline": {"x": 0.5}}, "baseline: y is missing"),
        ({"baseline": {"x": 0.5, "yy": 1}}, "did you mean 'y'"),
        ({"baseline": {"x": "half", "y": 1}}, "x should be a number"),
        ({"baseline": {"x": 1, "y": 1}}, "the baseline breaks"),
        ({"baseline": TODAY, "budget": 3}, "at least 4"),
        ({"budgets": 3}, "did you mean 'budget'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(swarm, plane, arguments, message):
    run = swarm(plane(rules=["x + y <= 1.5"]), budget=10)
    with pytest.raises(fr.SettingsError, match=message):
        fr.verify(run, **arguments)
    assert not (run.run_dir / "verifications").exists()


def test_a_table_s_proposal_is_verified_with_a_function(plane):
    x, y = np.random.default_rng(0).random((2, 15))
    table = pd.DataFrame({"y": y, "x": x, "f": x, "g": 1 - x + y})
    run = fr.optimize_table(table, {"f": "min", "g": "min"}, budget=200, seed=1, progress=False)
    with pytest.raises(fr.RunError, match="no function to run"):
        fr.verify(run)
    check = fr.verify(run, baseline=0, problem=plane(), budget=4, backend="inline", progress=False)
    assert check.values.f.tolist() == [run.pick().x, x[run.evaluations.design == 0][0]]


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_command_goes_on_after_an_interruption(stop):
    Path("model.py").write_text(f"""
import os, time
import frontrace as fr

def function(v, rng):
    if os.path.exists("calls"):
        with open("calls", "a") as calls:
            calls.write(".")
        time.sleep(0.011)
        if os.path.getsize("calls") == 11:
            os.kill(os.getpid(), {int(stop)})
    return rng.normal((v["x"], v["y"]))

problem = fr.Problem(function, dict.fromkeys("xy", fr.Real(0, 1)), dict.fromkeys("fg", "min"))
""")

    def frontrace(*words):
        return subprocess.run([sys.executable, "-m", "frontrace", *words], capture_output=True, check=False)

    frontrace("run", "model.py:problem", "--backend=inline", "--algorithm=pmopso", "--budget=20", "--run-dir=run")
    Path("calls").touch()
    command = ["verify", "run", "3", "--baseline", "x=0.9, y=0.5", "--budget", "30", "--no-progress"]
    assert frontrace(*command).returncode in (130, -9)
    assert "unfinished" in fr.load("run").verifications[0].notes[0]
    printed = json.loads(frontrace(*command, "--json").stdout)
    assert [row["samples"] for row in printed["values"]] == [15, 15]
    assert Path("calls").stat().st_size == 31


@pytest.mark.filterwarnings("ignore:the model of")
def test_undeclared_shares_and_waits_get_no_impossible_value(swarm, plane):
    def queue(v, rng):
        return {"wait": rng.exponential(0.05 + v["x"] ** 2), "won": float(rng.random() < v["x"])}

    result = swarm(plane(queue, objectives={"wait": "min", "won": "max"}), budget=40, run_dir="run")
    check = fr.verify("run", designs=list(range(8)), baseline=TODAY, budget=27, progress=False)
    for table in (check.values, result.predict([{"x": x, "y": 0.5} for x in (0, 0.5, 1)])):
        assert (table.won_low.min(), table.won_high.max()) == (0, 1)
    assert check.values.wait_low.min() == 0


@pytest.mark.parametrize(
    ("draw", "slope"),
    [(lambda rng, x: rng.random() < 0.1 + 0.85 * x, 0.85), (lambda rng, x: rng.poisson(0.1 + 3 * x), 3)],
    ids=["win", "count"],
)
def test_an_output_whose_samples_mostly_agree_gets_a_verdict(swarm, draw, slope):
    problem = fr.Problem(lambda v, rng: float(draw(rng, v["x"])), {"x": fr.Real(0, 1)}, {"wins": "max"})
    run = swarm(problem, budget=60)
    best = run.evaluations.sort_values("x").iloc[-1]
    check = fr.verify(run, best.design, {"x": 0}, progress=False)
    words = re.fullmatch(r".* beats the baseline: wins is \S+ higher \((\S+) to (\S+)\)\.", check.verdicts[best.design])
    assert float(words[1]) < slope * best.x < float(words[2])
    assert "beats the baseline" in repr(check)
    assert "beats the baseline" in fr.load(run.run_dir).report().read_text()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("unit", [2.0**-700, 2.0**700])
@pytest.mark.parametrize("name", ["mean", "median", "cvar80"])
def test_intervals_are_the_same_in_any_unit(name, unit):
    these, those = np.random.default_rng(0).exponential(size=(2, 30))

    def intervals(unit):
        rest = Statistic.parse(name), (0, 9 * unit)
        return np.divide([estimate(these * unit, *rest), difference(these * unit, those * unit, *rest)], unit)

    assert intervals(unit) == pytest.approx(intervals(1))
