"""The model of one output's statistic, from the kriging that tables use."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from frontrace.algorithms.models.encoding import TableEncoding
from frontrace.algorithms.models.interface import Z95
from frontrace.algorithms.models.kernels import Kernel
from frontrace.analysis.explaining.model_choice import checked_model, left_out
from frontrace.common.arrays import Matrix, Vector, magnitude
from frontrace.common.estimates import ModelCheck
from frontrace.problems.outputs.statistics import MEAN, Statistic

_NEIGHBOURS = 20
"""The rows whose errors show how good the model is at some point."""
_FARTHEST = 1000
"""No prediction of a quantile is more than this many times the largest sample. Its transformation is exponential."""
_RESAMPLES, _BLOCK = 100, 2000


class OutputModel:
    """Samples are signed, so that a tail is the upper one.

    Kriging gives their mean, and takes noise and smoothness to be the same everywhere. A simulator's seldom are, so
    each variance grows by how far the errors on nearby rows, each left out in turn, exceed what it expects. Another
    statistic is the mean plus a multiple of those errors' local spread.
    """

    def __init__(
        self, features: TableEncoding, rows: Matrix, y: Vector, statistic: Statistic, rng: np.random.Generator
    ) -> None:
        self._unit = magnitude(y)
        y = y / self._unit
        # A quantile survives a monotone transformation, and this one tames the outliers that it is chosen for.
        lower, self._middle, upper = np.quantile(y, [0.25, 0.5, 0.75])
        self._width = 2 * (upper - lower) if statistic.kind == "quantile" else 0.0
        y = self._middle + self._width * np.arcsinh((y - self._middle) / self._width) if self._width else y
        self.validation = checked_model(features, rows, y, rng)
        self._model = model = self.validation.model
        self._x, prior = features(rows), model.prior

        self._weights, precisions = left_out(prior, self._x, y - model.centre)
        self._errors = self._weights / precisions
        self._surprises = self._errors * np.sqrt(precisions) / (model.scale or 1)
        assert isinstance(prior.kernel, Kernel)
        self._positions = prior.kernel.positions
        self._tree = KDTree(self._positions(self._x))

        self._centre, self._multiple, self._multiple_variance = statistic.centre, 0.0, 0.0
        self._noise_share = min(model.noise_sd / (self._errors.std() or np.inf), 1)
        if statistic != MEAN:
            shape = self._errors / np.where((spread := self._local(rows, self._errors)) > 0, spread, 1)
            self._multiple = float(statistic.of(shape))
            self._multiple_variance = float(statistic.of(rng.choice(shape, (_RESAMPLES, len(shape)))).var())

    def check(self, name: str) -> ModelCheck:
        check = self.validation.check(name)
        return replace(check, rmse=check.rmse * self._unit, noise=check.noise * self._unit)

    def value(self, coded: Matrix) -> Vector:
        """Without an interval, which costs far more."""
        blocks = np.array_split(self._model.features(coded), 1 + len(coded) // _BLOCK)
        mean = np.concatenate([self._model.prior.kernel(block, self._x) @ self._weights for block in blocks])
        offset = self._multiple * self._noise(coded) if self._multiple else 0
        return self._unwarped(self._centre * (self._model.centre + mean) + offset)

    def interval(self, coded: Matrix) -> Matrix:
        """Rows of the estimate, and of the low and the high end of its 95% interval."""
        mean, variance = self.validation.predict(coded)
        variance, noise = variance * np.maximum(self._local(coded, self._surprises), 1) ** 2, self._noise(coded)
        mean, variance = self._centre * mean, self._centre * variance
        variance += noise**2 * (self._multiple_variance + self._multiple**2 / _NEIGHBOURS)
        return self._unwarped(mean + self._multiple * noise + np.outer([0, -Z95, Z95], np.sqrt(variance)))

    def _noise(self, coded: Matrix) -> Vector:
        return np.asarray(self._noise_share * self._local(coded, self._errors))

    def _local(self, coded: Matrix, values: Vector) -> Vector:
        nearest = self._tree.query(self._positions(self._model.features(coded)), min(_NEIGHBOURS, len(values)))[1]
        return np.asarray(np.sqrt(np.mean(values[nearest] ** 2, axis=1)))

    def _unwarped(self, y: Matrix) -> Matrix:
        if self._width:
            reach = np.arcsinh(_FARTHEST / self._width)
            y = self._middle + self._width * np.sinh(np.clip((y - self._middle) / self._width, -reach, reach))
        return y * self._unit
