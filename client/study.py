"""Ask and tell, for people who run the evaluations themselves."""

import os
import threading
import warnings
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any, Literal, Never

import numpy as np
import pandas as pd

from frontrace.algorithms.noise.policy import PolicySettings
from frontrace.algorithms.protocol import AlgorithmSettings
from frontrace.analysis.given_designs import Rows
from frontrace.analysis.result import Result
from frontrace.common.arrays import Matrix
from frontrace.common.errors import RunError, SettingsError, as_dict, prefixed, unknown
from frontrace.common.files import user_path
from frontrace.common.records import Failure, Given, Request
from frontrace.loading import load
from frontrace.master.core.messages import Pending, Row
from frontrace.master.core.options import Options
from frontrace.master.drivers.ask_tell import AskTellDriver
from frontrace.master.storage import database
from frontrace.master.storage.front import stored_form
from frontrace.master.storage.job import Job
from frontrace.master.storage.reader import reading
from frontrace.problems.fidelities import Fidelity
from frontrace.problems.outputs.criteria import Constraint, Objective
from frontrace.problems.problem import Problem
from frontrace.problems.space.rules.given import Rule
from frontrace.running import Folder
from frontrace.signatures import UNCHANGED
from frontrace.study_settings import MAY_CHANGE, OPTIONAL_PARTS, reopened, run_by_the_user, stored_problem
from frontrace.told import ResultReader, fixed_codes, read_added
from frontrace.told_steps import as_corrected, as_ended, at_last_step, has_value, with_step
from frontrace.warm_start.from_table import relations_not_kept, rows_and_next_experiments
from frontrace.warm_start.initial import Initial, earlier_result, is_warm_start_of, with_warm_start


@dataclass(frozen=True)
class Trial:
    """A design to evaluate once. Under noise, one design comes in several trials."""

    id: int
    x: dict[str, Any]
    seed: int
    fidelity: Fidelity | None = None
    """The level to run it at, if the study has `fidelities`."""
    scenario: Any = None
    scenario_name: str | None = None
    """The value and the name of the scenario to run it in, if the study has `scenarios`."""


class Study:
    """A run that hands out trials and takes their results, in any order.

    It is made in `run_dir`, or continued if it is there already; then only `budget`, `tolerance`, `focus`,
    `rounding` and `failure_values` may differ, and the other arguments may be left out. Every call is committed before
    it returns. Several processes may share a study, and nothing needs closing.

    Given only `initial`, a result of `optimize_table`, it takes that problem and the table's rows, and first hands
    out the result's `next_experiments`.
    """

    def __init__(
        self,
        run_dir: Folder,
        *,
        variables: Mapping[str, Any] | None = None,
        objectives: Mapping[str, str | Objective] | None = None,
        constraints: Mapping[str, str | Constraint] | None = None,
        rules: Iterable[Rule] | None = None,
        initial: Initial | None = None,
        initial_columns: Mapping[str, str] | None = None,
        budget: int | None = None,
        seed: int | None = None,
        algorithm: str | AlgorithmSettings = UNCHANGED,
        resampling: str | PolicySettings | None = None,
        confirm: bool | float | Literal["auto"] = UNCHANGED,
        common_seeds: bool = UNCHANGED,
        focus: Mapping[str, str] | None = UNCHANGED,
        tolerance: float | None = UNCHANGED,
        noisy: bool | None = None,
        fidelities: Mapping[Any, float] | Iterable[float] | None = None,
        steps: int | None = None,
        scenarios: Mapping[Any, Any] | Iterable[Any] | None = None,
        scenario_weights: Mapping[Any, float] | Sequence[float] | None = None,
        rounding: float | Mapping[str, float] | None = None,
        failure_values: Any = None,
        **unknown_options: Never,
    ) -> None:
        for name in unknown_options:
            raise SettingsError(unknown("option of a study", name, list(signature(Study).parameters)[:-1]))
        options = {name: value for name, value in locals().items() if name in Options.model_fields}
        options = {name: value for name, value in options.items() if value is not UNCHANGED}
        self.run_dir = folder = user_path(run_dir).absolute()
        self._lock = threading.Lock()
        self._opened: tuple[int, str | None] | None = None
        self._close: Any = None

        settings = Options(backend="inline", retries=0, duplicate_stragglers=False, **options)
        arguments = locals()
        said = {name: arguments[name] for name in OPTIONAL_PARTS if arguments[name] is not None}
        problem, notes = None, []
        if variables or objectives or constraints:
            problem = Problem(
                run_by_the_user, variables, objectives, constraints, name=folder.name, rules=rules, **said
            )
        elif (table := earlier_result(initial)) and table.basis == "predicted":
            problem = stored_problem(table.definition, rules, said | {"name": folder.name})
            initial, notes = rows_and_next_experiments(table), relations_not_kept(table, problem.definition)
        is_new = not (folder / database.FILE_NAME).exists()
        if problem and is_new:
            job = with_warm_start(Job.of(problem, settings), initial, initial_columns)
            replace(job, objective=None, kind="study", notes=(*job.notes, *notes)).create(folder, exist_ok=True)
        with reading(folder) as reader:
            if reader.metadata.kind == "run":
                raise RunError(f"{folder} holds a run with an objective of its own, not a study: use resume")
        with database.locked(folder, wait=True):
            checked = {name: getattr(settings, name) for name in options}
            job, self._problem = reopened(folder, problem, rules, said, checked, algorithm)
            self._open(job)
        self._space = job.definition.space()
        if not is_new and initial is not None and not is_warm_start_of(self._job, initial, initial_columns):
            _warn(["initial is read only when a study is made, and this one began otherwise: use study.add"])

    def ask(self, *, fixed: Mapping[str, Any] | None = None) -> Trial | None:
        """The next trial, or None if the study is finished or needs the pending results first."""
        return next(iter(self.ask_many(1, fixed=fixed)), None)

    def ask_many(self, count: int, *, fixed: Mapping[str, Any] | None = None) -> list[Trial]:
        """Up to `count` trials to run side by side. There are fewer if the study needs pending results first.

        `fixed` has the values of variables that you cannot choose this time. The others are chosen to suit them.
        """
        with self._locked_driver() as driver:
            if not fixed:
                return [self._trial(each) for each in driver.ask(count)]
            with prefixed("fixed:"):
                numbers = driver.ask_holding(count, fixed_codes(as_dict("it", fixed, "{'batch': 'B'}"), self._problem))
            self._after_change(up_to_date=False)
            return [self._trial(self._driver.pending[number]) for number in numbers]

    def report(self, trial: Trial | int, outputs: Any, *, step: int | None = None) -> None:
        """In a study with `steps`, give a trial's outputs after a step, as for `tell`.

        It is the next one, unless `step` counts it from 1. That replaces what was reported from there on.
        """
        with self._locked_driver() as driver:
            pending = self._pending(trial)
            with prefixed("the step is not recorded, since"):
                told, notes = self._read(outputs, pending.request, _x_of(trial))
                driver.report(pending.evaluation, with_step(told, pending.curve, step, self._problem))
        _warn(notes)

    def should_stop(self, trial: Trial | int) -> bool:
        """Whether a trial is not worth more steps than it has reported. If so, end it with `tell(trial)`."""
        with self._locked_driver() as driver:
            pending = self._pending(trial)
            return has_value(pending.curve) and driver.should_stop(pending.evaluation)

    def tell(self, trial: Trial | int, outputs: Any = UNCHANGED) -> None:
        """Give a trial's outputs, as an objective would return them. None or NaN records a failure.

        A variable among them, or changed in `trial.x`, is recorded as the value that was really used.
        With no outputs, or with those that it last reported, it ends at that step and pays only for its steps.
        """
        with self._locked_driver() as driver:
            pending = self._pending(trial)
            with prefixed("the trial is still pending, since"):
                told, notes = self._read(None if outputs is UNCHANGED else outputs, pending.request, _x_of(trial))
                if outputs is UNCHANGED:
                    told = at_last_step(told, pending)
            told = as_ended(told, pending.curve, self._problem)
            self._after_change(up_to_date=driver.tell(pending.evaluation, told))
        _warn(notes)

    def add(self, results: Rows) -> list[int]:
        """Record results that were never asked for, and return their numbers. They spend no budget.

        One is a dict of the variables and the outputs. Several are a list of those, or anything that `initial` takes.
        """
        with self._locked_driver() as driver:
            with prefixed("nothing was added, since"):
                if isinstance(results, Mapping | pd.Series):
                    told, notes = self._read(results, None, {})
                    given = [told]
                else:
                    given, notes = read_added(results, self._problem, self._repeatable())
            numbers = driver.add(given)
            self._after_change(up_to_date=False)
        _warn(notes)
        return numbers

    def fail(self, trial: Trial | int, reason: str = "the trial failed") -> None:
        """Record that a trial gave no result. It counts against the budget."""
        self.tell(trial, Failure("undefined", str(reason)))

    def correct(self, trial: Trial | int, outputs: Any, reason: str = "corrected") -> None:
        """Replace any result, given as for `tell`. The old one is kept in the result's `corrections`.

        A row that was never a trial goes by its number in the column `evaluation`.
        """
        with self._locked_driver() as driver:
            row = self._recorded(trial)
            with prefixed("the result is unchanged, since"):
                told, notes = self._read(outputs, row.request, {})
            driver.correct(row.evaluation, as_corrected(told, row, self._problem), str(reason))
            self._after_change(up_to_date=False)
        _warn(notes)

    def withdraw(self, trial: Trial | int, reason: str = "withdrawn") -> None:
        """Take back any result, which is kept in the result's `corrections`. A trial is then pending again."""
        with self._locked_driver() as driver:
            driver.withdraw(self._recorded(trial), str(reason))
            self._after_change(up_to_date=False)

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been handed out, by any process, and have no result yet."""
        with self._locked_driver() as driver:
            return [self._trial(each) for each in driver.pending.values()]

    @property
    def finished(self) -> bool:
        """Whether the study has ended: it has no trial out, and none to give."""
        with self._locked_driver() as driver:
            return driver.session.scheduler.stop_reason is not None

    def result(self) -> Result:
        """The result so far."""
        return load(self.run_dir)

    @property
    def _job(self) -> Job:
        return self._driver.session.job

    def _read(self, outputs: Any, request: Request | None, x: Mapping[str, Any]) -> tuple[Given, list[str]]:
        known = np.frombuffer(request.packed, dtype="<f8")[None] if request else self._repeatable()
        return ResultReader(self._problem)(outputs, request, x, known)

    def _repeatable(self) -> Matrix:
        """The designs that a new row may be a repeat of. Without noise, two that are close are still two."""
        is_noisy = self._driver.session.scheduler.state.search.store.noisy
        with reading(self.run_dir) as reader:
            rows = reader.rows() if is_noisy or self._problem.rounding is not None else ()
            designs = b"".join(dict.fromkeys(row.request.packed for row in rows))
        return np.frombuffer(designs, dtype="<f8").reshape(-1, self._space.dimensions)

    def _pending(self, trial: Trial | int) -> Pending:
        number, pending = _number(trial), self._driver.pending
        if number not in pending:
            raise SettingsError(
                f"trial {number!r} has a result already, or was never asked for; "
                f"pending: {', '.join(map(str, pending)) or 'none'}. To change a result, use correct or withdraw"
            )
        self._check_is_ours(trial, pending[number].request.seed)
        return pending[number]

    def _recorded(self, trial: Trial | int) -> Row:
        number = _number(trial)
        with reading(self.run_dir) as reader:
            row = next((each for each in reader.rows() if each.evaluation == number), None)
        if row is None:
            raise SettingsError(f"trial {number!r} has no result: it is pending, withdrawn, or was never asked for")
        self._check_is_ours(trial, row.request.seed)
        return row

    def _check_is_ours(self, trial: Trial | int, seed: int) -> None:
        if isinstance(trial, Trial) and trial.seed != seed:
            raise SettingsError(f"trial {trial.id} is from another study than {self.run_dir}")

    def _after_change(self, *, up_to_date: bool) -> None:
        """Tell a new search the results if need be, and store the front if the study has ended."""
        if not up_to_date:
            self._open(self._job)
        if self._driver.session.scheduler.stop_reason:
            result = self.result()
            self._driver.session.note(stored_form(result.estimates, result.log))

    def _trial(self, pending: Pending) -> Trial:
        request, levels = pending.request, self._problem.levels
        fidelity = levels[request.level] if levels else None
        name, value = (
            list(scenarios.items())[request.scenario] if (scenarios := self._problem.scenarios) else (None, None)
        )
        return Trial(pending.evaluation, self._space.values(request.packed), request.seed, fidelity, value, name)

    @contextmanager
    def _locked_driver(self) -> Iterator[AskTellDriver]:
        """The run, opened afresh if anyone else has opened it since, or if a call was cut short."""
        with self._lock, database.locked(self.run_dir, wait=True):
            if self._opened != self._last_opener():
                with reading(self.run_dir) as reader:
                    job = Job.read(reader, trusted=False, algorithm=self._job.options.algorithm)
                self._problem = self._problem.model_copy(
                    update={name: getattr(job.definition, name) for name in MAY_CHANGE}
                )
                self._open(job)
            try:
                yield self._driver
            except BaseException as error:
                if not isinstance(error, SettingsError):
                    self._opened = None
                raise

    def _open(self, job: Job) -> None:
        job = job.with_rules_of(self._problem)
        if self._close:
            self._close()
        self._driver = AskTellDriver(self.run_dir, job)
        self._close = weakref.finalize(self, self._driver.session.close, holding_folder=False)
        self._opened = self._last_opener()

    def _last_opener(self) -> tuple[int, str | None]:
        with reading(self.run_dir) as reader:
            return os.getpid(), reader.metadata.writer


def _number(trial: Trial | int) -> int:
    if isinstance(trial, Mapping | pd.Series):
        raise SettingsError(
            "expected a Trial or its id. For a result that was never asked for, give its variables and outputs "
            "together: study.add({**x, **outputs})"
        )
    if isinstance(trial, str | list | tuple):
        raise SettingsError(f"expected one Trial or its id, which is a number; got {trial!r:.60}")
    return trial.id if isinstance(trial, Trial) else trial


def _x_of(trial: Trial | int) -> dict[str, Any]:
    return trial.x if isinstance(trial, Trial) else {}


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
