"""The cheaper forms of an evaluation that a search uses, and their samples, which are never reported.

A rung is a cheaper level, or the first steps of a full evaluation.
"""

import math
from dataclasses import dataclass, replace

from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.records import FULL, Curve, Outputs, Request
from frontrace.problems.outputs.goals import Goals

_NO_LEVEL = FULL - 1
_LEAST_RATIO = 2
"""A rung costs at most this part of the next. One that is nearer would save too little to pay for learning its bias."""
_STEP_RATIO = 3
"""Between the rungs of steps, as in Hyperband."""
_STEP_RUNGS = 3
"""Each needs models of its own."""


@dataclass(eq=False)
class Rung:
    level: int
    step: int | None
    """After which it ends, if not the last."""
    cost: float
    store: SampleStore
    overrun: float = 0.0
    """What its evaluations have cost by going on beyond its step."""

    def add(self, request: Request, outputs: Outputs | None, stream: int | None, curve: Curve) -> None:
        """Enter a result if it reached this rung or failed on the way. One that failed later says nothing of it."""
        if request.level != self.level:
            return
        if self.step:
            has_reached = len(curve) >= self.step
            if has_reached != bool(outputs):
                return
            outputs = curve[self.step - 1] if has_reached else None
        self.store.add(request.design, outputs, stream, given=request.purpose == "initial")


def rungs_of(goals: Goals) -> tuple[Rung, ...]:
    """Cheapest first."""
    plain = replace(goals, costs=(), steps=0)
    rungs = tuple(Rung(*form, goals.cost(*form), SampleStore(plain)) for form in reversed(_forms(goals)))
    for rung in rungs:  # The repeats of the cheapest speak for all, since the others' are dear.
        rung.store.evidence = rungs[0].store.evidence
    return rungs


def given_rung(store: SampleStore) -> Rung:
    """The rows of a refuted warm start, of which no more can be had."""
    rung = Rung(_NO_LEVEL, None, math.inf, SampleStore(replace(store.goals, costs=(), steps=0)))
    for design, samples in store.warm_start.samples.items():
        for outputs in samples:
            rung.store.add(design, outputs, given=True)
    rung.store.evidence = store.evidence
    return rung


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
