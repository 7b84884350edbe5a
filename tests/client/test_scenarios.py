import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import frontrace as fr
from frontrace.cli.targets import read_target

CORNERS = {"cold": {"t": -1.0}, "mild": {"t": 0.0}, "warm": {"t": 0.5}, "hot": {"t": 1.0}}
VARIABLES = {"a": fr.Real(0, 1), "b": fr.Real(0, 1)}
OBJECTIVES = {"power": "min", "gain": "max"}
QUIET = {"backend": "inline", "progress": False, "seed": 1, "workers": 3}


def amplifier(x, scenario):
    """The gain is least when hot. The power is greatest when hot if a > 0.5, and else when cold."""
    t = scenario["t"]
    return {"power": x["a"] + 0.2 * t * (x["a"] - 0.5) + x["b"] ** 2, "gain": x["a"] ** 0.5 - 0.1 * t, "ripple": t}


def noisy_amplifier(x, scenario, rng):
    return {name: rng.normal(value, 0.05) for name, value in amplifier(x, scenario).items()}


def problem_of(function=amplifier, objectives=OBJECTIVES, constraints=None, **options):
    return fr.Problem(function, VARIABLES, objectives, constraints, **{"scenarios": CORNERS} | options)


def truth(x):
    return pd.DataFrame({name: amplifier(x, value) for name, value in CORNERS.items()}).T


def assert_is_exact(result):
    assert result.basis == "exact"
    assert len(result.front) > 2
    for row in result.front.to_dict("records"):
        own = truth(row)
        assert (row["power"], row["gain"]) == (own.power.max(), own.gain.min())
        assert (row["power_scenario"], row["gain_scenario"]) == (own.power.idxmax(), "hot")
        each = result.scenarios[result.scenarios.design == row["design"]].set_index("scenario")
        assert each.power.to_dict() == own.power.to_dict()
        assert set(result.evaluations.scenario[result.evaluations.design == row["design"]]) == set(CORNERS)


def test_auto_tries_more_designs_than_whole_sweeps_allow():
    result = fr.optimize(problem_of(), budget=160, **QUIET)
    assert_is_exact(result)
    assert len(result.evaluations) == result.spent == 160
    assert result.evaluations.design.nunique() > 160 / 4
    assert (result.front.ripple == 0.125).all()
    assert "gain in 'hot'" in " ".join(repr(result).split())
    page = result.report().read_text()
    assert "the worst for" in page
    assert "For 1 more further output" in page  # A sample of several scenarios has no one value of it.


def test_another_algorithm_runs_every_design_in_all():
    result = fr.optimize(problem_of(), budget=120, algorithm="nsga2", **QUIET)
    assert_is_exact(result)
    assert (result.evaluations.groupby("design").scenario.nunique() == 4).all()
    assert result.evaluations.seed.is_unique


def test_a_weighted_mean_beside_a_limit_on_the_worst():
    weights = {"cold": 1, "mild": 5, "warm": 2, "hot": 0}
    objectives = {"power": fr.Objective("min", over="mean"), "gain": "max"}
    problem = problem_of(objectives=objectives, constraints={"power": "<= 0.9"}, scenario_weights=weights)
    front = fr.optimize(problem, budget=100, **QUIET).front
    assert len(front) > 2
    assert "power_scenario" not in front
    for row in front.to_dict("records"):
        assert row["power"] == pytest.approx(np.average(truth(row).power, weights=list(weights.values())))
        assert row["power_worst"] == truth(row).power.max() <= 0.9


def test_both_sides_of_a_band_are_shown():
    limits = {"ripple": "between -1.1 and 2", "power": ">= 0.1"}
    result = fr.optimize(problem_of(constraints=limits), budget=40, algorithm="nsga2", **QUIET)
    for table in result.front, fr.verify(result, progress=False).values:
        sides = table[["ripple", "ripple_min", "ripple_min_scenario", "ripple_max", "ripple_max_scenario"]]
        assert set(sides.itertuples(index=False)) == {(-1, -1, "cold", 1, "hot")}
        assert table.power_min.tolist() == pytest.approx([truth(row).power.min() for row in table.to_dict("records")])
    assert "ripple_min in 'cold'; ripple_max in 'hot'" in " ".join(result.notes)
    each = pd.read_csv(result.export("each.csv", scenarios=True))
    assert each.ripple.tolist() == [-1, 0, 0.5, 1] * len(result.front)
    assert "ripple_min" not in each


@pytest.mark.parametrize("weights", [[1, 3], np.array([1, 3]), {1: 3, 0: 1}])
def test_unnamed_scenarios_may_be_generated_weighed_and_changed(weights):
    problem = problem_of(
        lambda x, scenario: scenario.pop("t"),
        {"f": fr.Objective(over="mean")},
        scenarios=({"t": t} for t in (4, 8)),
        scenario_weights=weights,
    )
    assert set(fr.optimize(problem, budget=6, algorithm="nsga2", **QUIET).front.f) == {7}


def test_under_noise_it_is_the_worst_of_the_means():
    """All scenarios are alike, so the mean of each seed's worst would be a whole sd too high."""
    problem = fr.Problem(
        lambda x, scenario, rng: rng.normal([x["a"], 1 - x["a"]], 0.1),
        {"a": fr.Real(0, 1)},
        {"f": "min", "g": "min"},
        scenarios=[1, 2, 3, 4],
    )
    result = fr.optimize(problem, budget=1200, algorithm="nsga2", confirm=0.6, **QUIET)
    front = result.front
    assert result.basis == "confirmed"
    assert abs((front.f - front.a).mean()) < 0.06
    assert ((front.f_low <= front.a) & (front.a <= front.f_high)).mean() > 0.9
    assert front.f.tolist() == result.scenarios.groupby("design").f.max()[front.design].tolist()

    check = fr.verify(result, baseline={"a": 0.5}, budget=800, progress=False)
    assert check.values.samples.tolist() == [100, 100]
    assert abs(check.values.f["baseline"] - 0.5) < 0.04
    assert check.differences.f.iloc[0] == pytest.approx(check.values.a.iloc[0] - 0.5)


def test_a_model_of_each_scenario_gives_the_values_of_a_short_noisy_run():
    result = fr.optimize(problem_of(noisy_amplifier), budget=160, common_seeds=True, **QUIET)
    assert result.basis == "modelled"
    true = np.array([truth(row).gain.min() for row in result.front.to_dict("records")])
    assert np.abs(result.front.gain - true).mean() < 0.05
    assert (result.front.gain_scenario == "hot").mean() > 0.7

    check = fr.verify(result, baseline={"a": 0.25, "b": 0.5}, progress=False)
    assert check.values.gain_scenario.tolist() == ["hot", "hot"]
    assert check.values.power_scenario["baseline"] == "cold"
    baseline = check.scenarios[check.scenarios.design == "baseline"]
    assert baseline.gain.tolist() == pytest.approx([0.6, 0.5, 0.45, 0.4], abs=0.03)
    assert "The worst scenarios of the baseline: power in 'cold'; gain in 'hot'." in check.notes
    assert "the worst for" in result.report().read_text()


@pytest.mark.parametrize("marker", [None, -9999])
def test_a_design_that_fails_in_one_scenario_has_failed(marker):
    def fragile(x, scenario):
        return amplifier(x, scenario) | ({"power": marker} if scenario["t"] == 0 and x["a"] > 0.7 else {})

    result = fr.optimize(problem_of(fragile), budget=100, **QUIET)
    assert_is_exact(result)
    assert result.front.a.max() <= 0.7
    assert set(result.evaluations.scenario[result.evaluations.status == "failed"]) == {"mild"}
    assert ("power was exactly -9999" if marker else "evaluations failed, in 'mild'") in " ".join(result.notes)


def test_a_scenario_that_always_fails_stops_the_run():
    problem = problem_of(lambda x, scenario: [x["a"] / scenario["t"], x["b"]])
    with pytest.raises(fr.ObjectiveError, match=r"no design succeeded in every scenario\. In 'mild'"):
        fr.optimize(problem, budget=400, run_dir="run", **QUIET)
    assert fr.load("run").spent < 100


@pytest.mark.parametrize("options", [{}, {"focus": {"gain": ">= 0.3"}}], ids=["replayed", "rebuilt"])
def test_a_run_that_ended_within_a_sweep_goes_on(options, caplog):
    first = fr.optimize(problem_of(), budget=91, **QUIET)
    (first.run_dir / "snapshot").unlink()
    with caplog.at_level("INFO"):
        result = fr.resume(first, budget=130, progress=False, **options)
    assert ("does not repeat" in caplog.text) == bool(options)
    assert_is_exact(result)
    assert result.spent == 130
    with pytest.raises(fr.SettingsError, match="scenarios differ"):
        fr.resume(first, problem=problem_of(scenarios=CORNERS | {"hot": {"t": 2}}), budget=200)


def test_with_cheaper_levels():
    def meshed(x, scenario, fidelity):
        return {name: value * (1 if fidelity == 10 else 0.9) for name, value in amplifier(x, scenario).items()}

    result = fr.optimize(problem_of(meshed, fidelities=[1, 10]), budget=60, **QUIET)
    assert_is_exact(result)
    assert set(result.evaluations.fidelity) == {1, 10}
    assert 59 < result.spent <= 60


def test_a_vectorized_function_gets_one_scenario_at_a_time():
    assert_is_exact(fr.optimize(problem_of(vectorized=True), budget=80, algorithm="nsga2", **QUIET))


def test_a_scenario_may_be_any_object():
    loads = {"gust": np.array([1.0, 2.0]), "calm": range(2)}
    problem = fr.Problem(lambda x, scenario: x["a"] + sum(scenario), VARIABLES, {"f": "min"}, scenarios=loads)
    result = fr.resume(fr.optimize(problem, budget=8, **QUIET), problem=problem, budget=12, progress=False)
    assert (result.front.f == result.front.a + 3).all()


def test_a_program_gets_placeholders():
    command = fr.Command([sys.executable, "-S", "-c", "print({a} + {t}, len('{scenario}'))"])
    rows = fr.optimize(problem_of(command), budget=4, **QUIET).evaluations.set_index("scenario")
    assert (rows.power - rows.a).to_dict() == pytest.approx({name: each["t"] for name, each in CORNERS.items()})
    assert rows.gain["hot"] == 3


def test_a_study_hands_out_scenarios_and_completes_what_it_is_given():
    study = fr.Study("study", variables=VARIABLES, objectives=OBJECTIVES, scenarios=CORNERS, budget=27, seed=1)
    x = {"a": 0.9, "b": 0.0}
    with pytest.raises(fr.SettingsError, match="needs the name of its scenario"):
        study.add(x | {"power": 1, "gain": 1})
    study.add(x | amplifier(x, CORNERS["mild"]) | {"scenario": "mild"})
    trials = study.ask_many(3)
    assert [(each.x, each.scenario_name) for each in trials] == [(x, "cold"), (x, "warm"), (x, "hot")]
    with pytest.raises(fr.SettingsError, match="it is of the scenario 'cold'"):
        study.tell(trials[0], {"power": 1, "gain": 1, "scenario": "hot"})
    study.tell(trials[0], {"power": 1, "gain": 1})
    study.withdraw(trials[0])
    study = fr.Study("study")
    while trials := study.pending or study.ask_many(6):
        for trial in trials:
            study.tell(trial, amplifier(trial.x, trial.scenario))
    assert_is_exact(study.result())
    assert 0.9 in study.result().front.a.tolist()


@pytest.mark.filterwarnings("ignore:initial")
def test_a_warm_start_keeps_the_scenarios_that_are_shared():
    first = fr.optimize(problem_of(scenarios=dict(list(CORNERS.items())[:3])), budget=24, **QUIET)
    for initial in (first, first.export("all.csv", evaluations=True)):
        result = fr.optimize(problem_of(), budget=30, initial=initial, **QUIET)
        assert_is_exact(result)
        assert result.evaluations.purpose.tolist().count("initial") == 24
        assert result.evaluations.scenario[24] == "hot"
    plain = fr.Problem(lambda x: amplifier(x, CORNERS["hot"]), VARIABLES, OBJECTIVES)
    assert "initial" not in fr.optimize(plain, budget=5, initial=first, **QUIET).evaluations.purpose.tolist()


def test_a_given_design_that_is_beaten_already_is_not_completed():
    designs = [
        ({"a": 0.5, "b": 0.0}, CORNERS),
        ({"a": 0.3, "b": 0.9}, ["cold", "hot"]),
        ({"a": 0.1, "b": 0.0}, ["hot"]),
    ]
    rows = [x | {"scenario": name} | amplifier(x, CORNERS[name]) for x, names in designs for name in names]
    result = fr.optimize(problem_of(), budget=12, initial=pd.DataFrame(rows).drop(columns="ripple"), **QUIET)
    assert result.evaluations.a.value_counts()[[0.3, 0.1]].tolist() in ([2, 4], [2, 8])  # It may also be checked.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": "hot"}, "should be a dict"),
        ({"scenarios": {}}, "needs from 1 to 1000"),
        ({"scenarios": range(10**12)}, "needs from 1 to 1000"),
        ({"scenario_weights": [1, 2]}, "has 2 for 4 scenarios"),
        ({"scenarios": [1, 1]}, "'1' is given twice"),
        ({"scenarios": None}, "needs scenarios="),
        ({"function": lambda x: 0}, "needs a parameter `scenario`"),
        ({"scenario_weights": {"hot": 1}}, 'no objective or constraint has over="mean"'),
        ({"scenario_weights": {"hot": 1}, "objectives": {"f": fr.Objective(over="mean")}}, "has none for 'cold'"),
        ({"function": fr.Command(["run"]), "scenarios": {"one": {"a": 1}}}, "two values as 'a'"),
        ({"function": fr.Command(["run"]), "scenarios": {"one": {"t": 1}, "two": {}}}, "'two' has no 't'"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(fr.SettingsError, match=message):
        problem_of(**options)


def test_a_budget_must_cover_one_design():
    with pytest.raises(fr.SettingsError, match="one design takes 4 evaluations"):
        fr.optimize(problem_of(), budget=3, **QUIET)


def test_the_search_follows_the_scenario_with_the_worst_tail():
    """The calm scenario has the worse mean and wants a = 0.2. The wild one has the worse margin, and wants 0.8."""

    def simulate(x, scenario, rng):
        return rng.normal(*((3 + (x["a"] - 0.2) ** 2, 0.01) if scenario == "calm" else (8 * (x["a"] - 0.8) ** 2, 1)))

    problem = fr.Problem(
        simulate, {"a": fr.Real(0, 1)}, {"f": fr.Objective("min", "mean+6sd")}, scenarios=["calm", "wild"]
    )
    best = fr.optimize(problem, budget=200, **QUIET).front.iloc[0]
    assert best.f_scenario == "wild"
    assert best.a > 0.6


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_example_sizes_a_circuit_over_its_corners():
    problem, _ = read_target(str(Path(__file__).parents[2] / "examples/amplifier/amplifier.toml"), {})
    result = fr.optimize(problem, budget=100, **QUIET)
    assert (result.evaluations.status == "ok").mean() > 0.9  # A transistor that is cut off has no bandwidth.
    assert len(result.front) > 1
    best = result.pick()
    x = {name: best[name] for name in problem.variables}
    by_hand = pd.DataFrame([problem.function(x | corner) for corner in problem.scenarios.values()])
    assert best.gain == by_hand.gain.min() >= 24
    assert best.power == pytest.approx(by_hand.power.mean())
    assert best.gain_scenario == list(problem.scenarios)[by_hand.gain.argmin()]
