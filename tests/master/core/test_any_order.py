"""The scheduler under any order of results, failures, losses, outages and restarts."""

import pickle
import struct

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import frontrace as fr
from frontrace.common.records import DiscardedAttempt, Failure
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import Done, Drain, Evaluate, Finished, Joined, Kill, Lost, Row, Stop, Tick
from frontrace.master.core.options import Options
from frontrace.master.core.run_state import RunState
from frontrace.master.core.scheduler import Scheduler

BUDGET, WORKERS = 60, range(4)
PROBLEM = fr.builtin("zdt1", variables=2)
MACHINES, DESIGNS = Failure("exception", "no licence"), Failure("exception", "no convergence")
any_worker = st.sampled_from(WORKERS)


def true_outcome(packed):
    x, y = struct.unpack("<2d", packed)
    return DESIGNS if y > 0.8 else Failure("undefined", "NaN") if x > 0.9 else (x, 1 - x + y)


class AnyOrder(RuleBasedStateMachine):
    """Workers 0 and 1 share a host, as do 2 and 3. A host's fault lasts until a control has met it."""

    @initialize(
        algorithm=st.sampled_from(["pmopso", "nsga2"]),
        wait_for=st.integers(1, 3),
        retries=st.integers(0, 2),
        costs=st.sampled_from([Costs(), Costs(call=0.002, restart=2)]),
    )
    def start(self, costs, **options):
        self.options, self.costs = Options(budget=BUDGET, seed=1, confirm=False, resampling="single", **options), costs
        self.now, self.rows, self.discarded, self.answered, self.sick = 0.0, [], [], [], set()
        self.open(RunState(PROBLEM, self.options))
        while not self.scheduler.state.has_succeeded:
            self.answer_any()

    def open(self, state):
        state.restart(self.options)
        self.scheduler = Scheduler(state, self.options, self.costs)
        self.calls = {worker: [] for worker in WORKERS}
        self.rejoin()

    def send(self, *events):
        for event in (*events, Tick()):
            for command in self.scheduler.handle(event, self.now):
                match command:
                    case Evaluate(worker, tasks):
                        self.calls[worker].append(tasks)
                    case Kill(worker):
                        self.calls[worker] = []
                    case Row():
                        self.rows.append(command)
                    case DiscardedAttempt():
                        self.discarded.append(command)

    def answer_any(self):
        self.rejoin()
        for worker in WORKERS:
            self.answer(worker, 9)

    @rule(worker=any_worker, most=st.integers(1, 9))
    def answer(self, worker, most):
        self.now += 0.001
        if self.calls[worker]:
            results = [
                Done(
                    task.attempt,
                    MACHINES if worker // 2 in self.sick else true_outcome(task.request.packed),
                    *[self.now] * 2,
                )
                for task in self.calls[worker].pop(0)[:most]
            ]
            self.answered.append(Finished(worker, results))
            self.send(self.answered[-1])

    @rule()
    def answer_round(self):
        self.answer_any()

    @rule(back=st.integers(1, 5))
    def repeat_an_answer(self, back):
        self.send(*self.answered[-back:][:1])

    @rule(worker=any_worker)
    def lose(self, worker):
        self.calls[worker] = []
        self.send(Lost(worker, "the worker's node was lost", crashed=False))

    @rule()
    def rejoin(self):
        self.send(*[Joined(worker, 1.0, str(worker // 2)) for worker in WORKERS])

    @rule(seconds=st.sampled_from([0.5, 5, 100]))
    def wait(self, seconds):
        self.now += seconds
        self.send()

    @rule(hosts=st.sets(st.integers(0, 1), min_size=1))
    def fall_sick(self, hosts):
        self.sick |= hosts

    @rule()
    def recover(self):
        for _ in range(25 * bool(self.sick)):
            self.rejoin()
            for worker in WORKERS:
                if worker // 2 in self.sick:
                    self.answer(worker, 9)
        self.sick = set()

    @rule(how=st.sampled_from(["snapshot", "replay", "rebuild"]), stopped=st.booleans())
    def restart(self, how, stopped):
        if stopped:
            self.send(Stop("interrupted"))
        state, self.answered = RunState(PROBLEM, self.options), []
        if how == "snapshot":
            state = pickle.loads(pickle.dumps(self.scheduler.state))
        elif how == "rebuild" or not state.replay(self.rows):
            state = RunState(PROBLEM, self.options)
            state.rebuild(sorted(self.rows))
        self.open(state)

    @rule(killed=st.sets(any_worker))
    def drain(self, killed):
        self.send(Drain(self.now + 25, finish_only=True))
        for worker in killed:
            self.calls[worker] = []
            self.send(Lost(worker, MACHINES.message, crashed=True))
        self.answer_any()
        self.wait(25)
        assert self.scheduler.stop_reason
        self.restart("snapshot", stopped=False)

    @invariant()
    def the_budget_is_the_log_and_what_is_open(self):
        state = self.scheduler.state
        assert state.finished == len(self.rows) == len({row.evaluation for row in self.rows})
        assert len(self.rows) + len(state.open) == state.search.spent <= BUDGET

    @invariant()
    def no_design_is_blamed_for_a_machine(self):
        assert all(row.outcome == true_outcome(row.request.packed) for row in self.rows)
        assert not any(each.is_designs_fault for each in self.discarded if each.cause == MACHINES.message)

    def teardown(self):
        self.recover()
        if self.scheduler.stop_reason == "failed":
            assert self.scheduler.stop_cause in (MACHINES, DESIGNS, true_outcome(struct.pack("<2d", 1, 0)))
            self.restart("replay", stopped=False)
        for _ in range(20 * BUDGET):
            if not self.scheduler.stop_reason:
                self.answer_any()
                self.wait(0.5)
        assert (self.scheduler.stop_reason, len(self.rows)) == ("budget", BUDGET)
        assert len({row.request.seed for row in self.rows}) == BUDGET
        self.the_budget_is_the_log_and_what_is_open()
        self.no_design_is_blamed_for_a_machine()


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=60, stateful_step_count=40)
