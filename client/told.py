"""What a study is told: outputs, the values that were really used, and those that a trial has to have."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from frontrace.analysis.given_designs import GivenDesigns, Rows
from frontrace.common.arrays import Matrix
from frontrace.common.errors import SettingsError, unknown
from frontrace.common.records import Failure, Given, Request
from frontrace.given_results import GivenResults
from frontrace.problems.problem import Problem
from frontrace.problems.space.kinds.kind import Code
from frontrace.problems.tables import match_name
from frontrace.warm_start.carry_over import carry_over, differences
from frontrace.warm_start.initial import earlier_result
from frontrace.workers.evaluator import Evaluator
from frontrace.workers.returns import as_json, unwrapped


class ResultReader:
    """Joins the reader of rows to the many shapes in which a function may return its outputs.

    It raises SettingsError for what cannot be recorded, with a cause that can follow "since".
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._evaluator, self._space = problem, Evaluator(problem), problem.space()
        wanted = {"fidelity": problem.fidelities, "scenario": problem.scenarios}
        self._of_a_request = [problem.column(name) for name, is_wanted in wanted.items() if is_wanted]

    def __call__(
        self, outputs: Any, request: Request | None, x: Mapping[str, Any], known: Matrix
    ) -> tuple[Given, list[str]]:
        """`x`, and then any variables among the outputs, stand in for the request's values. Also gives notes."""
        problem, variables = self._problem, self._problem.variables
        x = self._respelt(x)
        for name in x.keys() - variables.keys():
            raise SettingsError(f"its x has an {unknown('variable', name, variables)}")
        try:
            outputs = outputs if isinstance(outputs, Failure) else unwrapped(outputs, problem.outputs)
        except ValueError as error:
            raise SettingsError(f"what it was given {error}") from None
        named = self._respelt(outputs) if isinstance(outputs, Mapping) else {}
        rows = GivenResults(self._row(request, x | named), problem)
        if rows.unfit[0]:
            raise SettingsError(rows.fault(rows.unfit))
        (given,) = rows.results(~rows.unfit, known)
        if request and given.request.level != request.level:
            raise SettingsError(
                f"it is of the level {problem.levels[request.level]!r}. For a result of another, use study.add"
            )
        if request and problem.scenarios and given.request.scenario != request.scenario:
            raise SettingsError(
                f"it is of the scenario {problem.scenario_names[request.scenario]!r}. "
                "For a result of another, use study.add"
            )
        if rows.states[0] in ("abandoned", "pending") and not request:
            raise SettingsError("it is pending or was stopped early, so its outputs are no result")
        if rows.states[0] == "failed":
            return given, rows.notes

        if isinstance(outputs, Mapping):
            outputs = {name: value for name, value in named.items() if name not in (*variables, *self._of_a_request)}
            for (name, _), number in zip(problem.criteria, rows.outputs[0], strict=True):
                if isinstance(outputs.get(name), str | timedelta) and not np.isnan(number):
                    outputs[name] = number
        outcome = self._evaluator.read(outputs, self._space.values(given.request.as_used))
        if isinstance(outcome, Failure) and outcome.kind == "malformed":
            raise SettingsError(outcome.message.replace("the objective returned", "it was given"))
        further = self._evaluator.further[0]
        return Given(given.request, outcome, as_json(further) if further else ""), rows.notes

    def _row(self, request: Request | None, told: Mapping[str, Any]) -> dict[str, Any]:
        """A value that was asked for is left out if the values that were told make its variable inactive."""
        if request is None:
            return dict(told)
        asked = self._space.values(request.as_used)
        if levels := self._problem.levels:
            asked[self._problem.column("fidelity")] = levels[request.level]
        if names := self._problem.scenario_names:
            asked[self._problem.column("scenario")] = names[request.scenario]
        row = {**asked, **told}
        if not self._space.conditions:
            return row
        rows = GivenResults(dict.fromkeys(self._space.variables) | row, self._problem)
        active = {name: there[0] for name, there in self._space.conditions.by_variable(rows.coded).items()}
        return {name: value for name, value in row.items() if active.get(name, True) or value != asked.get(name)}

    def _respelt(self, given: Mapping[Any, Any]) -> dict[Any, Any]:
        """With the problem's names as the problem spells them."""
        names = [*self._problem.names, *self._of_a_request]
        others = [key for key in given if isinstance(key, str) and key not in names]
        spelling = {found[0]: name for name in names if name not in given and (found := match_name(name, others))}
        return {spelling.get(key, key): value for key, value in given.items()}


def read_added(source: Rows, problem: Problem, known: Matrix) -> tuple[list[Given], list[str]]:
    """The results in a table or an earlier run, and notes."""
    if (earlier := earlier_result(source)) and earlier.basis != "predicted":
        matched = differences(earlier, problem, {})
        given, notes = carry_over(earlier, problem, {})
        if not any(each.outcome for each in given):
            raise SettingsError(" ".join(["none of the earlier run's results applies.", *notes[:1], matched]))
        return given, notes
    rows = GivenResults(earlier.evaluations if earlier else source, problem)
    if not len(rows):
        return [], []
    rows.check_columns()
    finished = np.isin(rows.states, ["done", "failed"])
    if finished.any() and rows.unfit[finished].all():
        raise rows.table.refusal(rows.fault(finished))
    rows.leave_out(~finished, "they lack outputs, are pending or were given up")
    return rows.results(rows.fitting(finished), known), rows.notes


def fixed_codes(fixed: Mapping[str, Any], problem: Problem) -> dict[str, Code]:
    """The values that a trial is to have, read as a design of just those variables."""
    variables = {name: kind for name, kind in problem.variables.items() if match_name(name, fixed)}
    for name in (name for name in fixed if not match_name(name, variables)):
        raise SettingsError(unknown("variable", name, problem.variables))
    for name, kind in variables.items():
        for parent in (kind.when or {}).keys() - variables.keys():
            raise SettingsError(f"{name} is active only for some values of {parent}, so fix that too")
    rows = GivenDesigns(fixed, problem.model_copy(update={"variables": variables, "rules": ()}))
    designs, meets = rows.rounding.designs(rows.designs_only())
    if not meets.all():
        raise SettingsError(rows.fault(~meets))
    return {name: codes[0].tolist() for name, codes in rows.space.layout.split(designs).items()}
