"""A real Slurm, on a login node and two compute nodes that are Linux namespaces and share a home folder."""

import os
import shutil
import sys

import lan
from lan import Lan, until

_CONFIGURATION = """
ClusterName=lab
SlurmctldHost=login
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=/srv/.slurm/munge.sock,cred_expire=10
StateSaveLocation=/run/slurmctld
SlurmdSpoolDir=/run/slurmd
SlurmctldPidFile=/run/slurmctld.pid
SlurmdPidFile=/run/slurmd.pid
# This one signals every process of a job, which is the hardest case for draining.
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1,bf_interval=1
ReturnToService=2
GresTypes=gpu
NodeName=n[1-2] CPUs={cpus} RealMemory=4000 Gres=gpu:3
PartitionName=compute Nodes=n[1-2] Default=YES MaxTime=INFINITE State=UP
EnforcePartLimits=ALL
"""
_VARIABLES = {"SLURM_CONF": "/srv/.slurm/slurm.conf", "RAY_AUTH_TOKEN_PATH": ""}


def obstacle():
    """Why there can be no Slurm here, or None."""
    missing = [name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name)]
    return f"needs Slurm and MUNGE: there is no {missing[0]}" if missing else lan.obstacle()


class Site:
    def __init__(self, folder, cpus):
        self.home = folder / "home"
        (private := self.home / ".slurm").mkdir(parents=True)
        (self.home / "venv").symlink_to(sys.prefix)
        (private / "slurm.conf").write_text(_CONFIGURATION.format(cpus=cpus))
        (private / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        (private / "gres.conf").write_text("Name=gpu File=/srv/.slurm/gpu[0-2]\n")
        for device in ("gpu0", "gpu1", "gpu2"):
            (private / device).symlink_to("/dev/null")
        (private / "munge.key").write_bytes(os.urandom(128))
        (private / "munge.key").chmod(0o600)
        self.lan = Lan(folder / "lan", ["login", "n1", "n2"])
        self.login, *self.nodes = self.lan.machines.values()

    def boot(self):
        for machine in self.lan.machines.values():
            machine.run("mount", "--bind", self.home, "/srv").check_returncode()
        files = ["--key-file=/srv/.slurm/munge.key", "--pid-file=/run/munge.pid", "--seed-file=/run/munge.seed"]
        self.login.start("munged", "--foreground", "--force", "--socket=/srv/.slurm/munge.sock", *files)
        until((self.home / ".slurm/munge.sock").exists)
        self.login.start("slurmctld", "-D", env=_VARIABLES)
        for node in self.nodes:
            node.start("slurmd", "-D", env=_VARIABLES)
        until(lambda: self.run("sinfo -h -t idle -o %D").stdout.strip() == "2")

    def start(self, lines, **options):
        """Type these lines on the login node."""
        return self.login.start("bash", "-ec", lines, env=_VARIABLES, **options)

    def run(self, lines):
        return self.login.run("bash", "-ec", lines, env=_VARIABLES)

    def output(self, lines):
        done = self.run(lines)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def queue(self):
        """By id, the state of each unfinished job."""
        return dict(line.split() for line in self.output("squeue -h -o '%A %T'").splitlines())

    def job(self, id):
        """Of a heterogeneous job, its first part."""
        record = self.output(f"scontrol -o show job {id}").splitlines()[0]
        return dict(word.partition("=")[::2] for word in record.split())
