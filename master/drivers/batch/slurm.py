"""Slurm, through its commands and the variables that it sets. It needs release 20.11 or later."""

import math
import os
import re
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from pathlib import Path

from frontrace.common.errors import RunError, SettingsError
from frontrace.master.drivers.batch.interface import Allocation, Launcher, NodeRequest, output_of

_FIRST_SPECIAL_STEP = 0xFFFFFFF0
"""Steps from here on, such as the shell that salloc opens, have the whole job."""
_SHAPE_OF_TASKS = re.compile(
    r"S(LURM|RUN)_(NTASKS.*|NPROCS|NNODES|(CPUS|MEM|THREADS)_PER_.*|GPUS.*|TRES_.*|[CG]PU_BIND.*|DISTRIBUTION|HINT|EXACT)"
    r"|\w+_VISIBLE_DEVICES|GPU_DEVICE_ORDINAL"
)
"""With these, srun would give a node's one task something other than all that the job has there."""
_NODES_IN_DETAIL = re.compile(r" Nodes=(\S+) CPU_IDs=\S* Mem=\d+ GRES=(\S*)")
_GPUS = re.compile(r"(?:^|,)gpu:(?:[^:,(]+:)?(\d+)(?![^(,])")
"""As in gpu:2(IDX:0-1), or gpu:a100:2."""
_ONE_TASK_WITH_ALL = ("--whole", "--overlap", "--cpu-bind=none", "--mpi=none", "--export=ALL", "--unbuffered")
_LASTING = ("--kill-on-bad-exit=0", "--wait=0", "--no-kill")
"""One node's end does not end the others."""
_OF_ANOTHER_JOB = re.compile(
    r"S(LURM|RUN)_(?!CONF|CLUSTERS$|JWT$).*|SBATCH_(ARRAY_INX|WAIT|REQUEUE)|\w+_VISIBLE_DEVICES"
)
_OVERRIDING = {"time": "SBATCH_TIMELIMIT", "mem": "SBATCH_MEM_PER_NODE"}
"""A variable overrides a script's directive. The others are named after theirs."""
_OUR_DIRECTIVES = re.compile(r"(?:^|\s)(--(?:job-name|nodes|ntasks|array|clusters|wrap|wait)(?![\w-])|-[JNnaMW])")
_OF_A_KEY = {"cpus": ("--cpus-per-task", "-c"), "time": ("--time", "-t"), "folder": ("--output", "-o")}
"""The head relies on these keys of the queue's file, which a later directive would override."""


class Slurm:
    """See `BatchSystem`."""

    def allocation(self) -> Allocation | None:
        variables = os.environ
        if not (variables.get("SLURM_JOB_ID") and variables.get("SLURM_JOB_NUM_NODES")):
            return None
        job, total = variables["SLURM_JOB_ID"], _cpus_of_job()
        if not (node := variables.get("SLURMD_NODENAME")):  # salloc has left its shell on the login node.
            return Allocation(job, "", 0, 0, total, whole_job=True)
        # What srun starts keeps to its step, so that one job can hold several runs. Its interactive shell does not.
        step = _number("SLURM_STEP_ID", _FIRST_SPECIAL_STEP)
        is_shell = "SLURM_PTY_PORT" in variables and os.isatty(0)
        in_step = step < _FIRST_SPECIAL_STEP and not is_shell and _is_running(",".join(_of_each_part("JOB_ID")), step)
        cpus = _number("SLURM_CPUS_ON_NODE", 1)
        if in_step:
            cpus = min(cpus, _number("SLURM_CPUS_PER_TASK", cpus))
        return Allocation(job, node, cpus, _gpus_here(), total, whole_job=not in_step)

    def seconds_left(self) -> float:
        job = os.environ["SLURM_JOB_ID"]
        try:
            left = _squeue("%L", f"--jobs={job}").get(job, "")  # In an array, one job's id also lists the others.
        except RunError:
            if end := _number("SLURM_JOB_END_TIME"):  # From release 23.02 on, and also in a container.
                return end - time.time()
            raise
        if left in ("UNLIMITED", "NOT_SET"):
            return math.inf
        if not (parts := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", left)):
            raise RunError(f"squeue gives {left!r} as the time left for job {job}")
        return sum(int(part or 0) * unit for part, unit in zip(parts.groups(), (86400, 3600, 60, 1), strict=True))

    def launchers(self) -> list[Launcher]:
        """One for each part of a heterogeneous job and each number of GPUs, since a step is the same on every node."""
        here, parts = os.environ.get("SLURMD_NODENAME"), _of_each_part("JOB_ID")
        if here and len(parts) == _number("SLURM_JOB_NUM_NODES") == 1:
            return []
        variables = {name: value for name, value in os.environ.items() if not _SHAPE_OF_TASKS.fullmatch(name)}
        launchers = []
        for part, job in enumerate(parts):
            for gpus, nodes in _nodes_by_gpus(job).items():
                if part == 0 and here in nodes:
                    nodes.remove(here)
                shape = [f"--nodelist={','.join(nodes)}", f"--nodes={len(nodes)}", f"--ntasks={len(nodes)}"]
                if gpus:
                    shape.append(f"--gres=gpu:{gpus}")
                if len(parts) > 1:
                    shape.append(f"--het-group={part}")
                srun = ["srun", "--job-name=frontrace", *shape, *_ONE_TASK_WITH_ALL, *_LASTING]
                launchers.append(Launcher(nodes, srun, variables))
        return [launcher for launcher in launchers if launcher.nodes]

    def address_of(self, node: str) -> str:
        with suppress(RunError):  # A site may keep its nodes' details private.
            if address := re.search(r"\bNodeAddr=(\S+)", output_of("scontrol", "show", "node", node)):
                return address[1]
        return node

    def header(self, request: NodeRequest, name: str, logs: Path) -> list[str]:
        for line in request.directives:
            _check_directive(line)
        if any(re.search(r"(?m)^\s*#SBATCH\b", line) for line in request.setup):
            raise SettingsError("setup: Slurm would ignore an #SBATCH line here: put its options in directives")
        values = {
            "job-name": name,
            "partition": request.partition,
            "account": request.account,
            "time": request.time,
            "nodes": 1,
            "ntasks": 1,
            "cpus-per-task": request.cpus,
            "gres": request.gpus and f"gpu:{request.gpus}",
            "mem": request.memory,
            "output": f"{str(logs).replace('%', '%%')}/%j.log",
        }
        options = [f"--{option}={_quoted(str(value))}" for option, value in values.items() if value]
        return [f"#SBATCH {option}" for option in (*options, "--no-requeue", *request.directives)]

    def check(self, script: str) -> None:
        _sbatch(script, "--test-only")

    def submit(self, script: str) -> str:
        answer = _sbatch(script, "--parsable")
        if not (job := re.search(r"(?m)^(\d+)(;.*)?$", answer)):  # A site's wrapper may print more.
            raise RunError(f"sbatch gave no job's id: {answer.strip()!r}")
        return job[1]

    def jobs(self, name: str) -> dict[str, bool]:
        # By name, since squeue fails when it is asked for an id that it has forgotten.
        states = _squeue("%T", "--all", "--me", f"--name={name}")
        return {job: state not in ("PENDING", "CONFIGURING") for job, state in states.items()}

    def cancel(self, jobs: Collection[str]) -> None:
        output_of("scancel", "--quiet", *jobs, variables=_plain())


def _of_each_part(name: str) -> list[str]:
    """A variable's value for each part of a heterogeneous job. Any other job has one part."""
    parts = range(_number("SLURM_HET_SIZE"))
    values = [os.environ.get(f"SLURM_{name}_HET_GROUP_{part}", "") for part in parts]
    return values or [os.environ.get(f"SLURM_{name}", "")]


def _cpus_of_job() -> int:
    """Slurm writes 8(x2),4 for two nodes of eight CPUs and one of four."""
    counts = re.findall(r"(\d+)(?:\(x(\d+)\))?", ",".join(_of_each_part("JOB_CPUS_PER_NODE")))
    return sum(int(cpus) * int(nodes or 1) for cpus, nodes in counts)


def _gpus_here() -> int:
    if visible := os.environ.get("CUDA_VISIBLE_DEVICES") or os.environ.get("ROCR_VISIBLE_DEVICES"):
        return len({*visible.split(",")} - {"", "NoDevFiles", "-1"})
    return _number("SLURM_GPUS_ON_NODE")


@cache
def _is_running(jobs: str, step: int) -> bool:
    """A batch job that was submitted from within a step inherits that step's variables, so Slurm is asked."""
    try:
        steps = output_of("squeue", "--noheader", "--steps", f"--jobs={jobs}", "--format=%i", variables=_plain())
    except RunError:  # As in a container, from which no other node could be used either.
        return True
    return any(each.endswith(f".{step}") for each in steps.split())


def _nodes_by_gpus(job: str) -> dict[int, list[str]]:
    """Only Slurm knows how it has spread `--gpus` or `--gpus-per-task` over the nodes."""
    listed = output_of("scontrol", "--oneliner", "--details", "show", "job", job).splitlines()
    record = next((line for line in listed if line.startswith(f"JobId={job} ")), "")
    ranges = defaultdict(list)
    for nodes, resources in _NODES_IN_DETAIL.findall(record):
        ranges[sum(map(int, _GPUS.findall(resources)))].append(nodes)
    if not ranges:
        raise RunError(f"scontrol lists no nodes for job {job}")
    return {gpus: output_of("scontrol", "show", "hostnames", ",".join(each)).split() for gpus, each in ranges.items()}


def _check_directive(line: str) -> None:
    if not line.startswith("-"):
        raise SettingsError(f"directives: should be options of sbatch, such as '--qos=long'; got {line!r}")
    options = re.sub(r"\"[^\"]*\"|'[^']*'", "", line)  # Quoted text, as in a comment, holds no option.
    if ours := _OUR_DIRECTIVES.search(options):
        raise SettingsError(f"directives: {ours[1]} cannot be used, since each job is one node of this head's")
    for key, (long, short) in _OF_A_KEY.items():
        if ours := re.search(rf"(?:^|\s)({long}(?![\w-])|{short})", options):
            raise SettingsError(f"directives: {ours[1]} cannot be used: set the key {key} instead")


def _sbatch(script: str, flag: str) -> str:
    """A job gets the environment of sbatch, which Slurm also stores. So the token is left out of it."""
    options = re.findall(r"(?m)^#SBATCH --([\w-]+)", script)
    overriding = {_OVERRIDING.get(option, f"SBATCH_{option.upper().replace('-', '_')}") for option in options}
    unwanted = {"RAY_AUTH_TOKEN", *overriding, *filter(_OF_ANOTHER_JOB.fullmatch, os.environ)}
    variables = {name: value for name, value in os.environ.items() if name not in unwanted}
    return output_of("sbatch", flag, given=script, variables=variables)


def _squeue(field: str, *filters: str) -> dict[str, str]:
    """One field of each job, by its id."""
    listed = output_of("squeue", "--noheader", *filters, f"--format=%A {field}", variables=_plain())
    return dict(re.findall(r"(?m)^(\d+) (\S+)$", listed))


def _plain() -> dict[str, str]:
    """The environment without the user's own filters and formats."""
    unwanted = ("SQUEUE_", "SCANCEL_")
    return {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}


def _number(variable: str, default: int = 0) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else default


def _quoted(text: str) -> str:
    if re.search(r'["\\]', text) or not text.isprintable():
        raise SettingsError(f"Slurm cannot be given a quotation mark, a backslash or a line break, as in {text!r}")
    return text if re.fullmatch(r"[\w%+,./:@-]+", text) else f'"{text}"'
