"""The repeats that tell an option of a choice that fails at random from one that fails only in some region.

A failure that is retried on another seed shows which it is. Without retries, only repeating a design that worked does.
"""

from collections import Counter

import numpy as np

from frontrace.common.records import Request
from frontrace.problems.space.space import Space

_FEWEST_FAILURES, _LEAST_EXCESS = 3, 0.25
"""An option is suspect once so many of its designs have failed, and their share is this much above the others'."""
_REPEATS = 5
"""Of each suspect. They miss one that fails in half of its runs 3% of the time."""

_Option = tuple[int, int]
"""A choice, and the number of one of its options."""


class FailureProbes:
    """Chooses the designs to repeat."""

    def __init__(self, space: Space) -> None:
        self._choices = space.choices
        self._runs: Counter[_Option | None] = Counter()
        self._failures: Counter[_Option | None] = Counter()
        """Both are of new designs, by option, and under None for all."""
        self._repeats: Counter[_Option] = Counter()
        self._survivors: dict[_Option, Request] = {}

    def observe(self, request: Request, *, failed: bool) -> Request | None:
        """Take the result of a new design that ran once, and name a design to repeat, if any."""
        if not len(self._choices):
            return None
        options = list(enumerate(np.frombuffer(request.packed, dtype="<f8")[self._choices].astype(int).tolist()))
        self._runs.update([None, *options])
        if failed:
            self._failures.update([None, *options])
        else:
            self._survivors.update(dict.fromkeys(options, request))
        for option in options:
            if option in self._survivors and self._repeats[option] < _REPEATS and self._is_suspect(option):
                self._repeats[option] += 1
                return self._survivors[option]
        return None

    def _is_suspect(self, option: _Option) -> bool:
        failures, runs = self._failures[option], self._runs[option]
        of_others = (self._failures[None] - failures) / max(self._runs[None] - runs, 1)
        return failures >= _FEWEST_FAILURES and failures / runs >= of_others + _LEAST_EXCESS
