"""A checked model of each of a run's outputs. It needs only the evaluations, so any run or table has one."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from frontrace.algorithms.offline.domain import DataDomain
from frontrace.algorithms.pareto import evenly_spaced
from frontrace.algorithms.samples.possible import possible
from frontrace.analysis.estimation.evidence import Evidence
from frontrace.analysis.explaining.output_model import OutputModel
from frontrace.analysis.explaining.sobol import total_indices
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.errors import SettingsError
from frontrace.common.estimates import ModelCheck
from frontrace.common.log import Log
from frontrace.problems.definition import Definition
from frontrace.problems.space.space import Space

_FEWEST_DESIGNS = 6
"""Cross-validation needs one for each fold, and some to fit."""
_MOST_ROWS, _MOST_CANDIDATES = 800, 6000
"""The rows that are modelled, and those that they are chosen from. They bound the cost for a run of any length."""
_LEAST_R2, _CHANCE_R2_TIMES_ROWS = 0.05, 3
"""A model that explains less is of no use, or may owe it to chance."""
_JUST_OUTSIDE = 0.05
"""A design this share of the data's range beyond it is not yet far. Random designs never quite reach a bound."""


class Models:
    """Predictions have a column for each of the definition's criteria, in the user's units and directions."""

    def __init__(self, definition: Definition, log: Log, *, is_table: bool) -> None:
        self.definition, self._goals, self._is_table = definition, definition.goals(), is_table
        self.space = Space(definition.variables, [rule for rule in definition.rules if isinstance(rule, str)])
        """A rule that is a function is code, which is not run here."""
        rng = np.random.default_rng(0)  # A run's explanation is the same every time that it is loaded.
        evidence = Evidence(definition, log)
        rows = self._chosen(log, np.flatnonzero(evidence.worked), rng)
        self._coded = log.read_coded(rows)
        if (designs := len(np.unique(self._coded, axis=0))) < _FEWEST_DESIGNS:
            raise SettingsError(f"a model needs results of at least {_FEWEST_DESIGNS} designs, and there are {designs}")
        self._possible = [
            self._goals.statistics[k].possible(
                *possible(samples, self._goals.bounds[:, k], noisy=is_table or bool(evidence.store.evidence.varies[k]))
            )
            for k, samples in enumerate(evidence.signed[evidence.worked].T)
        ]
        inputs = self._inputs(self._coded)
        self._domain = DataDomain(self.space, inputs, keep_relations=False)
        self._models: dict[int, OutputModel] = {}
        self.checks: dict[str, ModelCheck] = {}
        with threadpool_limits(1):
            for k, (name, _) in enumerate(definition.criteria):
                if name not in definition.variables:
                    y, statistic = log.outputs[rows, k] * self._goals.signs[k], self._goals.statistics[k]
                    self._models[k] = OutputModel(self._domain.features, inputs, y, statistic, rng)
                    self.checks.setdefault(name, self._models[k].check(name))

    @property
    def rows(self) -> int:
        return len(self._coded)

    @property
    def useless(self) -> list[str]:
        """The outputs that vary, and whose models predict no better than their mean."""
        least = max(_LEAST_R2, _CHANCE_R2_TIMES_ROWS / self.rows)
        return [name for name, check in self.checks.items() if check.rmse and check.r2 < least]

    @property
    def warnings(self) -> list[str]:
        return [
            f"the model of {name!r} predicts no better than the mean (cross-validated R2 {self.checks[name].r2:.2f}), "
            "so do not trust its importances or predictions"
            for name in self.useless
        ]

    def predict(self, coded: Matrix) -> dict[str, Matrix]:
        """For each output, rows of the estimates, and of the low and the high ends of their 95% intervals."""
        table, each = self._columns(coded, OutputModel.interval, 3), np.arange(len(coded))
        table[1:] = np.sort(table[1:], axis=0)
        return {name: table[:, each, k] for name, k in self.definition.estimated_columns(table[0]).items()}

    @property
    def by_importance(self) -> Indices:
        """The first column of each variable, from the one that matters most to any output."""
        return self.space.layout.first[np.argsort(-self.importance.max(axis=1), kind="stable")]

    def far(self, coded: Matrix) -> Mask:
        """The designs that are unlike those modelled."""
        inputs, rows = self._inputs(coded), self._domain.rows
        low, high = rows.min(axis=0), rows.max(axis=0)
        near = np.abs(inputs - inputs.clip(low, high)) <= _JUST_OUTSIDE * (high - low)
        far = self._domain.far(np.where(near, inputs.clip(low, high), inputs))
        for column in np.flatnonzero(self.space.categorical):
            far |= ~np.isin(coded[:, column], self._coded[:, column])
        return far

    @cached_property
    def importance(self) -> Matrix:
        """A row for each variable, and a column for each output."""
        rng, space = np.random.default_rng(0), self.space

        def outputs(unit: Matrix) -> Matrix:
            values = self._columns(space.decode(unit), OutputModel.value, 1)[0]
            return np.column_stack(list(self.definition.reported(values).values()))

        # A table has no ranges but those of its rows, and a rule's function is known only by the designs that met it.
        observed = space.encode(self._coded) if self._is_table or self.definition.has_predicates else None
        with threadpool_limits(1):
            return total_indices(outputs, space, observed, rng)

    def _columns(self, coded: Matrix, of: Callable[[OutputModel, Matrix], Matrix], depth: int) -> Matrix:
        goals, inputs = self._goals, self._inputs(coded)
        table = np.empty((depth, len(coded), goals.outputs))
        for k, (name, _) in enumerate(self.definition.criteria):
            if k not in self._models:
                table[..., k] = self.space.columns(coded)[name]
            elif len(coded):
                table[..., k] = of(self._models[k], inputs).clip(*self._possible[k]) * goals.signs[k] + 0.0
        return table

    def _inputs(self, coded: Matrix) -> Matrix:
        """An ordered choice is coded by its place in the list, and has to be modelled by its place in the order."""
        space = self.space
        as_coded = space.layout.each_column(kind.is_quantity for kind in space.variables.values()) | space.scales.joint
        return np.where(as_coded, coded, np.floor(space.encode(coded) * space.levels))

    def _chosen(self, log: Log, rows: Indices, rng: np.random.Generator) -> Indices:
        """Half at random, which favours the front as the search did, and half spread over all that it tried."""
        if len(rows) <= _MOST_ROWS:
            return rows
        pool = np.union1d(rows[: _MOST_CANDIDATES // 3], rng.permutation(rows)[: 2 * _MOST_CANDIDATES // 3])
        spread = pool[evenly_spaced(self.space.encode(log.read_coded(pool)), _MOST_ROWS // 2)]
        chosen: Vector = np.union1d(spread, rng.permutation(np.setdiff1d(rows, spread))[: _MOST_ROWS // 2])
        return chosen.astype(np.int64)
