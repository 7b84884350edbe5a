"""A problem's scenarios: the name of each, the value that the function is given for it, and its weight."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo
from pydantic_core import to_jsonable_python

from frontrace.common.errors import unknown

MOST_SCENARIOS = 1000
_FORMS = 'should be a dict, such as {"cold": {"celsius": -40}, "hot": {"celsius": 125}}, or a list of values'


def _checked(given: Any) -> dict[str, Any]:
    """A list's texts and numbers are their own names, and its other values go by their positions."""
    is_table = hasattr(given, "columns")
    if is_table or isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
        hint = 'For a row each, use to_dict("index")' if is_table else f"Got {given!r:.80}"
        raise ValueError(f"{_FORMS}. {hint}")
    if hasattr(given, "items"):
        named = ((str(name), value) for name, value in given.items())
    else:
        named = ((str(each if isinstance(each, str | Real) else k), each) for k, each in enumerate(given))
    pairs = list(islice(named, MOST_SCENARIOS + 1))
    if not 1 <= len(pairs) <= MOST_SCENARIOS:
        raise ValueError(f"needs from 1 to {MOST_SCENARIOS}, and has {'more' if pairs else 'none'}")
    for name, count in Counter(name.strip() for name, _ in pairs).items():
        if count > 1 or not name:
            raise ValueError(f"{name!r} is given twice" if name else "one has a blank name")
    return dict(pairs)


def as_plain_data(scenarios: Mapping[str, Any]) -> dict[str, Any]:
    """As a run's database holds them. Of a value that is no data, that is only the name of its type."""

    def fallback(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else f"<{type(value).__name__}>"

    return dict(to_jsonable_python(scenarios, fallback=fallback, inf_nan_mode="strings", bytes_mode="hex"))


Scenarios = Annotated[dict[str, Any], PlainValidator(_checked), PlainSerializer(as_plain_data)]


def _by_name(given: Any, fields: ValidationInfo) -> Any:
    """Weights go by the scenarios' names, or are listed in their order."""
    if hasattr(given, "items"):
        return {str(name): weight for name, weight in given.items()}
    if not isinstance(given, list | tuple | np.ndarray):
        return given
    names = list(fields.data.get("scenarios") or ())
    if len(names) != len(given):
        raise ValueError(f"has {len(given)} for {len(names)} scenarios")
    return dict(zip(names, given, strict=True))


Weights = Annotated[dict[str, float], BeforeValidator(_by_name)]


def check_weights(weights: Mapping[str, float], scenarios: Collection[str]) -> None:
    for name in (name for name in weights if name not in scenarios):
        raise ValueError(f"scenario_weights: {unknown('scenario', name, scenarios)}")
    for name in (name for name in scenarios if name not in weights):
        raise ValueError(f"scenario_weights: has none for {name!r}")
    if min(weights.values()) < 0 or not any(weights.values()):
        raise ValueError(f"scenario_weights: should be 0 or more, and not all 0, got {weights}")


def placeholders(name: str, value: Any) -> dict[str, Any]:
    """What a program is given: a dict's entries, with the name as `scenario`; or else the value as that."""
    if isinstance(value, Mapping):
        return {"scenario": name} | {str(key): each for key, each in value.items()}
    return {"scenario": value}


def shared_placeholders(scenarios: Mapping[str, Any], taken: Iterable[str]) -> list[str]:
    """The names of a program's placeholders. Every scenario must have them all, and none may be `taken`."""
    own = {name: placeholders(name, value) for name, value in scenarios.items()}
    keys = list(dict.fromkeys(key for each in own.values() for key in each))
    for key in set(keys).intersection(taken):
        raise ValueError(f"scenarios: a program would get two values as {key!r}, so rename one of them")
    for name, key in ((name, key) for name, each in own.items() for key in keys if key not in each):
        raise ValueError(f"scenarios: {name!r} has no {key!r}, which a program is given in the others")
    return keys
