"""What the readers and writers of files share."""

import codecs
import os
from pathlib import Path

from frontrace.common.errors import FrontraceError, SettingsError
from frontrace.common.platforms import once_closed

_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}


def user_path(path: str | os.PathLike[str]) -> Path:
    """With ~ expanded. As in a shell, a ~ that names no user is a part of the name, where Path.expanduser raises."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def marked_encoding(data: bytes) -> str | None:
    """UTF-32 or UTF-16, if a byte-order mark says so."""
    return next((encoding for encoding, marks in _MARKS.items() if data.startswith(marks)), None)


def write_whole(path: Path, data: bytes, refusal: type[FrontraceError] = SettingsError) -> Path:
    """Write a file that appears whole or not at all, even after a power cut."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.new")
    try:
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            once_closed(lambda: draft.replace(path))
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise refusal(f"cannot write {path}: {error.strerror}") from None
    return path
