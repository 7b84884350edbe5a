"""Matching a name as it was typed to a name as it was saved."""

import re
import unicodedata
from collections.abc import Iterable

_TYPED = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")


def match_name(wanted: str, names: Iterable[str]) -> list[str]:
    """The names that are `wanted`: exactly, or else apart from letter case, spaces and underscores."""
    names = list(names)
    return [name for name in names if name == wanted] or [name for name in names if key(name) == key(wanted)]


def key(name: str) -> str:
    """What all spellings of a name have in common. A hyphen counts as a space unless it may be a minus."""
    folded = straightened(unicodedata.normalize("NFKC", name)).casefold()
    return re.sub(r"[\s_]+|(?<=\w)-(?=[^\W\d])", "", folded)


def straightened(text: str) -> str:
    """With the quotation marks and dashes that were typed, before a word processor curled them."""
    return text.translate(_TYPED)
