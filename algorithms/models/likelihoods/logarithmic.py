"""An exact output that is a product of the variables' effects, as a deflection or a stress is.

Its logarithm is then their sum, which a model learns from far fewer designs. Box and Cox (1964) give the test: fit a
parabola in each variable to y, and to log y times the geometric mean of y, and compare the residuals.

It pays where a cheaper rung's bias is a factor too. It has shown no gain with full evaluations alone.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frontrace.algorithms.models.calibration import ratio
from frontrace.algorithms.models.likelihoods.interface import Forecast, Likelihood, Output, Working
from frontrace.algorithms.models.likelihoods.warped import Warp, Warped
from frontrace.algorithms.models.samples import Samples
from frontrace.common.arrays import Vector

_MOST_RESIDUALS = 0.9
"""Of the logarithms, as a share of those of the values."""


@dataclass(frozen=True, eq=False)
class Logarithmic(Warped):
    """The warp is of the logarithms. A maximised output is negative, and so is its `sign`."""

    sign: float

    @classmethod
    def suiting(cls, output: Output, samples: Samples, before: Likelihood | None, forecast: Forecast) -> Self | None:
        sign = float(np.sign(samples.values[0]))
        if samples.noisy or not output.has_rungs or (sign * samples.values <= 0).any():
            return None
        if not (isinstance(output.like, cls) or _is_product(samples)):
            return None
        in_logs = replace(
            output,
            limit=None if output.limit is None else float(_logs(np.array(output.limit), sign)),
            worst_wanted=float(_logs(np.array(output.worst_wanted), sign)),
            expected=None if output.expected is None else _logs(output.expected, sign),
        )
        return cls(Warp.of(in_logs, _logs(samples.values, sign)), sign)

    def level(self, values: Vector) -> Vector:
        return self.warp(_logs(values, self.sign))

    def value(self, level: Vector) -> Vector:
        return np.asarray(self.sign * np.exp((self.sign * self.warp.inverse(level)).clip(-230, 230)))

    def calibration(self, guide: Vector, means: Vector) -> tuple[float, float]:
        return 0.0, ratio(guide, means) or 1.0

    def working(self, samples: Samples, forecast: Forecast) -> Working:
        return super().working(replace(samples, values=_logs(samples.values, self.sign)), forecast)


def _logs(values: Vector, sign: float) -> Vector:
    return np.asarray(sign * np.log((sign * values).clip(1e-100, 1e100)))


def _is_product(samples: Samples) -> bool:
    points, sizes = samples.points[samples.row], np.abs(samples.values)
    logs = np.log(sizes)
    # Few designs allow only a slope in each variable.
    terms = np.column_stack([np.ones(len(points)), points, points**2])
    terms = terms if len(points) > 2 * terms.shape[1] else terms[:, : points.shape[1] + 1]
    if len(points) < 1.5 * terms.shape[1]:
        return False
    both = np.column_stack([logs, sizes / np.exp(logs.mean())])
    of_logs, of_values = np.abs(both - terms @ np.linalg.lstsq(terms, both)[0]).mean(axis=0)
    return bool(of_logs < _MOST_RESIDUALS * of_values)
