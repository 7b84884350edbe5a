"""One job as the service keeps it: its folder, its status, and a master for as long as it needs one."""

import json
import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import ActorUnavailableError, RayError, RuntimeEnvSetupError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from frontrace.common.errors import FrontraceError, RunError, SettingsError
from frontrace.common.files import write_whole
from frontrace.master.cluster.demand import Demand
from frontrace.master.cluster.fair_share import Claim, Places, fits
from frontrace.master.cluster.master import ClusterMaster, Report
from frontrace.master.cluster.status import Node, State, Status, Wanted, amounts
from frontrace.master.cluster.table_master import TableMaster
from frontrace.master.cluster.usage import Occupancy, Usage
from frontrace.master.core.options import Options
from frontrace.master.core.progress import Progress
from frontrace.master.drivers.ray.errors import cause_of, not_installed
from frontrace.master.drivers.ray.placement import environment_with
from frontrace.master.storage.reader import reading
from frontrace.workers.node_files import clear_node_files

RECORD_FILE = "job.json"
_MOST_RESTARTS_WITHOUT_PROGRESS = 10
"""A master that dies this often with no new result would probably do so for ever, so its job fails."""
_SECONDS_BETWEEN_SAVES = 30
"""A change of state is saved at once. Progress can wait, since the run's database has it too."""
_MOST_WANTED = 1000
"""A job with only a time limit could use any number of workers."""
_ClearNodeFiles: Any = ray.remote(num_cpus=0)(clear_node_files)
_MasterActor: Any = ray.remote(ClusterMaster)
_TableMasterActor: Any = ray.remote(TableMaster)


class ManagedJob:
    """One job in the service. When polled, it starts its master, replaces one that has died, and saves its status."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.places: Places = Counter()
        self.running_since = math.inf
        """When it last went from having no worker to having one."""
        self.usage = Usage()
        self._demand = Demand()
        self._master: Any = None
        self._report: Future[Report] | None = None
        self._load_errors: dict[str, str] = {}
        self._restarts_without_progress = 0
        self._saved = -math.inf
        record = json.loads((folder / RECORD_FILE).read_text())
        self._changes: dict[str, Any] = record["changes"]
        self.status = Status.from_json(record["status"])
        if not self.status.done:
            self._reopen(self._changes, "cancelling" if self.status.state == "cancelling" else "starting")

    @staticmethod
    def register(folder: Path, status: Status, changes: Mapping[str, Any]) -> None:
        record = json.dumps({"status": status.to_json(), "changes": changes})
        write_whole(folder / RECORD_FILE, record.encode(), RunError)

    @property
    def has_packages(self) -> bool:
        return bool(self._options.packages)

    def claim(self, *, alone: bool = True) -> Claim:
        status, usage = self.status, self.usage
        most = 0 if status.state == "cancelling" else len(self._options.workers or ()) or math.inf
        if self._options.wait_for in (1, "auto"):  # Or else its workers are meant to be idle between rounds.
            most = min(most, usage.most)
        if status.budget:  # When sharing, it claims at most two workers for each evaluation that remains.
            most = min(most, status.budget if alone else max(2 * (status.budget - status.evaluations), 1))
        excluded = {*self._load_errors, *usage.occupancy.expiring}
        blocked = usage.blocked & self.places
        return Claim(self._options.demand, most, self.places, excluded, usage.in_use, blocked, usage.wanted)

    def wanted(self) -> Wanted:
        """The workers that it could use besides those that it has places for."""
        claim, status = self.claim(), self.status
        present = [worker for worker in status.workers if worker.present]
        in_outage = present and all(worker.set_aside for worker in present)
        remaining = max(status.budget - status.evaluations, 1) if status.budget else math.inf
        most = 0 if in_outage else min(claim.most, remaining, _MOST_WANTED)
        return Wanted(self._options.demand, max(int(most) - (claim.held - claim.blocked).total(), 0))

    def poll(self, nodes: Sequence[Node]) -> None:
        """Take the master's report if it has answered, replace it if it has died, and tell it its places."""
        if self._report:
            if not self._report.done():
                return
            report, self._report = self._report, None
            try:
                self._on_report(report.result(), nodes)
            except ActorUnavailableError:
                pass  # Ray will soon know whether it is dead.
            except RuntimeEnvSetupError as error:
                self.fail(not_installed(error, "the head"))
            except RayError as error:
                self._handle_death(error)
        if self.status.done:
            return
        self._master = self._master or (_TableMasterActor if self._is_table else _MasterActor).options(
            name=f"master-{self.folder.name}",
            lifetime="detached",
            get_if_exists=True,
            num_cpus=0,
            label_selector={"ray.io/node-id": ray.get_runtime_context().get_node_id()},
            **environment_with(self._options.packages if self._master_runs_users_code else ()),
        ).remote(self.folder, self._changes)
        if self.status.state == "cancelling":
            self._master.stop.remote("cancelled")
        places = [node for node in nodes for _ in range(self.places[node.id])]
        leaving, suitable = [node for node in nodes if node.leaving], list(filter(self.claim().suits, nodes))
        self._report = self._master.report.remote(places, leaving, suitable).future()
        if any(node.head and not node.ours for node in nodes):  # Our own head has no autoscaler.
            self._demand.show(self.wanted(), nodes)

    def cancel(self) -> None:
        if not self.status.done:
            self._update(state="cancelling", waiting_for=None)

    def resume(self, changes: Mapping[str, Any]) -> None:
        if self.status.done:
            self._reopen({**self._changes, **changes}, "starting")
        elif self.status.state == "cancelling" or self._with({**self._changes, **changes}) != self._options:
            raise RunError(f"job {self.status.id} has not stopped: cancel it, and then resume it with other options")

    def _with(self, changes: Mapping[str, Any]) -> Options:
        """Its options as far as the service needs them. A user's own algorithm is for the master to load."""
        if self._is_table:
            if changes:
                raise SettingsError("a table's job cannot be resumed with other options: submit it again")
            return Options(workers=1)
        with reading(self.folder) as reader:
            stored = {name: value for name, value in reader.metadata.options.items() if name != "algorithm"}
        return Options(**{**stored, **changes})

    def _reopen(self, changes: dict[str, Any], state: State) -> None:
        with reading(self.folder) as reader:
            self._is_table, spent = reader.metadata.kind == "table", reader.spent
            self._master_runs_users_code = reader.definition.has_predicates or bool(reader.pickled("algorithm"))
        options = self._with(changes)
        if options.budget and options.budget < spent:
            raise SettingsError(f"budget is the job's total, and {spent} evaluations are spent already")
        self._options, self._changes, self._load_errors, self._restarts_without_progress = options, changes, {}, 0
        fresh: dict[str, Any] = {"workers": [], "stop_reason": None, "error": None, "waiting_for": None, "notes": ()}
        self._update(
            state=state, evaluations=spent, budget=None if self._is_table else options.evaluation_limit, **fresh
        )

    def _on_report(self, report: Report, nodes: Sequence[Node]) -> None:
        progress, self._load_errors, self.usage.occupancy, self.usage.wanted = report
        if isinstance(progress, BaseException):
            self.fail(progress)
        elif progress and progress.stop_reason:
            self._conclude(progress)
        elif progress:
            self._on_progress(progress, nodes)

    def _on_progress(self, progress: Progress, nodes: Sequence[Node]) -> None:
        load_errors = [self._load_errors[node.id] for node in nodes if node.id in self._load_errors]
        ever_loaded = progress.workers or progress.evaluations
        if load_errors and not ever_loaded and not any(map(self.claim().suits, nodes)):
            self._end("failed", error=load_errors[0], stop_reason="failed", notes=())
            return
        self.usage.note_work(progress.workers, time.monotonic())
        if progress.evaluations > self.status.evaluations:
            self._restarts_without_progress = 0
        working = any(worker.present for worker in progress.workers)
        self.running_since = min(self.running_since, time.monotonic()) if working else math.inf
        state, waiting_for = ("running", None) if working else self._why_waiting(nodes)
        if self.status.state == "cancelling":
            state, waiting_for = "cancelling", None
        notes = (f"{len(load_errors)} of the nodes cannot be used: {load_errors[0]}",) if load_errors else ()
        self._update(**vars(progress) | {"notes": (*notes, *progress.notes)}, state=state, waiting_for=waiting_for)

    def _why_waiting(self, nodes: Sequence[Node]) -> tuple[State, str]:
        demand = self._options.demand
        if self.places - self.usage.blocked:
            first = "its packages to be installed" if self.has_packages else "its workers to start"
            return "starting", f"{first}, or other work to release {amounts(demand)}"
        if self.places:
            return "waiting", f"other work on the cluster to release {amounts(demand)}"
        nodes = [node for node in nodes if not node.leaving]
        large_enough = {node.id for node in nodes if fits(demand, node.resources)}
        if large_enough - {*self.claim().excluded}:
            return "waiting", f"its turn: other jobs hold every place with {amounts(demand)}"
        if large_enough - self._load_errors.keys():
            return "waiting", "a node with enough time left for an evaluation"
        if large_enough:
            return "waiting", "a node that can load the objective"
        most = {name: max((node.resources.get(name, 0) for node in nodes), default=0) for name in demand}
        return "waiting", f"a node with {amounts(demand)}; the most that any node has is {amounts(most)}"

    def _conclude(self, last: Progress) -> None:
        error = None
        if last.stop_reason == "failed":
            with reading(self.folder) as reader:
                error = reader.why_failed(cause_first=True)
        state: State = "failed" if error else "cancelled" if last.stop_reason == "cancelled" else "finished"
        self._end(state, **vars(last) | {"notes": tuple(dict.fromkeys([*self.status.notes, *last.notes]))}, error=error)

    def _handle_death(self, error: RayError) -> None:
        self._kill_master()
        self._restarts_without_progress += 1
        if self._restarts_without_progress > _MOST_RESTARTS_WITHOUT_PROGRESS:
            self.fail(RunError(f"its master keeps dying: {cause_of(error)}"))
        else:
            self._update(restarts=self.status.restarts + 1, workers=[])

    def fail(self, error: BaseException) -> None:
        self._end("failed", error=str(error) if isinstance(error, FrontraceError) else repr(error))

    def _end(self, state: State, **fields: Any) -> None:
        self._kill_master()
        self._demand.withdraw()
        self.places = Counter()
        self._update(state=state, waiting_for=None, **fields)

    def _kill_master(self) -> None:
        if self._master:
            ray.kill(self._master)
            _clear_up_after(self.usage.occupancy)
        self._master, self._report, self.running_since, self.usage = None, None, math.inf, Usage()

    def _update(self, **fields: Any) -> None:
        before, self.status = self.status, replace(self.status, **fields)
        if self.status.state != before.state or time.monotonic() - self._saved >= _SECONDS_BETWEEN_SAVES:
            self._saved = time.monotonic()
            self.register(self.folder, self.status, self._changes)


def _clear_up_after(occupancy: Occupancy) -> None:
    """Nothing waits for this. A later master of the job has another name, so its files are safe."""
    for node_id in {*occupancy.nodes, ray.get_runtime_context().get_node_id()} if occupancy.name else ():
        there = NodeAffinitySchedulingStrategy(node_id, soft=False)  # On a node that has gone, the task just fails.
        _ClearNodeFiles.options(scheduling_strategy=there).remote(occupancy.name).future()
