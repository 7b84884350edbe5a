"""How far behind its final front a run was, as it went on.

The best so far of noisy samples improves for ever, by luck alone. So under noise each stretch of the run is
judged on its own samples, by a quantile that neither their number nor an outlier can move.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import mannwhitneyu

from frontrace.algorithms.samples.recorded import refuted_evaluations
from frontrace.analysis.result_data import ResultData
from frontrace.common.arrays import Indices, Matrix, Vector

_MOST_TARGETS = 40
"""The front's designs that the gap is measured to. Each costs a pass over all the evaluations."""
_POINTS = 150
"""The points of a noise-free curve: enough to look smooth in the report."""
_STRETCHES, _SHORTEST_STRETCH = 30, 12
"""A noisy run is cut into at most so many stretches, each with enough samples for its quantile to mean something."""
_BEST_SHARE = 0.1
"""The quantile of a stretch's gaps that stands for it. See `_typical_gap`."""
_FEWEST_POINTS = 9
"""The advice compares thirds of the curve, and needs three points in each."""
_GAIN_WORTH_HAVING = 0.01
"""A smaller share of the front's extent would hardly show in its plot."""
_LARGEST_UNCERTAINTY = 0.05
"""If noise could hide a larger gain than this, the advice does not say that the run has levelled off."""
_FALSE_ALARMS = 0.01
"""The test's significance level. It is strict, since a false "still improving" costs the user more simulations."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A run's progress: how far it was from its final front, against evaluations and time."""

    evaluations: Indices
    seconds: Vector
    gap: Vector
    """The mean shortfall from the final front's designs, as a share of its extent; NaN with nothing feasible."""
    noisy: bool

    @property
    def levels(self) -> list[tuple[int, int, float]]:
        """The two levels that the advice compares, each with the evaluations that it spans. The chart draws them."""
        late = np.flatnonzero(self.evaluations >= self.evaluations[-1] / 3)
        if len(self.gap) < _FEWEST_POINTS or np.isnan(self.gap[late[len(late) // 2 :]]).any():
            return []
        if self.noisy:
            parts = [part[len(part) // 2 :] for part in np.array_split(late, 2)]
        else:
            parts = [late[len(late) // 2 :][:1], late[-1:]]
        if np.isnan(self.gap[parts[0]]).all():
            return []
        spent = self.evaluations.tolist()
        return [(spent[part[0]], spent[part[-1]], float(np.nanmedian(self.gap[part]))) for part in parts]

    @property
    def advice(self) -> str:
        """Whether more budget would help, judged by the last third of the search."""
        gap = self.gap[self.evaluations >= self.evaluations[-1] / 3]
        if len(self.gap) < _FEWEST_POINTS or np.isnan(gap).all():
            return "The run is too short to tell whether more budget would help."
        if not self.levels:
            return "Feasible designs were still scarce late in the search, so more budget would probably help."
        (*_, before), (*_, after) = self.levels
        gain, uncertainty, sure = before - after, 0.0, True
        if self.noisy:
            middle, last = np.array_split(gap, 2)
            uncertainty = 2 * float(np.nanmedian(np.abs(np.diff(gap)))) / np.sqrt(len(gap) / 8)
            sure = mannwhitneyu(middle, last, alternative="greater", nan_policy="omit").pvalue < _FALSE_ALARMS
            # A curve that fell early in its last third, and has risen since, is not still improving.
            sure &= after <= np.median(last[: len(last) // 2]) and last[-1] < before
        notable = max(_GAIN_WORTH_HAVING, uncertainty)
        if sure and gain > notable:
            return (
                f"Still improving: the last third of the search gained {gain:.0%} of the front's extent, "
                "so more budget would probably help."
            )
        if not self.noisy:
            return "Levelled off: the last third of the search gained under 1% of the front's extent."
        if -gain > notable:
            return (
                f"No gain: the last third of the search tried designs that were {-gain:.0%} of the front's extent "
                "further from it. The better designs that came earlier are kept."
            )
        if uncertainty > _LARGEST_UNCERTAINTY or gain > notable:
            return "The samples vary too much to tell whether more budget would help."
        return "Levelled off: no gain in the last third of the search stands out from the noise."


def curve(result: ResultData) -> Curve | None:
    """None if there is no front, or nothing was searched."""
    log = result.log
    purpose = np.array(log.purpose)
    noisy = result.basis != "exact"
    # A resample is of a design that has done well already, and a confirmation is no part of the search.
    given = (purpose == "initial") & ~np.isin(log.evaluation, refuted_evaluations(result.definition, log))
    rows = np.flatnonzero(purpose == "search" if noisy else (purpose == "search") | given)
    stretches = min(len(rows) // _SHORTEST_STRETCH, _STRETCHES)
    if not result.definition.goals().centres.all():  # A single sample says nothing of an sd.
        return None
    if result.front.empty or not (purpose == "search").any() or (noisy and stretches < 2):
        return None
    points, targets = positions(result, rows)
    if noisy:
        ends = np.linspace(0, len(rows), stretches + 1).astype(int)[1:]
        gap = np.array([_typical_gap(part, targets) for part in np.split(points, ends[:-1])])
    else:
        first = int((purpose == "initial").sum())
        ends = np.unique(np.linspace(first + 1, len(rows), _POINTS).astype(int))
        gap = np.mean([np.fmin.accumulate((points - target).max(axis=1))[ends - 1] for target in targets], axis=0)
    last = rows[ends - 1]
    return Curve(np.ceil(log.spent[last].round(6)).astype(np.int64), np.maximum.accumulate(log.end)[last], gap, noisy)


def positions(result: ResultData, rows: Indices) -> tuple[Matrix, Matrix]:
    """Some rows' objectives, and designs spread over the front, all minimised and in units of its extent.

    A row that failed or broke a constraint or a rule is NaN.
    """
    goals, estimates = result.definition.goals(), result.estimates
    signed = result.log.outputs[rows] * goals.signs
    feasible = (goals.violation(signed) == 0) & ~np.isin(result.log.design[rows], result.log.ruled_out)
    points = np.where(feasible[:, None], signed[:, : goals.objectives], np.nan)
    front = (estimates.value[estimates.feasible] * goals.signs)[:, : goals.objectives]
    extent = np.ptp(front, axis=0)
    if not extent.all() and np.isfinite(points).any():  # One design has no extent, so that of the evaluations is used.
        extent = np.where(extent > 0, extent, np.ptp(np.nanquantile(points, [0.05, 0.95], axis=0), axis=0))
    extent = np.where(extent > 0, extent, 1)
    if result.focus:  # A search is judged by what it was asked for.
        distance = result.focus.distance(front)
        front = front[distance == distance.min()]
    spread = np.unique(np.linspace(0, len(front) - 1, _MOST_TARGETS).astype(int))
    return points / extent, front[np.argsort(front[:, 0])[spread]] / extent


def _typical_gap(points: Matrix, targets: Matrix) -> float:
    points = points[np.isfinite(points[:, 0])]
    if len(points) < 3:
        return np.nan
    # With several objectives the samples spread along the front, and only a few can be near each target.
    share = _BEST_SHARE if targets.shape[1] > 1 else 0.5
    return float(np.quantile((points[:, None] - targets).max(axis=2), share, axis=0).mean())
