"""Writes the run folders that pin a release's format, and what that release read from each.

Run it once for each released format, with that release installed: python write_runs.py FOLDER/format2
Nothing that it stores may name this machine. So, in a mount and a host-name namespace of its own, mount the virtual
environment at /srv/env and this folder at /srv/release, and point XDG_STATE_HOME to a folder that is then deleted.
"""

import importlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import stored_user_code as user
from pymoo.problems import get_problem

import frontrace as fr

# Functions and classes of a script are stored as bytecode, which only the same Python can load.
SCRIPT = """
import frontrace as fr
from frontrace.algorithms.generational import Generational
from frontrace.algorithms.pareto import nondominated

plane = lambda v: (v["x"], 1 - v["x"] + v["y"])

class Search(Generational):
    def breed(self):
        return self.context.rng.random((8, 2))
    def selection(self, entrants):
        return nondominated, None

class Own(fr.AlgorithmSettings):
    name: str = "own"
    def start(self, context):
        return Search(context)
"""
PLANE = {"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, {"f": "min", "g": "min"}


def run_in(out):
    def run(name, problem, **options):
        usual = {"budget": 40, "seed": 1, "workers": [1, 2], "backend": "inline", "progress": False}
        return fr.optimize(problem, run_dir=out / name, **usual | options)

    return run


def ctrl_c(progress):
    if progress.evaluations >= 25 and not progress.stop_reason:
        signal.raise_signal(signal.SIGINT)


def as_a_script():
    script = {"__name__": "__main__"}
    exec(compile(SCRIPT, "script.py", "exec"), script)
    return script


def format1(out):
    os.chdir("/")
    # Without its folder on the path, the user's module would be stored as bytecode. So the prefix stands in for it.
    sys.path[:] = [entry for entry in sys.path if entry.startswith((sys.prefix, sys.base_prefix))]
    sys.path_importer_cache[sys.prefix] = sys.path_importer_cache[str(Path(user.__file__).parent)]
    sys.path.append(sys.prefix)

    run, script = run_in(out), as_a_script()
    own = fr.Problem(user.simulate, user.VARIABLES, user.OBJECTIVES, user.CONSTRAINTS)
    program = fr.Command(["awk", "BEGIN { print {x}, 1 - {x} + {y} }"])

    run("auto", own, budget=120, initial=[{"x": 0.5, "n": 2, "rule": "a", "cost": 0.5, "gain": 1, "load": 2}])
    run("swarm", fr.builtin("zdt3", variables=4, noise="cauchy"), algorithm="pmopso", resampling="race", budget=80)
    for name in ("dtlz2", "dbmopp-p1", "ff", "welded-beam"):
        run(f"builtin-{name}", fr.builtin(name), algorithm="mopso-cdr", budget=20)
    run("lambda", fr.Problem(script["plane"], *PLANE), algorithm="pmopso")
    run("command", fr.Problem(program, *PLANE), algorithm="pmopso", budget=10)
    run("pymoo", fr.Problem.from_pymoo(get_problem("bnh")), algorithm=fr.NSGA2(population=8))
    run("own-algorithm", own, algorithm=user.Climb())
    run("own-generational", own, algorithm=user.Jitter())
    run("own-in-a-script", fr.Problem(script["plane"], *PLANE), algorithm=script["Own"]())
    run("interrupted", own, budget=80, callback=ctrl_c)

    study = fr.Study(out / "study", variables=PLANE[0], objectives=PLANE[1], budget=20, seed=1)
    trials = study.ask_many(8)
    for trial in trials[:4]:
        study.tell(trial, script["plane"](trial.x))
    study.fail(trials[4], "the rig broke")
    (out / "pending.json").write_text(json.dumps([vars(trial) for trial in study.pending]) + "\n")
    del study

    x, y = np.random.default_rng(0).random((2, 20))
    table = pd.DataFrame({"x": x, "y": y, "f": x, "g": 1 - x + y})
    fr.optimize_table(table, PLANE[1], budget=200, seed=1, run_dir=out / "table", progress=False)

    write_expected(out, lambda result: {})
    user.compare(out / "comparison").scores.to_csv(out / "comparison.csv", index=False)


def format2(out):
    """The folder is a user's project: it has the module and the template that its runs use."""
    os.chdir(out)
    sys.path[0] = str(out)
    run, script, plant = run_in(out), as_a_script(), importlib.import_module("plant")
    clinic = fr.Problem(plant.clinic, plant.VARIABLES, plant.OBJECTIVES, plant.CONSTRAINTS, rules=plant.RULES)
    noisy, small = fr.Problem(plant.plane, *PLANE), fr.NSGA2(population=8)
    program = fr.Command(["awk", "{ print $1, 1 - $1 + $2 }", "deck"], templates={"deck": "deck.template"})

    run("rules", clinic)
    run("files", fr.Problem(plant.mesh, *PLANE), algorithm=small, budget=14, keep="front")
    run("command", fr.Problem(program, *PLANE), algorithm=small, budget=6)
    first = run("common-seeds", noisy, algorithm="pmopso", common_seeds=True, confirm=True, budget=80)
    run("focus", noisy, focus={"f": "between 0.2 and 0.5"}, initial=first, confirm=True)
    run("markers", fr.Problem(plant.marked, *PLANE), budget=50)
    run("markers-unscreened", fr.Problem(plant.marked, *PLANE), algorithm=small, budget=60)
    run("interrupted", clinic, algorithm="pmopso", budget=60, callback=ctrl_c)
    run("own-generational", noisy, algorithm=plant.Jitter())
    run(
        "own-in-a-script",
        fr.Problem(script["plane"], *PLANE, rules=[lambda v: v["y"] < 0.9]),
        algorithm=script["Own"](),
    )
    run("builtin", fr.builtin("dtlz2", variables=4, noise="gumbel:0.1:0.02", statistic="median"), algorithm="rvea")
    run("vectorized", fr.Problem(plant.planes, *PLANE, vectorized=True), algorithm=small, budget=20)
    run("ray", fr.Problem(plant.crashing, *PLANE), algorithm=small, budget=14, backend="ray", workers=2)

    verified = run("verified", noisy, algorithm=small)
    fr.verify(verified, [0, 1], {"x": 0.9, "y": 0.5}, budget=18, progress=False)
    # That release raised a TypeError whenever it put this one in words.
    counts = run("verified-counts", fr.Problem(plant.game, PLANE[0], {"won": "max", "fouls": "min"}), algorithm=small)
    fr.verify(counts, int(counts.evaluations.sort_values("x").design.iloc[-1]), {"x": 0, "y": 0}, progress=False)

    study = fr.Study(out / "study", variables=PLANE[0], objectives=PLANE[1], rules=["x + y <= 1.5"], budget=20, seed=1)
    trials = study.ask_many(8)
    for trial in trials[:4]:
        study.tell(trial, dict(zip("fg", plant.planes(trial.x), strict=True)) | {"operator": "Ada"})
    study.tell(trials[4], {"x": 0.25, "y": 0.5, "f": 0.25, "g": 1.25})
    study.fail(trials[5], "the rig broke")
    study.tell(trials[6], (9, 9))
    study.correct(trials[6], plant.planes(trials[6].x), "a slip of the pen")
    study.withdraw(trials[2], "the gauge was off")
    (out / "pending.json").write_text(json.dumps([vars(trial) for trial in study.pending]) + "\n")
    del study

    x, y = np.random.default_rng(0).random((2, 20))
    table = pd.DataFrame({"x": x, "y": y, "kind": ["a", "b"] * 10, "f": x, "g": 1 - x + y, "h": x * y})
    limits = {"constraints": {"h": "<= 0.3"}, "rules": ["x + y >= 0.2"]}
    fr.optimize_table(table, PLANE[1], **limits, budget=200, seed=1, run_dir=out / "table", progress=False)

    write_expected(out, further_tables)


def further_tables(result):
    def rows(table):
        return json.loads(table.to_json(orient="records", double_precision=15))

    return {
        "corrections": rows(result.corrections),
        "models": rows(result.models.reset_index()),
        "next_experiments": rows(result.next_experiments),
        "verifications": [[rows(each.values), rows(each.differences)] for each in result.verifications],
        "logs": printed("logs", result.run_dir),
    }


def printed(*words):
    return subprocess.check_output([sys.executable, "-m", "frontrace", *words], encoding="utf-8")


def write_expected(out, further):
    for database in sorted(out.glob("*/run.db")):
        result = fr.load(database.parent)
        exported = json.loads(result.export(database.with_name("expected.json"), evaluations=True).read_text())
        extras = {"elapsed": result.elapsed, "utilization": result.utilization} | further(result)
        database.with_name("expected.json").write_text(json.dumps(exported | extras) + "\n")


if __name__ == "__main__":
    destination = Path(sys.argv[1]).absolute()
    {"format1": format1, "format2": format2}[destination.name](destination)
