"""From the values that a function returned to a finite number for each objective and limit."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from frontrace.common.records import BROKEN_BY, Failure, Outcome
from frontrace.problems.definition import Definition
from frontrace.workers.returns import is_array, is_no_value

_NOT_REAL = (str, bytes, complex, np.complexfloating, np.datetime64, np.timedelta64)
"""float() would accept some of these."""
_ECHO_TOLERANCE = 1e-5
"""A program may print a variable back with six digits."""


class OutputLayout:
    """Which outputs a function returns, which are variables, and where each goes among the criteria."""

    def __init__(self, definition: Definition) -> None:
        self.names = definition.outputs
        self.variables = [name for name in self.names if name in definition.variables]
        self.returned = definition.returned
        places = {name: place for place, name in enumerate(self.returned)}
        self._criteria = [
            (name, places.get(name), each.sign, name not in definition.objectives) for name, each in definition.criteria
        ]
        self._sides = {
            name: each.sides for name, each in definition.constraints.items() if name not in definition.objectives
        }

    def arrange(self, values: Sequence[Any], x: Mapping[str, Any]) -> Outcome:
        """`values` are those of `returned`. A limited array counts as its worst element."""
        numbers = []
        for name, place, sign, only_limited in self._criteria:
            value = x[name] if place is None else values[place]
            number = worst(name, value, sign) if only_limited and is_array(value) else number_of(name, value)
            if isinstance(number, Failure):
                return number
            numbers.append(number)
        return tuple(numbers)

    def of_arrays(self, values: Sequence[Any]) -> dict[str, Any]:
        """What is kept of limited arrays beside their worst elements. `arrange` has checked them."""
        if not self._sides:
            return {}
        pairs = zip(self.returned, values, strict=True)
        arrays = {name: value for name, value in pairs if name in self._sides and is_array(value)}
        return arrays and self._ranges(arrays) | self._breaking(arrays)

    def _ranges(self, arrays: Mapping[str, Any]) -> dict[str, Any]:
        """Both ends of each array of which `arrange` keeps only one, since a later run may limit the other."""
        ends = {
            range_name(name): [worst(name, value, sign) for sign in (-1, 1)]
            for name, value in arrays.items()
            if len(self._sides[name]) == 1
        }
        return {name: pair for name, pair in ends.items() if pair[0] != pair[1]}

    def _breaking(self, arrays: Mapping[str, Any]) -> dict[str, str]:
        """For each array that breaks its limit, which element does so most."""
        found = {}
        for name, value in arrays.items():
            for side in self._sides[name]:
                elements = side.sign * np.ravel(np.array(value, dtype=object)).astype(float)
                if len(elements) > 1 and elements.max() > side.sign * side.bound:
                    found[name + BROKEN_BY] = f"element [{elements.argmax()}] of {len(elements)}"
        return found

    def disagreement(self, returned: Any, x: Mapping[str, Any]) -> Failure | None:
        """A variable that is an output need not be returned. If it is, it must not be something else."""
        for name in self.variables:
            number = number_of(name, returned[name]) if name in returned else x[name]
            if isinstance(number, Failure) or not math.isclose(number, x[name], rel_tol=_ECHO_TOLERANCE):
                return Failure(
                    "malformed",
                    f"the objective returned {name} = {reprlib.repr(returned[name])}, but {name} is a variable, "
                    f"with the value {x[name]}: leave it out, or give the output another name",
                )
        return None


def range_name(output: str) -> str:
    return f"{output}_range"


def worst(name: str, array: Any, sign: int) -> float | Failure:
    if type(array) is np.ndarray and array.dtype.kind in "fiu" and array.size and np.isfinite(array).all():
        return float(array.max() if sign > 0 else array.min())
    numbers = []
    array = array.tolist() if isinstance(array, np.ndarray) else array  # A masked element becomes None.
    for index, element in enumerate(np.ravel(np.array(array, dtype=object))):
        number = number_of(f"{name}[{index}]", element)
        if isinstance(number, Failure):
            return number
        numbers.append(number)
    return (max if sign > 0 else min)(numbers) if numbers else Failure("undefined", f"{name} is an empty array")


def number_of(name: str, value: Any) -> float | Failure:
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value[(0,) * value.ndim]
    if is_no_value(value):
        return Failure("undefined", f"{name} is {value!r}")
    try:
        if isinstance(value, _NOT_REAL):
            raise TypeError
        number = float(value)
    except OverflowError:
        number = math.inf
    except (TypeError, ValueError):
        return Failure("malformed", f"{name} is {reprlib.repr(value)}, not a real number")
    if not math.isfinite(number):
        return Failure("undefined", f"{name} is {'NaN' if math.isnan(number) else number}")
    return number
