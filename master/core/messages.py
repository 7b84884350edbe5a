"""All that goes into the scheduler and comes out of it. Times are seconds on the run's own clock."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from frontrace.common.records import Attachments, Curve, DiscardedAttempt, NodeFault, Outcome, Request, WorkerSession

StopReason = Literal["budget", "time_limit", "converged", "exhausted", "interrupted", "cancelled", "callback", "failed"]
PLANNED_ENDS = ("budget", "time_limit", "converged")
"""The reasons that the search sees coming, and so leaves room before to confirm its front."""


class Task(NamedTuple):
    """One attempt at an evaluation."""

    attempt: int
    request: Request
    last_step: int | None = None
    """After which it is to stop, if that is known beforehand. The worker then needs no decision."""


class Done(NamedTuple):
    """The outcome of one attempt, and when it ran."""

    attempt: int
    outcome: Outcome
    start: float
    end: float
    attachments: Attachments | None = None
    curve: Curve = ()


class Row(NamedTuple):
    """A finished evaluation, as it is stored."""

    evaluation: int
    request: Request
    outcome: Outcome
    attempts: int = 0
    worker: int = -1
    """The defaults are those of a result that the user gave."""
    start: float = 0.0
    end: float = 0.0
    asks: int = 0
    """How often the search had been asked for a sample when this came in. With `horizon`, all that a replay
    needs to repeat the run's calls in their order."""
    horizon: int = 0
    background: int = 0
    """A `Background`: whether the models were in another process, and had just come back from it."""
    cost: float = 1.0
    """As a share of a full evaluation."""
    stopped_after: int | None = None
    """Its last step, if it was stopped early. The outcome is then that step's."""
    curve: Curve = ()


class Pending(NamedTuple):
    """An evaluation that the user is running, and whose result may come after a restart. Fields as in Row."""

    evaluation: int
    request: Request
    worker: int
    start: float
    asks: int
    horizon: int
    curve: Curve = ()
    extras: str = ""
    """The further outputs of its latest step."""


# Events


class Joined(NamedTuple):
    """A worker is ready for work."""

    worker: int
    slowdown: float = 1.0
    host: str = ""
    node: str = ""
    """Its node's id, where a host may have several."""


class Finished(NamedTuple):
    """A worker's answer to its oldest Evaluate. Tasks that it leaves out were not begun."""

    worker: int
    results: Sequence[Done]
    memory: int = 0
    """The bytes that its process now holds."""


class Step(NamedTuple):
    """What a running attempt has reported so far. It gets a decision, from `Scheduler.should_stop`."""

    worker: int
    attempt: int
    curve: Curve
    judged: int
    """How many of these steps have had their decision."""


class Lost(NamedTuple):
    """A worker is gone, and will not answer its calls."""

    worker: int
    cause: str
    crashed: bool
    """Whether its process died alone, as an objective can cause, rather than with its machine."""
    shortage: bool = False
    """Whether it was killed because its node was short of memory."""


class Tick(NamedTuple):
    """Time has passed, and all events up to now have been given. Only this hands out work."""

    last_round: float = 0.0
    """The seconds that the master took over the Tick before, if that handed out work and was timed."""
    starting: frozenset[str] = frozenset()
    """The nodes on which a worker is on its way."""
    suitable: frozenset[str] = frozenset()
    """A cluster's nodes on which the run may be given one."""


class Stop(NamedTuple):
    """End the run now, as after Ctrl-C."""

    reason: StopReason


class Drain(NamedTuple):
    """The run must have stopped by this time. It replaces an earlier Drain."""

    until: float
    finish_only: bool
    """Whether a signal has come. Then no work starts, and a failure may be the signal's doing."""
    grace: float = 0.0
    """How much longer an evaluation that was expected to end in time may take."""


Event = Joined | Finished | Lost | Tick | Stop | Drain


# Commands


class Evaluate(NamedTuple):
    """Send these tasks to a worker, in one call."""

    worker: int
    tasks: Sequence[Task]


class Kill(NamedTuple):
    """End this worker's process, and have a new one join in its place."""

    worker: int


class Attach(NamedTuple):
    """Store these with an evaluation's row. With no evaluation, they are a discarded attempt's: drop its folder."""

    evaluation: int | None
    attachments: Attachments


Record = Row | DiscardedAttempt | WorkerSession | Attach
"""Store this."""


class Remember(NamedTuple):
    """Store what the nodes cannot run, in place of what was known."""

    faults: list[NodeFault]


class Notice(NamedTuple):
    """Tell the user."""

    text: str


class Finish(NamedTuple):
    """The run is over."""

    reason: StopReason


Command = Evaluate | Kill | Record | Remember | Notice | Finish
