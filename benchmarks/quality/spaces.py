"""What rules and conditions are worth, and what they cost.

python -m benchmarks.quality.spaces quality   # IGD+ beside a reparameterisation by hand, Optuna and pymoo
python -m benchmarks.quality.spaces grid      # a grid of numbers as a Choice and as an Integer
python -m benchmarks.quality.spaces speed     # the master's time with 50 variables, with 20 rules and with none
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import moocore
import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core import mixed, variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize

import frontrace as fr
from benchmarks.quality.spaces_problems import CASES, named

OBJECTIVES = {"f": "min", "g": "min"}
PEERS = Path(__file__).with_name("spaces_peers.json")
POPULATION = 20
"""pymoo's default of 100 would spend these budgets on its first generation."""


def evaluated(problem, budget, seed, **options):
    with tempfile.TemporaryDirectory() as folder:
        usual = {"backend": "inline", "workers": 1, "progress": False, "run_dir": folder}
        return fr.optimize(problem, budget=budget, seed=seed, **usual | options).evaluations[["f", "g"]].to_numpy()


def with_rules(case, budget, seed):
    return evaluated(fr.Problem(case.evaluate, case.variables, OBJECTIVES, rules=case.rules), budget, seed)


def by_hand(case, budget, seed):
    box, design = case.by_hand
    return evaluated(fr.Problem(lambda u: case.evaluate(design(u)), box, OBJECTIVES), budget, seed)


def mended_inside(case, budget, seed):
    """The other usual way: leave the box as it is, and normalise, sort or ignore inside the objective."""
    box = {name: kind.model_copy(update={"when": None}) for name, kind in case.variables.items()}
    mend = (lambda x: named(case.repair(np.array(list(x.values()))))) if case.repair else dict
    return evaluated(fr.Problem(lambda x: case.evaluate(mend(x)), box, OBJECTIVES), budget, seed)


def with_optuna(case, budget, seed):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(lambda trial: case.evaluate(case.suggest(trial)), n_trials=budget)
    return np.array([trial.values for trial in study.trials])


def with_pymoo(case, budget, seed):
    seen = []

    class Problem(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = case.evaluate(named(x) if case.repair else {name: unlogged(name, x[name]) for name in x})
            seen.append(out["F"])

    class Mend(Repair):
        def _do(self, problem, x, **_):
            return np.array([case.repair(row) for row in x], dtype=float)

    def unlogged(name, value):
        kind = case.variables[name]
        return value if not getattr(kind, "log", False) else np.exp(value).round(0 if kind.type == "integer" else 12)

    if case.repair:
        kind = case.variables["x1"]
        problem, algorithm = Problem(n_var=7, n_obj=2, xl=kind.low, xu=kind.high), NSGA2(POPULATION, repair=Mend())
    else:
        problem = Problem(vars={name: pymoo_variable(kind) for name, kind in case.variables.items()}, n_obj=2)
        algorithm = mixed.MixedVariableGA(POPULATION, survival=RankAndCrowding())
    minimize(problem, algorithm, ("n_eval", budget), seed=seed)
    return np.array(seen[:budget])


def pymoo_variable(kind):
    if isinstance(kind, fr.Choice):
        return variable.Choice(options=list(kind.options))
    if kind.log:
        return variable.Real(bounds=(np.log(kind.low), np.log(kind.high)))
    return (variable.Integer if kind.type == "integer" else variable.Real)(bounds=(kind.low, kind.high))


def igd_plus(points, front):
    """Of all that a run evaluated, with each objective in units of the true front's extent."""
    return moocore.igd_plus(points / np.ptp(front, axis=0), front / np.ptp(front, axis=0))


def scores(method, name, arguments):
    """IGD+ by seed. The peers' do not depend on frontrace, so they are kept."""
    stored = json.loads(PEERS.read_text()) if PEERS.exists() else {}
    key, case = f"{name} {arguments.budget} {method.__name__}", CASES[name]
    found, front = [] if arguments.peers else stored.get(key, []), case.front()
    found += [igd_plus(method(case, arguments.budget, seed), front) for seed in range(len(found), arguments.seeds)]
    if method in (with_optuna, with_pymoo):
        stored[key] = [float(f"{each:.5g}") for each in found]
        PEERS.write_text("{\n" + ",\n".join(f'"{key}": {values}' for key, values in sorted(stored.items())) + "\n}\n")
    return found[: arguments.seeds]


def quality(arguments):
    print("| problem | rules | reparameterised | mended inside | Optuna | pymoo | rules / better by hand |")
    print("|---" * 7 + "|")
    for name in arguments.problems:
        methods = (with_rules, by_hand, mended_inside, with_optuna, with_pymoo)
        table = np.array([scores(method, name, arguments) for method in methods])
        means, errors = table.mean(axis=1), table.std(axis=1, ddof=1) / np.sqrt(arguments.seeds)
        cells = [f"{mean:.4f} ± {error:.4f}" for mean, error in zip(means, errors, strict=True)]
        print("|", " | ".join([name, *cells, f"{means[0] / means[1:3].min():.2f}"]), "|", flush=True)


def grid(arguments):
    def zdt1(x):
        first, *others = np.array(list(x.values())) / 50
        distance = 1 + 9 * np.mean(np.abs(np.array(others) - 0.3))
        return first, distance * (1 - np.sqrt(first / distance))

    front = np.column_stack([np.arange(51) / 50, 1 - np.sqrt(np.arange(51) / 50)])
    kinds = {"Integer": fr.Integer(0, 50), "Choice": fr.Choice(range(51))}
    for name, kind in (kinds | {"Choice, ordered=False": fr.Choice(range(51), ordered=False)}).items():
        problem = fr.Problem(zdt1, dict.fromkeys("abcd", kind), OBJECTIVES)
        scores = [igd_plus(evaluated(problem, arguments.budget, seed), front) for seed in range(arguments.seeds)]
        print(f"{name}: {np.mean(scores):.4f}", flush=True)


def speed(arguments):
    """The objective costs next to nothing, so the process's time is the master's. It includes checking the rules."""
    rng, names = np.random.default_rng(0), [f"x{i}" for i in range(50)]
    rules = [" + ".join(names[:10]) + " == 1", *(f"{names[i]} <= {names[i + 1]}" for i in range(10, 16))]
    while len(rules) < 20:
        terms = [f"{rng.uniform(0.5, 2):.2f} * {name}" for name in rng.choice(names, 6, replace=False)]
        rules.append(" + ".join(terms) + " <= 3")

    def objectives(x):
        values = np.array(list(x.values()))
        return np.sum((values - 0.3) ** 2), np.sum((values - 0.7) ** 2)

    def milliseconds(rules, algorithm, budget, seed):
        began = time.process_time()
        problem = fr.Problem(objectives, dict.fromkeys(names, fr.Real(0, 1)), OBJECTIVES, rules=rules)
        evaluated(problem, budget, seed, algorithm=algorithm, workers=8)
        return 1000 * (time.process_time() - began) / budget

    milliseconds(rules, "auto", 20, 0)  # Imports are not counted.
    print("| algorithm | budget | no rules, ms | 20 rules, ms | ratio |\n|---|---|---|---|---|")
    for algorithm, budget in (("auto", 100), ("auto", 1000), ("auto", 5000), ("nsga2", 5000), ("pmopso", 5000)):
        pairs = [[milliseconds(each, algorithm, budget, seed) for each in ([], rules)] for seed in range(3)]
        without, ruled = np.median(pairs, axis=0)
        print(f"| {algorithm} | {budget:,} | {without:.2f} | {ruled:.2f} | {ruled / without:.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {part.__name__: part for part in (quality, grid, speed)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("--problems", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peers", action="store_true", help="Run Optuna and pymoo again.")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
