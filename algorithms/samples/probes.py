"""The repeats that ask whether something is random: an output that has shown no noise so far, or failure.

The first designs are repeated at once, but that would miss an event that strikes one run in twenty. A run that it has
struck stands out from its neighbours, as does a success among failures, and repeating that design settles it.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from frontrace.algorithms.samples.noise_evidence import REPEATS_TO_RULE_OUT_NOISE
from frontrace.algorithms.samples.rungs import Rung
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.records import Request
from frontrace.problems.space.space import Space

_RECENT = 150
"""So many of the latest designs are compared with their neighbours."""
_NEIGHBOURS = 5
_WAIT_SHARE = 0.08
"""Looking costs no evaluation, only time, so it waits for the run to grow by this share."""
_OUTLYING = 4
"""A design stands out if the slopes to nearly all of its neighbours are so many times the usual steep one."""
_RECORD = 2
"""They must also be so many times those of the last design that was repeated, so a real cliff costs few repeats."""
_FEW_VALUES = 3
"""An output with no more different values, such as 0 or 1, agrees with itself by chance."""
_REPEATS_OF_FEW_VALUES = 5
"""So it gets this many repeats with no record to beat."""
_FIRST_ROUTINE = 64
"""From here on, whenever the evaluations have doubled, the worst predicted design is repeated, whatever its slopes."""
_LAST_CHECK = 0.8
"""A short run that has shown no noise has the first of those repeats by this share of its budget."""
_MOST_NEIGHBOURS = 20
"""That predict a design, to bound the cost."""


class Probes:
    """Chooses the designs to repeat."""

    def __init__(
        self, store: SampleStore, space: Space, rungs: Sequence[Rung], *, for_noise: bool, for_failure: bool
    ) -> None:
        self._store, self._space, self._for_noise, self._for_failure = store, space, for_noise, for_failure
        self._rungs = rungs
        self.opening = 0
        """How many of the next new designs are repeated at once."""
        self.due: float = _NEIGHBOURS
        """The evaluation at which to look again."""
        self._recent: deque[Request] = deque(maxlen=_RECENT)
        self._records = np.zeros(store.goals.outputs + 1)
        self._repeats = np.zeros(store.goals.outputs + 1, dtype=np.int64)
        """Both are for each output, and last for failure."""
        self._routines = 0
        self.open()

    def open(self) -> None:
        if self._for_noise:
            self.opening = 1 if self._store.goals.noisy is False else self._store.evidence.needed

    def observe(self, request: Request) -> bool:
        """Note that a new design's result is in the store, and say whether to repeat it now."""
        self._recent.append(request)
        if not (self.opening and self._store.count(request.design)):
            return False
        self.opening -= 1
        return self._store.evidence.verdict is None

    def look(self, spent: int, horizon: int) -> Request | None:
        """A design that is worth repeating, if there is one."""
        store = self._store
        is_refuted = store.goals.noisy is False and store.evidence.verdict
        quiet = np.flatnonzero(~store.evidence.varies).tolist() if self._for_noise and not is_refuted else []
        self.due = spent + max(int(_WAIT_SHARE * spent), 1) if quiet or self._for_failure else math.inf
        worked = [each for each in self._recent if each.design in store.samples]
        if quiet and len(worked) > _NEIGHBOURS:
            values = store.as_matrix(store.samples[each.design][0] for each in worked)[:, quiet].clip(-1e100, 1e100)
            if found := self._outlier(worked, values, quiet) or self._routine(worked, values, spent, horizon):
                return found
        # A failure that is retried on another seed has shown already whether it is random.
        if self._for_failure and not store.retries and len(self._recent) > max(len(worked), _NEIGHBOURS):
            failed = np.array([[each.design not in store.samples] for each in self._recent], dtype=float)
            if found := self._outlier(list(self._recent), failed, [store.goals.outputs]):
                self._recent.remove(found)  # Or it would be chosen again while its repeat is running.
                return found
        return None

    def _outlier(self, designs: list[Request], values: Matrix, columns: list[int]) -> Request | None:
        slopes = _slopes(self._positions(designs), values)
        # Neither the gentlest slope nor the steepest counts, since one neighbour may have been struck too.
        own, usual = slopes[:, 1] * self._ran_once(designs)[:, None], np.median(slopes[:, -2], axis=0)
        few_values = np.array([len(np.unique(column)) <= _FEW_VALUES for column in values.T])
        bar = np.maximum(_OUTLYING * usual, _RECORD * self._records[columns])
        if self._store.goals.has_cheaper_forms:
            # The few full evaluations lie close together, so many would stand out. The rungs show what is random.
            varies = np.append(self._rungs[0].store.evidence.varies, False)[columns] if self._rungs else False
            bar = np.where(varies & (self._repeats[columns] < REPEATS_TO_RULE_OUT_NOISE - 1), 0, np.inf)
        outlying = own > np.where(few_values & (self._repeats[columns] < _REPEATS_OF_FEW_VALUES), 0, bar)
        if not outlying.any():
            return None
        row, column = np.unravel_index(np.where(outlying, own / (usual + 1e-100), -1).argmax(), own.shape)
        self._records[columns[column]] = max(own[row, column], self._records[columns[column]])
        self._repeats[columns[column]] += 1
        return designs[row]

    def _routine(self, designs: list[Request], values: Matrix, spent: int, horizon: int) -> Request | None:
        is_last_check = not (self._routines or self._store.noisy) and spent >= _LAST_CHECK * horizon
        if not (is_last_check or spent >= _FIRST_ROUTINE * 2**self._routines):
            return None
        self._routines = (spent // _FIRST_ROUTINE).bit_length() or 1
        misfit = _misfits(self._positions(designs), values).max(axis=1) * self._ran_once(designs)
        return designs[int(misfit.argmax())]

    def _ran_once(self, designs: list[Request]) -> Vector:
        numbers = [each.design for each in designs]
        return np.asarray((self._store.counts(numbers) == 1) & (self._store.lapses(numbers) == 0), dtype=float)

    def _positions(self, designs: list[Request]) -> Matrix:
        packed = b"".join(each.packed for each in designs)
        return self._space.encode(np.frombuffer(packed, dtype="<f8").reshape(len(designs), -1))


def _nearest(x: Matrix, count: int) -> tuple[Indices, Matrix]:
    """Each design's neighbours, and how far they are."""
    distance, nearest = KDTree(x).query(x, range(2, count + 2))
    return nearest, distance + 1e-6


def _slopes(x: Matrix, values: Matrix) -> Matrix:
    """By design, neighbour and output, with the gentlest first."""
    nearest, distance = _nearest(x, _NEIGHBOURS)
    return np.sort(np.abs(values[:, None] - values[nearest]) / distance[..., None], axis=1)


def _misfits(x: Matrix, values: Matrix) -> Matrix:
    """How far each value is from a plane through its neighbours', in sd of the output. A mere slope does not count."""
    nearest, distance = _nearest(x, min(x.shape[1] + _NEIGHBOURS, len(x) - 1, _MOST_NEIGHBOURS))
    weights = 1 / (distance + distance.mean(axis=1, keepdims=True))
    terms = np.concatenate([np.ones((*nearest.shape, 1)), x[nearest] - x[:, None]], axis=2)
    shares = np.linalg.pinv(terms * weights[..., None], 1e-3)[:, 0] * weights
    misses = np.abs(np.einsum("ij,ijk->ik", shares, values[nearest]) - values)
    return np.asarray(misses / np.sqrt(1 + (shares**2).sum(axis=1, keepdims=True)) / (values.std(axis=0) + 1e-100))
