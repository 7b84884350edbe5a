"""Samples that were recorded earlier, entered in a store as a search enters them, and so screened alike."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from frontrace.algorithms.samples.screening import shared_outliers
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.log import Log
from frontrace.common.records import Failure
from frontrace.problems.definition import Definition


class RecordedSamples:
    """From rows in the order in which they came, in the user's directions, and with NaN for a failure."""

    def __init__(self, definition: Definition, designs: Indices, outputs: Matrix, given: Mask) -> None:
        """Rows that are `given` prove nothing about noise."""
        self.definition, self.goals, self._designs = definition, definition.goals(), designs
        self.signed = outputs * self.goals.signs
        """So that all are minimised."""
        self.store = SampleStore(self.goals)
        rows = zip(*self.signed.T.tolist(), strict=True)
        for design, row, is_given in zip(designs.tolist(), rows, given.tolist(), strict=True):
            self.store.add(design, row if math.isfinite(row[0]) else None, given=is_given)
        self.marked: Mask = np.zeros(len(designs), dtype=bool)
        for k, value in self.store.screen.markers:
            self.marked |= self.signed[:, k] == value
        self.worked: Mask = np.isfinite(self.signed[:, 0]) & ~self.marked
        self.refuted: Mask = np.zeros(len(designs), dtype=bool)
        """The rows of a warm start that reruns have shown to be of another problem."""
        if self.store.warm_start.refuted is not None:
            self.refuted = self.worked & np.logical_and.accumulate(given)
            self.worked &= ~self.refuted

    @property
    def marker_notes(self) -> list[str]:
        """What the user is told of the values that were taken for failures, or perhaps should be."""
        notes = []
        for k, value in sorted(self.store.screen.markers):
            name, count = self.definition.criteria[k][0], np.sum(self.signed[:, k] == value)
            found = f"{name} was exactly {value * self.goals.signs[k]:g} in {count} evaluations"
            if (k, value) not in self.goals.markers:
                notes.append(
                    f"{found}, far from its other values. That was taken to mark a failure, and those samples are "
                    "left out of the front's values. If it is a real value, declare bounds that include it."
                )
            elif count:
                notes.append(f"{found}, which count as failed, as failure_values says.")
        for k, (name, _) in enumerate(self.definition.criteria):
            values, bounds = self.signed[self.worked, k], self.goals.bounds[:, k]
            for value in shared_outliers(values, self._designs[self.worked]):
                if name not in self.definition.variables and value not in bounds:
                    shown = value * self.goals.signs[k] + 0.0
                    notes.append(
                        f"{name} is exactly {shown:g} in {np.sum(values == value)} evaluations, far from its other "
                        f"values. If that means a failure, say so with failure_values={{{name!r}: {shown:.15g}}}."
                    )
        return list(dict.fromkeys(notes))

    def notes_on(self, log: Log) -> list[str]:
        """What the user is told of these samples, whose log this is."""
        column, notes = self.definition.column("deviation"), self.marker_notes + self._beyond_bounds()
        if (disagree := self.store.warm_start.refuted) is not None:
            names = dict.fromkeys(name for name, _ in compress(self.definition.criteria, disagree))
            notes.append(
                f"Designs of the warm start were run again, and gave other values of {', '.join(names)}. So its "
                f"{self.refuted.sum()} results only guided the search, and none of them is reported."
            )
        elif self.store.warm_start.is_in_doubt(self.store.noisy):
            notes.append(
                "A design of the warm start was run again, and gave other values. Unless that is noise, the given "
                "results on the front are wrong. Resume with a few more evaluations to find out."
            )
        if count := np.sum(log.deviations == "outside"):
            notes.append(
                f"The front leaves out the results that break a rule, a bound or a step by more than rounding: {count} "
                f"of the evaluations, whose `{column}` is 'outside'. To allow for more, set rounding=."
            )
        if count := np.sum(log.deviations == "rounding"):
            notes.append(
                "Values that are off by no more than rounding are kept as given, and count as the design that was "
                f"meant: {count} of the evaluations, whose `{column}` is 'rounding'."
            )
        return notes

    def _beyond_bounds(self) -> list[str]:
        (low, high), signed = self.goals.bounds, self.signed[self.worked]
        beyond = ((signed < low) | (signed > high)).sum(axis=0)
        counts = {name: count for (name, _), count in zip(self.definition.criteria, beyond, strict=True) if count}
        return [f"{name} was outside its bounds in {count} evaluations. Check them." for name, count in counts.items()]


def marked_rows(definition: Definition, outputs: Matrix) -> Mask:
    """The rows that hold a marker of failure."""
    rows = np.arange(len(outputs))
    return RecordedSamples(definition, rows, outputs, given=rows >= 0).marked


def refuted_evaluations(definition: Definition, log: Log) -> Indices:
    """The numbers of a warm start's rows, if reruns have shown that they are of another problem."""
    given = np.array(log.purpose) == "initial"
    rows = RecordedSamples(definition, log.design, log.outputs, given).refuted if given.any() else given
    return log.evaluation[rows] if log.parts is None else log.history.evaluation[log.parts[rows].ravel()]


def marked_failure(outputs: Vector) -> Failure:
    return Failure("undefined", f"it returned {outputs.tolist()}, which was taken to mark a failure")


def screened_together(definition: Definition, *logs: Log) -> list[Log]:
    """The logs with their markers turned into failures. A later one knows the markers that the earlier ones showed."""
    marked, screened = marked_rows(definition, np.vstack([log.outputs for log in logs])), []
    for log, own in zip(logs, np.split(marked, np.cumsum([len(log) for log in logs])), strict=False):
        failures = log.failures | {row: marked_failure(log.outputs[row]) for row in np.flatnonzero(own).tolist()}
        screened.append(replace(log, outputs=np.where(own[:, None], np.nan, log.outputs), failures=failures))
    return screened
