"""The Ray backend for a run on this machine or in a batch job: starts a master and its workers, and watches them."""

import logging
import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from frontrace.common.errors import RunError
from frontrace.master.core.progress import Progress, Watcher
from frontrace.master.drivers.batch.systems import SECONDS_OF_GRACE, end_of_work
from frontrace.master.drivers.interrupts import on_ctrl_c, on_stop_signals
from frontrace.master.drivers.ray.allocation import ray_and_hosts, warn_of_unused
from frontrace.master.drivers.ray.errors import SECONDS_TO_START, lack_of_memory, too_slow
from frontrace.master.drivers.ray.placement import actor_options, environment_with, place
from frontrace.master.storage.job import Job
from frontrace.workers.actor import WorkerConfig, users_environment

_SECONDS_BETWEEN_REPORTS = 0.25


def run_on_ray(folder: Path, job: Job, watch: Watcher | None = None) -> None:
    if job.objective is None:
        raise RunError("this objective cannot be sent to workers: use backend='inline'")
    options = job.options
    config = WorkerConfig(job.objective, options.made_to_take, users_environment(), options.cpus, folder, options.keep)
    job = replace(job, definition=job.definition.without_functions())
    interrupts: list[None] = []
    signalled: list[float] = []

    def interrupt() -> None:
        if interrupts:  # The second Ctrl-C does not wait for the first to take effect.
            raise KeyboardInterrupt
        interrupts.append(None)

    def note_signal() -> None:
        signalled.append(time.monotonic())

    end = end_of_work()
    with (
        on_stop_signals(note_signal),
        on_ctrl_c(interrupt),
        ray_and_hosts(note_signal, lambda: bool(interrupts or signalled) or time.time() >= end) as (ray, hosts),
    ):
        from frontrace.master.drivers.ray.actor import Master  # These import Ray, which has to be set up first.
        from frontrace.master.drivers.ray.pool import WorkerSlot

        needs, installed = options.demand | {"CPU": 0}, environment_with(options.packages)
        slots = [
            WorkerSlot(worker, slowdown, host.name, actor_options(needs, host.selector) | installed)
            for worker, (host, slowdown) in enumerate(place(options, hosts))
        ]
        warn_of_unused(options, hosts, len(slots))
        master = ray.remote(Master).options(num_cpus=0, label_selector=hosts[0].selector).remote()
        try:
            ray.get(master.start.remote(folder, job, config, slots), timeout=SECONDS_TO_START)
            if end < math.inf:
                master.drain.remote(end - time.time(), finish_only=False, grace=SECONDS_OF_GRACE)
            while True:
                if interrupts:
                    master.stop.remote("interrupted")
                if signalled:
                    master.drain.remote(signalled[0] + options.drain_time - time.monotonic(), finish_only=True)
                progress = _ask(ray, master)
                stop_wanted = progress and watch and watch(progress)
                if progress and progress.stop_reason:
                    return
                if stop_wanted:
                    master.stop.remote("callback")
        except ray.exceptions.GetTimeoutError:  # Ray would go on starting processes that never register.
            raise too_slow(f"no master after {SECONDS_TO_START} s") from None
        except (ray.exceptions.RayActorError, ray.exceptions.OutOfMemoryError) as error:
            cause = lack_of_memory(error) or "something killed it, as the system does when memory runs out"
            raise RunError(f"the master's process died: {cause}. What was recorded is kept: resume {folder}") from None
        finally:
            ray.kill(master)


def _ask(ray: Any, master: Any) -> Progress | None:
    asked = master.progress_and_log.remote(_SECONDS_BETWEEN_REPORTS)
    reply: tuple[Progress | BaseException | None, list[logging.LogRecord]] = ray.get(asked)
    answer, records = reply
    for record in records:
        if (logger := logging.getLogger(record.name)).isEnabledFor(record.levelno):
            logger.handle(record)
    if isinstance(answer, BaseException):
        raise answer
    return answer
