"""What a study is told of a trial: its outputs, and perhaps the values that were really used."""

from collections.abc import Mapping
from math import isnan
from typing import Any

import numpy as np

from frontrace.analysis.given_designs import coded_designs
from frontrace.common.errors import SettingsError, unknown
from frontrace.common.records import Failure
from frontrace.master.drivers.ask_tell import Told
from frontrace.problems.problem import Problem
from frontrace.workers.evaluator import Evaluator
from frontrace.workers.returns import as_json, is_no_value, unwrapped


class ResultReader:
    """Raises SettingsError for what cannot be recorded, with a cause that can follow "since"."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._evaluator, self._space = problem, Evaluator(problem), problem.space()

    def __call__(self, outputs: Any, packed: bytes, used: Mapping[str, Any]) -> Told:
        """`used`, and then any variables among the outputs, stand in for the values of the design `packed`."""
        variables = self._space.variables
        for name in used.keys() - variables.keys():
            raise SettingsError(f"its x has an {unknown('variable', name, variables)}")
        try:
            outputs = outputs if isinstance(outputs, Failure) else unwrapped(outputs, self._problem.outputs)
        except ValueError as error:
            raise SettingsError(f"what it was given {error}") from None
        if isinstance(outputs, Mapping):
            used = {**used, **{name: outputs[name] for name in variables if name in outputs}}
        packed = self._with_values(packed, used)
        outcome = self._evaluator.read(outputs, self._space.values(packed))
        if isinstance(outcome, Failure) and outcome.kind == "malformed":
            raise SettingsError(outcome.message.replace("the objective returned", "it was given"))
        further = {name: value for name, value in (self._evaluator.further[0] or {}).items() if name not in variables}
        return Told(outcome, packed, as_json(further) if further else "")

    def _with_values(self, packed: bytes, used: Mapping[str, Any]) -> bytes:
        before = self._space.values(packed)
        values = before | {name: each.item() if isinstance(each, np.generic) else each for name, each in used.items()}
        blank = {name for name, each in values.items() if is_no_value(each) or (type(each) is float and isnan(each))}
        values |= dict.fromkeys(blank)
        if not (changed := [name for name, value in values.items() if value != before.get(name)]):
            return packed
        (coded,) = coded_designs(self._problem, [values], beyond=False)
        packed = bytes(coded.astype("<f8").tobytes())
        for name in sorted({*changed} - blank - self._space.values(packed).keys()):
            raise SettingsError(f"{name} is inactive in that design, so it can have no value")
        if rule := self._space.broken_rule(coded):
            raise SettingsError(f"those values break {rule}")
        return packed
