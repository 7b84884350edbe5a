"""The `frontrace` command. Each command imports what it needs when it runs, so that --help is quick."""

import sys

import typer

from frontrace.cli import cluster, compare, jobs, offline, runs
from frontrace.problems.errors import FrontraceError

app = typer.Typer(
    help="Find the best trade-offs of a slow, noisy simulation.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(runs.commands)
app.add_typer(offline.commands)
app.add_typer(compare.commands)
app.add_typer(jobs.commands)
app.add_typer(cluster.commands, name="cluster")


def main() -> None:
    try:
        app(prog_name="frontrace")
    except FrontraceError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
