"""Plain data about single evaluations and workers, which the master writes and the analysis reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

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
