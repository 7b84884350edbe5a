"""What is read from the variables of a Slurm job. tests/master/cluster/test_slurm.py has a real one."""

import math
import os

import pytest

from frontrace.master.core.options import Options
from frontrace.master.drivers.batch.slurm import Slurm
from frontrace.master.drivers.batch.systems import end_of_work
from frontrace.master.drivers.ray.allocation import warn_of_unused
from frontrace.master.drivers.ray.placement import Host

BATCH = {
    "SLURM_JOB_ID": "7",
    "SLURM_JOB_NUM_NODES": "3",
    "SLURMD_NODENAME": "n1",
    "SLURM_CPUS_ON_NODE": "8",
    "SLURM_JOB_CPUS_PER_NODE": "8(x2),4",
    "PATH": "/nowhere",
}
STEP = {"SLURM_CPUS_PER_TASK": "2", "SLURM_STEP_ID": "0"}


@pytest.mark.parametrize(
    ("variables", "share"),
    [
        ({}, (8, 0, 20, True)),
        ({"SLURM_CPUS_PER_TASK": "2"}, (8, 0, 20, True)),
        (STEP, (2, 0, 20, False)),
        ({"SLURM_STEP_ID": "4294967290"}, (8, 0, 20, True)),
        ({"SLURMD_NODENAME": ""}, (0, 0, 20, True)),
        ({"CUDA_VISIBLE_DEVICES": "2,3"}, (8, 2, 20, True)),
        ({"ROCR_VISIBLE_DEVICES": "2,3"}, (8, 2, 20, True)),
        ({"CUDA_VISIBLE_DEVICES": "NoDevFiles"}, (8, 0, 20, True)),
        ({"SLURM_GPUS_ON_NODE": "4"}, (8, 4, 20, True)),
    ],
)
def test_its_cpus_and_gpus_and_the_rest_of_the_job(monkeypatch, variables, share):
    monkeypatch.setattr(os, "environ", BATCH | variables)
    assert Slurm().allocation()[2:] == share


@pytest.mark.parametrize(
    ("variables", "words"),
    [({}, "change workers"), (STEP, "keeps to that step"), ({"RAY_ADDRESS": "local"}, "keeps to this node")],
)
def test_what_is_left_unused_is_named_with_the_reason(monkeypatch, variables, words):
    monkeypatch.setattr(os, "environ", BATCH | variables)
    with pytest.warns(UserWarning, match=f"only 2 of the 20 CPUs and 0 of the 4 GPUs of job 7.*{words}"):
        warn_of_unused(Options(), [Host("n1", {"CPU": 8, "GPU": 4}, {})], workers=2)


def test_a_job_s_id_alone_is_no_allocation(monkeypatch):
    monkeypatch.setattr(os, "environ", {"SLURM_JOB_ID": "7"})
    assert Slurm().allocation() is None


def test_without_squeue_the_end_comes_from_a_variable_or_is_said_to_be_unknown(monkeypatch, caplog):
    monkeypatch.setattr(os, "environ", dict(BATCH))
    assert end_of_work() == math.inf
    assert "time limit is not known" in caplog.text
    monkeypatch.setenv("SLURM_JOB_END_TIME", "2000000000")
    assert end_of_work() == pytest.approx(2_000_000_000 - 15, abs=1)
