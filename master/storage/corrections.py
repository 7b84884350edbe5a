"""Changing a study's recorded results. Each change keeps the row as it was."""

from collections.abc import Iterable
from datetime import UTC, datetime
from sqlite3 import Connection

from frontrace.common.records import Given
from frontrace.master.core.messages import Pending
from frontrace.master.storage.writer import curve_column, outcome_columns
from frontrace.problems.outputs.goals import Goals


def replace_result(
    connection: Connection, evaluation: int, told: Given, pending: Iterable[Pending], goals: Goals
) -> None:
    """Equal values have one design number, and a number has one set of values."""
    assert told.outcome
    packed = told.request.packed
    query = "SELECT variables, design FROM evaluations WHERE evaluation != ?"
    others = dict(connection.execute(query, [evaluation]))
    others |= {each.request.packed: each.request.design for each in pending}
    ((design,),) = connection.execute("SELECT design FROM evaluations WHERE evaluation = ?", [evaluation]).fetchall()
    design = others.get(packed, max(others.values()) + 1 if design in others.values() else design)
    update = "UPDATE evaluations SET outputs = ?, failure = ?, variables = ?, design = ?, used = ? WHERE evaluation = ?"
    connection.execute(update, [*outcome_columns(told.outcome), packed, design, told.request.used, evaluation])
    cost = goals.cost_of(told.request.level, told.outcome, told.curve)
    how_far = cost, goals.stopped_after(told.outcome, told.curve), curve_column(told.curve)
    update = "UPDATE evaluations SET cost = ?, stopped_after = ?, curve = ? WHERE evaluation = ?"
    connection.execute(update, [*how_far, evaluation])
    if told.extras:
        connection.execute("INSERT OR REPLACE INTO extras VALUES (?, ?)", [evaluation, told.extras])


def record_used(connection: Connection, evaluation: int, used: bytes) -> None:
    connection.execute("UPDATE evaluations SET used = ? WHERE evaluation = ?", [used, evaluation])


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
    kept = "evaluation, outputs, failure, level, scenario"
    old = f"SELECT ?, ?, coalesce(used, variables), {kept} FROM evaluations WHERE evaluation = ?"
    connection.execute(f"INSERT INTO corrections (time, reason, variables, {kept}) {old}", [now, reason, evaluation])
    disown_snapshot(connection)


def disown_snapshot(connection: Connection) -> None:
    connection.execute("DELETE FROM pickles WHERE name = 'snapshot'")
