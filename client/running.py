"""Running a job on this machine, from the start or from where it stopped."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Unpack

from frontrace.analysis.result import Result
from frontrace.common.errors import ObjectiveError, RunError, SettingsError
from frontrace.common.files import user_path
from frontrace.keywords import ResumeOptions, RunOptions
from frontrace.loading import load_and_store_front
from frontrace.master.core.options import Options
from frontrace.master.core.progress import Watcher
from frontrace.master.drivers.batch.systems import current_allocation
from frontrace.master.drivers.inline import run_inline
from frontrace.master.drivers.ray.local import run_on_ray
from frontrace.master.drivers.ray.runtime import import_ray
from frontrace.master.storage import database
from frontrace.master.storage.job import Job
from frontrace.master.storage.reader import reading
from frontrace.problems.focus import Focus
from frontrace.problems.foreign import not_a_problem
from frontrace.problems.problem import Problem
from frontrace.resuming import checked, has_work, with_stored_objective
from frontrace.signatures import UNCHANGED, options_given, spelt_out
from frontrace.terminal.live import live_view
from frontrace.warm_start.initial import Initial, with_warm_start

Folder = str | os.PathLike[str]


@spelt_out(RunOptions)
def optimize(
    problem: Problem,
    *,
    budget: int | None = None,
    initial: Initial | None = None,
    initial_columns: Mapping[str, str] | None = None,
    run_dir: Folder | None = None,
    progress: bool = True,
    callback: Watcher | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Search for the best trade-offs between a problem's objectives, on this machine or a Slurm job's nodes.

    Every evaluation is recorded as it finishes. Ctrl-C or SIGTERM stops the run and returns the front so far.

    Args:
        problem: The function, with its variables, objectives and constraints.
        budget: How many evaluations to make, repeats included. It is 1,000 unless there is a time limit.
        **options: Those of `RunOptions`, which `help` lists.
        initial: A warm start: designs with or without results, as a table, dicts or an earlier run.
        initial_columns: What `initial` calls some variables and outputs, such as `{"cost": "Cost (EUR)"}`.
        run_dir: Where the run is recorded. By default, a new folder under `runs/`.
        progress: Whether to show the run's progress on standard error.
        callback: Is called with the run's `Progress` as it goes, and stops the run by returning True.

    Raises:
        SettingsError: An option is not acceptable, or is misspelt.
        ObjectiveError: The objective cannot be loaded, or never gives a value.
        RunError: The run's folder or the workers cannot be used.

    Example:
        >>> problem = Problem(lambda x: (x["a"], 1 - x["a"]), {"a": Real(0, 1)}, {"cost": "min", "wait": "min"})
        >>> result = optimize(problem, budget=50, seed=1, backend="inline", progress=False)
        >>> len(result.evaluations)
        50
    """
    _check_callback(callback)
    job = Job.of(problem, Options(**options_given(optimize, budget=budget, **options)))
    job = with_warm_start(job, initial, initial_columns)
    may_have_more = job.options.backend == "ray" and current_allocation()
    if job.options.wait_for != "auto" and job.options.wait_for > len(job.slowdowns) and not may_have_more:
        raise SettingsError(f"wait_for ({job.options.wait_for}) cannot be more than the workers ({len(job.slowdowns)})")
    if job.options.backend == "inline":  # The course of the run depends on it.
        job = replace(job, options=job.options.changed(workers=job.slowdowns))
    else:
        import_ray()  # If there is none, no folder is left in the way of another try.
    folder = run_folder(run_dir, problem.name)
    job.create(folder)
    with database.locked(folder):
        return run_job(folder, job, problem, progress, callback)


@spelt_out(ResumeOptions, resuming=True)
def resume(
    run_dir: Folder,
    budget: int | None = None,
    *,
    problem: Problem | None = None,
    accept_changes: bool = False,
    progress: bool = True,
    callback: Watcher | None = None,
    **options: Unpack[ResumeOptions],
) -> Result:
    """Continue an interrupted run, or extend a finished one.

    An option that is left out stays as it was, whatever its default.
    Unless `problem` is given, this runs code that is stored in the folder, so resume only runs that you trust.

    Args:
        run_dir: The run's folder.
        budget: The new total of evaluations, including those already made.
        problem: The problem to use in place of the stored one. Only its function may differ.
        accept_changes: Whether to go on with an objective that has changed, without checking that it gives the
            recorded results.
        **options: Those of `ResumeOptions`, which `help` lists.
        progress: Whether to show the run's progress on standard error.
        callback: Is called with the run's `Progress` as it goes, and stops the run by returning True.

    Example:
        >>> first = optimize(builtin("zdt1"), budget=20, backend="inline", progress=False)
        >>> len(resume(first.run_dir, budget=30, progress=False).evaluations)
        30
    """
    _check_callback(callback)
    changes = options_given(resume, budget=UNCHANGED if budget is None else budget, **options)
    folder = user_path(run_dir).absolute()
    with reading(folder) as reader:
        job = Job.read(reader, trusted=problem is None)
    if job.kind == "study":
        raise RunError(f"{folder} holds a study, which has no objective to run: open it with frontrace.Study")
    if "workers" in changes and "wait_for" not in changes and job.options.wait_for != "auto":
        changes["wait_for"] = min(job.options.wait_for, len(Options(workers=changes["workers"]).workers or [1]))
    job = replace(job, options=job.options.changed(**changes))
    Focus.of(job.definition, job.options.focus or {})  # It refuses an unknown name.
    problem = None if problem is None else same_problem(problem, job, folder)
    with database.locked(folder):
        with reading(folder) as reader:
            goes_on, is_stored = has_work(reader, job.options, set(changes)), problem is None
            if goes_on:
                if problem is None:
                    job, problem = with_stored_objective(job, reader)
                else:
                    job = Job.of(problem, job.options, job.initial)
                job = checked(job, problem, reader, accept_changes=accept_changes, progress=progress)
        if not goes_on or problem is None:
            return load_and_store_front(folder)
        with job.objective.in_its_folder() if is_stored and job.objective else nullcontext():
            return run_job(folder, job, problem, progress, callback)


def run_job(folder: Path, job: Job, problem: Problem, progress: bool, callback: Watcher | None) -> Result:
    inline = job.options.backend == "inline"
    with live_view(job.definition, folder, simulated=inline) if progress else nullcontext() as watch:
        if inline:
            run_inline(folder, job, problem, watch, callback)
        else:
            run_on_ray(folder, job, _both(watch, callback))
    with reading(folder) as reader:
        if cause := reader.why_failed():
            raise ObjectiveError(cause)
    return load_and_store_front(folder)


def _check_callback(callback: object) -> None:
    if callback is not None and not callable(callback):
        raise SettingsError(f"callback should be a function that takes the run's Progress, got {callback!r}")


def _both(watch: Watcher | None, callback: Watcher | None) -> Watcher | None:
    return (lambda progress: watch(progress) or callback(progress)) if watch and callback else watch or callback


def same_problem(problem: Problem, job: Job, folder: Path) -> Problem:
    """The problem as the run in this folder has it. Raises SettingsError if it is another one."""
    if not isinstance(problem, Problem):
        raise SettingsError(not_a_problem(problem))
    problem = problem.continuing(job.definition)
    if problem.has_predicates:  # Functions cannot be compared, but what they say of the run's designs can.
        with reading(folder) as reader:
            log = reader.log()
        space, valid = problem.space(), log.coded[log.deviations == ""]
        for design in valid[~space.allows(valid)]:
            raise SettingsError(
                f"{space.broken_rule(design)} refuses a design that this run has, so the rule has changed. "
                "Start a new run with initial= set to this one"
            )
    return problem


def run_folder(given: Folder | None, name: str) -> Path:
    """The folder that the user gave, or else a new one under ./runs."""
    if given is not None:
        return user_path(given).absolute()
    stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name).strip('-')[:40] or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    return new_folder(Path("runs").absolute(), (stem if number == 1 else f"{stem}-{number}" for number in count(1)))


def new_folder(parent: Path, names: Iterator[str]) -> Path:
    """Make the first of these that is not there. Another process may be doing the same."""
    while True:
        folder = parent / next(names)
        with database.explained(folder):
            parent.mkdir(exist_ok=True)
            with suppress(FileExistsError):
                folder.mkdir()
                return folder
