"""The user's code as bytes, so that a failure to load it is ours to report."""

import pickle
import sys
from contextlib import AbstractContextManager, chdir, nullcontext
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, Self

import cloudpickle

from frontrace.problems.errors import ObjectiveError, SettingsError
from frontrace.workers.evaluator import describe


@dataclass(frozen=True)
class Parcel:
    payload: bytes
    paths: tuple[str, ...]
    """Where the user's own modules were imported from."""
    folder: str
    """The working folder, to which the objective's file names are relative."""

    @classmethod
    def pack(cls, code: Any) -> Self:
        stray = _module_off_the_path(getattr(code, "function", code))
        if stray:
            cloudpickle.register_pickle_by_value(stray)
        try:
            payload = cloudpickle.dumps(code)
        except Exception as error:
            raise SettingsError(
                f"the objective cannot be sent to workers ({error}). Create locks, connections and open "
                "files inside the function, or define it in a module of its own, or use backend='inline'"
            ) from None
        finally:
            if stray:
                cloudpickle.unregister_pickle_by_value(stray)
        installed = (sys.prefix, sys.base_prefix)
        paths = [Path(entry).resolve() for entry in sys.path]
        own = [path for path in paths if path.exists() and not any(map(path.is_relative_to, installed))]
        return cls(payload, tuple(map(str, own)), str(Path.cwd()))

    def unpack(self) -> Any:
        sys.path[:0] = [path for path in self.paths if path not in sys.path]
        try:
            return pickle.loads(self.payload)
        except (Exception, SystemExit) as error:
            raise ObjectiveError(f"the objective cannot be loaded:\n{describe(error).details}") from None

    def in_its_folder(self) -> AbstractContextManager[None]:
        return chdir(self.folder) if Path(self.folder).is_dir() else nullcontext()


def _module_off_the_path(code: Any) -> Any:
    """The module of `code`, if it was loaded from a file that another process could not import."""
    name = getattr(code, "__module__", None) or "__main__"
    package = name.partition(".")[0]
    if package in ("__main__", "frontrace") or package in sys.stdlib_module_names or PathFinder.find_spec(package):
        return None
    return sys.modules.get(name)
