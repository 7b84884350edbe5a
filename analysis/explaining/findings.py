"""What needs no model, in words: the bounds that the front presses on, and the regions where evaluations fail."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import hypergeom

from frontrace.analysis.result_data import ResultData
from frontrace.common.arrays import Mask, Matrix
from frontrace.problems.definition import Definition
from frontrace.problems.space.layout import Layout

_AT_A_BOUND, _NOTABLE_SHARE = 0.01, 1 / 3
"""Within this share of its range a continuous variable is at a bound, which matters for this share of the front."""
_MOST_ROWS, _MOST_CUTS, _MOST_REGIONS = 5000, 2, 3
_BY_CHANCE = 0.01
"""How often failures that strike at random may be said to have a region."""


def at_bounds(result: ResultData) -> list[str]:
    coded = result.estimates.coded[result.estimates.feasible]
    space, found = result.definition.space(), []
    unit, active = space.encode(coded), space.conditions.active(coded)
    ends = space.scales.decode(np.outer([0.0, 1.0], np.ones(space.dimensions)))
    for column, (name, kind) in zip(space.layout.first, space.variables.items(), strict=True):
        if not kind.is_quantity or space.levels[column] in (1, 2) or not len(coded):
            continue
        for side, word in enumerate(("lower", "upper")):
            near = np.abs(unit[:, column] - side) <= _AT_A_BOUND
            there = active[:, column] & (near | (coded[:, column] == ends[side, column]))
            if there.mean() >= _NOTABLE_SHARE:
                bound = f"{ends[side, column]:.15g} {result.definition.unit(name)}".rstrip()
                found.append(
                    (there.mean(), f"{name} is at its {word} bound ({bound}) in {there.sum()} of {len(there)} designs.")
                )
    return [words for _, words in sorted(found, key=lambda each: -each[0])]


def failing_regions(result: ResultData) -> list[str]:
    """Boxes of one or two variables, each peeled from what the earlier ones leave."""
    log, rng = result.log, np.random.default_rng(0)
    # A design's repeats would count one piece of luck many times.
    rows = rng.permutation(np.unique(log.design, return_index=True)[1])[:_MOST_ROWS]
    coded, failed = log.read_coded(rows), np.isin(rows, list(log.failures))
    coded = np.where(result.definition.space().conditions.active(coded), coded, np.nan)
    left, regions = np.ones(len(rows), dtype=bool), list[str]()
    while len(regions) < _MOST_REGIONS:
        inside, words = left.copy(), list[str]()
        while len(words) < _MOST_CUTS and (cut := _best_cut(result.definition, coded[inside], failed[inside])):
            inside[inside] = cut[0]
            words.append(cut[1])
        if not words:
            break
        regions.append(f"With {' and '.join(words)}, {failed[inside].sum():,} of {inside.sum():,} designs failed.")
        left &= ~inside
    if regions:
        return [*regions, f"Elsewhere, {failed[left].sum():,} of {left.sum():,} did."]
    if failed.any() and not failed.all():
        return ["No range of any variable has clearly more failures than the rest."]
    return []


def _best_cut(definition: Definition, coded: Matrix, failed: Mask) -> tuple[Mask, str] | None:
    """The side of a cut with the greatest excess of failures, if Fisher's test allows for all those tried."""
    best: tuple[float, Mask, str] | None = None
    tried = 0
    for side, words in _cuts(definition, coded, failed) if 0 < failed.sum() < len(failed) else ():
        tried, size = tried + 1, int(side.sum())
        score = (failed[side].sum() - size * failed.mean()) / np.sqrt(max(size * (len(side) - size), 1))
        if best is None or score > best[0]:
            best = score, side, words
    if best and hypergeom.sf(failed[best[1]].sum() - 1, len(failed), failed.sum(), best[1].sum()) * tried < _BY_CHANCE:
        return best[1:]
    return None


def _cuts(definition: Definition, coded: Matrix, failed: Mask) -> Iterator[tuple[Mask, str]]:
    for name, codes in Layout(definition.variables).split(coded).items():
        yield from definition.variables[name].cases(name, codes, failed)
