"""How much of the front a run returns under limits that are hard to show, and how good its short list is.

python -m benchmarks.quality.answer limits                         every limit and budget
python -m benchmarks.quality.answer limits q95 count --budgets 150
python -m benchmarks.quality.answer shortlist                      the simulator suite
"""

import argparse
import tempfile
import warnings
from itertools import product

import numpy as np
from scipy.special import expit, logit, ndtri
from threadpoolctl import threadpool_limits

import frontrace as fr
from benchmarks.quality.formulas import show
from benchmarks.quality.runs import optimize
from benchmarks.simulators.truth import REFERENCE, SIMULATORS, Truth, chosen_problems, load

SHORTLIST = 8


def flag(chance):
    return lambda x, rng: float(rng.random() < chance(x)), chance


Q95, CVAR90 = np.exp(0.3 * ndtri(0.95)), 0.1755
LIMITS = {
    "q95": (lambda x, rng: (1 + 4 * x) * rng.lognormal(0, 0.3), lambda x: (1 + 4 * x) * Q95, f"<= {3.4 * Q95}", 0.6),
    "cvar90": (lambda x, rng: rng.normal(x, 0.1), lambda x: x + CVAR90, f"<= {0.6 + CVAR90}", 0.6),
    "count": (lambda x, rng: rng.poisson(5 * max(0, x - 0.6)), lambda x: 5 * np.maximum(0, x - 0.6), "<= 0", 0.6),
    "pass": (*flag(lambda x: np.minimum(1, 2.5 * (1 - x))), ">= 1", 0.6),
    "chance": (*flag(lambda x: expit(logit(0.1) + 8 * (x - 0.6))), "<= 0.1", 0.6),
    "rare": (*flag(lambda x: 0.3 * x), "<= 0.05", 1 / 6),
}
"""By name: a sample of the limited output, its true statistic, its limit, and the greatest x that meets that."""


def limited(name):
    """The true front has y = 0.5, and x from 0 to where the limit cuts it off."""
    sample, _, limit, _ = LIMITS[name]

    def function(v, rng):
        f, g = rng.normal((1 - v["x"], v["x"] + (v["y"] - 0.5) ** 2), 0.02)
        return f, g, sample(v["x"], rng)

    constraint = fr.Constraint(limit, name if name in ("q95", "cvar90") else "mean")
    return fr.Problem(function, dict.fromkeys("xy", fr.Real(0, 1)), {"f": "min", "g": "min"}, {"c": constraint})


def limits(names, options):
    """The range is that of the returned designs that are truly feasible. Coverage is of the limited output."""
    yield "limit", "budget", "designs", "range", "worst range", "feasible", "coverage"
    for name, budget in product(names or LIMITS, options.budgets):
        (_, truth, _, edge), sizes, ranges, feasible, covered = LIMITS[name], [], [], [], []
        for seed in options.seeds:
            found = optimize(limited(name), budget, seed)
            x, low, high = (each[found.feasible] for each in (found.coded[:, 0], found.low[:, 2], found.high[:, 2]))
            sizes.append(len(x))
            ranges.append(np.ptp(x[x <= edge]) / edge if (x <= edge).any() else 0)
            feasible += [*(x <= edge)]
            covered += [*((low <= truth(x)) & (truth(x) <= high))]
        shares = np.mean(ranges), min(ranges), np.mean(feasible), np.mean(covered)
        yield name, budget, f"{np.median(sizes):.0f}", *(f"{share:.0%}" for share in shares)


def shortlist(names, options):
    """The short list's IGD+ over that of the best choice from the front, both by the true values."""
    yield "problem", "front", "short list", "median ratio", "worst ratio"
    for name in names:
        simulator, sizes, ratios = SIMULATORS[name], [], []
        reference = np.array(load(REFERENCE)[name])
        for seed in options.seeds:
            with tempfile.TemporaryDirectory() as folder:
                quiet = {"backend": "inline", "workers": 4, "progress": False, "run_dir": folder}
                result = fr.optimize(simulator.problem, budget=options.budgets[0], seed=seed, **quiet)
                means = Truth(name)([result.coded(design) for design in result.front.design])[0]
                rows = list(result.shortlist(SHORTLIST).index)
            f = simulator.minimised(means)[:, : len(simulator.objectives)]
            shortfall = np.linalg.norm(np.maximum(f[:, None] - reference, 0) / np.ptp(reference, axis=0), axis=2)
            shortfall[~simulator.feasible(means)] = np.inf
            sizes.append((len(f), len(rows)))
            ratios.append(shortfall[rows].min(axis=0).mean() / least_igd(shortfall))
        yield name, *(f"{size:.0f}" for size in np.median(sizes, axis=0)), np.median(ratios), max(ratios)


def least_igd(shortfall):
    """Of any rows as many as a short list, by exchanges from several starts."""
    rng, least = np.random.default_rng(0), np.inf
    for _ in range(20):
        chosen, before = rng.permutation(len(shortfall))[:SHORTLIST], None
        while not np.array_equal(chosen, before):
            before = chosen.copy()
            for place in range(len(chosen)):
                others = shortfall[np.delete(chosen, place)].min(axis=0, initial=np.inf)
                chosen[place] = np.minimum(others, shortfall).mean(axis=1).argmin()
        least = min(least, shortfall[chosen].min(axis=0).mean())
    return least


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("limits", "shortlist"))
    parser.add_argument("names", nargs="*", help=f"of limits ({', '.join(LIMITS)}) or of simulators")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budgets", type=int, nargs="+", help="by default 60, 150 and 600, or 1000 for the short list")
    options = parser.parse_args()
    options.seeds = range(options.first_seed, options.first_seed + options.seeds)
    options.budgets = options.budgets or ([60, 150, 600] if options.part == "limits" else [1000])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if options.part == "limits":
            show(limits(options.names, options))
        else:
            show(shortlist(chosen_problems(parser, options.names), options))


if __name__ == "__main__":
    main()
