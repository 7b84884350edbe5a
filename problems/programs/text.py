"""The text that goes to a program, and the text that comes back."""

import csv
import json
import re
import reprlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from frontrace.common.errors import unknown
from frontrace.problems.outputs.labels import are_names, by_name

# {{name}} is a literal {name}, and ${name} belongs to a script. Other braces, such as JSON's, never match a name.
_PLACEHOLDER = re.compile(
    r"\{(?P<literal>\{\w+(?::[^{}\s]+)?\})\}|(?<!\$)\{(?P<name>[^{}:]+)(?::(?P<form>[^{}\s]+))?\}"
)
_NO_VALUE = re.compile(r"|na|n/a|<na>|null|none|nil|missing|-?nan\(\w*\)|-?1\.#(ind|qnan)\d*", re.IGNORECASE)


def fill(text: str, values: Mapping[str, Any]) -> str:
    """Replace each {name} or {name:FORMAT}. A value is never itself searched for placeholders."""

    def replace(match: re.Match[str]) -> str:
        if match["name"] not in values:
            return match["literal"] or match[0]
        value = values[match["name"]]
        if match["form"] and value is not None:
            return format(value, match["form"])
        return value if isinstance(value, str) else as_json(value)

    return _PLACEHOLDER.sub(replace, text)


def as_json(value: Any) -> str:
    return json.dumps(value, default=lambda odd: odd.item() if isinstance(odd, np.generic) else str(odd))


def check_placeholders(text: str, names: Collection[str], place: str) -> None:
    for match in _PLACEHOLDER.finditer(text):
        name = match["name"]
        if name and name.isidentifier() and name not in names:
            raise ValueError(f"{place}: {unknown('placeholder', name, names)} (a literal one is {{{match[0]}}})")


def read_results(text: str, names: Sequence[str] = ()) -> Any:
    """The whole text as JSON, or else its last line as JSON or as numbers. A header that has `names` labels them."""
    text = text.strip().removeprefix("\ufeff")
    if not text:
        raise ValueError("is empty")
    *above, line = (each.strip() for each in text.splitlines())
    for candidate in (text, line) if above else (text,):
        with suppress(json.JSONDecodeError):
            if type(found := json.loads(candidate, object_pairs_hook=_each_once)) not in (int, float) or not above:
                return found
    if labelled := _under_header(above, line, names):
        return labelled
    if ";" in line and re.search(r"\d,\d", line):
        raise ValueError(f"ends with {reprlib.repr(line)}, which seems to have decimal commas: write points")
    values = [read_cell(word) for word in re.split(r"[\s,;]+", line.strip(",;"))]
    if any(isinstance(value, str) for value in values):
        raise ValueError(f"ends with {reprlib.repr(line)}, which is neither JSON nor numbers")
    return values


def _each_once(members: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(members)
    for name, value in members:
        if value is not found[name] and value != found[name]:
            raise ValueError(f"has two values named {name!r}")
    return found


def _under_header(above: list[str], line: str, names: Sequence[str]) -> Any:
    """The cells of the last line, if the nearest line above it that holds one of the names is a header for them."""
    for header in reversed(above) if names else ():
        if not re.search(r"[^\W\deE]|(?<![\d.])[eE]", header):  # Only numbers, which is quick to see.
            continue
        delimiter = next((each for each in ";\t|," if each in header), " ")
        labels, cells = (_split(each, delimiter) for each in (header.lstrip("#% "), line))
        is_header = are_names(labels, names) and not any(isinstance(read_cell(label), float) for label in labels)
        if is_header and len(labels) == len(cells):
            commas = delimiter in ";\t" and list(map(with_decimal_point, cells))
            return by_name(labels, list(map(read_cell, commas or cells)), names)
    return None


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip("\"'") for word in re.split(r"[\s,;]+(?![\s(\[])", line.strip(",;"))]
    with suppress(csv.Error):
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return []


def with_decimal_point(word: str) -> str:
    """12,5 becomes 12.5. 1,234 stays as it is, since it may be a thousand times more."""
    return re.sub(r"^([-+]?\d+),(?!\d{3}$)(?=\d)", r"\1.", word)


def read_cell(word: str) -> float | str | None:
    """A number, None for a word that means no value, or else the word."""
    if _NO_VALUE.fullmatch(word):
        return None
    try:
        return float(re.sub(r"(?<=[\d.])[dD]", "e", word))  # Fortran writes 1.5D+03.
    except ValueError:
        return word
