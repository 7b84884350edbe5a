"""The rules in text as a mixed-integer program: whether they can be met, and if not, which of them conflict."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from frontrace.common.arrays import Mask, Vector
from frontrace.problems.space.rules.linear import LinearRules
from frontrace.problems.space.scales import as_fraction

_STRICT_GAP = 1e-5
"""As a share of the variables' ranges: what "<" asks beyond "<=". The solver would overlook much less."""
_STRICT_STEP = 1e-4
"""The same between choices, as a share of the least step."""
_TIGHTENINGS = 10
_MOST_NODES = 5000
"""Where the solver gives up. A limit in seconds would make a run depend on the machine."""
_INFEASIBLE = 2
_ROUNDING = 1e-12


class Program:
    """Its unknowns `z` count a discrete variable's steps, and go from 0 to 1 over a continuous one's possible values.
    A choice's step is the least gap between its options, and its `z` can only be one of `options`.

    Each row is scaled so that it changes by about 1 over the unknowns' ranges, or if they are all discrete, to whole
    numbers. So a solver's tolerance means the same in any units.
    """

    def __init__(self, rules: LinearRules) -> None:
        self.whole: Mask = rules.step > 0
        self.origin, high = _tightened(rules)
        self.unit: Vector = np.where(self.whole, rules.step, high - self.origin)
        self.top: Vector = np.where(self.whole, ((high - self.origin) / np.where(self.whole, rules.step, 1)).round(), 1)
        self.options: dict[int, Vector] = {}
        for k in rules.choices:
            numbers = _within(np.unique(rules.options[k]).astype(float), self.origin[k], high[k])
            self.origin[k], self.unit[k] = numbers[0], min(np.diff(numbers), default=abs(numbers[0]) or 1)
            self.options[k] = (numbers - numbers[0]) / self.unit[k]
            self.whole[k], self.top[k] = True, self.options[k][-1]
        self.equal = rules.equal
        self.rows = rules.weights * self.unit
        self.bounds = rules.bounds - rules.weights @ self.origin
        self.all_whole: Mask = np.count_nonzero(self.rows[:, ~self.whole], axis=1) == 0
        """The rows that no continuous variable has a part in."""
        rounding = _ROUNDING * (np.abs(rules.bounds) + np.abs(rules.weights) @ np.abs(self.origin))
        for k, row in enumerate(self.rows):
            if self.all_whole[k] and row[rules.choices].any():  # Options need have no common divisor.
                size = float(np.abs(row[row != 0]).min())
                self.bounds[k] = self.bounds[k] / size - _STRICT_STEP * rules.strict[k]
            elif self.all_whole[k]:
                size = _common_divisor(rules.weights[k, row != 0], rules.step[row != 0]) or 1.0
                bound, nearest = self.bounds[k] / size, round(self.bounds[k] / size)
                if abs(bound - nearest) <= rounding[k] / size:
                    bound = nearest - rules.strict[k]
                self.bounds[k] = bound if rules.equal[k] else math.floor(bound)
            else:
                size = float(np.linalg.norm(row * np.maximum(self.top, 1)))
                gap = _STRICT_GAP * np.linalg.norm(row[~self.whole]) * rules.strict[k]
                self.bounds[k] = (self.bounds[k] - gap) / size
            row /= size

    def solve(self, cost: Vector | None = None) -> tuple[Vector | None, bool]:
        """A solution if one was found, and whether it is certain that there is none."""
        count, chosen = len(self.top), list(self.options)
        rows, low, high = sparse.csr_array(self.rows), np.where(self.equal, self.bounds, -np.inf), self.bounds
        if chosen:  # Each option gets an unknown of 0 or 1. A choice's add up to 1, and pick its z.
            picks = sparse.block_diag([sparse.coo_array(each[None]) for each in self.options.values()])
            ones = sparse.block_diag([sparse.coo_array(np.ones((1, len(each)))) for each in self.options.values()])
            rows = sparse.block_array([[rows, None], [sparse.csr_array(-np.eye(count)[chosen]), picks], [None, ones]])
            low, high = (np.append(each, np.repeat([0, 1], len(chosen))) for each in (low, high))
        added = np.ones(rows.shape[1] - count)
        found = milp(
            np.append(np.zeros(count) if cost is None else cost, 0 * added),
            constraints=LinearConstraint(rows, low, high) if len(high) else None,
            integrality=np.append(self.whole & ~np.isin(np.arange(count), chosen), added),
            bounds=Bounds(0, np.append(self.top, added)),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 1.0},
        )
        return None if found.x is None else found.x[:count], found.status == _INFEASIBLE


def conflict(rules: LinearRules) -> list[str]:
    """Of rules that cannot all be met, some that cannot be met together and could without any one of them."""
    needed = list(dict.fromkeys(rules.rules))
    for rule in needed[::-1]:
        others = [each for each in needed if each != rule]
        if others and Program(rules.only(np.isin(rules.rules, others))).solve()[1]:
            needed = others
    return needed


def _tightened(rules: LinearRules) -> tuple[Vector, Vector]:
    """The variables' bounds, narrowed to what each row leaves when the other variables give way."""
    weights = np.vstack([rules.weights, -rules.weights[rules.equal]])
    bounds = np.append(rules.bounds, -rules.bounds[rules.equal])
    low, high, whole, step = rules.low, rules.high, rules.step > 0, np.where(rules.step > 0, rules.step, 1)
    for _ in range(_TIGHTENINGS):
        least = np.minimum(weights * low, weights * high)
        room = np.maximum(bounds - least.sum(axis=1), 0)
        # A step must not be lost to a rounding error.
        room = room[:, None] + whole * _ROUNDING * (np.abs(bounds) + np.abs(least).sum(axis=1))[:, None]
        reach = room / np.where(weights == 0, 1, np.abs(weights))
        reach = np.where(whole, np.floor(reach / step) * step, reach)
        new_high = np.minimum(high, low + np.where(weights > 0, reach, np.inf).min(axis=0, initial=np.inf))
        new_low = np.maximum(low, high - np.where(weights < 0, reach, np.inf).min(axis=0, initial=np.inf))
        low, high = np.minimum(new_low, new_high), new_high
    return low, high


def _within(numbers: Vector, low: float, high: float) -> Vector:
    """Those from `low` to `high` but for rounding, or else the nearest."""
    outside = np.maximum(np.maximum(low - numbers, numbers - high), 0)
    return np.asarray(numbers[outside <= outside.min() + _STRICT_GAP**2 * np.abs(numbers).max()])


def _common_divisor(weights: Vector, steps: Vector) -> float:
    """The least by which a weighted sum of stepped values can change."""
    changes = [as_fraction(weight) * as_fraction(step) for weight, step in zip(weights, steps, strict=True)]
    denominator = math.lcm(*(each.denominator for each in changes))
    divisor = Fraction(math.gcd(*(int(each * denominator) for each in changes)), denominator)
    return float(max(divisor, max(map(abs, changes), default=0) * Fraction(_STRICT_GAP) ** 2))
