"""Showing a function's `**options` one by one in `help`, and refusing those that it does not take."""

import re
import textwrap
from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from typing import Any, TypeVar, get_args

from frontrace.common.errors import SettingsError, unknown
from frontrace.master.core.options import Options
from frontrace.problems.problem import Problem

UNCHANGED: Any = ...
"""The default of an option that a resumed run keeps. None would not do, since it can mean "no limit"."""

_DEFAULTS = {name: None if each.default == {} else each.default for name, each in Options.model_fields.items()}
"""None stands for an empty dict, as is usual for a mutable default. Both mean the same."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def spelt_out(
    options: type, *, resuming: bool = False, defaults: Mapping[str, Any] = _DEFAULTS
) -> Callable[[_Function], _Function]:
    """Put these options in place of `**options`, in a signature and in a docstring that has no line for them."""

    def decorate(function: _Function) -> _Function:
        written, doc = signature(function), function.__doc__ or ""
        *parameters, _ = written.parameters.values()
        lines = []
        for name, annotated in options.__annotations__.items():
            kind, text = get_args(annotated)
            kind = getattr(kind, "__forward_arg__", kind)
            default = UNCHANGED if resuming else defaults.get(name)
            parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=kind))
            if f" {name}: " not in doc:
                lines += textwrap.wrap(f"{name}: {text}", 108, subsequent_indent="    ")
        function.__signature__ = written.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__doc__ = re.sub(r"( *)\*\*options: .*", lambda old: textwrap.indent("\n".join(lines), old[1]), doc)
        return function

    return decorate


def options_given(function: Callable[..., Any], /, **given: Any) -> dict[str, Any]:
    """Those that are not UNCHANGED. One that the function's signature does not show is refused."""
    known = signature(function).parameters
    for name in (name for name in given if name not in known):
        if name in (*Options.model_fields, "initial", "initial_columns"):
            raise SettingsError(f"{name} cannot change when a run is resumed: start a new run")
        if name in Problem.model_fields:
            raise SettingsError(f"{name} is a part of the problem: give it to Problem(...)")
        raise SettingsError(unknown("option", name, sorted(known)))
    return {name: value for name, value in given.items() if value is not UNCHANGED}
