"""The command that optimises from a table."""

import re
import sys
from collections.abc import Iterable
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


@commands.command()
@flags.job_flags(only="seed run_dir progress")
def offline(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV or xlsx table of past experiments.")],
    minimize: Annotated[
        Columns, Option("--minimize", "--minimise", metavar="COLUMN", help="An objective. Give from 2 to 10 in all.")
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
    keep_relations: Annotated[
        bool | None, Option(help="Keep the relations between inputs that every row obeys. [default: keep]")
    ] = None,
    algorithm: Annotated[
        str | None, Option(help="auto; gen-, prob- or hyb- with rvea or moead; or tl. [default: auto]")
    ] = None,
    budget: Annotated[int | None, Option(help="Predictions for the search. [default: 20000]")] = None,
    kriging: Annotated[str | None, Option(help="scaled, or paper for the published settings.")] = None,
    sheet: Annotated[str | None, Option(help="Of a workbook. [default: the one with the columns]")] = None,
    encoding: Annotated[str | None, Option(help="Of a file that is not Unicode, such as cp1251.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, where the numbers leave it open.")] = None,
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
        objectives=_once("an objective", directions),
        variables=inputs or None,
        constraints=_once("a limit", map(_limit, constraint or ())),
        bounds=_once("bounds", map(_range, bounds or ())),
    )
    options |= flags.given(rules=rule, known=known, ignore=ignore, sheet=sheet, encoding=encoding, decimal=decimal)
    options |= flags.given(keep_relations=keep_relations, algorithm=algorithm, budget=budget, kriging=kriging, **given)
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


def _once(what: str, entries: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    by_column: dict[str, Any] = {}
    for name, value in entries:
        if name in by_column:
            raise SettingsError(f"{name!r} is given {what} twice")
        by_column[name] = value
    return by_column


def _limit(text: str) -> tuple[str, str]:
    if not (found := re.fullmatch(r"(.+?)\s*([<>]=[^<>]+|(?<=\s)between\s[^<>]+)", text)):
        raise SettingsError(f"--constraint should be 'COLUMN <= NUMBER' or 'COLUMN >= NUMBER', got {text!r}")
    return found[1], found[2]


def _range(text: str) -> tuple[str, Any]:
    name, _, values = text.rpartition("=")
    if name and ":" not in values:
        return name.strip(), fr.Choice([option.strip() for option in values.split(",")])
    for number in (int, float) if name else ():
        with suppress(ValueError):
            low, high = map(number, values.split(":"))
            return name.strip(), (low, high)
    raise SettingsError(f"--bounds should be COLUMN=LOW:HIGH or COLUMN=A,B,C, got {text!r}")
