"""The values by which a user's simulator or table says that an evaluation failed."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

Markers = tuple[float | str, ...]


def _read(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {name: _listed(values) for name, values in given.items()}
    return () if given is None else _listed(given)


def _listed(given: Any) -> Markers:
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(map(_marker, values))


def _marker(value: Any) -> float | str:
    if isinstance(value, bool) or not isinstance(value, str | int | float | np.number):
        raise ValueError(f"should be numbers or words, such as [-1, 'crashed'] or {{'yield': -1}}, got {value!r}")
    try:
        number = float(value)
    except ValueError:
        return str(value)
    if not np.isfinite(number):
        raise ValueError(f"{value!r} is a failure already")
    return number


FailureValues = Annotated[Markers | dict[str, Markers], BeforeValidator(_read)]
"""For every output, or by name."""
