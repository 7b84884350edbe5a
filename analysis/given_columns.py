"""Which column of a table stands for which name of the problem, and what the user is told of that."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

from frontrace.analysis.result_costs import cost_headings
from frontrace.analysis.run_tables import BOOKKEEPING
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.definition import Definition
from frontrace.problems.tables import Table, match_name
from frontrace.problems.tables.names import key

_MOST_LISTED = 12
_ADDED = (
    rf"({'|'.join(BOOKKEEPING)}|verdict|trial)_*|Unnamed: \d+|number|state|trial_status|duration"
    r"|datetime_(start|complete)"
)
"""What frontrace, pandas, Optuna and Ax add to a table of results."""


def check_mapping(columns: object, definition: Definition) -> Mapping[str, str]:
    names = definition.names
    if not isinstance(columns, Mapping) or not all(isinstance(each, str) for pair in columns.items() for each in pair):
        raise SettingsError(f"should be a dict from the problem's names to the table's, got {columns!r:.80}")
    for name, column in columns.items():
        if name not in names:
            swapped = f"the problem's name comes first: {{{column!r}: {name!r}}}"
            raise SettingsError(swapped if column in names else unknown("variable or output", name, names))
    if len({*columns.values()}) < len(columns):
        raise SettingsError(f"gives one column two names: {dict(columns)}")
    return columns


def renamed(table: Table, columns: Mapping[str, str], definition: Definition) -> Table:
    """With the mapped columns under the problem's names. No column may stand for two names."""
    mapped = {table.find(column): name for name, column in columns.items()}
    new = {each: f"{each} (replaced)" if match_name(each, columns) else each for each in table.columns} | mapped
    cells = {new[column]: each for column, each in table.columns.items()}
    typed = {new[column]: each for column, each in table.typed.items()}
    table = replace(table, columns=cells, typed=typed, repeated_names=table.repeated_names - {*columns}, _read={})
    owners: dict[str, str] = {}
    for name in definition.names:
        if name in table and (other := owners.setdefault(table.find(name), name)) != name:
            raise SettingsError(f"{table.origin}: the column {table.find(name)!r} could be {other!r} or {name!r}")
    return table


class Matches:
    """The problem's names beside a table's columns."""

    def __init__(self, table: Table, definition: Definition, columns: Mapping[str, str]) -> None:
        self.found = {name: table.find(name) for name in definition.names if name in table}
        self._spelt = self.found | dict(columns)
        self.missing = [name for name in definition.names if name not in table]
        of_outputs = "|".join(map(re.escape, [*definition.outputs, *definition.limited_statistics]))
        ours = re.compile(
            rf"{_ADDED}|({of_outputs})(_(q|cvar)[\d.]+|_worst|_mean)?(_verified|_run)?(_low|_high|_scenario)?"
        )
        of_costs = (match_name(definition.column(name), table.columns) for name in cost_headings(definition))
        used = {*self.found.values(), *chain.from_iterable(of_costs)}
        self.unused = [each for each in table.columns if each not in used and not ours.fullmatch(each)]
        self._outputs = definition.returned
        self.lacks_outputs = [name for name in self._outputs if name in self.missing]
        self.has_outputs = len(self.lacks_outputs) < len(self._outputs)

    def __str__(self) -> str:
        return in_words(self._spelt, self.missing, self.unused)

    def advice(self) -> str:
        """How to map the missing names, with a guess at each for the user to check."""
        guesses, left = {}, list(self.unused)
        for name in self.missing[:_MOST_LISTED]:
            optunas = [f"params_{name}", *[f"values_{k}" for k, each in enumerate(self._outputs) if each == name]]
            likely = [each for each in left if each in optunas or key(re.sub(r"[(\[].*", "", each)) == key(name)]
            likely += difflib.get_close_matches(name, left, 1)
            guesses[name] = left.pop(left.index(likely[0])) if likely else "COLUMN"
        return f"To say which column is which, give initial_columns={guesses} (--initial-columns NAME=COLUMN,...)"


def in_words(found: Mapping[str, str], missing: list[str], unused: list[str], changed: Sequence[str] = ()) -> str:
    """How the problem's names were matched. `found` has what the table or the earlier run calls each."""
    matched = [repr(name) if source == name else f"{name!r} (from {source!r})" for name, source in found.items()]
    parts = {"Matched": matched, "Not found": map(repr, missing), "Not used": map(repr, unused), "Changed": changed}
    return " ".join(f"{title}: {listed}." for title, each in parts.items() if (listed := _listed(list(each))))


def _listed(texts: list[str]) -> str:
    more = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
