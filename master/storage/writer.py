"""Writing a run as it goes."""

import json
import logging
import secrets
import sqlite3
import struct
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, astuple
from functools import partial
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

from frontrace.common.errors import RunError
from frontrace.common.records import Curve, DiscardedAttempt, Failure, Outcome, WorkerSession
from frontrace.master.core.messages import Attach, Record, Row
from frontrace.master.storage import database, schema
from frontrace.master.storage.attachments import AttachmentStore
from frontrace.master.storage.metadata import Metadata

logger = logging.getLogger(__name__)

_GROUP_SECONDS = 0.1
"""Quick evaluations are committed together this often. A commit for each would cost more than they do."""
_COLUMNS = ("outputs", "failure", "curve", *schema.REQUEST_COLUMNS, *schema.ROW_COLUMNS)
_row_fields = attrgetter(*schema.ROW_COLUMNS)

Change = Callable[[sqlite3.Connection], object]
_Entry = Record | tuple[object, ...]
"""A Row waits as its columns. The garbage collector would keep a Row in view, and pause the master to search them."""


class Writer:
    """Writes a run's records to its database.

    A record waits at most about 0.15 s for its commit, even while the caller is busy with an evaluation.
    """

    def __init__(self, folder: Path, metadata: Metadata | None = None, change: Change | None = None) -> None:
        """Take the run over, bring it to the current format, store `metadata` and make `change`, in one transaction."""
        self._folder = folder
        self._entries: list[_Entry] = []
        self._lock = threading.Lock()
        self._committed = time.monotonic()
        self._error: RunError | None = None
        self._closing = threading.Event()
        # A master that has been replaced may linger. Only the holder of the latest token can write.
        self.token = secrets.token_hex(8)
        self._has_taken_over = False

        def take_over(connection: sqlite3.Connection) -> None:
            schema.migrate(connection)
            database.write_metadata(connection, (metadata or Metadata()).model_copy(update={"writer": self.token}))
            last_end = "(SELECT coalesce(max(end), 0) FROM evaluations)"
            connection.execute(f"UPDATE shifts SET left = max(joined, {last_end}) WHERE left IS NULL")
            self._attachments = AttachmentStore(folder, connection)
            if change:
                change(connection)

        with database.explained(folder):
            self._connection = database.connect_to_write(folder)
        try:
            self._transact(take_over)
        except BaseException:
            self._connection.close()
            raise
        self._has_taken_over = True
        self._watchdog = threading.Thread(target=self._commit_when_overdue, daemon=True)
        self._watchdog.start()

    def add(self, *records: Record) -> None:
        for record in records:
            self._entries.append(_columns(record) if type(record) is Row else record)

    @property
    def due(self) -> bool:
        return time.monotonic() - self._committed >= _GROUP_SECONDS

    def commit(
        self, metadata: Metadata | None = None, pickles: Mapping[str, bytes] | None = None, change: Change | None = None
    ) -> None:
        """Store all entries so far, with this metadata, these pickles and any other change, in one transaction."""

        def write(connection: sqlite3.Connection) -> None:
            self._insert(entries)
            if metadata:
                database.write_metadata(connection, metadata)
            if pickles:
                connection.executemany("INSERT OR REPLACE INTO pickles VALUES (?, ?)", pickles.items())
            if change:
                change(connection)

        with self._lock:
            if self._error:
                raise self._error
            entries = self._entries[:]
            try:
                if entries or metadata or pickles or change:
                    self._transact(write)
            except RunError as error:
                self._error = error
                raise
            del self._entries[: len(entries)]
            self._committed = time.monotonic()

    def close(self, *, holding_folder: bool = True) -> None:
        self._closing.set()
        self._watchdog.join()
        with suppress(sqlite3.Error, RunError):
            if holding_folder:  # Or else the journal may be in another's use.
                self._check_token(self._connection)
                self._connection.execute("PRAGMA journal_mode = DELETE")
        self._connection.close()

    def _check_token(self, connection: sqlite3.Connection) -> None:
        if self._has_taken_over:
            ((token,),) = connection.execute("SELECT json FROM facts WHERE name = 'writer'").fetchall()
            if json.loads(token) != self.token:
                raise RunError(f"the run in {self._folder} has been taken over by another process")

    def _transact(self, change: Change) -> None:
        with database.explained(self._folder):
            self._begin()
            with self._connection as connection:
                self._check_token(connection)
                change(connection)

    def _begin(self) -> None:
        """A reader may be slow, or suspended for good, so it is left behind."""
        warned = False
        while not database.begin(self._connection):
            try:
                database.leave_to_readers(self._folder, self._check_token)
            except (OSError, sqlite3.OperationalError) as error:  # As on Windows, or on a full disk.
                if not warned:
                    logger.warning("the run waits for a process that has %s open: %s", self._folder, error)
                warned = True
            else:
                self._connection.close()
                self._connection = database.connect_to_write(self._folder)

    def _insert(self, entries: list[_Entry]) -> None:
        insert = partial(database.insert, self._connection)
        of_type: defaultdict[type, list[Any]] = defaultdict(list)
        for entry in entries:
            of_type[type(entry)].append(entry)
        insert(f"INSERT INTO evaluations ({', '.join(_COLUMNS)})", of_type[tuple])
        self._attachments.insert(self._connection, of_type[Attach])
        insert("INSERT OR REPLACE INTO shifts", list(map(astuple, of_type[WorkerSession])))
        insert("INSERT INTO setbacks", list(map(astuple, of_type[DiscardedAttempt])))

    @property
    def _overdue_in(self) -> float:
        return self._committed + 1.25 * _GROUP_SECONDS - time.monotonic()

    def _commit_when_overdue(self) -> None:
        while not self._closing.wait(max(self._overdue_in, 0) or _GROUP_SECONDS):
            if self._entries and self._overdue_in <= 0:
                try:
                    self.commit()
                except RunError:
                    return  # The caller's next commit raises it.


def excuse_failures(connection: sqlite3.Connection) -> None:
    """Turn every failed evaluation into a discarded attempt."""
    query = "SELECT evaluation, worker, start, end, failure FROM evaluations WHERE failure IS NOT NULL"
    for evaluation, *when, failure in connection.execute(query).fetchall():
        cause = json.loads(failure)["message"]
        connection.execute("INSERT INTO setbacks VALUES (?, ?, ?, ?, ?, 1)", [evaluation, *when, cause])
        for table in ("evaluations", "extras", "logs", "folders"):
            connection.execute(f"DELETE FROM {table} WHERE evaluation = ?", [evaluation])
    connection.execute("UPDATE setbacks SET excused = 1")


def _columns(row: Row) -> tuple[object, ...]:
    return (*outcome_columns(row.outcome), curve_column(row.curve), *row.request, *_row_fields(row))


def outcome_columns(outcome: Outcome) -> tuple[bytes | None, str | None]:
    """Its `outputs` and its `failure`, of which one is None."""
    if isinstance(outcome, Failure):
        return None, json.dumps(asdict(outcome))
    return struct.pack(f"<{len(outcome)}d", *outcome), None


def curve_column(curve: Curve) -> bytes | None:
    return struct.pack(f"<{len(curve) * len(curve[0])}d", *chain.from_iterable(curve)) if curve else None
