"""Outputs that stand anywhere in a program's text: as `name = value`, as `name: value`, or where a pattern says."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from frontrace.problems.programs.text import read_cell, with_decimal_point

_NUMBER = r"[-+−]?(?:\d+(?:\.\d+|\.(?!\.))?|\.\d+)(?:[eEdD][-+−]?\d+)?"  # noqa: RUF001 (a typeset minus)
_RUNNING_ON = rf"(?:(?:,?[ \t]+|[,:/'_x^*]?){_NUMBER})*+(?-i:(?:[fpnuµmkMG]|(?i:meg))\b)?"
"""Further numbers and SPICE's multipliers are taken along, so that 1,234 or 4.7k is never read as its first part."""
_LIST = r"\[[^\[\]\n\d]*+\d[^\[\]\n]*+\]"
_NO_NUMBER = r"[-+]?(?:nan|inf|infinity|na|n/a|null|none)\b"
_SIGN = r"""["']?(?:[ \t]*[(\[][^()\[\]\n]{0,30}[)\]])?[ \t.]*+[=:][ \t]*+"""
"""Before it there may be a closing quote, a unit in brackets and a row of dots."""
_VALUE = rf"{_SIGN}({_LIST}|(?>{_NUMBER}){_RUNNING_ON}|{_NO_NUMBER})"
_ANY_NAME = re.compile(rf"(?<![\w.])(?P<name>[^\W\d][\w.]*+(?:\([\w,]+\))?){_VALUE}", re.IGNORECASE)
_WITHIN_A_NAME = re.compile(r"(?<=\w)|(?<=\w[-./])")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_SAME = 1e-5
"""ngspice gives a value with seven digits for `meas`, and again with six for `print`."""
_MOST_SHOWN, _MOST_SEARCHED = 12, 10_000
"""A message lists so many names, from among the first so many values of a log."""
_REMEDY = "Say in `patterns` what to read"


@dataclass(frozen=True)
class NamedOutputs:
    """Finds the outputs `names`. With none, as in a run by hand, it finds whatever has a name and one value."""

    names: Sequence[str]
    patterns: Mapping[str, str]

    def found_in(self, texts: Iterable[str]) -> dict[str, Any]:
        """Each output from the first text that has it. Raises ValueError rather than guess at one."""
        found: dict[str, Any] = {}
        for text in map(_plain, texts):
            found = self._in_one(text, found) | found
            if self.names and not self.missing(found):
                break
        return found

    def missing(self, found: Mapping[str, Any]) -> list[str]:
        return [name for name in self.names or self.patterns if name not in found]

    def why_missing(self, name: str, texts: Iterable[str]) -> str:
        """What was found instead."""
        text = _plain("\n".join(texts))
        sought = f"match for the pattern of {name!r}" if name in self.patterns else f"`{name} = number`"
        parts = [f"has no {sought}"]
        if mention := _last(_whole(re.finditer(rf"{re.escape(name)}(?!\w)", text, re.IGNORECASE))):
            parts.append(f"It says {_line_of(mention)!r}")
        if others := _names_in(text):
            parts.append(f"It has values for {', '.join(others[-_MOST_SHOWN:])}")
        return ". ".join(parts)

    def _in_one(self, text: str, known: Mapping[str, Any]) -> dict[str, Any]:
        found, taken = {}, set[int]()
        # The longest first, so that `total cost = 5` is not also `cost`.
        for name in sorted({*(self.names or _names_in(text)), *self.patterns}, key=lambda each: (-len(each), each)):
            matches = [match for match in self._matches(name, text) if match.end() not in taken]
            taken.update(match.end() for match in matches)
            if name in known:
                continue
            if name in self.patterns:
                if match := _last(re.finditer(self.patterns[name], text, re.MULTILINE)):
                    found[name] = _value(name, match)
            elif matches:
                with suppress(*(() if self.names else [ValueError])):
                    found[name] = _only_value(name, matches)
        return found

    def _matches(self, name: str, text: str) -> list[re.Match[str]]:
        """In another letter case only if there is none in its own, since a log may have both `t` and `T`."""
        spelling = r"[ \t_]+".join(map(re.escape, re.split(r"(?<=[^ _])[ _]+(?=[^ _])", name)))
        if exact := list(_whole(re.finditer(f"{spelling}(?i:{_VALUE})", text))):
            return exact
        others = tuple(other for other in self.names if other.casefold() == name.casefold())
        matches = _whole(re.finditer(spelling + _VALUE, text, re.IGNORECASE))
        return [match for match in matches if not match[0].startswith(others)]


def _only_value(name: str, matches: Sequence[re.Match[str]]) -> Any:
    first = _value(name, matches[0])
    for match in matches[1:]:
        value = _value(name, match)
        are_numbers = isinstance(first, float) and isinstance(value, float)
        if match[1] != matches[0][1] and not (are_numbers and math.isclose(first, value, rel_tol=_SAME)):
            places = " and ".join(f"{_line_of(each)!r} on line {_line_number(each)}" for each in (matches[0], match))
            raise ValueError(f"has {len(matches)} values named {name!r}, such as {places}. {_REMEDY}")
    return _value(name, max(matches, key=lambda match: len(match[1])))


def _value(name: str, match: re.Match[str]) -> Any:
    """The number in the match's group, or the list of numbers in brackets."""
    text = (match[1] or "").strip().replace("\N{MINUS SIGN}", "-")
    is_list = text.startswith("[")
    words = re.split(r"[\s,;]+", text.strip("[], ")) if is_list else [with_decimal_point(text)]
    values = [read_cell(word) for word in words]
    if any(isinstance(value, str) for value in values):
        raise ValueError(
            f"gives {name!r} as {text[:60]!r} on line {_line_number(match)}, which is not one plain number. {_REMEDY}"
        )
    return values if is_list else values[0]


def _names_in(text: str) -> list[str]:
    return list(dict.fromkeys(match["name"] for match in islice(_ANY_NAME.finditer(text), _MOST_SEARCHED)))


def _plain(text: str) -> str:
    return _COLOUR.sub("", text).replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def _whole(matches: Iterable[re.Match[str]]) -> Iterator[re.Match[str]]:
    """Those that start a name. A look behind in the pattern itself would make the search of a long log slow."""
    return (match for match in matches if not _WITHIN_A_NAME.match(match.string, match.start()))


def _last(matches: Iterable[re.Match[str]]) -> re.Match[str] | None:
    return next(iter(deque(matches, maxlen=1)), None)


def _line_number(match: re.Match[str]) -> int:
    return match.string.count("\n", 0, match.start()) + 1


def _line_of(match: re.Match[str]) -> str:
    text, start = match.string, match.start()
    before, after = text[max(start - 40, 0) : start], text[start : start + 80]
    return " ".join((before.rpartition("\n")[2] + after.partition("\n")[0]).split())
