"""Slurm, through its commands and the variables that it sets. It needs release 20.11 or later."""

import math
import os
import re
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from frontrace.common.errors import RunError, SettingsError
from frontrace.master.drivers.batch.interface import Allocation, NodeRequest, output_of

_FIRST_SPECIAL_STEP = 0xFFFFFFF0
"""Steps from here on, such as the shell that salloc opens, have the whole job."""
_SHAPE_OF_TASKS = re.compile(
    r"S(LURM|RUN)_(NTASKS.*|NPROCS|NNODES|(CPUS|GPUS|TRES)_PER_TASK|[CG]PU_BIND.*|TRES_BIND|DISTRIBUTION|HINT|EXACT)"
)
"""With these, srun would give a node's one task only one task's share of it."""
_OF_ANOTHER_JOB = re.compile(r"S(LURM|RUN)_(?!CONF|CLUSTERS$|JWT$).*|SBATCH_(ARRAY_INX|WAIT|REQUEUE)")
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
        job, nodes = variables["SLURM_JOB_ID"], _number("SLURM_JOB_NUM_NODES")
        if not (node := variables.get("SLURMD_NODENAME")):  # salloc has left its shell on the login node.
            return Allocation(job, "", 0, 0, nodes)
        # What srun starts keeps to its step, so that one job can hold several runs.
        in_step = _number("SLURM_STEP_ID", _FIRST_SPECIAL_STEP) < _FIRST_SPECIAL_STEP
        cpus = _number("SLURM_CPUS_ON_NODE", 1)
        if in_step:
            cpus = min(cpus, _number("SLURM_CPUS_PER_TASK", cpus))
        visible = [each for each in variables.get("CUDA_VISIBLE_DEVICES", "").split(",") if each]
        gpus = len({*visible} - {"NoDevFiles", "-1"}) if visible else _number("SLURM_GPUS_ON_NODE")
        return Allocation(job, node, cpus, gpus, 0 if in_step else nodes - 1)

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

    def another_node(self) -> str:
        names = output_of("scontrol", "show", "hostnames").split()
        name = next(each for each in names if each != os.environ.get("SLURMD_NODENAME"))
        with suppress(RunError):  # A site may keep its nodes' details private.
            if address := re.search(r"\bNodeAddr=(\S+)", output_of("scontrol", "show", "node", name)):
                return address[1]
        return name

    def on_other_nodes(self, command: Sequence[str]) -> tuple[list[str], dict[str, str]]:
        here = os.environ.get("SLURMD_NODENAME")
        count = _number("SLURM_JOB_NUM_NODES") - bool(here)
        where = [f"--nodes={count}", f"--ntasks={count}", *([f"--exclude={here}"] if here else [])]
        whole = ["--whole", "--overlap", "--cpu-bind=none", "--mpi=none", "--export=ALL", "--unbuffered"]
        lasting = ["--kill-on-bad-exit=0", "--wait=0", "--no-kill"]  # One node's end does not end the others.
        variables = {name: value for name, value in os.environ.items() if not _SHAPE_OF_TASKS.fullmatch(name)}
        return ["srun", "--job-name=frontrace", *where, *whole, *lasting, *command], variables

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
