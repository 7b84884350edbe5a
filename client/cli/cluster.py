"""Commands that make a cluster."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from frontrace.cli import flags
from frontrace.common.errors import RunError, SettingsError, prefixed
from frontrace.common.platforms import require_posix

if TYPE_CHECKING:
    from frontrace.master.cluster.scaling import QueueSettings
    from frontrace.master.cluster.supervisor import NodeSettings

commands = typer.Typer(help="Start a cluster's head and nodes.", no_args_is_help=True)

_RUNS = "~/.frontrace/runs"

Head = Annotated[str, Argument(metavar="ADDRESS", help="The head, as HOST:PORT.")]
AnyHead = Annotated[
    str | None, Argument(metavar="ADDRESS", help="The head. [default: $FRONTRACE_ADDRESS or 127.0.0.1:6379]")
]
Runs = Annotated[str, Option(metavar="FOLDER", envvar="FRONTRACE_RUNS", help="Where the head keeps the jobs.")]
_NODE_FLAGS = {
    "workers": (int, Option(help="How many CPUs to offer; a worker takes one. [default: every CPU that it may use]")),
    "slowdown": (float, Option(help="Make evaluations here take this many times as long. [default: 1]")),
    "gpus": (int, Option(help="How many GPUs to offer. [default: every GPU that it may use]")),
    "resources": (Any, Option(parser=flags.amounts, metavar="NAME=AMOUNT,...", help="Other resources to offer.")),
    "drain_time": flags.JOB_FLAGS["drain_time"],
}


@commands.command()
@flags.shared(_NODE_FLAGS)
def head(
    host: Annotated[
        str | None,
        Option(help="The address that nodes and clients will use. [default: 127.0.0.1; with --queue, this machine's]"),
    ] = None,
    port: Annotated[int, Option(min=1024, max=65535, help="The port that they will use.")] = 6379,
    runs: Runs = _RUNS,
    queue: Annotated[
        Path | None, Option(metavar="FILE", help="Get nodes from Slurm while work waits, as this TOML file says.")
    ] = None,
    print_script: Annotated[
        bool, Option("--print-script", help="Print the script that --queue would submit, and start nothing.")
    ] = False,
    **given: Any,
) -> None:
    """Run a cluster's head until it is stopped. Unfinished jobs in its folder go on."""
    if print_script and not queue:
        raise SettingsError("--print-script needs --queue")
    if queue:  # A login node is not for evaluations.
        given |= {"queue": _read_queue(queue), "workers": given["workers"] or 0}
    address = f"{host or ('0.0.0.0' if queue else '127.0.0.1')}:{port}"
    node = _settings(address, runs=str(_expanded(Path(runs))), **given)
    if print_script and node.queue:
        from frontrace.master.cluster.batch_nodes import BatchNodes
        from frontrace.master.cluster.listening import own_address

        print(BatchNodes(node.queue, own_address(node.head), node.drain_time).script, end="")
    else:
        _keep_running(node)


@commands.command()
@flags.shared(_NODE_FLAGS)
def join(
    address: Head,
    host: Annotated[str | None, Option(help="This node's address. [default: the one that reaches the head]")] = None,
    give_up_after: Annotated[
        float | None, Option(help="Exit once the head has been gone for this many seconds. [default: never]")
    ] = None,
    **given: Any,
) -> None:
    """Offer this machine to a cluster until stopped, rejoining whenever the head is lost."""
    _keep_running(_settings(address, host=host, give_up_after=give_up_after, **given))


@commands.command()
def serve(
    address: AnyHead = None,
    runs: Annotated[
        str | None,
        Option(
            metavar="FOLDER",
            envvar="FRONTRACE_RUNS",
            help=f"Where the head keeps the jobs. [default: where it keeps them now, or {_RUNS}]",
        ),
    ] = None,
) -> None:
    """Make a cluster that `ray start` or KubeRay made take jobs. Run it once, on any of its nodes."""
    from frontrace.master.cluster.address import Address
    from frontrace.master.drivers.ray.runtime import import_ray

    head = Address.parse(address)
    import_ray()
    from frontrace.master.cluster.server import serve_on

    print(f"Serving at {head}, keeping jobs in {serve_on(head, runs)}.")


@commands.command()
def drain(
    address: AnyHead = None,
    drain_time: Annotated[
        float | None, Option(min=0, help="How many seconds running evaluations have to finish. [default: 25]")
    ] = None,
) -> None:
    """Give this machine no more work, and wait for what it is running. On the head, do so for every node."""
    from frontrace.master.cluster.address import Address
    from frontrace.master.cluster.draining import drain_this_machine
    from frontrace.master.core.options import DEFAULT_DRAIN_TIME

    drain_this_machine(Address.parse(address), DEFAULT_DRAIN_TIME if drain_time is None else drain_time)


@commands.command()
def status(
    address: AnyHead = None,
    joined: Annotated[bool, Option("--joined", help="Fail unless this machine is one of the nodes.")] = False,
    as_json: flags.Json = False,
) -> None:
    """List a cluster's nodes. It fails unless the cluster takes jobs, so it serves as a health check."""
    from frontrace.cluster.connection import ServiceConnection
    from frontrace.master.cluster.status import Node, amounts
    from frontrace.master.drivers.ray.runtime import is_of_this_machine

    connection = ServiceConnection(address)
    nodes = [Node(**fields) for fields in connection.request("nodes").body]
    if joined and not any(is_of_this_machine(node.ip) for node in nodes):
        raise RunError(f"this machine is not a node of the cluster at {connection.address}")
    if as_json:
        print(json.dumps([asdict(node) for node in nodes]))
        return
    for node in sorted(nodes, key=lambda node: (not node.head, node.host, node.ip)):
        offer = amounts({name: amount for name, amount in node.resources.items() if "memory" not in name})
        pace = f", slowdown {node.slowdown:g}" if node.slowdown != 1 else ""
        offer = f"gets no work: it {node.refusal}" if node.refusal else offer
        print(f"{'head' if node.head else 'node'}  {node.host} ({node.ip})  {offer or 'no workers'}{pace}")


def _read_queue(path: Path) -> "QueueSettings":
    from frontrace.cli.job_files import read_toml
    from frontrace.master.cluster.scaling import QueueSettings

    entries = read_toml(path := _expanded(path))
    if isinstance(entries.get("folder"), str):
        entries["folder"] = path.absolute().parent / _expanded(Path(entries["folder"]))
    with prefixed(f"{path}:"):
        return QueueSettings(**entries)


def _expanded(path: Path) -> Path:
    try:
        return path.expanduser()
    except RuntimeError:
        raise SettingsError(f"{path}: there is no home folder {path.parts[0]}") from None


def _settings(address: str, **settings: Any) -> "NodeSettings":
    require_posix("a cluster's head or node")
    from frontrace.master.cluster.address import Address
    from frontrace.master.cluster.supervisor import NodeSettings

    return NodeSettings(head=Address.parse(address), **flags.given(**settings))


def _keep_running(node: "NodeSettings") -> None:
    from frontrace.master.cluster.supervisor import keep_running

    raise typer.Exit(keep_running(node))
