"""Where a run's budget went among levels and early stops, and how well the cheaper levels agreed with the last."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from frontrace.algorithms.samples.recorded import refuted_evaluations
from frontrace.common.arrays import Vector
from frontrace.common.log import Log
from frontrace.common.records import FULL
from frontrace.problems.definition import Definition

_FEWEST_FOR_A_CORRELATION = 4
"""A small run has only so many at both levels, which are spread over the space."""


class Spending(NamedTuple):
    """The run's own evaluations of one level that ended in one way."""

    level: str
    ending: str
    evaluations: int
    cost: float


class Agreement(NamedTuple):
    """One output's mean at a cheaper level and at the last, for each design that has run at both."""

    level: str
    output: str
    cheap: Vector
    truth: Vector

    @property
    def bias(self) -> float:
        return float(np.median(self.cheap - self.truth))

    @property
    def rank_correlation(self) -> float | None:
        """Spearman's; None if the designs are too few, or all alike."""
        if len(self.cheap) < _FEWEST_FOR_A_CORRELATION or not (np.ptp(self.cheap) and np.ptp(self.truth)):
            return None
        return float(pd.Series(self.cheap).corr(pd.Series(self.truth), method="spearman"))


def spending(definition: Definition, history: Log) -> Iterator[Spending]:
    failed, stopped = ~history.worked, history.stopped_after > 0
    endings = {"ran to the end": ~failed & ~stopped, "stopped early": stopped, "failed": failed}
    for level in (*range(len(definition.levels) - 1), FULL):
        for ending, rows in endings.items():
            if len(costs := history.cost[rows & (history.level == level) & (history.worker >= 0)]):
                yield Spending(level_name(definition, level), ending, len(costs), float(costs.sum()))


def agreements(definition: Definition, log: Log) -> Iterator[Agreement]:
    history = log.history
    counts = (history.stopped_after == 0) & ~np.isin(history.evaluation, refuted_evaluations(definition, log))
    outputs = pd.DataFrame(definition.reported(history.outputs), index=history.design)[definition.returned]

    def means(level: int) -> pd.DataFrame:
        rows = np.flatnonzero((history.level == level) & counts)
        return outputs.iloc[rows].dropna().groupby(level=0).mean()

    for level in range(len(definition.levels) - 1):
        cheap, truth = means(level).align(means(FULL), join="inner", axis=0)
        for name in definition.returned if len(cheap) else ():
            yield Agreement(level_name(definition, level), name, cheap[name].to_numpy(), truth[name].to_numpy())


def level_name(definition: Definition, level: int) -> str:
    return str(definition.levels[level]) if definition.fidelities else ""
