"""The designs that a run reports, and what their values rest on."""

from dataclasses import dataclass
from typing import Literal

from frontrace.common.arrays import Indices, Mask, Matrix, Vector

Basis = Literal["exact", "confirmed", "modelled", "unconfirmed", "predicted"]
"""What a front's values are: noise-free; from fresh samples; a model's estimates of designs that were evaluated;
from the samples that selected the designs (and so probably too good); or predictions of designs that were not."""

Forecasts = dict[int, list[float] | list[list[float]]]
"""By design, what the algorithm believed of its finalists before any fresh sample, all minimised. Either the
objectives, or from an algorithm with a model rows of all outputs: estimate, standard error, noise sd and skew."""


@dataclass(frozen=True)
class ModelCheck:
    """How well the model of one of a table's columns predicts rows that it was not fitted to."""

    output: str
    rmse: float
    """In the column's units."""
    r2: float
    """1 is perfect, and 0 is no better than the column's mean."""
    coverage: float
    """The share of those rows that lie within their 95% intervals, noise included."""
    noise: float
    """The fitted standard deviation between repeats of one design."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """The designs that a run reports, with outputs in the user's directions."""

    basis: Basis
    coded: Matrix
    value: Matrix
    low: Matrix
    high: Matrix
    """With `low`, the 95% interval; NaN where the samples support none."""
    samples: Indices
    feasible: Mask
    """The front; the others are the designs that came nearest to meeting the constraints."""
    notes: tuple[str, ...] = ()
    far_from_data: Mask | None = None
    """For predictions: the designs that are unlike any row of the table."""
    models: tuple[ModelCheck, ...] = ()
    feasible_chance: Vector | None = None
    """Where a constraint is noisy: the probability that each design meets them all."""
    failure_rate: Vector | None = None
    """If any design has failed: the share of each one's runs that did."""
    in_scenarios: Matrix | None = None
    """The values, the low ends and the high ends, each by design, scenario and output."""
    measured: Mask | None = None
    """For a table: the designs that are its own rows, with their values as measured."""
    next_experiments: Matrix | None = None
    """For a table: the coded designs that are most worth trying, the best first."""
