"""Keeping a node up in the foreground. Ray's processes run below a child, which is started afresh when it ends."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from itertools import count
from typing import IO, cast

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from frontrace.common.settings import Settings
from frontrace.master.cluster.address import Address
from frontrace.master.cluster.listening import own_address, reserved_port
from frontrace.master.cluster.scaling import QueueSettings
from frontrace.master.core.options import DEFAULT_DRAIN_TIME
from frontrace.master.drivers.batch.systems import end_of_work
from frontrace.master.drivers.interrupts import on_stop_signals, stop_signals_blocked
from frontrace.master.drivers.ray import runtime
from frontrace.problems.programs.process_tree import ProcessTree, scratch_folder

TRY_AGAIN = 75
"""The child's exit status once it has been part of the cluster, or if it is worth trying to be again."""
ORDERS = "FRONTRACE_NODE"
"""The variable that tells the child what to do."""

_SECONDS_TO_STOP = 8
"""How long Ray's processes have to end before they are killed."""
_HEALTH_CHECKS = {  # By Ray's own settings a node that is cut off holds its evaluations for a minute.
    "RAY_health_check_initial_delay_ms": "2000",
    "RAY_health_check_period_ms": "1000",
    "RAY_health_check_timeout_ms": "3000",
    "RAY_health_check_failure_threshold": "4",
}


class NodeSettings(Settings):
    """The options of `frontrace cluster head` and `frontrace cluster join`."""

    head: Address
    runs: str | None = None
    """Where the jobs are kept, if this node is the head."""
    host: str | None = None
    workers: NonNegativeInt | None = None
    slowdown: float = Field(default=1.0, ge=1, lt=1e6)
    gpus: NonNegativeInt | None = None
    resources: dict[str, PositiveFloat] = Field(default_factory=dict)
    drain_time: NonNegativeFloat = DEFAULT_DRAIN_TIME
    give_up_after: NonNegativeFloat | None = None
    queue: QueueSettings | None = None


class _Signalled(KeyboardInterrupt):
    """SIGTERM or SIGUSR1 has come, so the node is to drain before it stops."""


def keep_running(settings: NodeSettings) -> int:
    """Until a signal, the end of its batch job, or a fault that trying again would not mend. Returns an exit status."""
    signals = count()

    def drain() -> None:
        if not next(signals):  # Slurm's SIGTERM may follow its warning.
            raise _Signalled

    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    variables = _HEALTH_CHECKS | runtime.for_a_node(os.environ)
    with suppress(KeyboardInterrupt), on_stop_signals(drain), ExitStack() as held:
        if settings.runs:
            variables["RAY_AUTH_MODE"] = "token"
            settings = settings.model_copy(update={"head": own_address(settings.head)})
            held.enter_context(reserved_port(settings.head))
        end, again = end_of_work(), False
        while (status := _run_once(settings, variables, again, end)) == TRY_AGAIN or status < 0:
            again = True
            time.sleep(0.5)
        return status
    return 0


def _run_once(settings: NodeSettings, variables: dict[str, str], again: bool, end: float) -> int:
    """The child drains when it can read a byte from its standard input, and stops when that is closed."""
    with scratch_folder() as folder:
        # Not on its command line, where other users would see a queue's set-up lines.
        orders = {"settings": settings.model_dump(mode="json"), "folder": folder, "again": again, "end": end}
        command = [sys.executable, "-P", "-m", "frontrace.master.cluster.node"]
        variables = variables | {ORDERS: json.dumps(orders)}
        with ProcessTree() as tree, stop_signals_blocked():
            child = subprocess.Popen(command, env=variables, stdin=subprocess.PIPE, bufsize=0, start_new_session=True)
        try:
            return child.wait()
        except _Signalled:
            with suppress(BrokenPipeError, subprocess.TimeoutExpired):
                cast("IO[bytes]", child.stdin).write(b"\n")
                child.wait(settings.drain_time + _SECONDS_TO_STOP)
            raise
        finally:
            try:
                with suppress(subprocess.TimeoutExpired):
                    child.communicate(timeout=_SECONDS_TO_STOP)
            finally:
                with suppress(OSError):
                    os.killpg(child.pid, signal.SIGKILL)
                tree.kill()
                child.wait()
