"""Reading a job file's TOML, however an editor saved it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from frontrace.common.errors import SettingsError
from frontrace.common.files import read_text, user_path

_STRING = "|".join([r'"""(?:\\.|[^\\])*?"{3,5}', r"'''.*?'{3,5}", r'"(?:\\.|[^"\\\n])*"', r"'[^'\n]*'"])
_STRING_OR_BLANK = re.compile(rf"({_STRING})|#[^\n]*|[\u00a0\u200b\u202f]", re.DOTALL)
"""Comments count as blanks, and so do the spaces that come with text pasted from a web page."""
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_job_file(path: Path) -> dict[str, Any]:
    """With its paths taken from the file's own folder."""
    entries = read_toml(path)
    for key in ("run_dir", "initial"):
        if isinstance(entries.get(key), str):
            entries[key] = path.parent / user_path(entries[key])
    return entries


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = re.sub("\r\n?", "\n", read_text(path, "surrogateescape"))
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise SettingsError(
            f"{path} starts as {error.encoding} and does not go on so; save the file as UTF-8"
        ) from None
    text = _STRING_OR_BLANK.sub(lambda found: found[1] or " ", text)
    # Outside comments, a wrong guess at a code page would change a name or a value.
    if found := _UNDECODED.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise SettingsError(f"{path}, line {line}: this is not UTF-8; save the file as UTF-8")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None
