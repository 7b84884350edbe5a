"""Showing a run's progress on standard error, from nothing but a series of Progress."""

import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import moocore
import numpy as np
from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from frontrace.algorithms.pareto import spans
from frontrace.analysis.wording import counted, duration
from frontrace.common.arrays import Matrix
from frontrace.master.core.progress import Progress, Watcher
from frontrace.problems.definition import Definition

_SECONDS_BETWEEN_LINES = 5.0
"""Where there is no terminal, so that a log file stays short."""
_SECONDS_OF_PACE = 30.0
"""The time left is estimated from this much of the recent past, so that it follows a change of pace."""
_TREND_POINTS = 24
_MOST_FRONT_ROWS = 100
"""Fronts are thinned to about this size, since the trend is recomputed for every update."""
_MOST_WORKERS = 8
"""With more, only the fastest and the slowest are listed, so that the panel fits a terminal."""
_BARS = "▁▂▃▄▅▆▇█"


@contextmanager
def live_view(definition: Definition, folder: Path | None = None, *, simulated: bool = False) -> Iterator[Watcher]:
    """A panel that updates in a terminal, and a plain line now and then elsewhere."""
    if folder:
        print(f"{definition.name}: recording in {folder}", file=sys.stderr)
    history, console = _History(definition, simulated), Console(stderr=True, force_jupyter=False, highlight=False)
    if sys.stderr.isatty() and not console.is_dumb_terminal:
        # What the objective prints goes above the panel, unless it was meant for a file.
        with Live(Text("starting workers"), console=console, redirect_stdout=sys.stdout.isatty()) as live:
            yield lambda progress: live.update(_panel(progress, history.after(progress), console))
        return

    next_line = 0.0

    def show(progress: Progress) -> None:
        nonlocal next_line
        history.after(progress)
        if progress.stop_reason or time.monotonic() >= next_line:
            next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(_line(progress, history), file=sys.stderr)

    yield show


class _History:
    """What has been seen of a run: enough for its pace and its trend."""

    def __init__(self, definition: Definition, simulated: bool) -> None:
        self.is_simulated = simulated
        self._signs = [objective.sign for objective in definition.objectives.values()]
        self._observations: deque[tuple[float, float]] = deque()
        self._fronts: list[Matrix] = []
        self._stride = self._next_front = 1

    def after(self, progress: Progress) -> "_History":
        now, share, observations = time.monotonic(), _share_done(progress), self._observations
        if not observations or share > observations[-1][1]:
            observations.append((now, share))
        while len(observations) > 20 and now - observations[0][0] > _SECONDS_OF_PACE:
            observations.popleft()
        if progress.front and progress.evaluations >= self._next_front:
            front = np.array(sorted(progress.front)[:: 1 + len(progress.front) // _MOST_FRONT_ROWS])
            self._fronts.append(front * self._signs)
            if len(self._fronts) > _TREND_POINTS:
                self._fronts, self._stride = self._fronts[::2], 1 + 2 * progress.evaluations // _TREND_POINTS
            self._next_front = progress.evaluations + self._stride
        return self

    @property
    def seconds_left(self) -> float | None:
        """Of an inline run, on the real clock, which is not its own."""
        (began, first), (ended, last) = self._observations[0], self._observations[-1]
        if ended - began < 1:
            return None
        return max((1 - last) * (ended - began) / (last - first) - (time.monotonic() - ended), 1)

    @property
    def trend(self) -> str:
        """How near each earlier front came to the latest: the bars level off as the search does."""
        if len(self._fronts) < 2:
            return ""
        latest, extent = self._fronts[-1], spans(self._fronts[-1])
        gaps = np.array([moocore.igd_plus(front / extent, ref=latest / extent) for front in self._fronts])
        # The root keeps late, small gains visible beside the first ones.
        heights = 1 - np.sqrt(gaps / (gaps.max() or 1))
        return "".join(_BARS[round(height * (len(_BARS) - 1))] for height in heights)


def _share_done(progress: Progress) -> float:
    by_count = progress.evaluations / progress.budget if progress.budget else 0
    return min(max(by_count, progress.elapsed / progress.time_limit if progress.time_limit else 0), 1)


def _spent(progress: Progress) -> str:
    return f"{progress.evaluations}{f'/{progress.budget}' if progress.budget else ''} evaluations"


def _times(progress: Progress, history: _History) -> str:
    left = progress.seconds_left
    if history.is_simulated and left is not None:
        left = history.seconds_left
    clock = " simulated" if history.is_simulated else ""
    return duration(progress.elapsed) + clock + (f", about {duration(max(round(left), 1))} left" if left else "")


def _busy(progress: Progress) -> str:
    if not progress.workers and not progress.stop_reason:
        return "no workers yet"
    running, present = (sum(getattr(each, state) for each in progress.workers) for state in ("running", "present"))
    aside = sum(bool(each.set_aside and each.present) for each in progress.workers)
    busy = f"{running}/{present} workers busy{f', {aside} set aside' if aside else ''}"
    return f"stopped: {progress.stop_reason}" if progress.stop_reason else busy


def _failures(progress: Progress) -> str:
    kinds = ", ".join(f"{count} {kind}" for kind, count in progress.failures.items())
    return f"{sum(progress.failures.values())} failed{f' ({kinds})' if kinds else ''}"


def _line(progress: Progress, history: _History) -> str:
    front = [f"front {len(progress.front)}"] if progress.front else []  # A verification never has one.
    return " | ".join([_spent(progress), _times(progress, history), *front, _busy(progress), _failures(progress)])


def _panel(progress: Progress, history: _History, console: Console) -> RenderableType:
    budget = Table.grid(padding=(0, 2))
    budget.add_row(ProgressBar(1, _share_done(progress), width=_TREND_POINTS), _spent(progress))
    trend = Text("" if console.options.ascii_only else history.trend, "blue")

    workers = Table.grid(Column(), *(Column(justify="right") for _ in range(3)), padding=(0, 2))
    by_speed = sorted(progress.workers, key=lambda each: each.seconds_per_evaluation or np.inf)
    half = _MOST_WORKERS // 2
    many, hosts = len(by_speed) > _MOST_WORKERS, {each.host for each in by_speed}
    for each in by_speed[:half] + by_speed[-half:] if many else progress.workers:
        workers.add_row(
            Text(f"{each.worker}{f' on {each.host}' if len(hosts) > 1 else ''}"),
            f"{each.evaluations} done",
            f"{duration(each.seconds_per_evaluation)} each" if each.seconds_per_evaluation else "",
            f"{each.utilization:.0%} busy" if each.present or progress.stop_reason else "gone",
            style="dim",
        )

    panel = Table.grid(Column(style="bold"), padding=(0, 2))
    panel.add_row("budget", budget)
    panel.add_row("time", _times(progress, history))
    if progress.front:
        panel.add_row("front", Text.assemble(counted(len(progress.front), "design"), "  ", trend))
    panel.add_row("failures", Text(_failures(progress), "red") if progress.failures else "none")
    panel.add_row("workers", _busy(progress) + ("; the fastest and the slowest:" if many else ""))
    panel.add_row("", workers)
    return panel
