"""What a run's evaluations printed, and the files that they left."""

import io
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path

from frontrace.common.errors import RunError, SettingsError
from frontrace.common.platforms import quoted
from frontrace.master.storage.attachments import kept_folders
from frontrace.master.storage.reader import reading


def logs_of(folder: Path, evaluation: int | None) -> Iterator[str]:
    """A heading and the log of one evaluation, or of each that printed anything or failed."""
    with reading(folder) as reader:
        log, logs = reader.log().history, reader.logs()
    rows = {number: row for row, number in enumerate(log.evaluation.tolist())}
    if evaluation is not None and evaluation not in rows:
        known = f"they are numbered from {min(rows)} to {max(rows)}" if rows else "it has none yet"
        raise SettingsError(f"the run has no evaluation {evaluation}: {known}")
    for number in sorted(rows) if evaluation is None else [evaluation]:
        row = rows[number]
        failure = log.failures.get(row)
        parts = [logs.get(number, "").rstrip(), failure.in_full if failure else ""]
        if any(parts) or evaluation is not None:
            heading = f"== evaluation {number}, design {log.design[row]}, seed {log.seed[row]}"
            yield "\n".join([f"{heading}: failed" if failure else heading, *filter(None, parts)])


def copy_files(folder: Path, design: int, out: Path) -> None:
    """Into a folder for each of the design's evaluations."""
    places = kept_folders(folder, design)
    if gone := [place for place in places.values() if not place.is_dir()]:
        raise RunError(
            f"{gone[0]} is not there. If this run is a copy, copy the whole folder. If it was fetched from a cluster: "
            f"frontrace files ID {design} --address HOST:PORT"
        )
    _check_empty(out)
    try:
        for name, place in places.items():
            shutil.copytree(place, out / name, symlinks=True)
    except OSError as error:
        raise RunError(f"cannot copy the files to {out}: {error}") from None


def unpack_files(archive: bytes, out: Path) -> None:
    _check_empty(out)
    try:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(out)
    except OSError as error:
        raise RunError(f"cannot write the files to {out}: {error.strerror}") from None


def _check_empty(out: Path) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise SettingsError(f"{quoted(out)} exists already: name another folder with --out")
