"""What the readers and writers of files share."""

import os
import sys
from pathlib import Path

from frontrace.common.errors import FrontraceError, SettingsError
from frontrace.common.platforms import once_closed

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


def user_path(path: str | os.PathLike[str]) -> Path:
    """With ~ expanded. As in a shell, a ~ that names no user is a part of the name, where Path.expanduser raises."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def encoding_of(data: bytes, *code_pages: str) -> str:
    """The form of Unicode, or the one of these code pages, that a file is in. If it is in none, that is UTF-8."""
    import chardet

    found = chardet.detect(
        data,
        include_encodings=_UNICODE + code_pages,
        no_match_encoding="utf-8",
        max_bytes=sys.maxsize,
        compat_names=False,
    )
    return found["encoding"] or "utf-8"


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
