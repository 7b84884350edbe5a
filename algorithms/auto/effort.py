"""How much computing a proposal is worth."""

from frontrace.algorithms.protocol import Context

FEW_OUTPUTS = 8
"""With more, all that is done for each output is done less often, so that the whole cost has a bound."""
_FULL_SECONDS = 0.05
"""What a proposal costs with a full fit and a search of its own, for a few outputs on one core."""
_FULL_BUDGET = 100
"""Up to this budget every proposal gets that, however quick the evaluations. Beyond, the whole run's cost falls."""
_CAREFUL_COUNT = 2
"""Another process that is asked for more proposals at a time is falling behind, and takes less care in proportion."""


def effort(context: Context) -> float:
    """From 0, where proposals come in large batches from a model that is fitted now and then, to 1."""
    affordable = max((_FULL_BUDGET / max(context.budget, 1)) ** 2, context.spare_seconds / _FULL_SECONDS)
    return min(
        affordable * min(FEW_OUTPUTS / context.goals.outputs, 1), _CAREFUL_COUNT / max(context.wanted, _CAREFUL_COUNT)
    )
