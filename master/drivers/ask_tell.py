"""The driver for ask and tell: the user runs the evaluations, and each that is out counts as a worker."""

import time
from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import numpy as np

from frontrace.common.records import Attachments, Curve, Given
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import Done, Evaluate, Finished, Joined, Lost, Pending, Row, Step, Tick
from frontrace.master.drivers.session import Session
from frontrace.master.storage import corrections
from frontrace.master.storage.job import Job
from frontrace.master.storage.metadata import Metadata, stored_pending
from frontrace.master.storage.reader import reading
from frontrace.master.storage.writer import Change
from frontrace.problems.space.kinds.kind import Code


class AskTellDriver:
    """Hands out evaluations and takes their results. Every call is committed before it returns."""

    def __init__(self, folder: Path, job: Job) -> None:
        """Open a run, with all that it had handed out still out."""
        with reading(folder) as reader:
            self._created = datetime.fromisoformat(reader.metadata.created).timestamp()
            earlier = {each.evaluation: each for each in reader.pending()}
        self._folder = folder
        self.session = Session(folder, job, Costs())
        self._scheduler = self.session.scheduler
        self._clock = self.session.began
        self._issued: dict[int, tuple[Pending, int]] = {}
        """By evaluation, with its attempt."""
        # The scheduler reissues open evaluations first, and in this order.
        for evaluation in list(self._scheduler.state.open.values()):
            evaluation.attempts = 0
            before = earlier.get(evaluation.id)
            self._issue(*((before.worker, before.start) if before else self._free_worker(*earlier.values())))
            if before and before.curve:
                self._keep_steps(evaluation.id, before.curve, before.extras)
        self._commit()

    @property
    def pending(self) -> dict[int, Pending]:
        return {evaluation: pending for evaluation, (pending, _) in self._issued.items()}

    def ask(self, most: int) -> list[Pending]:
        issued = self._issue_new(most)
        self._commit()
        return issued

    def ask_holding(self, most: int, fixed: Mapping[str, Code]) -> list[int]:
        """The numbers of trials that have these variables at these codes. This driver is then out of date."""
        search = self._scheduler.state.search
        space = search.space
        held = space.layout.row(fixed)
        # Designs with other values teach the model, but are not the ones to beat, or to repeat.
        with reading(self._folder) as reader:
            log = reader.log().history
        search.store.ruled_out.update(log.design[(np.abs(log.coded - held) > 0).any(axis=1)].tolist())
        with space.holding(fixed):
            issued = self._issue_new(most)
            # The search may have queued a sample earlier, and the way through the unit cube rounds.
            for pending in issued:
                coded = np.where(np.isnan(held), np.frombuffer(pending.request.packed, dtype="<f8"), held)
                coded = space.canonical(np.where(np.isnan(held), space.nearest(coded[None]), held))
                if (packed := coded.astype("<f8").tobytes()) != pending.request.packed:
                    design, _ = search.store.identify(packed)
                    request = pending.request._replace(design=design, packed=packed, purpose="search")
                    self._issued[pending.evaluation] = pending._replace(request=request), 0
        self._commit_change(corrections.disown_snapshot)
        return [each.evaluation for each in issued]

    def report(self, evaluation: int, told: Given) -> None:
        """Record a pending evaluation's steps so far."""
        self._keep_steps(evaluation, told.curve, told.extras)
        self.session.note(Metadata(pending=self._stored()))

    def should_stop(self, evaluation: int) -> bool:
        pending, attempt = self._issued[evaluation]
        return self._scheduler.should_stop(Step(pending.worker, attempt, pending.curve, judged=0))

    def tell(self, evaluation: int, told: Given) -> bool:
        """Returns False if the design is not the one that was asked for. This driver is then out of date."""
        (pending, attempt), now = self._issued.pop(evaluation), self._now()
        assert told.outcome
        extras = Attachments(told.extras) if told.extras else None
        done = Done(attempt, told.outcome, pending.start, now, extras, told.curve)
        self.session.handle(Finished(pending.worker, [done]), now)
        self._remove_worker(pending.worker, now)
        if told.request.packed != pending.request.packed:
            self.correct(evaluation, told, "other values were used")
            return False
        if used := told.request.used:
            self.session.note(Metadata(), partial(corrections.record_used, evaluation=evaluation, used=used))
        self._commit()
        return True

    def add(self, results: Iterable[Given]) -> list[int]:
        """Record results that were never asked for, and return their numbers. This driver is then out of date."""
        numbers = self.session.give(self._scheduler.state, results)
        self._commit_change(None)
        return numbers

    def withdraw(self, row: Row, reason: str) -> None:
        """Remove a result. If it was asked for, it is pending again. This driver is then out of date."""
        if row.request.purpose != "initial":
            request, worker = row.request._replace(used=None), self._free_worker()[0]
            self._issued[row.evaluation] = Pending(row.evaluation, request, worker, row.start, row.asks, row.horizon), 0
        self.correct(row.evaluation, None, reason)

    def correct(self, evaluation: int, told: Given | None, reason: str) -> None:
        """Replace a recorded result, or with None remove it. This driver is then out of date."""

        def change(connection: Connection) -> None:
            corrections.keep_history(connection, evaluation, reason)
            if told is None:
                corrections.remove_result(connection, evaluation)
            else:
                corrections.replace_result(
                    connection, evaluation, told, self.pending.values(), self._scheduler.state.goals
                )

        self._commit_change(change)

    def _keep_steps(self, evaluation: int, curve: Curve, extras: str) -> None:
        pending, attempt = self._issued[evaluation]
        self._issued[evaluation] = pending._replace(curve=list(map(tuple, curve)), extras=extras), attempt

    def _commit_change(self, change: Change | None) -> None:
        """With it goes all that the search had concluded, which the next driver works out again."""
        outdated = Metadata(pending=self._stored(), best_designs=[], forecasts={}, front={}, stop_reason=None)
        self.session.note(outdated, change)

    def _issue_new(self, most: int) -> list[Pending]:
        issued: list[Pending] = []
        while len(issued) < most and (pending := self._issue(*self._free_worker())):
            issued.append(pending)
        return issued

    def _issue(self, worker: int, now: float) -> Pending | None:
        self.session.handle(Joined(worker), now)
        match self.session.handle(Tick(), now):
            case [Evaluate(tasks=[task])]:
                state = self._scheduler.state
                evaluation = self._scheduler.registry.workers[worker].calls[0][task.attempt]
                pending = Pending(evaluation.id, task.request, worker, now, state.asks, state.source.horizon)
                self._issued[evaluation.id] = pending, task.attempt
                return pending
        self._remove_worker(worker, now)
        return None

    def _free_worker(self, *reserved: Pending) -> tuple[int, float]:
        taken = {each.worker for each in (*self.pending.values(), *reserved)}
        return next(worker for worker in count() if worker not in taken), self._now()

    def _remove_worker(self, worker: int, now: float) -> None:
        self.session.handle(Lost(worker, "done", crashed=False), now)

    def _commit(self) -> None:
        """Let the scheduler see whether the run is over, and commit before the user hears anything."""
        self.session.handle(Tick(), self._now())
        self.session.save()
        stored = self._stored()
        # An algorithm hears of results only when it is next asked, so its best designs would leave out the latest.
        finished = self._scheduler.stop_reason
        self.session.note(Metadata(pending=stored) if finished else Metadata(pending=stored, best_designs=[]))

    def _stored(self) -> list[dict[str, Any]]:
        return [stored_pending(each) for each in self.pending.values()]

    def _now(self) -> float:
        """The run's clock goes on while no process has it open, since the evaluations do."""
        self._clock = max(self._clock, time.time() - self._created)
        return self._clock
