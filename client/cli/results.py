"""Commands that read a run folder, whether its run is finished, interrupted or live."""

import json
import re
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import frontrace as fr
from frontrace.cli import flags
from frontrace.common.files import user_path

commands = Typer()


@commands.command()
def report(
    run_dir: flags.RunFolder,
    out: Annotated[Path | None, Option(help="The page to write. [default: report.html in the run folder]")] = None,
) -> None:
    """Write a run's report: one HTML page that works offline."""
    print(fr.load(run_dir).report(out or run_dir))


@commands.command()
def shortlist(
    run_dir: flags.RunFolder,
    n: Annotated[int, Argument(metavar="[N]", min=1, help="The most designs to show.")] = 8,
    as_json: Annotated[bool, Option("--json", help="Print the designs as JSON.")] = False,
) -> None:
    """Show the few designs that differ in ways that matter, and why one is suggested."""
    from frontrace.analysis.exporting import records
    from frontrace.analysis.text import fitted
    from frontrace.terminal.printing import UNLIMITED, screen_size

    result = fr.load(run_dir)
    print(json.dumps(records(result.shortlist(n))) if as_json else fitted(result, screen_size()[0], UNLIMITED, size=n))


@commands.command()
def pick(
    run_dir: flags.RunFolder,
    weight: Annotated[list[str] | None, Option(metavar="NAME=NUMBER", help="How much an objective matters.")] = None,
    limit: Annotated[list[str] | None, Option(metavar="'NAME<=NUMBER'", help="A limit, with <=, >=, < or >.")] = None,
    sure: Annotated[bool, Option("--sure", help="The whole interval has to be within the limits.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the design as JSON.")] = False,
) -> None:
    """Choose a design from a run's front: by weights, limits or knee."""
    from frontrace.analysis.exporting import records
    from frontrace.analysis.text import one_design

    weights = flags.split("--weight", weight, r"=\s*(\d+\.?\d*|\.\d+)", "cost=2")
    limits = flags.split("--limit", limit, flags.LIMIT, "'wait<=20', in quotation marks")
    result = fr.load(run_dir)
    design = result.pick({name: float(text) for name, text in weights.items()} or None, limits, sure=sure)
    if as_json:
        print(json.dumps(records(design.to_frame().T)[0]))
    else:
        print(one_design(result, design))


@commands.command()
def export(
    run_dir: flags.RunFolder,
    out: Annotated[Path, Argument(metavar="FILE", help="Ends in .csv, .tsv, .xlsx or .json.")],
    evaluations: Annotated[bool, Option("--evaluations", help="Every evaluation, not just the front.")] = False,
    scenarios: Annotated[bool, Option("--scenarios", help="The front's values in each scenario.")] = False,
) -> None:
    """Write a run's front, or its evaluations, to a file."""
    print(fr.load(run_dir).export(out, evaluations=evaluations, scenarios=scenarios))


@commands.command()
def logs(
    run_dir: flags.RunFolder,
    evaluation: Annotated[int | None, Argument(metavar="[EVALUATION]", help="From the column `evaluation`.")] = None,
    address: flags.Cluster = None,
) -> None:
    """Show what evaluations printed and warned, and why they failed. With --address, RUN is a job's id."""
    from frontrace.attachments import logs_of

    with tempfile.TemporaryDirectory(prefix="frontrace-") as copy:
        folder = fr.Client(address).job(str(run_dir)).fetch(copy) if address else user_path(run_dir)
        texts = list(logs_of(folder, evaluation)) or ["No evaluation has printed anything, or failed."]
    text = re.sub(r"\r\n?", "\n", "\n\n".join(texts))
    # A terminal would obey the control characters in someone else's log.
    print(re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda odd: ascii(odd[0])[1:-1], text))


@commands.command()
def files(
    run_dir: flags.RunFolder,
    design: Annotated[int, Argument(metavar="DESIGN", help="From the column `design`.")],
    out: Annotated[Path | None, Option(help="A new folder for the files. [default: design-DESIGN]")] = None,
    address: flags.Cluster = None,
) -> None:
    """Copy out the working folders that are kept of a design, and list them. With --address, RUN is a job's id."""
    from frontrace.attachments import copy_files

    out = user_path(out or f"design-{design}")
    if address:
        fr.Client(address).job(str(run_dir)).files(design, out)
    else:
        copy_files(user_path(run_dir), design, out)
    print(*sorted(path for path in out.rglob("*") if not path.is_dir()), sep="\n")
