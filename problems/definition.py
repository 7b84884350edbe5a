"""What a problem is, apart from its code."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.errors import unknown
from frontrace.common.settings import ADDED_LATER, Settings
from frontrace.problems.fidelities import Fidelities, Fidelity
from frontrace.problems.outputs.criteria import Constraint, ConstraintOrText, Objective, ObjectiveOrText
from frontrace.problems.outputs.goals import Goals
from frontrace.problems.outputs.markers import FailureValues, Markers
from frontrace.problems.outputs.statistics import Statistic
from frontrace.problems.scenarios import Scenarios, Weights, check_weights
from frontrace.problems.space.rounding import RoundingSetting
from frontrace.problems.space.rules.given import Predicate, Rules
from frontrace.problems.space.space import Space
from frontrace.problems.space.variables import Variable

MOST_OBJECTIVES = 10
SUFFIXES = ("", "_low", "_high")
"""After an output's name, the headings of its value and of its interval's ends."""


class Definition(Settings):
    """A problem without its code: plain data, which a run's database holds."""

    name: str = "problem"
    variables: dict[str, Variable]
    objectives: dict[str, ObjectiveOrText]
    constraints: dict[str, ConstraintOrText] = Field(default_factory=dict)
    vectorized: bool = False
    noisy: bool | None = None
    rules: Rules = ()
    rounding: Annotated[RoundingSetting, ADDED_LATER] = None
    failure_values: Annotated[FailureValues, ADDED_LATER] = ()
    fidelities: Annotated[Fidelities | None, ADDED_LATER] = None
    steps: Annotated[int | None, ADDED_LATER] = Field(default=None, ge=1)
    scenarios: Annotated[Scenarios | None, ADDED_LATER] = None
    scenario_weights: Annotated[Weights | None, ADDED_LATER] = None

    @field_validator("steps", mode="before")
    @classmethod
    def _refuse_a_switch(cls, given: Any) -> Any:
        if isinstance(given, bool):
            raise ValueError(f"should be the number of steps in a full evaluation, got {given}")
        return given

    @model_validator(mode="after")
    def _check_counts_and_columns(self) -> Self:
        if not self.variables:
            raise ValueError("variables: needs at least one")
        if not 1 <= len(self.objectives) <= MOST_OBJECTIVES:
            raise ValueError(f"objectives: needs from 1 to {MOST_OBJECTIVES}, got {len(self.objectives)}")
        if self.vectorized and self.has_costs:
            raise ValueError("a vectorized function cannot have fidelities or steps, which are chosen for each design")
        names = {*self.variables, *self.outputs}
        if not all(name.strip() for name in names):
            raise ValueError("a variable, an objective or a constraint has a blank name")
        for output in self.outputs:
            for column in names & {output + suffix for suffix in SUFFIXES[1:]}:
                raise ValueError(f"{column!r} is needed for the interval of {output!r}: rename one of them")
        for name, kind in self.variables.items():
            if kind.default is not None and not kind.is_quantity and not kind.has(kind.default):
                raise ValueError(f"variables.{name}.default: should be {kind.allowed}, got {kind.default!r}")
        for name in names:
            if len(units := self._units(name)) > 1:
                raise ValueError(f"{name!r} is given more than one unit: {' and '.join(units)}")
        if self.rules or any(kind.when for kind in self.variables.values()):
            self.space()  # It refuses a condition or a rule that it cannot read.
        for name, limit in self._limits:
            statistic = Statistic.parse(limit.statistic)
            if min(np.multiply(limit.sign, statistic.possible(*self._possible(name)))) > limit.sign * limit.bound:
                raise ValueError(f"no value within the bounds of {name!r} is {limit.limit}")
        return self

    @model_validator(mode="after")
    def _check_names_in_settings(self) -> Self:
        numbers = [name for name, kind in self.variables.items() if kind.is_quantity]
        for part, what, names in ("rounding", "Real or Integer", numbers), ("failure_values", "output", self.returned):
            for name in setting.keys() - names if isinstance(setting := getattr(self, part), dict) else ():
                raise ValueError(f"{part}: {unknown(what, name, names)}")
        return self

    @model_validator(mode="after")
    def _check_scenarios(self) -> Self:
        averaged = [name for name, each in self.criteria if each.over == "mean"]
        if averaged and not self.scenarios:
            raise ValueError(f'{averaged[0]!r} has over="mean", so the problem needs scenarios=')
        if self.scenario_weights is not None:
            if not averaged:
                raise ValueError('scenario_weights: they weigh a mean, and no objective or constraint has over="mean"')
            check_weights(self.scenario_weights, self.scenario_names)
        return self

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """The definition that a run's database holds, as the release that wrote it meant it."""
        return cls(**stored).as_stored(stored["variables"])

    def as_stored(self, fields: Mapping[str, Mapping[str, Any]]) -> Self:
        """With its variables meaning what they do in a run that stored these fields of each."""
        variables = {name: kind.as_stored(fields.get(name, {})) for name, kind in self.variables.items()}
        return self.model_copy(update={"variables": variables})

    def column(self, name: str) -> str:
        """The heading of a column that frontrace adds: `name`, with underscores after it if the problem uses it."""
        while name in self.variables or name in self.outputs:
            name += "_"
        return name

    @property
    def limited_statistics(self) -> dict[str, int]:
        """For each limit whose value its output's own column may not show: a heading, and its criterion.

        That is wait_q90 if an objective is limited in another way, and volts_min and volts_max if scenarios can be the
        worst on either side.
        """
        headings = {}
        for k, (name, limit) in enumerate(self._limits, len(self.objectives)):
            heading, first = name, self.objectives.get(name, limit)
            if (limit.statistic, limit.over) != (first.statistic, first.over):
                heading += f"_{limit.over if limit.statistic == first.statistic else limit.statistic}"
            has_two_sides = len(self.constraints[name].sides) > 1 or (heading == name and limit.sign != first.sign)
            if has_two_sides and self.scenarios and limit.over == "worst" and name not in self.variables:
                heading += "_max" if limit.sign > 0 else "_min"
            if heading != name:
                headings[self.column(heading)] = k
        return headings

    def unit(self, name: str) -> str:
        """Of a variable or an output; empty if it has none."""
        return next(iter(self._units(name)), "")

    def label(self, name: str) -> str:
        """A name with its unit, for a heading or an axis."""
        return f"{name} ({unit})" if (unit := self.unit(name)) else name

    def title(self, name: str) -> str:
        """An output's name, with its statistic unless that is the mean."""
        criterion = self.objectives.get(name) or self.constraints.get(name)
        return f"{name} {criterion.statistic}" if criterion and criterion.statistic != "mean" else name

    def heading(self, name: str) -> str:
        """The same with its unit, for a table of designs."""
        return self.title(name) + self.label(name).removeprefix(name)

    def _units(self, name: str) -> list[str]:
        name = self.criteria[self.limited_statistics[name]][0] if name in self.limited_statistics else name
        parts = (self.variables.get(name), self.objectives.get(name), self.constraints.get(name))
        return list(dict.fromkeys(each.unit for each in parts if each and each.unit))

    @property
    def levels(self) -> list[Fidelity]:
        """What the function gets as `fidelity`, by a request's level. FULL is the position of the last."""
        return list(self.fidelities or ())

    @property
    def scenario_names(self) -> list[str]:
        """By a request's scenario."""
        return list(self.scenarios or ())

    @property
    def has_costs(self) -> bool:
        """Whether it declares a way for an evaluation to cost less than a full one."""
        return bool(self.fidelities or self.steps)

    @property
    def has_predicates(self) -> bool:
        """Whether any rule is a Python function, which is not plain data."""
        return any(isinstance(rule, Predicate) for rule in self.rules)

    def with_rules(self, rules: Iterable[str | Predicate]) -> Self:
        """With these in place of its rules, of which they may differ only in having or lacking their functions."""
        return self.model_copy(update={"rules": tuple(rules)})

    def without_functions(self) -> Self:
        """As a run's folder holds it, for a process that has yet to load the user's code."""
        return self.with_rules(rule if isinstance(rule, str) else Predicate(name=rule.name) for rule in self.rules)

    @property
    def outputs(self) -> list[str]:
        """What an evaluation gives. An output that is both an objective and limited comes once."""
        return list(dict.fromkeys([*self.objectives, *self.constraints]))

    @property
    def returned(self) -> list[str]:
        """The outputs that are not variables, and so have to come from the function."""
        return [name for name in self.outputs if name not in self.variables]

    @property
    def estimated(self) -> list[str]:
        """The headings that have an interval in a table of designs."""
        return [*self.outputs, *self.limited_statistics]

    @property
    def names(self) -> list[str]:
        """Of the variables, and then of the other outputs."""
        return list(dict.fromkeys([*self.variables, *self.outputs]))

    @property
    def criteria(self) -> list[tuple[str, Objective | Constraint]]:
        """The objectives, then the constraints: the columns of every array of outputs. A band has two."""
        return [*self.objectives.items(), *self._limits]

    @property
    def _limits(self) -> list[tuple[str, Constraint]]:
        return [(name, side) for name, constraint in self.constraints.items() for side in constraint.sides]

    def reported_columns(self, outputs: Matrix) -> dict[str, Indices]:
        """For each output, the column that a table shows in each row. Of a band's two it is the worse.

        They differ where the output is an array: one has its least element, and the other its greatest.
        """
        columns: dict[str, Indices] = {}
        for k, (name, each) in enumerate(self.criteria):
            if name not in columns:
                columns[name] = np.full(len(outputs), k)
            elif isinstance(each, Constraint) and name not in self.objectives:
                lower = self.constraints[name].sides[0]
                columns[name] += outputs[:, k] - each.bound > lower.bound - outputs[:, k - 1]
        return columns

    def reported(self, outputs: Matrix) -> dict[str, Vector]:
        """Samples as a table shows them."""
        return {name: outputs[np.arange(len(outputs)), k] for name, k in self.reported_columns(outputs).items()}

    def estimated_columns(self, values: Matrix) -> dict[str, Indices]:
        """As `reported_columns`, for each heading that is `estimated`."""
        limited = {name: np.full(len(values), k) for name, k in self.limited_statistics.items()}
        return self.reported_columns(values) | limited

    def interval_columns(self, table: Matrix, values: Matrix | None = None) -> dict[str, Vector]:
        """From the values, the low ends and the high ends, each by design and criterion, to a table's columns.

        The side of a band that is shown goes by the table's own values, unless others are given.
        """
        return {
            name + suffix: each[np.arange(len(each)), k]
            for name, k in self.estimated_columns(table[0] if values is None else values).items()
            for suffix, each in zip(SUFFIXES, table, strict=True)
        }

    @property
    def dimensions(self) -> int:
        """How many numbers a coded design has."""
        return sum(kind.axis.width for kind in self.variables.values())

    def space(self) -> Space:
        """The variables as algorithms see them, with the conversions to and from the unit cube."""
        return Space(self.variables, self.rules)

    def goals(self) -> Goals:
        """The objectives and constraints as algorithms see them: without names, and all minimised."""
        criteria = [criterion for _, criterion in self.criteria]
        *cheaper, full = self.fidelities.values() if self.fidelities else [1]
        weights = [self.scenario_weights[name] if self.scenario_weights else 1 for name in self.scenario_names]
        return Goals(
            objectives=len(self.objectives),
            signs=tuple(each.sign for each in criteria),
            statistics=tuple(Statistic.parse(each.statistic, negated=each.sign < 0) for each in criteria),
            limits=np.array([each.sign * each.bound for _, each in self._limits]),
            bounds=np.sort([np.multiply(each.sign, self._possible(name)) for name, each in self.criteria]).T,
            noisy=self.noisy,
            markers=frozenset(
                (k, each.sign * value)
                for k, (name, each) in enumerate(self.criteria)
                for value in self.failure_values_of(name)
                if not isinstance(value, str)
            ),
            costs=tuple(cost / full for cost in cheaper),
            steps=self.steps or 0,
            weights=tuple(np.divide(weights, sum(weights)).tolist()),
            averaged=tuple(each.over == "mean" for each in criteria),
        )

    def failure_values_of(self, output: str) -> Markers:
        if isinstance(self.failure_values, dict):
            return self.failure_values.get(output, ())
        return () if output in self.variables else self.failure_values

    def _possible(self, output: str) -> tuple[float, float]:
        """An output that is both an objective and limited needs its bounds only once."""
        pairs = [each.bounds for name, each in self.criteria if name == output and each.bounds]
        low = max((low for low, _ in pairs if low is not None), default=-np.inf)
        return low, min((high for _, high in pairs if high is not None), default=np.inf)
