"""Orders and subsets, from the search to all that a user reads and writes."""

import json
import sys
from itertools import combinations, count, pairwise, permutations

import numpy as np
import pandas as pd
import pytest
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem

import frontrace as fr
from frontrace.algorithms.auto.breeding import differentials, mutants
from frontrace.algorithms.registry import ALGORITHMS
from frontrace.analysis.explaining.findings import failing_regions
from frontrace.cli.deciding import _baseline
from frontrace.problems.space.space import Space
from frontrace.trial_sheets import Sheet, write_sheet
from frontrace.ui.what_if import what_if

TOWNS = ["Portland, OR", "New York", "Oslo", "<b>", "Lima"]
VARIABLES = {
    "route": fr.Permutation(TOWNS),
    "speed": fr.Real(1, 2),
    "depots": fr.Subset(TOWNS, size=(1, 3)),
    "stock": fr.Integer(1, 9, when={"depots": "Oslo"}),
}
GOALS = {"time": "min", "cost": "min"}
QUIET = {"backend": "inline", "progress": False, "seed": 1}


def deliver(x):
    assert sorted(x["route"]) == sorted(TOWNS)
    assert x["depots"] == tuple(town for town in TOWNS if town in x["depots"])
    assert 1 <= len(x["depots"]) <= 3
    assert ("stock" in x) == ("Oslo" in x["depots"])
    length = sum(abs(TOWNS.index(a) - TOWNS.index(b)) for a, b in pairwise(x["route"]))
    return {"time": length / x["speed"], "cost": 3 * len(x["depots"]) + x["speed"] + x.get("stock", 0) / 9}


def oslo_before_lima(x):
    return x["route"].index("Oslo") < x["route"].index("Lima")


PROBLEM = fr.Problem(deliver, VARIABLES, GOALS)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return fr.optimize(PROBLEM, algorithm="nsga2", budget=60, run_dir=tmp_path_factory.mktemp("run") / "run", **QUIET)


def designs(table):
    return list(zip(table.route, table.depots, strict=True))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gets_valid_designs_that_keep_a_rule(algorithm, tmp_path):
    problem = fr.Problem(deliver, VARIABLES, GOALS, rules=[oslo_before_lima, "speed <= 1.8"])
    rows = fr.optimize(
        problem, algorithm=algorithm, budget=12 if algorithm == "auto" else 24, run_dir=tmp_path / "run", **QUIET
    ).evaluations
    assert set(rows.status) == {"ok"}
    assert all(map(oslo_before_lima, rows.to_dict("records")))


@pytest.mark.parametrize("rules", [[], [lambda x: x["order"][0] != "c"]])
def test_a_small_space_is_searched_whole_with_each_design_once(rules, tmp_path):
    variables = {"order": fr.Permutation(["a", "b", "c"]), "some": fr.Subset([3, 1, 2], size=(0, 1))}
    problem = fr.Problem(lambda x: sum(x["some"]), variables, {"f": "min"}, rules=rules, noisy=False)
    rows = fr.optimize(problem, budget=50, run_dir=tmp_path / "run", **QUIET).evaluations
    orders = [order for order in permutations("abc") if not (rules and order[0] == "c")]
    rows = rows[rows.purpose == "search"]  # A few are repeated, to see that there is no noise.
    assert sorted(zip(rows.order, rows.some, strict=True)) == [(o, s) for o in orders for s in [(), (1,), (2,), (3,)]]


def test_one_move_reaches_every_insertion_swap_and_reversal_and_every_exchange():
    rng, space = np.random.default_rng(0), Space({"v": fr.Permutation(range(5))})
    ((scale, _),), start = space.scales.joints, list(range(5))
    reached = set(space.columns(space.decode(scale.move(rng, space.encode(np.tile(start, (2000, 1))))))["v"])
    assert tuple(start) not in reached
    for i, j in combinations(start, 2):
        a, *between, b = start[i : j + 1]
        for middle in [*between, b, a], [b, a, *between], [b, *between, a], [b, *between[::-1], a]:
            assert (*start[:i], *middle, *start[j + 1 :]) in reached
    space = Space({"v": fr.Subset(range(4), size=(1, 2))})
    moved = space.scales.joints[0][0].move(rng, space.encode(np.tile([1.0, 1, 0, 0], (200, 1))))
    assert set(space.columns(space.decode(moved))["v"]) == {(0,), (1,), (0, 2), (0, 3), (1, 2), (1, 3)}


@pytest.mark.parametrize("breed", [mutants, differentials])
def test_breeding_favours_no_item(breed):
    rng, space = np.random.default_rng(0), Space({"v": fr.Subset(range(10), size=3)})
    children = breed(rng, space.snap(rng.random((2000, 10))), space, 4000)
    assert space.decode(children).mean(axis=0) == pytest.approx(0.3, abs=0.05)


def test_auto_finds_a_shortest_round_trip_among_20_million(tmp_path):
    def length(x):
        return sum(abs(np.exp(2j * np.pi * (a - b) / 12) - 1) for a, b in pairwise((*x["tour"], x["tour"][0])))

    problem = fr.Problem(length, {"tour": fr.Permutation(np.random.default_rng(0).permutation(12))}, {"km": "min"})
    best = fr.optimize(problem, budget=200, run_dir=tmp_path / "run", **QUIET).front.km.min()
    assert best == pytest.approx(24 * np.sin(np.pi / 12))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_an_export_is_a_warm_start(result, suffix, tmp_path):
    table = result.export(tmp_path / f"all{suffix}", evaluations=True)
    again = fr.optimize(PROBLEM, initial=table, algorithm="nsga2", budget=1, run_dir=tmp_path / "run", **QUIET)
    assert set(designs(result.evaluations)) <= set(designs(again.evaluations))


def test_a_warm_start_follows_the_items_and_not_their_places(result, tmp_path):
    changed = VARIABLES | {"route": fr.Permutation(TOWNS[::-1]), "depots": fr.Subset(TOWNS, size=(1, 2))}
    with pytest.warns(UserWarning, match="it has 3"):
        again = fr.optimize(fr.Problem(deliver, changed, GOALS), initial=result, budget=1, run_dir=tmp_path, **QUIET)
    kept = {design for design in designs(result.evaluations) if len(design[1]) < 3}
    assert kept <= set(designs(again.evaluations))


def test_they_read_as_themselves(result, tmp_path):
    route = result.pick()["route"]
    assert VARIABLES["route"].text(route) in " ".join(str(result).split())
    assert VARIABLES["route"].text(TOWNS[:3]) == '["Portland, OR", New York, Oslo]'
    front = json.loads(result.export(tmp_path / "front.json").read_text())["front"]
    assert [tuple(row["route"]) for row in front] == list(result.front.route)
    assert designs(fr.load(result.run_dir).evaluations) == designs(result.evaluations)


def test_the_models_explain_them(result, tmp_path):
    importance = result.importance()
    assert list(importance.index) == list(VARIABLES)
    assert importance.cost.idxmax() == "depots"
    assert importance.time.route > 0.3 > importance.cost.route
    rows = result.evaluations[list(VARIABLES)]
    assert result.predict(rows).cost.to_numpy() == pytest.approx(result.evaluations.cost, abs=0.5)
    assert "when depots has" in result.report(tmp_path / "report.html").read_text()

    start = result.estimates.coded[0]
    sliders = what_if(result._models, start, {0: "Lima, Oslo, <b>, New York, Portland, OR", 6: "Oslo"})["sliders"]
    texts = {each["label"]: each["text"] for each in sliders}
    assert (texts["route"], texts["depots"]) == ('[Lima, Oslo, <b>, New York, "Portland, OR"]', "[Oslo]")
    with pytest.raises(fr.SettingsError, match="'Lima' is there twice"):
        what_if(result._models, start, {0: "Lima, Lima"})


def test_the_report_says_which_orders_fail(tmp_path):
    problem = fr.Problem(lambda x: deliver(x) if oslo_before_lima(x) else None, VARIABLES, GOALS)
    failing = fr.optimize(problem, algorithm="nsga2", budget=60, run_dir=tmp_path / "run", **QUIET)
    assert failing_regions(failing)[0].startswith("With Lima before Oslo in route,")


def test_a_baseline_is_verified(result):
    baseline = _baseline('route=Lima,Oslo,<b>,New York,"Portland, OR",speed=1,depots=Lima;New York', PROBLEM)
    check = fr.verify(result.run_dir, baseline=baseline, backend="inline", progress=False)
    row = check.values.loc["baseline"]
    assert (row.route, row.depots, row.time) == (("Lima", "Oslo", "<b>", "New York", TOWNS[0]), ("New York", "Lima"), 6)


def test_a_sheet_of_trials_with_a_fixed_order_comes_back(tmp_path):
    jobs, path = tuple(f"job {k}, late" for k in range(15)), tmp_path / "trials.csv"
    variables = {"order": fr.Permutation(jobs), "some": fr.Subset(TOWNS, size=2), "speed": fr.Real(1, 2)}
    study = fr.Study(tmp_path / "study", variables=variables, objectives={"f": "min"}, rules=["speed <= 1.5"], seed=1)
    trials = write_sheet(study, path, 4, {"order": jobs[::-1]})
    pd.read_csv(path).assign(f=[1, 2, 3, 4]).to_csv(path, index=False)
    Sheet(study, path).tell(correct=False)
    rows = study.result().evaluations
    assert list(rows.order) == [jobs[::-1]] * 4
    assert list(rows.some) == [trial.x["some"] for trial in trials]


def test_a_program_gets_a_list_in_json(tmp_path):
    program = fr.Command([sys.executable, "-Sc", "import sys; print(eval(sys.argv[1]).index('Portland, OR'))", "{r}"])
    problem = fr.Problem(program, {"r": fr.Permutation(TOWNS)}, {"f": "min"})
    rows = fr.optimize(problem, budget=3, run_dir=tmp_path / "run", **QUIET).evaluations
    assert list(rows.f) == [route.index("Portland, OR") for route in rows.r]


def test_the_salesman_of_pymoo_gets_tours(tmp_path):
    problem = fr.Problem.from_pymoo(salesman := create_random_tsp_problem(6, seed=1))
    rows = fr.optimize(problem, algorithm="nsga2", budget=10, run_dir=tmp_path / "run", **QUIET).evaluations
    assert all(sorted(tour) == list(range(6)) for tour in rows.x)
    assert list(rows.f1) == pytest.approx([salesman.get_route_length(np.array(tour)) for tour in rows.x])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fr.Permutation(count()), "from 1 to 200 items"),
        (lambda: fr.Subset(range(10**12), size=2), "from 1 to 1,000 items"),
        (lambda: fr.Permutation("ABC"), "should be a list"),
        (lambda: fr.Permutation(["A", "A"]), "'A' is there twice"),
        (lambda: fr.Permutation([1, "1"]), "two items can be written 1"),
        (lambda: fr.Subset(TOWNS, size=6), r"number of items \(5\)"),
        (lambda: fr.Subset(TOWNS, size=(3, 2)), "is above the most"),
        (lambda: fr.Subset(TOWNS, size=2.5), "a whole number"),
        (lambda: fr.Problem(deliver, {"v": {"items": TOWNS}}, GOALS), "needs type"),
        (lambda: fr.Problem(deliver, {"v": fr.Subset(TOWNS, 2, default=["Oslo"])}, GOALS), "default: should be 2 of"),
        (lambda: fr.Problem(deliver, VARIABLES | {"v": fr.Real(0, 1, when={"route": "Oslo"})}, GOALS), "is an order"),
        (lambda: fr.Problem(deliver, VARIABLES | {"v": fr.Real(0, 1, when={"depots": "Rome"})}, GOALS), "no item"),
        (lambda: fr.Problem(deliver, VARIABLES, GOALS, rules=["route <= 2"]), "is a Permutation"),
    ],
)
def test_what_makes_no_sense_is_refused(make, message):
    with pytest.raises(fr.SettingsError, match=message):
        make()


def test_a_table_job_refuses_them(result, tmp_path):
    with pytest.raises(fr.SettingsError, match="a table job cannot search"):
        fr.optimize_table(result.evaluations, GOALS, variables=VARIABLES, run_dir=tmp_path / "run")
