"""When a worker's process has done enough, and is better replaced."""

import math
from dataclasses import dataclass

_LEAST_GROWTH = 256 * 2**20
"""A process leaks if it has doubled since its first call and gained this many bytes. Less is not worth a restart."""
_RISES, _RISE = 5, 1.01
"""It must also have passed its peak by this factor so many times, which loading a large table once does not."""


@dataclass(eq=False, slots=True)
class Process:
    """The wear on one process."""

    first_attempt: int = 0
    begun: int = 0
    """How many attempts it has been sent."""
    is_worn: bool = False
    _first_memory: int = 0
    _peak: int = 0
    _rises: int = 0

    def note_memory(self, resident: int) -> None:
        self._first_memory = self._first_memory or resident
        if resident > _RISE * self._peak:
            self._rises += bool(self._peak)
            self._peak = resident
        growth = resident - self._first_memory
        self.is_worn |= self._rises >= _RISES and growth > max(self._first_memory, _LEAST_GROWTH)

    def room(self, renew_after: int | None) -> float:
        """How many more attempts it may be sent."""
        return 0 if self.is_worn else (renew_after or math.inf) - self.begun
