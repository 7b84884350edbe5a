"""What frontrace asks of a batch system, from inside one of its jobs and from outside."""

import datetime
import subprocess
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Protocol

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveInt

from frontrace.common.errors import RunError
from frontrace.common.settings import Settings

_SECONDS_FOR_A_COMMAND = 60


class Allocation(NamedTuple):
    """This process's share of the batch job that it runs in."""

    job: str
    node: str
    cpus: int
    gpus: int
    cpus_of_job: int
    """On all its nodes."""
    whole_job: bool
    """Whether it may use the job's other nodes."""


class Launcher(NamedTuple):
    """How to run a command once on each of some nodes, with all that the job has there.

    The copies get the launcher's environment and its standard input, and share its standard output.
    """

    nodes: list[str]
    prefix: list[str]
    """What goes before the command."""
    variables: dict[str, str]


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError(f"should be one line of text, got {text!r}")
    return text.strip()


def _as_text(given: Any) -> Any:
    """TOML reads 12345 as a number, and 04:00:00 as a time of day."""
    return str(given) if type(given) in (int, datetime.time) else given


Line = Annotated[str, BeforeValidator(_as_text), AfterValidator(_one_line)]


class NodeRequest(Settings):
    """What a batch job asks for, to become one node of a cluster."""

    time: Line
    cpus: PositiveInt
    gpus: NonNegativeInt = 0
    memory: Line | None = None
    partition: Line | None = None
    account: Line | None = None
    directives: list[Line] = Field(default=[])
    """Further options, as the batch system spells them."""
    setup: list[str] = Field(default=[])
    """Shell lines to run first."""


class BatchSystem(Protocol):
    """A method raises RunError, with the system's own words, if one of its commands fails."""

    # From inside a job

    def allocation(self) -> Allocation | None:
        """None outside this system's jobs."""

    def seconds_left(self) -> float:
        """Until the job's time limit; infinite if it has none."""

    def launchers(self) -> list[Launcher]:
        """Together they cover the rest of the job."""

    def address_of(self, node: str) -> str:
        """A host's name or an IP address."""

    # From outside

    def header(self, request: NodeRequest, name: str, logs: Path) -> list[str]:
        """The directives at the top of a job's script. Its output is to go to JOB.log in `logs`."""

    def check(self, script: str) -> None:
        """Find out whether the script would be accepted, and submit nothing."""

    def submit(self, script: str) -> str:
        """Returns the job's id."""

    def jobs(self, name: str) -> dict[str, bool]:
        """This user's unfinished jobs of this name: by id, whether it has started."""

    def cancel(self, jobs: Collection[str]) -> None:
        """Cancel these jobs, of which there is at least one. One that has ended already is no error."""


def output_of(*command: str, given: str = "", variables: Mapping[str, str] | None = None) -> str:
    """Run one of a batch system's commands. Ctrl-C at the terminal does not reach it."""
    try:
        done = subprocess.run(
            command,
            input=given,
            env=variables,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS_FOR_A_COMMAND,
            start_new_session=True,
        )
    except OSError as error:
        raise RunError(f"cannot run {command[0]}: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise RunError(f"{command[0]} gave no answer in {_SECONDS_FOR_A_COMMAND} s") from None
    if done.returncode:
        raise RunError(f"{command[0]} failed: {' '.join(done.stderr.split()) or f'exit status {done.returncode}'}")
    return done.stdout
