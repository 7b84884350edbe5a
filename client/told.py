"""What a study is told of a trial: its outputs, and perhaps the values that were really used."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from frontrace.common.errors import SettingsError, unknown
from frontrace.common.records import Failure
from frontrace.master.drivers.ask_tell import Told
from frontrace.problems.problem import Problem
from frontrace.problems.space.space import Space
from frontrace.workers.evaluator import Evaluator
from frontrace.workers.returns import as_json, is_no_value, unwrapped


class ResultReader:
    """Raises SettingsError for what cannot be recorded, with a cause that can follow "since"."""

    def __init__(self, problem: Problem) -> None:
        self._evaluator, self._space, self._outputs = Evaluator(problem), problem.space(), problem.outputs

    def __call__(self, outputs: Any, packed: bytes, used: Mapping[str, Any]) -> Told:
        """`used`, and then any variables among the outputs, stand in for the values of the design `packed`."""
        variables = self._space.variables
        for name in used.keys() - variables.keys():
            raise SettingsError(f"its x has an {unknown('variable', name, variables)}")
        try:
            outputs = outputs if isinstance(outputs, Failure) else unwrapped(outputs, self._outputs)
        except ValueError as error:
            raise SettingsError(f"what it was given {error}") from None
        if isinstance(outputs, Mapping):
            used = {**used, **{name: outputs[name] for name in variables if name in outputs}}
        packed = _with_values(self._space, packed, used)
        outcome = self._evaluator.read(outputs, self._space.values(packed))
        if isinstance(outcome, Failure) and outcome.kind == "malformed":
            raise SettingsError(outcome.message.replace("the objective returned", "it was given"))
        further = {name: value for name, value in (self._evaluator.further[0] or {}).items() if name not in variables}
        return Told(outcome, packed, as_json(further) if further else "")


def _with_values(space: Space, packed: bytes, used: Mapping[str, Any]) -> bytes:
    before = space.values(packed)
    values = before | {name: each.item() if isinstance(each, np.generic) else each for name, each in used.items()}
    blank = {name for name, each in values.items() if is_no_value(each) or (type(each) is float and math.isnan(each))}
    values |= dict.fromkeys(blank)
    if all(value == before.get(name) for name, value in values.items()):
        return packed
    kinds = space.variables
    coded = np.array([kind.code(values[name]) if name in values else math.nan for name, kind in kinds.items()])
    for (name, kind), number, active in zip(kinds.items(), coded, space.conditions.active(coded[None])[0], strict=True):
        if active and math.isnan(number):
            raise SettingsError(f"{name} should be {kind.allowed}, but is {values.get(name)!r}")
        if not active and name not in blank and values.get(name) != before.get(name):
            raise SettingsError(f"{name} is inactive in that design, so it can have no value")
    coded = space.canonical(coded[None])[0]
    if rule := space.broken_rule(coded):
        raise SettingsError(f"those values break {rule}")
    return bytes(coded.astype("<f8").tobytes())
