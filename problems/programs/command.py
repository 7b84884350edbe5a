"""An external program as the objective."""

import json
import os
import re
import shutil
import socket
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Annotated, Any, Protocol, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from frontrace.common.errors import ObjectiveError, unknown
from frontrace.common.files import encoding_of, read_text, user_path
from frontrace.common.platforms import quoted
from frontrace.common.records import Failure
from frontrace.common.settings import ADDED_LATER, Settings
from frontrace.problems.fidelities import Fidelity
from frontrace.problems.programs.folders import ATTEMPT_PREFIX
from frontrace.problems.programs.logs import read_log, readable, tail
from frontrace.problems.programs.named import NamedOutputs
from frontrace.problems.programs.process import STDERR, STDIN, STDOUT, run_program
from frontrace.problems.programs.results import read_output
from frontrace.problems.programs.text import as_json, check_placeholders, fill

_LONGEST_STDERR = 4000
"""The end of standard error is stored with each failure, so it is kept short."""


def _inside(name: str) -> str:
    path = PurePath(name)
    if path.anchor or ".." in path.parts or not path.parts:
        raise ValueError(f"should be a relative path that stays inside the folder, got {name!r}")
    return name


def _with_one_group(pattern: str) -> str:
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}") from None
    if groups != 1:
        raise ValueError(rf"should have one group, round the number, as in 'mass is (\S+)', but has {groups}")
    return pattern


_Word = Annotated[
    str, BeforeValidator(lambda given: str(given) if isinstance(given, PurePath | int | float) else given)
]
_Inside = Annotated[_Word, AfterValidator(_inside)]


class StepReader(Protocol):
    """Follows the file to which a program writes a line for each step."""

    def should_stop(self, path: Path) -> bool: ...
    def results(self, path: Path) -> Any: ...


class Command(Settings):
    """A program to run for each evaluation, with no shell, in a new folder that is kept if it fails.

    It gets the variables and the seed as JSON on standard input, and wherever `args` or a template has {name}.
    It prints its results, or writes them to the file `output`: as JSON or numbers on the last line, or anywhere as
    `name = value` or `name: value`.
    With the problem's `fidelities`, it gets `fidelity` as it does the seed. With `steps`, it gives a line for each.
    """

    args: tuple[_Word, ...] = Field(min_length=1)
    """A word that names a file in `folder` is replaced by that file's full path."""
    templates: dict[_Inside, _Word] = Field(default_factory=dict)
    """Files to write for each attempt, each with its template in `folder`."""
    files: tuple[_Inside, ...] = ()
    """Files and folders to copy from `folder` for each attempt."""
    output: _Inside | None = None
    folder: Path = Field(default_factory=Path.cwd)
    patterns: Annotated[dict[str, Annotated[str, AfterValidator(_with_one_group)]] | None, ADDED_LATER] = None
    """For an output, a regular expression whose group is its value. The last match counts."""

    def __init__(self, args: Sequence[str | os.PathLike[str]] = (), **options: Any) -> None:
        super().__init__(args=args, **options)

    @field_validator("args", mode="before")
    @classmethod
    def _refuse_a_line(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError(f"no shell reads a command, so give it as a list of words: {json.dumps(given.split())}")
        return given

    @field_validator("folder")
    @classmethod
    def _fix_folder(cls, folder: Path) -> Path:
        return user_path(folder).resolve()

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        for name in self.templates.values():
            if not (self.folder / name).is_file():
                raise ValueError(f"there is no template {self.folder / name}")
        for name in self.files:
            if not (self.folder / name).exists():
                raise ValueError(f"there is no file {self.folder / name}")
        return self

    @property
    def __name__(self) -> str:
        """What a problem is called unless it says otherwise: the script, or else the program."""
        return PurePath(next(filter(self._located, self.args), self.args[0])).stem

    def sources(self) -> Iterator[tuple[str, Path]]:
        """The files that its words name, its templates, and the files that it copies, each with its name."""
        names = [word for word in self.args if self._located(word)]
        for name in [*names, *self.templates.values(), *self.files]:
            path = self.folder / name
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                if file.is_file() and "__pycache__" not in file.parts:
                    yield (name / file.relative_to(path)).as_posix(), file
        for word in self.args:
            path = Path(word.replace("{folder}", str(self.folder)))
            if path.is_absolute() and os.path.isfile(path):  # noqa: PTH113 (never raises)
                yield path.name, path

    def check(self, variables: Collection[str], *, has_levels: bool = False) -> None:
        """Refuse a placeholder that stands for nothing, or for two things."""
        if has_levels and "fidelity" in variables:
            raise ValueError("a program gets its level as `fidelity`, so the variable of that name needs another")
        names = [*variables, "seed", "folder", *(["fidelity"] if has_levels else [])]
        for word in self.args:
            check_placeholders(word, names, "the command")
        for template in self.templates.values():
            check_placeholders(read_text(self.folder / template, "replace"), names, template)

    def check_patterns(self, outputs: Collection[str]) -> None:
        for name in self.patterns or ():
            if name not in outputs:
                raise ValueError(f"patterns: {unknown('output', name, outputs)}")

    def __call__(self, x: Mapping[str, Any], seed: int = 0, fidelity: Fidelity | None = None) -> Any:
        """Run the program once, and return what it reports."""
        results = self.attempt(x if fidelity is None else {**x, "fidelity": fidelity}, seed)
        if isinstance(results, Failure):
            raise ObjectiveError(f"{results.message}\n{results.details}")
        return results

    def attempt(
        self,
        x: Mapping[str, Any],
        seed: int,
        judge: Callable[[Any], object] = bool,
        defaults: Mapping[str, Any] | None = None,
        *,
        place: Path | None = None,
        names: Sequence[str] = (),
        steps: StepReader | None = None,
    ) -> Any:
        """The program's results, or a Failure: its own, or the one that `judge` makes of its results.

        It runs in the empty folder `place`, or else in a temporary one, which stays if it fails.
        `defaults` fill the placeholders of variables that are inactive. `names` are those of the outputs.
        """
        if place is None:
            place = Path(tempfile.mkdtemp(prefix=f"{ATTEMPT_PREFIX}{seed}-"))
            results = self.attempt(x, seed, judge, defaults, place=place, names=names, steps=steps)
            if isinstance(results, Failure):
                return replace(results, details=f"{results.details}\nkept on {socket.gethostname()}: {place}")
            shutil.rmtree(place, ignore_errors=True)
            return results
        values = {"folder": str(self.folder), "seed": seed, **(defaults or {}), **x}
        words = [self._located(word) or fill(word, values) for word in self.args]
        path = place / (self.output or STDOUT)
        try:
            self._write_inputs(place, values)
            (place / STDIN).write_text(as_json({"seed": seed, **x}) + "\n", "utf-8")
            if steps:
                fault = run_program(words, place, partial(steps.should_stop, path))
                printed = steps.results(path)  # One that failed keeps its steps too, and pays for them.
                results = fault or printed
            else:
                named = NamedOutputs([name for name in names if name not in x], self.patterns or {})
                results = run_program(words, place) or read_output(place, self.output, names, named, judge)
        except OSError as error:
            results = Failure("exception", f"the program cannot be run: {error}")
        failure = results if isinstance(results, Failure) else judge(results)
        return _with_evidence(failure, words, place, path) if isinstance(failure, Failure) else results

    def _located(self, word: str) -> str | None:
        """The program runs in another folder, where the name of a file beside it would mean nothing."""
        path = PurePath(word)
        own = [*self.templates, *self.files, *filter(None, [self.output])]
        if path.is_absolute() or any(map(path.is_relative_to, own)):
            return None
        return str(self.folder / path) if os.path.isfile(self.folder / path) else None  # noqa: PTH113 (never raises)

    def _write_inputs(self, place: Path, values: Mapping[str, Any]) -> None:
        for name in (*self.files, *self.templates):
            (place / name).parent.mkdir(parents=True, exist_ok=True)
        for name in self.files:
            if (self.folder / name).is_dir():
                shutil.copytree(self.folder / name, place / name, dirs_exist_ok=True)
            else:
                shutil.copy(self.folder / name, place / name)
        for name, template in self.templates.items():
            data = (self.folder / template).read_bytes()
            encoding = encoding_of(data), "surrogateescape"  # The program gets every other byte as it was.
            (place / name).write_bytes(fill(data.decode(*encoding), values).encode(*encoding))


def programs_log(place: Path) -> str:
    """What the program that ran in this folder printed, if one did."""
    logs = [read_log(place / name, share=0.5) for name in (STDOUT, STDERR)]
    return "".join(log.removesuffix("\n") + "\n" for log in logs if log)


def _with_evidence(failure: Failure, words: list[str], place: Path, output: Path) -> Failure:
    """Standard error is likely to give the cause only if the program failed or gave nothing. Else it has remarks."""
    stderr = readable(tail(place / STDERR, _LONGEST_STDERR)).strip() if (place / STDERR).exists() else ""
    gave_results = failure.kind in ("malformed", "undefined") and output.is_file() and output.stat().st_size > 0
    message = f"{failure.message}: {stderr.splitlines()[-1][:200]}" if stderr and not gave_results else failure.message
    lines = [f"command: {' '.join(map(quoted, words))[:1000]}"]
    return Failure(failure.kind, message, "\n".join([*lines, "stderr:", stderr] if stderr else lines))
