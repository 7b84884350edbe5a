"""What `focus` gains: IGD+ on a part of the front, with it and without it, at the same budget.

A part is a fifth of the points of the true front: those in its middle, or those that are best in the first objective.
A front is scored by the true values of all its designs, so an unfocused run gets credit for those near the part too.
"""

import argparse
from functools import partial
from itertools import chain

import moocore
import numpy as np
from threadpoolctl import threadpool_limits

import frontrace as fr
from benchmarks.quality.formulas import show
from benchmarks.quality.runs import optimize
from benchmarks.simulators.truth import REFERENCE, SIMULATORS, Truth, load


def formula(name, **options):
    problem = fr.builtin(name, **options)
    if name == "zdt1":
        f1 = np.linspace(0, 1, 1000)
        reference = np.column_stack([f1, 1 - np.sqrt(f1)])
    else:
        reference = np.abs(np.random.default_rng(0).normal(size=(4000, 3)))
        reference /= np.linalg.norm(reference, axis=1, keepdims=True)
    exact = fr.builtin(name, **{key: value for key, value in options.items() if key != "noise"})

    def true_front(coded):
        outputs = [exact.function(exact.space().values(row.tobytes())) for row in coded]
        return [list(each.values()) if isinstance(each, dict) else each for each in outputs]

    return problem, reference, true_front


def simulator(name):
    return SIMULATORS[name].problem, np.array(load(REFERENCE)[name]), Truth(name).front


CASES = {
    "zdt1": partial(formula, "zdt1", variables=6),
    "dtlz2": partial(formula, "dtlz2", objectives=3, variables=6),
    **{name: partial(simulator, name) for name in ("queue", "kiosk", "traffic", "line")},
}
SHARE = 0.2


def limits(reference, part):
    """The worst value of each objective, all minimised, that takes in the part."""
    if part == "end":
        return np.append(np.quantile(reference[:, 0], SHARE), np.full(reference.shape[1] - 1, np.inf))
    worst_rank = reference.argsort(axis=0).argsort(axis=0).max(axis=1)
    return reference[worst_rank <= np.quantile(worst_rank, SHARE)].max(axis=0)


def rows(name, parts, budget, seeds):
    problem, reference, true_front = CASES[name]()
    extent = np.ptp(reference, axis=0)

    def fronts(focus):
        found = (optimize(problem, budget, seed, focus=focus) for seed in seeds)
        return [np.divide(true_front(each.coded[each.feasible]), extent) for each in found]

    unfocused = fronts(None)
    for part in parts:
        worst = limits(reference, part)
        focus = {
            objective: f"{'<>'[goal.sign < 0]}= {goal.sign * limit:.3g}"
            for (objective, goal), limit in zip(problem.objectives.items(), worst, strict=True)
            if np.isfinite(limit)
        }
        wanted = reference[(reference <= worst).all(axis=1)] / extent
        plain, focused = (
            [moocore.igd_plus(front, ref=wanted) for front in each] for each in (unfocused, fronts(focus))
        )
        words = ", ".join(f"`{objective} {limit}`" for objective, limit in focus.items())
        medians, gains = np.median([plain, focused], axis=1), np.less(focused, plain).sum()
        yield name, part, words, *medians, f"{medians[1] / medians[0]:.2f}", f"{gains} of {len(seeds)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(CASES), metavar="PROBLEM", help=", ".join(CASES))
    parser.add_argument("--parts", nargs="+", choices=("middle", "end"), default=("middle", "end"))
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    heading = "problem", "part", "focus", "without", "with", "ratio", "seeds that gain"
    with threadpool_limits(1):
        show(chain([heading], *(rows(name, options.parts, options.budget, seeds) for name in options.problems)))


if __name__ == "__main__":
    main()
