"""The master's end of the relay, by which Ray workers ask whether to go on after a step."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import ray

from frontrace.master.core.messages import Step
from frontrace.workers.relay import Relay, Reported

_MOST_WAITING = 100_000
"""Each running evaluation keeps a call open, and the master's own must never queue behind them."""
_RelayActor: Any = ray.remote(Relay)


class StepDecisions:
    """Starts the relay beside the master, and answers the steps that it has gathered."""

    def __init__(self, wake: Callable[[], None]) -> None:
        """`wake` is called from Ray's threads, when there are steps."""
        here = {"ray.io/node-id": ray.get_runtime_context().get_node_id()}
        actor = _RelayActor.options(num_cpus=0, max_restarts=-1, max_concurrency=_MOST_WAITING, label_selector=here)
        self.relay, self._wake = actor.remote(), wake
        self._steps = self._exchange(set())

    def answer(self, should_stop: Callable[[Step], bool]) -> None:
        if self._steps.done():
            steps = [] if self._steps.exception() else map(Step._make, self._steps.result())
            self._steps = self._exchange({step.attempt for step in steps if should_stop(step)})

    def close(self) -> None:
        ray.kill(self.relay)

    def _exchange(self, to_stop: set[int]) -> Future[list[Reported]]:
        steps: Future[list[Reported]] = self.relay.exchange.remote(to_stop).future()
        steps.add_done_callback(lambda _: None if steps.exception() else self._wake())
        return steps
