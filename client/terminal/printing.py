"""What the command line prints of a result."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from frontrace.analysis.result import Result
from frontrace.analysis.text import fitted
from frontrace.analysis.wording import wrapped
from frontrace.common.platforms import quoted

UNLIMITED = 10**6
_PROMPT_LINES = 1


def print_result(result: Result) -> None:
    width, height = screen_size()
    before, after = [], []
    if not result.models.empty:
        before.append("How well each model predicts rows that it has not seen:")
        before += result.models.reset_index().to_string(index=False, float_format="{:.3g}".format).splitlines()
    if result.elapsed:
        history = result.log.history
        given = history.purpose.count("initial")
        cost = f" at the cost of {result.spent:,.1f} full ones" if result.definition.has_costs else ""
        spent = (
            f"{len(history) - given} evaluations{cost}{f' (and {given} given)' if given else ''} "
            f"in {result.elapsed:,.1f} s{' of simulated time' if result.is_simulated else ''}, "
            f"workers {result.utilization:.0%} busy; stop reason: {result.stop_reason}"
        )
        after += wrapped([spent], width)
    if result.run_dir:
        folder = quoted(_near(result.run_dir))
        after += [f"Run folder: {result.run_dir}", f"See it with: frontrace report {folder}"]
        if result.stop_reason == "interrupted":
            after.append(f"Continue with: frontrace resume {folder}")
    print(fitted(result, width, height - _PROMPT_LINES, before, after))


def screen_size() -> tuple[int, int]:
    """A file or a pipe has no size, unless COLUMNS gives it one."""
    if sys.stdout.isatty() or "COLUMNS" in os.environ:
        return shutil.get_terminal_size()
    return UNLIMITED, UNLIMITED


def _near(folder: Path) -> Path:
    with suppress(ValueError):
        if not str(near := folder.relative_to(Path.cwd())).startswith(("-", "~")):
            return near
    return folder
