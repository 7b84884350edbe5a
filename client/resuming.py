"""What a resume checks first: where the project is now, whether the objective has changed, and what is left to do."""

import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path

from frontrace.analysis.designs import evenly
from frontrace.common.errors import RunError, SettingsError
from frontrace.common.records import Failure
from frontrace.master.core.options import Options
from frontrace.master.storage.job import Job
from frontrace.master.storage.metadata import Metadata
from frontrace.master.storage.reader import Reader
from frontrace.problems.problem import Problem
from frontrace.problems.programs.command import Command
from frontrace.workers.packaging.fingerprint import OBJECT, SCRIPT, fingerprint, source_of
from frontrace.workers.packaging.pickling import PickledObject
from frontrace.workers.recheck import Recorded, disagreement

_SAMPLES = 5
_AGAIN = "with resume(problem=...) or --job"


def has_work(reader: Reader, options: Options, asked: set[str]) -> bool:
    """Whether a run can go on under these options. If the user `asked` for more, and it cannot, that is refused."""
    budget, limit, spent = options.evaluation_limit, options.time_limit, reader.spent
    before = reader.metadata.options
    if "budget" in asked and budget and budget < spent:
        raise SettingsError(f"budget is the run's total, and {spent} evaluations are spent already; got {budget}")
    if "tolerance" in asked and budget and budget < spent:
        raise SettingsError(f"without its tolerance the run needs a budget, above the {spent} evaluations spent")
    ended = reader.metadata.stop_reason
    if limit and ended == "time_limit" and limit <= max(before["time_limit"], reader.clock):
        if "time_limit" in asked or options.budget != before["budget"] or options.focus != before.get("focus"):
            raise SettingsError(
                f"the run has used {max(before['time_limit'], reader.clock):g} s, and its time_limit of {limit:g} s is "
                "for the whole run. To go on, give a longer time_limit (in Python, None for no limit)"
            )
        return False
    if ended == "budget" and spent == budget:
        if options.focus != before.get("focus"):
            raise SettingsError(
                f"the run has spent its budget of {budget}. For another focus, give a larger budget too"
            )
        if limit and limit != before["time_limit"]:
            raise SettingsError(f"the run has spent its budget of {budget}. To go on, give a larger budget too")
        return False
    if ended == "converged":
        return options.asks_for_more(before)
    if ended == "exhausted" and "budget" in asked:
        warnings.warn("every design has been evaluated, and there is no noise: more budget adds nothing", stacklevel=3)
    return True


def with_stored_objective(job: Job, reader: Reader) -> tuple[Job, Problem]:
    """Load the folder's objective, from where its project is now."""
    if job.objective is None:
        raise RunError(
            f"the objective is not stored in {reader.folder}, since it is too large or cannot be pickled: "
            f"pass it again {_AGAIN}"
        )
    objective, notes = job.objective, []
    if move := _move(objective, reader.metadata.location, reader.folder):
        objective = objective.moved(*move)
        notes.append(f"The project has moved from {move[0]} to {move[1]}, and the objective is loaded from there.")
    with objective.in_its_folder():
        problem: Problem = objective.unpack()
        if move:
            objective = replace(objective, payload=PickledObject.pack(problem).payload, move=None)
        if isinstance(problem.function, Command) and not problem.function.folder.is_dir():
            raise RunError(f"the program's folder {problem.function.folder} is gone: give the job again, {_AGAIN}")
        now, before = fingerprint(problem.function), reader.metadata.fingerprint
        if now.get(SCRIPT) not in (None, before.get(SCRIPT, now.get(SCRIPT))):
            notes.append(
                f"{objective.source} has changed, but the run goes on with the function as it was stored. "
                f"To use the new one, give it {_AGAIN}."
            )
    now |= {key: before[key] for key in (OBJECT, SCRIPT) if key in before}
    return replace(job, objective=objective, fingerprint=now, notes=_told(notes)), problem


def _move(objective: PickledObject, location: str, folder: Path) -> tuple[Path, Path] | None:
    """The project's old and new folder, if it has moved with the run's, or else to the working folder."""
    source, old_run = Path(objective.source or objective.folder), Path(location or folder)
    if not objective.source:  # Format 1 says only where the run was started, and the folder `runs` is made there.
        home = folder.parents[1] if folder.parent.name == "runs" else Path.cwd()
        return None if source.exists() else (source, home)
    moves = []
    # On Windows they may be on two drives, which have no folder in common.
    root = Path(os.path.commonpath([source, old_run]) if source.anchor == old_run.anchor else source.anchor)
    if old_run != folder and root != root.parent and (depth := len(old_run.parts) - len(root.parts)):
        moves += [(root, new) for new in folder.parents[depth - 1 : depth] if new != root]
    if not source.exists():
        moves += [(old, new) for old in source.parents[:-1] for new in (Path.cwd(), *folder.parents[:2])]
    return next(((old, new) for old, new in moves if (new / source.relative_to(old)).is_file()), None)


def checked(job: Job, problem: Problem, reader: Reader, *, accept_changes: bool, progress: bool) -> Job:
    """The job with a note of any change to its objective. One that alters the results is refused unless accepted."""
    metadata = reader.metadata
    changed = _changed(job, problem, metadata)
    samples = _samples(reader) if changed else []
    if not samples:
        return job
    what = f"{changed} changed after {reader.spent} evaluations"
    if accept_changes:
        note = f"{what}, and the change was accepted unchecked. The front may mix the results of both versions."
        return replace(job, notes=(*job.notes, *_told([note])), comparable_after=reader.count)
    if progress:
        print(f"{what}: running {len(samples)} recorded samples again", file=sys.stderr)
    if found := disagreement(problem, job.objective, samples, job.options.timeout):
        where = " (it was tried here, without `packages`)" if job.options.packages else ""
        raise RunError(
            f"{what}: {found}{where}. Undo the change, or start a new run. "
            "To go on and mix the results of both versions, pass accept_changes=True (--accept-changes)"
        )
    note = f"{what}. {len(samples)} recorded samples were run again with their seeds, and gave the same results."
    return replace(job, notes=(*job.notes, *_told([note])))


def _changed(job: Job, problem: Problem, metadata: Metadata) -> str:
    """The names of what differs. A run of format 1 has nothing to compare with."""
    before, now = metadata.fingerprint, job.fingerprint
    keys = sorted(key for key in {*before, *now} - {SCRIPT} if before and before.get(key) != now.get(key))
    if files := [key for key in keys if key != OBJECT]:
        return ", ".join(files)
    if keys and isinstance(problem.function, Command):
        return "The command"
    source = source_of(problem.function)
    return f"The objective{f' in {source.name}' if source else ''}" if keys else ""


def _samples(reader: Reader) -> list[Recorded]:
    """Spread over the successes since the last accepted change, with two of the best designs among them."""
    rows = reader.rows(after=reader.metadata.comparable_after)
    best, picked = set(reader.metadata.best_designs), dict[bool, list[Recorded]]({True: [], False: []})
    for row in rows:
        if row.worker >= 0 and not row.stopped_after and not isinstance(row.outcome, Failure):
            picked[row.request.design in best].append((row.evaluation, row.request, row.outcome))
    of_the_best = _spread(picked[True], max(2, _SAMPLES - len(picked[False])))
    return of_the_best + _spread(picked[False], _SAMPLES - len(of_the_best))


def _spread(samples: list[Recorded], count: int) -> list[Recorded]:
    return [samples[row] for row in evenly(len(samples), count)]


def _told(notes: list[str]) -> tuple[str, ...]:
    for note in notes:
        warnings.warn(note, stacklevel=4)
    return tuple(notes)
