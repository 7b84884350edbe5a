"""A job's status, for a person to read."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from frontrace.analysis.designs import evenly
from frontrace.master.cluster.status import Status
from frontrace.master.core.progress import WorkerProgress
from frontrace.problems.definition import Definition
from frontrace.terminal.live import live_view

_MOST_DESIGNS = 12


@contextmanager
def watching(definition: Definition) -> Iterator[Callable[[Status], None]]:
    """The live view, with a line for each thing that holds the job up."""
    said: set[str] = set()
    with live_view(definition) as watch:

        def show(status: Status) -> None:
            for remark in (each for each in remarks(status) if each not in said):
                said.add(remark)
                print(remark, file=sys.stderr)
            watch(status)

        yield show


def remarks(status: Status) -> list[str]:
    waiting = [f"Waiting for {status.waiting_for}."] if status.state == "waiting" else []
    return [*waiting, *status.notes, *set_aside(status)]


def set_aside(status: Status) -> list[str]:
    """A line for each node that has workers which get no work."""
    causes = {each.host: each.set_aside for each in status.workers if each.set_aside and each.present}
    well = {each.host for each in status.workers if each.present and not each.set_aside}
    if causes and not well:
        cause = next(iter(causes.values()))
        return [f"Every worker fails on designs that have worked, so the job waits and spends no budget: {cause}"]
    return [
        f"{'Some workers of node' if host in well else 'Node'} {host}: set aside, to be tried again, after {cause}"
        for host, cause in causes.items()
    ]


def headline(status: Status) -> str:
    return f"{status.id}: {status.state}, {_count(status)} evaluations"


def describe(status: Status) -> str:
    lines = [f"{headline(status)} in {status.elapsed:,.0f} s"]
    if status.waiting_for:
        lines.append(f"Waiting for {status.waiting_for}.")
    lines += [*status.notes, *set_aside(status)]
    if status.error:
        lines.append(f"Error: {status.error}")
    if status.failures:
        lines.append(f"Failed: {', '.join(f'{count} ({kind})' for kind, count in status.failures.items())}")
    if status.restarts:
        lines.append(f"Restarts of its master: {status.restarts}")
    if status.workers:
        headings = ("worker", "host", "now", "evaluations", "seconds each", "utilisation")
        lines += ["", _table(headings, list(map(_worker_row, status.workers)))]
    if front := sorted(status.front):
        points = [front[row] for row in evenly(len(front), _MOST_DESIGNS)]
        lines += ["", f"Front so far ({len(points)} of {len(front)} designs, unconfirmed):"]
        lines.append(_table(status.objectives, [[f"{value:.4g}" for value in point] for point in points]))
    return "\n".join(lines)


def overview(statuses: Sequence[Status]) -> str:
    rows = list(map(_job_row, statuses))
    return _table(("job", "state", "evaluations", "workers", "submitted"), rows) if rows else "No jobs."


def _job_row(job: Status) -> list[str]:
    submitted = f"{datetime.fromisoformat(job.submitted).astimezone():%Y-%m-%d %H:%M}"
    return [job.id, job.state, _count(job), str(sum(worker.present for worker in job.workers)), submitted]


def _worker_row(worker: WorkerProgress) -> list[str]:
    now = "left" if not worker.present else "set aside" if worker.set_aside else "busy" if worker.running else "idle"
    pace = "-" if worker.seconds_per_evaluation is None else f"{worker.seconds_per_evaluation:.3g}"
    return [str(worker.worker), worker.host, now, str(worker.evaluations), pace, f"{worker.utilization:.0%}"]


def _count(status: Status) -> str:
    return f"{status.evaluations}/{status.budget}" if status.budget else str(status.evaluations)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in (headings, *rows))
