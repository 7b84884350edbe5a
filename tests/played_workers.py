"""The real scheduler, with workers that are played on a virtual clock."""

import heapq
import math
import struct
from collections import Counter
from itertools import count

import frontrace as fr
from frontrace.common.records import DiscardedAttempt, Failure
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import Done, Evaluate, Finished, Joined, Kill, Lost, Remember, Row, Tick
from frontrace.master.core.options import Options
from frontrace.master.core.progress import progress_of
from frontrace.master.core.run_state import RunState
from frontrace.master.core.scheduler import Scheduler
from frontrace.workers.evaluator import Evaluator

PLANE = fr.Problem(
    lambda v: (v["x"], 1 - v["x"] + v["y"]), {"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, {"f": "min", "g": "min"}
)
_MOST_EVENTS = 100_000
"""Ends a run that goes round in circles."""


def first_variable(task):
    return struct.unpack_from("<d", task.request.packed)[0]


class Play:
    """`behave(play, worker, x)` gives the seconds that an attempt takes, and a Failure or None.

    It may set `memory[worker]`. The one worker moves to a `spare` node if the scheduler wants that.
    """

    def __init__(self, hosts, behave, late=(), spare=(), faults=(), problem=PLANE, **options):
        usual = {"algorithm": "pmopso", "resampling": "single", "confirm": False, "seed": 1, "budget": 200}
        options = Options(**usual | options)
        state = RunState(problem, options)
        self.evaluate = Evaluator(problem)
        self.scheduler = Scheduler(state, options, Costs(), faults=faults)
        self.now, self.rows, self.discarded, self.kills, self.faults = 0.0, [], [], [], list(faults)
        self.calls, self.memory, self.sent = Counter(), Counter(), 0
        """`calls` are those of each worker's present process."""
        self.hosts, self.behave, self.events, self.order = list(hosts), behave, [], count()
        for worker, host in enumerate(hosts):
            self.later(5.0 * (host in late), Joined(worker, 1.0, host))
        for _ in range(_MOST_EVENTS):
            self.now = min(self.events[0][0] if self.events else math.inf, self.scheduler.next_deadline())
            assert self.now < math.inf
            while self.events and self.events[0][0] <= self.now:
                self.send(heapq.heappop(self.events)[2])
            starting = frozenset(each.host for *_, each in self.events if isinstance(each, Joined))
            self.send(Tick(starting=starting, suitable=frozenset([*hosts, *spare] if spare else [])))
            if self.scheduler.stop_reason:
                break
            if spare and not starting and (wanted := self.scheduler.nodes.wanted - {self.hosts[-1]}):
                self.move(min(wanted))
        assert self.scheduler.stop_reason
        self.failed = [row for row in self.rows if isinstance(row.outcome, Failure)]

    def later(self, seconds, event):
        heapq.heappush(self.events, (self.now + seconds, next(self.order), event))

    def move(self, host):
        self.later(0, Lost(len(self.hosts) - 1, "the worker's place was withdrawn", crashed=False))
        self.later(3, Joined(len(self.hosts), 1.0, host))
        self.hosts.append(host)

    def replace(self, worker, seconds):
        self.calls[worker] = self.memory[worker] = 0
        self.later(seconds + 0.1, Joined(worker, 1.0, self.hosts[worker]))

    def send(self, event):
        for command in self.scheduler.handle(event, self.now):
            match command:
                case Evaluate(worker, [task]):
                    self.calls[worker] += 1
                    self.sent += 1
                    seconds, failure = self.behave(self, worker, first_variable(task))
                    done = Done(task.attempt, failure or self.evaluate(task.request), self.now, self.now + seconds)
                    if failure and failure.kind == "crash":
                        self.later(seconds, Lost(worker, "the worker's process died", True, failure.shortage))
                        self.replace(worker, seconds)
                    else:
                        self.later(seconds, Finished(worker, [done], self.memory[worker]))
                case Kill(worker):
                    self.kills.append(worker)
                    self.replace(worker, 0)
                case Row():
                    self.rows.append(command)
                    if len(self.rows) == 100:
                        self.halfway = progress_of(self.scheduler, self.now, None)
                case DiscardedAttempt():
                    self.discarded.append(command)
                case Remember(faults):
                    self.faults = faults

    def assert_no_design_blamed(self):
        assert (self.scheduler.stop_reason, len(self.rows), self.failed) == ("budget", 200, [])
        assert not any(each.is_designs_fault for each in self.discarded)

    def assert_blamed_only(self, is_bad):
        assert self.scheduler.stop_reason == "budget"
        assert self.failed == [row for row in self.rows if is_bad(first_variable(row))] != []
