"""Ray's errors as a cause and a next step. Its own run to a hundred lines, and speak of its own settings."""

import re
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from frontrace.common.errors import FrontraceError, RunError

if sys.platform != "win32":
    import resource

_FEWEST_OPEN_FILES = 256
"""With fewer, Ray's processes abort without a word."""
_MOST_OPEN_FILES = 65536
"""As `ray.init` has it."""
SECONDS_TO_START = 300
"""Python can take minutes to import its packages from a busy shared disk."""
_MORE_FILES = "Raise the limit with `ulimit -n 8192`, or ask an administrator to"


class StartError(RunError):
    """Ray's processes did not come up. Another try may succeed."""


def lack_of_memory(error: BaseException) -> str | None:
    """If Ray ended a process for that reason. It does not choose the process by its size."""
    if "running low on memory" not in str(error):
        return None
    use = re.search(r"was ([\d.]+)GB(?: used)? / ([\d.]+)GB", str(error))
    amounts = f" ({use[1]} of {use[2]} GB in use)" if use else ""
    return f"the machine ran short of memory{amounts}. Use fewer workers, end other programs, or ask for more memory"


def too_slow(detail: str) -> StartError:
    advice = "Try again when the machine is less busy, and check that it has free memory and room in TMPDIR"
    return StartError(f"Ray did not start: its processes did not answer in time ({detail}). {advice}")


def cause_of(error: BaseException) -> str:
    return lack_of_memory(error) or str(error)


def not_installed(error: BaseException, host: str) -> RunError:
    """With what pip said, or else Ray's last exception. Ray puts either after a traceback of its own."""
    said = re.split(r"(?m)Last \d+ lines of std\w+:\n|^  .*\n(?=[\w.]+Error\b)", str(error))[-1]
    return RunError(f"the packages cannot be installed on {host}:\n{textwrap.dedent(said).strip()}")


@contextmanager
def starting_ray() -> Iterator[None]:
    """Let Ray's processes open enough files, and say why if they do not start."""
    _raise_file_limit()
    try:
        yield
    except FrontraceError:
        raise
    except Exception as error:  # Ray raises the base class too.
        cause = re.split(r"\n|\. ", str(error).strip())[0]
        if "Too many open files" in str(error):
            cause = f"too many files are open. {_MORE_FILES}"
        elif re.search("timed out|failed to (start|connect)", cause, re.IGNORECASE):
            raise too_slow(cause) from None
        raise StartError(f"Ray did not start: {cause}") from None


def _raise_file_limit() -> None:
    if sys.platform != "win32":
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if hard < _FEWEST_OPEN_FILES:
            raise RunError(f"Ray needs {_FEWEST_OPEN_FILES} open files, and the limit here is {hard}. {_MORE_FILES}")
        with suppress(ValueError):  # macOS may allow less than it says.
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _MOST_OPEN_FILES)), hard))
