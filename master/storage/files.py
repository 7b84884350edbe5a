"""The files of a run's database, and how SQLite is asked to open them."""

import sqlite3
import sys
from pathlib import Path, PurePath

FILE_NAME = "run.db"
JOURNAL, WAL = f"{FILE_NAME}-journal", f"{FILE_NAME}-wal"
"""Only format 1 has a write-ahead log."""
UNLOCKED = "mode=rw" if sys.platform == "win32" else "mode=rw&vfs=unix-none"
"""For a disk whose locks fail. With `nolock=1`, SQLite would still test them."""
_SECONDS_FOR_A_LOCK = 0.5
"""Then a reader turns to a private copy, and the writer to a new file."""


def uri_of(path: PurePath) -> str:
    """SQLite refuses a host's name in its usual place, so that of a Windows share goes into the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def connect(path: Path, flags: str, *, frozen: bool = False) -> sqlite3.Connection:
    """A `frozen` connection sees no later commit."""
    address = f"{uri_of(path.absolute())}?{flags}"
    connection = sqlite3.connect(address, timeout=_SECONDS_FOR_A_LOCK, uri=True, check_same_thread=False)
    try:
        if flags == UNLOCKED:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # Only so can it open format 1 without locks.
        if frozen:
            connection.execute("BEGIN")
        connection.execute("SELECT count(*) FROM sqlite_master").fetchall()
    except sqlite3.Error:
        connection.close()
        raise
    return connection
