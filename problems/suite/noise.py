"""Additive noise for test problems."""

import math
import zlib
from statistics import NormalDist
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from frontrace.common.arrays import Vector
from frontrace.common.settings import Settings


class Noise(Settings):
    """Independent noise on each objective, with median 0. Cauchy noise has no mean."""

    kind: Literal["gaussian", "cauchy", "gumbel"] = "gaussian"
    scale: PositiveFloat = 0.1
    spread: NonNegativeFloat = 0
    """Each design has a scale of its own, drawn once from a normal distribution with this sd about `scale`."""

    def __init__(self, kind: str = "gaussian", scale: float | str = 0.1, **others: Any) -> None:
        super().__init__(kind=kind, scale=scale, **others)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read "cauchy", "cauchy:0.25", or with a spread, "gaussian:0.12:0.025"."""
        kind, *numbers = text.split(":", 2)
        return cls(kind, **{name: value for name, value in zip(("scale", "spread"), numbers, strict=False) if value})

    @property
    def centre(self) -> str:
        """The statistic that recovers the noise-free value."""
        return "mean" if self.kind == "gaussian" else "median"

    def scale_of(self, design: bytes) -> float:
        """The noise's scale at a design, given as its bytes. It is the same every time."""
        if not self.spread:
            return self.scale
        return abs(NormalDist(self.scale, self.spread).inv_cdf((zlib.crc32(design) + 0.5) / 2**32))

    def draw(self, rng: np.random.Generator, count: int, design: bytes = b"") -> Vector:
        """`count` independent values of the noise at a design."""
        scale = self.scale_of(design)
        if self.kind == "gaussian":
            return rng.normal(0, scale, count)
        if self.kind == "cauchy":
            return scale * rng.standard_cauchy(count)
        return rng.gumbel(scale * math.log(math.log(2)), scale, count)
