"""Whether `verify`, `predict` and `importance` tell the truth, on problems where it is known."""

import argparse
import tempfile
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import frontrace as fr
from benchmarks.simulators.truth import SIMULATORS, Truth

QUIET = {"backend": "inline", "workers": 4, "progress": False}
PROBLEMS = ("traffic", "line", "desk")
ISHIGAMI = {"a": 0.5576, "b": 0.4424, "c": 0.2437, "inert": 0}


def covered(table, truth, names):
    low, high = (table[[name + end for name in names]].to_numpy(float) for end in ("_low", "_high"))
    rounding = 1e-9 * np.abs(truth)
    return (low - rounding <= truth) & (truth <= high + rounding)


def by_output(names, hits):
    return ", ".join(f"{name} {share:.0%}" for name, share in zip(names, np.vstack(hits).mean(axis=0), strict=True))


def verify(seeds):
    """Three designs of a short run against a random baseline, with 30 samples each."""
    yield "problem", "values covered", "differences covered"
    for name in PROBLEMS:
        simulator, values, differences = SIMULATORS[name], [], []
        for seed in range(4 * seeds):
            with tempfile.TemporaryDirectory() as folder:
                run = fr.optimize(
                    simulator.problem,
                    budget=8,
                    algorithm="nsga2",
                    resampling="single",
                    confirm=False,
                    seed=seed,
                    run_dir=folder,
                    **QUIET,
                )
                check = fr.verify(run, [0, 1, 2], 3, budget=120, problem=simulator.problem, progress=False)
            truth = Truth(name)(check.plan.coded)[0]
            values.append(covered(check.values, truth, simulator.outputs))
            differences.append(covered(check.differences, truth[:-1] - truth[-1], simulator.outputs))
        yield name, by_output(simulator.outputs, values), by_output(simulator.outputs, differences)


def predict(seeds):
    """After 200 evaluations by `auto`: at 20 random designs, and at 10 of the front's."""
    yield "problem", "covered anywhere", "flagged as far", "covered on the front", "width over the range"
    for name in PROBLEMS:
        simulator, anywhere, on_front, far, widths = SIMULATORS[name], [], [], [], []
        space, outputs = simulator.space, simulator.outputs
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                run = fr.optimize(simulator.problem, budget=200, seed=seed, run_dir=folder, **QUIET)
            rng = np.random.default_rng(seed)
            coded = np.vstack(
                [space.decode(rng.random((20, space.dimensions))), rng.permutation(run.estimates.coded)[:10]]
            )
            found, truth = run.predict(pd.DataFrame(space.columns(coded))), Truth(name)(coded)[0]
            hits = covered(found, truth, outputs)
            anywhere.append(hits[:20])
            on_front.append(hits[20:])
            far.append(found.far_from_data[:20].mean())
            widths += [
                (found[f"{each}_high"] - found[f"{each}_low"]).median() / np.ptp(truth[:, k])
                for k, each in enumerate(outputs)
            ]
        yield (
            name,
            by_output(outputs, anywhere),
            f"{np.mean(far):.0%}",
            by_output(outputs, on_front),
            f"{np.median(widths):.0%}",
        )


def ishigami(v, rng):
    return np.sin(v["a"]) + 7 * np.sin(v["b"]) ** 2 + 0.1 * v["c"] ** 4 * np.sin(v["a"]) + rng.normal(0, 0.3)


def importance(seeds):
    """Ishigami's function with an inert variable and noise of sd 0.3, minimised by a run of 400 evaluations."""
    yield "algorithm", "largest error of an index, mean", "worst", "inert variable, worst"
    problem = fr.Problem(ishigami, dict.fromkeys(ISHIGAMI, fr.Real(-np.pi, np.pi)), {"f": "min"})
    for label, algorithm in {"random designs": fr.NSGA2(population=400), "nsga2": "nsga2", "auto": "auto"}.items():
        errors = []
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                run = fr.optimize(problem, budget=400, algorithm=algorithm, seed=seed, run_dir=folder, **QUIET)
            errors.append(np.abs(run.importance().f - list(ISHIGAMI.values())))
        worst = np.max(errors, axis=1)
        yield label, f"{worst.mean():.3f}", f"{worst.max():.3f}", f"{np.max(errors, axis=0)[-1]:.3f}"


if __name__ == "__main__":
    parts = {each.__name__: each for each in (verify, predict, importance)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=10, help="verify uses four times as many")
    options = parser.parse_args()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for row in parts[options.part](options.seeds):
            print("|", " | ".join(row), "|", flush=True)
