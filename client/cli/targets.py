"""What the command line can run: a TOML job file, file.py:name, or a built-in problem."""

import importlib
import importlib.util
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from frontrace.cli.job_files import read_job_file
from frontrace.common.errors import ObjectiveError, SettingsError, prefixed, unknown
from frontrace.common.files import user_path
from frontrace.common.requirements import read_requirements
from frontrace.master.core.options import Options
from frontrace.problems.definition import Definition
from frontrace.problems.problem import Problem
from frontrace.problems.programs.command import Command
from frontrace.problems.suite import FAMILIES, builtin
from frontrace.workers.evaluator import describe

_DEFINITION_KEYS = tuple(Definition.model_fields)
_SOURCE_KEYS = ("function", "command", "problem")
_COMMAND_KEYS = ("templates", "files", "output", "patterns")
_BUILTIN_KEYS = ("variables", "objectives", "noise", "statistic")
_OPTION_KEYS = (*Options.model_fields, "run_dir", "initial", "initial_columns", "progress", "continue")


def read_target(target: str, overrides: Mapping[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """A problem, and the options to run it with."""
    path = user_path(target)
    if path.suffix.lower() == ".toml":
        entries = read_job_file(path)
        with prefixed(f"{path}:"):
            if "packages" in entries:
                entries["packages"] = read_requirements(entries["packages"], path.parent)
            problem, options = _interpret({**entries, **overrides}, path.absolute().parent, path.stem)
            Options(**{name: value for name, value in options.items() if name in Options.model_fields})
        return problem, options
    return _interpret({"problem": target, **overrides}, Path.cwd(), path.stem)


def _interpret(entries: dict[str, Any], folder: Path, name: str) -> tuple[Problem, dict[str, Any]]:
    options = {key: entries.pop(key) for key in _OPTION_KEYS if key in entries}
    for key in entries:
        if key not in (allowed := (*_SOURCE_KEYS, *_DEFINITION_KEYS, *_COMMAND_KEYS, *_BUILTIN_KEYS, *_OPTION_KEYS)):
            raise SettingsError(unknown("key", key, allowed))
    if sum(key in entries for key in _SOURCE_KEYS) != 1:
        raise SettingsError(
            'needs either function = "file.py:name", command = ["program", ...] or problem = "NAME", before any [table]'
        )

    if "problem" not in entries:
        if "command" in entries:
            parts = {key: entries.pop(key) for key in _COMMAND_KEYS if key in entries}
            function, what = Command(entries.pop("command"), folder=folder, **parts), "a command"
        else:
            function, what = _find(entries.pop("function"), folder), "a function"
            if isinstance(levels := entries.get("fidelities"), Mapping):
                entries["fidelities"] = [(_number_or_name(level), cost) for level, cost in levels.items()]
        _allow_only(entries, _DEFINITION_KEYS, what)
        _refuse_stray_options(entries)
        return Problem(function, **{"name": name, **entries}), options
    reference = str(entries.pop("problem"))
    if ":" not in reference and not reference.endswith(".py"):
        _allow_only(entries, _BUILTIN_KEYS, "a built-in problem")
        if reference not in FAMILIES:
            raise SettingsError(
                f"{unknown('built-in problem', reference, FAMILIES)} (or give a .toml file or file.py:name)"
            )
        return builtin(reference, **entries), options
    _allow_only(entries, (), "a Problem defined in Python")
    problem = _find(reference, folder)
    if not isinstance(problem, Problem):
        raise SettingsError(
            f"{reference} is a {type(problem).__name__}, not a frontrace.Problem. "
            "A bare function needs a job file that gives its variables and objectives"
        )
    return problem, options


def _number_or_name(key: str) -> Any:
    """TOML's keys are all text, but a function should get the level 64 as it would from Python."""
    with suppress(ValueError):
        return int(key)
    with suppress(ValueError):
        return float(key)
    return key


def _allow_only(entries: Mapping[str, Any], allowed: tuple[str, ...], what: str) -> None:
    for key in entries:
        if key not in allowed:
            raise SettingsError(f"{key} does not apply to {what}")


def _refuse_stray_options(entries: Mapping[str, Any]) -> None:
    """In TOML, a line added at the end of the file lands in the last table."""
    numbers = (*_OPTION_KEYS, "steps", "rounding", "failure_values")
    lists = ("rules", "fidelities", "scenarios", "scenario_weights", "failure_values", "packages")
    for table, members in entries.items():
        for key, value in members.items() if isinstance(members, Mapping) else ():
            if (key in lists and isinstance(value, list)) or (key in numbers and isinstance(value, int | float)):
                raise SettingsError(f"{key} is inside [{table}]: move it above the first [table]")


def _find(reference: object, folder: Path) -> Any:
    """The object named by "file.py:name" or "package.module:name"."""
    source, _, name = str(reference).strip().rpartition(":")
    if not source or not name.isidentifier():
        raise SettingsError(f"expected file.py:name, got {reference!r}")
    path = (folder / user_path(source)).resolve()
    if source.endswith(".py") and not path.is_file():
        raise SettingsError(f"there is no file {path}")
    home = str(path.parent if source.endswith(".py") else folder)
    if home not in sys.path:
        sys.path.insert(0, home)
    try:
        module = _import_file(path) if source.endswith(".py") else importlib.import_module(source)
    except SettingsError:
        raise
    except (Exception, SystemExit) as error:
        raise ObjectiveError(f"{source} cannot be imported:\n{describe(error).details}") from None
    if not hasattr(module, name):
        names = [each for each in vars(module) if not each.startswith("_")]
        raise SettingsError(f"{source}: {unknown('name', name, names)}")
    return getattr(module, name)


def _import_file(path: Path) -> ModuleType:
    importlib.invalidate_caches()
    found = importlib.util.find_spec(path.stem) if "." not in path.stem else None
    if found and found.origin and Path(found.origin).resolve() == path:
        return importlib.import_module(path.stem)
    # Its name is taken, as by a user's random.py. Left out of sys.modules, it is sent to workers by value.
    module = ModuleType(f"frontrace_job_{path.stem}".replace(".", "_"))
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
