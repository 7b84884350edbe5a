"""The rules that end a run. docs/architecture.md lists the steps for adding one."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial

from frontrace.common.records import FULL
from frontrace.master.core.messages import StopReason
from frontrace.master.core.options import Options
from frontrace.master.core.run_state import RunState

StopRule = Callable[[RunState, float], StopReason | None]
"""Given the run's state and the time on its clock, the reason to stop now, if there is one."""

_FAILURES_ALLOWED = {"malformed": 3, "exception": 8, "crash": 4, "timeout": 8, "undefined": 40}
"""How many failures of a kind, before any success, show that the objective is broken. None and NaN are
how an objective marks a region as having no value, and such a region may be most of the space."""


def stop_rules(state: RunState, options: Options) -> list[StopRule]:
    """The rules for a run that starts or resumes in this state. The first that gives a reason decides."""
    return [
        partial(nothing_works, len(state.opening_failures)),
        budget_spent,
        partial(time_is_up, options.time_limit),
        space_exhausted,
    ]


def nothing_works(earlier: int, state: RunState, now: float) -> StopReason | None:
    """No evaluation of the last level has succeeded, none is still running, and enough have failed to stop trying.

    The `earlier` failures, from before a resume, do not count, since the user may have mended the objective.
    """
    if state.has_succeeded_in_full or not state.opening_failures:
        return None
    running = [each.id for each in state.open.values() if (each.holders or each.held) and each.request.level == FULL]
    if running and not state.has_succeeded:
        return None
    # While a cheaper level works the workers never pause, so what was asked for before all that still runs decides.
    oldest = min(running, default=math.inf)
    failures = Counter(kind for number, kind in state.opening_failures[earlier:] if number < oldest).items()
    return "failed" if any(count >= _FAILURES_ALLOWED[kind] + state.refunded for kind, count in failures) else None


def time_is_up(limit: float | None, state: RunState, now: float) -> StopReason | None:
    """The run's clock has reached its limit. Evaluations under way are abandoned."""
    if limit is None or now < limit:
        return None
    return "failed" if state.all_failed else "time_limit"


def budget_spent(state: RunState, now: float) -> StopReason | None:
    """Every evaluation that the budget allows has its result. A search that converges cuts its budget short."""
    if state.open or not state.budget_spent:
        return None
    return "failed" if state.all_failed else "converged" if state.convergence.horizon else "budget"


def space_exhausted(state: RunState, now: float) -> StopReason | None:
    """There is no noise, and every design has been evaluated."""
    return "exhausted" if state.search.exhausted and state.starved and not state.open else None
