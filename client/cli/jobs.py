"""Commands for jobs on a cluster."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import frontrace as fr
from frontrace.cli import flags
from frontrace.common.files import user_path
from frontrace.common.platforms import quoted

if TYPE_CHECKING:
    from frontrace.cluster.job import ClusterJob

commands = typer.Typer()

Address = Annotated[
    str | None, Option(metavar="HOST:PORT", help="The cluster's head. [default: $FRONTRACE_ADDRESS or 127.0.0.1:6379]")
]
JobId = Annotated[str, Argument(metavar="ID", help="A job's id, as `submit` printed it.")]
Folder = Annotated[Path | None, Option(help="The folder to send. [default: the one that the objective comes from]")]
Destination = Annotated[Path | None, Option(help="Where to copy the run folder. [default: ./runs/ID]")]


@commands.command()
@flags.shared(flags.JOB_FLAGS, without="backend drain_time run_dir progress")
def submit(
    job: flags.Target, address: Address = None, folder: Folder = None, as_json: flags.Json = False, **given: Any
) -> None:
    """Start a job on a cluster, and print its id. The job goes on without this machine."""
    from frontrace.cli.targets import read_target

    problem, options = read_target(job, flags.given(**given))
    for name in ("run_dir", "continue"):  # A job file's are for runs on this machine.
        options.pop(name, None)
    announce(fr.Client(address).submit(problem, folder=folder, **options), as_json)


@commands.command()
def status(
    id: Annotated[str | None, Argument(metavar="ID", help="A job's id. Left out: list all jobs.")] = None,
    address: Address = None,
    watch: Annotated[bool, Option("--watch", help="Follow the job until it stops.")] = False,
    as_json: flags.Json = False,
) -> None:
    """Show how a job on a cluster stands, or list them all."""
    from frontrace.cluster.connection import ServiceConnection
    from frontrace.cluster.watching import describe, overview
    from frontrace.master.cluster.status import Status

    if id is None:
        if watch:
            raise fr.SettingsError("--watch needs a job's id")
        statuses = [Status.from_json(fields) for fields in ServiceConnection(address).request("jobs").body]
        print(json.dumps([each.to_json() for each in statuses]) if as_json else overview(statuses))
        return
    if address is None and (user_path(id) / "run.db").is_file():
        raise fr.SettingsError(
            f"{id} is a run folder, and status is for jobs on a cluster. To see how it stands, even while it runs: "
            f"frontrace report {quoted(id)}"
        )
    job = fr.Client(address).job(id)
    now = job.wait() if watch else job.status()
    print(json.dumps(now.to_json()) if as_json else describe(now))
    if watch and now.state == "failed":
        raise typer.Exit(1)


@commands.command()
def result(
    id: JobId,
    address: Address = None,
    run_dir: Destination = None,
    wait: Annotated[bool, Option(help="Wait for the job to stop, or else take what it has so far.")] = True,
    as_json: flags.Json = False,
) -> None:
    """Fetch the run folder of a job on a cluster, and print its front."""
    from frontrace.analysis.exporting import records
    from frontrace.terminal.printing import print_result

    job = fr.Client(address).job(id)
    fetched = job.result(run_dir=run_dir) if wait else fr.load(job.fetch(run_dir))
    if not as_json:
        print_result(fetched)
        return
    summary: dict[str, Any] = {
        "id": id,
        "run_dir": str(fetched.run_dir),
        "stop_reason": fetched.stop_reason,
        "evaluations": len(fetched.log.history),
        "basis": fetched.basis,
        "notes": fetched.notes,
        "front": records(fetched.front),
    }
    print(json.dumps(summary, default=str))


@commands.command()
def cancel(id: JobId, address: Address = None, as_json: flags.Json = False) -> None:
    """Stop a job on a cluster. What is done is kept, and `resume ID --address` continues it."""
    from frontrace.cluster.watching import headline

    now = fr.Client(address).job(id).cancel()
    print(json.dumps(now.to_json()) if as_json else headline(now))


@commands.command()
def delete(id: JobId, address: Address = None) -> None:
    """Remove a job that has stopped from a cluster, with its run folder there. Fetched copies stay."""
    from frontrace.cluster.connection import ServiceConnection

    ServiceConnection(address).request("delete", id)  # Client.job would refuse a job that cannot be read.
    print(f"{id}: deleted")


def announce(job: "ClusterJob", as_json: bool) -> None:
    """The id alone goes to standard output, for a script to keep."""
    from frontrace.cluster.watching import headline, remarks

    now = job.status()
    print(json.dumps(now.to_json()) if as_json else job.id)
    if not as_json:
        print(headline(now), *remarks(now), sep="\n", file=sys.stderr)
