"""The boundary with the user's function: seeds go in, and finite numbers or a Failure come out."""

import errno
import inspect
import random
import reprlib
import tempfile
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from frontrace.common.errors import unknown
from frontrace.common.records import Curve, Failure, Outcome, Request
from frontrace.problems.problem import Problem
from frontrace.problems.programs.command import Command
from frontrace.problems.programs.named import NamedOutputs
from frontrace.problems.scenarios import placeholders
from frontrace.workers.outputs import OutputLayout, number_of
from frontrace.workers.returns import storable, unwrapped
from frontrace.workers.steps import GeneratorSteps, ProgramSteps, StopCheck
from frontrace.workers.vectorized import as_arrays, as_rows

_LONGEST_MESSAGE = 1000
_LONGEST_DETAILS = 8000
"""A message and a traceback are stored with every failure, so both are limited."""
_SHORTAGES = (errno.ENOMEM, errno.EMFILE, errno.ENFILE)


class Evaluator:
    """Calls a problem's function as a request says, and checks what it returns."""

    def __init__(self, problem: Problem) -> None:
        self._function = problem.function
        self.vectorized = problem.vectorized
        self._space = problem.space()
        self._layout = OutputLayout(problem)
        self._names = self._layout.returned
        self._arguments = problem.extras
        self._levels, self._steps, self._width = problem.levels, problem.steps, len(problem.criteria)
        self._scenarios = list((problem.scenarios or {}).items())
        self._defaults = {name: kind.default for name, kind in problem.variables.items() if kind.when}
        self._program = problem.function if isinstance(problem.function, Command) else None
        self.needs_folder = "workdir" in self._arguments or self._program is not None
        self.curve: Curve = ()
        """The steps of the last call."""
        self.further: list[Mapping[Any, Any] | None] = [None]
        """For each design of the last call, what it returned beside the objectives and constraints."""

    def __call__(self, request: Request) -> Outcome:
        return self.together([request])[0]

    def together(
        self, requests: Sequence[Request], workdir: Path | None = None, should_stop: StopCheck | None = None
    ) -> list[Outcome]:
        """Evaluate designs in one call. Only a vectorised function takes several, and if it raises they all fail."""
        if not self.vectorized:
            (request,) = requests
            return [self._alone(request, workdir, should_stop)]
        found: dict[int, tuple[Outcome, Any]] = {}
        for scenario in dict.fromkeys(each.scenario for each in requests):
            rows = [row for row, each in enumerate(requests) if each.scenario == scenario]
            square = len(rows) == len(self._names) > 1  # A square table could be read by rows or by columns.
            for part in (rows[:1], rows[1:]) if square else (rows,):
                found |= zip(part, self._in_one_call([requests[row] for row in part]), strict=True)
        pairs = [found[row] for row in range(len(requests))]
        self.further = [further for _, further in pairs]
        return [outcome for outcome, _ in pairs]

    def _alone(self, request: Request, workdir: Path | None, should_stop: StopCheck | None) -> Outcome:
        if self.needs_folder and workdir is None:
            with tempfile.TemporaryDirectory(prefix="frontrace-", ignore_cleanup_errors=True) as scratch:
                return self._alone(request, Path(scratch), should_stop)
        _seed_global_generators(request.seed)
        self.further[0], self.curve = None, ()
        try:
            if self._program:
                return self._run(self._program, request, workdir, should_stop)
            return self._call(request, workdir, should_stop)
        except BaseException as error:  # Not even sys.exit() in the objective may end the run.
            return describe(error)

    def _call(self, request: Request, workdir: Path | None, should_stop: StopCheck | None) -> Outcome:
        arguments = {name: self._argument(name, request, workdir) for name in self._arguments}
        returned = _awaited(self._function(self._space.values(request.packed), **arguments))
        x = self._variables(request.packed)
        if self._steps:
            steps = GeneratorSteps(self._steps, self._width, partial(self.read, x=x), should_stop)
            self.curve = steps.curve
            return steps.outcome(returned)
        outcome = self.read(returned, x)
        if isinstance(outcome, Failure) and outcome.kind == "malformed" and inspect.isgenerator(returned):
            hint = "If it yields its outputs after each of N steps, give the problem steps=N"
            return replace(outcome, message=f"{outcome.message}. {hint}")
        return outcome

    def _argument(self, name: str, request: Request, workdir: Path | None) -> Any:
        if name == "rng":
            return np.random.default_rng(request.seed)
        if name == "fidelity":
            return self._levels[request.level]
        if name == "scenario":
            value = self._scenarios[request.scenario][1]
            return dict(value) if type(value) is dict else value  # The function may change it, as it may `x`.
        return request.seed if name == "seed" else workdir

    def _run(self, program: Command, request: Request, workdir: Path | None, should_stop: StopCheck | None) -> Outcome:
        x, names, steps = self._space.values(request.packed), self._layout.names, None
        read = partial(self.read, x=x)
        if self._steps:
            named = NamedOutputs(self._names, program.patterns or {})
            steps = ProgramSteps(names, named, self._steps, self._width, read, should_stop)
            self.curve = steps.curve
        given = x | {"fidelity": self._levels[request.level]} if self._levels else x
        if self._scenarios:
            given = given | placeholders(*self._scenarios[request.scenario])
        return read(program.attempt(given, request.seed, read, self._defaults, place=workdir, names=names, steps=steps))

    def _in_one_call(self, requests: Sequence[Request]) -> list[tuple[Outcome, Any]]:
        count, designs, seeds = len(requests), [each.packed for each in requests], [each.seed for each in requests]
        _seed_global_generators(seeds[0])
        given = {name: np.array(seeds) if name == "seed" else np.random.default_rng(seeds) for name in self._arguments}
        if self._scenarios:
            given["scenario"] = self._argument("scenario", requests[0], None)
        try:
            returned = _awaited(self._function(as_arrays(self._space, designs), **given))
            rows = as_rows(returned, count, self._names, self._layout.names)
            if isinstance(rows, Failure):
                return [(rows, None)] * count
            pairs = zip(rows, designs, strict=True)
            return [(self.read(row, self._variables(packed)), self.further[0]) for row, packed in pairs]
        except BaseException as error:
            return [(describe(error), None)] * count

    def read(self, returned: Any, x: Mapping[str, Any]) -> Outcome:
        """Check what the function returned for the design `x`, and put it in the order of the problem's criteria."""
        names, self.further[0] = self._names, None
        if isinstance(returned, Failure):
            return returned
        returned = unwrapped(returned, self._layout.names)
        if type(returned) is list and len(returned) == len(names) > 1:
            return self._arranged(returned, x)
        if isinstance(returned, Mapping):
            return self._read_named(returned, x)
        if isinstance(returned, str | bytes | set | frozenset):
            return Failure("malformed", f"the objective returned {reprlib.repr(returned)}, not numbers in order")
        values = returned if isinstance(returned, list) else [returned]
        if len(values) == 1 and (returned is None or len(names) > 1):
            alone = number_of("", values[0])
            if isinstance(alone, Failure) and alone.kind == "undefined":
                return Failure("undefined", f"the objective returned {alone.message.removeprefix(' is ')}")
        if len(values) == len(self._layout.names) > len(names):  # The variables among the outputs came too.
            return self.read(dict(zip(self._layout.names, values, strict=True)), x)
        if len(values) != len(names):
            expected = f"{len(names)} ({', '.join(names)})"
            return Failure("malformed", f"the objective returned {len(values)} values, expected {expected}")
        return self._arranged(values, x)

    def _read_named(self, returned: Mapping[Any, Any], x: Mapping[str, Any]) -> Outcome:
        self.further[0] = {name: each for name, each in returned.items() if name not in self._layout.names}
        try:
            values = [returned[name] for name in self._names]
        except KeyError:
            return _missing(self._names, list(returned))
        return self._layout.disagreement(returned, x) or self._arranged(values, x)

    def _arranged(self, values: Sequence[Any], x: Mapping[str, Any]) -> Outcome:
        outcome = self._layout.arrange(values, x)
        if isinstance(outcome, Failure):
            return outcome
        if of_arrays := self._layout.of_arrays(values):
            self.further[0] = {**of_arrays, **(self.further[0] or {})}
        return outcome

    def _variables(self, packed: bytes) -> dict[str, Any]:
        """What `read` needs of a design. The function may have changed the dict that it was given."""
        return self._space.values(packed) if self._layout.variables else {}


def _seed_global_generators(seed: int) -> None:
    """Simulations often draw from these, which would otherwise repeat across workers."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """Every evaluation reseeds the global generators, which in the user's own process belong to the caller."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def _awaited(returned: Any) -> Any:
    if not inspect.isawaitable(returned):
        return returned
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    async def result() -> Any:
        return await returned

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # As in a notebook. A thread cannot run a second loop.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, result()).result()
    return asyncio.run(result())


def describe(error: BaseException) -> Failure:
    """An exception as a Failure, whose traceback starts at the user's own code. Ctrl-C is raised again."""
    if isinstance(error, KeyboardInterrupt):
        raise error
    report = traceback.TracebackException.from_exception(error)
    ours = str(Path(__file__).parents[1])
    while report.stack and report.stack[0].filename.startswith((ours, "<frozen")):
        del report.stack[0]
    message = f"{type(error).__name__}: {report}".removesuffix(": ")
    details = "".join(report.format()).rstrip()
    message = message if len(message) <= _LONGEST_MESSAGE else f"{message[: _LONGEST_MESSAGE - 3]}..."
    details = details if len(details) <= _LONGEST_DETAILS else f"...{details[3 - _LONGEST_DETAILS :]}"
    shortage = isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno in _SHORTAGES)
    return Failure("exception", storable(message), storable(details), shortage)


def _missing(names: list[str], keys: list[Any]) -> Failure:
    absent = next(name for name in names if name not in keys)
    strays = [str(key) for key in keys if key not in names]
    hint = f"; {unknown('output', strays[0], names)}" if len(strays) == 1 else ""
    return Failure("malformed", f"the objective returned no {absent!r}, only {reprlib.repr(keys)}{hint}")
