"""What a run gives back. Plotly and the templates are slow to import, so they wait until they are needed."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from frontrace.analysis.exporting import export
from frontrace.analysis.given_designs import GivenDesigns, Rows
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.run_tables import table_of_checks
from frontrace.analysis.text import fitted
from frontrace.analysis.verification.summary import Verification
from frontrace.analysis.wording import counted
from frontrace.common.errors import SettingsError, prefixed
from frontrace.common.files import user_path, write_whole
from frontrace.problems.definition import SUFFIXES

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from frontrace.analysis.explaining.models import Models

_COLUMNS, _LINES = 80, 23
"""The smallest usual terminal, less a line for the prompt."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultData):
    """The front, every evaluation, and how the run went, in the user's names, units and directions.

    Where one of the user's names is also that of a column of ours, such as `error`, ours gets a
    trailing underscore.
    """

    def importance(self) -> pd.DataFrame:
        """Each variable's share (rows) in each output's variance (columns), from 0 to 1: Sobol's total indices.

        An interaction counts for each of its variables, so a column can add up to more than 1.
        """
        _warn(self._models.warnings)
        return pd.DataFrame(self._models.importance, list(self.definition.variables), self.definition.outputs)

    def predict(self, rows: Rows) -> pd.DataFrame:
        """For these designs, each output's NAME, NAME_low and NAME_high (95%) by a model, and `far_from_data`."""
        models, columns = self._models, dict[str, Any]()
        shown = [*self.front.columns, *self.current.columns]
        with prefixed("rows:"):
            given = GivenDesigns(rows, self.definition.with_rules(models.space.rules))
            coded = given.designs_only({*self._added_columns, *self.extras, *shown})
        for name, table in models.predict(coded).items():
            columns |= zip((name + suffix for suffix in SUFFIXES), table, strict=True)
        broken = ~models.space.allows(given.rounding.designs(coded)[0])
        columns[self.column("far_from_data")] = models.far(coded) | broken if len(coded) else broken
        breaks = f"{broken.sum()} of {len(coded)} rows break a rule, so the models have seen nothing like them"
        _warn([*models.warnings, breaks] if broken.any() else models.warnings)
        return pd.DataFrame(columns, index=rows.index[given.table.rows] if isinstance(rows, pd.DataFrame) else None)

    def model_errors(self) -> pd.DataFrame:
        """Of the models behind `importance` and `predict`: cross-validated `rmse`, `r2`, `coverage`; and `noise`."""
        return table_of_checks(self._models.checks.values())

    def export(self, path: str | os.PathLike[str], *, evaluations: bool = False, scenarios: bool = False) -> Path:
        """Write the front, `evaluations` or `scenarios` as .csv, .tsv, .xlsx or .json. JSON has the settings too."""
        return export(self, path, evaluations=evaluations, scenarios=scenarios)

    def plot(self) -> "Figure":
        """A Plotly figure of the front, with its intervals, over the other evaluations."""
        from frontrace.analysis.plots.front import FrontPlot

        return FrontPlot(self).whole()

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write one HTML page about the run, which needs no network."""
        from frontrace.analysis.report.page import page

        path = user_path(path)
        path = path / "report.html" if path.is_dir() else path
        if path.exists() and path.suffix.lower() not in (".html", ".htm"):
            raise SettingsError(f"the report would overwrite {path}: give it a name that ends in .html")
        models = None
        with suppress(SettingsError):  # There are too few results.
            models = self._models
        return write_whole(path, page(self, models).encode(errors="replace"))

    def _learn(self, verifications: Sequence[Verification]) -> None:
        """Take these in place of its own, and forget all that was worked out from those."""
        now = vars(replace(self, verifications=tuple(verifications)))
        vars(self).clear()
        vars(self).update(now)

    @cached_property
    def _models(self) -> "Models":
        from frontrace.analysis.explaining.models import Models

        return Models(self.definition, self.log, is_table=self.basis == "predicted")

    def __repr__(self) -> str:
        headline = (
            f"Result: {counted(len(self.front), 'design')} ({self.basis}) from {len(self.log.history)} evaluations; "
            f"stop reason: {self.stop_reason}"
        )
        nearest = [] if self.least_violating.empty else ["least_violating holds the designs that came nearest."]
        return fitted(self, _COLUMNS, _LINES, [headline], nearest).rstrip()

    def _repr_html_(self) -> str:
        from frontrace.analysis.report.page import summary

        return summary(self)


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
