"""Opening a run folder's SQLite file, and its errors in the user's terms.

It has a rollback journal, since SQLite's write-ahead log needs memory that all its users share, which hosts do not.
A reader never writes to the folder. Where it cannot rely on SQLite's locks, it reads a private copy.
Where it can, and keeps the writer waiting, the writer goes on in a new file.
"""

import json
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from frontrace.common.errors import RunError
from frontrace.common.platforms import once_closed
from frontrace.master.storage import schema
from frontrace.master.storage.copying import open_copy, read_unlocked
from frontrace.master.storage.files import FILE_NAME as FILE_NAME
from frontrace.master.storage.files import JOURNAL, UNLOCKED, WAL, connect
from frontrace.master.storage.locks import is_held_elsewhere, lacks_locks
from frontrace.master.storage.locks import locked as locked
from frontrace.master.storage.metadata import Metadata

_DRAFT = f"{FILE_NAME}.new"
_LARGEST_IDLE_JOURNAL = 2**18
_VALUES_PER_INSERT = 4000


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turn the errors of SQLite and of the file system into ones that say what to do."""
    try:
        yield
    except sqlite3.OperationalError as error:
        if "no such" in str(error):
            raise RunError(f"the run in {folder} is damaged: {error}") from None
        if error.sqlite_errorname == "SQLITE_READONLY_DBMOVED":
            raise RunError(f"the run in {folder} has been moved, or taken over by another process") from None
        if "readonly" in str(error):
            raise RunError(f"the run in {folder} is read-only for this user: copy the folder to resume it") from None
        raise RunError(
            f"cannot use the run in {folder}: {error}. If its disk is full, make room and resume; "
            "what was recorded is kept"
        ) from None
    except (sqlite3.DatabaseError, json.JSONDecodeError, ValidationError) as error:
        advice = f". If it is a copy of a live or killed run, copy the whole folder, with {JOURNAL}"
        cause = f"{error}{advice}" if "malformed" in str(error) else error
        raise RunError(f"the run in {folder} is damaged: {cause}") from None
    except OSError as error:
        raise RunError(f"cannot use the run folder {folder}: {error.strerror}") from None


def create(folder: Path, metadata: Metadata, pickles: Mapping[str, bytes], *, exist_ok: bool = False) -> None:
    """Make a run's database, which appears whole or not at all."""
    draft, path = folder / _DRAFT, folder / FILE_NAME
    with explained(folder), ExitStack() as held:
        folder.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            held.enter_context(locked(folder, wait=exist_ok))
        if path.exists():
            if exist_ok:
                return
            raise RunError(f"{folder} already holds a run: resume it, or choose another run_dir")
        held.callback(draft.unlink, missing_ok=True)
        for leftover in (draft, folder / JOURNAL, folder / WAL):
            leftover.unlink(missing_ok=True)
        with closing(connect(draft, "mode=rwc&nolock=1")) as connection:
            connection.executescript("PRAGMA journal_mode = MEMORY; BEGIN")
            schema.migrate(connection)
            write_metadata(connection, metadata.for_new_run())
            connection.executemany("INSERT INTO pickles VALUES (?, ?)", pickles.items())
            connection.commit()
        once_closed(lambda: draft.rename(path))


def connect_to_write(folder: Path) -> sqlite3.Connection:
    """Open a run's database, whose folder the caller holds. What a kill left half written is rolled back."""
    connection = connect(_existing(folder), UNLOCKED if lacks_locks(folder) else "mode=rw")
    try:
        _check_format(folder, connection)
        connection.execute("PRAGMA journal_mode = PERSIST")  # Making and deleting a file is slow over a network.
        connection.execute("PRAGMA locking_mode = NORMAL")  # Or readers could not tell one commit from the next.
        connection.execute(f"PRAGMA journal_size_limit = {_LARGEST_IDLE_JOURNAL}")
        connection.execute("PRAGMA synchronous = NORMAL")
    except BaseException:
        connection.close()
        raise
    return connection


def begin(connection: sqlite3.Connection) -> bool:
    """Start a transaction that nothing can hold up. False if another process is in the way."""
    try:
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname != "SQLITE_BUSY":
            raise
    return connection.in_transaction


def leave_to_readers(folder: Path, check: Callable[[sqlite3.Connection], None]) -> None:
    """Put a copy in the database's place, unless `check` raises. Those who are reading it keep the file as it was."""
    draft, path = folder / _DRAFT, folder / FILE_NAME
    with closing(connect(path, "mode=rw")) as guard, ExitStack() as held:
        guard.execute("BEGIN IMMEDIATE")  # This waits only for writers.
        check(guard)
        held.callback(draft.unlink, missing_ok=True)
        draft.unlink(missing_ok=True)
        with closing(connect(path, "mode=ro")) as source, closing(connect(draft, "mode=rwc")) as target:
            target.execute("PRAGMA journal_mode = OFF")
            source.backup(target)
        shutil.copymode(path, draft)
        draft.replace(path)


@contextmanager
def connect_to_read(folder: Path) -> Iterator[sqlite3.Connection]:
    """A run's database as it stood at one moment."""
    path = _existing(folder)
    with ExitStack() as held:
        connection = _open_in_place(path)
        if connection is None:
            connection = open_copy(folder, Path(held.enter_context(tempfile.TemporaryDirectory(prefix="frontrace-"))))
        held.enter_context(closing(connection))
        _check_format(folder, connection)
        schema.show_as_current(connection)
        yield connection


def read_recorded(folder: Path, query: Callable[[sqlite3.Connection], object]) -> None:
    """Run a query of rows that were seen before, which needs no copy. It may be repeated, and its answers compared."""
    if is_held_elsewhere(folder) and not (folder / WAL).exists():
        with suppress(TimeoutError):
            read_unlocked(folder, query)
            return
    with connect_to_read(folder) as connection:
        query(connection)


def _existing(folder: Path) -> Path:
    if not (folder / FILE_NAME).is_file():
        raise RunError(f"{folder} holds no run: there is no {FILE_NAME} in it")
    return folder / FILE_NAME


def _check_format(folder: Path, connection: sqlite3.Connection) -> None:
    if (version := schema.format_of(connection)) > schema.FORMAT:
        raise RunError(f"the run in {folder} has format {version}, from a newer frontrace: upgrade to open it")
    if connection.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
        raise RunError(f"the run in {folder} is damaged: {FILE_NAME} is not a frontrace database")


def _open_in_place(path: Path) -> sqlite3.Connection | None:
    if is_held_elsewhere(path.parent) or path.with_name(WAL).exists():
        return None
    with suppress(sqlite3.OperationalError):  # A journal to roll back, a paused writer, or a disk with no locks.
        # Opened in any other way, a database of format 1 would get a log and an index beside it.
        connection = connect(path, "immutable=1") if not path.with_name(JOURNAL).exists() else None
        if connection and schema.format_of(connection) == 1:
            _warn_if_log_is_missing(path, connection)
            return connection
        if connection:
            connection.close()
        return connect(path, "mode=ro", frozen=True)
    return None


def _warn_if_log_is_missing(path: Path, connection: sqlite3.Connection) -> None:
    with suppress(sqlite3.Error, ValueError):
        if (metadata := read_metadata(connection)).kind == "run" and not metadata.stop_reason:
            advice = f"If it is a copy, its latest evaluations are in the original's {WAL}: copy the whole folder"
            warnings.warn(f"the run in {path.parent} never ended, and has no {WAL}. {advice}", stacklevel=2)


def insert(connection: sqlite3.Connection, command: str, rows: Sequence[tuple[Any, ...]]) -> None:
    """`executemany` would give up the GIL for each row, and getting it back from a busy objective takes 5 ms."""
    if not rows:
        return
    width = len(rows[0])
    size = min(_VALUES_PER_INSERT, connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)) // width
    places = f"({', '.join('?' * width)})"
    for chunk in (rows[start : start + size] for start in range(0, len(rows), size)):
        connection.execute(f"{command} VALUES {', '.join([places] * len(chunk))}", list(chain.from_iterable(chunk)))


def read_metadata(connection: sqlite3.Connection) -> Metadata:
    return Metadata.parse({name: json.loads(text) for name, text in connection.execute("SELECT name, json FROM facts")})


def write_metadata(connection: sqlite3.Connection, metadata: Metadata) -> None:
    rows = [(name, json.dumps(value)) for name, value in metadata.model_dump(by_alias=True, exclude_unset=True).items()]
    connection.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)
