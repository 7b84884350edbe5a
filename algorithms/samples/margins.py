"""How far inside a noisy limit the search aims, so that its finalists can be shown to meet it."""

import numpy as np

from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Matrix

_MARGIN = 2.25
"""In standard errors. With less, the designs of an unlucky run break the limit together."""


def aim_inside(store: SampleStore, value: Matrix, error: Matrix, least: Matrix) -> None:
    """Set the store's limits from some designs' outputs and their errors, by the half that are nearest to each limit.

    No margin takes over half of the room between a limit and the `least` value that has been seen.
    """
    limits, constraints = store.goals.limits, slice(store.goals.objectives, None)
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
        aim_inside(store, value, gaps / np.sqrt(2 * samples), value.min(axis=0))
