"""The curve that goes with what a study is told of a trial. A step that has no value is all NaN."""

import math
from numbers import Integral

from frontrace.common.errors import SettingsError
from frontrace.common.records import Curve, Failure, Given, Outputs
from frontrace.master.core.messages import Pending, Row
from frontrace.problems.definition import Definition


def has_value(curve: Curve) -> bool:
    """At its latest step."""
    return bool(curve) and not math.isnan(curve[-1][0])


def with_step(told: Given, before: Curve, step: int | None, definition: Definition) -> Given:
    if not definition.steps:
        raise SettingsError("the study was made without steps=")
    if step is not None:
        if not (isinstance(step, Integral) and 1 <= step <= definition.steps):
            raise SettingsError(f"step should be a whole number from 1 to {definition.steps}, got {step!r}")
        before = _resized(before, step - 1, definition)
    if len(before) == definition.steps:
        raise SettingsError(
            f"the trial has reported all of its {definition.steps} steps: end it with tell. "
            "If it was begun again, report its steps anew from step=1"
        )
    return told._replace(curve=[*before, told.outcome if isinstance(told.outcome, tuple) else _no_value(definition)])


def at_last_step(told: Given, pending: Pending) -> Given:
    if not pending.curve:
        raise SettingsError("it was given no outputs, and has reported no step")
    outcome = pending.curve[-1] if has_value(pending.curve) else Failure("undefined", "its last step has no value")
    return Given(told.request, outcome, pending.extras)


def as_ended(told: Given, reported: Curve, definition: Definition) -> Given:
    """Outputs other than those last reported are the final ones, whatever steps went unreported."""
    if not (reported and definition.steps and isinstance(told.outcome, tuple)) or told.outcome == reported[-1]:
        return told._replace(curve=reported)
    return told._replace(curve=[*_resized(reported, definition.steps - 1, definition), told.outcome])


def as_corrected(told: Given, row: Row, definition: Definition) -> Given:
    """A trial that was stopped stays so."""
    if row.stopped_after and isinstance(told.outcome, tuple):
        return told._replace(curve=[*row.curve[:-1], told.outcome])
    return as_ended(told, row.curve, definition)


def _resized(curve: Curve, length: int, definition: Definition) -> Curve:
    return [*curve[:length], *[_no_value(definition)] * (length - len(curve))]


def _no_value(definition: Definition) -> Outputs:
    return (math.nan,) * len(definition.criteria)
