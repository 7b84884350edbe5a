"""Whether an output's model should take its guide. It is fitted with and without, and the forecasts are compared.

The guide's weight cannot settle this. A guide that explains how an output varies over the whole space keeps a high
weight though its optimum lies elsewhere, and the search would then never look at the true one.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frontrace.algorithms.models.surrogate import Snapshot, Surrogate
from frontrace.common.arrays import Matrix

_MOST_ERROR = 0.75
"""With the guide, as a share of that without. Two models that forecast alike differ in the guide's faults."""
_BENEFIT_OF_DOUBT = 3.5
"""That share is larger by this over the number of designs, since a few cannot tell."""
_NEGLIGIBLE = 0.002
"""In levels. An output that is foreseen so well needs no guide."""


@dataclass(frozen=True, eq=False)
class Guidance:
    guided: Surrogate
    unguided: Surrogate
    helps: bool = True

    @property
    def chosen(self) -> Surrogate:
        return self.guided if self.helps else self.unguided

    def fit(self, snapshot: Snapshot, seed: int, steps: int) -> tuple[Self, Matrix]:
        """As `Surrogate.fit`. The forecasts, given and returned, are those of the chosen model."""
        samples = snapshot.samples
        if samples.noisy and self.guided.guide:  # It has had more repeats, to show whether noise grows with the mean.
            snapshot = replace(snapshot, output=replace(snapshot.output, like=self.guided.guide.model.likelihood))

        def fitted(model: Surrogate) -> tuple[Surrogate, Matrix]:
            own = snapshot if model is self.chosen else replace(snapshot, forecasts=model.forecast(samples.points))
            return model.fit(own, seed, steps)

        (guided, with_guide), (unguided, without) = fitted(self.guided), fitted(self.unguided)

        def error(model: Surrogate, forecasts: Matrix) -> float:
            """By the mean root, so that a few designs at which the guide is itself a guess do not decide."""
            level = guided.likelihood.level
            misses = level(model.likelihood.value(forecasts[:, 0])) - level(samples.means)
            return float(np.sqrt(np.abs(misses)).mean() ** 2)

        allowed = (_MOST_ERROR + _BENEFIT_OF_DOUBT / len(samples.points)) * error(unguided, without)
        helps = error(guided, with_guide) + _NEGLIGIBLE < allowed
        return type(self)(guided, unguided, helps), with_guide if helps else without
