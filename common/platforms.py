"""What several layers have to do otherwise on Windows."""

import re
import shlex
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from frontrace.common.errors import RunError

_SECONDS_FOR_A_READER = 2.0


def require_posix(what: str) -> None:
    if sys.platform == "win32":
        raise RunError(f"{what} cannot run on Windows: use Linux, or WSL. This machine can still submit jobs")


def quoted(word: object) -> str:
    """A word of a command that is shown for the user to copy into this system's shell."""
    text = str(word)
    if sys.platform == "win32":  # cmd.exe knows no single quotes.
        return text if re.fullmatch(r"[\w.:/\\+-]+", text) else '"{}"'.format(text.replace('"', '""'))
    return shlex.quote(text)


def once_closed(change: Callable[[], object]) -> None:
    """Delete or rename a file. Windows refuses while it is open, as a reader or a virus scanner briefly has it."""
    deadline = time.monotonic() + _SECONDS_FOR_A_READER
    while sys.platform == "win32" and time.monotonic() < deadline:
        with suppress(PermissionError):
            change()
            return
        time.sleep(0.05)
    change()
