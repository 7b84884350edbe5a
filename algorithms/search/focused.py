"""A search that spends itself on a part of the front.

To an algorithm, a design outside the focus breaks a constraint, though less than any real one does. For one with a
model, that gives way until some of the front meets it. Others keep the violations that they were told, so for them it
is fixed. The rest of the front is still known, and a few finalists come from it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from frontrace.algorithms.pareto import least_crowded, representatives
from frontrace.algorithms.population import Population
from frontrace.algorithms.samples.confirmation import LARGEST_FRONT
from frontrace.algorithms.samples.soft_limit import SoftLimit
from frontrace.algorithms.search.search import Search
from frontrace.problems.focus import Focus

_OTHER_FINALISTS = 0.2
"""The share of the finalists that come from outside the focus."""
_GROWTH = 1.02
"""By how much the samples grow between two looks at the whole front."""


class FocusedSearch(Search):
    """A `Search` with a focus."""

    def __init__(self, focus: Focus, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.store.soft_limit = self._limit = SoftLimit(focus)
        self._reported, self._next_look = 0, 0.0

    def front(self) -> Population:
        with self._unfocused():
            whole = self._algorithm.front() if self._has_model else self._policy.refresh(self._remembered)
        focused = self._algorithm.front()
        return self._allowed((whole + focused[focused.violation == 0]).unique())

    def reassess(self, designs: Population) -> Population:
        with self._unfocused():
            return super().reassess(designs)

    def _start_algorithm(self) -> None:
        super()._start_algorithm()
        self._remembered = self._context.nobody()

    def _finalists(self, count: int) -> Population:
        with self._unfocused():
            others = self._allowed(self._algorithm.finalists(count) if self._has_model else self._remembered)
        others, places = others[self._limit.excess(others.f) > 0], round(_OTHER_FINALISTS * count)
        others = others[representatives(others.f, places)] if places else others[:0]
        inside = self._allowed(self._algorithm.finalists(count - len(others))).unique()
        return self._with_forecasts((inside[representatives(inside.f, count - len(others))] + others).unique())

    def _report(self) -> Population | None:
        arrived = super()._report()
        self._reported += len(arrived or ())
        if arrived and not self._has_model:
            with self._unfocused():
                known = self._policy.refresh(arrived) + self._policy.refresh(self._remembered)
            known = self._allowed(known).unique().nondominated()
            self._remembered = known[least_crowded(known.f, LARGEST_FRONT)]
        elif arrived and self._reported >= self._next_look:
            self._next_look = _GROWTH * self._reported
            with self._unfocused():
                whole = self._algorithm.front()
            if (whole.violation == 0).any():
                self._limit.follow(whole.f[whole.violation == 0])
        return arrived

    @contextmanager
    def _unfocused(self) -> Iterator[None]:
        self.store.soft_limit = None
        try:
            yield
        finally:
            self.store.soft_limit = self._limit
