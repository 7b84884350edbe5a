"""What a column such as `status` says of each row, in the words of frontrace, Optuna and Ax."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from frontrace.problems.tables.names import key
from frontrace.problems.tables.table import Table

STATE_COLUMNS = ("status", "state", "trial_status")
_WORDS = {
    "done": "ok complete completed done",
    "failed": "failed fail",
    "abandoned": "pruned abandoned stopped earlystopped",  # Such a row holds its last intermediate value as its result.
    "pending": "pending running waiting candidate staged",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
_AROUND_THE_WORD = re.compile(r"^Trial\w+\.|\W")
"""Punctuation, and what Optuna may write before it, as in TrialState.PRUNED."""


def read_states(table: Table, columns: Iterable[str]) -> NDArray[np.object_]:
    """Each row's state, by those of these columns that the table has. A word that is not known means "done"."""
    states = np.full(len(table), "done", dtype=object)
    for column in columns:
        for row, text in enumerate(table.texts(column)):
            if (state := _state(text)) not in (None, "done"):
                states[row] = state
    return states


def holds_states(table: Table, column: str) -> bool:
    return key(column) in map(key, STATE_COLUMNS) and not unknown_states(table, column)


def unknown_states(table: Table, column: str) -> list[str]:
    return [text for text in dict.fromkeys(table.texts(column)) if text and not _state(text)]


def _state(text: str | None) -> str | None:
    return _STATES.get(key(_AROUND_THE_WORD.sub("", text))) if text else None
