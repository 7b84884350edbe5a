"""The boundary with a function that evaluates many designs in one call."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from frontrace.common.records import Failure
from frontrace.problems.outputs.labels import by_name
from frontrace.problems.space.space import Space
from frontrace.workers.returns import is_array, named


def as_arrays(space: Space, designs: Sequence[bytes]) -> dict[str, Any]:
    """An array per variable, with an entry for each packed design: NaN, or None in a choice, if it is inactive."""
    coded = np.frombuffer(b"".join(designs), dtype="<f8").reshape(len(designs), -1)
    columns = space.columns(coded.copy(order="F"))
    return {
        name: np.fromiter(columns[name], dtype=object) if kind.dtype == "object" else np.asarray(columns[name])
        for name, kind in space.variables.items()
    }


def as_rows(returned: Any, count: int, names: Sequence[str], known: Sequence[str]) -> list[Any] | Failure:
    """What a function of one design would have returned for each. `count` is not that of the outputs, or is 1.

    `known` are the `names` that it must return, and the variables that are outputs too.
    """
    if fields := getattr(returned, "_fields", None) or getattr(getattr(returned, "dtype", None), "names", None):
        returned = by_name(fields, returned if isinstance(returned, tuple) else [returned[f] for f in fields], known)
    returned = named(returned) or returned
    if hasattr(returned, "keys") and any(name in returned for name in known):
        columns = {name: _entries(returned[name], count) for name in known if name in returned}
        for name, column in columns.items():
            if len(column) != count:
                return Failure("malformed", f"{name} has {len(column)} values for {count} designs")
        columns |= {name: _shared_out(returned[name], count) for name in returned if name not in known}
        return [{name: column[row] for name, column in columns.items()} for row in range(count)]
    if returned is None or isinstance(returned, Mapping):
        return [returned] * count
    table = returned if isinstance(returned, np.ndarray) else np.array(returned, dtype=object)
    if table.shape in ((count, len(names)), (count,)):
        return list(table.tolist())
    if table.shape == (len(names), count):
        return list(table.T.tolist())
    return Failure(
        "malformed",
        f"the objective returned {reprlib.repr(returned)} of shape {table.shape} for {count} designs; "
        f"expected an array of {count} values for each of {', '.join(names)}",
    )


def _entries(column: Any, count: int) -> list[Any]:
    """An output that is an array for each design has a row for each."""
    array = np.asanyarray(column)
    return list(array) if array.ndim > 1 and len(array) == count < array.size else list(np.ravel(array).tolist())


def _shared_out(further: Any, count: int) -> list[Any]:
    """A further output has an entry for each design, or else is the same for all."""
    if is_array(further) and len(further) == count:
        return list(further.to_numpy() if hasattr(further, "to_numpy") else further)
    return [further] * count
