"""What every fitted model offers."""

from typing import NamedTuple, Protocol

from frontrace.common.arrays import Matrix, Vector


class Prediction(NamedTuple):
    """The posterior of the noise-free output at some points."""

    mean: Vector
    variance: Vector


class Model(Protocol):
    """A fitted model of one output."""

    def predict(self, points: Matrix, /) -> Prediction: ...
