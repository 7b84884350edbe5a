"""A run's front and evaluations as tables."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frontrace.algorithms.pareto import dominates, normalised
from frontrace.algorithms.samples.recorded import marked_failure, marked_rows, refuted_evaluations
from frontrace.analysis.result_costs import cost_columns, cost_headings, curve_table
from frontrace.analysis.result_extras import extra_columns, means_by_design
from frontrace.analysis.result_scenarios import binding_columns, binding_heading, scenario_table
from frontrace.analysis.verification.summary import Verification
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.errors import SettingsError
from frontrace.common.estimates import Basis, Estimates, ModelCheck
from frontrace.common.log import Log
from frontrace.common.records import Failure
from frontrace.problems.definition import SUFFIXES, Definition
from frontrace.problems.focus import Focus

_FROM_THE_LOG = ("attempts", "worker", "seed", "start", "end", "design", "purpose", "evaluation")
SHARES = "feasible_chance", "failure_rate"
_OF_A_DESIGN = ("measured", "far_from_data", *SHARES)
BOOKKEEPING = ("status", "error", "deviation", "samples", "looks_beaten", "in_focus", *_FROM_THE_LOG, *_OF_A_DESIGN)
"""The columns that frontrace adds to the evaluations or to the front."""
_BLOCK = 2000


@dataclass(frozen=True, eq=False, repr=False)
class RunTables:
    """What a run recorded and estimated, in the user's names, units and directions."""

    definition: Definition
    estimates: Estimates
    log: Log
    stop_reason: str
    """"budget", "time_limit", "converged", "exhausted", "interrupted", "cancelled", "callback", "failed", or
    "unfinished" for a run that is live or was killed."""
    settings: Mapping[str, Any]
    """The options, the versions of the main packages, and when the run was made."""
    run_dir: Path | None = None
    verifications: tuple[Verification, ...] = ()
    """What `verify` has found, the oldest first."""

    @cached_property
    def least_violating(self) -> pd.DataFrame:
        """When no design met the constraints, those that came nearest, with the front's columns."""
        return self._designs(~self.estimates.feasible)

    @cached_property
    def focus(self) -> Focus | None:
        """The part of the front that the run was last steered to."""
        limits = self.settings.get("options", {}).get("focus")
        return Focus.of(self.definition, limits) if limits else None

    @cached_property
    def measured(self) -> frozenset[int]:
        """For a table, the numbers of the designs whose values were measured, not predicted."""
        marks = self.estimates.measured
        return frozenset(() if marks is None else self._numbers[marks].tolist())

    def coded(self, design: int) -> Vector:
        """A design as it is stored, by its number. It may be any that was evaluated or proposed."""
        if len(rows := np.flatnonzero(self._numbers == design)):
            return np.asarray(self.estimates.coded[rows[0]])
        if len(rows := np.flatnonzero(self.log.history.design == design)):
            return np.asarray(self.log.history.read_coded(rows[:1])[0])
        raise SettingsError(f"the run has no design {design}: use a number from the column `{self.column('design')}`")

    @cached_property
    def evaluations(self) -> pd.DataFrame:
        """A row per evaluation, in the order of finishing. If the problem has cheaper levels or steps, each has its
        `fidelity`, `steps` and `cost`, and one that was stopped early has the status "stopped"."""
        log = self.log.history
        marked = np.flatnonzero(marked_rows(self.definition, log.outputs)).tolist()
        failures = log.failures | {row: marked_failure(log.outputs[row]) for row in marked}
        columns = self._designs_and_samples(log.coded, log.outputs)
        rows = range(len(log))
        refuted = np.isin(log.evaluation, refuted_evaluations(self.definition, self.log))
        status = np.select([log.stopped_after > 0, refuted], ["stopped", "refuted"], "ok")
        bookkeeping = {
            "status": ["failed" if row in failures else str(status[row]) for row in rows],
            "error": [failures[row].message if row in failures else None for row in rows],
            **{name: getattr(log, name) for name in _FROM_THE_LOG},
            **cost_columns(self.definition, log),
            **({"deviation": [each or None for each in log.deviations.tolist()]} if any(log.deviations) else {}),
        }
        extras = self.extras if log is self.log else self._extras(log)
        return pd.DataFrame(columns | {self.column(name): each for name, each in bookkeeping.items()} | extras)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """For a problem with steps, a row for each step of each evaluation, with the outputs that it reported."""
        return curve_table(self.definition, self.log.history)

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """For a problem with scenarios, a row for each reported design in each, with NAME, NAME_low and NAME_high."""
        table = self.estimates.in_scenarios
        if table is None:
            return scenario_table(self.definition, [], np.empty(0))
        return scenario_table(self.definition, self._numbers.tolist(), table)

    @property
    def spent(self) -> float:
        """How much of the budget has been spent, in full evaluations."""
        return float(self.log.history.spent.max(initial=0).round(6))

    @cached_property
    def extras(self) -> dict[str, "pd.Series[Any]"]:
        """The further outputs, under headings that are free in `evaluations` and in the front."""
        return self._extras(self._complete)

    @cached_property
    def _complete(self) -> Log:
        """The evaluations that the log's rows are made of. Of sweeps, only those that succeeded."""
        log = self.log
        if log.parts is None:
            return log
        return log.history.take(np.sort(log.parts[log.worked].ravel()))

    def _extras(self, log: Log) -> dict[str, "pd.Series[Any]"]:
        if not log.extras:
            return {}
        return extra_columns(log, self._variables(log.coded), {*self.definition.variables, *self._added_columns})

    @cached_property
    def corrections(self) -> pd.DataFrame:
        """A study's results as they were before each change, with its `time` and `reason`."""
        changes, width = self.log.corrections, len(self.definition.criteria)
        coded = np.frombuffer(b"".join(each.packed for each in changes), dtype="<f8")
        outcomes = [each.outcome for each in changes]
        outputs = np.reshape(
            [(np.nan,) * width if isinstance(each, Failure) else each for each in outcomes], (-1, width)
        )
        columns = self._designs_and_samples(coded.reshape(-1, self.definition.dimensions), outputs)
        columns[self.column("error")] = [each.message if isinstance(each, Failure) else None for each in outcomes]
        for name in ("evaluation", "time", "reason"):
            columns[self.column(name)] = [getattr(each, name) for each in changes]
        return pd.DataFrame(columns)

    @cached_property
    def models(self) -> pd.DataFrame:
        """For a table, each modelled output's cross-validated `rmse`, `r2` and `coverage`, and its fitted `noise`."""
        return table_of_checks(self.estimates.models)

    @cached_property
    def next_experiments(self) -> pd.DataFrame:
        """For a table, the designs that are most worth trying, the best first. `Study(initial=result)` starts there."""
        coded = self.estimates.next_experiments
        return pd.DataFrame(self._variables(self.estimates.coded[:0] if coded is None else coded))

    @property
    def basis(self) -> Basis:
        """What the front's values are: "exact", "confirmed", "modelled", "unconfirmed" or "predicted"."""
        return self.estimates.basis

    @property
    def elapsed(self) -> float:
        """Seconds from the first start to the last end, on the backend's clock."""
        start, end = self._span
        return end - start

    @property
    def is_simulated(self) -> bool:
        """Whether its times are those of the inline backend's virtual clock."""
        is_inline = self.settings.get("options", {}).get("backend") == "inline" and not self.log.is_told
        return is_inline and any(not session.host for session in self.log.worker_sessions)

    @property
    def utilization(self) -> float:
        """The share of the workers' time, while they were there, that went into recorded evaluations."""
        start, end = self._span
        available = sum(
            max(min(end if session.left is None else session.left, end) - max(session.joined, start), 0)
            for session in self.log.worker_sessions
        )
        history = self.log.history
        return min(float((history.end - history.start).sum()) / available, 1.0) if available else 0.0

    def column(self, name: str) -> str:
        """The heading of a column that frontrace adds: `name`, with underscores after it if the problem uses it."""
        return self.definition.column(name)

    def __fspath__(self) -> str:
        """A result stands for its folder wherever one is wanted, as in `resume(result)`."""
        if self.run_dir is None:
            raise SettingsError("this result has no run folder")
        return str(self.run_dir)

    @cached_property
    def _of_the_run(self) -> pd.DataFrame:
        return self._designs(self.estimates.feasible)

    @property
    def _added_columns(self) -> list[str]:
        """The headings that are neither variables nor further outputs."""
        outputs = self.definition.estimated
        own = (*BOOKKEEPING, *cost_headings(self.definition))
        binding = [binding_heading(self.definition, name) for name in outputs if self.definition.scenarios]
        return [*binding, *(name + end for name in outputs for end in SUFFIXES), *map(self.column, own)]

    @cached_property
    def _numbers(self) -> Indices:
        """Each reported design's number among the evaluations. A table's new proposal gets one after its rows'."""
        log, estimates = self.log, self.estimates
        wanted = [row.tobytes() for row in estimates.coded.astype("<f8")]
        found = dict.fromkeys(wanted, -1)
        # A long run's designs may be on the disk, so the likeliest rows are read first, and a block at a time.
        likely = np.isin(log.outputs[:, 0], estimates.value[:, 0]) | (np.array(log.purpose, dtype=object) == "confirm")
        rows = np.argsort(~likely[::-1], kind="stable")
        rows = len(log) - 1 - rows
        for start in range(0, len(rows), _BLOCK):
            if min(found.values(), default=0) >= 0:
                break
            block = rows[start : start + _BLOCK]
            for coded, design in zip(log.read_coded(block).astype("<f8"), log.design[block].tolist(), strict=True):
                if coded.tobytes() in found:
                    found[coded.tobytes()] = design
        numbers = np.array([found[each] for each in wanted], dtype=np.int64)
        numbers[numbers < 0] = log.design.max(initial=-1) + 1 + np.arange(np.sum(numbers < 0))
        return numbers

    @property
    def _span(self) -> tuple[float, float]:
        log = self.log.history
        run_here = log.worker >= 0
        if not run_here.any():
            return 0.0, 0.0
        return float(log.start[run_here].min()), float(log.end[run_here].max())

    def _minimised(self, outputs: Matrix) -> Matrix:
        goals = self.definition.goals()
        return np.asarray((outputs * goals.signs)[:, : goals.objectives])

    def _variables(self, coded: Matrix) -> dict[str, Any]:
        columns = self.definition.space().columns(coded)
        for name, kind in self.definition.variables.items():
            if kind.dtype:
                columns[name] = pd.Series(columns[name], dtype=kind.dtype)
        return columns

    def _designs_and_samples(self, coded: Matrix, outputs: Matrix) -> dict[str, Any]:
        samples = self.definition.reported(outputs)
        return self._variables(coded) | {name: samples[name] for name in self.definition.returned}

    def _designs(self, wanted: Mask) -> pd.DataFrame:
        estimates, rows = self.estimates, np.flatnonzero(wanted)
        if estimates.feasible[rows].all():
            sign = next(iter(self.definition.objectives.values())).sign
            rows = rows[np.argsort(sign * estimates.value[rows, 0], kind="stable")]
        columns = self._variables(estimates.coded[rows])
        table = np.array([estimates.value[rows], estimates.low[rows], estimates.high[rows]])
        for heading, column in self.definition.interval_columns(table).items():
            columns.setdefault(heading, column)
        if estimates.in_scenarios is not None:
            columns |= binding_columns(self.definition, estimates.in_scenarios[0, rows])
        columns[self.column("samples")] = estimates.samples[rows]
        for name in _OF_A_DESIGN:
            if (values := getattr(estimates, name)) is not None:
                columns[self.column(name)] = values[rows]
        if self.basis in ("confirmed", "modelled"):
            numbers, f = self._numbers[rows], self._minimised(estimates.value[rows])
            beaten = nearest_rivals(f, numbers.tolist(), estimates.feasible[rows])
            columns[self.column("looks_beaten")] = np.isin(numbers, list(beaten))
        if self.focus:
            columns[self.column("in_focus")] = self.focus.distance(self._minimised(estimates.value[rows])) == 0
        columns[self.column("design")] = self._numbers[rows]
        return pd.DataFrame(columns | means_by_design(self._complete, self.extras, estimates.coded[rows]))


def nearest_rivals(f: Matrix, numbers: list[int], may_beat: Mask) -> dict[int, int]:
    """For each design that another dominates, the nearest such design that is itself unbeaten."""
    beats, beaten = dominates(f[:, None], 0, f, 0) & may_beat[:, None], {}
    for row in np.flatnonzero(beats.any(axis=0)):
        rivals = np.flatnonzero(beats[:, row] & ~beats.any(axis=0))
        scaled = normalised(f)
        beaten[numbers[row]] = numbers[rivals[np.abs(scaled[rivals] - scaled[row]).sum(axis=1).argmin()]]
    return beaten


def table_of_checks(checks: Iterable[ModelCheck]) -> pd.DataFrame:
    columns = [field.name for field in fields(ModelCheck)]
    return pd.DataFrame(map(astuple, checks), columns=columns).set_index("output")
