"""A run's log, sorted into what the estimates need: samples, failures, fresh samples and signs of noise."""

from collections import Counter
from functools import cached_property

import numpy as np

from frontrace.algorithms.models.basis import Coordinates
from frontrace.algorithms.models.flakiness import Flakiness
from frontrace.algorithms.samples.screening import sentinels
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.records import Log
from frontrace.problems.problem import Definition

_MOST_FOR_FLAKINESS = 2000


class Evidence:
    """Outputs are signed, so that all are minimised. A sample with a sentinel counts as a failure."""

    def __init__(self, definition: Definition, log: Log) -> None:
        self.definition, self.log, self.goals = definition, log, definition.goals()
        self.signed = log.outputs * self.goals.signs
        self.worked: Mask = np.isfinite(self.signed[:, 0])
        self.notes = self._set_aside_sentinels() + self._beyond_bounds()
        self.store = SampleStore(self.goals)
        self.row_of: dict[int, int] = {}
        """Each design's first row that has a value."""
        rows = zip(log.design.tolist(), log.purpose, self.worked.tolist(), zip(*self.signed.T.tolist()), strict=True)  # noqa: B905
        for row, (design, purpose, worked, outputs) in enumerate(rows):
            if worked:
                self.store.add(design, outputs, given=purpose == "initial")
                self.row_of.setdefault(design, row)
        if ruled_out := [self.row_of.pop(design) for design in log.ruled_out if design in self.row_of]:
            self.notes.append(f"The front leaves out the warm start's designs that break a rule ({len(ruled_out)}).")

    def fresh_samples(self) -> dict[int, list[int]]:
        """The rows of each finalist's samples since the search last took a step."""
        log = self.log
        confirming = np.array([purpose == "confirm" for purpose in log.purpose], dtype=bool)
        fresh: dict[int, list[int]] = {}
        for row in np.flatnonzero(
            self.worked & (log.evaluation > log.evaluation[~confirming].max(initial=-1))
        ).tolist():
            fresh.setdefault(int(log.design[row]), []).append(row)
        return fresh

    def coded(self, designs: Indices) -> Matrix:
        return self.log.read_coded(np.array([self.row_of[design] for design in designs.tolist()], dtype=np.int64))

    def counts(self, designs: Indices) -> Indices:
        return np.array([self.store.count(design) for design in designs.tolist()], dtype=np.int64)

    def failure_rates(self, designs: Indices) -> Vector | None:
        """The share of each design's runs that failed, retried ones included; None if no design's has."""
        failed = self._failures_of(designs)
        return failed / (failed + self.counts(designs)) if self._failures else None

    def unreliable(self, designs: Indices) -> Mask:
        """The designs that are like those which often fail."""
        if not self._failures.keys() & self.row_of.keys():
            return np.zeros(len(designs), dtype=bool)
        space, known = self.definition.space(), np.array(list(self.row_of))[-_MOST_FOR_FLAKINESS:]
        coordinates, x = Coordinates(space, np.random.default_rng(0)), space.encode(self.coded(known))
        every, rows = np.unique(self.log.design, return_index=True)
        lost = np.flatnonzero(~np.isin(every, list(self.store.samples)))[-_MOST_FOR_FLAKINESS:]
        attempts = space.encode(self.log.read_coded(rows[lost])).repeat(self._failures_of(every[lost]), axis=0)
        failed, worked = self._failures_of(known).astype(float), self.counts(known).astype(float)
        retried = any(each.is_designs_fault for each in self.log.discarded_attempts)
        flakiness = Flakiness(coordinates, x, failed, worked, attempts, retried=retried)
        return flakiness(space.encode(self.coded(designs))) > 0

    def repeat_variance(self, k: int, low: float, high: float) -> float:
        """The pooled variance of an output among the repeats of designs whose middle sample lies in this range."""
        squares = freedom = 0.0
        for samples in self._repeated:
            values = sorted(each[k] for each in samples)
            if values[(len(values) - 1) // 2] <= high and values[len(values) // 2] >= low:
                mean = sum(values) / len(values)
                squares += sum((value - mean) * (value - mean) for value in values)
                freedom += len(values) - 1
        return squares / freedom if freedom else 0.0

    @cached_property
    def _repeated(self) -> list[tuple[tuple[float, ...], ...]]:
        return [samples for samples in self.store.samples.values() if len(samples) > 1]

    @cached_property
    def _failures(self) -> Counter[int]:
        log, failures = self.log, Counter(self.log.design[~self.worked].tolist())
        if retried := [each.evaluation for each in log.discarded_attempts if each.is_designs_fault]:
            design_of = dict(zip(log.evaluation.tolist(), log.design.tolist(), strict=True))
            failures.update(design_of[evaluation] for evaluation in retried if evaluation in design_of)
        return failures

    def _failures_of(self, designs: Indices) -> Indices:
        return np.array([self._failures[design] for design in designs.tolist()], dtype=np.int64)

    def _set_aside_sentinels(self) -> list[str]:
        notes, worked = {}, self.worked.copy()
        for k, (name, _) in enumerate(self.definition.criteria):
            column = self.signed[:, k]
            for signed in sentinels(column[worked], self.goals.bounds[:, k]).tolist():
                self.worked &= column != signed
                value = signed * self.goals.signs[k]
                notes[name, value] = (
                    f"{name} was exactly {value:g} in {np.sum(column == signed)} evaluations, far from its other "
                    "values. That was taken to mark a failure, and those samples are left out of the front's values. "
                    "If it is a real value, declare bounds that include it."
                )
        return list(notes.values())

    def _beyond_bounds(self) -> list[str]:
        (low, high), signed = self.goals.bounds, self.signed[self.worked]
        counts = dict(
            zip(
                (name for name, _ in self.definition.criteria),
                ((signed < low) | (signed > high)).sum(axis=0),
                strict=True,
            )
        )
        return [
            f"{name} was outside its bounds in {count} evaluations. Check them."
            for name, count in counts.items()
            if count
        ]
