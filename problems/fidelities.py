"""A problem's levels of fidelity: the value that the function is given for each, and its relative cost."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

Fidelity = str | int | float

_FORMS = 'should be a dict of costs, such as {"coarse": 1, "fine": 30}, or a list of numbers, such as [30, 90, 360]'


def _checked(given: Any) -> dict[Fidelity, float]:
    if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
        raise ValueError(f"{_FORMS}, got {given!r}")
    costs: dict[Fidelity, float] = {}
    for entry in given.items() if isinstance(given, Mapping) else given:
        is_pair = isinstance(entry, list | tuple) and len(entry) == 2
        level, cost = map(_plain, entry if is_pair else (entry, entry))
        if not (is_pair or _is_number(level)):
            raise ValueError(f"{_FORMS}, got {given!r}")
        if not (_is_number(cost) and 0 < cost < math.inf):
            hint = '. In a job file, a level with a dot needs quotes: "0.5" = 1' if isinstance(cost, Mapping) else ""
            raise ValueError(f"the cost of {level!r} should be a positive, finite number, got {cost!r}{hint}")
        if not (level.strip() if isinstance(level, str) else _is_number(level) and math.isfinite(level)):
            raise ValueError(f"a level should be a name or a finite number, got {level!r}")
        if level in costs:
            raise ValueError(f"the level {level!r} is given twice")
        costs[level] = cost
    if not costs:
        raise ValueError("needs at least one level")
    *cheaper, truth = costs
    for level in cheaper:
        if costs[level] >= costs[truth]:
            raise ValueError(
                f"the last level is the truth and must cost the most, but {truth!r} costs {costs[truth]:g} and "
                f"{level!r} costs {costs[level]:g}. Put the truth last, or give each level's cost in a dict"
            )
    return costs


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


# They are stored as pairs, since the keys of JSON would turn a number into text.
Fidelities = Annotated[
    dict[Fidelity, float], PlainValidator(_checked), PlainSerializer(lambda costs: list(map(list, costs.items())))
]
