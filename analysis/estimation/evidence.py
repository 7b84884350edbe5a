"""A run's log, sorted into what the estimates need: samples, failures, fresh samples and signs of noise."""

from functools import cached_property

import numpy as np

from frontrace.algorithms.models.failures import MOST_DESIGNS, excess, unreliable_groups
from frontrace.algorithms.samples.recorded import RecordedSamples
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.log import Log
from frontrace.problems.definition import Definition


class Evidence(RecordedSamples):
    """What the front and the explanations of a run go by."""

    def __init__(self, definition: Definition, log: Log) -> None:
        super().__init__(definition, log.design, log.outputs, np.array(log.purpose) == "initial")
        self.log = log
        own = log.history.complete()
        design_of = dict(zip(own.evaluation.tolist(), own.design.tolist(), strict=True))
        retried = [each.evaluation for each in log.discarded_attempts if each.is_designs_fault]
        self.store.retries.update(design_of[evaluation] for evaluation in retried if evaluation in design_of)
        self.notes = self.notes_on(log) + self._added_late()
        if log.parts is not None:  # A sweep that held a marker has become a failure, and no longer shows it.
            self.notes = list(dict.fromkeys([*self.unjoined.marker_notes, *self.notes]))
        self.row_of: dict[int, int] = {}
        """Each design's first row that has a value."""
        for row in np.flatnonzero(self.worked).tolist():
            self.row_of.setdefault(int(log.design[row]), row)
        for design in log.ruled_out:
            self.row_of.pop(design, None)

    @cached_property
    def unjoined(self) -> RecordedSamples:
        """The history's rows, screened one by one."""
        history = self.log.history
        return RecordedSamples(self.definition, history.design, history.outputs, given=np.ones(len(history), bool))

    def fresh_samples(self) -> dict[int, list[int]]:
        """The rows of each finalist's samples since the search last took a step."""
        log = self.log
        purposes = np.array(log.purpose)
        last_step = log.evaluation[~np.isin(purposes, ["confirm", "initial"])].max(initial=-1)
        is_fresh = (purposes == "confirm") & (log.evaluation > last_step) & (log.deviations != "outside")
        fresh: dict[int, list[int]] = {}
        for row in np.flatnonzero(self.worked & is_fresh).tolist():
            fresh.setdefault(int(log.design[row]), []).append(row)
        return fresh

    def added(self) -> list[int]:
        """The designs of the results that were given after the search had begun."""
        given = np.array(self.log.purpose) == "initial"
        designs = self.log.design[given & (np.cumsum(~given) > 0)]
        return [design for design in designs.tolist() if design in self.row_of]

    def coded(self, designs: Indices) -> Matrix:
        return self.log.read_coded(np.array([self.row_of[design] for design in designs.tolist()], dtype=np.int64))

    def failure_rates(self, designs: Indices) -> Vector | None:
        """The share of each design's runs that failed, retried ones included; None if no design's has."""
        failed = self.store.lapses(designs)
        return failed / (failed + self.store.counts(designs)) if self.store.failures or self.store.retries else None

    def unreliable(self, designs: Indices) -> Mask:
        """The designs that are like those which often fail."""
        store, space = self.store, self.definition.space()
        if not store.lapses(self.row_of).any():
            return np.zeros(len(designs), dtype=bool)
        known, rows = (each[-2 * MOST_DESIGNS :] for each in np.unique(self.log.design, return_index=True))
        x, failed, worked = space.encode(self.log.read_coded(rows)), store.lapses(known), store.counts(known)
        groups = tuple(unreliable_groups(space, x, failed, worked.astype(float)))
        return excess(groups, space.encode(self.coded(designs))) > 0

    def repeat_variance(self, k: int, low: float, high: float, unit: float) -> float:
        """The pooled variance of an output among the repeats of designs whose middle sample lies in this range."""
        repeated = (sorted(each[k] for each in samples) for samples in self.store.samples.values() if len(samples) > 1)
        alike = [each for each in repeated if each[(len(each) - 1) // 2] <= high and each[len(each) // 2] >= low]
        squares = sum(len(each) * np.var(np.divide(each, unit)) for each in alike)
        return float(squares / max(sum(len(each) - 1 for each in alike), 1))

    def _added_late(self) -> list[str]:
        log = self.log
        confirming = min((min(rows) for rows in self.fresh_samples().values()), default=len(log))
        count = log.purpose[confirming:].count("initial")
        return [f"The front leaves out the results added since its confirmation began ({count})."] if count else []
