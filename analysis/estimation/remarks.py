"""Notes that say why a front is small, narrow or empty."""

import math
from collections import Counter
from collections.abc import Iterator

import moocore
import numpy as np

from frontrace.algorithms.models.likelihoods.linked import piles
from frontrace.algorithms.samples.confirmation import FEWEST_FINALISTS, budget_to_confirm, samples_needed
from frontrace.algorithms.samples.margins import budget_to_approach
from frontrace.analysis.estimation.evidence import Evidence
from frontrace.analysis.wording import counted
from frontrace.common.digits import cell
from frontrace.common.estimates import Estimates, Forecasts
from frontrace.common.records import BROKEN_BY
from frontrace.problems.outputs.statistics import MEAN

_IN_STEP = 0.3
"""The least correlation between any two objectives that hardly conflict."""
_SLIGHT_OF_SEEN, _SLIGHT_OF_SIZE = 0.15, 0.05
"""Their front spans no more than its noise, or than these shares of both the values seen and its own size."""
_MOST_OF_THE_WAY = 0.6
"""From the least possible value to a limit."""
_MUCH_LUCK = 0.4
"""As a share of the values seen."""


def remarks(evidence: Evidence, estimates: Estimates, found: int, forecasts: Forecasts) -> list[str]:
    """`found` is the number of designs on the search's own front."""
    if not estimates.feasible.any():
        return list(_arrays(evidence))
    return [
        *_hardly_conflict(evidence, estimates),
        *_few(evidence, estimates, found),
        *_misled(evidence, estimates, forecasts),
        *_far_inside(evidence, estimates),
    ]


def _hardly_conflict(evidence: Evidence, estimates: Estimates) -> Iterator[str]:
    goals = evidence.goals
    objectives, seen = np.s_[:, : goals.objectives], evidence.signed[evidence.worked, : goals.objectives]
    low, high = np.quantile(seen, (0.1, 0.9), axis=0)
    if goals.objectives < 2 or not ((low < high).all() and goals.centres.all()):
        return
    f, width = (estimates.value * goals.signs)[objectives], np.nan_to_num(estimates.high - estimates.low)[objectives]
    f = moocore.filter_dominated(f)
    slight = np.minimum(_SLIGHT_OF_SEEN * (high - low), _SLIGHT_OF_SIZE * np.abs(f).max(axis=0))
    is_a_point = (np.ptp(f, axis=0) <= np.maximum(slight, np.median(width, axis=0))).all()
    if is_a_point and np.corrcoef(((seen.clip(low, high) - low) / (high - low)).T).min() > _IN_STEP:
        yield "The objectives hardly conflict: the best designs are about equally good in all of them."


def _few(evidence: Evidence, estimates: Estimates, found: int) -> Iterator[str]:
    goals, confirmed = evidence.goals, len(evidence.fresh_samples())
    needed, budget = max(map(samples_needed, goals.statistics)), budget_to_confirm(goals)
    if estimates.basis == "confirmed" and confirmed < min(found, FEWEST_FINALISTS) and budget > len(evidence.log):
        yield (
            f"The budget could confirm only {confirmed} of the {found} best designs, since each needs {needed} fresh "
            f"samples. A budget of {budget * goals.scenarios:,} would confirm {FEWEST_FINALISTS}."
        )


def _misled(evidence: Evidence, estimates: Estimates, forecasts: Forecasts) -> Iterator[str]:
    """Of a search with no model, in which a design with lucky samples beats those that are truly better."""
    goals, fresh = evidence.goals, evidence.fresh_samples()
    designs = [design for design in fresh if design in forecasts and np.ndim(forecasts[design]) == 1]
    if estimates.basis != "confirmed" or goals.objectives < 2 or not designs:
        return
    believed = np.array([forecasts[design] for design in designs]).min(axis=0)
    found = np.array([evidence.signed[fresh[design]].mean(axis=0) for design in designs])
    for k, name in enumerate(evidence.definition.objectives):
        best, seen = found[:, k].min(), evidence.signed[evidence.worked, k]
        if goals.statistics[k] == MEAN and best - believed[k] > max(np.ptp(found[:, k]), _MUCH_LUCK * np.ptp(seen)):
            expected, given = (cell(float(goals.signs[k] * each), 2) for each in (believed[k], best))
            yield (
                f"The front may be too narrow, since lucky samples of {name} led the search: it expected {expected}, "
                f'where fresh ones average {given} at best. The algorithm "auto" is less easily misled.'
            )


def _far_inside(evidence: Evidence, estimates: Estimates) -> Iterator[str]:
    """Of a limit on how often something happens."""
    goals, value = evidence.goals, estimates.value * evidence.goals.signs
    low, high = np.sort([estimates.low * goals.signs, estimates.high * goals.signs], axis=0)
    for k, limit in enumerate(goals.limits, goals.objectives):
        seen, nearest = evidence.signed[evidence.worked, k], value[:, k].argmax()
        floor = piles(seen)[0]
        if not (evidence.store.evidence.varies[k] and -math.inf < floor < limit < min(high[nearest, k], seen.max())):
            continue
        budget = budget_to_approach(goals, limit - floor, float(np.median(seen[seen > floor])) - floor)
        if (
            low[nearest, k] < floor + _MOST_OF_THE_WAY * (limit - floor)
            and budget > len(evidence.log) * goals.scenarios
        ):
            name = evidence.definition.criteria[k][0]
            yield (
                f"The front may stop short of the {name} limit, since these samples cannot show how near to it the "
                f"designs are. A budget of about {budget:,} would get most of the way."
            )


def _arrays(evidence: Evidence) -> Iterator[str]:
    for name, constraint in evidence.definition.constraints.items():
        elements = Counter(str(row[key]) for row in evidence.log.extras.values() if (key := name + BROKEN_BY) in row)
        for element, count in elements.most_common(1):
            yield (
                f"{name} was read as an array, all of whose elements have to be {constraint.limit}, and its {element} "
                f"broke that in {counted(count, 'evaluation')}. If it is a mean with its error, return the mean alone."
            )
