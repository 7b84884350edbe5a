"""The user's problem: a definition, and the function that evaluates it."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

from pydantic import Field, model_validator

from frontrace.common.errors import SettingsError
from frontrace.common.settings import Settings
from frontrace.problems.continuing import check_same
from frontrace.problems.definition import Definition
from frontrace.problems.foreign import advice_for_foreign
from frontrace.problems.from_pymoo import parts_of
from frontrace.problems.outputs.criteria import Constraint, Objective
from frontrace.problems.programs.command import Command
from frontrace.problems.scenarios import as_plain_data, shared_placeholders

_PARAMETERS = {"fidelity": "fidelities", "scenario": "scenarios"}
"""Of the function, each with the option that gives its values."""


class Problem(Definition):
    """A function to optimise, with its variables, objectives and constraints.

    The function gets a dict of the variables' values, and also `rng` (a NumPy Generator), `seed` (an int) and
    `workdir` (the Path of an empty folder) if it declares them.
    It returns a dict with every objective and constraint, or a sequence
    with the objectives and then the constraints. One that has a variable's name is that variable, and need not be
    returned. A constraint may be an array, whose every element must keep the limit.

    With `vectorized=True` it gets many designs at once: each value, and `seed`, is an array with an entry
    per design, and so is each output that it returns.

    `rules` are met by every design before it is evaluated. Each is linear text, such as "a + b + c == 1" or
    "low < high", or a function of x that returns whether the design is allowed.

    `fidelities` are levels with their relative costs, such as {"coarse": 1, "fine": 30} or [30, 90, 360], and the last
    is the truth. The function gets one as `fidelity`. With `steps=N` it is a generator, which yields its outputs after
    each of N steps and may be closed early. A cheaper or stopped evaluation takes only its share of the budget.

    `scenarios`, such as {"cold": {"celsius": -40}, "hot": {"celsius": 125}}, are cases that a design must serve. The
    function gets the value of one as `scenario`, and each call is one evaluation. An output is judged by its worst
    scenario, or with over="mean" by their mean, which `scenario_weights` may weigh.

    A run finds out whether the function is noisy by repeating some designs. `noisy=True` or `False` tells it.

    `failure_values`, such as [-1] or {"yield": -1}, are outputs that mean a failure. `rounding` is how far a value in
    a row that you give may be off: a share of each range (by default 1% for a Real), or a dict of amounts.
    """

    function: Callable[..., Any] = Field(exclude=True)

    def __init__(
        self,
        function: Callable[..., Any],
        variables: Mapping[str, Any] | None = None,
        objectives: Mapping[str, str | Objective] | None = None,
        constraints: Mapping[str, str | Constraint] | None = None,
        **options: Any,
    ) -> None:
        if advice := advice_for_foreign(function):
            raise SettingsError(advice)
        if isinstance(constraints, list | tuple) and any(isinstance(each, str) for each in constraints):
            raise SettingsError(
                "constraints: should be a dict of limits on outputs, such as {'wait': '<= 5'}. "
                "A list of limits on the variables goes in rules="
            )
        options.setdefault("name", getattr(function, "__name__", type(function).__name__).strip("<>"))
        parts = {"variables": variables or {}, "objectives": objectives or {}, "constraints": constraints or {}}
        Settings.__init__(self, function=function, **parts, **options)

    @classmethod
    def from_pymoo(cls, problem: Any, *, permutation: bool | None = None) -> Self:
        """A pymoo problem, with variables x1, x2, ... (or its own names) and objectives f1, f2, ...

        Its inequalities become g1, g2, ... and its equalities h1, h2, ..., which hold within 1e-4.
        With `permutation`, its one variable x is an order of 0, 1, ..., as in pymoo's salesman and flow shop.
        """
        return cls(**parts_of(problem, permutation))

    @model_validator(mode="after")
    def _check_function(self) -> Self:
        for name in self.variables.keys() & self.outputs:
            if not (kind := self.variables[name]).is_numeric:
                what = f"a {type(kind).__name__} that is not of numbers"
                raise ValueError(f"{name!r} is {what}, so it cannot be an objective or limited")
            if kind.when:
                raise ValueError(f"{name!r} is not in every design, so it cannot be an objective or limited")
        if isinstance(self.function, Command):
            self.function.check_patterns(self.returned)
            of_scenarios = shared_placeholders(self.scenarios or {}, [*self.variables, "seed", "folder", "fidelity"])
            self.function.check([*self.variables, *of_scenarios], has_levels=bool(self.fidelities))
            if self.vectorized:
                raise ValueError("a Command runs one design at a time, so it cannot be vectorized")
        if self.vectorized and "workdir" in self.extras:
            raise ValueError("a workdir is for one design, so a vectorized function cannot take one")
        signature = _signature(self.function)
        for parameter, option in _PARAMETERS.items():
            if getattr(self, option) and parameter not in self.extras and not isinstance(self.function, Command):
                raise ValueError(
                    f"the function takes {signature}, but with {option}= it needs a parameter `{parameter}`, "
                    f"as in (x, {parameter})"
                )
        try:
            signature.bind({}, **dict.fromkeys(self.extras))
        except TypeError:
            for name in (signature.parameters.keys() - self.extras) & _PARAMETERS.keys():
                raise ValueError(f"the function takes `{name}`, so the problem needs {_PARAMETERS[name]}=") from None
            raise ValueError(
                f"the function takes {signature}, but should take (x), (x, rng) or (x, seed), "
                "where x is a dict of the variables' values"
            ) from None
        if self.rules:
            self.space().check_rules()
        return self

    @property
    def extras(self) -> frozenset[str]:
        """The parameters after `x` that the function is given. A `workdir` with a value is its own."""
        parameters = list(_signature(self.function).parameters.values())[1:]
        wants_folder = any(each.name == "workdir" and each.default in (each.empty, None) for each in parameters)
        offered = {"rng": True, "seed": True, "workdir": wants_folder}
        offered |= {parameter: bool(getattr(self, option)) for parameter, option in _PARAMETERS.items()}
        return frozenset(each.name for each in parameters if offered.get(each.name))

    @property
    def definition(self) -> Definition:
        """The problem without its function, as plain data."""
        fields = {name: getattr(self, name) for name in Definition.model_fields}
        return Definition(**fields | {"scenarios": self.scenarios and as_plain_data(self.scenarios)})

    def continuing(self, stored: Definition) -> Self:
        """This problem as a stored run has it. Raises SettingsError if it is another one."""
        own = self.as_stored({name: dict(kind) for name, kind in stored.variables.items()})
        check_same(own, stored)
        return own


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except ValueError:  # Compiled functions need not have one.
        return inspect.signature(lambda x: None)
