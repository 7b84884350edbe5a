"""Recording what each evaluation prints and warns."""

import ctypes
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from frontrace.problems.programs.logs import HEAD, TAIL, read_log, shortened

_BINARY: int = getattr(os, "O_BINARY", 0)


class Capture:
    """Records nothing. `recording` is set for as long as an evaluation runs."""

    recording = False

    def take(self) -> str:
        """The log since this was last called."""
        return ""


class SpoolCapture(Capture):
    """For a process of our own: all that it and its children write goes to a file, which outlasts a crash."""

    def __init__(self, spool: Path) -> None:
        self._spool = spool
        self._handle = os.open(spool, os.O_RDWR | os.O_CREAT | os.O_TRUNC | os.O_APPEND | _BINARY, 0o600)
        for descriptor in (1, 2):
            os.dup2(self._handle, descriptor)
        self._stream = open(1, "w", 1, "utf-8", "backslashreplace", "\n", closefd=False)  # noqa: SIM115
        sys.stdout = sys.stderr = self._stream
        self._flush_c_streams = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush

    def take(self) -> str:
        with suppress(OSError, ValueError):  # The disk may be full, or the objective may have closed the stream.
            self._stream.flush()
        self._flush_c_streams(None)
        if not os.lseek(self._handle, 0, os.SEEK_END):
            return ""
        log = read_log(self._spool)
        os.ftruncate(self._handle, 0)
        os.lseek(self._handle, 0, os.SEEK_SET)  # On Windows, a child writes at this position, and does not append.
        _warn_again()
        return log


class StreamCapture(Capture):
    """For the user's own process: what goes through Python's streams is recorded, and still shown at once."""

    def __init__(self) -> None:
        self._ends = bytearray()
        self._size = 0
        self._shown: set[tuple[type, str, int]] = set()

    def add(self, text: str) -> None:
        data = text.encode(errors="backslashreplace")
        self._size += len(data)
        self._ends += data
        del self._ends[HEAD:-TAIL]

    def take(self) -> str:
        if not self._size:
            return ""
        ends = bytes(self._ends)
        log = shortened(ends[:HEAD], ends[HEAD:], self._size)
        self._ends, self._size = bytearray(), 0
        _warn_again()
        return log

    @contextmanager
    def installed(self) -> Iterator["StreamCapture"]:
        def show(message: Any, category: type[Warning], filename: str, lineno: int, *rest: Any) -> None:
            """Every evaluation's log has the warning, and the user sees it once."""
            recording, self.recording = self.recording, False
            try:
                if recording:
                    self.add(f"{filename}:{lineno}: {category.__name__}: {message}\n")
                if not recording or (category, filename, lineno) not in self._shown:
                    self._shown.add((category, filename, lineno))
                    shown_before(message, category, filename, lineno, *rest)
            finally:
                self.recording = recording

        shown_before = warnings.showwarning
        holders = [(sys, "stdout"), (sys, "stderr")] + [
            (handler, "stream")
            for handler in logging.root.handlers
            if vars(handler).get("stream", self) in (sys.stdout, sys.stderr)
        ]
        with ExitStack() as undo:
            changes = [(holder, name, _Tee(stream, self)) for holder, name in holders if (stream := vars(holder)[name])]
            for holder, name, replacement in [*changes, (warnings, "showwarning", show)]:
                undo.callback(setattr, holder, name, getattr(holder, name))
                setattr(holder, name, replacement)
            yield self


class _Tee:
    def __init__(self, stream: TextIO, capture: StreamCapture) -> None:
        self._stream, self._capture = stream, capture

    def write(self, text: str) -> int:
        written = self._stream.write(text)
        if self._capture.recording:
            self._capture.add(text)
        return written

    def writelines(self, lines: Any) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_stream"), name)


def _warn_again() -> None:
    """Python gives each warning once, until its filters are touched."""
    with warnings.catch_warnings():
        pass
