"""From positions that break a rule to ones that break none.

The rules in text have a `Region` that knows their shape. A Python function can only be asked, so a position that it
refuses is moved towards an anchor: one of a store of valid positions. An anchor is also the last resort.
"""

import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from frontrace.common.arrays import Mask, Matrix
from frontrace.common.errors import SettingsError
from frontrace.problems.space.designs import Designs
from frontrace.problems.space.rules.given import label
from frontrace.problems.space.rules.program import conflict
from frontrace.problems.space.rules.region import Region, region_of

_ANCHORS, _BATCH, _USUAL_TRIES, _MOST_TRIES = 256, 1024, 8_192, 200_000
"""The search for anchors goes beyond the usual tries only while it has found none."""
_SOLVED = 16
"""How many anchors the solver is asked for when the local search for whole numbers finds none."""
_HALVINGS = 6
"""Of the way to an anchor: a position ends within a 64th of that way from where the rules begin to hold."""
_GROWTH_HALVINGS, _MIXING_MOVES, _MOVES_PER_DRAW = 16, 40, 4
_WHOLE_DIFFERENCES = 0.25
"""The share of steps that go a whole difference, which alone keeps an equality between whole numbers."""
_PROBES = 32
_LONGEST_NAME = 100
_DRAWS_PER_POSITION = 8
"""Drawing again is exactly even, on log scales and choices too, and so is tried first, but only this often."""
_PASSES = 3
"""Meeting the rules may change a variable that others are conditional on, and so the rules that apply."""

_Move = Callable[[Region, Matrix, np.random.Generator], Matrix]


class Repair:
    """Its results depend only on its arguments, so that a run can be replayed."""

    def __init__(self, designs: Designs) -> None:
        self._designs = designs
        self._regions: dict[bytes, Region | None] = {}
        self._columns = designs.linear.columns
        self._in_text = np.isin(np.arange(designs.dimensions), self._columns)
        self._is_conditional = bool(designs.conditions.conditional[self._columns].any())

    def nearest(self, x: Matrix) -> Matrix:
        """Valid positions near these, each of which breaks a rule."""
        rng = _generator(x)
        x = self._onto_comparisons(x, Region.nearest, rng)
        if (bad := ~self._allows(x)).any():
            x[bad] = self._from_anchors(x[bad], rng)
        return x

    def spread(self, x: Matrix) -> Matrix:
        """As many valid positions, drawn evenly."""
        rng = _generator(x)
        drawn = self._draw(len(x) * (_DRAWS_PER_POSITION if self._designs.predicates else 1), rng)[: len(x)]
        if missing := len(x) - len(drawn):
            anchors = self.anchors
            starts = anchors[rng.integers(len(anchors), size=missing)]
            drawn = np.vstack([drawn, self._mixed(starts, anchors, _MOVES_PER_DRAW, rng)])
        return drawn

    @cached_property
    def anchors(self) -> Matrix:
        """Valid positions, spread evenly. Raises SettingsError if there are none."""
        designs, rng = self._designs, np.random.default_rng(0)
        found, tries = self._draw(_ANCHORS, rng), _ANCHORS
        if not len(found) and len(designs.linear):
            found = self._by_the_solver(rng)
        while designs.predicates and len(found) < _ANCHORS and tries < (_USUAL_TRIES if len(found) else _MOST_TRIES):
            found, tries = np.vstack([found, self._draw(_BATCH, rng)]), tries + _BATCH
        if not len(found):
            refusing = dict.fromkeys(map(designs.broken_rule, designs.decode(self._candidates(_ANCHORS, rng))))
            raise SettingsError(
                f"rules: none of {tries:,} designs that were tried meets {_listed(list(filter(None, refusing)))}. "
                "If so few do, narrow the variables' ranges, or write the rule as linear text"
            )
        if len(found) >= _ANCHORS // 2:
            return found[:_ANCHORS]
        starts = found[np.arange(_ANCHORS) % len(found)]
        grown = self._approach(starts, self._candidates(_ANCHORS, rng), _GROWTH_HALVINGS, rng)
        for _ in range(_MIXING_MOVES):
            grown = self._mixed(grown, grown, 1, rng)
        return np.unique(np.vstack([found, grown]), axis=0)

    @cached_property
    def _restricted(self) -> Mask:
        """The variables that the rules seem to depend on: those whose change makes some anchor invalid."""
        designs, rng = self._designs, np.random.default_rng(0)
        restricted = self._in_text.copy()
        for column in np.flatnonzero(~restricted):
            x = rng.choice(self.anchors, _PROBES)
            x[:, column] = rng.random(_PROBES)
            restricted[column] = not self._allows(designs.on_grid(x)).all()
        return restricted

    def _from_anchors(self, x: Matrix, rng: np.random.Generator) -> Matrix:
        """Valid positions that differ from these, if possible, only in variables that the rules depend on."""
        anchors, restricted = self.anchors, self._restricted
        distance = anchors**2 @ restricted - 2 * (x * restricted) @ anchors.T
        nearest = anchors[distance.argmin(axis=1)]
        starts = self._designs.on_grid(np.where(restricted, nearest, x))
        starts = np.where(self._allows(starts)[:, None], starts, nearest)
        found = self._approach(starts, x, _HALVINGS, rng) if self._designs.predicates else starts.copy()
        # Otherwise the few anchors would be proposed again and again.
        if (stuck := (found == starts).all(axis=1)).any():
            found[stuck] = self._mixed(starts[stuck], anchors * restricted, _MOVES_PER_DRAW, rng)
        return found

    def _by_the_solver(self, rng: np.random.Generator) -> Matrix:
        designs = self._designs
        x = self._onto_comparisons(self._random(_SOLVED, rng), Region.solved, rng)
        if not designs.meets_comparisons(designs.decode(x)).any():
            rules = designs.linear.given(designs.active(x)[0, self._columns])
            if region_of(rules):
                raise SettingsError(
                    f"rules: no design was found that meets {_listed(list(map(label, rules.rules)))}. The solver "
                    "could neither find one nor show that there is none: use fewer equalities between whole numbers"
                )
            names = list(map(label, conflict(rules)))
            how = "cannot be met together" if len(names) > 1 else "cannot be met"
            raise SettingsError(f"rules: {_listed(names)} {how} by any values that the variables can take")
        return x[self._allows(x)]

    def _allows(self, x: Matrix) -> Mask:
        return self._designs.allows(self._designs.decode(x))

    def _random(self, count: int, rng: np.random.Generator) -> Matrix:
        return self._designs.on_grid(rng.random((count, self._designs.dimensions)))

    def _draw(self, tries: int, rng: np.random.Generator) -> Matrix:
        x = self._candidates(tries, rng)
        return x[self._allows(x)]

    def _candidates(self, count: int, rng: np.random.Generator) -> Matrix:
        """Even draws, most or all of which meet the rules in text."""
        designs, x = self._designs, self._random(count, rng)
        if (designs.scales.log[self._columns].any() or designs.linear.choices) and not designs.linear.equal.any():
            more = self._random(count * _DRAWS_PER_POSITION, rng)
            x = np.vstack([more[designs.meets_comparisons(designs.decode(more))], x])[:count]
        return self._onto_comparisons(x, Region.sample, rng)

    def _onto_comparisons(self, x: Matrix, move: _Move, rng: np.random.Generator) -> Matrix:
        designs, linear, columns, x = self._designs, self._designs.linear, self._columns, x.copy()
        for _ in range(_PASSES if self._is_conditional else int(len(linear) > 0)):
            coded = designs.decode(x)
            broken, active = ~designs.meets_comparisons(coded), designs.conditions.active(coded)[:, columns]
            while broken.any():
                pattern = active[broken.argmax()]
                alike = broken & (active == pattern).all(axis=1)  # The same rules apply to these.
                broken &= ~alike
                if region := self._region(pattern):
                    moved = coded[alike]
                    moved[:, columns] = linear.codes(move(region, linear.values(moved), rng))
                    x[alike] = designs.on_grid(np.where(self._in_text, designs.encode(moved), x[alike]))
        return x

    def _region(self, active: Mask) -> Region | None:
        """None if the rules cannot be met while just these variables are active."""
        key = active.tobytes()
        if key not in self._regions:
            self._regions[key] = region_of(self._designs.linear.given(active))
        return self._regions[key]

    def _approach(self, valid: Matrix, target: Matrix, halvings: int, rng: np.random.Generator) -> Matrix:
        """Go from valid positions as far towards others as the rules allow, by bisection."""
        best, reached = valid.copy(), np.zeros((len(valid), 1))
        for halving in range(1, halvings + 1):
            share = reached + 0.5**halving
            x = self._onto_comparisons(self._designs.on_grid(valid + share * (target - valid)), Region.nearest, rng)
            allowed = self._allows(x)
            best[allowed], reached[allowed] = x[allowed], share[allowed]
        return best

    def _mixed(self, x: Matrix, others: Matrix, moves: int, rng: np.random.Generator) -> Matrix:
        """Metropolis steps along the differences of other valid positions, which tend to an even spread.

        Ter Braak (2006), "A Markov chain Monte Carlo version of the genetic algorithm Differential Evolution".
        """
        for _ in range(moves):
            first, second = others[rng.integers(len(others), size=(2, len(x)))]
            moved = x + np.minimum(rng.random((len(x), 1)) / (1 - _WHOLE_DIFFERENCES), 1) * (first - second)
            inside = ((moved >= 0) & (moved <= 1)).all(axis=1)
            moved = self._designs.on_grid(moved)
            x = np.where((inside & self._allows(moved))[:, None], moved, x)
        return x


def _generator(x: Matrix) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(x.tobytes()))


def _listed(names: list[str]) -> str:
    names = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}...'" for name in dict.fromkeys(names)]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
