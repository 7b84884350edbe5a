"""A run that searches nothing: it samples given designs in turn, on seeds that all of them share."""

from typing import Any

import numpy as np

from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Algorithm, AlgorithmSettings, Context
from frontrace.algorithms.samples.queue import Sample
from frontrace.algorithms.search.search import Search
from frontrace.common.arrays import Matrix
from frontrace.common.records import Request
from frontrace.problems.outputs.goals import Goals
from frontrace.problems.space.space import Space


class SamplePlan(AlgorithmSettings):
    """The designs of a verification."""

    name: str = "verify"
    coded: tuple[tuple[float, ...], ...]
    numbers: tuple[int | None, ...]
    """What each is called in the run that is verified. A baseline need not be in it."""
    has_baseline: bool
    """If so, it is the last."""

    def start(self, context: Context) -> Algorithm:
        return _Idle(context.nobody())


class _Idle(Algorithm):
    def __init__(self, nobody: Population) -> None:
        self._nobody = nobody

    def ask(self) -> Matrix:
        return self._nobody.x

    def tell(self, results: Population) -> None: ...

    def front(self) -> Population:
        return self._nobody


class PlannedSearch(Search):
    """Every design gets one seed before any gets the next, so an interrupted run is as good as a shorter one."""

    def __init__(self, space: Space, goals: Goals, plan: SamplePlan, *others: Any, **options: Any) -> None:
        super().__init__(space, goals, plan, *others, **options)
        self._designs = [row.tobytes() for row in np.array(plan.coded, dtype="<f8")]

    @property
    def ready(self) -> int:
        return self.horizon - self.spent

    def next(self) -> Sample:
        stream, design = divmod(self.spent, len(self._designs))
        self.spend()
        self._in_flight += 1
        return Sample(Request(design, self._designs[design], "confirm"), stream=stream)
