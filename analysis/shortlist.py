"""The few designs of a front that differ in ways that matter. All objectives here are minimised."""

import moocore
import numpy as np

from frontrace.algorithms.pareto import dominates, evenly_spaced, normalised, spans
from frontrace.common.arrays import Indices, Mask, Matrix

_NEGLIGIBLE = 0.002
"""A difference of this share of the front's extent is none, even between exact values."""
_MUCH, _POOR_TRADE = 0.05, 5
"""A design pays much for nothing if it gives up this share of the extent, and this many times what it seems to gain,
for a gain that its intervals do not show."""
_MOST_CANDIDATES = 400
"""Bounds the cost, which grows with their square."""


def shortlisted(f: Matrix, low: Matrix, high: Matrix, suggested: int, preferred: Mask, size: int) -> Indices:
    """At most `size` rows, in their order. Those that are `preferred` get most of the places."""
    apart = ~dominates(f, 0, f[suggested], 0)  # Outside a focus, a design may beat the suggestion.
    rows = np.flatnonzero(apart)[moocore.is_nondominated(f[apart])]
    rows = rows[(f[rows] != f[suggested]).any(axis=1)]
    rows = np.append(suggested, rows[evenly_spaced(normalised(f)[rows], _MOST_CANDIDATES)])
    rows = rows[_worthwhile(f[rows], low[rows], high[rows])]
    first, rest = rows[preferred[rows]], rows[~preferred[rows]]
    chosen = first[_covering(f[first], 1, size - min(len(rest), size // 5))]
    rows = np.append(chosen, rest)
    return np.sort(rows[_covering(f[rows], len(chosen), size)])


def _worthwhile(f: Matrix, low: Matrix, high: Matrix) -> Indices:
    """The first row, and those for which no better compromise can stand in.

    Only a row that stays can stand in for another, or a chain of small steps would swallow the whole front.
    """
    position, low, high = normalised(f), np.fmin(low, f), np.fmax(high, f)
    negligible, kept = _NEGLIGIBLE * spans(f), [0]
    for row in 1 + np.argsort(position[1:].sum(axis=1), kind="stable"):
        no_gain_shown = (low[kept] - high[row] <= negligible).all(axis=1)
        gaps = position[row] - position[kept]
        pays_much = gaps.max(axis=1) >= np.maximum(_MUCH, -_POOR_TRADE * gaps.min(axis=1))
        is_twin = (np.abs(f[kept] - f[row]) <= np.maximum(negligible, (high[row] - low[row]) / 4)).all(axis=1)
        if not (is_twin | (no_gain_shown & pays_much)).any():
            kept.append(row)
    return np.array(kept)


def _covering(f: Matrix, fixed: int, size: int) -> Indices:
    """The first `fixed` rows, and those with which they fall least short of all the rows, as IGD+ measures that.

    Each objective's best comes next, if those leave at least half of the places.
    """
    if len(f) <= size:
        return np.arange(len(f))
    position = normalised(f)
    shortfall = (np.maximum(position[:, None] - position, 0) ** 2).sum(axis=2)
    chosen = list(dict.fromkeys([*range(fixed), *position.argmin(axis=0).tolist()]))
    if len(chosen) > size or 2 * f.shape[1] > size + 1:
        chosen = chosen[:fixed]

    def best_with(others: list[int]) -> int:
        left = np.minimum(shortfall[others].min(axis=0), shortfall).sum(axis=1)
        left[others] = np.inf
        return int(left.argmin())

    fixed = len(chosen)
    while len(chosen) < size:
        chosen.append(best_with(chosen))
    # Adding one at a time halves some gaps and not others, so each is chosen again until none moves.
    before: list[int] = []
    while chosen != before:
        before = chosen.copy()
        for place in range(fixed, size):
            chosen[place] = best_with(chosen[:place] + chosen[place + 1 :])
    return np.array(chosen)
