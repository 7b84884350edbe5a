"""The logs and folders of attempts whose process was killed or died, which the worker's next process hands in."""

from typing import NamedTuple

from frontrace.common.records import Attachments
from frontrace.master.core.messages import Attach, Row

_MOST_WAITING = 100


class Salvaged(NamedTuple):
    """What the attempt with this seed had left on this worker."""

    worker: int
    seed: int
    attachments: Attachments


class Salvage:
    """Joins each to its row, whichever comes first. One that gets no row was an attempt that ran again."""

    def __init__(self) -> None:
        self._rows: dict[tuple[int, int], int] = {}
        self._waiting: dict[tuple[int, int], Attachments] = {}

    def found(self, salvaged: Salvaged) -> list[Attach]:
        key = salvaged.worker, salvaged.seed
        if key in self._rows:
            return [Attach(self._rows.pop(key), salvaged.attachments)]
        dropped = [Attach(None, self._waiting.pop(key))] if key in self._waiting else []
        self._waiting[key] = salvaged.attachments
        return dropped + self.drop(_MOST_WAITING)

    def recorded(self, row: Row) -> list[Attach]:
        key = row.worker, row.request.seed
        if key in self._waiting:
            return [Attach(row.evaluation, self._waiting.pop(key))]
        self._rows[key] = row.evaluation
        return []

    def drop(self, but: int = 0) -> list[Attach]:
        """Give up all but the latest few."""
        return [Attach(None, self._waiting.pop(key)) for key in list(self._waiting)[: max(len(self._waiting) - but, 0)]]
