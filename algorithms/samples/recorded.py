"""Samples that were recorded earlier, entered in a store as a search enters them, and so screened alike."""

import math
from dataclasses import replace

import numpy as np

from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Mask, Matrix
from frontrace.common.records import Failure, Log
from frontrace.problems.problem import Definition


class RecordedSamples:
    """From rows in the order in which they came, in the user's directions, and with NaN for a failure."""

    def __init__(self, definition: Definition, designs: Indices, outputs: Matrix, given: Mask) -> None:
        """Rows that are `given` prove nothing about noise."""
        self.definition, self.goals = definition, definition.goals()
        self.signed = outputs * self.goals.signs
        """So that all are minimised."""
        self.store = SampleStore(self.goals)
        for design, row, is_given in zip(designs.tolist(), self.signed.tolist(), given.tolist(), strict=True):
            self.store.add(design, tuple(row) if math.isfinite(row[0]) else None, given=is_given)
        self.marked: Mask = np.zeros(len(designs), dtype=bool)
        for k, value in self.store.screen.markers:
            self.marked |= self.signed[:, k] == value
        self.worked: Mask = np.isfinite(self.signed[:, 0]) & ~self.marked

    @property
    def marker_notes(self) -> list[str]:
        """What the user is told of the values that were taken for failures."""
        notes = (
            f"{self.definition.criteria[k][0]} was exactly {value * self.goals.signs[k]:g} in "
            f"{np.sum(self.signed[:, k] == value)} evaluations, far from its other values. That was taken to mark a "
            "failure, and those samples are left out of the front's values. If it is a real value, declare bounds that "
            "include it."
            for k, value in sorted(self.store.screen.markers)
        )
        return list(dict.fromkeys(notes))


def screened_together(definition: Definition, *logs: Log) -> list[Log]:
    """The logs with their markers turned into failures. A later one knows the markers that the earlier ones showed."""
    outputs = np.vstack([log.outputs for log in logs])
    rows, screened = np.arange(len(outputs)), []
    marked = RecordedSamples(definition, rows, outputs, given=rows >= 0).marked
    for log, own in zip(logs, np.split(marked, np.cumsum([len(log) for log in logs])), strict=False):
        failures = log.failures | {
            row: Failure("undefined", f"it returned {log.outputs[row].tolist()}, which was taken to mark a failure")
            for row in np.flatnonzero(own).tolist()
        }
        screened.append(replace(log, outputs=np.where(own[:, None], np.nan, log.outputs), failures=failures))
    return screened
