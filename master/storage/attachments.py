"""Storing what evaluations leave beside their results: further outputs, logs and working folders."""

import io
import shutil
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path
from sqlite3 import Connection

from frontrace.common.errors import SettingsError
from frontrace.master.core.messages import Attach
from frontrace.master.storage import database
from frontrace.master.storage.reader import reading
from frontrace.problems.programs.folders import ATTEMPT_PREFIX, ATTEMPTS, folder_in
from frontrace.problems.programs.logs import readable

_ROOM_FOR_LOGS = 2**26
_SHORT_LOG = 200
"""Once a run's logs fill their room, only this many last bytes of each are stored."""
_MOST_FAILED_FOLDERS = 100
"""Enough to find out why designs fail. An objective that fails often would otherwise fill the disk."""
_FAILED = "SELECT count(*) FROM evaluations WHERE failure IS NOT NULL AND evaluation"


class AttachmentStore:
    """Writes within its caller's transaction."""

    def __init__(self, folder: Path, connection: Connection) -> None:
        self._attempts = folder / ATTEMPTS
        self._logged = int(connection.execute("SELECT total(length(CAST(text AS BLOB))) FROM logs").fetchone()[0])
        (self._failed_folders,) = connection.execute(f"{_FAILED} IN (SELECT evaluation FROM folders)").fetchone()
        self._drop_unrecorded(connection)

    def insert(self, connection: Connection, entries: Sequence[Attach]) -> None:
        tables: dict[str, list[tuple[int, str]]] = {"extras": [], "logs": [], "folders": []}
        for evaluation, (extras, log, folder, archive) in entries:
            if evaluation is None:
                if folder:
                    self._drop(folder)
                continue
            if folder and not self._may_keep(connection, evaluation):
                self._drop(folder)
                log += (
                    f'[its files are not kept: the run has those of {_MOST_FAILED_FOLDERS} failures. See keep="all"]\n'
                )
                folder, archive = "", b""
            if archive:
                zipfile.ZipFile(io.BytesIO(archive)).extractall(folder_in(self._attempts, folder))
            for rows, text in zip(tables.values(), (extras, self._shortened(log), folder), strict=True):
                if text:
                    rows.append((evaluation, text))
        for table, rows in tables.items():
            database.insert(connection, f"INSERT OR REPLACE INTO {table}", rows)

    def _may_keep(self, connection: Connection, evaluation: int) -> bool:
        (failed,) = connection.execute(f"{_FAILED} = ?", [evaluation]).fetchone()
        self._failed_folders += failed
        if not failed or self._failed_folders <= _MOST_FAILED_FOLDERS:
            return True
        return database.read_metadata(connection).options.get("keep") == "all"

    def _drop(self, name: str) -> None:
        shutil.rmtree(folder_in(self._attempts, name), ignore_errors=True)

    def _drop_unrecorded(self, connection: Connection) -> None:
        """The folders of attempts that were under way when the run last stopped."""
        recorded = {name for (name,) in connection.execute("SELECT name FROM folders")}
        for place in () if self._attempts.is_symlink() else self._attempts.glob(f"{ATTEMPT_PREFIX}*"):
            if place.name not in recorded:
                shutil.rmtree(place, ignore_errors=True)

    def _shortened(self, log: str) -> str:
        data = log.encode()
        if self._logged >= _ROOM_FOR_LOGS and len(data) > _SHORT_LOG:
            return "[cut: the run's logs are full]\n" + readable(data[-_SHORT_LOG:])
        self._logged += len(data)
        return log


def drop_folders(folder: Path, designs: Collection[int], connection: Connection) -> None:
    """Delete the working folders of the successful evaluations of all designs but these."""
    query = "SELECT evaluation, design, name FROM folders JOIN evaluations USING (evaluation) WHERE failure IS NULL"
    for evaluation, design, name in connection.execute(query).fetchall():
        if design not in designs:
            connection.execute("DELETE FROM folders WHERE evaluation = ?", [evaluation])
            shutil.rmtree(folder_in(folder / ATTEMPTS, name), ignore_errors=True)


def drop_folders_of_losers(folder: Path, best: Collection[int], connection: Connection) -> None:
    """Before the front is known. A finalist may be on it, whatever the search has come to think of it."""
    finalists = connection.execute("SELECT DISTINCT design FROM evaluations WHERE purpose = 'confirm'")
    drop_folders(folder, {*best, *(design for (design,) in finalists)}, connection)


def kept_folders(folder: Path, design: int) -> dict[str, Path]:
    """A design's working folders, each by the name that it is handed out under."""
    with reading(folder) as reader:
        names, keep = reader.folders(design), reader.metadata.options.get("keep", "failed")
    if names is None:
        raise SettingsError(f"the run has no design {design}: use a number from the column `design`")
    if not names:
        raise SettingsError(
            f'no files of design {design} are kept. The run has keep="{keep}", and only a program, or a function '
            "that takes `workdir`, leaves files"
        )
    return {f"evaluation-{evaluation}": folder_in(folder / ATTEMPTS, name) for evaluation, name in names.items()}


def archive_of(folder: Path, design: int) -> bytes:
    """A design's working folders as a zip file."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for name, place in kept_folders(folder, design).items():
            for path in sorted(place.rglob("*")):
                archive.write(path, name / path.relative_to(place))
    return buffer.getvalue()
