"""One attempt at an evaluation, with all that it leaves behind: further outputs, a log and a working folder."""

import io
import os
import shutil
import socket
import sys
import tempfile
import time
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from frontrace.common.records import Attachments, Curve, Failure, Keep, Outcome, Request
from frontrace.problems.problem import Problem
from frontrace.problems.programs.command import programs_log
from frontrace.problems.programs.folders import ATTEMPT_PREFIX, ATTEMPTS
from frontrace.workers.capture import Capture
from frontrace.workers.evaluator import Evaluator, describe
from frontrace.workers.returns import as_json
from frontrace.workers.steps import StopCheck
from frontrace.workers.timeouts import time_limited

_LARGEST_ARCHIVE = 100 * 2**20
"""A larger folder stays on its node, since an archive passes through the memory of the master and of the head."""
_MOST_LEFT_ON_A_NODE = 3
"""Of such folders of failures, by each worker."""
_SECONDS_BETWEEN_COPIES = 0.01
"""Copying the environment after every evaluation would halve the rate of an instant objective."""

Attempted = tuple[Outcome, Attachments | None, Curve]


class WorkingFolders:
    """Makes a folder for each attempt, and afterwards deletes it, leaves it in the run's folder or packs it."""

    def __init__(self, run_folder: Path | None, keep: Keep, marker: Path | None = None) -> None:
        """With no `run_folder`, they are temporary. `marker` is a file that names the one in use."""
        self._parent = run_folder and run_folder / ATTEMPTS
        self._keep, self._marker = keep, marker
        self._failures_left = 0

    def make(self, seed: int) -> Path:
        if self._parent:
            self._parent.mkdir(exist_ok=True)
        place = Path(tempfile.mkdtemp(prefix=f"{ATTEMPT_PREFIX}{seed}-", dir=self._parent))
        if self._parent:
            place.chmod(self._parent.stat().st_mode)  # For those who may read the run.
        if self._marker:
            self._marker.write_bytes(bytes(place))
        return place

    def abandoned(self) -> Path | None:
        """The one that was in use when this worker's last process died."""
        name = self._marker.read_bytes() if self._marker and self._marker.exists() else b""
        return Path(os.fsdecode(name)) if name else None

    def close(self, place: Path, extras: str, log: str, *, failed: bool) -> Attachments:
        log, name, archive = log + programs_log(place), "", b""
        try:
            if self._marker:
                self._marker.unlink(missing_ok=True)
            if (failed or self._keep != "failed") and any(place.iterdir()):
                if self._parent:
                    return Attachments(extras, log, place.name)
                name, archive = place.name, _packed(place)
        except FileNotFoundError:
            pass  # The objective has cleared up after itself.
        except OSError as error:
            self._failures_left += failed
            if not failed or self._keep == "all" or self._failures_left <= _MOST_LEFT_ON_A_NODE:
                return Attachments(extras, f"{log}[its files stay on {socket.gethostname()}, in {place}: {error}]\n")
            log += f"[its files are not kept: {error}]\n"
        shutil.rmtree(place, ignore_errors=True)
        return Attachments(extras, log, name, archive)


def _packed(place: Path) -> bytes:
    files = [path for path in sorted(place.rglob("*")) if path.is_file()]
    if sum(path.stat().st_size for path in files) > _LARGEST_ARCHIVE:
        raise OSError(f"they are over {_LARGEST_ARCHIVE >> 20} MiB")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for path in files:
            archive.write(path, os.fsencode(path.relative_to(place)).decode(errors="replace"))
    return buffer.getvalue()


class AttemptRunner:
    """Runs attempts one after another in this process, and has each start as the one before did."""

    def __init__(
        self, problem: Problem, capture: Capture, folders: WorkingFolders, timeout: float | None = None
    ) -> None:
        evaluator = self._evaluator = Evaluator(problem)
        self.vectorized = evaluator.vectorized
        self._evaluate = time_limited(evaluator.together, timeout) if timeout else evaluator.together
        self._capture, self._folders = capture, folders
        self._process = _ProcessState()

    def run(self, requests: Sequence[Request], should_stop: StopCheck | None = None) -> list[Attempted]:
        """One call of the function. A vectorised one takes several designs, and its log goes with the first."""
        capture, evaluator = self._capture, self._evaluator
        try:
            place = self._folders.make(requests[0].seed) if evaluator.needs_folder else None
        except OSError as error:
            return [(describe(error), None, ())]
        capture.recording = True
        try:
            outcomes = self._evaluate(requests, place, should_stop)
        finally:
            capture.recording = False
        if isinstance(outcomes, Failure):
            outcomes, evaluator.further = [outcomes] * len(requests), [None] * len(requests)
        log, failed = capture.take(), isinstance(outcomes[0], Failure)
        self._process.restore(failed)
        if not (log or place or any(evaluator.further)):
            return [(outcome, None, evaluator.curve) for outcome in outcomes]
        extras = [as_json(further) if further else "" for further in evaluator.further]
        if place:
            return [(outcomes[0], self._folders.close(place, extras[0], log, failed=failed), evaluator.curve)]
        left = [Attachments(further, "" if row else log) for row, further in enumerate(extras)]
        pairs = zip(outcomes, left, strict=True)
        return [(outcome, each if any(each) else None, evaluator.curve) for outcome, each in pairs]


class _ProcessState:
    """What an objective commonly changes for a while, and leaves changed if it raises."""

    def __init__(self) -> None:
        self._folder = os.fsencode(Path.cwd())
        self._streams = sys.stdout, sys.stderr
        self._float_errors = np.geterr()
        self._environment, self._next_copy = dict(os.environ), 0.0

    def restore(self, failed: bool) -> None:
        """Variables that a success has set stay, since a library that is loaded once may depend on them."""
        with suppress(OSError):
            os.chdir(self._folder)
        if failed:
            sys.stdout, sys.stderr = self._streams
            np.seterr(**self._float_errors)
            for name in os.environ.keys() - self._environment.keys():
                del os.environ[name]
            os.environ.update(self._environment)
        elif len(os.environ) != len(self._environment) or time.monotonic() >= self._next_copy:
            self._environment, self._next_copy = dict(os.environ), time.monotonic() + _SECONDS_BETWEEN_COPIES
