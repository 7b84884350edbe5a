"""Numbers and outcomes in words, the same in a terminal, a notebook and the report."""

import math
import textwrap
from collections.abc import Callable, Iterable
from functools import partial

from frontrace.common.digits import cell
from frontrace.common.records import Basis

MEANING: dict[Basis, str] = {
    "exact": "no noise was seen",
    "confirmed": "from fresh samples, with 95% intervals",
    "modelled": "a model's estimates, with 95% intervals",
    "unconfirmed": "unconfirmed",
    "predicted": "predictions, with 95% intervals",
}
BEATEN = "Looks beaten by another design, but their intervals overlap, so it stays."


def duration(seconds: float) -> str:
    for unit, size, least in (("days", 86400, 2), ("h", 3600, 1.5), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 1)):
        if seconds >= size * least:
            amount = seconds / size
            return f"{amount:,.0f} {unit}" if amount >= 10 else f"{amount:.2g} {unit}"
    return f"{seconds * 1e6:.0f} µs" if seconds else "0 s"


def notation(width: float, largest: float, digits: int) -> Callable[[float], str]:
    """As many decimals as an interval of this width can bear, or without one, these significant digits."""
    if width > 1e-5 and largest < 1e12:
        return f"{{:z.{max(1 - math.floor(math.log10(width)), 0)}f}}".format
    return partial(cell, digits=digits)


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def wrapped(lines: Iterable[str], width: int, hanging: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(width, "", hanging, break_on_hyphens=False, break_long_words=False)
    return [part for line in lines for part in wrapper.wrap(line)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
