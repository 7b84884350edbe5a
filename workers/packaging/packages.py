"""The installed packages that an objective imports, and how another machine differs as to those."""

import dis
import sys
from collections.abc import Collection, Iterator, Mapping
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from importlib.util import find_spec
from itertools import pairwise
from types import FunctionType, ModuleType
from typing import Any

from frontrace.workers.packaging.reachable import codes_in, file_of, reachable

Packages = Mapping[str, tuple[str, str] | None]
"""By the name that is imported: its distribution and version, if this machine has one."""


def packages_of(function: Any, sent: Collection[str]) -> Packages:
    """`sent` are the names of the modules that go with the job."""
    imported = {name.partition(".")[0] for name in _imports(function, set())}
    names = sorted(imported - {*sys.stdlib_module_names, *sent, "frontrace", "__main__", ""})
    owners = packages_distributions() if names else {}
    return {name: (owners[name][0], version(owners[name][0])) if name in owners else None for name in names}


def differences(packages: Packages) -> list[str]:
    """What this machine lacks or has in another version, each to follow its name."""
    found = []
    for module, installed in packages.items():
        name, theirs = installed or (module, "")
        if not find_spec(module):
            found.append(f"lacks {name} {theirs}".strip())
        elif theirs and (ours := _version(name)) not in (theirs, None):
            found.append(f"has {name} {ours}, not {theirs}")
    return found


def _version(distribution: str) -> str | None:
    try:
        return version(distribution)
    except PackageNotFoundError:  # It is on the path, and not installed.
        return None


def _imports(code: Any, seen: set[str]) -> Iterator[str]:
    """Those inside functions too, since such an import fails only when a design needs it."""
    for _, thing in reachable(code):
        if isinstance(thing, ModuleType) and file_of(thing):
            if thing.__name__ not in seen:
                seen.add(thing.__name__)
                yield from _imports([each for name, each in vars(thing).items() if name[:2] != "__"], seen)
        elif isinstance(thing, ModuleType):
            yield thing.__name__
        elif isinstance(thing, FunctionType) and file_of(thing):
            yield from _import_statements(thing)
        elif not file_of(owner := thing if isinstance(thing, FunctionType | type) else type(thing)):
            yield owner.__module__ or ""


def _import_statements(function: FunctionType) -> Iterator[str]:
    for code in codes_in(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, (_, step) in zip(steps, pairwise(steps[1:]), strict=False):
            if step.opname == "IMPORT_NAME" and not level.argval:  # A relative import is of the user's own.
                yield step.argval
