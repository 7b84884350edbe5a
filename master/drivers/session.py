"""A scheduler joined to its run folder: what every driver has in common."""

import logging
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from frontrace.algorithms.pareto import nondominated
from frontrace.common.records import Attachments, DiscardedAttempt, Failure, Given
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import (
    PLANNED_ENDS,
    Attach,
    Command,
    Evaluate,
    Event,
    Finish,
    Kill,
    Notice,
    Record,
    Remember,
    Row,
    Tick,
)
from frontrace.master.core.progress import Progress, progress_of
from frontrace.master.core.run_state import RunState
from frontrace.master.core.scheduler import Scheduler
from frontrace.master.drivers.salvage import Salvage, Salvaged
from frontrace.master.storage.attachments import drop_folders_of_losers
from frontrace.master.storage.checkpoints import restore, write_snapshot
from frontrace.master.storage.job import Job
from frontrace.master.storage.metadata import Metadata
from frontrace.master.storage.reader import reading
from frontrace.master.storage.writer import Change, Writer, excuse_failures

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_SNAPSHOTS, _TIME_PER_SNAPSHOT_TIME = 2.0, 40
"""Snapshots are at least this far apart, and take at most a fortieth of the master's time."""
_SIMULATED_CLOCK = (
    "The inline backend counts each evaluation as at least a second of the time limit, however quick it is. "
    'With eval_time="real" it counts the time that they really take.'
)


class Session:
    """A run that is open for writing. A driver gives it events, and it stores what the scheduler says to."""

    def __init__(self, folder: Path, job: Job, costs: Costs) -> None:
        """Open a run where it left off; `job` replaces the one in the folder."""
        self.job = job
        self._costs = costs
        self._times_rounds = bool(costs.call) and job.options.wait_for == "auto"  # A virtual clock waits for us.
        self._last_round = 0.0
        self._folder, self._salvage = folder, Salvage()
        self._writer = Writer(folder)
        try:
            self._refund_failed_start(folder)
            with reading(folder) as reader:
                self.began = reader.clock
                """The run's clock goes on from here."""
                state, before, is_corrected = restore(reader, job), reader.metadata, reader.corrections > 0
                stopped = reader.stopped_attempts()
            # They come before all other rows, so this also completes a start that was cut short.
            results = [row for row in job.initial if row.outcome]
            self.give(state, [] if is_corrected else results[state.rows :])
            # On an arbitrary clock, only real time can run out.
            options = job.options if job.options.is_timed else job.options.changed(timeout=None)
            self.scheduler = Scheduler(
                state, options, costs, judged=job.kind == "run", faults=before.node_faults, stopped=stopped
            )
            self._writer.commit(job.metadata(folder, before), job.pickles())
            self.checkpoint()
        except BaseException:
            self._writer.close()
            raise

    def give(self, state: RunState, results: Iterable[Given]) -> list[int]:
        """Commit results that were never asked for, all or none, and return their numbers."""
        records: list[Record] = []
        for request, outcome, extras, _ in results:
            assert outcome
            row = state.give(request, outcome)
            records += [row, Attach(row.evaluation, Attachments(extras))] if extras else [row]
        self._writer.add(*records)
        self._writer.commit(Metadata(ruled_out=sorted(state.search.store.ruled_out)))
        return [each.evaluation for each in records if isinstance(each, Row)]

    def _refund_failed_start(self, folder: Path) -> None:
        """With no success to compare them with, its failures cannot be put down to the designs."""
        with reading(folder) as reader:
            metadata, failures = reader.metadata, reader.finished if not reader.any_success else 0
        if failures and metadata.stop_reason == "failed" and metadata.kind == "run":
            self._writer.commit(Metadata(refunded=metadata.refunded + failures), {"snapshot": b""}, excuse_failures)
            logger.info("the %d evaluations that failed before any had succeeded will run again", failures)

    def handle(self, event: Event, now: float) -> list[Evaluate | Kill]:
        """Give the scheduler an event, record what it says to, and return what the workers must do."""
        for_workers: list[Evaluate | Kill] = []
        if self._times_rounds and isinstance(event, Tick):
            commands = self._timed_round(event, now)
        else:
            commands = self.scheduler.handle(event, now)
        for command in commands:
            if isinstance(command, (Evaluate, Kill)):
                for_workers.append(command)
            elif isinstance(command, Finish):
                self.scheduler.state.leave_background()
                self._writer.add(*self._salvage.drop())
                for note in self._end_notes():
                    logger.warning("%s", note)
                self.checkpoint()
            elif isinstance(command, Remember):
                self._writer.commit(Metadata(node_faults=command.faults))
            elif isinstance(command, Notice):
                logger.warning("%s", command.text)
            else:
                self._record(command)
        return for_workers

    def _record(self, record: Record) -> None:
        self._writer.add(record)
        if isinstance(record, Row) and isinstance(record.outcome, Failure):
            logger.warning("evaluation %d failed: %s", record.evaluation, record.outcome.message)
            if record.outcome.kind in ("timeout", "crash"):
                self._writer.add(*self._salvage.recorded(record))
        elif isinstance(record, DiscardedAttempt) and record.is_retried:
            fate = "keeps its seed and its budget" if record.excused else "will be tried again"
            logger.info("evaluation %d %s: %s", record.evaluation, fate, record.cause)

    def salvage(self, salvaged: Salvaged) -> None:
        self._writer.add(*self._salvage.found(salvaged))

    def _timed_round(self, tick: Tick, now: float) -> list[Command]:
        began = time.monotonic()
        commands = self.scheduler.handle(tick._replace(last_round=self._last_round), now)
        calls = sum(isinstance(command, Evaluate) for command in commands)
        self._last_round = time.monotonic() - began + self._costs.call / 2 if calls else 0.0
        return commands

    def save(self, *, at_once: bool = False) -> None:
        """Commit what has been recorded, if it is urgent or has waited long enough."""
        if at_once or self._writer.due:
            self._writer.commit()
            if time.monotonic() >= self._next_snapshot:
                self.checkpoint()

    def note(self, metadata: Metadata, change: Change | None = None) -> None:
        """Commit what has been recorded, together with this metadata and this change."""
        self._writer.commit(metadata, change=change)

    def checkpoint(self) -> None:
        began, state = time.monotonic(), self.scheduler.state
        best, reason = state.search.front().design.tolist(), self.scheduler.stop_reason
        forecasts = state.search.final_forecasts() if reason in PLANNED_ENDS else state.search.forecasts
        cause = self.scheduler.stop_cause and self.scheduler.stop_cause.in_full
        ending = {"stop_reason": reason, "stop_cause": cause, "end_notes": self._end_notes()}
        self._writer.commit(Metadata(**ending, best_designs=best, forecasts=forecasts))
        self._writer.commit(pickles=write_snapshot(self._folder, state, self.job))
        if self.job.options.keep == "front" and (state.search.store.noisy is False or reason in PLANNED_ENDS):
            kept = {*best, *forecasts, *self._unbeaten()}
            self._writer.commit(change=partial(drop_folders_of_losers, self._folder, kept))
        ended = time.monotonic()
        self._next_snapshot = ended + max(_SECONDS_BETWEEN_SNAPSHOTS, _TIME_PER_SNAPSHOT_TIME * (ended - began))

    def _end_notes(self) -> list[str]:
        is_simulated = self.scheduler.stop_reason == "time_limit" and not self.job.options.is_timed
        return [note for note in (self.scheduler.deadline.note, is_simulated and _SIMULATED_CLOCK) if note]

    def _unbeaten(self) -> list[int]:
        """The designs that their own samples put on the front. Under noise, any other may yet get there."""
        store = self.scheduler.state.search.store
        designs = np.array([design for design in store.samples if design not in store.ruled_out], dtype=np.int64)
        if not len(designs):
            return []
        value = store.estimate(designs.tolist())
        return list(designs[nondominated(value[:, : store.goals.objectives], store.goals.violation(value))].tolist())

    def progress(self, now: float) -> Progress:
        self._writer.commit()  # Whatever is reported must survive a crash.
        return progress_of(self.scheduler, now, self.job.options.time_limit)

    def close(self, *, holding_folder: bool = True) -> None:
        try:
            self._writer.commit()
        finally:
            self._writer.close(holding_folder=holding_folder)
