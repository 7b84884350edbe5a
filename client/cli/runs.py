"""Commands that run a job on this machine."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import frontrace as fr
from frontrace.cli import flags, jobs
from frontrace.keywords import ResumeOptions

if TYPE_CHECKING:
    from frontrace.analysis.result import Result

commands = typer.Typer()


@commands.command()
@flags.shared(flags.JOB_FLAGS)
def run(
    job: flags.Target,
    continue_: Annotated[
        bool | None, typer.Option("--continue", help="Go on with the run in --run-dir, if it holds one.")
    ] = None,
    **given: Any,
) -> None:
    """Optimise a problem on this machine, or on the nodes of the Slurm job that this is, and print its front."""
    from frontrace.cli.continuing import start_or_continue
    from frontrace.cli.targets import read_target

    problem, options = read_target(job, flags.given(**given, **{"continue": continue_}))
    if not isinstance(wanted := options.pop("continue", False), bool):
        raise fr.SettingsError(f"continue should be true or false, got {wanted!r}")
    _conclude(start_or_continue(problem, options) if wanted else fr.optimize(problem, **options))


@commands.command()
@flags.shared(flags.JOB_FLAGS, only=" ".join(["budget", *ResumeOptions.__annotations__, "progress"]))
def resume(
    run_dir: flags.RunFolder,
    job: Annotated[str | None, typer.Option(help="Take the problem, but no option, from this JOB.")] = None,
    accept_changes: flags.AcceptChanges = False,
    address: flags.Cluster = None,
    as_json: flags.Json = False,
    **given: Any,
) -> None:
    """Continue a run, or extend a finished one. Without --job, this runs the objective stored in its folder.

    An option that is left out stays as it was, whatever its default.
    With --address, RUN is the id of a job on that cluster.
    """
    from frontrace.cli.targets import read_target

    options = flags.given(**given)
    if address and (job or accept_changes):
        raise fr.SettingsError("a job on a cluster keeps the code that it was sent: submit a new one")
    if address:
        options.pop("progress", None)
        jobs.announce(fr.Client(address).job(str(run_dir)).resume(**options), as_json)
    elif as_json:
        raise fr.SettingsError("--json needs --address")
    else:
        problem = read_target(job, {})[0] if job else None
        _conclude(fr.resume(run_dir, problem=problem, accept_changes=accept_changes, **options))


@commands.command("list")
def list_names() -> None:
    """List the algorithms, noise policies and built-in problems."""
    from frontrace.algorithms.offline.registry import METHODS
    from frontrace.algorithms.registry import ALGORITHMS, POLICIES
    from frontrace.problems.suite import FAMILIES

    for heading, registry in (("Algorithms", ALGORITHMS), ("Noise policies", POLICIES)):
        print(f"{heading}:")
        for name, settings in registry.items():
            print(f"  {name:<12} {(settings.__doc__ or '').splitlines()[0]}")
    print(f"Algorithms for tables:\n  {' '.join(METHODS)}")
    print(f"Built-in problems:\n  {' '.join(FAMILIES)}")


def _conclude(result: "Result") -> None:
    from frontrace.terminal.printing import print_result

    print_result(result)
    if result.stop_reason == "interrupted":
        raise typer.Exit(flags.EXIT_INTERRUPTED)
