"""Values that come in order and also have labels: a named tuple, or a row under a header."""

import re
from collections.abc import Sequence
from typing import Any


def by_name(labels: Sequence[str], values: Sequence[Any], names: Sequence[str]) -> dict[str, Any] | list[Any]:
    """The values under their labels, respelt as in `names`. They stay in order only if no label speaks against it."""
    spellings = {_key(name): name for name in names if name not in labels}
    keys = [label if label in names else spellings.pop(_key(label), label) for label in labels]
    in_place = all(key == name or key not in names for key, name in zip(keys, names, strict=False))
    if not {*keys} & {*names} or (len(keys) == len(names) and in_place):
        return list(values)
    if twice := [key for key in names if keys.count(key) > 1]:
        raise ValueError(f"has two values named {twice[0]!r}")
    return dict(zip(keys, values, strict=True))


def are_names(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Whether any label is one of the names."""
    return not {*map(_key, labels)}.isdisjoint(map(_key, names))


def _key(label: str) -> str:
    """Without letter case, spaces, or a unit in brackets."""
    return re.sub(r"(?<=.)[(\[][^(\[]*[)\]]$|[\s_]", "", label.strip()).casefold()
