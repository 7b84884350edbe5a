"""The number of each reported design: the one that it has among the evaluations."""

import numpy as np

from frontrace.common.arrays import Indices
from frontrace.common.records import Estimates, Log

_BLOCK = 2000


def design_numbers(log: Log, estimates: Estimates) -> Indices:
    """A table's proposal that is none of its rows gets a number after theirs."""
    wanted = [row.tobytes() for row in estimates.coded.astype("<f8")]
    found = dict.fromkeys(wanted, -1)
    # A long run's designs may be on the disk, so the likeliest rows are read first, and a block at a time.
    likely = np.isin(log.outputs[:, 0], estimates.value[:, 0]) | (np.array(log.purpose, dtype=object) == "confirm")
    rows = np.argsort(~likely[::-1], kind="stable")
    rows = len(log) - 1 - rows
    for start in range(0, len(rows), _BLOCK):
        if min(found.values(), default=0) >= 0:
            break
        block = rows[start : start + _BLOCK]
        for coded, design in zip(log.read_coded(block).astype("<f8"), log.design[block].tolist(), strict=True):
            if coded.tobytes() in found:
                found[coded.tobytes()] = design
    numbers = np.array([found[each] for each in wanted], dtype=np.int64)
    numbers[numbers < 0] = log.design.max(initial=-1) + 1 + np.arange(np.sum(numbers < 0))
    return numbers
