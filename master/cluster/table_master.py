"""The master of a table's job, which is one piece of work for one CPU."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from frontrace.common.errors import FrontraceError, RunError
from frontrace.master.cluster.master import SECONDS_BETWEEN_REPORTS, Report, copy_of_run
from frontrace.master.cluster.status import Node
from frontrace.master.core.progress import Progress, WorkerProgress
from frontrace.master.drivers.ray.errors import cause_of
from frontrace.master.drivers.table import run_table
from frontrace.master.storage import database
from frontrace.master.storage.metadata import Metadata
from frontrace.master.storage.reader import reading
from frontrace.master.storage.writer import Writer


class TableMaster:
    """Runs a table job as one Ray task. The service polls it as it does a `ClusterMaster`."""

    def __init__(self, folder: Path, _changes: Mapping[str, Any]) -> None:
        self._folder = folder
        self._work: Any = None
        self._began = time.monotonic()
        self._stop_reason: str | None = None

    def stop(self, reason: str) -> None:
        if not self._stop_reason:
            self._record(Metadata(stop_reason=reason))

    def report(self, places: Sequence[Node], _draining: Sequence[Node], _suitable: Sequence[Node]) -> Report:
        try:
            if places and not self._work:
                self._work, self._began = _Propose.remote(copy_of_run(self._folder)), time.monotonic()
            if self._work and not self._stop_reason:
                self._record(ray.get(self._work, timeout=SECONDS_BETWEEN_REPORTS))
        except GetTimeoutError:
            pass
        except (RayError, FrontraceError) as error:
            cause = error.cause if isinstance(error, RayTaskError) else error
            return Report(RunError(cause_of(cause)), {})
        busy = not self._stop_reason
        workers = [WorkerProgress(0, "", 1.0, busy, busy, 0, None, 1.0)] if self._work else []
        elapsed = time.monotonic() - self._began if self._work else 0.0
        return Report(Progress(0, None, elapsed, None, {}, [], workers, self._stop_reason), {})

    def _record(self, metadata: Metadata) -> None:
        Writer(self._folder, metadata).close()
        self._stop_reason = metadata.stop_reason


def _propose(run: bytes) -> Metadata:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / database.FILE_NAME).write_bytes(run)
        run_table(folder)
        with reading(folder) as reader:
            return Metadata(proposals=reader.metadata.proposals, stop_reason=reader.metadata.stop_reason)


_Propose: Any = ray.remote(num_cpus=1, max_retries=10)(_propose)
