"""Which of the user's files go into a job's code bundle."""

import inspect
import os
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from functools import cache, partial
from pathlib import Path
from typing import Any

from frontrace.common.errors import SettingsError
from frontrace.common.files import read_text
from frontrace.problems.programs.command import Command

IGNORE_FILE = ".frontraceignore"
_MOST_BYTES = 100 * 2**20
_MOST_FILES = 20_000
"""This and `_MOST_BYTES` catch a data or home folder sent by mistake. The bundle is copied to every node."""
_NEVER = (".*", "*.env", "__pycache__", "node_modules")
_MARKS_OF_OTHER_THINGS = ("pyvenv.cfg", "conda-meta", "run.db")
"""A folder that holds one of these is a Python environment or a run, and is not sent."""


def home_of(function: Any) -> Path | None:
    """The folder that an objective comes from; None if it is part of an installed package."""
    while isinstance(function := inspect.unwrap(function), partial):
        function = function.func
    if isinstance(function, Command):
        return function.folder
    names = getattr(function, "__globals__", None) or getattr(type(function).__call__, "__globals__", {})
    module, file = names.get("__name__", "__main__"), Path(names.get("__file__") or "")
    if not file.is_file():  # A notebook's cell, or the prompt.
        return Path.cwd()
    if not is_users(module, file):
        return None
    home = file.resolve().parent
    for _ in range(module.count(".") + (file.stem == "__init__")):
        if home.name not in module.split("."):
            break
        home = home.parent
    return home


def bundle_files(home: Path | None) -> dict[Path, str]:
    """The files and folders to send, with their names in the archive: all of `home`, and imported modules."""
    names: dict[Path, str] = {}
    size = 0
    if home and not home.is_dir():
        raise SettingsError(f"there is no folder {home}")
    roots = {home.resolve(): "home"} if home else {}
    for root, name in (*roots.items(), *_users_modules()):
        if root in names:
            continue
        for path in _walk(root, _patterns(root)):
            if path not in names:
                names[path] = (name / path.relative_to(root)).as_posix()
                size += _size_of(path)
            if len(names) > _MOST_FILES or size > _MOST_BYTES:
                raise SettingsError(
                    f"{root} is too much to send: over {_MOST_BYTES >> 20} MiB or {_MOST_FILES:,} files, the largest "
                    f"being {max(names, key=_size_of)}. List what the job does not need in {IGNORE_FILE}, "
                    "or give the job a folder of its own"
                )
    return names


def _size_of(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _users_modules() -> Iterator[tuple[Path, str]]:
    """The packages and modules that this process has imported from anywhere but its installation."""
    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__dict__", {}).get("__spec__")
        if spec and "." not in name and name == spec.name:
            for place in spec.submodule_search_locations or ([spec.origin] if spec.has_location else []):
                if Path(place).exists() and is_users(name, Path(place)):
                    yield Path(place).resolve(), f"modules/{name if Path(place).is_dir() else Path(place).name}"


@cache
def is_users(module: str, path: Path) -> bool:
    standard = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix, "DLLs"))  # The second is for Windows.
    installed = {"site-packages", "dist-packages"} & {*path.parts} or any(map(path.is_relative_to, standard))
    return not installed and module.partition(".")[0] != "frontrace"


def _patterns(root: Path) -> list[str]:
    lines = read_text(root / IGNORE_FILE, "surrogateescape").splitlines() if (root / IGNORE_FILE).is_file() else []
    return [line.strip().rstrip("/") for line in lines if line.strip() and not line.startswith("#")]


def _walk(path: Path, patterns: Sequence[str], inside: str = "", above: tuple[Path, ...] = ()) -> Iterator[Path]:
    yield path
    try:
        children = sorted(path.iterdir()) if path.is_dir() else []
    except OSError as error:
        raise SettingsError(f"cannot send {path} ({error.strerror}): list it in {IGNORE_FILE}") from None
    above = (*above, path.resolve())
    for child in children:
        relative = f"{inside}/{child.name}"
        ignored = any(fnmatch(child.name, each) or fnmatch(relative, "/" + each.lstrip("/")) for each in patterns)
        if not ignored and _may_send(child, above):
            yield from _walk(child, patterns, relative, above)


def _may_send(path: Path, above: tuple[Path, ...]) -> bool:
    if not (path.is_file() or path.is_dir()):
        return False
    # A link is judged also by where it leads, from where that parts ways with the folder being sent.
    target = path.resolve()
    beyond = [each for each in (target, *target.parents) if not above[0].is_relative_to(each)]
    if any(folder.is_relative_to(target) for folder in above):
        return False
    if any(fnmatch(each.name, pattern) for each in (path, *beyond) for pattern in _NEVER):
        return False
    return not any(os.path.lexists(each / mark) for each in beyond for mark in _MARKS_OF_OTHER_THINGS)
