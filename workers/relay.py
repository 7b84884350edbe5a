"""Carries running evaluations' steps to the master and its decisions back, so that no worker waits for either.

It is an actor of its own, since a worker that held the master's handle would have to import all of the master's code.
"""

import asyncio
from collections.abc import Collection
from concurrent.futures import Future
from typing import Any

from frontrace.common.records import Curve

Reported = tuple[int, int, Curve, int]
"""A worker, its attempt, the steps so far, and how many of them were sent before."""


class Relay:
    """The body of the Ray actor. If it is lost, all that follows is that some evaluations run a step longer."""

    def __init__(self) -> None:
        self._new: asyncio.Queue[tuple[Reported, asyncio.Future[bool]]] = asyncio.Queue()
        self._with_the_master: list[tuple[Reported, asyncio.Future[bool]]] = []

    async def report(self, step: Reported) -> bool:
        """For a worker: whether to stop, once the master has decided."""
        decision = asyncio.get_running_loop().create_future()
        self._new.put_nowait((step, decision))
        return bool(await decision)

    async def exchange(self, to_stop: Collection[int]) -> list[Reported]:
        """For the master: takes the attempts to stop among the last steps, and waits for new ones."""
        while self._with_the_master:
            (_, attempt, *_), decision = self._with_the_master.pop()
            decision.set_result(attempt in to_stop)
        first = await self._new.get()
        self._with_the_master = [first, *(self._new.get_nowait() for _ in range(self._new.qsize()))]
        return [step for step, _ in self._with_the_master]


class RelayedCheck:
    """One attempt's StopCheck. While a decision is awaited it sends nothing, so a slow master gets no backlog."""

    def __init__(self, relay: Any, worker: int, attempt: int) -> None:
        self._relay, self._sender = relay, (worker, attempt)
        self._decision: Future[bool] | None = None
        self._sent = 0

    def __call__(self, curve: Curve) -> bool:
        if decision := self._decision:
            if not decision.done():
                return False
            if not decision.exception() and decision.result():
                return True
        if len(curve) > self._sent:
            self._decision = self._relay.report.remote((*self._sender, curve, self._sent)).future()
            self._sent = len(curve)
        return False
