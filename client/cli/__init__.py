"""The `frontrace` command. Each command imports what it needs when it runs, so that --help is quick."""

import io
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import frontrace as fr
from frontrace.cli import cluster, compare, deciding, jobs, offline, results, runs, starting, studies
from frontrace.common.errors import FrontraceError, our_name_for


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Answer another optimiser's flag with ours. The error's class is private in some versions of Typer."""
        try:
            return super().invoke(ctx)
        except Exception as error:
            fault: Any = error
            if hasattr(fault, "possibilities") and (ours := our_name_for(getattr(fault, "option_name", ""))):
                flags = [flag for parameter in fault.ctx.command.params for flag in parameter.opts]
                fault.possibilities = [flag for flag in flags if flag == f"--{ours.replace('_', '-')}"]
            raise


app = typer.Typer(
    cls=_Commands,
    help="Find the best trade-offs of a slow, noisy simulation.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _group in (starting, runs, results, deciding, offline, studies, compare, jobs):
    app.add_typer(_group.commands)
app.add_typer(cluster.commands, name="cluster")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"frontrace {fr.__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, help="Print the version.")


@app.callback()
def _root(_: Annotated[bool, _VERSION] = False) -> None: ...


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # On Windows, a pipe has a code page that lacks ≥.
    try:
        app(prog_name="frontrace")
    except FrontraceError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
