"""Which machine each of a run's workers is put on. It knows no Ray."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from frontrace.common.errors import RunError
from frontrace.master.core.options import Options

_SECONDS_TO_INSTALL = 3600
"""Ray's own ten minutes are too few to compile a package."""


class Host(NamedTuple):
    """A machine that a run may use."""

    name: str
    resources: Mapping[str, float]
    selector: Mapping[str, str]
    """The labels by which Ray finds it."""


def place(options: Options, hosts: Sequence[Host]) -> list[tuple[Host, float]]:
    """Each worker's host and slowdown. A job that says how many may exceed the CPUs, but nothing else."""
    hosts = [host for host in hosts if host.resources.get("CPU")] or hosts
    others = {name: amount for name, amount in options.demand.items() if name != "CPU"}
    least = len(options.workers or [1])
    for name, amount in others.items():
        if sum(_room(host, {name: amount}) for host in hosts) < least:
            present = ", ".join(f"{host.resources.get(name, 0):g}" for host in hosts)
            owner = "this machine has" if len(hosts) == 1 else "the nodes have"
            raise RunError(f"the workers need {least * amount:g} {name}, and {owner} {present}")
    most = max(least, int(sum(_room(host, options.demand) for host in hosts)))
    # Every host fills at the same rate, so that none has too many workers while another has CPUs free.
    places = sorted(
        (number * options.cpus / (host.resources.get("CPU") or 1), position)
        for position, host in enumerate(hosts)
        for number in range(1, int(min(_room(host, others), most)) + 1)
    )
    slowdowns = options.workers or (1.0,) * most
    return [(hosts[position], slowdown) for (_, position), slowdown in zip(places, slowdowns, strict=False)]


def actor_options(demand: Mapping[str, float], selector: Mapping[str, str]) -> dict[str, Any]:
    """What Ray is told of an actor that holds these resources, on a node with these labels."""
    others = dict(demand)
    cpus, gpus = others.pop("CPU"), others.pop("GPU", 0)
    return {"num_cpus": cpus, "num_gpus": gpus, "resources": others, "label_selector": selector}


def environment_with(packages: Sequence[str]) -> dict[str, Any]:
    """What Ray is told of an actor that needs these packages. It installs them once on each node."""
    if not packages:
        return {}
    return {"runtime_env": {"pip": list(packages), "config": {"setup_timeout_seconds": _SECONDS_TO_INSTALL}}}


def _room(host: Host, demand: Mapping[str, float]) -> float:
    """How many workers of this demand it has room for."""
    counts = []
    for name, amount in demand.items():
        present = host.resources.get(name, 0)
        whole_devices = name == "GPU" and amount < 1  # A share of a GPU cannot span two.
        counts.append(int(present) * int(1 / amount + 1e-9) if whole_devices else int(present / amount + 1e-9))
    return min(counts, default=math.inf)
