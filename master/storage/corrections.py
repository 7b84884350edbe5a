"""Changing a study's recorded results. Each change keeps the row as it was."""

from collections.abc import Iterable
from datetime import UTC, datetime
from sqlite3 import Connection

from frontrace.common.records import Outcome
from frontrace.master.core.messages import Pending
from frontrace.master.storage.writer import outcome_columns


def replace_result(
    connection: Connection, evaluation: int, outcome: Outcome, packed: bytes, extras: str, pending: Iterable[Pending]
) -> None:
    """Equal values have one design number, and a number has one set of values."""
    query = "SELECT variables, design FROM evaluations WHERE evaluation != ?"
    others = dict(connection.execute(query, [evaluation]))
    others |= {each.request.packed: each.request.design for each in pending}
    ((design,),) = connection.execute("SELECT design FROM evaluations WHERE evaluation = ?", [evaluation]).fetchall()
    design = others.get(packed, max(others.values()) + 1 if design in others.values() else design)
    update = "UPDATE evaluations SET outputs = ?, failure = ?, variables = ?, design = ? WHERE evaluation = ?"
    connection.execute(update, [*outcome_columns(outcome), packed, design, evaluation])
    if extras:
        connection.execute("INSERT OR REPLACE INTO extras VALUES (?, ?)", [evaluation, extras])


def remove_result(connection: Connection, evaluation: int) -> None:
    (position,) = connection.execute("SELECT position FROM evaluations WHERE evaluation = ?", [evaluation]).fetchone()
    for table in ("evaluations", "extras"):
        connection.execute(f"DELETE FROM {table} WHERE evaluation = ?", [evaluation])
    # Positions have no gaps. In two steps, no two rows ever share one.
    connection.execute("UPDATE evaluations SET position = 1 - position WHERE position > ?", [position])
    connection.execute("UPDATE evaluations SET position = -position WHERE position < 0")


def keep_history(connection: Connection, evaluation: int, reason: str) -> None:
    """Call this first. It also disowns the snapshot, whose search has been told the old row."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    kept = "evaluation, outputs, failure, variables, level, scenario"
    old = f"SELECT ?, ?, {kept} FROM evaluations WHERE evaluation = ?"
    connection.execute(f"INSERT INTO corrections (time, reason, {kept}) {old}", [now, reason, evaluation])
    connection.execute("DELETE FROM pickles WHERE name = 'snapshot'")
