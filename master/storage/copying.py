"""A private copy of a run's database, for a reader that cannot rely on SQLite's locks. The writer never notices it.

A database that is at rest is copied as files. Of a live one, only the small tables and the extent of the others
are read between two commits. A run only adds rows to those, so they can be fetched at leisure.
"""

import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from frontrace.common.errors import RunError
from frontrace.master.storage.files import FILE_NAME, JOURNAL, UNLOCKED, WAL, connect

_HEADER_BYTES = 100
"""A database's header counts its commits, and a journal's or a log's changes whenever it starts anew."""
_BYTES_PER_READ = 2**22
_ROWS_PER_READ = 1000
_SECONDS_FOR_A_READ = 2.0
"""Longer than a host caches a file's size."""
_MOST_TRIES = 15
_SMALL_TABLES = ("facts", "shifts")
"""Their rows are replaced as a run goes."""
_REWRITES = "SELECT count(*), (SELECT json FROM facts WHERE name = 'refunded') FROM corrections"
"""This changes whenever a recorded evaluation does."""
_TORN = (sqlite3.DatabaseError, TypeError, ValueError)
"""What a query raises on meeting half a commit, such as a missing or a short row."""

T = TypeVar("T")


class _Headers(NamedTuple):
    database: bytes
    journal: bytes
    log: bytes

    @property
    def in_commit(self) -> bool:
        return any(self.journal[:1])


class _Outline(NamedTuple):
    """A database at one moment, but for the rows of its large tables."""

    statements: list[str]
    rows: dict[str, list[Any]]
    last_rowids: dict[str, int]
    rewrites: tuple[Any, ...]


def open_copy(folder: Path, private: Path) -> sqlite3.Connection:
    """Make the copy in the folder `private`."""
    damaged_at = None
    for _ in range(_MOST_TRIES):
        if headers := _copy_files(folder, private):
            try:
                return connect(private / FILE_NAME, UNLOCKED)
            except sqlite3.DatabaseError:
                if damaged_at == headers:
                    raise
                damaged_at = headers
                time.sleep(1)  # This host may have cached the file's earlier size.
        elif not (folder / WAL).exists() and (connection := _copy_rows(folder)):
            return connection
    raise RunError(f"the run in {folder} never pauses between commits: read it on the host that runs it")


def _copy_files(folder: Path, private: Path) -> _Headers | None:
    """Gives up as soon as they change. A commit that has come to a stand is undone by the copy of its journal."""
    before = _headers(folder)
    for name in (FILE_NAME, JOURNAL, WAL):
        (private / name).unlink(missing_ok=True)
        with suppress(FileNotFoundError), (folder / name).open("rb") as source, (private / name).open("wb") as target:
            while block := source.read(_BYTES_PER_READ):
                target.write(block)
                if _headers(folder) != before:
                    return None
    return before if _headers(folder) == before else None


def _copy_rows(folder: Path) -> sqlite3.Connection | None:
    copy = sqlite3.connect("", check_same_thread=False)  # SQLite keeps it in a temporary file.
    with suppress(TimeoutError):
        outline = read_unlocked(folder, _outline)
        copy.executescript(";".join(outline.statements))
        for table, rows in outline.rows.items():
            _insert(copy, table, rows)
        for table, last in outline.last_rowids.items():
            copied = -1
            while rows := read_unlocked(folder, partial(_next_rows, table, copied, last)):
                _insert(copy, table, rows)
                copied = rows[-1][0]
        if read_unlocked(folder, _rewrites) == outline.rewrites:
            copy.commit()
            return copy
    copy.close()
    return None


def read_unlocked(folder: Path, query: Callable[[sqlite3.Connection], T]) -> T:
    """A commit can tear a read. So this repeats it until it overlaps none, or gives the same answer twice."""
    answers: list[T] = []
    deadline = time.monotonic() + _SECONDS_FOR_A_READ
    while time.monotonic() < deadline:
        if (before := _headers(folder)).in_commit:
            time.sleep(0.001)
            continue
        with suppress(*_TORN), closing(connect(folder / FILE_NAME, "immutable=1")) as connection:
            answer = query(connection)
            if _headers(folder) == before or answer in answers:
                return answer
            if not answers:  # A large row may itself have taken seconds.
                deadline = time.monotonic() + _SECONDS_FOR_A_READ
            answers = [answer]
    raise TimeoutError


def _outline(live: sqlite3.Connection) -> _Outline:
    tables = dict(live.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'"))
    marks = {name: live.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")}
    large = [table for table in tables if table not in _SMALL_TABLES]
    return _Outline(
        [*tables.values(), *(f"PRAGMA {name} = {value}" for name, value in marks.items())],
        {table: live.execute(f"SELECT rowid, * FROM {table}").fetchall() for table in _SMALL_TABLES},
        {table: live.execute(f"SELECT coalesce(max(rowid), -1) FROM {table}").fetchone()[0] for table in large},
        _rewrites(live),
    )


def _rewrites(live: sqlite3.Connection) -> tuple[Any, ...]:
    return tuple(live.execute(_REWRITES).fetchone())


def _next_rows(table: str, after: int, last: int, live: sqlite3.Connection) -> list[Any]:
    query = f"SELECT rowid, * FROM {table} WHERE rowid > ? AND rowid <= ? ORDER BY rowid LIMIT {_ROWS_PER_READ}"
    return live.execute(query, [after, last]).fetchall()


def _insert(copy: sqlite3.Connection, table: str, rows: list[Any]) -> None:
    """Each row starts with its rowid, which is no column."""
    if rows:
        places = ", ".join("?" * (len(rows[0]) - 1))
        copy.executemany(f"INSERT INTO {table} VALUES ({places})", (row[1:] for row in rows))


def _headers(folder: Path) -> _Headers:
    """A commit writes the journal's, then the database's, and at its end clears the journal's."""
    while True:
        database, journal = _header(folder / FILE_NAME), _header(folder / JOURNAL)
        if _header(folder / FILE_NAME) == database:
            return _Headers(database, journal, _header(folder / WAL))


def _header(path: Path) -> bytes:
    with suppress(FileNotFoundError), path.open("rb", buffering=0) as file:
        return file.read(_HEADER_BYTES)
    return b""
