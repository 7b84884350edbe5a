"""Asks each node how its packages differ from those of the machine that submitted a job."""

import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from frontrace.master.cluster.status import Node
from frontrace.workers.packaging.packages import Packages, differences

_SECONDS_TO_ANSWER = 15
"""`submit` waits this long for the answers. Later ones are in the job's status."""
_MOST_HOSTS = 5
_Differences: Any = ray.remote(num_cpus=0)(differences)


class PackageSurvey:
    """One job's questions, and the answers so far."""

    def __init__(self, packages: Packages) -> None:
        self._packages = packages
        self._answers: dict[str, tuple[str, Future[list[str]]]] = {}
        """By a node's id, with its host."""
        self._until = time.monotonic() + _SECONDS_TO_ANSWER

    def ask(self, nodes: Sequence[Node]) -> None:
        for node in nodes if self._packages else ():
            if node.id not in self._answers:
                there = NodeAffinitySchedulingStrategy(node.id, soft=False)
                answer = _Differences.options(scheduling_strategy=there).remote(self._packages)
                self._answers[node.id] = node.host, answer.future()

    @property
    def is_awaited(self) -> bool:
        return time.monotonic() < self._until and not all(answer.done() for _, answer in self._answers.values())

    @property
    def notes(self) -> tuple[str, ...]:
        hosts = defaultdict(list)
        for host, answer in self._answers.values():
            for difference in answer.result() if answer.done() and not answer.exception() else ():
                hosts[difference].append(host)
        return tuple(
            f"{_listed(each)} {difference}, which the objective imports. The option `packages` can install it"
            for difference, each in hosts.items()
        )


def _listed(hosts: list[str]) -> str:
    names = ", ".join(sorted(hosts)[:_MOST_HOSTS]) + (", ..." if len(hosts) > _MOST_HOSTS else "")
    return f"Node {names}" if len(hosts) == 1 else f"Each of {len(hosts)} nodes ({names})"
