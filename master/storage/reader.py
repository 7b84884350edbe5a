"""Reading a run, finished or live. Nothing here unpickles."""

import json
import socket
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from sqlite3 import Connection

import numpy as np

from frontrace.algorithms.samples.sweep_log import joined
from frontrace.common.arrays import Indices, Matrix
from frontrace.common.errors import RunError, SettingsError
from frontrace.common.log import Log
from frontrace.common.records import FULL, Correction, DiscardedAttempt, Failure, Outcome, Request, WorkerSession
from frontrace.master.core.messages import Pending, Row
from frontrace.master.storage import database, schema
from frontrace.master.storage.metadata import parse_pending
from frontrace.problems.definition import Definition
from frontrace.problems.outputs.goals import whole_evaluations
from frontrace.problems.programs.folders import ATTEMPTS

_LARGEST_EAGER_BYTES = 32 * 2**20
"""Designs that take more memory than this stay on disk until they are wanted."""
_ROW_TYPES = dict.fromkeys(("evaluation", "attempts", "worker"), np.int64) | dict.fromkeys(
    ("start", "end", "cost"), float
)
_REQUEST_TYPES = {
    name: {int: np.int64, float: float}.get(kind, object)
    for name, kind in Request.__annotations__.items()
    if name != "packed"
}
"""With `_ROW_TYPES`, the columns that the Log has as they are stored."""


@contextmanager
def reading(folder: Path) -> Iterator["Reader"]:
    """A view of the run as it stood at one moment."""
    with database.explained(folder), database.connect_to_read(folder) as connection:
        try:
            yield Reader(folder, connection)
        except struct.error:
            raise RunError(f"the run in {folder} is damaged: an evaluation has the wrong size") from None


class Reader:
    """The queries on a run's database. Get one from `reading`."""

    def __init__(self, folder: Path, connection: Connection) -> None:
        self.folder = folder
        self._connection = connection
        self.metadata = database.read_metadata(connection)

    @cached_property
    def definition(self) -> Definition:
        try:
            return Definition.from_stored(self.metadata.definition)
        except SettingsError as error:
            raise RunError(f"the run in {self.folder} is damaged: its problem is unreadable ({error})") from None

    @property
    def clock(self) -> float:
        """Where the run's clock stood when it last recorded anything."""
        query = "SELECT max(end) FROM evaluations UNION ALL SELECT max(coalesce(left, joined)) FROM shifts"
        return max(float(moment or 0) for (moment,) in self._connection.execute(query))

    @property
    def count(self) -> int:
        return int(self._connection.execute("SELECT coalesce(max(position), 0) FROM evaluations").fetchone()[0])

    @property
    def spent(self) -> int:
        """How much of the budget has been spent, rounded up."""
        query = "SELECT total(cost) FROM evaluations WHERE worker >= 0"
        return whole_evaluations(self._connection.execute(query).fetchone()[0])

    @property
    def finished(self) -> int:
        """How many evaluations the run has made itself."""
        return int(self._connection.execute("SELECT count(*) FROM evaluations WHERE worker >= 0").fetchone()[0])

    @property
    def corrections(self) -> int:
        return int(self._connection.execute("SELECT count(*) FROM corrections").fetchone()[0])

    @property
    def next_evaluation(self) -> int:
        """A number above that of every row, those that were withdrawn included."""
        query = "SELECT max(evaluation) FROM evaluations UNION ALL SELECT max(evaluation) FROM corrections"
        return max((number + 1 for (number,) in self._connection.execute(query) if number is not None), default=0)

    @property
    def any_success(self) -> bool:
        """Among the run's own evaluations."""
        query = "SELECT 1 FROM evaluations WHERE worker >= 0 AND failure IS NULL LIMIT 1"
        return bool(self._connection.execute(query).fetchall())

    def check(self) -> None:
        """Refuse a damaged run, before anything is written to it."""
        (integrity,) = self._connection.execute("PRAGMA quick_check(1)").fetchone()
        sizes = [8 * len(self.definition.criteria), 8 * self.definition.dimensions]
        wrong = "length(outputs) != ?1 OR length(curve) % ?1 OR length(variables) != ?2"
        query = f"SELECT count(*) FROM evaluations WHERE {wrong}"
        if integrity != "ok":
            raise RunError(f"the run in {self.folder} is damaged: {integrity}")
        if self._connection.execute(query, sizes).fetchone()[0]:
            raise struct.error

    def pickled(self, name: str) -> bytes | None:
        found = self._connection.execute("SELECT bytes FROM pickles WHERE name = ?", [name]).fetchone()
        return bytes(found[0]) if found else None

    def rows(self, *, after: int = 0, as_asked: bool = False) -> Iterator[Row]:
        """The evaluations in the order of finishing, or of being asked for."""
        columns, size = ", ".join([*schema.REQUEST_COLUMNS, *schema.ROW_COLUMNS]), len(Request._fields)
        order = "evaluation" if as_asked else "position"
        query = f"SELECT outputs, failure, curve, {columns} FROM evaluations WHERE position > ? ORDER BY {order}"
        for outputs, failure, curve, *fields in self._connection.execute(query, [after]):
            evaluation, *others = fields[size:]
            row = Row(evaluation, Request._make(fields[:size]), self._outcome(outputs, failure), *others)
            yield row._replace(curve=list(self._outputs.iter_unpack(curve))) if curve else row

    def _outcome(self, outputs: bytes, failure: str | None) -> Outcome:
        return Failure(**json.loads(failure)) if failure else self._outputs.unpack(outputs)

    @cached_property
    def _outputs(self) -> struct.Struct:
        return struct.Struct(f"<{len(self.definition.criteria)}d")

    def pending(self) -> list[Pending]:
        """What a study has handed out and not had back, in the order of being asked for."""
        stored = map(parse_pending, self.metadata.pending)
        query = "SELECT 1 FROM evaluations WHERE evaluation = ?"
        return sorted(each for each in stored if not self._connection.execute(query, [each.evaluation]).fetchone())

    def stopped_attempts(self) -> list[DiscardedAttempt]:
        """Those that were under way when the run stopped, at any of its stops."""
        found = self._connection.execute("SELECT * FROM setbacks WHERE cause = 'stopped'")
        return [DiscardedAttempt(*fields) for fields in found]

    def why_failed(self, *, cause_first: bool = False) -> str | None:
        """What to tell the user, if the run stopped because nothing worked. A job's status has the `cause_first`."""
        if self.metadata.stop_reason != "failed":
            return None
        if cause := self.metadata.stop_cause:
            return (
                f"the run has stopped after {self.finished} evaluations, since no worker could go on, through "
                f"no fault of the designs. That has spent no budget: mend the cause, and resume.\n{cause}"
            )
        query = """
            SELECT failure, name, scenario FROM evaluations LEFT JOIN folders USING (evaluation)
            WHERE failure IS NOT NULL ORDER BY level, position"""
        failures = [(Failure(**json.loads(text)), name, at) for text, name, at in self._connection.execute(query)]
        if not failures:
            return None
        counts = Counter(failure.kind for failure, *_ in failures)
        first, name, scenario = max(failures, key=lambda each: counts[each[0].kind])  # The first of the commonest kind.
        kept = f"\nkept on {socket.gethostname()}: {self.folder / ATTEMPTS / name}" if name else ""
        if self.any_success and (names := self.definition.scenario_names):
            return f"no design succeeded in every scenario. In {names[scenario]!r}:\n{first.in_full}{kept}"
        if self.any_success and self.definition.fidelities:
            level = self.definition.levels[FULL]
            return f"no evaluation at the last level, {level!r}, succeeded:\n{first.in_full}{kept}"
        if cause_first:
            return f"every evaluation failed: {first.message}\n{first.details}".rstrip() + kept
        return f"all {self.finished} evaluations failed, so the run has stopped:\n{first.in_full}{kept}"

    def log(self) -> Log:
        """The complete evaluations of the last level, which is all that a reported value may rest on."""
        history = self._history()
        return joined(self.definition, history) if self.definition.scenarios else history.complete()

    def _history(self) -> Log:
        execute, width = self._connection.execute, len(self.definition.criteria)
        dimensions = self.definition.dimensions
        eager = 8 * dimensions * self.count <= _LARGEST_EAGER_BYTES
        layout = _ROW_TYPES | _REQUEST_TYPES | dict.fromkeys(("outputs", "failure", "stopped_after"), object)
        if eager:
            layout["variables"] = object
        query = f"SELECT {', '.join(layout)} FROM evaluations ORDER BY position"
        table = np.fromiter(execute(query), list(layout.items()))
        curves = execute("SELECT evaluation, curve FROM evaluations WHERE curve IS NOT NULL")
        undefined = np.full(width, np.nan).astype("<f8").tobytes()

        read_coded = partial(_read_coded, self.folder.absolute(), dimensions)
        if eager:
            designs = [used or packed for used, packed in zip(table["used"], table["variables"], strict=True)]
            read_coded = partial(np.take, _matrix(designs, dimensions), axis=0)
        return Log(
            **{name: table[name].copy() for name in _ROW_TYPES},
            requests={name: table[name].copy() for name in _REQUEST_TYPES},
            outputs=_matrix([blob or undefined for blob in table["outputs"]], width),
            failures={row: Failure(**json.loads(text)) for row, text in enumerate(table["failure"]) if text},
            stopped_after=np.array([steps or 0 for steps in table["stopped_after"]], np.int64),
            curves={evaluation: np.frombuffer(blob, "<f8").reshape(-1, width) for evaluation, blob in curves},
            read_coded=read_coded,
            part_of=None,
            ruled_out=tuple(self.metadata.ruled_out),
            worker_sessions=tuple(
                WorkerSession(*fields) for fields in execute("SELECT * FROM shifts ORDER BY worker, joined")
            ),
            is_told=self.metadata.kind == "study",
            notes=(
                *self.metadata.notes,
                *(fault.note for fault in self.metadata.node_faults),
                *self.metadata.end_notes,
            ),
            discarded_attempts=tuple(DiscardedAttempt(*fields) for fields in execute("SELECT * FROM setbacks")),
            extras={evaluation: json.loads(text) for evaluation, text in execute("SELECT * FROM extras")},
            corrections=tuple(
                Correction(evaluation, time, reason, self._outcome(outputs, failure), packed)
                for evaluation, time, reason, outputs, failure, packed, *_ in execute("SELECT * FROM corrections")
            ),
        )

    def logs(self) -> dict[int, str]:
        """What each evaluation printed, for those that printed anything."""
        return dict(self._connection.execute("SELECT * FROM logs"))

    def log_of(self, evaluation: int) -> str:
        found = self._connection.execute("SELECT text FROM logs WHERE evaluation = ?", [evaluation]).fetchone()
        return str(found[0]) if found else ""

    def folders(self, design: int) -> dict[int, str] | None:
        """The names of a design's working folders that are kept, by evaluation; None if there is no such design."""
        query = "SELECT evaluation, name FROM evaluations LEFT JOIN folders USING (evaluation) WHERE design = ?"
        found = self._connection.execute(query, [design]).fetchall()
        return {evaluation: name for evaluation, name in found if name} if found else None


def _matrix(blobs: list[bytes], width: int) -> Matrix:
    data = bytearray().join(blobs)
    if len(data) != 8 * width * len(blobs):
        raise struct.error
    return np.frombuffer(data, dtype="<f8").reshape(len(blobs), width)


def _read_coded(folder: Path, dimensions: int, rows: Indices) -> Matrix:
    coded = np.empty((len(rows), dimensions))

    def fill(connection: Connection) -> int:
        for target, row in zip(coded, rows.tolist(), strict=True):
            query = "SELECT coalesce(used, variables) FROM evaluations WHERE position = ?"
            (blob,) = connection.execute(query, [row + 1]).fetchone()
            target[:] = np.frombuffer(blob, dtype="<f8")
        return zlib.crc32(coded.data)

    with database.explained(folder):
        database.read_recorded(folder, fill)
    return coded
