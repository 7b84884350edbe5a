"""The speed benchmark's rows that use real Ray workers."""

import os
import statistics
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from pymoo.parallelization.ray import RayParallelization

import frontrace as fr
from benchmarks.speed.common import PAPERS_WORKERS, constrained_problem, in_turn, instant_problem, pymoo_rate
from frontrace.master.drivers.ray.runtime import QUIET, local_ray


def capacity(repeats):
    """The share of 20 unequal workers' capacity that auto uses, at T1 = 300 ms."""
    _busy(repeats, 0.3, budget=1500, algorithm="auto")


def short(repeats):
    """The same for PMOPSO with racing, at T1 = 50 ms."""
    _busy(repeats, 0.05, budget=5000, algorithm="pmopso", resampling="race")


def saturated(repeats):
    """The same for auto on 20 equal workers at 50 ms, who ask as much of the master as 400 would at a second."""
    _busy(repeats, 0.05, [1] * 20, budget=10_000, algorithm="auto")


def hundred(repeats, workers=PAPERS_WORKERS * 5):
    """The same for auto on 100 workers, whose evaluations take 2, 4 or 6 s."""
    _busy(repeats, 2.0, workers, budget=40 * len(workers), algorithm="auto")


def large(repeats):
    """The same on 250 workers, which need about 16 GiB of memory."""
    _busy(repeats, 2.0, (PAPERS_WORKERS * 13)[:250], budget=10_000, algorithm="auto")


def constraints(repeats, count=60, workers=16, eval_time=0.5, budget=1500):
    """How busy 16 workers are with 60 noisy constraints and evaluations of 0.5 s, and the longest that one waits."""
    with local_ray():
        for seed in range(repeats):
            options = {"workers": workers, "eval_time": eval_time, "budget": budget, "seed": seed}
            rows = fr.optimize(constrained_problem(count), **options, progress=False).evaluations.sort_values("end")
            share = _share_of_capacity(rows.worker, rows.end, np.full(workers, eval_time))
            waits = rows.start - rows.groupby("worker").end.shift()
            print(f"  {share:.1%} busy; the longest wait was {waits.max():.2f} s")


def stopping(repeats, eval_time=3.0, steps=9, budget=400):
    """The share of 20 unequal workers' capacity that auto uses when it stops evaluations early, at T1 = 3 s."""
    zdt, durations = fr.builtin("zdt1", variables=10, noise="gaussian"), eval_time * np.array(PAPERS_WORKERS)

    def converging(x, rng):
        final = np.array(zdt.function(x, rng))
        for step in range(1, steps + 1):
            yield final + 1 / step - 1 / steps

    problem = fr.Problem(converging, zdt.variables, zdt.objectives, steps=steps)
    with local_ray():
        for seed in range(repeats):
            options = {"workers": PAPERS_WORKERS, "eval_time": eval_time, "budget": budget, "seed": seed}
            rows = fr.optimize(problem, **options, progress=False).evaluations
            share, stopped = _share_of_capacity(rows.worker, rows.end, durations, rows.cost), rows.status == "stopped"
            taken = rows.steps[stopped]
            print(f"  {share:.1%}; {len(taken)} of {len(rows)} were stopped, after {taken.mean():.1f} steps")


def _busy(repeats, eval_time, workers=PAPERS_WORKERS, *, budget, **options):
    durations, costs, bare_costs = eval_time * np.array(workers), [], []

    def ours():
        problem, readings = fr.builtin("zdt1", variables=10, noise="gaussian"), []
        master = cache(_find_master)  # A search of all processes at each report would slow the workers.

        def read_cpu(progress):
            if progress.evaluations:
                readings.append((progress.evaluations, sum(master().cpu_times()[:2])))

        evaluations = fr.optimize(
            problem,
            workers=workers,
            eval_time=eval_time,
            budget=budget,
            progress=False,
            callback=read_cpu,
            **options,
        ).evaluations
        (before, cpu_before), (after, cpu_after) = readings[0], readings[-1]
        costs.append((cpu_after - cpu_before) / (after - before))
        return _share_of_capacity(evaluations.worker, evaluations.end, durations)

    with local_ray() as ray:
        shares = in_turn(repeats, bare=lambda: _bare_loop(ray, durations, budget // 3, bare_costs), ours=ours)
    barrier = len(durations) / durations.max() / (1 / durations).sum()
    print(f"  bare ray.wait loop {shares['bare']:.1%}; a barrier would allow {barrier:.1%}")
    print(f"  frontrace {shares['ours']:.1%}: {shares['ours'] / shares['bare']:.3f} of the bare loop")
    cost = statistics.median(costs)
    print(f"  the master's CPU: {1000 * cost:.1f} ms per evaluation, a load of {cost * (1 / durations).sum():.2f}")
    print(f"  the bare loop's: {1000 * statistics.median(bare_costs):.1f} ms")


def _find_master():
    masters = [each for each in psutil.process_iter(["name"]) if (each.info["name"] or "").startswith("ray::Master")]
    return next(each for each in reversed(masters) if psutil.Process() in each.parents())


def _share_of_capacity(workers, ends, durations, costs=1.0):
    """The cost finished against the most possible, from when all workers have begun until the first stops."""
    rows = pd.DataFrame({"worker": workers, "end": ends, "cost": costs}).sort_values("end").groupby("worker")
    first, last = rows.end.min().max(), rows.end.max().min()
    finished = sum(np.diff(np.interp([first, last], own.end, own.cost.cumsum()))[0] for _, own in rows)
    return finished / ((last - first) * (1 / durations).sum())


def _bare_loop(ray, durations, budget, costs):
    """It adds its CPU time for each call to `costs`."""

    @ray.remote(num_cpus=0)
    class Sleeper:
        def sleep(self, seconds):
            time.sleep(seconds)

    actors = [Sleeper.remote() for _ in durations]
    ray.get([actor.sleep.remote(0) for actor in actors])
    running = {actor.sleep.remote(durations[worker]): worker for worker, actor in enumerate(actors)}
    workers, ends, began = [], [], time.process_time()
    while len(ends) < budget:
        (done,), _ = ray.wait(list(running))
        worker = running.pop(done)
        running[actors[worker].sleep.remote(durations[worker])] = worker
        workers.append(worker)
        ends.append(time.perf_counter())
    costs.append((time.process_time() - began) / budget)
    for actor in actors:
        ray.kill(actor)
    return _share_of_capacity(workers, ends, durations)


def instant(repeats):
    """Evaluations a second of an instant objective on two Ray workers, with NSGA-II."""

    def ours():
        return (
            50_000 / fr.optimize(instant_problem(), algorithm="nsga2", workers=2, budget=50_000, progress=False).elapsed
        )

    def pymoo():
        return pymoo_rate(3000, elementwise_runner=RayParallelization())

    os.environ["PYTHONPATH"] = str(Path(__file__).parents[2])  # pymoo's tasks import the problem from here.
    with local_ray():
        pymoo_rate(200, elementwise_runner=RayParallelization())  # Neither side's time includes starting workers.
        rates = in_turn(repeats, pymoo=pymoo, ours=ours)
    print(f"  pymoo {rates['pymoo']:,.0f}; frontrace {rates['ours']:,.0f}: {rates['ours'] / rates['pymoo']:.1f} times")


_STAMP = "import time; open('stamp', 'a').write(f'{time.time()}\\n')"
_MODEL = f"""
import frontrace as fr
def model(x):
    {_STAMP}
    return x["x"], 1 - x["x"]
problem = fr.Problem(model, {{"x": fr.Real(0, 1)}}, {{"f": "min", "g": "min"}})
"""


def start(repeats):
    """Seconds from the command to the first evaluation, against a script that only calls ray.init."""
    Path("model.py").write_text(_MODEL)
    Path("ray_bootstrap_config.yaml").write_text("{}")

    def until_stamp(*command, **variables):
        Path("stamp").unlink(missing_ok=True)
        began = time.time()
        subprocess.run([sys.executable, *command], check=True, capture_output=True, env=os.environ | variables)
        return float(Path("stamp").read_text().split()[0]) - began

    bare = f"import ray; ray.init(address='local', include_dashboard=False); {_STAMP}"
    times = in_turn(
        repeats,
        ray=lambda: until_stamp("-c", bare, HOME=str(Path.cwd()), **QUIET),
        ours=lambda: until_stamp("-m", "frontrace", "run", "model.py:problem", "--budget", "5"),
    )
    print(f"  ray.init {times['ray']:.1f} s; frontrace {times['ours']:.1f} s: {times['ours'] / times['ray']:.2f} times")
