"""The arguments that several commands share. A flag that is given overrides the job file."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option


def amounts(text: str) -> dict[str, float]:
    try:
        return {name.strip(): float(amount) for name, amount in (pair.split("=") for pair in text.split(","))}
    except ValueError:
        raise BadParameter(f"should be NAME=AMOUNT pairs such as licence=1,disk=2, got {text!r}") from None


Target = Annotated[
    str, Argument(metavar="JOB", help="A TOML job file, file.py:name, or a built-in problem such as zdt1.")
]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]

Algorithm = Annotated[str | None, Option(help="A name from `frontrace list`.")]
Resampling = Annotated[str | None, Option(help="A noise policy from `frontrace list`.")]
Confirm = Annotated[bool | None, Option(help="End a noisy run with fresh samples of its front. [default: confirm]")]
Budget = Annotated[int | None, Option(help="Evaluations in all, resamples included.")]
TimeLimit = Annotated[float | None, Option(help="Seconds for the whole run.")]
Backend = Annotated[str | None, Option(help="ray, or inline to simulate the workers in this process.")]
Workers = Annotated[str | None, Option(help="A count, or COUNTxSLOWDOWN groups: 3x1,4x2,13x3. [default: every CPU]")]
Cpus = Annotated[float | None, Option(help="CPUs for each evaluation. [default: 1]")]
Gpus = Annotated[float | None, Option(help="GPUs for each evaluation.")]
Resources = Annotated[Any, Option(parser=amounts, metavar="NAME=AMOUNT,...", help="Others for each evaluation.")]
EvalTime = Annotated[float | None, Option(help="Simulated seconds per evaluation at slowdown 1.")]
WaitFor = Annotated[str | None, Option(help="Completions after which the master resumes, or auto. [default: 1]")]
Timeout = Annotated[float | None, Option(help="Seconds after which an evaluation is killed.")]
Retries = Annotated[int | None, Option(help="Further attempts after an exception. [default: 1]")]
DuplicateStragglers = Annotated[bool | None, Option(help="Let idle workers repeat slow evaluations. [default: on]")]
Seed = Annotated[int | None, Option(help="Makes the run repeatable.")]
Initial = Annotated[Path | None, Option(help="Start from a table of designs, or from an earlier run's folder.")]
Noise = Annotated[str | None, Option(help="For a built-in problem: gaussian, cauchy or gumbel, with :SCALE.")]
Variables = Annotated[int | None, Option(help="For a built-in problem: how many variables.")]
Objectives = Annotated[int | None, Option(help="For a built-in problem: how many objectives.")]
RunDir = Annotated[Path | None, Option(help="Where to record the run. [default: a new folder under ./runs]")]
Cluster = Annotated[str | None, Option(metavar="HOST:PORT", help="Do this on the cluster with this head.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Progress = Annotated[bool | None, Option(help="Show progress on standard error. [default: progress]")]


def given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}
