"""Second opinions: whether a failure on a worker that is well recurs in a fresh process, and on other nodes.

What one evaluation shows holds for all failures of its kind, so the cost grows with the kinds, not the failures.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from frontrace.common.records import Failure, Request
from frontrace.master.core.messages import Done
from frontrace.master.core.node_faults import NodeFaults, symptom_of
from frontrace.master.core.nodes import MOST_NODES, Nodes
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.transitions import Finding, Stage, next_stage
from frontrace.master.core.workers import WorkerState

_SHARE = 0.02
"""Of the evaluations, those that may go on checking known kinds again: a node's fault can look like a design's."""
_RESERVE = 6
"""New kinds may take this many calls more. Beyond that, failures differ only by their exception's type."""
_RESERVE_FOR_NODES = 12
"""The same, for asking further nodes that have had no failure of the type."""
_MOST_EXCUSES = 3
"""An evaluation that fails more often than this just as its machine does is taken to be the cause."""


class Suspect(NamedTuple):
    """A failed attempt that waits for its verdict."""

    evaluation: Evaluation
    done: Done
    failure: Failure
    worker: WorkerState
    request: Request
    fresh: bool
    """Whether it was its process's first."""

    @property
    def is_answer(self) -> bool:
        """A returned value is the objective's own answer, but an exception or a hang may be a passing fault."""
        return self.failure.kind in ("undefined", "malformed")


Verdict = tuple[Suspect, bool]
"""With whether the attempt counts against its evaluation."""


@dataclass(eq=False, slots=True)
class Kind:
    """What is known of the failures whose symptoms start in one way."""

    symptom: str
    seen: set[str]
    """The nodes on which any failure of its type has happened. All kinds of one type share this."""
    has_recurred: bool = False
    """In a fresh process."""
    has_passed: bool = False
    nodes: set[str] = field(default_factory=set)
    """Where it has been a design's fault."""
    able: set[str] = field(default_factory=set)
    """Where a design that failed so has succeeded. Their opinion is always wanted."""


@dataclass(eq=False, slots=True)
class Case:
    """An open evaluation that has failed, or that some node probably cannot run."""

    stage: Stage = Stage.FIRST
    kind: Kind | None = None
    failures: list[Suspect] = field(default_factory=list)
    """With its present seed."""
    opinions: int = 0
    excuses: int = 0
    barred: dict[str, Suspect] = field(default_factory=dict)
    """The nodes on which it has met the node's own fault."""
    unlikely: set[str] = field(default_factory=set)
    """Those on which it probably would."""
    is_reopened: bool = False

    @property
    def nodes(self) -> set[str]:
        return {each.worker.node for each in self.failures}

    def likely(self, nodes: set[str]) -> set[str]:
        """Those of them that can probably run it."""
        return nodes - self.barred.keys() - self.unlikely

    def reopen(self, latest: str) -> None:
        """Forget what is known of the first node that it failed on, and every guess: a fault may have moved since."""
        first = next((each.worker.node for each in self.failures if each.worker.node != latest), None)
        self.failures = [each for each in self.failures if each.worker.node != first]
        self.barred, self.unlikely, self.is_reopened = {}, set(), True

    @property
    def may_go_anywhere(self) -> bool:
        return self.stage is Stage.FIRST and not (self.barred or self.unlikely)


class SecondOpinions:
    """Takes each evaluation that fails through the stages in `transitions.py`."""

    def __init__(self, state: RunState, nodes: Nodes, faults: NodeFaults) -> None:
        self._state, self._nodes, self._faults = state, nodes, faults
        self.cases: dict[int, Case] = {}
        """By evaluation."""
        self._kinds: dict[str, Kind] = {}
        self._seen: dict[str, set[str]] = {}
        self._inquiries: dict[str, int] = {}
        """For each type of failure, the one evaluation that is getting opinions. The others wait for what it finds."""
        self._waiting: dict[str, list[Suspect]] = {}
        self._spent = 0
        """The second opinions that are under way, or that only agreed with the first."""

    def is_known(self, failure: Failure) -> bool:
        return bool(self._kind_of(failure).nodes)

    def may_go_anywhere(self, evaluation: Evaluation) -> bool:
        return evaluation.id not in self.cases or self.cases[evaluation.id].may_go_anywhere

    def blames_node(self, suspect: Suspect) -> bool:
        """If its node is known to fail so, the evaluation is kept from there."""
        if not self._faults.has(suspect.worker.node, symptom_of(suspect.failure)):
            return False
        self._faults.failed(suspect.worker, suspect.failure, suspect.request)
        if self._is_current(suspect):
            self._case(suspect).barred[suspect.worker.node] = suspect
        return True

    def judge(self, suspect: Suspect, *, coincided: bool = False) -> list[Verdict]:
        """Its worker is well. If its machine was not at the time, it `coincided`. One that must wait has no verdict."""
        if not self._is_current(suspect):
            return [(suspect, True)]
        case = self._case(suspect)
        if coincided and case.excuses < _MOST_EXCUSES:
            case.excuses += 1
            return [self.advance(suspect, Finding.EXCUSED)]
        if self.blames_node(suspect):
            return [self.advance(suspect, Finding.EXCUSED)]
        kind, case.unlikely = case.kind or self._kind_of(suspect.failure), self._faults.unlikely(suspect.request)
        kind.seen.add(suspect.worker.node)
        finding = self._examine(suspect, case, kind)
        if finding is Finding.KNOWN_KIND and self._is_due_for_a_check(suspect, case, kind):
            finding = Finding.UNASKED_NODE
        elif finding is not Finding.KNOWN_KIND and not kind.has_passed:
            name = _type_of(kind.symptom)
            if self._inquiries.setdefault(name, suspect.evaluation.id) != suspect.evaluation.id:
                self._waiting.setdefault(name, []).append(suspect)
                return []
        if finding is not Finding.KNOWN_KIND:
            case.opinions += 1
            self._spent += 1
        case.kind = kind
        return [self.advance(suspect, finding)]

    def advance(self, suspect: Suspect, finding: Finding) -> Verdict:
        counts = finding in (Finding.KNOWN_KIND, Finding.DEATH)
        if not self._is_current(suspect):
            return suspect, counts
        case = self._case(suspect)
        case.stage = next_stage(case.stage, finding)
        if finding is Finding.EXCUSED:
            return suspect, counts
        kind = case.kind = case.kind or self._kind_of(suspect.failure)
        self._kinds[kind.symptom] = kind
        case.failures.append(suspect)
        alike = [each for each in case.failures if symptom_of(each.failure).startswith(kind.symptom)]
        kind.has_recurred |= _has_recurred(alike)
        if case.stage is Stage.DESIGN:
            kind.nodes.update(each.worker.node for each in alike)
            self.close(suspect.evaluation)
            self.cases[suspect.evaluation.id] = Case(excuses=case.excuses, barred=case.barred)  # For any retry.
        return suspect, counts

    def succeeded(self, evaluation: Evaluation, node: str) -> None:
        case = self.cases.get(evaluation.id)
        if not (case and case.kind):
            return
        self._spent -= case.opinions
        symptom = symptom_of(case.failures[0].failure)
        fails_too = node in case.nodes or self._faults.has(node, symptom)
        stage = next_stage(case.stage, Finding.SUCCESS if fails_too else Finding.SUCCESS_ELSEWHERE)
        if stage is Stage.CHANCE:
            case.kind.has_passed = True
            self._faults.forget(symptom)
        elif stage is Stage.NODE and not case.kind.has_passed:
            case.kind.able.add(node)
            for each in {each.worker.node: each for each in case.failures}.values():
                self._faults.failed(each.worker, each.failure, each.request)

    def close(self, evaluation: Evaluation) -> None:
        if self.cases.pop(evaluation.id, None):
            self._inquiries = {name: each for name, each in self._inquiries.items() if each != evaluation.id}

    def reconsider(self) -> list[Verdict]:
        """Judge the failures whose wait is over."""
        ready = [
            each for name in list(self._waiting) if name not in self._inquiries for each in self._waiting.pop(name)
        ]
        return [verdict for suspect in ready for verdict in self.judge(suspect)]

    def excuse_waiting(self) -> list[Verdict]:
        waiting, self._waiting = self._waiting, {}
        return [self.advance(suspect, Finding.EXCUSED) for suspects in waiting.values() for suspect in suspects]

    def _examine(self, suspect: Suspect, case: Case, kind: Kind) -> Finding:
        if not (kind.has_recurred or _has_recurred([*case.failures, suspect])):
            if not kind.has_passed:
                return Finding.NEW_KIND
            if not suspect.is_answer:  # An answer that changes by itself is random, and so the design's own.
                return Finding.PASSING_KIND
        asked = kind.nodes | case.nodes | {suspect.worker.node}
        unasked = case.likely(self._nodes.available - asked)
        is_wanted = unasked and (len(asked) < MOST_NODES or (unasked & kind.able and not asked & kind.able))
        if is_wanted and (not kind.nodes or self._can_afford(_RESERVE)):
            return Finding.UNASKED_NODE
        if unasked - kind.seen and self._can_afford(_RESERVE_FOR_NODES):  # Only one of many may have a package.
            return Finding.UNASKED_NODE
        # A kind's first verdict holds for all later failures, so it takes one more opinion.
        if not (kind.nodes or case.is_reopened) and self._nodes.available - {suspect.worker.node}:
            case.reopen(suspect.worker.node)
            return Finding.UNASKED_NODE
        return Finding.KNOWN_KIND

    def _is_due_for_a_check(self, suspect: Suspect, case: Case, kind: Kind) -> bool:
        others = case.likely(self._nodes.usable - {suspect.worker.node})
        return bool(others) and not (case.failures or kind.has_passed) and self._can_afford(0)

    def _can_afford(self, reserve: int) -> bool:
        return self._spent + 1 <= reserve + _SHARE * self._state.finished

    def _kind_of(self, failure: Failure) -> Kind:
        symptom = symptom_of(failure)
        if symptom not in self._kinds and not self._can_afford(_RESERVE):
            symptom = _type_of(symptom)
        return self._kinds.get(symptom) or Kind(symptom, self._seen.setdefault(_type_of(symptom), set()))

    def _case(self, suspect: Suspect) -> Case:
        return self.cases.setdefault(suspect.evaluation.id, Case())

    def _is_current(self, suspect: Suspect) -> bool:
        """False if another copy has settled the evaluation, or given it a new seed."""
        return suspect.evaluation.id in self._state.open and suspect.request == suspect.evaluation.request


def _type_of(symptom: str) -> str:
    return symptom.partition(":")[0]


def _has_recurred(failures: list[Suspect]) -> bool:
    return any(each.fresh and (each.is_answer or len(failures) > 1) for each in failures)
