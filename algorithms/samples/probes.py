"""The repeats that look for noise, for as long as some output has shown none.

Three repeats would miss an event that strikes one run in twenty. But a run that it has struck stands out from its
neighbours, and repeating that design gives another value at once.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from frontrace.algorithms.samples.noise_evidence import REPEATS_TO_RULE_OUT_NOISE
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Matrix
from frontrace.common.records import Outputs, Request
from frontrace.problems.space.space import Space

_RECENT, _NEIGHBOURS = 150, 5
"""Each of the latest designs is compared with its nearest."""
_FIRST_LOOK, _SHORTEST_WAIT, _WAIT_SHARE = 9, 4, 0.08
"""Looking costs no evaluation, only time, so it becomes rarer as the run grows."""
_EARLY = 24
"""Until so many evaluations it looks after each, since the run may soon end. A design that was struck is then a
neighbour of most others, so the usual slope is that to the middle neighbour, not the steepest."""
_OUTLYING, _RECORD = 4, 2
"""A design is repeated if the slopes to its neighbours are so many times the usual steepest, and so many times
those of the last design that was. So a function with a real cliff costs only a few repeats."""
_FEW_VALUES, _REPEATS_OF_FEW_VALUES = 3, 5
"""An output such as 0 or 1 agrees with itself by chance, so it takes more repeats."""
_FIRST_ROUTINE = 64
"""From here on, whenever the evaluations have doubled, a design is repeated though none stands out: in turn the
one that its neighbours predict worst, and one of the front, since noise may lie only where the search has gone."""
_LAST_CHECK, _EARLIEST_LAST_CHECK = 0.8, 16
"""A short run that has shown no noise has the first of those repeats by this share of its budget."""
_SPARE_NEIGHBOURS, _MOST_NEIGHBOURS = 4, 20
"""A plane is fitted to so many more neighbours than there are variables, up to a limit that bounds the cost."""


class NoiseProbes:
    """Chooses the designs to repeat."""

    def __init__(self, store: SampleStore, space: Space, *, enabled: bool) -> None:
        self._store, self._space = store, space
        self.opening = 0 if not enabled else 1 if store.goals.noisy is False else REPEATS_TO_RULE_OUT_NOISE
        """How many of the next new designs are repeated at once."""
        self.due = _FIRST_LOOK if enabled else math.inf
        """The evaluation at which to look again."""
        self._recent: deque[tuple[Request, Outputs]] = deque(maxlen=_RECENT)
        self._cleared = np.zeros(store.goals.outputs)
        self._repeats_of_few_values = self._routines = 0

    def observe(self, request: Request, outputs: Outputs) -> bool:
        """Take a new design's result, and say whether to repeat it now."""
        self._recent.append((request, outputs))
        if not self.opening:
            return False
        self.opening -= 1
        return self._store.evidence.verdict is None

    def look(self, spent: int, horizon: int, of_the_front: Callable[[], Request | None]) -> Request | None:
        """A request for a design that is worth repeating, if there is one."""
        store = self._store
        quiet = np.flatnonzero(~store.evidence.varies)
        settled = not len(quiet) or (store.goals.noisy is False and store.evidence.verdict)
        wait, usual_rank = (1, _NEIGHBOURS // 2) if spent < _EARLY else (_SHORTEST_WAIT, -1)
        self.due = math.inf if settled else spent + max(wait, int(_WAIT_SHARE * spent))
        once = np.array([store.count(request.design) == 1 for request, _ in self._recent])
        if settled or len(once) <= _NEIGHBOURS or not once.any():
            return None
        values = np.array([outputs for _, outputs in self._recent])[:, quiet].clip(-1e100, 1e100)
        packed = b"".join(request.packed for request, _ in self._recent)
        x = self._space.encode(np.frombuffer(packed, dtype="<f8").reshape(len(values), -1))
        slopes = _slopes(x, values)
        # The second gentlest, since one neighbour may have been struck too.
        own, usual = slopes[:, 1] * once[:, None], np.median(slopes[:, usual_rank], axis=0)
        outlying = own > np.maximum(_OUTLYING * usual, _RECORD * self._cleared[quiet])
        few_values = np.array([len(np.unique(column)) <= _FEW_VALUES for column in values.T]) & (own > 0)
        if few_values.any() and self._repeats_of_few_values < _REPEATS_OF_FEW_VALUES:
            outlying, self._repeats_of_few_values = few_values, self._repeats_of_few_values + 1
        elif not outlying.any():
            last_check = not (self._routines or store.noisy) and spent >= max(
                _LAST_CHECK * horizon, _EARLIEST_LAST_CHECK
            )
            if spent < _FIRST_ROUTINE * 2**self._routines and not last_check:
                return None
            self._routines = (spent // _FIRST_ROUTINE).bit_length() or 1
            if self._routines % 2 == 0:
                return of_the_front()
            return self._recent[int(np.where(once, _misfits(x, values).max(axis=1), -1).argmax())][0]
        row, column = np.unravel_index(np.where(outlying, own / (usual + 1e-100), -1).argmax(), own.shape)
        self._cleared[quiet[column]] = max(own[row, column], self._cleared[quiet[column]])
        return self._recent[row][0]


def _nearest(x: Matrix, count: int) -> tuple[Indices, Matrix]:
    """Each design's neighbours, and how far they are."""
    squares = (x**2).sum(axis=1)
    distance = np.sqrt(np.abs(squares[:, None] + squares - 2 * x @ x.T)) + 1e-6
    np.fill_diagonal(distance, np.inf)
    nearest = np.argpartition(distance, count - 1, axis=1)[:, :count]
    return nearest, np.take_along_axis(distance, nearest, axis=1)


def _slopes(x: Matrix, values: Matrix) -> Matrix:
    """By design, neighbour and output, with the gentlest first."""
    nearest, distance = _nearest(x, _NEIGHBOURS)
    return np.sort(np.abs(values[:, None] - values[nearest]) / distance[..., None], axis=1)


def _misfits(x: Matrix, values: Matrix) -> Matrix:
    """How far each value is from a plane through its neighbours', in sd of the output. A mere slope does not count."""
    nearest, distance = _nearest(x, min(x.shape[1] + _SPARE_NEIGHBOURS, len(x) - 1, _MOST_NEIGHBOURS))
    weights = 1 / (distance + distance.mean(axis=1, keepdims=True))
    terms = np.concatenate([np.ones((*nearest.shape, 1)), x[nearest] - x[:, None]], axis=2)
    shares = np.linalg.pinv(terms * weights[..., None], 1e-3)[:, 0] * weights
    misses = np.abs(np.einsum("ij,ijk->ik", shares, values[nearest]) - values)
    return np.asarray(misses / np.sqrt(1 + (shares**2).sum(axis=1, keepdims=True)) / (values.std(axis=0) + 1e-100))
