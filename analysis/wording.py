"""Numbers and outcomes in words, the same in a terminal, a notebook and the report."""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from frontrace.common.digits import cell
from frontrace.common.estimates import Basis

MEANING: dict[Basis, str] = {
    "exact": "no noise was seen",
    "confirmed": "from fresh samples, with 95% intervals",
    "modelled": "a model's estimates, with 95% intervals",
    "unconfirmed": "unconfirmed",
    "predicted": "predictions, with 95% intervals",
}
BEATEN = "Looks beaten by another design, but their intervals overlap, so it stays."
VERDICTS = {
    "holds": "Verified, with values from fresh seeds.",
    "doubtful": "Verified, and probably outside a limit.",
    "rejected": "Rejected when it was verified.",
}


def duration(seconds: float) -> str:
    for unit, size, least in (("days", 86400, 2), ("h", 3600, 1.5), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 1)):
        if seconds >= size * least:
            amount = seconds / size
            return f"{amount:,.0f} {unit}" if amount >= 10 else f"{amount:.2g} {unit}"
    return f"{seconds * 1e6:.0f} µs" if seconds else "0 s"


def notation(width: float, values: Iterable[float], digits: int = 4) -> Callable[[float], str]:
    """Rounds as far as an interval of this width can bear, and to no more than these significant digits."""
    sizes = [abs(value) for value in values if abs(value) > 0]
    if not (width > 1e-5 and max(sizes, default=0) < 1e12):
        return partial(cell, digits=digits)
    useful = max(digits - 1 - math.floor(math.log10(min(sizes))), 0) if sizes else math.inf
    decimals = int(min(1 - math.floor(math.log10(width)), useful))
    return lambda value: f"{round(value, decimals):z.{max(decimals, 0)}f}"


def interval(low: float, high: float, write: Callable[[float], str], form: str = "[{}, {}]") -> str:
    """Empty if there is none, or if it is too narrow to show in these digits."""
    return form.format(write(low), write(high)) if low < high and write(low) != write(high) else ""


def percent(share: float) -> str:
    """Rounding must not make a chance look like a certainty."""
    return "over 99%" if 0.995 <= share < 1 else "under 1%" if 0 < share <= 0.005 else f"{share:.0%}"


def percent_chance(share: float) -> str:
    """Of meeting noisy limits, which no number of samples makes certain."""
    return percent(min(share, 0.999))


def listed(parts: Sequence[str], most: int | None = None) -> str:
    """As "a, b and c", or past `most` as "a, b, c and 2 more"."""
    if most and len(parts) > most:
        parts = [*parts[:most], f"{len(parts) - most} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def wrapped(lines: Iterable[str], width: int, hanging: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(width, "", hanging, break_on_hyphens=False, break_long_words=False)
    return [part for line in lines for part in wrapper.wrap(line)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
