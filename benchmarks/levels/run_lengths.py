"""Stochastic models that can be run for a shorter time. Three are SimOpt's, as their twins in NumPy."""

import numpy as np

import frontrace as fr
from benchmarks.levels.case import Case
from benchmarks.simulators import simopt_problems

_QUEUE, _FOOD, _KIOSK, _ = simopt_problems.SIMOPT


def _queue(x, rng, count, fidelity):
    """So many customers. It starts empty, so a short run waits too little."""
    return _QUEUE.simulate(x, *rng.exponential(size=(2, count, fidelity)))


def _kiosk(x, rng, count, fidelity):
    """So many days, which are independent: a short run is only noisier."""
    luck = rng.random((count * fidelity, len(x)))
    demand = ((1 - luck) ** (-1 / simopt_problems.BURR_K) - 1) ** (1 / simopt_problems.BURR_C)
    return _KIOSK.simulate(x, demand)


def _food(x, rng, count, fidelity):
    """So many batches go through the chain."""
    size = count * fidelity, len(x)
    return _FOOD.simulate(x, rng.beta(1, 30, size[0]), rng.beta(1, 5.67, size), rng.beta(1, 0.429, size))


def _tandem(x, rng, count):
    """Five stations in series, reported after every 40 jobs."""
    rates, done, waited = np.array(list(x.values())), np.zeros((len(x), count)), 0
    clock = np.zeros(count)
    for step in range(1, 28):
        arrived = ready = clock[:, None] + rng.exponential(size=(count, 40)).cumsum(axis=1)
        for station, rate in enumerate(rates):
            work = rng.exponential(1 / rate, (count, 40))
            total = work.cumsum(axis=1)
            ready = total + np.maximum(np.maximum.accumulate(ready - total + work, axis=1), done[station][:, None])
            done[station] = ready[:, -1]
        clock, waited = arrived[:, -1], waited + (ready - arrived).mean(axis=1)
        yield {"cost": rates @ (1, 3, 0.5, 2, 1.5), "time": waited / step}


QUEUE = Case("queue", _QUEUE.variables, _QUEUE.objectives, _queue, [30, 90, 360], replications=1000)
KIOSK = Case("kiosk", _KIOSK.variables, _KIOSK.objectives, _kiosk, [1, 4, 16], replications=1000)
FOOD = Case("food", _FOOD.variables, _FOOD.objectives, _food, [3, 30], None, _FOOD.constraints, replications=300)
TANDEM = Case(
    "tandem",
    {f"rate{i}": fr.Real(1.15, 4) for i in range(5)},
    {"cost": "min", "time": "min"},
    _tandem,
    steps=27,
    replications=600,
)
