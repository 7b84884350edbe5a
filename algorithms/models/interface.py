"""What every fitted model offers."""

from typing import NamedTuple, Protocol

from frontrace.common.arrays import Matrix, Vector

Z95 = 1.959964
"""Half the width of a normal 95% interval, in sd."""


class Prediction(NamedTuple):
    """The posterior of the noise-free output at some points."""

    mean: Vector
    variance: Vector


class Model(Protocol):
    """A fitted model of one output."""

    def predict(self, points: Matrix, /) -> Prediction: ...
