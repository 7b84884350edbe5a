"""What each node cannot run: the failures that are its own, and a guess at the designs that would meet them."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Set
from dataclasses import replace
from typing import Any

import numpy as np

from frontrace.common.arrays import Matrix
from frontrace.common.records import Failure, NodeFault, Request
from frontrace.common.symptoms import gist
from frontrace.master.core import messages
from frontrace.master.core.workers import WorkerState

_EXAMPLES = 64
"""The guess goes by this many of a node's latest successes, and as many of its failures."""
_DIVERSIONS_PER_TRIAL = 40
"""One in so many of the designs that a node is thought unable to run goes there anyway, in case it is mended."""


class NodeFaults:
    """Remembers them, and reports each change for storing."""

    def __init__(self, stored: Iterable[NodeFault], emit: Callable[[messages.Command], None]) -> None:
        self._faults = {(fault.node, fault.symptom): fault for fault in stored}
        self._emit = emit
        self.successes: defaultdict[str, deque[Request]] = defaultdict(lambda: deque(maxlen=_EXAMPLES))
        """By node."""
        self._trees: dict[str, Any] = {}
        self._diversions: Counter[str] = Counter()

    @property
    def known(self) -> list[NodeFault]:
        return list(self._faults.values())

    @property
    def nodes(self) -> set[str]:
        return {node for node, _ in self._faults}

    def has(self, node: str, symptom: str) -> bool:
        return (node, symptom) in self._faults

    def failed(self, worker: WorkerState, failure: Failure, request: Request) -> None:
        """This failure is the node's own."""
        key = worker.node, symptom_of(failure)
        is_new = key not in self._faults
        fault = NodeFault(*key, worker.session.host, failure.message) if is_new else self._faults[key]
        self._faults[key] = replace(fault, examples=(*fault.examples[1 - _EXAMPLES :], _features(request)))
        self._changed()
        if is_new:
            self._emit(messages.Notice(fault.note))

    def succeeded(self, node: str, request: Request) -> None:
        if self._faults and self._expects_failure(node, request):  # It is mended, or the guess was wrong.
            self._faults |= {key: replace(each, examples=()) for key, each in self._faults.items() if each.node == node}
            self._changed()
        self.successes[node].append(request)
        self._trees.pop(node, None)

    def forget(self, symptom: str) -> None:
        """Such failures have proved to come and go."""
        if any(each.symptom == symptom for each in self.known):
            self._faults = {key: each for key, each in self._faults.items() if each.symptom != symptom}
            self._changed()

    def recognise(self, worker: WorkerState, living: Set[str]) -> None:
        """A node that has restarted has a new id, and is known by its host's name."""
        for fault in self.known:
            if fault.host == worker.session.host and fault.node not in {*living, worker.node}:
                del self._faults[fault.node, fault.symptom]
                self._faults[worker.node, fault.symptom] = replace(fault, node=worker.node)

    def unlikely(self, request: Request) -> set[str]:
        """The nodes that probably cannot run this."""
        return {node for node in self.nodes if self._expects_failure(node, request)}

    def diverts(self, node: str, request: Request) -> bool:
        """Whether to keep this from the node."""
        if not self._expects_failure(node, request):
            return False
        self._diversions[node] += 1
        return self._diversions[node] % _DIVERSIONS_PER_TRIAL > 0

    def _expects_failure(self, node: str, request: Request) -> bool:
        """A tree suits the usual causes: an option, a level, a scenario, or a size beyond some limit."""
        failed = [example for fault in self.known if fault.node == node for example in fault.examples]
        if not (failed and self.successes[node]):  # A node that can run nothing is for the controls to find.
            return False
        if node not in self._trees:
            from sklearn.tree import DecisionTreeClassifier

            examples = _compressed([*failed, *map(_features, self.successes[node])])
            self._trees[node] = DecisionTreeClassifier(random_state=0).fit(
                examples, np.arange(len(examples)) < len(failed)
            )
        return bool(self._trees[node].predict(_compressed([_features(request)]))[0])

    def _changed(self) -> None:
        self._trees.clear()
        self._emit(messages.Remember(self.known))


def symptom_of(failure: Failure) -> str:
    """A long message is likely to go on with particulars."""
    return gist(failure.message)[:120]


def _features(request: Request) -> tuple[float, ...]:
    return request.level, request.scenario, *np.frombuffer(request.packed, dtype="<f8").tolist()


def _compressed(examples: list[tuple[float, ...]]) -> Matrix:
    """A tree works in single precision, which cannot hold every double."""
    return np.asarray(np.arcsinh(examples), dtype=float)
