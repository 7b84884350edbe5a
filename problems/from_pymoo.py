"""A pymoo problem as ours. Nothing here imports pymoo: the problem brings its own code."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from frontrace.common.errors import SettingsError
from frontrace.problems.space.kinds.choice import Choice
from frontrace.problems.space.kinds.integer import Integer
from frontrace.problems.space.kinds.permutation import Permutation
from frontrace.problems.space.kinds.real import Real
from frontrace.problems.space.variables import Variable

_EQUALITY_TOLERANCE = 1e-4
"""pymoo's own default."""
_OF_AN_ORDER = {"TravelingSalesman", "FlowshopScheduling"}
"""pymoo declares these as whole numbers, and leaves it to an algorithm's operators to keep them a permutation."""


def parts_of(problem: Any, permutation: bool | None) -> dict[str, Any]:
    """The arguments of the Problem that stands for this one."""
    if isinstance(problem, type) or not all(hasattr(problem, name) for name in ("evaluate", "n_obj", "n_ieq_constr")):
        raise SettingsError(f"expected an instance of a pymoo Problem, got {problem!r}")
    mixed = getattr(problem, "vars", None)
    if permutation is None:
        permutation = any(base.__name__ in _OF_AN_ORDER for base in type(problem).__mro__)
    if mixed and permutation:
        raise SettingsError(f"{type(problem).__name__} has named variables, so it is no permutation")
    if mixed:
        variables = {name: _variable(name, kind) for name, kind in mixed.items()}
    else:
        variables = {"x": Permutation(range(problem.n_var))} if permutation else _box(problem)
    return {
        "function": _Evaluate(problem, mixed=bool(mixed)),
        "variables": variables,
        "objectives": {f"f{k + 1}": "min" for k in range(problem.n_obj)},
        "constraints": {f"g{k + 1}": "<= 0" for k in range(problem.n_ieq_constr)}
        | {f"h{k + 1}": f"<= {_EQUALITY_TOLERANCE}" for k in range(problem.n_eq_constr)},
        "name": type(problem).__name__,
    }


@dataclass(frozen=True)
class _Evaluate:
    problem: Any
    mixed: bool

    def __call__(self, x: Mapping[str, Any]) -> list[float]:
        design = dict(x) if self.mixed else np.ravel(list(x.values()))
        f, g, h = self.problem.evaluate(np.array([design]), return_values_of=["F", "G", "H"])
        return [*f[0], *g[0], *np.abs(h[0])]


def _box(problem: Any) -> dict[str, Variable]:
    kind = np.dtype(problem.vtype or float).kind
    names = [f"x{i + 1}" for i in range(problem.n_var)]
    if kind == "b":
        return dict.fromkeys(names, Choice([False, True]))
    if problem.xl is None or problem.xu is None:
        raise SettingsError(f"{type(problem).__name__} has no bounds: give it xl and xu")
    variable = Integer if kind in "iu" else Real
    return {name: variable(low, high) for name, low, high in zip(names, problem.xl, problem.xu, strict=True)}


def _variable(name: str, given: Any) -> Variable:
    kinds = {base.__name__ for base in type(given).__mro__}
    if "Binary" in kinds:
        return Choice([False, True])
    if "Choice" in kinds:
        return Choice(given.options)
    if not kinds & {"Real", "Integer"} or None in given.bounds:
        raise SettingsError(f"{name} should be a Real or an Integer with bounds, a Binary or a Choice")
    return (Integer if "Integer" in kinds else Real)(*given.bounds)
