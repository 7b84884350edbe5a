"""Where the runs are. A request names a run by its key here, and never by a path."""

import os
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from pydantic.dataclasses import dataclass

from frontrace.cluster.client import Client
from frontrace.common.errors import SettingsError
from frontrace.common.platforms import quoted
from frontrace.loading import VERIFICATIONS
from frontrace.master.core.messages import PLANNED_ENDS
from frontrace.master.storage.attachments import kept_folders
from frontrace.master.storage.database import FILE_NAME
from frontrace.master.storage.locks import LOCK_FILE, is_held_elsewhere, is_locked
from frontrace.master.storage.reader import reading

_DEEPEST = 4
_SECONDS_UNTIL_STALE = 10
"""A holder touches its lock file every second."""


@dataclass(frozen=True)
class Standing:
    """How a run stands, which is cheap to find out."""

    key: str
    state: str
    is_live: bool = False
    evaluations: int = 0
    budget: int | None = None
    created: str = ""
    problem: str = ""
    version: str = ""
    """It differs whenever the run's page would."""
    pending: int = 0
    """A study's trials that are out."""
    remark: str = ""
    """Why it is unreadable, waits or has failed."""


class Folder:
    """The runs in a folder, or the one that it is. Links are not followed, since they could lead outside."""

    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            raise SettingsError(f"there is no folder {root}: name a run's folder, or one that holds runs")
        self._root, self.title = root.resolve(), str(root.resolve())
        self._runs: dict[str, Path] = {}
        self._ended: dict[Path, tuple[object, Standing]] = {}
        self._touches: dict[Path, tuple[float, float]] = {}

    def keys(self) -> list[str]:
        self._find_runs()
        return list(self._runs)

    def standing(self, key: str) -> Standing:
        folder = self.folder(key)
        is_held = self._is_held(folder)
        databases = [folder / FILE_NAME, *sorted(folder.glob(f"{VERIFICATIONS}/*/{FILE_NAME}"))]
        stamp = [path.stat().st_mtime_ns for path in databases]
        if not is_held and (known := self._ended.get(folder)) and known[0] == stamp:
            return known[1]
        with reading(folder) as reader:
            metadata, count, pending = reader.metadata, reader.count, len(reader.pending())
            spent = count if metadata.kind == "table" else reader.spent
        ended = dict.fromkeys([*PLANNED_ENDS, "exhausted"], "finished") | {"callback": "stopped"}
        state = ended.get(metadata.stop_reason or "", metadata.stop_reason)
        is_held = is_held or (not state and self._is_held(folder))
        state = "running" if is_held else state or ("open study" if metadata.kind == "study" else "killed")
        budget = None if metadata.kind == "table" else metadata.options.get("budget")
        name, version = str(metadata.definition.get("name", "")), f"{state} {count} {pending} {stamp[is_held:]}"
        standing = Standing(key, state, is_held, spent, budget, metadata.created, name, version, pending)
        if not is_held:
            self._ended[folder] = stamp, standing
        return standing

    def resume_with(self, key: str) -> str:
        """The words after `frontrace resume`."""
        return quoted(self.folder(key))

    def folder(self, key: str) -> Path:
        if key not in self._runs:
            self._find_runs()
        if key not in self._runs or not _is_run(folder := self._runs[key]) or folder.resolve() != folder:
            raise SettingsError(f"there is no run {key!r} here")
        return folder

    def files(self, key: str, design: int) -> dict[str, Path]:
        """The files that are kept of a design, by the names that they are offered under."""
        folder = self.folder(key)
        try:
            places = kept_folders(folder, design)
        except SettingsError:
            return {}
        return {name: path for top, place in places.items() for name, path in _files_in(place, top, folder).items()}

    def _find_runs(self) -> None:
        runs = {}
        for place, inner, _ in os.walk(self._root):
            parts = Path(place).relative_to(self._root).parts
            if is_run := _is_run(Path(place)):
                # A name that is not UTF-8 could not stand in a page or an address.
                runs[os.fsencode("/".join(parts) or self._root.name).decode(errors="backslashreplace")] = Path(place)
            inner[:] = [] if is_run or len(parts) >= _DEEPEST else [name for name in inner if name[0] != "."]
        self._runs = runs

    def _is_held(self, folder: Path) -> bool:
        """The kernel knows if the holder is on this host. Otherwise the file is watched, since clocks differ."""
        try:
            with (folder / LOCK_FILE).open("rb") as lock:
                touched = os.fstat(lock.fileno()).st_mtime
                if (answer := is_locked(lock.fileno())) or (answer is False and not is_held_elsewhere(folder)):
                    return answer
        except OSError:
            return False
        before, seen = self._touches.get(folder, (touched, touched))
        self._touches[folder] = touched, (seen := seen if before == touched else time.time())
        return time.time() - seen < _SECONDS_UNTIL_STALE


class Cluster:
    """A cluster's jobs. Those that are opened are copied to a temporary folder."""

    def __init__(self, address: str) -> None:
        self._address, self._client = address, Client(address)
        self.title = f"the cluster at {address}"
        self._copies = tempfile.TemporaryDirectory(prefix="frontrace-ui-")
        self._fetched: dict[str, tuple[str, Path]] = {}
        self._lock = threading.RLock()
        self.keys()  # A wrong address or token is told at once.

    def keys(self) -> list[str]:
        with self._lock:
            return [job.id for job in self._client.jobs()]

    def standing(self, key: str) -> Standing:
        with self._lock:
            now = self._client.job(key).status()
        name, version = key.rpartition("-")[0], f"{now.state} {now.evaluations}"
        remark = now.error or now.waiting_for or ""
        return Standing(
            key, now.state, not now.done, now.evaluations, now.budget, now.submitted, name, version, 0, remark
        )

    def resume_with(self, key: str) -> str:
        return f"{key} --address {quoted(self._address)}"

    def folder(self, key: str) -> Path:
        """A copy that is up to date."""
        with self._lock:
            version = self.standing(key).version
            fetched, folder = self._fetched.get(key) or ("", Path(tempfile.mkdtemp(dir=self._copies.name), key))
            if fetched != version:
                self._fetched[key] = version, self._client.job(key).fetch(folder)
            return folder

    def files(self, key: str, design: int) -> dict[str, Path]:
        with self._lock:
            standing, job = self.standing(key), self._client.job(key)
            out = Path(self._copies.name, f"files-{key}-{design}-{standing.evaluations}").resolve()
            if not out.exists():
                with suppress(SettingsError):
                    job.files(design, out)
            return _files_in(out, "", out)


Source = Folder | Cluster


def standings(source: Source) -> list[Standing]:
    """The newest first."""

    def of(key: str) -> Standing:
        try:
            return source.standing(key)
        except Exception as error:  # Whatever a folder holds, only its own row may suffer.
            return Standing(key, "unreadable", remark=str(error))

    return sorted(map(of, source.keys()), key=lambda each: each.created, reverse=True)


def _is_run(folder: Path) -> bool:
    try:
        return (folder / FILE_NAME).is_file() and not (folder / FILE_NAME).is_symlink()
    except OSError:  # It may not be read, or its path is too long.
        return False


def _files_in(place: Path, name: str, limit: Path) -> dict[str, Path]:
    """A simulator may have left a link to any file on the machine."""
    if not place.resolve().is_relative_to(limit):
        return {}
    paths = [Path(folder, each) for folder, _, names in os.walk(place) for each in names]
    inside = [path for path in sorted(paths) if path.resolve().is_relative_to(limit) and path.is_file()]
    return {(name / path.relative_to(place)).as_posix(): path.resolve() for path in inside}
