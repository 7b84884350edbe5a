"""Commands that lead from a front to a decision."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import frontrace as fr
from frontrace.cli import flags
from frontrace.common.errors import SettingsError
from frontrace.common.files import user_path
from frontrace.keywords import EvaluationOptions

if TYPE_CHECKING:
    from frontrace.problems.definition import Definition

commands = typer.Typer()


@commands.command()
@flags.shared(flags.JOB_FLAGS, only=" ".join([*EvaluationOptions.__annotations__, "progress"]))
def verify(
    run_dir: flags.RunFolder,
    designs: Annotated[
        list[int] | None, Argument(metavar="[DESIGN]...", help="From the column `design`. [default: the suggested one]")
    ] = None,
    baseline: Annotated[
        str | None,
        Option(metavar="NAME=VALUE,...", help="Today's design: its values, a JSON object, or a design's number."),
    ] = None,
    budget: Annotated[int | None, Option(help="Evaluations in all. [default: 30 for each design]")] = None,
    job: Annotated[str | None, Option(help="Take the objective from this job file or file.py:name.")] = None,
    accept_changes: flags.AcceptChanges = False,
    address: flags.Cluster = None,
    as_json: flags.Json = False,
    **given: Any,
) -> None:
    """Run designs and a baseline on fresh, shared seeds, and say how they differ.

    The same command goes on after an interruption, or with a larger --budget. Without --job, this runs the objective
    stored in the run's folder.
    """
    from frontrace.analysis.exporting import records
    from frontrace.cli.targets import read_target
    from frontrace.master.storage.reader import reading

    with reading(user_path(run_dir)) as reader:
        today = None if baseline is None else _baseline(baseline, reader.definition)
    problem = read_target(job, {})[0] if job else None
    options = flags.given(budget=budget, problem=problem, accept_changes=accept_changes, address=address, **given)
    check = fr.verify(run_dir, designs or None, today, **options)
    tables = {"values": records(check.values), "differences": records(check.differences)}
    print(json.dumps(tables | {"verdicts": check.verdicts, "notes": check.notes}) if as_json else check)
    if check.stop_reason != "budget":
        raise typer.Exit(flags.EXIT_INTERRUPTED)


@commands.command()
def ui(
    folder: Annotated[
        Path | None, Argument(metavar="[FOLDER]", help="A folder of runs, or one run. [default: this folder]")
    ] = None,
    address: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Show the jobs of the cluster with this head.")
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, help="The port on 127.0.0.1. With 0, any that is free.")] = 0,
) -> None:
    """Serve runs to a browser on this machine, and print the link. It changes nothing, and runs no stored code."""
    from frontrace.ui.app import serve
    from frontrace.ui.sources import Cluster, Folder

    if folder and address:
        raise SettingsError("give a folder or --address, not both")
    serve(Cluster(address) if address else Folder(user_path(folder or ".")), port)


def _baseline(text: str, definition: "Definition") -> Any:
    if text.strip().isdecimal():
        return int(text)
    try:
        if text.lstrip().startswith("{"):
            return json.loads(text)
        pairs = flags.headings(text)
    except (ValueError, typer.BadParameter):
        raise SettingsError(
            f"--baseline should be like 'staff=3,rule=fifo' (each name once), JSON, or a design's number; got {text!r}"
        ) from None
    kinds = definition.variables
    return {name: kinds[name].parse(value) if name in kinds else value for name, value in pairs.items()}
