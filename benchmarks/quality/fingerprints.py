"""A digest of a seeded run of every algorithm, to show that a change to the code changes no result.

python -m benchmarks.quality.fingerprints > before.txt   # then change the code, run it again, and diff

Digests differ between processors with other vector instructions, so compare them on one machine.
"""

import hashlib
import tempfile

import numpy as np
import pandas as pd

import frontrace as fr
from frontrace.algorithms.offline.registry import METHODS
from frontrace.algorithms.registry import ALGORITHMS, POLICIES


def mixed(x, rng):
    if x["size"] > 0.9:
        return None
    wait = rng.gamma(4, 1 / (x["size"] * x["staff"])) * {"a": 1, "b": 0.7}[x["rule"]]
    return {"cost": x["staff"] + 3 * x["size"], "wait": wait, "load": x["size"] + rng.normal(0, 0.05)}


VARIABLES = {"size": fr.Real(0.1, 1, log=True), "staff": fr.Integer(1, 9), "rule": fr.Choice(["a", "b"])}
PROBLEMS = {
    "exact": fr.builtin("dtlz2", variables=6),
    "cauchy": fr.builtin("zdt1", variables=6, noise="cauchy"),
    "mixed": fr.Problem(mixed, VARIABLES, {"cost": "min", "wait": "min"}, {"load": "<= 0.7"}),
    "tail": fr.builtin("zdt3", variables=4, noise="gaussian", statistic="q90"),
}


def digest(*frames):
    return hashlib.blake2b("".join(frame.to_csv() for frame in frames).encode(), digest_size=6).hexdigest()


def runs():
    for name in PROBLEMS:
        yield from ((name, {"algorithm": algorithm}) for algorithm in ALGORITHMS)
    for algorithm in ("nsga2", "rvea", "moead"):
        yield from (("mixed", {"algorithm": algorithm, "resampling": policy}) for policy in POLICIES)
    yield "cauchy", {"algorithm": "auto", "budget": 3000}
    yield "mixed", {"algorithm": "auto", "budget": None, "time_limit": 200}


def main():
    with tempfile.TemporaryDirectory() as folder:
        usual = {"budget": 600, "seed": 1, "workers": [1, 1, 2, 3], "backend": "inline", "progress": False}
        for number, (name, options) in enumerate(runs()):
            result = fr.optimize(PROBLEMS[name], run_dir=f"{folder}/{number}", **usual | options)
            print(name, *options.values(), digest(result.evaluations), digest(result.front), flush=True)
        for rows, method in [*((40, method) for method in METHODS), (1200, "tl")]:
            x, y, z = np.random.default_rng(0).random((3, rows))
            table = pd.DataFrame({"x": x, "y": y, "z": z, "f": x + z**2, "g": 1 - np.sqrt(x) + y})
            options = {"algorithm": method, "budget": 1000, "seed": 1, "run_dir": f"{folder}/{method}-{rows}"}
            result = fr.optimize_table(table, {"f": "min", "g": "min"}, progress=False, **options)
            print("table", rows, method, digest(result.models), digest(result.front), flush=True)


if __name__ == "__main__":
    main()
