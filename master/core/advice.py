"""Warnings about the budget that have to wait for the first results."""

from collections.abc import Iterator

from frontrace.algorithms.samples.confirmation import budget_for_chance
from frontrace.algorithms.samples.margins import budget_to_approach
from frontrace.master.core.messages import Notice
from frontrace.master.core.run_state import RunState

FIRST_RESULTS = 15
"""Enough to see that an output is 0 or 1, and few enough to leave most of a small budget."""


def budget_advice(state: RunState) -> Iterator[Notice]:
    goals = state.goals
    for k, limit in enumerate(goals.limits.tolist(), goals.objectives):
        if state.budget and state.budget < budget_for_chance(state.search.store, k):
            yield Notice(
                f"{state.criteria[k]} has been only 0 or 1. If its limit is a chance, a budget of {state.budget:,} is "
                f"too small for it: expect a front that stops well short of the limit. A budget of about "
                f"{budget_to_approach(goals, limit % 1, 1):,} would get most of the way"
            )
