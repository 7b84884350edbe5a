"""How far inside a noisy limit the search aims, so that its finalists can be shown to meet it."""

import numpy as np

from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Matrix, Vector
from frontrace.common.digits import round_up
from frontrace.problems.outputs.goals import Goals

_MARGIN = 2.25
"""In standard errors. With less, the designs of an unlucky run break the limit together."""
_UNSEEN_EVENTS, _LEAST_TOLERANCE = 6, 0.02
"""A mean of so many events in a whole run, or in this share of its samples, cannot be told from none."""


def attainable(limit: float, samples: Vector) -> float:
    """The limit for a noisy output's estimate. None is ever exactly the least possible value, as 0 is of a count.

    So such a limit becomes the least mean that these samples can tell from it.
    """
    if limit != samples.min() or limit == samples.max():
        return limit
    size = float(np.median(samples[samples > limit])) - limit
    return limit + size * min(max(_UNSEEN_EVENTS / len(samples), _LEAST_TOLERANCE), 0.5)


def budget_to_approach(goals: Goals, room: float, event_size: float) -> int:
    """About what it takes for the margin to be a quarter of the room between no events and the limit."""
    return round_up((4 * _MARGIN) ** 2 * event_size / room) * goals.scenarios


def aim_inside(store: SampleStore, limits: Vector, value: Matrix, error: Matrix, least: Matrix) -> None:
    """Set the store's limits inside these, from some designs' outputs and their errors, by the half nearest to each.

    No margin takes over half of the room between a limit and the `least` value that has been seen.
    """
    constraints = slice(store.goals.objectives, None)
    nearest = np.argsort(np.abs(value[:, constraints] - limits), axis=0)[: len(value) // 2 + 1]
    near = np.take_along_axis(error[:, constraints], nearest, axis=0)
    # One outlier cannot move a median, but where most repeats agree, as with 0 or 1, it sees no noise.
    typical = np.where((median := np.median(near, axis=0)) > 0, median, np.hypot.reduce(near) / np.sqrt(len(near)))
    store.limits = limits - np.minimum(_MARGIN * typical, np.maximum(limits - least[constraints], 0) / 2)


def aim_by_repeats(store: SampleStore, samples: int) -> None:
    """Without a model, the errors are those of a mean of so many samples, as each design's last two suggest."""
    if repeated := [design for design, each in store.samples.items() if len(each) > 1]:
        gaps = np.ptp([store.samples[design][-2:] for design in repeated], axis=1)
        value = store.estimate(repeated)
        aim_inside(store, store.goals.limits, value, gaps / np.sqrt(2 * samples), value.min(axis=0))
