"""Numbers such as 1e10 or -9999, which a simulator returns to say that it failed."""

import re
from collections.abc import Iterable

import numpy as np

from frontrace.common.arrays import Vector

_FAR, _FEWEST_ORDINARY = 1000, 4
"""A sentinel lies this many times the ordinary values' size or spread from them, and there must be a few of those."""
_ROUND = re.compile(r"-?(\d\.0+|9\.9{2,}0*|1\.79769313|3\.40282347)e\+\d+")
"""One digit, a row of nines, or the largest float."""


def sentinels(values: Vector, bounds: Iterable[float] = (-np.inf, np.inf)) -> Vector:
    """The round numbers among an output's values that lie far beyond all the others.

    A rare large event adds to the ordinary value, and so is not round. Where it is all that ever happens, as with
    a fixed loss or none, there are too few ordinary values to judge by. A value that a declared bound allows is real.
    """
    distinct, (low, high) = np.unique(values), bounds
    allowed = np.where(distinct > 0, (distinct <= high) & (high < np.inf), (distinct >= low) & (low > -np.inf))
    large = distinct[(np.abs(distinct) >= _FAR - 1) & ~allowed]
    suspects = large[(np.abs(large) >= 1e38) | (large == large.round())]
    suspects = np.array([value for value in suspects.tolist() if _ROUND.fullmatch(f"{value:.8e}")])
    ordinary = np.setdiff1d(distinct, suspects) if len(suspects) else distinct
    if not len(suspects) or len(ordinary) < _FEWEST_ORDINARY:
        return suspects[:0]
    typical, largest = np.median(np.abs(ordinary)), np.abs(ordinary).max()
    return np.asarray(suspects[np.abs(suspects) > max(_FAR * typical, 10 * largest)])
