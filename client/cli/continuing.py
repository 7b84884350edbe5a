"""`frontrace run --continue`: one command that starts a run, or goes on with it, however often it is repeated."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

from frontrace.analysis.result import Result
from frontrace.common.errors import SettingsError
from frontrace.common.files import user_path
from frontrace.master.core.options import Options
from frontrace.master.storage import database
from frontrace.master.storage.job import Job
from frontrace.master.storage.reader import reading
from frontrace.problems.problem import Problem
from frontrace.running import optimize, resume
from frontrace.warm_start.initial import is_warm_start_of

_MAY_CHANGE = inspect.signature(resume).parameters


def start_or_continue(problem: Problem, options: Mapping[str, Any]) -> Result:
    """Takes the options of `optimize`. Those that differ from the run's are changed, if a resume can change them."""
    if options.get("run_dir") is None:
        raise SettingsError("--continue needs --run-dir, or run_dir in the job file, to find the run again")
    folder = user_path(options["run_dir"]).absolute()
    if not (folder / database.FILE_NAME).exists():
        return optimize(problem, **options)
    with reading(folder) as reader:
        job = Job.read(reader, trusted=False)
    given = {name: value for name, value in options.items() if name in Options.model_fields}
    before, now = job.options.model_dump(mode="json"), Options(**given).model_dump(mode="json")
    changes = {name: value for name, value in given.items() if now[name] != before[name]}
    for name in sorted(changes.keys() - _MAY_CHANGE):
        raise SettingsError(
            f"the run in {folder} has {name} = {before[name]!r}, which cannot change to {now[name]!r}: "
            "put it back, or choose another run_dir"
        )
    initial = options.get("initial")
    if initial is not None and not is_warm_start_of(job, initial, options.get("initial_columns")):
        warnings.warn("initial is not what it was when the run began, and only a new run would use it", stacklevel=2)
    return resume(folder, problem=problem, progress=options.get("progress", True), **changes)
