"""Commands that run a job on this machine."""

from typing import TYPE_CHECKING

import typer

import frontrace as fr
from frontrace.cli import flags, jobs

if TYPE_CHECKING:
    from frontrace.analysis.result import Result

commands = typer.Typer()

_EXIT_INTERRUPTED = 130


@commands.command()
def run(
    job: flags.Target,
    algorithm: flags.Algorithm = None,
    resampling: flags.Resampling = None,
    confirm: flags.Confirm = None,
    budget: flags.Budget = None,
    time_limit: flags.TimeLimit = None,
    backend: flags.Backend = None,
    workers: flags.Workers = None,
    cpus: flags.Cpus = None,
    gpus: flags.Gpus = None,
    resources: flags.Resources = None,
    eval_time: flags.EvalTime = None,
    wait_for: flags.WaitFor = None,
    timeout: flags.Timeout = None,
    retries: flags.Retries = None,
    duplicate_stragglers: flags.DuplicateStragglers = None,
    seed: flags.Seed = None,
    initial: flags.Initial = None,
    noise: flags.Noise = None,
    variables: flags.Variables = None,
    objectives: flags.Objectives = None,
    run_dir: flags.RunDir = None,
    progress: flags.Progress = None,
) -> None:
    """Optimise a problem on this machine, and print its front."""
    overrides = flags.given(**locals())
    from frontrace.targets import read_target

    problem, options = read_target(overrides.pop("job"), overrides)
    _conclude(fr.optimize(problem, **options))


@commands.command()
def resume(
    run_dir: flags.RunFolder,
    budget: flags.Budget = None,
    time_limit: flags.TimeLimit = None,
    backend: flags.Backend = None,
    workers: flags.Workers = None,
    cpus: flags.Cpus = None,
    gpus: flags.Gpus = None,
    resources: flags.Resources = None,
    eval_time: flags.EvalTime = None,
    wait_for: flags.WaitFor = None,
    timeout: flags.Timeout = None,
    retries: flags.Retries = None,
    duplicate_stragglers: flags.DuplicateStragglers = None,
    progress: flags.Progress = None,
    address: flags.Cluster = None,
    as_json: flags.Json = False,
) -> None:
    """Continue a run, or extend a finished one. This runs the objective stored in its folder.

    With --address, RUN is the id of a job on that cluster.
    """
    options = flags.given(**locals() | {"run_dir": None, "address": None, "as_json": None})
    if address:
        options.pop("progress", None)
        jobs.announce(fr.Client(address).job(str(run_dir)).resume(**options), as_json)
    elif as_json:
        raise fr.SettingsError("--json needs --address")
    else:
        _conclude(fr.resume(run_dir, **options))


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
    from frontrace.printing import print_result

    print_result(result)
    if result.stop_reason == "interrupted":
        raise typer.Exit(_EXIT_INTERRUPTED)
