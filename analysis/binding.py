"""Which constraints shape a front."""

import numpy as np

from frontrace.common.estimates import Estimates
from frontrace.common.log import Log
from frontrace.problems.definition import Definition

_NEAR = 0.1
"""As a share of the values that the run saw."""
_WIDTHS = 2
"""The search aims inside a noisy limit, by up to so many times the width of an interval."""


def binding(definition: Definition, estimates: Estimates, log: Log) -> set[str]:
    """The constraints that some evaluation broke, and that some reported design comes near."""
    goals, names = definition.goals(), set()
    for k, limit in enumerate(goals.limits, goals.objectives):
        seen = goals.signs[k] * log.outputs[:, k]
        seen = seen[np.isfinite(seen)]
        if (seen > limit).any() or (goals.statistics[k].has_sd and len(seen)):
            width = np.nan_to_num(estimates.high[:, k] - estimates.low[:, k])
            near = np.maximum(_WIDTHS * width, _NEAR * np.ptp(np.quantile(seen, (0.1, 0.9))))
            if (limit - goals.signs[k] * estimates.value[:, k] <= near).any():
                names.add(definition.criteria[k][0])
    return names
