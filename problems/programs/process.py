"""One external program's process, from its start to the end of all that it started."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from frontrace.common.records import Failure
from frontrace.problems.programs.process_tree import ProcessTree

STDIN, STDOUT, STDERR = "frontrace.stdin", "frontrace.stdout", "frontrace.stderr"
"""Files rather than pipes, which a process left in the background would hold open."""
_FIRST_WINDOWS_FAULT = 0xC0000000
"""A status from here to 0xCFFFFFFF is the code of the fault that ended a program, such as an access violation."""
_FIRST_PAUSE, _LONGEST_PAUSE, _PAUSE_SHARE = 0.005, 0.2, 0.01
"""A program that is watched is looked at after pauses of this share of its time so far, within these seconds."""
_starting = threading.Lock()
"""`ProcessTree` marks the whole process while a program starts, so only one thread may start one at a time."""


def run_program(words: list[str], place: Path, should_stop: Callable[[], bool] | None = None) -> Failure | None:
    """Run it in the folder `place`, which holds its standard streams, and say how it failed if it did."""
    with (
        (place / STDIN).open("rb") as stdin,
        (place / STDOUT).open("wb") as out,
        (place / STDERR).open("wb") as err,
        _starting,
        ProcessTree() as tree,
    ):
        # Python would hold back the lines by which a program is watched.
        environment = os.environ | {"PYTHONUNBUFFERED": "1"} if should_stop else None
        start = partial(subprocess.Popen, words, cwd=place, stdin=stdin, stdout=out, stderr=err, env=environment)
        if sys.platform == "win32":  # In a group of its own, it does not get the terminal's Ctrl-C.
            _check_batch_file(words)
            program = start(creationflags=subprocess.CREATE_NEW_PROCESS_GROUP)
        else:
            program = start(process_group=0)
    try:
        began = time.monotonic()
        while (should_stop or sys.platform == "win32") and program.poll() is None:  # There, no signal ends a wait.
            if should_stop and should_stop():
                return None
            with suppress(subprocess.TimeoutExpired):
                program.wait(min(_FIRST_PAUSE + _PAUSE_SHARE * (time.monotonic() - began), _LONGEST_PAUSE))
        return failure_of(program.wait())
    finally:
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(program.pid, signal.SIGKILL)
        tree.kill()
        program.kill()
        program.wait()


def failure_of(status: int) -> Failure | None:
    if status < 0:
        return Failure("crash", f"the program was killed by signal {-status} ({signal.strsignal(-status)})")
    if 0 <= status - _FIRST_WINDOWS_FAULT < 2**28:
        return Failure("crash", f"the program was ended by the fault 0x{status:X}")
    return Failure("exception", f"the program exited with status {status}") if status else None


def _check_batch_file(words: list[str]) -> None:
    """Windows hands a batch file's arguments to cmd.exe, and no quoting keeps all of them from being commands."""
    if words[0].lower().rstrip(". ").endswith((".bat", ".cmd")):
        for word in words:
            if special := re.search(r'[&|<>^%!"\r\n]', word):
                raise OSError(f"cmd.exe would act on the {special[0]!r} in {word!r}: give such a value in a template")
