"""An evaluation that reports its outputs after each step, and can be stopped between two."""

import math
import reprlib
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from frontrace.common.records import Curve, Failure, Outcome, Outputs
from frontrace.problems.programs.named import NamedOutputs
from frontrace.problems.programs.text import read_results

StopCheck = Callable[[Curve], bool]
"""Is shown the steps so far, and says whether to stop. It may be shown the same ones again."""

_LINES_FOR_A_HEADER = 20
"""Of a program's lines that are no steps, so many are kept, since one of them may name the columns."""


class Steps:
    """Collects one evaluation's curve. A step that has no value yet is all NaN, and only the last must have one."""

    def __init__(self, total: int, width: int, read: Callable[[Any], Outcome], should_stop: StopCheck | None) -> None:
        self.curve: list[Outputs] = []
        self._total, self._undefined = total, (math.nan,) * width
        self._read, self._should_stop = read, should_stop
        self._latest: Outcome = ()
        self._stopped = False

    def _add(self, outcome: Outcome) -> None:
        self._latest = outcome
        self.curve.append(self._undefined if isinstance(outcome, Failure) else outcome)

    def _ask(self) -> bool:
        if self._should_stop and 0 < len(self.curve) < self._total and not isinstance(self._latest, Failure):
            self._stopped = self._should_stop(self.curve)
        return self._stopped

    def _miscount(self, verb: str) -> Failure | None:
        if self._stopped or len(self.curve) == self._total:
            return None
        count = len(self.curve) if len(self.curve) < self._total else f"more than {self._total}"
        del self.curve[self._total :]
        return Failure("malformed", f"the problem has steps={self._total}, but {verb} {count}")


class GeneratorSteps(Steps):
    """The steps that a function yields."""

    def outcome(self, returned: Any) -> Outcome:
        if not isinstance(returned, Iterator):
            return Failure(
                "malformed",
                f"the problem has steps={self._total}, so the objective should yield its outputs after each step, "
                f"but it returned {reprlib.repr(returned)}",
            )
        try:
            for yielded in returned:
                outcome = self._read(yielded)
                if isinstance(outcome, Failure) and outcome.kind != "undefined":
                    return replace(outcome, message=f"at step {len(self.curve) + 1}, {outcome.message}")
                self._add(outcome)
                if len(self.curve) > self._total or self._ask():
                    break
        finally:
            if isinstance(returned, Generator):
                self._close(returned)
        return self._miscount("the objective yielded") or self._latest

    def _close(self, generator: Generator[Any, Any, Any]) -> None:
        try:
            generator.close()
        except Exception:  # Clean-up that expects a whole run does not spoil the steps so far, so it is only logged.
            traceback.print_exc()


class ProgramSteps(Steps):
    """The steps that a program prints: each line that is nothing but the outputs.

    While there is no such line, a step ends whenever every output has been named again.
    """

    def __init__(self, names: Sequence[str], named: NamedOutputs, *others: Any) -> None:
        super().__init__(*others)
        self._names, self._named = names, named
        self._by_name = True
        self._begun: dict[str, Any] = {}
        self._spans_lines = False
        self._position = 0
        self._other_lines: deque[str] = deque(maxlen=_LINES_FOR_A_HEADER)
        self._results: Any = None
        self._why_no_step = ""

    def should_stop(self, path: Path) -> bool:
        """It is asked only once every line so far is in, so a program pays for all the steps that it has taken."""
        self._read_on(path, ended=False)
        return self._ask() or (len(self.curve) > self._total and not self._by_name)

    def results(self, path: Path) -> Any:
        """Those on the last step's line, or a Failure."""
        if not self._stopped:
            self._read_on(path, ended=True)
        if failure := self._miscount("the program printed"):
            hint = ". Each step needs a new line, on standard output or in the output file" * (len(self.curve) < 2)
            return replace(failure, message=failure.message + self._why_no_step + hint)
        if self._begun and self._spans_lines and not self._stopped:  # Each step may have a value of the one before.
            return Failure("malformed", f"the program printed {reprlib.repr(self._begun)} after its last whole step")
        return self._results

    def _read_on(self, path: Path, *, ended: bool) -> None:
        if not path.is_file():
            return
        with path.open("rb") as file:
            file.seek(self._position)
            for line in file:
                if ended or line.endswith(b"\n"):
                    self._position += len(line)
                    if text := line.decode("utf-8-sig", "replace").strip():
                        self._take(text.rpartition("\r")[2])  # As a terminal would show it.

    def _take(self, line: str) -> None:
        try:
            if (self._named.patterns or not self._take_whole(line)) and self._by_name:
                self._take_named(line)
        except ValueError as error:
            self._why_no_step = f". Its last line is no step: it {error}"

    def _take_whole(self, line: str) -> bool:
        try:
            results = read_results("\n".join([*self._other_lines, line]), self._names)
            outcome = self._read(results)
        except ValueError as error:
            results = outcome = Failure("malformed", f"the output {error}")
        if isinstance(outcome, Failure) and outcome.kind != "undefined":
            self._other_lines.append(line)
            self._why_no_step = f". Its last line is no step: {outcome.message}"
            return False
        if self._by_name:  # What came before was only a log.
            self._by_name = self._spans_lines = False
            self.curve.clear()
        self._step(results)
        return True

    def _take_named(self, line: str) -> None:
        found = self._named.found_in([line])
        self._begun |= found
        if found and not self._named.missing(self._begun):
            self._spans_lines = len(found) < len(self._begun)
            self._step(self._begun)
        elif self._begun or self._named.patterns:
            self._why_no_step = f". No {self._named.missing(self._begun)[0]!r} came after that"

    def _step(self, results: Any) -> None:
        self._results, self._begun, self._why_no_step = results, {}, ""
        self._add(self._read(results))
