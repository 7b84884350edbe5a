"""What a cell holds: nothing, text, or a number however it is written."""

import math
import re
import unicodedata
from typing import NamedTuple

Cell = str | float | None
"""Trimmed text, a number that its source stored as one, or a blank."""

_UNKNOWN = re.compile(r"#?n/a|n\.[ad]\.|nan|<na>|\?+|#[a-z/0]+[!?]|#{3,}", re.IGNORECASE)
_NOTHING = re.compile(r"na|null|none|[-\u2013\u2014.]+", re.IGNORECASE)
_AMOUNT = re.compile(
    r"""(?P<sign>[-+(]?)\ ?(?P<currency>[$€£¥₹]?)\ ?(?P<late_sign>[-+]?)
        (?P<digits>[.,]?\d(?:[\d.,]|[\ '\u2019]\d{3})*)(?P<exponent>[eE][-+]?\d+)?
        (?:\ ?(?P<symbol>[%$€£¥₹]|°[CF]?)|\ (?P<word>[^\W\d]\S{0,7}))?(?P<close>[-)]?)""",
    re.VERBOSE,
)
_NOTATIONS = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{groups} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, groups in ((".", ","), (",", "."))
}
_SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}
_PLAIN = re.compile(r"-?\d+(?:\.(?:\d{1,2}|\d{4,}))?")
DURATION = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
"""As pandas, Python and spreadsheets write one. It is read in seconds."""
FORMULA_STARTS = ("=", "+", "-", "@")


class Reading(NamedTuple):
    """A cell's value under each decimal mark; NaN where it is no number in that notation."""

    with_point: float = math.nan
    with_comma: float = math.nan
    unit: str = ""

    @property
    def is_number(self) -> bool:
        return not (math.isnan(self.with_point) and math.isnan(self.with_comma))


def tidy(text: str) -> str | None:
    """Text without stray spaces, invisible characters, or the apostrophe that kept it from being a formula."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u200e\u200f\u2060]", "", text))
    text = " ".join(text.replace("\0", "").split())
    return (text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_STARTS) else text) or None


def as_text(cell: Cell) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else cell or ""


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank, or says that its value is unknown: n/a, or a spreadsheet's #DIV/0!"""
    return cell is None or (isinstance(cell, str) and _UNKNOWN.fullmatch(cell) is not None)


def is_filler(cell: Cell) -> bool:
    """Whether a cell is missing, or holds what would be so among numbers but may name a category: None, a dash."""
    return is_missing(cell) or (isinstance(cell, str) and _NOTHING.fullmatch(cell) is not None)


def read_number(cell: Cell) -> Reading:
    if not isinstance(cell, str):
        return Reading(cell, cell) if cell is not None and math.isfinite(cell) else Reading()
    if len(cell) < 300 and _PLAIN.fullmatch(cell):
        return Reading(float(cell), math.nan if "." in cell else float(cell))
    if duration := DURATION.fullmatch(cell):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in duration.groups())
        total = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        return Reading(total, total, "s")
    # Only the digits and signs are normalised: 10² is not 102.
    plain = "".join(unicodedata.normalize("NFKC", c) if "\uff01" <= c <= "\uff5e" else c for c in cell)
    found = _AMOUNT.fullmatch(re.sub("[\u2212\u2013]", "-", plain))
    if not found or not (sign := _SIGNS.get(found["sign"] + found["late_sign"] + found["close"])):
        return Reading()
    with_point, with_comma = (sign * _value(found["digits"], found["exponent"] or "", mark) for mark in ".,")
    return Reading(with_point, with_comma, found["currency"] + (found["symbol"] or found["word"] or ""))


def _value(digits: str, exponent: str, mark: str) -> float:
    if not _NOTATIONS[mark].fullmatch(digits) or (exponent and re.search(rf"[^\d{mark}]", digits)):
        return math.nan
    value = float(re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)
    return value if math.isfinite(value) else math.nan
