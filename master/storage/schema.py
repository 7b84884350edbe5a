"""The tables of a run's database, and the step from each format to the next."""

from sqlite3 import Connection
from typing import NamedTuple

from frontrace.common.records import FULL, NO_SCENARIO, Request
from frontrace.master.core.messages import Row

APPLICATION_ID = int.from_bytes(b"FRNT")
REQUEST_COLUMNS = tuple("variables" if name == "packed" else name for name in Request._fields)
ROW_COLUMNS = tuple(name for name in Row._fields if name not in ("request", "outcome", "curve"))
"""With `outputs`, `failure` and `curve`, these are the columns of `evaluations` that hold a Row."""


class Column(NamedTuple):
    """A column that is added to an earlier format's table, and its value in the rows that were there."""

    table: str
    name: str
    kind: str
    default: int | str

    @property
    def statement(self) -> str:
        return f"ALTER TABLE {self.table} ADD COLUMN {self.name} {self.kind} DEFAULT {self.default}"


class Step(NamedTuple):
    """What a format adds to the one before. That of a released format never changes."""

    tables: tuple[str, ...] = ()
    columns: tuple[Column, ...] = ()


STEPS = (
    Step(
        tables=(
            "facts (name TEXT PRIMARY KEY, json TEXT NOT NULL)",  # Metadata
            """evaluations (
                position INTEGER PRIMARY KEY,  -- from 1, in the order of finishing
                evaluation INTEGER NOT NULL UNIQUE,  -- from 0, in the order of being asked for
                design INTEGER NOT NULL,
                purpose TEXT NOT NULL,
                seed INTEGER NOT NULL,
                attempts INTEGER NOT NULL,
                worker INTEGER NOT NULL,
                start REAL NOT NULL,
                end REAL NOT NULL,
                asks INTEGER NOT NULL,
                horizon INTEGER NOT NULL,
                outputs BLOB,  -- little-endian doubles, as the objective returned them; NULL if it failed
                failure TEXT,  -- JSON: kind, message, details
                variables BLOB NOT NULL  -- the coded design: little-endian doubles; a choice is its position
            )""",
            "setbacks (evaluation INTEGER, worker INTEGER, start REAL, end REAL, cause TEXT)",  # DiscardedAttempt
            "shifts (worker INTEGER, slowdown REAL, host TEXT, joined REAL, left REAL, PRIMARY KEY (worker, joined))",
            "pickles (name TEXT PRIMARY KEY, bytes BLOB NOT NULL)",
        )
    ),
    Step(
        tables=(
            "extras (evaluation INTEGER PRIMARY KEY, json TEXT NOT NULL)",  # Further outputs, by name
            "logs (evaluation INTEGER PRIMARY KEY, text TEXT NOT NULL)",
            "folders (evaluation INTEGER PRIMARY KEY, name TEXT NOT NULL)",  # Working folders, in attempts/
            """corrections (  -- results as they were before they were corrected or withdrawn
                evaluation INTEGER NOT NULL, time TEXT NOT NULL, reason TEXT NOT NULL,
                outputs BLOB, failure TEXT, variables BLOB
            )""",
        ),
        columns=(Column("setbacks", "excused", "INTEGER NOT NULL", 0),),
    ),
    Step(
        columns=(
            Column("evaluations", "level", "INTEGER NOT NULL", FULL),
            Column("evaluations", "scenario", "INTEGER NOT NULL", NO_SCENARIO),
            Column("evaluations", "sweep", "INTEGER NOT NULL", 0),
            Column("evaluations", "background", "INTEGER NOT NULL", 0),  # See `Background`
            Column("evaluations", "cost", "REAL NOT NULL", 1),  # As a share of a full evaluation
            Column("evaluations", "stopped_after", "INTEGER", "NULL"),  # Its last step, if it was stopped early
            Column("evaluations", "curve", "BLOB", "NULL"),  # Each step's outputs, one after another
            Column("evaluations", "used", "BLOB", "NULL"),  # The values as reported, if off `variables` by rounding
            Column("corrections", "level", "INTEGER NOT NULL", FULL),
            Column("corrections", "scenario", "INTEGER NOT NULL", NO_SCENARIO),
        ),
    ),
)
FORMAT = len(STEPS)


def format_of(connection: Connection) -> int:
    """An empty database has format 0."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: Connection) -> None:
    """Bring a database to the current format, inside the caller's transaction."""
    for step in STEPS[format_of(connection) :]:
        for table in step.tables:
            connection.execute(f"CREATE TABLE {table}")
        for column in step.columns:
            connection.execute(column.statement)
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT}")


def show_as_current(connection: Connection) -> None:
    """Let a reader see what `migrate` would make, through tables and views in memory. The file is not written."""
    steps = STEPS[format_of(connection) :]
    connection.execute("PRAGMA temp_store = MEMORY")
    for step in steps:
        for table in step.tables:
            connection.execute(f"CREATE TEMP TABLE {table}")
    new = {table.split()[0] for step in steps for table in step.tables}
    added: dict[str, list[str]] = {}
    for column in (column for step in steps for column in step.columns):
        if column.table in new:
            connection.execute(column.statement)
        else:
            added.setdefault(column.table, []).append(f"{column.default} AS {column.name}")
    for table, columns in added.items():  # A temporary view hides the table of its name.
        connection.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {', '.join(columns)} FROM main.{table}")
