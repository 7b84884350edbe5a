"""Objectives and constraints as algorithms see them: without names, and all minimised."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frontrace.common.arrays import Matrix, Vector
from frontrace.common.records import FULL, Curve, Failure, Outcome
from frontrace.problems.outputs.statistics import Statistic


def whole_evaluations(cost: float) -> int:
    """A sum of costs rounded up, but for the error of its additions."""
    return math.ceil(cost - 1e-6)


@dataclass(frozen=True, eq=False)
class Goals:
    """Describes a row of outputs: the objectives, then the constrained outputs, each times its sign."""

    objectives: int
    signs: tuple[int, ...]
    statistics: tuple[Statistic, ...]
    limits: Vector
    """A design is feasible when no constrained output is above its limit."""
    bounds: Matrix
    """A row of the least possible value of each output, and a row of the greatest. They may be infinite."""
    noisy: bool | None = None
    """What the user said, if anything."""
    markers: frozenset[tuple[int, float]] = frozenset()
    """Each is an output, and a value of it that the user has said to mean a failure."""
    costs: tuple[float, ...] = ()
    """Of each cheaper level, in the user's order, as a share of a full evaluation."""
    steps: int = 0
    """How many steps an evaluation reports, if it can be stopped early."""
    weights: tuple[float, ...] = ()
    """Of each scenario, if there are any. They add up to 1."""
    averaged: tuple[bool, ...] = ()
    """For each output, whether it is judged by the mean of the scenarios, and not by the worst."""

    @property
    def outputs(self) -> int:
        return len(self.signs)

    @property
    def scenarios(self) -> int:
        """How many evaluations a design's sample takes."""
        return len(self.weights) or 1

    @property
    def has_cheaper_forms(self) -> bool:
        return bool(self.costs or self.steps)

    @cached_property
    def possible(self) -> Matrix:
        """As `bounds`, for each output's statistic."""
        return np.transpose([each.possible(*ends) for each, ends in zip(self.statistics, self.bounds.T, strict=True)])

    @cached_property
    def centres(self) -> Vector:
        """1 for each output but one that is judged by its sd, of which a single sample says nothing."""
        return np.array([each.centre for each in self.statistics], dtype=float)

    def cost(self, level: int, stopped_after: int | None = None) -> float:
        """An evaluation's share of a full one."""
        return (1.0 if level == FULL else self.costs[level]) * (stopped_after / self.steps if stopped_after else 1)

    def stopped_after(self, outcome: Outcome, curve: Curve) -> int | None:
        """An evaluation's last step, if it was stopped early. One that failed was not."""
        return len(curve) if 0 < len(curve) < self.steps and not isinstance(outcome, Failure) else None

    def over_scenarios(self, outputs: Matrix) -> Matrix:
        """From shape (..., scenarios, outputs) to (..., outputs)."""
        first = outputs[..., :1, :]  # So that the mean of equal values is that very value.
        mean = first[..., 0, :] + ((outputs - first) * np.array(self.weights)[:, None]).sum(axis=-2)
        return np.asarray(np.where(self.averaged, mean, outputs.max(axis=-2)))

    def cost_of(self, level: int, outcome: Outcome, curve: Curve, last_step: int | None = None) -> float:
        """What an evaluation has used. One that failed pays for the step that it was in."""
        if not (self.steps and isinstance(outcome, Failure)):
            return self.cost(level, self.stopped_after(outcome, curve))
        if outcome.kind == "timeout":
            return self.cost(level)
        if outcome.kind == "crash" and not curve:  # Its steps were lost with its worker.
            return self.cost(level, last_step)
        return self.cost(level, min(len(curve) + 1, self.steps))

    def violation(self, outputs: Matrix, limits: Vector | None = None) -> Vector:
        """The sum of each row's excesses, as shares of their limits; 0 when feasible."""
        excess = np.maximum(outputs[:, self.objectives :] - (self.limits if limits is None else limits), 0)
        return np.asarray((excess / np.where(self.limits == 0, 1, np.abs(self.limits))).sum(axis=1))
