"""Whose fault a failure is: the design's, its worker's or the whole run's. Only the first spends budget.

A failure is held until there is evidence. A worker that goes on to succeed was well, so the design is at fault.
One that keeps failing, or has nothing else to do, gets a control: an evaluation that has succeeded before.
If that fails too, the worker is replaced; and if its replacement fails, it is set aside and tried again later.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from frontrace.common.records import Failure
from frontrace.master.core.messages import Done
from frontrace.master.core.run_state import Evaluation

_FEWEST_STRIKES, _MOST_STRIKES, _NEEDLESS_CONTROLS = 3, 20, 0.01
"""A control follows so many failures in a row that the designs alone would cause them only this often."""
_FAMILIAR, _MOST_REPRODUCED = 2, 8
"""A failure is run again with its seed until two like it were the designs' fault, or eight in all have repeated."""
_MOST_EXCUSES = 3
"""An evaluation that fails more often than this just before a worker does is taken to be the cause."""
_LONGEST_PAUSE = 60.0
_OUTAGE_SECONDS, _OUTAGE_EVALUATIONS = (30.0, 3600.0), 20
"""By default an outage may last as long as this many evaluations, within these bounds."""


class Suspect(NamedTuple):
    """A failed attempt that waits for its verdict."""

    evaluation: Evaluation
    done: Done
    failure: Failure
    worker: int
    seed: int


Verdict = tuple[Suspect, bool]
"""With whether the design is at fault."""


@dataclass(eq=False, slots=True)
class Doubt:
    """What counts against a worker since its last success. It outlives the worker's process."""

    first: Failure
    since: float
    strikes: int = 0
    suspects: list[Suspect] = field(default_factory=list)
    failed_controls: int = 0
    last_failed: float = -math.inf
    next_control: float = 0.0

    @property
    def is_set_aside(self) -> bool:
        return self.failed_controls > 1


class Blame:
    """Gathers the evidence, and gives the verdicts."""

    def __init__(self, outage_limit: float | None) -> None:
        self.doubts: dict[int, Doubt] = {}
        """By worker."""
        self.last_success = -math.inf
        self._outage_limit = outage_limit
        self._charged: Counter[str] = Counter()
        self._reproduced = 0
        self._failed_controls: dict[str, float] = {}
        """When a control last failed in each way."""

    def strike(self, worker: int, failure: Failure, now: float) -> Doubt:
        doubt = self.doubts.setdefault(worker, Doubt(failure, now))
        doubt.strikes += 1
        return doubt

    def needs_control(self, doubt: Doubt, successes: int) -> bool:
        chance = (self._charged.total() + 1) / (self._charged.total() + successes + 10)
        strikes = min(max(math.log(_NEEDLESS_CONTROLS, chance), _FEWEST_STRIKES), _MOST_STRIKES)
        return bool(doubt.failed_controls) or doubt.strikes >= strikes

    def is_familiar(self, failure: Failure) -> bool:
        """Whether designs are known to fail in this way, and no control has."""
        symptom = _symptom(failure)
        return self._charged[symptom] >= _FAMILIAR and symptom not in self._failed_controls

    def succeeded(self, worker: int) -> list[Verdict]:
        doubt = self.doubts.pop(worker)
        return [self._judge(suspect, sickened=bool(doubt.failed_controls)) for suspect in doubt.suspects]

    def control_failed(self, worker: int, failure: Failure, now: float, longest: float) -> list[Verdict]:
        doubt = self.strike(worker, failure, now)
        doubt.failed_controls += 1
        doubt.last_failed = self._failed_controls[_symptom(failure)] = now
        if doubt.is_set_aside:
            pause = 2.0 ** min(doubt.failed_controls - 2, 10)
            doubt.next_control = now + min(pause, _LONGEST_PAUSE, self.outage_limit(longest) / 4)
        # The first may have spoilt the process for the others. It waits to see whether a new process works.
        kept = 0 if doubt.is_set_aside else 1
        excused, doubt.suspects = doubt.suspects[kept:], doubt.suspects[:kept]
        return [(suspect, False) for suspect in excused]

    def without_evidence(self, worker: int, *, designs_fault: bool) -> list[Verdict]:
        doubt = self.doubts[worker]
        suspects, doubt.suspects = doubt.suspects, []
        if designs_fault:
            self._charged.update(_symptom(suspect.failure) for suspect in suspects)
        return [(suspect, designs_fault) for suspect in suspects]

    def outage_limit(self, longest: float) -> float:
        least, most = _OUTAGE_SECONDS
        return self._outage_limit or min(max(_OUTAGE_EVALUATIONS * longest, least), most)

    def has_outlasted(self, doubt: Doubt, longest: float) -> bool:
        """Whether this worker has gone on failing for the whole limit, with no success on any other."""
        lasted = doubt.last_failed - max(doubt.since, self.last_success)
        return doubt.is_set_aside and lasted >= self.outage_limit(longest)

    def _judge(self, suspect: Suspect, *, sickened: bool) -> Verdict:
        """The worker is well now, but need not have been then."""
        evaluation, failure = suspect.evaluation, suspect.failure
        symptom = _symptom(failure)
        coincided = sickened or self._failed_controls.get(symptom, -math.inf) >= suspect.done.start
        unheard_of = self._charged[symptom] < _FAMILIAR and self._reproduced < _MOST_REPRODUCED
        # A returned value is the objective's own answer, but an exception or a hang may be a passing fault.
        to_reproduce = unheard_of and not evaluation.excuses and failure.kind not in ("undefined", "malformed")
        if to_reproduce or (coincided and evaluation.excuses < _MOST_EXCUSES):
            evaluation.excuses += 1
            return suspect, False
        self._charged[symptom] += 1
        self._reproduced += bool(evaluation.excuses)
        return suspect, True


def _symptom(failure: Failure) -> str:
    """What failures of one cause have in common, whatever values their messages quote."""
    return re.sub(r"[-+.\d]+(e[-+]?\d+)?", "", failure.message[:120])
