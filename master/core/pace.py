"""How long the search may think about each proposal, judged from the evaluations' recorded times."""

from frontrace.master.core.messages import Row

_TOLERABLE_WAIT, _TOLERABLE_LOAD = 0.004, 0.2
"""The share of an evaluation's time that its proposal may take, and the share of the time that the master may be busy.
Another process may be busy all the time."""


class Pace:
    """It reads nothing but rows, so a replay gives the search the same allowances again."""

    def __init__(self, *, timed: bool) -> None:
        self._timed = timed
        self._workers: set[int] = set()
        self._seconds, self._count = 0.0, 0

    def spare_seconds(self, row: Row) -> float:
        """Take in a row. A lone worker's run must repeat exactly, so its times count for nothing."""
        if not self._timed:
            return 0.0
        self._workers.add(row.worker)
        self._seconds, self._count = self._seconds + row.end - row.start, self._count + 1
        share = _TOLERABLE_WAIT if row.background else min(_TOLERABLE_WAIT, _TOLERABLE_LOAD / len(self._workers))
        return share * self._seconds / self._count if len(self._workers) > 1 else 0.0
