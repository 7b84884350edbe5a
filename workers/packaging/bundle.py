"""The user's code and the files beside it, as one archive for machines that share no files with the user's."""

import io
import json
import os
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from contextlib import AbstractContextManager, chdir
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePath
from typing import Any

from frontrace.common.errors import ObjectiveError, SettingsError
from frontrace.problems.problem import Problem
from frontrace.workers.node_files import node_folder
from frontrace.workers.packaging.bundle_files import bundle_files, home_of
from frontrace.workers.packaging.packages import Packages, packages_of
from frontrace.workers.packaging.pickling import Pickler, Unpickler, dumps, loads

_PYTHON = ":python"


def pack(problem: Problem, folder: Path | None = None) -> bytes:
    """`folder` is what to send; by default, the one that the objective comes from."""
    names = bundle_files(folder or home_of(problem.function))
    manifest = {
        "paths": [names[path] for entry in sys.path if (path := Path(entry).resolve()) in names],
        "folder": names.get(Path.cwd(), "home"),
        "packages": packages_of(problem.function, {PurePath(name).name.partition(".")[0] for name in names.values()}),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        archive.writestr("manifest.json", json.dumps(manifest))
        archive.writestr("problem.pickle", dumps(problem, partial(_Pickler, names)))
        for folder_name in {"home", "modules"} - set(names.values()):
            archive.mkdir(folder_name)
        for path, name in names.items():
            try:
                archive.write(path, name)
            except (OSError, UnicodeError) as error:
                raise SettingsError(f"cannot send {str(path)!r} ({error}): list it in .frontraceignore") from None
    return buffer.getvalue()


@dataclass(frozen=True)
class CodeBundle:
    """A job's archive, on the cluster."""

    name: str
    """Its master's, by which the copies on the nodes are found and deleted."""
    archive: bytes

    def unpack(self) -> Any:
        self.make_importable()
        return loads(_Unpickler(self._folder).load)

    def in_its_folder(self) -> AbstractContextManager[None]:
        return chdir(self._folder / self._manifest["folder"])

    def make_importable(self) -> None:
        sys.path[:0] = [str(self._folder / name) for name in (*self._manifest["paths"], "home", "modules")]

    @property
    def packages(self) -> Packages:
        """Those that the objective imports, as the machine that packed it has them."""
        with zipfile.ZipFile(io.BytesIO(self.archive)) as archive:
            return dict(json.loads(archive.read("manifest.json")).get("packages", {}))

    @cached_property
    def _manifest(self) -> Any:
        return json.loads((self._folder / "manifest.json").read_text())

    @cached_property
    def _folder(self) -> Path:
        """Where this node's workers share one copy, which appears whole or not at all."""
        try:
            target = node_folder() / f"{self.name}-code"
            if target.exists():
                return target
            draft = Path(tempfile.mkdtemp(prefix=f"{self.name}-", dir=target.parent))
            with zipfile.ZipFile(io.BytesIO(self.archive)) as archive:
                for entry in archive.infolist():
                    Path(archive.extract(entry, draft)).chmod(entry.external_attr >> 16 & 0o777 | 0o600)
            try:
                draft.rename(target)
            except OSError:  # Another worker was first.
                shutil.rmtree(draft)
        except OSError as error:
            raise ObjectiveError(f"the job's files cannot be unpacked: {error}") from None
        return target


class _Pickler(Pickler):
    """Marks the paths of files in the bundle, such as `__file__`, so that they lead to the copies."""

    def __init__(self, names: Mapping[Path, str], file: io.BytesIO) -> None:
        super().__init__(file)
        self._names = {str(path): name for path, name in names.items()} | {sys.executable: _PYTHON}

    def reducer_override(self, thing: object) -> Any:
        if type(thing) is type(Path()):  # A WindowsPath cannot be loaded on Linux.
            return Path, (thing.as_posix(),)
        return super().reducer_override(thing)

    def persistent_id(self, thing: object) -> tuple[str, bool] | None:
        if type(thing) is str or isinstance(thing, PurePath):
            text = str(thing)
            if os.path.isabs(text) and (name := self._names.get(text) or self._names.get(_resolved(text))):  # noqa: PTH117
                return name, isinstance(thing, PurePath)
        return None


def _resolved(text: str) -> str:
    return text if "\0" in text else os.path.realpath(text)


class _Unpickler(Unpickler):
    def __init__(self, folder: Path) -> None:
        super().__init__(io.BytesIO((folder / "problem.pickle").read_bytes()))
        self._folder = folder

    def persistent_load(self, mark: tuple[str, bool]) -> Path | str:
        name, is_path = mark
        path = Path(sys.executable) if name == _PYTHON else self._folder / name
        return path if is_path else str(path)
