"""A run's evaluations as arrays, which is how the analysis reads them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.records import FULL, NOT_KEPT, Correction, DiscardedAttempt, Failure, Purpose, WorkerSession

_ARRAYS = ("evaluation", "outputs", "attempts", "worker", "start", "end", "cost", "stopped_after")


@dataclass(frozen=True, eq=False)
class Log:
    """Evaluations in the order of finishing, with an array per field.

    A run's log has only those that ran at the last level and were not stopped, so no reported value can rest on
    any other. With scenarios it has a row for each sweep that ran them all, or failed. Its `history` has them all.
    """

    evaluation: Indices
    """Numbered in the order of being asked for."""
    requests: Mapping[str, NDArray[Any]]
    """By name, each field of the Request but `packed`, for which there is `coded`."""
    outputs: Matrix
    """In the user's directions; NaN where the evaluation failed."""
    failures: dict[int, Failure]
    """By row."""
    attempts: Indices
    worker: Indices
    start: Vector
    end: Vector
    cost: Vector
    """As a share of a full evaluation."""
    stopped_after: Indices
    """Its last step if it was stopped early, and else 0."""
    read_coded: Callable[[Indices], Matrix]
    """Fetches some rows' designs, which stay on disk until wanted when there are hundreds of variables."""
    worker_sessions: tuple[WorkerSession, ...] = ()
    discarded_attempts: tuple[DiscardedAttempt, ...] = ()
    ruled_out: tuple[int, ...] = ()
    """The designs that were given, and break a rule, a bound or a step by more than rounding."""
    extras: dict[int, dict[str, Any]] = field(default_factory=dict)
    """The further outputs, by evaluation."""
    corrections: tuple[Correction, ...] = ()
    is_told: bool = False
    """Whether it is a study's, whose times are real though it has no backend."""
    notes: tuple[str, ...] = ()
    """What the user was told of the warm start, of each resume and of what a node cannot run."""
    curves: dict[int, Matrix] = field(default_factory=dict)
    """By evaluation, a row of outputs for each step."""
    part_of: "Log | None" = None
    parts: Indices | None = None
    """If its rows are sweeps: the history's row for each scenario of each, or -1 if it failed before that one."""

    def __len__(self) -> int:
        return len(self.evaluation)

    @property
    def history(self) -> "Log":
        """Every evaluation, whatever its level and wherever it stopped."""
        return self if self.part_of is None else self.part_of

    @property
    def worked(self) -> Mask:
        return np.asarray(~np.isnan(self.outputs[:, 0]))

    @property
    def is_complete(self) -> Mask:
        return np.asarray((self.level == FULL) & (self.stopped_after == 0))

    def complete(self) -> "Log":
        """The evaluations that ran at the last level and were not stopped."""
        rows = np.flatnonzero(self.is_complete)
        return self if len(rows) == len(self) else self.take(rows)

    def take(self, rows: Indices) -> "Log":
        """Some rows of a history."""
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in _ARRAYS},
            requests={name: column[rows] for name, column in self.requests.items()},
            failures={new: self.failures[old] for new, old in enumerate(rows.tolist()) if old in self.failures},
            read_coded=partial(_read_among, self.read_coded, rows),
            part_of=self,
        )

    @property
    def spent(self) -> Vector:
        """How much of the budget had been spent when each row came in."""
        history = self.history
        spent = np.cumsum(history.cost * (history.worker >= 0))
        if self.parts is not None:
            return np.asarray(spent[self.parts.max(axis=1)])
        return spent if history is self else spent[history.is_complete]

    @property
    def in_scenarios(self) -> Matrix:
        """The outputs by sweep and scenario; NaN where the sweep failed."""
        return np.where(np.isnan(self.outputs[:, None]), np.nan, self.history.outputs[self.parts])

    @property
    def scenario(self) -> Indices:
        return self.requests["scenario"]

    @property
    def level(self) -> Indices:
        return self.requests["level"]

    @property
    def design(self) -> Indices:
        return self.requests["design"]

    @property
    def seed(self) -> Indices:
        return self.requests["seed"]

    @cached_property
    def purpose(self) -> list[Purpose]:
        return list(self.requests["purpose"])

    @cached_property
    def deviations(self) -> NDArray[np.str_]:
        """Of each row: "outside" if it is ruled out, "rounding" if its values are a little off its design's, or ""."""
        rounded = np.where(self.requests["used"].astype(bool), "rounding", "")
        return np.where(np.isin(self.design, self.ruled_out), "outside", rounded)

    @property
    def machines_faults(self) -> list[DiscardedAttempt]:
        """The excused attempts of evaluations that never failed through their design."""
        blamed = {each.evaluation for each in self.discarded_attempts if each.is_designs_fault}
        blamed.update(self.evaluation[list(self.failures)].tolist())
        return [each for each in self.discarded_attempts if each.excused and each.evaluation not in blamed]

    @cached_property
    def dropped_outputs(self) -> dict[str, str]:
        """By name, why a further output was not always stored."""
        values = (pair for further in self.extras.values() for pair in further.items())
        return {
            name: each[len(NOT_KEPT) : -1] for name, each in values if type(each) is str and each.startswith(NOT_KEPT)
        }

    @cached_property
    def coded(self) -> Matrix:
        return self.read_coded(np.arange(len(self)))


def _read_among(read_coded: Callable[[Indices], Matrix], among: Indices, rows: Indices) -> Matrix:
    return read_coded(among[rows])
