"""The many shapes in which a function can return its results, brought to a mapping, a list or one value."""

import dataclasses
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from types import SimpleNamespace
from typing import Any

import numpy as np
from pydantic import BaseModel

from frontrace.common.records import NOT_KEPT
from frontrace.problems.outputs.labels import by_name

LARGEST_EXTRA = 2**20
"""The characters of JSON that are stored of one further output."""


def is_no_value(value: Any) -> bool:
    """Whether this is None, or what NumPy or pandas use for it. A float's NaN is not among them."""
    if value is None or (isinstance(value, np.datetime64 | np.timedelta64) and np.isnat(value)):
        return True
    if (masks := sys.modules.get("numpy.ma")) and getattr(value, "size", 0) == 1 and masks.is_masked(value):
        return True
    pandas = sys.modules.get("pandas")  # A worker need not import it.
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)


def is_array(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def named(returned: Any) -> Mapping[Any, Any] | None:
    """Its values by name, if it has names and is not a named tuple."""
    if isinstance(returned, Mapping):
        return returned
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    if attributes := getattr(type(returned), "__attrs_attrs__", None):
        return {each.name: getattr(returned, each.name) for each in attributes}
    if isinstance(returned, SimpleNamespace | BaseModel):
        return vars(returned)
    return None


def unwrapped(returned: Any, names: Sequence[str]) -> Any:
    """A mapping if the values have names that matter, a list if they have only an order, or else what was given."""
    if type(returned) is tuple and len(returned) == len(names):
        return list(returned)
    if (mapping := named(returned)) is not None:
        return mapping if isinstance(returned, Mapping) or not _only_in_order(returned, mapping, names) else [*returned]
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return by_name(returned._fields, returned, names)
    if fields := getattr(getattr(returned, "dtype", None), "names", None):
        columns = [returned[field] for field in fields]
        return by_name(fields, [each.item() if each.size == 1 else each for each in columns], names)
    if hasattr(returned, "columns") and hasattr(returned, "iloc"):
        return _from_frame(returned, names)
    if hasattr(returned, "keys") and any(isinstance(key, str) for key in returned.keys()):  # noqa: SIM118
        return {key: returned[key] for key in returned.keys()}  # noqa: SIM118
    if isinstance(returned, np.ndarray):
        flat = returned.ravel() if type(returned) is not np.matrix else returned.A1
        return list(flat) if flat.dtype.kind in "mM" else flat.tolist()
    if isinstance(returned, str | bytes | set | frozenset) or getattr(returned, "ndim", 1) == 0:
        return returned
    if isinstance(returned, Iterable):
        values = list(returned)
        is_one_row = len(values) == 1 < len(names) and (isinstance(values[0], Iterable) or named(values[0]))
        return unwrapped(values[0], names) if is_one_row else values
    attributes = getattr(returned, "__dict__", {})
    return attributes if attributes.keys() & {*names} else returned


def _only_in_order(returned: Any, mapping: Mapping[Any, Any], names: Sequence[str]) -> bool:
    return isinstance(returned, Iterable) and not isinstance(returned, BaseModel) and not mapping.keys() & {*names}


def _from_frame(frame: Any, names: Sequence[str]) -> Any:
    """One row, or one column whose index has the names. With more rows, each column is an array."""
    if frame.shape[1] == 1 and {*frame.index} & {*names}:
        frame = frame.T
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    values = [column.iloc[0] if len(frame) == 1 else column.tolist() for column in columns]
    return by_name([str(label) for label in frame.columns], values, names)


def as_json(extras: Mapping[Any, Any]) -> str:
    """Further outputs as they are stored. What JSON cannot hold becomes text that says what it was."""
    members = []
    for name, value in extras.items():
        try:
            text = json.dumps(_plain(value)) if _least_length(value) <= LARGEST_EXTRA else None
        except Exception as error:  # Such as a list that holds itself. The evaluation has succeeded all the same.
            text = json.dumps(f"{NOT_KEPT}{type(error).__name__}]")
        if text is None or len(text) > LARGEST_EXTRA:
            text = json.dumps(f"{NOT_KEPT}over {LARGEST_EXTRA >> 20} MiB as JSON. Write it to a file in workdir]")
        members.append(f"{json.dumps(_plain(str(name)))}:{text}")
    return f"{{{','.join(members)}}}"


def _least_length(value: Any) -> int:
    """Of its JSON, found far sooner than that is written. An element takes three characters at least."""
    if isinstance(value, str | bytes):
        return len(value)
    if isinstance(size := getattr(value, "size", None), int):
        return 3 * size
    members = value if isinstance(value, list | tuple) else (named(value) or {}).values()
    return 3 * len(members) if 3 * len(members) > LARGEST_EXTRA else sum(map(_least_length, members)) or 3


def _plain(value: Any) -> Any:
    if type(value) in (float, int, bool):
        return value
    if isinstance(value, str):
        return storable(value)
    if is_no_value(value):
        return None
    if isinstance(value, Decimal | np.floating):
        return float(value)
    if (mapping := value._asdict() if hasattr(value, "_asdict") else named(value)) is not None:
        return {_plain(str(key)): _plain(each) for key, each in mapping.items()}
    if hasattr(value, "columns") and hasattr(value, "to_dict"):
        return _plain(value.to_dict("list"))
    if hasattr(value, "to_dict") and any(isinstance(key, str) for key in getattr(value, "index", ())):
        return _plain(value.to_dict())
    if hasattr(value, "tolist") and getattr(getattr(value, "dtype", None), "kind", "f") not in "mM":
        return _plain(value.tolist())
    if isinstance(value, list | tuple | set | frozenset | range | np.ndarray):
        return [_plain(each) for each in value]
    return value if isinstance(value, int | float) else storable(str(value))


def storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()  # Odd file names give lone surrogates.
