"""From a run folder to a Result."""

import os
import warnings
from functools import partial
from pathlib import Path

from frontrace.algorithms.samples.recorded import screened_together
from frontrace.algorithms.search.plan import SamplePlan
from frontrace.analysis.estimation.front import estimate_front
from frontrace.analysis.result import Result
from frontrace.analysis.verification.summary import Verification
from frontrace.common.errors import RunError, SettingsError
from frontrace.common.files import user_path
from frontrace.common.log import Log
from frontrace.master.core.messages import PLANNED_ENDS
from frontrace.master.storage.attachments import drop_folders
from frontrace.master.storage.database import FILE_NAME
from frontrace.master.storage.front import stored_form, stored_front
from frontrace.master.storage.reader import reading
from frontrace.master.storage.writer import Writer
from frontrace.problems.focus import Focus
from frontrace.problems.programs.folders import ATTEMPTS

VERIFICATIONS = "verifications"
"""In a run's folder. It holds a numbered run folder for each set of designs that was verified."""


def load(run_dir: str | os.PathLike[str]) -> Result:
    """The result so far of a finished, interrupted or live run. No code in the folder is run."""
    folder = user_path(run_dir).absolute()
    with reading(folder) as reader:
        definition, metadata, log = reader.definition, reader.metadata, reader.log()
    stop_reason = metadata.stop_reason or "unfinished"
    estimates = stored_front(folder, definition, metadata, log)
    if estimates is None:
        confirm, finished = bool(metadata.options.get("confirm")), stop_reason in PLANNED_ENDS
        focus = Focus.of(definition, limits) if (limits := metadata.options.get("focus")) else None
        best, forecasts = metadata.best_designs, metadata.forecasts
        estimates = estimate_front(
            definition,
            log,
            best,
            forecasts,
            confirm=confirm,
            finished=finished,
            converged=stop_reason == "converged",
            focus=focus,
        )
    settings = metadata.model_dump(include={"options", "versions", "created"})
    verifications = []
    for stored_in in sorted(folder.glob(f"{VERIFICATIONS}/*/{FILE_NAME}"), key=lambda path: (len(str(path)), path)):
        try:
            verifications.append(load_verification(stored_in.parent, log))
        except (RunError, SettingsError) as error:
            warnings.warn(f"a verification is left out: {error}", stacklevel=2)
    return Result(definition, estimates, log, stop_reason, settings, folder, tuple(verifications))


def load_verification(folder: Path, searched: Log) -> Verification:
    with reading(folder) as reader:
        plan, stop_reason = SamplePlan(**reader.metadata.options["algorithm"]), reader.metadata.stop_reason
        definition, log = reader.definition, reader.log()
    if searched.outputs.shape[1] == log.outputs.shape[1]:
        searched, log = screened_together(definition, searched, log)
    else:  # It was verified with another problem.
        (log,) = screened_together(definition, log)
    return Verification(definition, plan, log, stop_reason or "unfinished", folder, searched)


def load_and_store_front(folder: Path) -> Result:
    """The result of a run whose folder the caller holds. If it has finished, its front is fixed as it is now."""
    result = load(folder)
    if result.stop_reason in (*PLANNED_ENDS, "exhausted") and result.basis != "predicted":
        prune = None
        if result.settings["options"].get("keep") == "front" and (folder / ATTEMPTS).is_dir():
            shown = {row.tobytes() for row in result.estimates.coded}
            rows = zip(result.log.design.tolist(), result.log.coded, strict=True)
            prune = partial(drop_folders, folder, {design for design, row in rows if row.tobytes() in shown})
        Writer(folder, stored_form(result.estimates, result.log), prune).close()
    return result
