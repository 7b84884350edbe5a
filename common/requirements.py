"""The option `packages`: pip's requirements, read into lines that mean the same in any folder."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from packaging.requirements import InvalidRequirement, Requirement

from frontrace.common.errors import SettingsError, prefixed
from frontrace.common.files import read_text, user_path

_QUOTES = "\"'"
_COMMENT = re.compile(r"(^|\s)#.*")
_INCLUSION = re.compile(r"(?:-r|--requirement)[\s=]*(.+)")
_OPTION_WITH_PATH = re.compile(r"""(?<!\S)(-[cef]|--(?:constraint|editable|find-links))[\s=]*(["'].+?["']|\S+)""")
_AFTER_A_NAME = re.compile(r"(\[[^\]/\\]*\]|)\s*(;.*|\s--.*|)$")
"""Any extras, and then a marker or pip's options, such as hashes."""
_LEFT_TO_PIP = re.compile(r"://|\bfile:|\$\{")
"""An address, or a variable that pip fills in on each node."""


def read_requirements(given: Any, folder: Path = Path()) -> tuple[str, ...]:
    """A list of requirements, or a file of them. Paths start from `folder`, or in a file from where that is."""
    if given is None or isinstance(given, str | os.PathLike):
        given = [given or ""]
    if not isinstance(given, list | tuple) or not all(isinstance(each, str | os.PathLike) for each in given):
        raise SettingsError(f"should be a list such as ['simpy==4.1.1'], or a requirements file; got {given!r}")
    texts = (each if isinstance(each, str) else str(folder.absolute() / user_path(each)) for each in given)
    return tuple(_expanded("\n".join(texts), folder, ()))


def _expanded(text: str, folder: Path, within: tuple[Path, ...]) -> Iterator[str]:
    joined = "\n".join(_COMMENT.sub("", line) for line in text.splitlines()).replace("\\\n", "")
    for line in filter(None, map(str.strip, joined.splitlines())):
        name, inclusion = _AFTER_A_NAME.split(line)[0], _INCLUSION.fullmatch(line)
        if line.startswith("-") and not inclusion:
            yield _OPTION_WITH_PATH.sub(lambda found: f"{found[1]} {_absolute(found[2].strip(_QUOTES), folder)}", line)
        elif inclusion and not _LEFT_TO_PIP.search(line):
            yield from _included(inclusion[1].strip(_QUOTES), folder, within)
        elif _LEFT_TO_PIP.search(line) or name.endswith((".whl", ".tar.gz", ".zip")):
            yield _absolute(line, folder)
        elif _names_a_file(line, folder):
            yield from _included(line, folder, within)
        elif re.search(r"^[.~]|[/\\]", name):
            yield _absolute(line, folder)
        else:
            yield _checked(line)


def _names_a_file(line: str, folder: Path) -> bool:
    """A name such as requirements.lock would also do for a package, which pip would go and fetch."""
    is_there = os.path.isfile(folder / user_path(line))  # noqa: PTH113  Path's own raises if the name is long.
    return line.lower().endswith((".txt", ".in", ".lock")) or (is_there and bool(re.search(r"[./\\]", line)))


def _included(name: str, folder: Path, within: tuple[Path, ...]) -> Iterator[str]:
    file = (folder / user_path(name)).resolve()
    if not file.is_file():
        raise SettingsError(f"there is no file {file}")
    if file not in within:
        with prefixed(f"in {file.name},"):
            yield from _expanded(read_text(file, "replace"), file.parent, (*within, file))


def _absolute(text: str, folder: Path) -> str:
    """As a URL, in which pip takes no folder's name for an option or a comment. But only a path can have extras."""
    if _LEFT_TO_PIP.search(text):
        return text
    name, extras, rest, *_ = _AFTER_A_NAME.split(text)
    path = (folder / user_path(name)).resolve()
    return " ".join([f"{path}{extras}" if extras else path.as_uri(), *rest.replace(";", "; ").split()])


def _checked(line: str) -> str:
    try:
        Requirement(line.partition(" --")[0])
    except InvalidRequirement:
        example = "Each names one package, as in simpy, simpy==4.1.1 or numpy>=2,<3"
        raise SettingsError(f"{line[:80]!r} is not a requirement. {example}") from None
    return line
