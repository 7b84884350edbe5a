"""Pools of real Ray workers: stopping their evaluations early, and a node that is lost."""

import os
import queue
import time

import numpy as np
import pytest

from frontrace.common.records import Request
from frontrace.master.core.messages import Evaluate, Finished, Joined, Task
from frontrace.workers.actor import WorkerConfig
from frontrace.workers.packaging.pickling import PickledObject

pytestmark = [pytest.mark.ray, pytest.mark.usefixtures("started_ray")]
STEPS = 2000


def test_a_worker_stops_when_told_goes_on_when_not_answered_and_is_never_restarted(plane, tmp_path):
    from frontrace.master.drivers.ray.decisions import StepDecisions
    from frontrace.master.drivers.ray.pool import WorkerPool, WorkerSlot

    def train(x):
        try:
            for step in range(STEPS):
                time.sleep(x["x"])
                yield step, os.getpid()
        finally:
            with (tmp_path / "closed").open("a") as file:
                file.write("+")

    def events(count, should_stop=None):
        found = []
        while len(found) < count:
            woken.get(timeout=120)
            found += pool.poll(0, 0.0)
            if should_stop:
                decisions.answer(should_stop)
        return found

    def send(attempt, seconds, last_step=None):
        request = Request(0, np.array([seconds, 0.0]).tobytes(), "search")
        pool.execute(Evaluate(0, [Task(attempt, request, last_step)]))

    woken = queue.SimpleQueue()
    decisions = StepDecisions(lambda: woken.put(None))
    pool = WorkerPool(WorkerConfig(PickledObject.pack(plane(train, steps=STEPS)), None, {}), woken.put)
    pool.relay = decisions.relay
    try:
        pool.open(WorkerSlot(0, 1.0, "", {"num_cpus": 0}))
        assert [type(each) for each in events(1)] == [Joined]
        send(1, 0.0)
        send(4, 0.0, last_step=5)
        answers = events(2)  # The master decides nothing.
        woken.put(None)
        send(2, 0.05)
        send(3, 0.05)  # It is queued behind the second.
        answers += events(2, lambda step: step.judged < 3 <= len(step.curve))
    finally:
        pool.close()
        decisions.close()
    assert {type(each) for each in answers} == {Finished}
    whole, planned, *stopped = (each.results[0] for each in answers)
    assert (len(whole.curve), len(planned.curve)) == (STEPS, 5)
    assert all(3 <= len(each.curve) < STEPS and each.outcome == each.curve[-1] for each in stopped)
    assert {each.outcome[1] for each in stopped} == {whole.outcome[1]}
    assert (tmp_path / "closed").read_text() == "++++"


def test_a_place_on_a_node_that_has_just_gone_is_no_fault_of_the_objective(plane):
    import ray

    from frontrace.master.cluster.elastic_pool import ElasticWorkerPool
    from frontrace.master.cluster.status import Node
    from frontrace.master.core.options import Options

    woken, load_errors = queue.SimpleQueue(), {}
    config = WorkerConfig(PickledObject.pack(plane()), None, {})
    pool = ElasticWorkerPool(config, woken.put, "job", Options(cpus=0.01), load_errors, lambda _: 0.0)
    gone = Node(ray.NodeID.from_random().hex(), "gone", "", False, {"CPU": 1}, 1.0, True)
    for _ in range(5):  # The service has yet to notice.
        pool.arrange([gone], [])
        while pool.starting:
            assert not list(pool.poll(woken.get(timeout=120), 0.0))
    assert not load_errors
