"""Ask and tell, for people who run the evaluations themselves."""

import os
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any, Literal, Never

from frontrace.algorithms.noise.policy import PolicySettings
from frontrace.algorithms.protocol import AlgorithmSettings
from frontrace.analysis.result import Result
from frontrace.common.errors import RunError, SettingsError, prefixed, unknown
from frontrace.common.files import user_path
from frontrace.common.records import Failure
from frontrace.loading import load
from frontrace.master.core.messages import Pending, Row
from frontrace.master.core.options import Options
from frontrace.master.drivers.ask_tell import AskTellDriver
from frontrace.master.storage import database
from frontrace.master.storage.front import stored_form
from frontrace.master.storage.job import Job
from frontrace.master.storage.reader import reading
from frontrace.problems.outputs.criteria import Constraint, Objective
from frontrace.problems.problem import Definition, Problem
from frontrace.problems.space.rules.given import Rule
from frontrace.running import Folder, same_problem
from frontrace.signatures import UNCHANGED
from frontrace.told import ResultReader
from frontrace.warm_start.from_table import relations_not_kept, rows_and_next_experiments
from frontrace.warm_start.initial import Initial, earlier_result, with_warm_start


@dataclass(frozen=True)
class Trial:
    """A design to evaluate once. Under noise, one design comes in several trials."""

    id: int
    x: dict[str, Any]
    seed: int


class Study:
    """A run that hands out trials and takes their results, in any order.

    It is made in `run_dir`, or continued if it is there already; then only `budget` and `focus` may differ,
    and the other arguments may be left out. Every call is committed before it returns. Several processes
    may share a study, and nothing needs closing.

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
        noisy: bool | None = None,
        fidelities: Mapping[Any, float] | Iterable[float] | None = None,
        steps: int | None = None,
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
        problem = None
        if variables or objectives or constraints:
            parts = {"name": folder.name, "noisy": noisy, "rules": rules, "fidelities": fidelities, "steps": steps}
            problem = Problem(_run_by_the_user, variables, objectives, constraints, **parts)
        if not (folder / database.FILE_NAME).exists():
            notes = []
            if problem is None and (table := earlier_result(initial)) and table.basis == "predicted":
                problem = _stored_problem(table.definition, rules, noisy).model_copy(update={"name": folder.name})
                initial, notes = rows_and_next_experiments(table), relations_not_kept(table, problem.definition)
            if problem:
                job = with_warm_start(Job.of(problem, settings), initial, initial_columns)
                replace(job, objective=None, kind="study", notes=(*job.notes, *notes)).create(folder, exist_ok=True)
        with reading(folder) as reader:
            if reader.metadata.kind == "run":
                raise RunError(f"{folder} holds a run with an objective of its own, not a study: use resume")
        with database.locked(folder, wait=True):
            with reading(folder) as reader:
                job, spent = Job.read(reader, trusted=False, algorithm=algorithm), reader.spent
            if problem:
                problem = problem if noisy is not None else problem.model_copy(update={"noisy": job.definition.noisy})
            self._problem = same_problem(problem or _stored_problem(job.definition, rules, noisy), job, folder)
            self._open(_continued(job, {name: getattr(settings, name) for name in options}, spent))
        self._space = job.definition.space()
        self._read = ResultReader(self._problem)

    def ask(self) -> Trial | None:
        """The next trial, or None if the study is finished or needs the pending results first."""
        return next(iter(self.ask_many(1)), None)

    def ask_many(self, count: int) -> list[Trial]:
        """Up to `count` trials to run side by side. There are fewer if the study needs pending results first."""
        with self._locked_driver() as driver:
            return [self._trial(each) for each in driver.ask(count)]

    def tell(self, trial: Trial | int, outputs: Any) -> None:
        """Give a trial's outputs, as an objective would return them. None or NaN records a failure.

        A variable among them, or changed in `trial.x`, is recorded as the value that was really used.
        """
        number = trial.id if isinstance(trial, Trial) else trial
        with self._locked_driver() as driver:
            pending = driver.pending
            if number not in pending:
                raise SettingsError(
                    f"trial {number!r} has a result already, or was never asked for; "
                    f"pending: {', '.join(map(str, pending)) or 'none'}. To change a result, use correct or withdraw"
                )
            self._check_is_ours(trial, pending[number].request.seed)
            with prefixed("the trial is still pending, since"):
                told = self._read(outputs, pending[number].request.packed, trial.x if isinstance(trial, Trial) else {})
            self._after_change(up_to_date=driver.tell(number, told))

    def fail(self, trial: Trial | int, reason: str = "the trial failed") -> None:
        """Record that a trial gave no result. It counts against the budget."""
        self.tell(trial, Failure("undefined", str(reason)))

    def correct(self, trial: Trial | int, outputs: Any, reason: str = "corrected") -> None:
        """Replace a trial's result, given as for `tell`. The old one is kept in the result's `corrections`."""
        with self._locked_driver() as driver:
            row = self._recorded(trial)
            with prefixed("the result is unchanged, since"):
                told = self._read(outputs, row.request.packed, {})
            driver.correct(row.evaluation, told, str(reason))
            self._after_change(up_to_date=False)

    def withdraw(self, trial: Trial | int, reason: str = "withdrawn") -> None:
        """Take back a trial's result, so that the trial is pending again. It is kept in the result's `corrections`."""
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

    def _recorded(self, trial: Trial | int) -> Row:
        number = trial.id if isinstance(trial, Trial) else trial
        with reading(self.run_dir) as reader:
            row = next((each for each in reader.rows() if each.evaluation == number and each.worker >= 0), None)
        if row is None:
            raise SettingsError(f"trial {number!r} has no result: it is pending, or was never asked for")
        self._check_is_ours(trial, row.request.seed)
        return row

    def _check_is_ours(self, trial: Trial | int, seed: int) -> None:
        if isinstance(trial, Trial) and trial.seed != seed:
            raise SettingsError(f"trial {trial.id} is from another study than {self.run_dir}")

    def _after_change(self, *, up_to_date: bool) -> None:
        """Tell a new search the results if need be, and store the front if the study has ended."""
        if not up_to_date:
            self._open(self._driver.session.job)
        if self._driver.session.scheduler.stop_reason:
            result = self.result()
            self._driver.session.note(stored_form(result.estimates, result.log))

    def _trial(self, pending: Pending) -> Trial:
        return Trial(pending.evaluation, self._space.values(pending.request.packed), pending.request.seed)

    @contextmanager
    def _locked_driver(self) -> Iterator[AskTellDriver]:
        """The run, opened afresh if anyone else has opened it since, or if a call was cut short."""
        with self._lock, database.locked(self.run_dir, wait=True):
            if self._opened != self._last_opener():
                with reading(self.run_dir) as reader:
                    job = Job.read(reader, trusted=False, algorithm=self._driver.session.job.options.algorithm)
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


def _continued(job: Job, given: dict[str, Any], spent: int) -> Job:
    for name, value in given.items():
        if name not in ("budget", "focus") and value is not None and value != getattr(job.options, name):
            raise SettingsError(
                f"{name} cannot change in a study that exists, where it is {getattr(job.options, name)!r}"
            )
    budget = given.get("budget") or job.options.budget
    if budget is not None and budget < spent:
        raise SettingsError(f"budget is the study's total, and {spent} evaluations are spent already; got {budget}")
    return replace(job, options=job.options.changed(budget=budget, focus=given.get("focus", job.options.focus)))


def _stored_problem(definition: Definition, rules: Iterable[Rule] | None, noisy: bool | None) -> Problem:
    if rules is None and definition.has_predicates:
        raise SettingsError("a study does not store a rule that is a Python function: pass its rules= again")
    parts: dict[str, Any] = dict(definition) | ({} if noisy is None else {"noisy": noisy})
    if rules is not None:
        parts["rules"] = rules
    return Problem(_run_by_the_user, **parts)


def _run_by_the_user(x: dict[str, Any], fidelity: object = None) -> None:
    """Stands where a Problem has its function, and is never called."""
