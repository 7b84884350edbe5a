"""The code and the values that a user's function can reach, found without calling it."""

import dis
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from random import Random
from types import CodeType, FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from frontrace.problems.programs.command import Command
from frontrace.workers.packaging.bundle_files import is_users

ATOMS = (str, bytes, int, float, complex, type(None), np.generic)
_MOST_PARTS = 200_000
"""Bounds the time that a function with a large table in Python lists can take."""


def reachable(function: Any) -> Iterator[tuple[str, Any]]:
    """Each thing with the name that leads to it, in an order that depends only on the code."""
    waiting, seen = [("", function)], {}
    for _ in range(_MOST_PARTS):
        if not waiting:
            return
        name, thing = waiting.pop()
        if issubclass(type(thing), ATOMS):
            yield name, thing
        elif id(thing) not in seen:
            seen[id(thing)] = thing
            yield name, thing
            with suppress(Exception):  # Looking into a proxy or a foreign object can raise anything.
                waiting += reversed(_parts(name, thing))


def shared_generators(function: Any) -> list[str]:
    """The names of the random generators that it keeps between calls, of which each worker would have a copy."""
    kinds = np.random.Generator, np.random.RandomState, Random
    return [name for name, each in reachable(function) if type(each) in kinds]


def file_of(thing: Any) -> Path | None:
    """Where a function, class or module is written, unless it is part of an installed package."""
    if isinstance(thing, FunctionType):
        module, file = thing.__globals__.get("__name__") or "", thing.__code__.co_filename
    else:
        module = thing.__module__ if isinstance(thing, type) else thing.__name__
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        if not file and (module == "__main__" or module not in sys.modules):
            file = "<no file>"  # Typed at the prompt, or run from a path: the user's all the same.
    return Path(file) if file and not file.startswith("<frozen") and is_users(module, Path(file)) else None


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def _parts(name: str, thing: Any) -> list[tuple[str, Any]]:
    if isinstance(thing, FunctionType):
        return _of_function(thing)
    if isinstance(thing, partial):
        return [(name, thing.func), *((name, each) for each in thing.args), *thing.keywords.items()]
    if isinstance(thing, MethodType):
        return [(name, thing.__func__), (name, thing.__self__)]
    if isinstance(thing, property):
        return [(name, thing.fget)]
    if isinstance(thing, dict):
        return [(name, each) for pair in islice(thing.items(), _MOST_PARTS) for each in pair]
    if isinstance(thing, list | tuple):
        return [(name, each) for each in thing[:_MOST_PARTS]]
    if isinstance(thing, type):
        members = [(key, each) for key, each in vars(thing).items() if callable(each) or key[:2] != "__"]
        return [*members, *((name, base) for base in thing.__bases__)] if file_of(thing) else []
    kind = type(thing)
    if kind is Command:  # An option that is new and unused must not make a stored run look changed.
        return [*((str(key), each) for key, each in thing.__repr_args__()), (name, kind)]
    if file_of(kind) or kind is SimpleNamespace or kind.__module__.startswith("frontrace.problems"):
        return [*getattr(thing, "__dict__", {}).items(), (name, kind)]
    attributes = getattr(thing, "__dict__", {})
    return [(name, attributes[key]) for key in ("__wrapped__", "py_func") if key in attributes]  # Also Numba's.


def _of_function(function: FunctionType) -> list[tuple[str, Any]]:
    parts, code = [], function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It has not been given a value yet.
            parts.append((name, cell.cell_contents))
    if not file_of(function):
        return parts
    defaults = zip(code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1], strict=False)
    loads = (step for each in codes_in(code) for step in dis.get_instructions(each) if step.opname == "LOAD_GLOBAL")
    names = dict.fromkeys(step.argval for step in loads if step.argval in function.__globals__)
    parts += [*defaults, *(function.__kwdefaults__ or {}).items()]
    return parts + [(name, function.__globals__[name]) for name in names]
