"""Lists the names of frontrace that a stored objective or algorithm can refer to, one line for each: MODULE NAME.

To pin a release, run it with that release installed, and add its lines to classes.txt.
"""

import dataclasses
import io
import pickle
import tempfile
from pathlib import Path

import cloudpickle
import interface
from pymoo.problems import get_problem

import frontrace as fr
from frontrace.problems.suite import FAMILIES


def what_runs_store(folder):
    """Problems and settings as they are after a run, which may have left something in them."""
    variables = {"x": fr.Real(0, 1, step=0.1), "kind": fr.Choice(["a", "b"]), "n": fr.Integer(0, 3, when={"kind": "a"})}
    parts = {"objectives": {"f": "min"}, "constraints": {"g": "between 0 and 1"}, "rules": ["x <= 0.9", lambda v: True]}
    problems = [
        fr.Problem(lambda v: (v["x"], 0), variables, **parts),
        fr.Problem(fr.Command(["echo", "{x}"]), {"x": variables["x"]}, {"f": "min"}),
        fr.Problem.from_pymoo(get_problem("bnh")),
        *(fr.builtin(name, noise="gaussian") for name in FAMILIES),
    ]
    for number, problem in enumerate(problems):
        fr.optimize(
            problem, algorithm="nsga2", budget=2, backend="inline", run_dir=f"{folder}/{number}", progress=False
        )

    class Own(fr.AlgorithmSettings):
        """A script's class is stored whole, with the validators that it inherits."""

        algorithm: fr.NSGA2 = fr.NSGA2()

    return [*problems, Own, fr.verify(f"{folder}/0", 0, progress=False).plan]


def earlier_results():
    """An objective may hold one, to look values up in it."""
    return [fr.load(database.parent) for database in Path(__file__).parent.glob("format*/*/run.db")]


def what_code_can_name():
    """What is public or documented, and the classes of what an algorithm is given, which it may annotate with."""
    given = [field.type for field in dataclasses.fields(fr.Context) if isinstance(field.type, type)]
    return [*interface.things().values(), *given]


def names_in(things):
    found = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(f"{module} {name}")
            return super().find_class(module, name)

    Watcher(io.BytesIO(cloudpickle.dumps(things))).load()
    return {line for line in found if line.startswith("frontrace")}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(names_in([what_runs_store(scratch), earlier_results(), what_code_can_name()])), sep="\n")
