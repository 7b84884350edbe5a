"""The user's code as bytes, so that a failure to load it is ours to report."""

import io
import marshal
import os
import pickle
import pickletools
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, chdir, nullcontext
from dataclasses import dataclass
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, Self

import cloudpickle

from frontrace.common.errors import ObjectiveError, SettingsError
from frontrace.workers.evaluator import describe
from frontrace.workers.packaging.moved import MOVED_MODULES, MOVED_NAMES

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_FROM_A_SCRIPT = (
    "\nIt uses something of the script that can be sent only by its name, such as a cached or compiled function. "
    "Move that to a module of its own and import it, or use backend='inline'"
)


@dataclass(frozen=True)
class PickledObject:
    """A pickled problem or algorithm, with the paths that another process needs to load it."""

    payload: bytes
    paths: tuple[str, ...]
    """Where the user's own modules were imported from."""
    folder: str
    """The working folder, to which the objective's file names are relative."""
    python: str = _PYTHON
    """The version that wrote it. Lambdas and a script's functions are stored as its bytecode."""
    source: str = ""
    """The user's file that it starts in."""
    move: tuple[Path, Path] | None = None
    """From which folder to which the Paths in it are to be moved as it is loaded."""

    @classmethod
    def pack(cls, code: Any) -> Self:
        installed = (sys.prefix, sys.base_prefix)
        paths = [Path(entry).resolve() for entry in sys.path]
        own = [path for path in paths if path.exists() and not any(map(path.is_relative_to, installed))]
        return cls(dumps(code), tuple(map(str, own)), str(Path.cwd()))

    def moved(self, old: Path, new: Path) -> Self:
        """As it would be had its project been in `new`."""
        paths = tuple(_moved(path, old, new) for path in self.paths)
        folder, source = _moved(self.folder, old, new), _moved(self.source, old, new)
        return type(self)(_with_moved_texts(self.payload, old, new), paths, folder, self.python, source, (old, new))

    def unpack(self) -> Any:
        sys.path[:0] = [path for path in self.paths if path not in sys.path]
        unpickler = Unpickler(io.BytesIO(self.payload))
        unpickler.python, unpickler.move = self.python, self.move
        return loads(unpickler.load)

    def in_its_folder(self) -> AbstractContextManager[None]:
        return chdir(self.folder) if Path(self.folder).is_dir() else nullcontext()


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle's pickler, changed so that tracebacks keep their file names."""

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, CodeType):  # cloudpickle drops the file's name, which tracebacks need.
            return _code, (marshal.dumps(thing), thing.co_filename)
        return super().reducer_override(thing)


class Unpickler(pickle.Unpickler):
    """Loads what any released version stored."""

    python = _PYTHON
    move: tuple[Path, Path] | None = None

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(MOVED_NAMES.get((module, name)) or MOVED_MODULES.get(module, module), name)
        if found is _code and self.python != _PYTHON:
            raise ObjectiveError(
                f"the stored code is bytecode of Python {self.python}, and this is Python {_PYTHON}. Resume with "
                f"Python {self.python}, or give the problem again, with resume(problem=...) or --job"
            )
        if (move := self.move) and found is type(Path()):
            return lambda *parts: Path(_moved(str(Path(*parts)), *move))
        return found


def _moved(text: str, old: Path, new: Path) -> str:
    def is_inside(folder: Path) -> bool:
        return f"{text}{os.sep}".startswith(f"{folder}{os.sep}")

    is_moved = new.is_relative_to(old) and is_inside(new)
    return f"{new}{text.removeprefix(str(old))}" if is_inside(old) and not is_moved else text


def _with_moved_texts(payload: bytes, old: Path, new: Path) -> bytes:
    """A pickle's strings, such as `__file__`, have no hook. Frames are optional, and their lengths would be wrong."""
    steps, parts = list(pickletools.genops(payload)), []
    ends = [*(start for _, _, start in steps[1:]), len(payload)]
    for (opcode, argument, start), end in zip(steps, ends, strict=True):
        if opcode.name.endswith("BINUNICODE") and (text := _moved(str(argument), old, new)) != argument:
            data = text.encode(errors="surrogatepass")
            parts.append(pickle.BINUNICODE + len(data).to_bytes(4, "little") + data)
        elif opcode.name != "FRAME":
            parts.append(payload[start:end])
    return b"".join(parts)


def _code(marshalled: bytes, file: str) -> Any:
    return marshal.loads(marshalled).replace(co_filename=file)


def dumps(code: Any, pickler: Callable[[io.BytesIO], Pickler] = Pickler) -> bytes:
    stray = _module_off_the_path(getattr(code, "function", code))
    if stray:
        cloudpickle.register_pickle_by_value(stray)
    try:
        pickler(buffer := io.BytesIO()).dump(code)
    except Exception as error:
        raise SettingsError(
            f"the objective cannot be sent to workers ({error}). Create locks, connections and open "
            "files inside the function, or define it in a module of its own, or use backend='inline'"
        ) from None
    finally:
        if stray:
            cloudpickle.unregister_pickle_by_value(stray)
    return buffer.getvalue()


def loads(load: Callable[[], Any]) -> Any:
    try:
        code = load()
    except ObjectiveError:
        raise
    except (Exception, SystemExit) as error:
        advice = _FROM_A_SCRIPT if isinstance(error, AttributeError) and "__main__" in str(error) else ""
        raise ObjectiveError(f"the objective cannot be loaded:\n{describe(error).details}{advice}") from None
    _publish_scripts_names(getattr(code, "function", code))
    return code


def _publish_scripts_names(function: Any) -> None:
    """multiprocessing sends a script's functions and classes to its pool by their names in `__main__`."""
    while isinstance(function, partial):
        function = function.func
    names = getattr(function, "__globals__", None) or getattr(type(function).__call__, "__globals__", {})
    for thing in (function, type(function), *names.values()):
        if isinstance(thing, FunctionType | type) and thing.__module__ == "__main__" and thing.__name__.isidentifier():
            vars(sys.modules["__main__"]).setdefault(thing.__name__, thing)


def _module_off_the_path(code: Any) -> Any:
    """The module of `code`, if it was loaded from a file that another process could not import."""
    name = getattr(code, "__module__", None) or "__main__"
    package = name.partition(".")[0]
    if package in ("__main__", "frontrace") or package in sys.stdlib_module_names or PathFinder.find_spec(package):
        return None
    return sys.modules.get(name)
