"""Matching a name as it was typed to a name as it was saved."""

import re
import unicodedata
from collections.abc import Iterable


def match_name(wanted: str, names: Iterable[str]) -> list[str]:
    """The names that are `wanted`: exactly, or else apart from letter case, spaces and underscores."""
    names = list(names)
    return [name for name in names if name == wanted] or [name for name in names if key(name) == key(wanted)]


def key(name: str) -> str:
    """What all spellings of a name have in common. A hyphen counts as a space only between letters."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_]+|(?<=[^\W\d])-(?=[^\W\d])", "", folded)
