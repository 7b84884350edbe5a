"""The option `packages`: pip's requirements, read into lines that mean the same in any folder."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from packaging.requirements import InvalidRequirement, Requirement

from frontrace.common.errors import SettingsError
from frontrace.common.files import read_text, user_path

_OPTION = re.compile(r"(--[\w-]+|-\w)[\s=]*(.*)")
_COMMENT = re.compile(r"(^|\s)#.*")


def read_requirements(given: Any, folder: Path = Path()) -> tuple[str, ...]:
    """A list of requirements, or a file of them. Paths start from `folder`, or in a file from where that is."""
    if given is None or isinstance(given, str | os.PathLike):
        given = [given or ""]
    if not isinstance(given, list | tuple) or not all(isinstance(each, str | os.PathLike) for each in given):
        raise SettingsError(f"should be a list such as ['simpy==4.1.1'], or a requirements file; got {given!r}")
    return tuple(_expanded(map(str, given), folder, ()))


def _expanded(lines: Iterable[str], folder: Path, within: tuple[Path, ...]) -> Iterator[str]:
    for line in filter(None, (_COMMENT.sub("", each).strip() for each in lines)):
        option, value = found.groups() if (found := _OPTION.fullmatch(line)) else ("", line)
        if not option and value.lower().endswith((".txt", ".in")) and "://" not in value:
            option = "-r"
        if option in ("-r", "--requirement"):
            file = (folder / user_path(value)).resolve()
            if not file.is_file():
                raise SettingsError(f"there is no file {file}")
            if file not in within:
                text = re.sub(r"\\\r?\n", " ", read_text(file, "replace"))
                yield from _expanded(text.splitlines(), file.parent, (*within, file))
        elif option in ("-f", "--find-links", "-c", "--constraint") and "://" not in value:
            yield f"{option} {(folder / user_path(value)).resolve().as_uri()}"
        elif option or "://" in value:
            yield line
        elif value.endswith((".whl", ".tar.gz", ".zip")) or re.match(r"[.~/]|\w:\\", value):
            yield (folder / user_path(value)).resolve().as_uri()
        else:
            try:
                Requirement(line.partition(" --")[0])  # What follows is for pip, such as hashes.
            except InvalidRequirement as error:
                raise SettingsError(f"{line!r} is not a requirement: {str(error).splitlines()[0]}") from None
            yield line
