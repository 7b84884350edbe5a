"""The latest sweeps that have run in all scenarios, and the model that is fitted to them."""

from collections import deque
from itertools import chain

import numpy as np

from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.scenarios import Profile, ScenarioModel
from frontrace.algorithms.samples.screening import Screen
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Matrix, Vector
from frontrace.common.records import Outputs, Request
from frontrace.problems.outputs.goals import Goals
from frontrace.problems.space.space import Space

_FEWEST, _MOST = 5, 150
"""The sweeps that the model needs, and the latest that it is fitted to."""
_GROWTH = 0.1
"""It is fitted again when this share of them is new."""


class CompleteSweeps:
    """Says what to expect of a design's scenarios."""

    def __init__(self, goals: Goals, space: Space) -> None:
        self._goals, self._space, self._encoding = goals, space, Encoding(space)
        self._screen = Screen(goals.bounds, goals.markers)
        self._sweeps: deque[tuple[Vector, Matrix]] = deque(maxlen=_MOST)
        self._unfitted = 0
        self.model: ScenarioModel | None = None

    def add(self, request: Request, outputs: Matrix) -> None:
        self._sweeps.append((self._point(request), outputs))
        self._unfitted += 1

    def is_marked(self, outputs: Outputs) -> bool:
        """Whether one scenario's outputs hold a marker of failure, which a worst or a mean could hide."""
        self._screen.learn(outputs, lambda: chain.from_iterable(each.tolist() for _, each in self._sweeps))
        return self._screen.marks(outputs)

    def refit(self) -> bool:
        """Fit the model if that is due, and say whether it was."""
        if len(self._sweeps) < _FEWEST or self._unfitted < _GROWTH * len(self._sweeps):
            return False
        self.model, self._unfitted = ScenarioModel(*map(np.array, zip(*self._sweeps, strict=True))), 0
        return True

    def profile(self, request: Request, store: SampleStore) -> Profile | None:
        if not self.model:
            return None
        noisy, rng = store.evidence.varies & bool(store.noisy), np.random.default_rng([request.design, request.sweep])
        return self.model.profile(self._goals, self._point(request), noisy, rng)

    def _point(self, request: Request) -> Vector:
        position = self._space.encode(np.frombuffer(request.packed, dtype="<f8")[None])
        return np.asarray(self._encoding(position)[0])
