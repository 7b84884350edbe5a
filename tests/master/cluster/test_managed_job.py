"""What a job claims, and why it has no worker. On a real cluster its turn may come before a test can ask."""

from dataclasses import replace

import pytest

pytest.importorskip("ray")

from frontrace.master.cluster.managed_job import ManagedJob
from frontrace.master.cluster.sharing import load_of
from frontrace.master.cluster.status import Node, Status
from frontrace.master.cluster.usage import Occupancy
from frontrace.master.core.progress import WorkerProgress


def test_a_job_that_fits_but_has_no_place_waits_for_its_turn(swarm, plane, tmp_path):
    swarm(plane(), run_dir="job", budget=5)
    ManagedJob.register(tmp_path / "job", Status.new("job", ["f", "g"]), {"cpus": 2, "budget": 10})
    job, nodes = ManagedJob(tmp_path / "job"), [Node("a", "a", "", True, {"CPU": 2}, 1.0, True)]
    assert job._why_waiting(nodes) == ("waiting", "its turn: other jobs hold every place with 2 CPU")
    job.places["a"] = 1
    assert job._why_waiting(nodes)[0] == "starting"
    job.usage.blocked["a"] = 1
    assert job._why_waiting(nodes) == ("waiting", "other work on the cluster to release 2 CPU")
    job.places.clear()
    job.usage.occupancy = Occupancy(expiring={"a"})
    assert job._why_waiting(nodes) == ("waiting", "a node with enough time left for an evaluation")


@pytest.mark.parametrize(("wait_for", "claimed"), [(1, 2), (4, 4)])
def test_a_job_gives_up_idle_workers_unless_it_works_in_rounds(swarm, plane, tmp_path, wait_for, claimed):
    swarm(plane(), run_dir="job", budget=5, workers=4)
    ManagedJob.register(tmp_path / "job", Status.new("job", ["f", "g"]), {"wait_for": wait_for, "budget": 100})
    job = ManagedJob(tmp_path / "job")
    job.places["a"], job.usage.most = 1, 2
    assert (job.claim().most, job.wanted().workers) == (claimed, claimed - 1)


def test_the_load_counts_each_node_s_evaluations(swarm, plane, tmp_path):
    swarm(plane(), run_dir="job", budget=5)
    ManagedJob.register(tmp_path / "job", Status.new("job", ["f", "g"]), {"budget": 100})
    job, nodes = ManagedJob(tmp_path / "job"), [Node(id, id, "", False, {"CPU": 2}, 1.0, True) for id in "abc"]
    job.usage.occupancy = Occupancy(nodes=["a", "b", "a", "c"])  # The last worker is still starting.
    workers = [WorkerProgress(worker, "", 1, True, True, count, None, 1) for worker, count in enumerate((1, 2, 4))]
    job.status = replace(job.status, workers=workers)
    assert load_of(nodes, [job]).evaluations == {"a": 5, "b": 2, "c": 0}
