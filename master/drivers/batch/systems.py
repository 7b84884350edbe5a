"""The batch systems that frontrace knows, and what they have allotted to this process."""

import logging
import math
import os
import time

from frontrace.common.errors import RunError
from frontrace.master.drivers.batch.interface import Allocation, BatchSystem
from frontrace.master.drivers.batch.slurm import Slurm
from frontrace.master.storage.job import usable_cpus

logger = logging.getLogger(__name__)

SYSTEMS: dict[str, BatchSystem] = {"slurm": Slurm()}

_SECONDS_TO_SPARE = 15
"""Work ends this long before its batch job does, which leaves time to store the front."""
SECONDS_OF_GRACE = 5
"""Of those, how many an evaluation may take that is later than was expected."""


def current_system() -> BatchSystem | None:
    """The one in whose job this process runs."""
    return next((system for system in SYSTEMS.values() if system.allocation()), None)


def current_allocation() -> Allocation | None:
    """With fewer CPUs than the system says, if this process is confined to fewer."""
    system = current_system()
    allocation = system.allocation() if system else None
    if allocation and usable_cpus() != os.cpu_count():
        return allocation._replace(cpus=min(allocation.cpus, usable_cpus()))
    return allocation


def end_of_work() -> float:
    """The Unix time by which work must have ended, which is infinite outside a batch job."""
    system = current_system()
    try:
        return time.time() + system.seconds_left() - _SECONDS_TO_SPARE if system else math.inf
    except RunError as error:
        logger.warning("the batch job's time limit is not known, so evaluations may be cut short by it: %s", error)
        return math.inf
