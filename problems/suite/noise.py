"""Additive noise for test problems."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveFloat

from frontrace.problems.arrays import Vector
from frontrace.problems.settings import Settings


class Noise(Settings):
    """Independent noise on each objective, with median 0. Cauchy noise has no mean."""

    kind: Literal["gaussian", "cauchy", "gumbel"] = "gaussian"
    scale: PositiveFloat = 0.1

    def __init__(self, kind: str = "gaussian", scale: float | str = 0.1, **others: Any) -> None:
        super().__init__(kind=kind, scale=scale, **others)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read "cauchy" or "cauchy:0.25"."""
        kind, _, scale = text.partition(":")
        return cls(kind, scale) if scale else cls(kind)

    @property
    def centre(self) -> str:
        """The statistic that recovers the noise-free value."""
        return "mean" if self.kind == "gaussian" else "median"

    def draw(self, rng: np.random.Generator, count: int) -> Vector:
        if self.kind == "gaussian":
            return rng.normal(0, self.scale, count)
        if self.kind == "cauchy":
            return self.scale * rng.standard_cauchy(count)
        return rng.gumbel(self.scale * math.log(math.log(2)), self.scale, count)
