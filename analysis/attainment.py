"""What repeated runs attain, and where one algorithm's runs attain more than another's."""

from collections.abc import Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import mannwhitneyu

from frontrace.analysis.indicators import points, scaled
from frontrace.common.arrays import Matrix
from frontrace.common.errors import SettingsError


def attainment_surface(fronts: Sequence[ArrayLike], share: float = 0.5) -> Matrix:
    """The corners of the region that at least this share of the runs dominate, for two or three objectives.

    A share of 0 gives the best surface (any run), 0.5 the median, and 1 the worst (every run).
    """
    runs = _runs(fronts, allowed=(2, 3))
    if not 0 <= share <= 1:
        raise SettingsError(f"share should be from 0 to 1, got {share}")
    needed, found = max(int(np.ceil(share * len(runs) - 1e-9)), 1), [run for run in runs if len(run)]
    if needed > len(found):
        return runs[0][:0]
    labels = np.repeat(np.arange(len(found)), [len(run) for run in found])
    corners = moocore.eaf(np.vstack(found), labels, percentiles=[100 * (needed - 0.5) / len(found)])[:, :-1]
    return np.asarray(corners[np.argsort(corners[:, 0], kind="stable")])


def knowles_corne(
    first: Sequence[ArrayLike], second: Sequence[ArrayLike], *, rays: int = 500, alpha: float = 0.05
) -> tuple[float, float]:
    """The percentages of rays on which the first's runs, and the second's, are significantly nearer.

    The two objectives are scaled over all runs, and the rays fan out evenly from the best corner. Each ray
    has a Mann-Whitney test, with no correction for their number.

    Knowles and Corne (2000), "Approximating the nondominated front using the Pareto archived evolution strategy".
    """
    runs = _runs([*first, *second], allowed=(2,))
    extent, angles = np.vstack(runs), (np.arange(rays) + 0.5) * np.pi / (2 * rays)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    # A ray meets a run's staircase where it first enters the quadrant that one of its rows dominates.
    reach = np.array(
        [(scaled(run, extent)[:, None] / directions).max(axis=2).min(axis=0, initial=np.inf) for run in runs]
    )
    test = mannwhitneyu(reach[: len(first)], reach[len(first) :])
    decided, nearer = test.pvalue < alpha, test.statistic < len(first) * len(second) / 2
    return float(100 * np.mean(decided & nearer)), float(100 * np.mean(decided & ~nearer))


def net_gain(fronts: Sequence[ArrayLike], baseline: Sequence[ArrayLike], *, rays: int = 500) -> float:
    """Bui, Abbass and Essam's NETgain: 0 if the baseline wins on every ray, 100 at parity, and at most 200."""
    won, lost = knowles_corne(fronts, baseline, rays=rays)
    return 100 - (lost - won)


def _runs(fronts: Sequence[ArrayLike], *, allowed: tuple[int, ...]) -> list[Matrix]:
    model = next((points(front) for front in fronts if np.size(front)), None)
    if model is None:
        raise SettingsError("needs at least one run with a front")
    if model.shape[1] not in allowed:
        raise SettingsError(f"needs {' or '.join(map(str, allowed))} objectives, got {model.shape[1]}")
    return [points(front, model) for front in fronts]
