"""The speed benchmark's rows that use simulated workers."""

import heapq
import multiprocessing
import os
import signal
import sqlite3
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, redirect_stdout, suppress
from functools import partial
from pathlib import Path

import numpy as np
import optuna

import frontrace as fr
from benchmarks.quality import runs
from benchmarks.quality.peers import nsga2
from benchmarks.quality.problems import NOISES, SMALL_BUDGET, STANDARD, scaled, score
from benchmarks.speed.common import PAPERS_WORKERS, in_turn, instant_problem, pymoo_rate, seconds, zdt1
from benchmarks.speed.stale import stale_models
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import Done, Evaluate, Finished, Joined, Tick
from frontrace.master.core.options import Options
from frontrace.master.core.run_state import RunState
from frontrace.master.core.scheduler import Scheduler

NOISY = fr.builtin("zdt1", variables=10, noise="gaussian")
optimize = partial(fr.optimize, backend="inline", progress=False)


def instant(repeats):
    """Evaluations a second of an instant objective in one process, with NSGA-II."""

    def ours(budget=50_000):
        return budget / seconds(optimize, instant_problem(), algorithm="nsga2", workers=2, budget=budget)

    def optunas(budget, storage=None):
        study = optuna.create_study(
            directions=["minimize"] * 2, sampler=optuna.samplers.NSGAIISampler(), storage=storage
        )
        return budget / seconds(
            study.optimize, lambda t: zdt1([t.suggest_float(f"x{i}", 0, 1) for i in range(10)]), budget
        )

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ours(300), pymoo_rate(300)  # Neither side's time includes its imports.
    rates = in_turn(
        repeats,
        pymoo=partial(pymoo_rate, 50_000),
        ours=ours,
        memory=partial(optunas, 1000),
        sqlite=partial(optunas, 30, "sqlite:///optuna.db"),
    )
    print(
        f"  pymoo {rates['pymoo']:,.0f}; Optuna {rates['memory']:,.0f} in memory and {rates['sqlite']:,.0f} on SQLite"
    )
    print(f"  frontrace {rates['ours']:,.0f}, recording: {rates['ours'] / rates['pymoo']:.2f} times pymoo")


def sooner(repeats):
    """Simulated time, on the 20 workers, to the IGD+ of pymoo's NSGA-II after 2,000 noisy evaluations.

    pymoo gets whichever population does better, and hands each design to the first free worker. auto runs
    whole jobs, confirmation included, at rising budgets until its median front is as good.
    """
    factors = []
    for name in STANDARD:
        problem, seeds = scaled(name), range(repeats)
        target, population = min(
            (
                statistics.median(
                    score(problem, nsga2(problem, NOISES["gaussian"], 2000, seed, population=size)) for seed in seeds
                ),
                size,
            )
            for size in (40, 100)
        )
        theirs = 2000 // population * _generation_time(population)
        for budget in (60, 90, 130, 200, 300, 450, 700, 1000, 1400, 2000, 3000, 4500):
            noisy = problem.problem(NOISES["gaussian"])
            results = [optimize(noisy, workers=PAPERS_WORKERS, budget=budget, seed=seed) for seed in seeds]
            reached = statistics.median(score(problem, each.front[list(noisy.variables)]) for each in results) <= target
            if reached:
                break
        ours = statistics.median(result.elapsed for result in results)
        factors.append(theirs / ours)
        verdict = f"{factors[-1]:.1f} times sooner" if reached else f"not reached: at most {factors[-1]:.1f}"
        print(
            f"  {name:6} IGD+ {target:.3f}: pymoo {theirs:.0f} T1, auto {ours:.0f} T1 ({budget}): {verdict}", flush=True
        )
    print(f"  geometric mean {statistics.geometric_mean(factors):.1f}")


def _generation_time(population):
    free = [(0, slowdown) for slowdown in PAPERS_WORKERS]
    for _ in range(population):
        moment, slowdown = free[0]
        heapq.heapreplace(free, (moment + slowdown, slowdown))
    return max(free)[0]


def scale(_repeats):
    """10,000 against 100,000 noisy evaluations: CPU per evaluation, peak memory, and the time to resume."""
    for algorithm in ("auto", "pmopso", "nsga2"):
        short, _ = _in_new_process(_cost, algorithm, 10_000, 20)
        long, memory = _in_new_process(_cost, algorithm, 100_000, 20)
        finished = _in_new_process(_resuming, f"{algorithm}-100000-20", 100_010)
        with suppress(BrokenProcessPool):
            _in_new_process(_killed, algorithm, f"{algorithm}-killed")
        killed = _in_new_process(_resuming, f"{algorithm}-killed")
        print(
            f"  {algorithm:6} {1000 * short:.3f} and {1000 * long:.3f} ms: {long / short:.2f} times; "
            f"{memory:.0f} MiB; resumes in {finished:.1f} s, or {killed:.1f} s after SIGKILL",
            flush=True,
        )


def logs(_repeats):
    """What is stored of 100,000 evaluations that each print 20,000 bytes, and of the same run in silence."""

    def size(line):
        problem = instant_problem()
        talking = fr.Problem(lambda x: print(end=line) or problem.function(x), problem.variables, problem.objectives)
        with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere):
            database = optimize(talking, algorithm="nsga2", budget=100_000, seed=1).run_dir / "run.db"
        with closing(sqlite3.connect(database)) as connection:
            ((text,),) = connection.execute("SELECT total(length(text)) FROM logs")
        return text / 2**20, database.stat().st_size / 2**20

    (text, talking), (_, silent) = size("residual 1.0000e-06\n" * 1000), size("")
    print(f"  {text:.1f} MiB of logs; run.db has {talking:.0f} MiB, against {silent:.0f} MiB in silence")


def many_workers(_repeats):
    """100, 1,000 and 10,000 simulated workers, all of different speeds: CPU per evaluation over 40,000."""
    for algorithm in ("auto", "pmopso"):
        costs, memories = zip(
            *[_in_new_process(_cost, algorithm, 40_000, size) for size in (100, 1000, 10_000)], strict=True
        )
        listed = ", ".join(f"{1000 * cost:.3f}" for cost in costs)
        print(
            f"  {algorithm:6} {listed} ms: at most {max(costs[1:]) / costs[0]:.2f} times; {max(memories):.0f} MiB",
            flush=True,
        )


def stale(repeats):
    """IGD+ after 20,000 noisy evaluations on 1,000 workers, with models as stale as on Ray, over that on 4.

    About 400 results come each second. Those of equal workers come all at once, so a model is a whole round staler.
    """
    pools = {"unequal": (np.linspace(1, 3, 1000), 1.4), "equal": (1000, 2.5)}
    ratios = {pool: [] for pool in pools}
    for name in SMALL_BUDGET:
        few = _long_score(name, repeats)
        for pool, (workers, eval_time) in pools.items():
            with stale_models():
                ratios[pool].append(_long_score(name, repeats, workers=workers, eval_time=eval_time) / few)
            print(f"  {name:6} {pool}: {ratios[pool][-1]:.2f} times {few:.4f}", flush=True)
    for pool, each in ratios.items():
        print(f"  {pool}: a geometric mean of {statistics.geometric_mean(each):.2f}")


def _long_score(name, repeats, **options):
    problem = scaled(name)
    found = (runs.optimize(problem.problem(NOISES["gaussian"]), 20_000, seed, **options) for seed in range(repeats))
    return statistics.geometric_mean(score(problem, each.coded) for each in found)


def _in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _cost(algorithm, budget, workers):
    """The whole job's CPU per evaluation, which is nearly all the master's; and the process's peak MiB."""
    slowdowns, folder = np.linspace(1, 3, workers), f"{algorithm}-{budget}-{workers}"
    optimize(NOISY, algorithm=algorithm, budget=20)
    began = time.process_time()
    optimize(NOISY, algorithm=algorithm, budget=budget, workers=slowdowns, seed=1, run_dir=folder)
    cost = (time.process_time() - began) / budget
    return cost, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def _killed(algorithm, folder):
    def die(progress):
        if progress.evaluations >= 100_000:
            os.kill(os.getpid(), signal.SIGKILL)

    optimize(NOISY, algorithm=algorithm, budget=150_000, workers=20, seed=1, run_dir=folder, callback=die)


def _resuming(folder, budget=None):
    """Seconds to reopen a run, take one step and report."""
    return seconds(fr.resume, folder, budget, progress=False, callback=lambda _: True)


def sizing(_repeats):
    """Utilisation against the load, workers x master's time per evaluation / evaluation time (simulated)."""
    master_time = 0.004
    for eval_time in (0.5, 4.0):
        loads = (0.25, 0.5, 0.8, 0.9, 1.0, 1.5, 2.0)
        shares = [_utilisation(round(load * eval_time / master_time), eval_time, master_time) for load in loads]
        print(
            f"  {eval_time} s: " + "; ".join(f"{load}: {share:.1%}" for load, share in zip(loads, shares, strict=True))
        )


def _utilisation(workers, eval_time, master_time):
    """Runs the real scheduler on a clock that charges for the master's time; durations vary by 30%."""
    options = Options(algorithm="pmopso", resampling="single", confirm=False, budget=10**9, seed=1)
    scheduler = Scheduler(RunState(instant_problem(), options), options, Costs())
    rng, now, agenda, spans = np.random.default_rng(1), 0.0, [], []
    for worker in range(workers):
        scheduler.handle(Joined(worker), now)
    first, last = 4 * eval_time, 12 * eval_time
    while now < last:
        for command in scheduler.handle(Tick(), now):
            if isinstance(command, Evaluate):
                now += master_time
                spans.append((now, now + eval_time * rng.gamma(11, 1 / 11)))
                heapq.heappush(agenda, (spans[-1][1], command.worker, command.tasks[0].attempt, now))
        now = max(now, agenda[0][0])
        while agenda and agenda[0][0] <= now:
            end, worker, attempt, start = heapq.heappop(agenda)
            scheduler.handle(Finished(worker, [Done(attempt, tuple(rng.random(2)), start, end)]), now)
    return np.diff(np.clip(spans, first, last)).sum() / (workers * (last - first))
