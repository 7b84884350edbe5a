"""Plain data about a run, which the master writes and the analysis reads."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from frontrace.common.arrays import Indices, Mask, Matrix, Vector

Purpose = Literal["search", "resample", "confirm", "initial"]
"""Why a sample was taken: a design's first, a repeat during the search, a fresh one of the front, or
given by the user (which spends no budget)."""

UNNUMBERED = FULL = NO_SCENARIO = -1


class Request(NamedTuple):
    """What an evaluation is asked to do. It travels whole from the search to the worker, the database and the Log.

    A new field needs a default here, and a column of its name in the database's schema.
    """

    design: int
    """Equal designs have one number. One that the user gives is UNNUMBERED until the search has seen it."""
    packed: bytes
    """The coded design, as little-endian doubles."""
    purpose: Purpose
    seed: int = 0
    """The master draws it when the evaluation is paid for."""
    level: int = FULL
    """The position of one of the problem's cheaper levels, or FULL."""
    scenario: int = NO_SCENARIO
    """The position of one of the problem's scenarios, or NO_SCENARIO."""
    used: bytes | None = None
    """The coded values that a user reported, if they differ from `packed` by rounding. The search never sees them."""
    sweep: int = 0
    """With scenarios, a design's evaluations that share this number make up one sample of it."""

    @property
    def as_used(self) -> bytes:
        return self.used or self.packed


Outputs = tuple[float, ...]
"""A finite value for each objective and then each constraint."""
Curve = Sequence[Outputs]
"""What an evaluation has reported after each of its steps. As it is recorded, a step that had no value is NaN."""


@dataclass(frozen=True, slots=True)
class Failure:
    """An evaluation that gave no value."""

    kind: Literal["exception", "undefined", "malformed", "timeout", "crash"]
    """ "undefined" is None, NaN or an infinity; "malformed" is any other unusable return."""
    message: str
    details: str = ""
    """The user's own traceback, or the end of a program's standard error."""
    shortage: bool = False
    """Whether memory or file descriptors ran out, which earlier work or another program may have used up."""

    @property
    def in_full(self) -> str:
        return (self.details if self.message in self.details else f"{self.message}\n{self.details}").rstrip()


Outcome = Outputs | Failure


class Given(NamedTuple):
    """A row that the user gave: a result, or with no outcome a design to evaluate."""

    request: Request
    outcome: Outcome | None = None
    extras: str = ""
    """Its further outputs, as a JSON object."""
    curve: Curve = ()
    """The steps that a study's trial has reported."""


Keep = Literal["failed", "front", "all"]
"""Whose working folders stay: those of failed evaluations, also those of the front's designs, or all."""

BROKEN_BY = "_broken_by"
"""After the name of a limited array, the further output that says which of its elements broke the limit."""


NOT_KEPT = "[not kept: "
"""Starts the text that stands for a further output which cannot be stored."""


class Attachments(NamedTuple):
    """What an attempt leaves beside its outcome."""

    extras: str = ""
    """Its further outputs, as a JSON object."""
    log: str = ""
    """What it printed and warned."""
    folder: str = ""
    """The name of its working folder, if that stays."""
    archive: bytes = b""
    """That folder as a zip file, from a worker that cannot reach the run's."""


@dataclass(frozen=True)
class WorkerSession:
    """A stretch of time for which a worker was available."""

    worker: int
    slowdown: float
    host: str
    joined: float
    left: float | None = None


@dataclass(frozen=True)
class DiscardedAttempt:
    """An attempt that used a worker and is not in the log: it was retried, lost or overtaken."""

    evaluation: int
    worker: int
    start: float
    end: float
    cause: str
    excused: bool = False
    """Whether its failure was found to be that of its worker, its node or the whole run."""

    @property
    def is_retried(self) -> bool:
        """False if another copy finished first, if it only tested a worker, or if the run ended."""
        return self.cause not in ("overtaken", "stopped") and self.evaluation >= 0

    @property
    def is_designs_fault(self) -> bool:
        """Whether the objective itself failed, and not its worker."""
        return self.is_retried and not self.excused and not self.cause.startswith("the worker")


@dataclass(frozen=True)
class NodeFault:
    """A way in which one node fails on designs that another can run."""

    node: str
    symptom: str
    host: str
    cause: str
    """The first such failure's message."""
    examples: tuple[tuple[float, ...], ...] = ()
    """The level, scenario and coded design of the latest."""

    @property
    def note(self) -> str:
        return f"Node {self.host} cannot run some designs, so they go to other nodes: {self.cause}"


@dataclass(frozen=True)
class Correction:
    """A study's result as it was before the user corrected or withdrew it."""

    evaluation: int
    time: str
    reason: str
    outcome: Outcome
    packed: bytes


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


Basis = Literal["exact", "confirmed", "modelled", "unconfirmed", "predicted"]
"""What a front's values are: noise-free; from fresh samples; a model's estimates of designs that were evaluated;
from the samples that selected the designs (and so probably too good); or predictions of designs that were not."""

Forecasts = dict[int, list[float] | list[list[float]]]
"""By design, what the algorithm believed of its finalists before any fresh sample, all minimised. Either the
objectives, or from an algorithm with a model rows of all outputs: estimate, standard error, noise sd and skew."""


@dataclass(frozen=True)
class ModelCheck:
    """How well the model of one of a table's columns predicts rows that it was not fitted to."""

    output: str
    rmse: float
    """In the column's units."""
    r2: float
    """1 is perfect, and 0 is no better than the column's mean."""
    coverage: float
    """The share of those rows that lie within their 95% intervals, noise included."""
    noise: float
    """The fitted standard deviation between repeats of one design."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """The designs that a run reports, with outputs in the user's directions."""

    basis: Basis
    coded: Matrix
    value: Matrix
    low: Matrix
    high: Matrix
    """With `low`, the 95% interval; NaN where the samples support none."""
    samples: Indices
    feasible: Mask
    """The front; the others are the designs that came nearest to meeting the constraints."""
    notes: tuple[str, ...] = ()
    far_from_data: Mask | None = None
    """For predictions: the designs that are unlike any row of the table."""
    models: tuple[ModelCheck, ...] = ()
    feasible_chance: Vector | None = None
    """Where a constraint is noisy: the probability that each design meets them all."""
    failure_rate: Vector | None = None
    """If any design has failed: the share of each one's runs that did."""
    in_scenarios: Matrix | None = None
    """The values, the low ends and the high ends, each by design, scenario and output."""
    measured: Mask | None = None
    """For a table: the designs that are its own rows, with their values as measured."""
    next_experiments: Matrix | None = None
    """For a table: the coded designs that are most worth trying, the best first."""
