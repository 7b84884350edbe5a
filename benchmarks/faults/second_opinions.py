"""What second opinions save, and what they cost:  python -m benchmarks.faults.second_opinions [SEEDS]

It plays nodes against the real scheduler on a virtual clock, so it needs neither Ray nor root.
"""

import random
import statistics
import string
import sys
from functools import partial

import moocore
import numpy as np

import frontrace as fr
from frontrace.common.records import Failure
from tests.played_workers import Play

OFFSETS = {"direct": 0.4, "multigrid": 0.0, "iterative": 0.2}
BEST = list(OFFSETS).index("multigrid")


def solve(v):
    g = 1 + OFFSETS[v["solver"]] + 3 * ((v["y"] - 0.3) ** 2 + (v["z"] - 0.6) ** 2)
    return v["x"], g - v["x"] ** 0.5


PROBLEM = fr.Problem(
    solve,
    {"solver": fr.Choice(list(OFFSETS)), "x": fr.Real(0, 1), "y": fr.Real(0, 1), "z": fr.Real(0, 1)},
    {"f": "min", "g": "min"},
)
TRUE_FRONT = np.array([(x**2, 1 - x) for x in np.linspace(0, 1, 200)])


def lacking(host, play, worker, solver):
    if play.hosts[worker] == host and solver == BEST:
        return 0.01, Failure("exception", "ModuleNotFoundError: No module named 'pyamg'")
    return 1, None


def a_third_fail(kinds, play, worker, x):
    luck = random.Random(x)
    fails, kind = luck.random() < 1 / 3, luck.randrange(kinds)
    word = "".join(random.Random(kind).choices(string.ascii_lowercase, k=8))
    return 1, Failure("exception", f"ValueError: {word} diverges at {x}") if fails else None


def igd_plus(play):
    return moocore.igd_plus([row.outcome for row in play.rows if row not in play.failed], ref=TRUE_FRONT)


def main(seeds=10):
    options = {"problem": PROBLEM, "algorithm": "auto", "resampling": None, "budget": 120}
    healthy, uneven = (
        [Play("aabb", partial(lacking, host), seed=seed, **options) for seed in range(seeds)] for host in (None, "b")
    )
    scores = [statistics.mean(map(igd_plus, plays)) for plays in (healthy, uneven)]
    blamed, wasted = sum(len(play.failed) for play in uneven), statistics.mean(1 - 120 / play.sent for play in uneven)
    print(
        f"IGD+ {scores[0]:.5f} on healthy nodes, {scores[1]:.5f} where one lacks a package: {scores[1] / scores[0]:.2f}"
    )
    print(f"{blamed} designs blamed, {wasted:.1%} of the calls wasted\n")
    print("| nodes | kinds of failure | second opinions | with controls |\n|---|---|---|---|")
    costs = []
    for hosts in ("aaaa", "aabb", "abcdefgh"):
        for kinds in (1, 3, 10**6):
            behave = partial(a_third_fail, kinds)
            plays = [Play(hosts, behave, seed=seed, budget=300, duplicate_stragglers=False) for seed in range(seeds)]
            calls, discarded = sum(play.sent for play in plays), [each for play in plays for each in play.discarded]
            opinions, controls = sum(each.excused for each in discarded), sum(each.evaluation < 0 for each in discarded)
            costs.append(opinions / calls)
            print(f"| {len(set(hosts))} | {kinds:,} | {opinions / calls:.1%} | {(opinions + controls) / calls:.1%} |")
    return bool(blamed or scores[1] > 1.2 * scores[0] or max(costs) >= 0.05)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
