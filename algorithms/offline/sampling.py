"""Monte Carlo samples of predicted objectives, as seen from reference vectors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from frontrace.common.arrays import Indices, Matrix, Vector

_CUT = float(ndtr(-3))
"""The probability below three standard deviations, where the draws are cut off."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Standard normal draws, cut off at 3. The samples of a design's objectives are mean + sd * draws.

    Designs are only compared through their separate distributions, so they can all share one set of draws.
    A matrix product then gives each sample's length and projection, without the samples being formed.
    Every `mean` is translated to the ideal point, and results have a row per design and a column per sample.
    """

    z: Matrix
    """A row per objective."""

    @classmethod
    def fresh(cls, rng: np.random.Generator, objectives: int, count: int) -> Self:
        return cls(ndtri(rng.uniform(_CUT, 1 - _CUT, (objectives, count))))

    def in_single_precision(self) -> Self:
        """That is far finer than the sampling error, and twice as fast."""
        return type(self)(self.z.astype(np.float32))

    def angle_penalised_distance(
        self, mean: Matrix, sd: Matrix, vectors: Matrix, gamma: Vector, progress: float
    ) -> Matrix:
        length = np.sqrt(self._squared_length(mean, sd))
        along = np.vecdot(mean, vectors)[:, None] + (sd * vectors) @ self.z
        theta = np.arccos(np.clip(along / length, 0, 1))
        return np.asarray((1 + (mean.shape[1] * progress**2 / gamma)[:, None] * theta) * length)

    def boundary_intersection(self, mean: Matrix, sd: Matrix, vectors: Matrix, penalty: float) -> Matrix:
        # The mean's part along the vector is taken out first, or in single precision it would swamp the rest.
        along = np.vecdot(mean, vectors)[:, None]
        shift = (sd * vectors).astype(self.z.dtype) @ self.z
        across = self._squares(penalty * (mean - along * vectors), penalty * sd) - np.square(penalty * shift)
        return np.asarray(np.sqrt(np.abs(across)) + shift + along.astype(self.z.dtype))

    def by_vote(self, mean: Matrix, sd: Matrix, vectors: Matrix) -> Indices:
        """For each design, the vector that is nearest to most of its samples."""
        z, directions = self.z.T.astype(np.float32), vectors.T.astype(np.float32)
        pairs = zip(mean.astype(np.float32), sd.astype(np.float32), strict=True)
        return np.array([np.bincount(((m + s * z) @ directions).argmax(axis=1)).argmax() for m, s in pairs])

    def by_mean_cosine(self, mean: Matrix, sd: Matrix, vectors: Matrix) -> Indices:
        """For each design, the vector with the largest mean cosine to its samples."""
        weights = 1 / np.sqrt(self._squared_length(mean, sd))
        direction = mean * weights.sum(axis=1, keepdims=True) + sd * (weights @ self.z.T)
        return np.asarray((direction @ vectors.T).argmax(axis=1))

    def _squared_length(self, mean: Matrix, sd: Matrix) -> Matrix:
        squared = self._squares(mean, sd)
        return np.asarray(np.maximum(squared, np.finfo(squared.dtype).tiny, out=squared))

    def _squares(self, mean: Matrix, sd: Matrix) -> Matrix:
        terms = [np.vecdot(mean, mean)[:, None], 2 * mean * sd, sd**2]
        return np.asarray(np.concatenate(terms, axis=1, dtype=self.z.dtype) @ self._powers)

    @cached_property
    def _powers(self) -> Matrix:
        return np.vstack([np.ones_like(self.z[0]), self.z, self.z**2])
