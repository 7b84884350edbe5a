"""The cheaper forms of an evaluation that a search uses, and their samples, which are never reported.

A rung is a cheaper level, or the first steps of a full evaluation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.records import FULL, Curve, Outputs, Request
from frontrace.problems.outputs.goals import Goals

_LEAST_RATIO = 2
"""A rung costs at most this part of the next. One that is nearer would save too little to pay for learning its bias."""
_STEP_RATIO = 3
"""Between the rungs of steps, as in Hyperband."""
_STEP_RUNGS = 3
"""Each needs models of its own."""


@dataclass(frozen=True, eq=False)
class Rung:
    level: int
    step: int | None
    """After which it ends, if not the last."""
    cost: float
    store: SampleStore


class Rungs:
    """Cheapest first."""

    def __init__(self, goals: Goals) -> None:
        self._rungs: list[Rung] = []
        plain = replace(goals, costs=(), steps=0)
        for level, step in reversed(_forms(goals)):
            self._rungs.append(Rung(level, step, goals.cost(level, step), SampleStore(plain)))
            # The repeats of the cheapest speak for all, since the others' are dear.
            self._rungs[-1].store.evidence = self._rungs[0].store.evidence

    def __iter__(self) -> Iterator[Rung]:
        return iter(self._rungs)

    def __len__(self) -> int:
        return len(self._rungs)

    def at(self, level: int, step: int | None) -> Rung | None:
        return next((rung for rung in self if (rung.level, rung.step) == (level, step)), None)

    def add(self, request: Request, outputs: Outputs | None, stream: int | None, curve: Curve) -> None:
        """Enter a result in every rung that it reached. A full evaluation that failed tells them nothing."""
        given = request.purpose == "initial"
        for rung in self:
            if rung.level == request.level != FULL:
                rung.store.add(request.design, outputs, stream, given=given)
            elif rung.level == request.level and outputs is not None and rung.step and rung.step <= len(curve):
                rung.store.add(request.design, curve[rung.step - 1], stream, given=given)


def _forms(goals: Goals) -> list[tuple[int, int | None]]:
    """The level and the last step of each, dearest first. Early steps are used down to the dearest level."""
    levels = sorted(range(len(goals.costs)), key=lambda level: -goals.costs[level])
    steps = [max(round(goals.steps / _STEP_RATIO**k), 1) for k in range(1, _STEP_RUNGS + 1) if goals.steps]
    least = _LEAST_RATIO * max((cost for cost in goals.costs if _LEAST_RATIO * cost <= 1), default=0)
    wanted: list[tuple[int, int | None]] = [(FULL, step) for step in steps if goals.cost(FULL, step) >= least]
    forms, cost = [], 1.0
    for form in [*wanted, *((level, None) for level in levels)]:
        if _LEAST_RATIO * goals.cost(*form) <= cost:
            forms.append(form)
            cost = goals.cost(*form)
    return forms
