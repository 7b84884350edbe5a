"""The command that compares algorithms."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import frontrace as fr
from frontrace.cli import flags
from frontrace.common.errors import SettingsError, unknown

commands = typer.Typer()

_ONE_RUNS_OPTIONS = ("algorithm", "seed", "run_dir", "continue")
"""What a job file may say about its own run, and a comparison decides for itself."""


@commands.command()
@flags.shared(
    flags.JOB_FLAGS,
    only="resampling confirm common_seeds budget eval_time wait_for timeout noise variables objectives progress",
)
def compare(
    job: flags.Target,
    contenders: Annotated[
        list[str],
        Argument(metavar="CONTENDER...", help="ALGORITHM or ALGORITHM+POLICY, as in auto 'nsga2(population=50)+race'."),
    ],
    seeds: Annotated[int, Option(help="Runs of each contender.")] = 10,
    by: Annotated[str, Option(help="Rank by hypervolume, igd_plus or gd.")] = "hypervolume",
    rescore: Annotated[int, Option(help="Score a noisy front on this many fresh samples of each design.")] = 0,
    out_dir: Annotated[
        Path | None, Option(help="Runs already here are reused. [default: a new folder under ./runs]")
    ] = None,
    backend: Annotated[
        str | None, Option(help="ray to spread the runs over the CPUs, or inline. [default: ray]")
    ] = None,
    workers: Annotated[str | None, Option(help="Simulated in each run: a count, or 3x1,4x2,13x3. [default: 1]")] = None,
    time_limit: Annotated[float | None, Option(help="Simulated seconds for each run.")] = None,
    **given: Any,
) -> None:
    """Run several algorithms over many seeds, and test which is better."""
    from frontrace.analysis.comparison_data import HIGHER_IS_BETTER
    from frontrace.cli.targets import read_target
    from frontrace.problems.tables.writing import write_table

    if by not in HIGHER_IS_BETTER:
        raise SettingsError(unknown("indicator", by, HIGHER_IS_BETTER))
    problem, options = read_target(job, flags.given(backend=backend, workers=workers, time_limit=time_limit, **given))
    shared = {name: value for name, value in options.items() if name not in _ONE_RUNS_OPTIONS}
    try:
        comparison = fr.compare(problem, contenders, seeds=seeds, rescore=rescore, out_dir=out_dir, **shared)
    except KeyboardInterrupt:
        typer.echo("Interrupted. To go on, repeat the command with --out-dir and the folder named above.", err=True)
        raise typer.Exit(flags.EXIT_INTERRUPTED) from None
    print(comparison.summary(by))
    write_table(comparison.scores, comparison.out_dir / "scores.csv")
    print(f"Plots: {comparison.report(comparison.out_dir / 'comparison.html', by)}, beside scores.csv")
