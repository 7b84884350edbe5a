"""A number as text, with as many digits as are of use."""

import math


def cell(value: object, digits: int = 4) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return str(value)


def digits_for(low: float, high: float) -> int:
    """The significant digits that tell apart the values in a range, which for 1000.1 to 1000.2 are many."""
    if not high > low:
        return 4
    return min(max(3 + math.floor(math.log10(max(abs(low), abs(high)) / (high - low))), 4), 15)


def round_up(count: float) -> int:
    """A rough count, to two significant digits."""
    step = 10 ** max(math.floor(math.log10(max(count, 1))) - 1, 0)
    return int(math.ceil(round(count / step, 6)) * step)
