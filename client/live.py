"""Showing a run's progress on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.text import Text

from frontrace.master.progress import Progress, Watcher
from frontrace.problems.problem import Definition

_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def live_view(definition: Definition, folder: Path) -> Iterator[Watcher]:
    """A line that updates in a terminal, and a plain line now and then elsewhere."""
    print(f"{definition.name}: recording in {folder}", file=sys.stderr)
    console = Console(stderr=True)
    if console.is_terminal:
        with Live(Text("starting workers"), console=console) as live:
            yield lambda progress: live.update(Text(_line(progress)))
        return

    next_line = 0.0

    def show(progress: Progress) -> None:
        nonlocal next_line
        if progress.stop_reason or time.monotonic() >= next_line:
            next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(_line(progress), file=sys.stderr)

    yield show


def _line(progress: Progress) -> str:
    of_budget = f"/{progress.budget}" if progress.budget else ""
    running = sum(worker.running for worker in progress.workers)
    return (
        f"{progress.evaluations}{of_budget} evaluations | {progress.elapsed:.0f} s | front {len(progress.front)} | "
        f"{running}/{len(progress.workers)} workers busy | {sum(progress.failures.values())} failed"
    )
