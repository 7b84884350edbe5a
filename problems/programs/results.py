"""The results of a program that has ended: from the last line of its output, or else by their names."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from frontrace.common.files import read_text
from frontrace.common.records import Failure
from frontrace.problems.programs.logs import tail
from frontrace.problems.programs.named import NamedOutputs
from frontrace.problems.programs.process import STDERR, STDOUT
from frontrace.problems.programs.text import read_results

_LONGEST_RESULTS, _LONGEST_HEADER = 2**20, 4000
"""The last line is looked for in the end of the output, since a log may come before it."""
_LONGEST_SEARCHED = 2**28
"""A file that is searched for names is held in memory."""


def read_output(
    place: Path, output: str | None, names: Sequence[str], named: NamedOutputs, judge: Callable[[Any], object]
) -> Any:
    """The results that a program left in the folder `place`, or a Failure. `judge` says if a last line holds them."""
    paths = [place / name for name in (output, STDOUT, STDERR) if name]
    if not paths[0].is_file():
        return Failure("malformed", f"the program wrote no {output}")
    subject, fault = f"the program's {output or 'output'}", None
    if not named.patterns:
        try:
            results = read_results(_ends_of(paths[0]), names)
        except ValueError as error:
            fault = f"{subject} {error}"
        else:
            verdict = judge(results)
            if not isinstance(verdict, Failure) or verdict.kind != "malformed":
                return results
            fault = verdict.message
    try:
        found = named.found_in(_texts(paths))
        missing = named.missing(found)
        if found and not missing:
            return found
        why = named.why_missing(missing[0], _texts(paths)) if missing else "has no `name = number`"
    except ValueError as error:
        return Failure("malformed", f"{subject} {error}")
    return Failure("malformed", f"{fault}, and the text {why}" if fault and not found else f"{subject} {why}")


def _texts(paths: Sequence[Path]) -> Iterator[str]:
    for path in filter(Path.is_file, paths):
        if path.stat().st_size > _LONGEST_SEARCHED:
            raise ValueError(
                f"has no results on its last line, and {path.name} is too long to search for names "
                f"(over {_LONGEST_SEARCHED >> 20} MiB)"
            )
        yield read_text(path, "replace")


def _ends_of(path: Path) -> str:
    """The end of a file, after its first line, which may be the header of a long table."""
    if path.stat().st_size <= _LONGEST_RESULTS:
        return read_text(path, "replace")
    with path.open("rb") as file:
        first = file.readline(_LONGEST_HEADER)
    end = tail(path, _LONGEST_RESULTS)
    return (first + b"\n" + (end.partition(b"\n")[2] or end)).decode(errors="replace")
