"""A process beside the master that fits and searches the models, once doing so on the master would hold workers up."""

import logging
import pickle
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import cloudpickle
import psutil
import ray

from frontrace.algorithms.auto.background import Update
from frontrace.algorithms.auto.effort import FEW_OUTPUTS
from frontrace.master.core.scheduler import Scheduler
from frontrace.master.drivers.ray.errors import cause_of
from frontrace.workers.actor import Packed

logger = logging.getLogger(__name__)

_TOLERABLE_LOAD = 0.05
"""Up to this share of the master's time, the workers lose less by waiting than the search would by being stale."""
_WORTH_A_PROCESS = 4.0
"""Seconds of proposing that are still to come. A process takes about one to start."""
_LEAST_WORTH = 3
"""An evaluation must take so many times as long as its proposal, or else it is cheaper to wait for the model."""
_SECONDS_PER_OUTPUT, _WORTH_OF_GUESS = 0.002, 100
"""A guess at a proposal's cost, and the results that it counts as. The process should be up before the first fit."""
_SECONDS_TO_START = 60.0
_LEAST_PATIENCE, _HUNG_AFTER = 10.0, 20
"""An update counts as hung after so many seconds, and after this multiple of the longest before it."""
_TRIES = 3
"""Of one update. Then the master does the work itself, which also brings any fault of ours to light."""


class Models:
    """The Ray actor, which keeps nothing between updates."""

    def prepare(self, objective: Packed | None) -> None:
        """The user's code is needed only for rules that are functions."""
        self._stack = ExitStack()
        if objective:
            self._stack.enter_context(objective.in_its_folder())
            objective.unpack()

    def run(self, update: bytes) -> bytes:
        """It takes as many cores as have been idle since its last call, and at least one.

        Both ways are pickled here, since Ray would hand over read-only arrays.
        """
        idle = sum(1 - busy / 100 for busy in psutil.cpu_percent(percpu=True))
        with ThreadPoolExecutor(max(round(idle), 1)) as threads:
            return bytes(cloudpickle.dumps(pickle.loads(update).run(threads.map)))


_ModelsActor: Any = ray.remote(Models)


class Updater:
    """It asks Ray for no CPU, so it neither takes a worker's place nor waits for one."""

    def __init__(self, scheduler: Scheduler, objective: Packed | None) -> None:
        self._scheduler, self._objective = scheduler, objective
        self._seconds, self._began, self._finished_before = 0.0, time.monotonic(), scheduler.state.finished
        self._actor: Any = None
        self._answer: Future[bytes | None] = Future()
        self._update: Update | None = None
        """What the process was last sent; None while it starts."""
        self._sent_at, self._patience, self._failures = 0.0, _LEAST_PATIENCE, 0

    def note(self, seconds: float) -> None:
        """Count the CPU time of a round in which the master handed out work."""
        self._seconds += seconds

    def step(self) -> None:
        """Pass on what has come back, and send what is awaited."""
        state = self._scheduler.state
        if not self._actor:
            if self._failures < _TRIES and self._is_worth_starting():
                self._start()
        elif not self._answer.done():
            if (waited := time.monotonic() - self._sent_at) > (self._patience if self._update else _SECONDS_TO_START):
                self._patience *= 2
                self._fail(f"no answer after {waited:.0f} s")
        elif error := self._answer.exception():
            self._fail(cause_of(error))
        elif (awaited := state.search.update) and awaited is not self._update:
            self._update, self._sent_at, state.updated = awaited, time.monotonic(), None
            self._answer = self._actor.run.remote(cloudpickle.dumps(awaited)).future()
        elif not awaited:
            state.in_background, state.updated = True, None
        elif not state.updated and (answer := self._answer.result()):
            state.updated, self._failures = pickle.loads(answer), 0
            self._patience = max(self._patience, _HUNG_AFTER * (time.monotonic() - self._sent_at))

    def close(self) -> None:
        if self._actor:
            ray.kill(self._actor)

    def _is_worth_starting(self) -> bool:
        state, registry = self._scheduler.state, self._scheduler.registry
        if registry.present < 2 or not (state.search.can_leave and registry.throughput):
            return False
        seconds = self._seconds + _WORTH_OF_GUESS * _SECONDS_PER_OUTPUT * min(state.goals.outputs, FEW_OUTPUTS)
        each = seconds / (state.finished - self._finished_before + _WORTH_OF_GUESS)
        return (
            each * registry.throughput > _TOLERABLE_LOAD
            and each * (state.source.horizon - state.source.spent) > _WORTH_A_PROCESS
            and each * _LEAST_WORTH < registry.present / registry.throughput
        )

    def _start(self) -> None:
        here = {"ray.io/node-id": ray.get_runtime_context().get_node_id()}
        self._actor, self._update = _ModelsActor.options(num_cpus=0, label_selector=here).remote(), None
        self._answer, self._sent_at = self._actor.prepare.remote(self._objective).future(), time.monotonic()

    def _fail(self, cause: str) -> None:
        self.close()
        self._actor, self._failures = None, self._failures + 1
        if self._failures < _TRIES:
            logger.info("the process that fits the models is replaced: %s", cause)
            self._start()
        else:
            logger.warning("the master now fits the models itself, since the process that did keeps failing: %s", cause)
            self._scheduler.state.in_background = False
