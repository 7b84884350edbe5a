"""The length of a run that has a time limit."""

from frontrace.master.core.run_state import RunState
from frontrace.master.core.workers import WorkerRegistry


class Forecast:
    """How many evaluations the run will have by its time limit, at the rate seen so far."""

    def __init__(self, state: RunState, registry: WorkerRegistry, time_limit: float) -> None:
        self._state, self._registry, self._limit = state, registry, time_limit
        self._first_result: tuple[float, int] | None = None

    def at(self, now: float) -> int | None:
        limit, state = self._limit, self._state
        began, finished_before = self._first_result = self._first_result or (now, state.finished)
        seen = state.finished - finished_before
        if now <= began or seen < self._registry.present:
            return None
        forecast = max(round(state.finished + seen / (now - began) * (limit - now)), state.search.spent + 1)
        return min(forecast, state.budget or forecast)
