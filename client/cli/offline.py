"""The command that optimises from a table."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import frontrace as fr
from frontrace.cli import flags
from frontrace.common.errors import SettingsError

commands = typer.Typer()

Columns = list[str] | None
_CLOSED_LIMIT = r"([<>]=[^<>]+|(?<=\s)between\s[^<>]+)"


@commands.command()
@flags.shared(flags.TABLE_FLAGS, without="constraints rules")
def offline(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV or xlsx table of past experiments.")],
    minimize: Annotated[
        Columns, Option("--minimize", "--minimise", metavar="COLUMN", help="An objective. Give from 1 to 10 in all.")
    ] = None,
    maximize: Annotated[Columns, Option("--maximize", "--maximise", metavar="COLUMN", help="An objective.")] = None,
    constraint: Annotated[Columns, Option(metavar="LIMIT", help="Such as 'slump >= 15' or 'cost <= 40'.")] = None,
    rule: Annotated[Columns, Option(metavar="TEXT", help="A rule between inputs, such as 'a + b <= 1'.")] = None,
    inputs: Annotated[
        Columns, Option("--input", metavar="COLUMN", help="An input. [default: every column with no other role]")
    ] = None,
    known: Annotated[Columns, Option(metavar="COLUMN", help="An objective or limited column that is an input.")] = None,
    ignore: Annotated[Columns, Option(metavar="COLUMN", help="A column to leave out.")] = None,
    bounds: Annotated[
        Columns, Option(metavar="RANGE", help="COLUMN=LOW:HIGH, or COLUMN=A,B,C. [default: as in the table]")
    ] = None,
    out: Annotated[Path | None, Option(help="Write the proposals to this .csv, .tsv or .xlsx file.")] = None,
    next_out: Annotated[Path | None, Option(help="Write the next experiments worth running to such a file.")] = None,
    address: flags.Cluster = None,
    **given: Any,
) -> None:
    """Propose the best trade-offs from a table of past experiments, as predictions with intervals."""
    from frontrace.problems.tables import check_destination, write_table
    from frontrace.terminal.printing import print_result

    for flag, path in {"--out": out, "--next-out": next_out}.items():
        if path and check_destination(path).exists() and file.exists() and path.samefile(file):
            raise SettingsError(f"{flag} would overwrite the table {file}: choose another name")
    if out and next_out and out.resolve() == next_out.resolve():
        raise SettingsError(f"--out and --next-out both name {out}: choose two files")
    directions = [(name, "min") for name in minimize or ()] + [(name, "max") for name in maximize or ()]
    options = flags.given(
        objectives=flags.by_name("--minimize or --maximize", directions),
        variables=inputs or None,
        constraints=flags.split("--constraint", constraint, _CLOSED_LIMIT, "'COLUMN <= NUMBER' or 'COLUMN >= NUMBER'"),
        bounds=flags.by_name("--bounds", map(_range, bounds or ())),
    )
    options |= flags.given(rules=rule, known=known, ignore=ignore, **given)
    if address:
        job = fr.Client(address).submit_table(file, **options)
        print(f"Job {job.id}. If this is interrupted, `frontrace result` fetches it.", file=sys.stderr)
        result = job.result()
    else:
        result = fr.optimize_table(file, **options)
    print_result(result)
    if out:
        print(f"Proposals: {write_table(result.front, out)}")
    if next_out:
        print(f"Next experiments: {write_table(result.next_experiments, next_out)}")


def _range(text: str) -> tuple[str, Any]:
    name, _, values = text.rpartition("=")
    if name and ":" not in values:
        return name.strip(), fr.Choice([option.strip() for option in values.split(",")])
    for number in (int, float) if name else ():
        with suppress(ValueError):
            low, high = map(number, values.split(":"))
            return name.strip(), (low, high)
    raise SettingsError(f"--bounds should be COLUMN=LOW:HIGH or COLUMN=A,B,C, got {text!r}")
