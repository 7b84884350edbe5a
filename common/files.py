"""What the readers and writers of files share."""

import json
import os
from pathlib import Path

from frontrace.common.errors import FrontraceError, SettingsError
from frontrace.common.platforms import once_closed


def user_path(path: str | os.PathLike[str]) -> Path:
    """With ~ expanded. As in a shell, a ~ that names no user is a part of the name, where Path.expanduser raises."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def encoding_of(data: bytes) -> str:
    """The form of Unicode that a file's first bytes show, as for any JSON text. PowerShell's `>` writes UTF-16."""
    return json.detect_encoding(data)


def read_text(path: Path, errors: str = "strict") -> str:
    """A file in any form of Unicode."""
    data = path.read_bytes()
    return data.decode(encoding_of(data), errors)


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
