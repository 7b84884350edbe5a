"""Whether a worker was well when it failed. Its failures are held until that is known, and then go to `opinions.py`.

A worker that goes on to succeed was well. One that keeps failing, or has nothing else to do, gets a control.
"""

import math
from dataclasses import dataclass, field

from frontrace.common.records import Failure
from frontrace.master.core.node_faults import symptom_of
from frontrace.master.core.opinions import SecondOpinions, Suspect, Verdict
from frontrace.master.core.transitions import Finding, Health, next_health

_FEWEST_STRIKES, _MOST_STRIKES, _NEEDLESS_CONTROLS = 3, 20, 0.01
"""A control follows so many failures in a row that the designs alone would cause them only this often."""
_LONGEST_PAUSE = 60.0
_OUTAGE_SECONDS, _OUTAGE_EVALUATIONS = (30.0, 3600.0), 20
"""By default an outage may last as long as this many evaluations, within these bounds."""


@dataclass(eq=False, slots=True)
class Doubt:
    """What counts against a worker since its last success."""

    first: Failure
    since: float
    health: Health = Health.WELL
    strikes: int = 0
    suspects: list[Suspect] = field(default_factory=list)
    failed_controls: int = 0
    last_failed: float = -math.inf
    next_control: float = 0.0

    @property
    def is_set_aside(self) -> bool:
        return self.health is Health.SET_ASIDE


class Blame:
    """Takes each worker that fails through the states of health in `transitions.py`."""

    def __init__(self, opinions: SecondOpinions, outage_limit: float | None) -> None:
        self.doubts: dict[int, Doubt] = {}
        """By worker, for those that are not well."""
        self.last_success = -math.inf
        self._opinions, self._outage_limit = opinions, outage_limit
        self._while_well = 0
        """How many attempts have failed on workers that were well."""
        self._failed_controls: dict[str, float] = {}
        """When a control last failed in each way."""

    def failed(self, suspect: Suspect, now: float, *, will_be_retried: bool) -> list[Verdict]:
        """It is held, unless what to do next does not depend on its worker's health."""
        if suspect.failure.shortage and not suspect.fresh and suspect.failure.kind != "crash":
            suspect.worker.process.is_worn = True
            return [self._opinions.advance(suspect, Finding.WORN_PROCESS)]
        doubt = self.strike(suspect.worker.id, suspect.failure, now)
        doubt.strikes -= suspect.evaluation.errors > 0  # A retry is expected to fail.
        if self._opinions.blames_node(suspect):
            return [self._opinions.advance(suspect, Finding.EXCUSED)]
        if will_be_retried:
            return [self._opinions.advance(suspect, Finding.DEATH)]
        doubt.suspects.append(suspect)
        return []

    def strike(self, worker: int, failure: Failure, now: float, finding: Finding = Finding.FAILURE) -> Doubt:
        doubt = self.doubts.setdefault(worker, Doubt(failure, now))
        doubt.health = next_health(doubt.health, finding)
        doubt.strikes += 1
        return doubt

    def needs_control(self, doubt: Doubt, successes: int) -> bool:
        chance = (self._while_well + 1) / (self._while_well + successes + 10)
        strikes = min(max(math.log(_NEEDLESS_CONTROLS, chance), _FEWEST_STRIKES), _MOST_STRIKES)
        return doubt.health is not Health.DOUBTED or doubt.strikes >= strikes

    def is_familiar(self, failure: Failure) -> bool:
        """Whether designs are known to fail in this way, and no machine has."""
        by_machines = failure.shortage or symptom_of(failure) in self._failed_controls
        return self._opinions.is_known(failure) and not by_machines

    def succeeded(self, worker: int) -> list[Verdict]:
        verdicts = self.judge(worker)
        del self.doubts[worker]
        return verdicts

    def control_failed(self, worker: int, failure: Failure, now: float, longest: float) -> list[Verdict]:
        doubt = self.strike(worker, failure, now, Finding.FAILED_CONTROL)
        doubt.failed_controls += 1
        doubt.last_failed = self._failed_controls[symptom_of(failure)] = now
        if doubt.is_set_aside:
            pause = 2.0 ** min(doubt.failed_controls - 2, 10)
            doubt.next_control = now + min(pause, _LONGEST_PAUSE, self.outage_limit(longest) / 4)
        # The first may have spoilt the process for the others. It waits to see whether a new process works.
        return self.release(worker, Finding.EXCUSED, kept=0 if doubt.is_set_aside else 1)

    def judge(self, worker: int) -> list[Verdict]:
        """The worker is well now, but need not have been then."""
        doubt, verdicts = self.doubts[worker], []
        suspects, doubt.suspects = doubt.suspects, []
        for suspect in suspects:
            failure = suspect.failure
            coincided = (
                doubt.health is not Health.DOUBTED
                or self._failed_controls.get(symptom_of(failure), -math.inf) >= suspect.done.start
                or (failure.kind == "crash" and failure.shortage)  # Any program may have used up the node's memory.
            )
            self._while_well += not coincided
            verdicts += self._opinions.judge(suspect, coincided=coincided)
        return verdicts

    def release(self, worker: int, finding: Finding, kept: int = 0) -> list[Verdict]:
        """Let a worker's failures go with this finding, though its health is not known."""
        doubt = self.doubts[worker]
        released, doubt.suspects = doubt.suspects[kept:], doubt.suspects[:kept]
        return [self._opinions.advance(suspect, finding) for suspect in released]

    def outage_limit(self, longest: float) -> float:
        least, most = _OUTAGE_SECONDS
        return self._outage_limit or min(max(_OUTAGE_EVALUATIONS * longest, least), most)

    def has_outlasted(self, doubt: Doubt, longest: float) -> bool:
        """Whether this worker has gone on failing for the whole limit, with no success on any other."""
        lasted = doubt.last_failed - max(doubt.since, self.last_success)
        return doubt.is_set_aside and lasted >= self.outage_limit(longest)
