"""`auto` on orders and subsets, beside pymoo's NSGA-II with operators that are made for each problem.

python -m benchmarks.quality.orders --budgets 300 2000 --seeds 10

A run's score is the IGD+ of the true values of the designs that it reports, on the best front that is known.
pymoo runs with two sizes of population, and the better median counts.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize

import frontrace as fr

KEPT = Path(__file__).with_name("orders_peers.json")
"""pymoo's scores and the best fronts, which do not depend on frontrace."""
POPULATIONS, PEER_SEEDS = (20, 50), 10
WEIGHTS, CHAINS, STEPS = 25, 3, 4000
"""Of the annealing that finds the best front."""


@dataclass
class Case:
    items: int
    truth: Callable
    """From rows of items' numbers to both objectives."""
    sample: Callable | None = None
    """The same with noise, given a generator."""
    rough: Callable | None = None
    """A quicker truth, for finding the best front."""
    size: int | None = None
    """Of a subset."""
    mutation: Callable = InversionMutation

    def observe(self, rows, rng):
        return self.sample(rows, rng) if self.sample else self.truth(rows)


class Insertion(Mutation):
    def _do(self, problem, x, random_state=None, **_):
        return np.array([np.insert(np.delete(row, i), j, row[i]) for row in x for i, j in [two(random_state, row)]])


class Exchange(Mutation):
    def _do(self, problem, x, random_state=None, **_):
        for row in x:
            row[random_state.integers(len(row))] = random_state.choice(np.setdiff1d(np.arange(problem.xu[0] + 1), row))
        return np.sort(x, axis=1)


class CommonFirst(Crossover):
    """As in pymoo's own example of subset selection: what both parents have, and the rest from either."""

    def __init__(self):
        super().__init__(2, 1)

    def _do(self, problem, x, random_state=None, **_):
        children = [
            np.r_[np.intersect1d(a, b), random_state.permutation(np.setxor1d(a, b))] for a, b in zip(*x, strict=True)
        ]
        return np.sort([child[: x.shape[2]] for child in children])[None]


def two(rng, row):
    return rng.choice(len(row), 2, replace=False)


def flow_shop(jobs=20, machines=5):
    """Makespan and mean tardiness, with Taillard's range of times. Each time varies by 10% from run to run."""
    rng = np.random.default_rng(1)
    times = rng.integers(1, 100, (jobs, machines))
    due = rng.uniform(0.2, 1, jobs) * times.sum(axis=0).max()

    def run(orders, luck):
        """`luck` is by repeat, row, job and machine."""
        taken = np.take_along_axis(times * luck, orders[None, :, :, None], axis=2)
        done = np.zeros(taken.shape[:3])
        for machine in np.moveaxis(taken, 3, 0):
            busy = machine.cumsum(axis=2)
            done = busy + np.maximum.accumulate(done - busy + machine, axis=2)
        return np.column_stack([done[..., -1].mean(axis=0), np.maximum(done - due[orders], 0).mean(axis=(0, 2))])

    def luck(rng, *shape):
        return rng.gamma(100, 0.01, (*shape, jobs, machines))

    usual = luck(rng, 50, 1)
    usual = np.concatenate([usual, 2 - usual])  # Antithetic pairs make 100 repeats do for the truth.
    truth, rough = (partial(run, luck=each) for each in (usual, usual[::10]))
    return Case(jobs, truth, lambda x, rng: run(x, luck(rng, 1, len(x))), rough, mutation=Insertion)


def routing(towns=25):
    """A round trip from a depot: its length, and its tolls, which owe nothing to distance."""
    places = np.random.default_rng(2).random((2, towns + 1, 2))
    costs = np.linalg.norm(places[:, :, None] - places[:, None], axis=-1)

    def truth(orders):
        tours = np.pad(orders, ((0, 0), (1, 1)), constant_values=towns)
        return costs[:, tours[:, :-1], tours[:, 1:]].sum(axis=2).T

    return Case(towns, truth)


def sites(count=40, size=8):
    """The customers' mean distance to the nearest chosen site, and the rent, which is higher near customers."""
    rng = np.random.default_rng(3)
    customers = rng.random((6, 2))[rng.integers(6, size=200)] + rng.normal(0, 0.1, (200, 2))
    distance = np.linalg.norm(rng.random((count, 1, 2)) - customers, axis=-1)
    rent = rng.uniform(0.5, 1.5, count) * (1 + 10 * (distance < 0.2).mean(axis=1))
    return Case(
        count, lambda x: np.column_stack([distance[x].min(axis=1).mean(axis=1), rent[x].sum(axis=1)]), size=size
    )


CASES = {"flow shop": flow_shop, "routing": routing, "sites": sites}


def with_auto(case, budget, seed):
    kind = fr.Subset(range(case.items), case.size) if case.size else fr.Permutation(range(case.items))
    problem = fr.Problem(lambda x, rng: case.observe(np.array([x["v"]]), rng)[0], {"v": kind}, {"f": "min", "g": "min"})
    with tempfile.TemporaryDirectory() as folder:
        result = fr.optimize(
            problem, budget=budget, seed=seed, backend="inline", workers=1, progress=False, run_dir=folder
        )
    return case.truth(np.array(list(result.front.v)))


def with_pymoo(case, budget, seed, population):
    """Without noise it reports the best of all that it evaluated, and with noise its last population's front."""
    rng, seen = np.random.default_rng(seed), []

    class Wrapped(Problem):
        def _evaluate(self, x, out):
            out["F"] = case.observe(x.astype(int), rng)
            seen.extend(out["F"])

    if case.size:
        first = np.sort(rng.random((population, case.items)).argsort(axis=1)[:, : case.size])
        parts = {"sampling": first, "crossover": CommonFirst(), "mutation": Exchange()}
    else:
        parts = {"sampling": PermutationRandomSampling(), "crossover": OrderCrossover(), "mutation": case.mutation()}
    problem = Wrapped(n_var=case.size or case.items, n_obj=2, xl=0, xu=case.items - 1, vtype=int)
    result = minimize(problem, NSGA2(population, **parts), ("n_eval", budget), seed=seed)
    return case.truth(np.atleast_2d(result.X).astype(int)) if case.sample else np.array(seen[:budget])


def best_front(case):
    """By annealing on weighted sums of the true objectives. A subset is the start of an order."""
    rng, at = np.random.default_rng(0), np.arange(case.items)
    weights = np.linspace([0.01, 0.99], [0.99, 0.01], WEIGHTS).repeat(1 if case.sample else CHAINS, axis=0)
    x = rng.random((len(weights), case.items)).argsort(axis=1)
    evaluate = case.rough or case.truth
    f, visited = evaluate(x[:, : case.size]), []
    weights = weights / f.std(axis=0)
    for temperature in np.geomspace(0.2, 0.002, STEPS):
        i, j = np.sort(rng.integers(case.items, size=(2, len(x), 1)), axis=0)
        inside, move = (i <= at) & (at <= j), rng.integers(3, size=i.shape)
        inserted = np.where(inside, i + (at - i + rng.choice([-1, 1], i.shape)) % (j - i + 1), at)
        mirrored = np.where(np.where(move == 1, inside, (at == i) | (at == j)), i + j - at, at)
        new = np.take_along_axis(x, np.where(move == 0, inserted, mirrored), axis=1)
        new_f = evaluate(new[:, : case.size])
        visited.append((new[:, : case.size], new_f))
        taken = (((new_f - f) * weights).sum(axis=1) < rng.exponential(temperature, len(x)))[:, None]
        x, f = np.where(taken, new, x), np.where(taken, new_f, f)
    x, f = map(np.vstack, zip(*visited, strict=True))
    return moocore.filter_dominated(case.truth(x[moocore.is_nondominated(f)]))


def kept(key, compute):
    stored = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    if key not in stored:
        stored[key] = np.round(compute(), 5).tolist()
        KEPT.write_text("{\n" + ",\n".join(f'"{key}": {values}' for key, values in sorted(stored.items())) + "\n}\n")
    return np.array(stored[key])


def compare(name, budget, seeds):
    case = CASES[name]()
    front = kept(f"{name} front", lambda: best_front(case))

    def score(points):
        return moocore.igd_plus(points / np.ptp(front, axis=0), front / np.ptp(front, axis=0))

    def of_pymoo(size):
        return kept(
            f"{name} {budget} {size}", lambda: [score(with_pymoo(case, budget, s, size)) for s in range(PEER_SEEDS)]
        )

    theirs, began = min(np.median(of_pymoo(size)) for size in POPULATIONS), time.process_time()
    scores = [score(with_auto(case, budget, seed)) for seed in range(seeds)]
    ours, seconds = np.median(scores), (time.process_time() - began) / seeds
    figures = f"{ours:.4f} | {min(scores):.4f} to {max(scores):.4f} | {theirs:.4f} | {theirs / ours:.1f}"
    print(f"| {name} | {budget:,} | {seeds} | {figures} | {seconds:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problems", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 2000])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    print("| problem | budget | seeds | `auto` | its range | pymoo | lead | CPU, s |\n" + "|---" * 8 + "|")
    for budget in arguments.budgets:
        for name in arguments.problems:
            compare(name, budget, arguments.seeds)


if __name__ == "__main__":
    main()
