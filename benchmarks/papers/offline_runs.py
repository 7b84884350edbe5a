"""The runs behind offline.py: each method on one table, with the published models and settings."""

import json
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.papers import plans
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.kriging import fit_as_published
from frontrace.algorithms.offline.decomposition import TableMOEAD, TableRVEA
from frontrace.algorithms.offline.domain import DataDomain
from frontrace.algorithms.offline.surrogate_problem import SurrogateProblem
from frontrace.algorithms.offline.transfer import Transfer
from frontrace.analysis.indicators import hypervolume
from frontrace.problems.suite import benchmark
from frontrace.problems.suite.benchmark import Benchmark

ROWS, VARIABLES, BUDGET = 109, 10, 40_000
DTLZ_REFERENCES = {"dtlz2": [3, 3, 3], "dtlz4": [3, 3, 3], "dtlz5": [2.5, 3, 3], "dtlz6": [10] * 3, "dtlz7": [1, 1, 30]}

INIT, LAST, EXACT = "Init", "TL, last generation", "Gen-RVEA, true function"
VOTING = ("Prob-RVEA, vote", "Hyb-RVEA, vote")
RULES = ("Gen", "Prob", "Hyb")
PUBLISHED = {
    "TL": Transfer(),
    # Designs go to vectors by mean cosine, as in the code that made the paper's table.
    **{f"{rule}-RVEA": TableRVEA(name=f"{rule.lower()}-rvea", assignment="cosine") for rule in RULES},
    **{f"{rule}-MOEA/D": TableMOEAD(name=f"{rule.lower()}-moead") for rule in RULES},
}
METHODS = PUBLISHED | {
    LAST: Transfer(final="population"),
    EXACT: PUBLISHED["Gen-RVEA"],
    VOTING[0]: TableRVEA(name="prob-rvea"),
    VOTING[1]: TableRVEA(name="hyb-rvea"),
}


class Instance(NamedTuple):
    """A row of the paper's table."""

    sampling: str
    problem: str
    objectives: int

    def __str__(self):
        return f"{self.sampling}, {self.problem.removeprefix('dbmopp-')}, K = {self.objectives}".upper()

    @property
    def benchmark(self):
        return benchmark(self.problem, variables=VARIABLES, objectives=self.objectives)

    @property
    def reference(self):
        return DTLZ_REFERENCES.get(self.problem, [2 * self.objectives**0.5] * self.objectives)


@dataclass(frozen=True)
class TrueObjective:
    """A model with no error, to tell what the search loses from what the models do."""

    benchmark: Benchmark
    column: int

    def predict(self, coded):
        return Prediction(self.benchmark.evaluate(coded)[:, self.column], np.zeros(len(coded)))


class Table:
    """One table of an instance. All the methods share its models, which are fitted only if a run is missing."""

    def __init__(self, instance: Instance, number: int, designs: Path | None):
        self.instance, self.number, self.benchmark = instance, number, instance.benchmark
        self.rng, space = np.random.default_rng(number), self.benchmark.problem().space()
        if designs:
            suite = "dtlz" if instance.problem in DTLZ_REFERENCES else "dbmopp"
            self.x = np.load(designs)[f"{suite}_{instance.sampling}"][number]
        else:
            self.x = getattr(plans, instance.sampling)(space, ROWS, self.rng)
        self.y, self.domain = self.benchmark.evaluate(self.x), DataDomain(space, self.x, keep_relations=False)
        self.name = "-".join(map(str, ("theirs" if designs else "fresh", *instance, number)))

    @cached_property
    def models(self):
        return [fit_as_published(self.domain.features, self.x, column, self.rng) for column in self.y.T]

    def scores(self, labels, folder):
        """Each method's scores. They are saved run by run, and read back if they are there."""
        path = folder / f"{self.name}.json"
        saved = json.loads(path.read_text()) if path.exists() else {}
        for label in labels:
            if label not in saved:
                began = time.process_time()
                saved[label] = self.run(label) | {"seconds": time.process_time() - began}
                path.with_suffix(".part").write_text(json.dumps(saved))
                path.with_suffix(".part").replace(path)
        return {label: saved[label] for label in labels}

    def run(self, label):
        """The paper's "RMSE" is the mean distance from a prediction to the truth."""
        if label == INIT:
            return {"HV": hypervolume(self.y, self.instance.reference, exact=False)}
        count = self.instance.objectives
        models = [TrueObjective(self.benchmark, k) for k in range(count)] if label == EXACT else self.models
        problem = SurrogateProblem(self.domain, self.benchmark.problem().goals(), self.y, models, np.ones(count))
        found = METHODS[label].search(problem, BUDGET, np.random.default_rng([self.number, 1]))
        truth = self.benchmark.evaluate(found.coded)
        return {
            "HV": hypervolume(truth, self.instance.reference, exact=False),
            "RMSE": np.linalg.norm(truth - found.mean, axis=1).mean(),
            "predicted": found.mean.mean(),
            "true": truth.mean(),
        }
