"""A seed for every sample, from the run's seed, the design and the replicate."""

import hashlib

_SEEDS = 2**31
"""Any language's generator takes a positive 32-bit integer."""


class Seeds:
    """Draws a run's seeds, none of them twice unless it is meant to be shared."""

    def __init__(self, run_seed: int) -> None:
        self._run_seed = run_seed
        self._replicates: dict[int, int] = {}
        self._used: set[int] = set()

    def draw(self, design: int) -> int:
        """The seed of the design's next replicate."""
        replicate = self._replicates.get(design, 0)
        self._replicates[design] = replicate + 1
        seed = _mix(self._run_seed, design, replicate)
        while seed in self._used:  # Among 100,000 seeds of 31 bits, a collision is likely.
            seed = _mix(seed, design, replicate)
        self._used.add(seed)
        return seed

    def common(self, stream: int) -> int:
        """The seed that every sample of this stream shares."""
        self._used.add(seed := _mix(self._run_seed, -2, stream))
        return seed

    def reserve(self, design: int, seed: int) -> None:
        """Note a seed that an earlier part of the run used."""
        self._replicates[design] = self._replicates.get(design, 0) + 1
        self._used.add(seed)


def retry_seed(seed: int, attempts: int) -> int:
    """Another seed for a sample that raised, which it would only do again with the same one."""
    return _mix(seed, -1, attempts)


def _mix(a: int, b: int, c: int) -> int:
    digest = hashlib.blake2b(b"%d %d %d" % (a, b, c), digest_size=8).digest()
    return 1 + int.from_bytes(digest) % (_SEEDS - 1)
