"""What kind of variable a column is, and whether it is an input at all."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

from frontrace.common.arrays import Vector
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.space.conditions import Conditions
from frontrace.problems.space.kinds.choice import Choice
from frontrace.problems.space.kinds.integer import Integer
from frontrace.problems.space.kinds.kind import Kind
from frontrace.problems.space.kinds.real import Real
from frontrace.problems.tables.cells import DURATION
from frontrace.problems.tables.names import key, straightened
from frontrace.problems.tables.states import holds_states
from frontrace.problems.tables.table import Table

Bounds = Kind | Sequence[float] | None
"""A variable, a pair (low, high), or None for the range in the table."""

_MOST_OPTIONS = 50
"""A column with more different texts than this is taken for labels, not for a choice."""
_MOST_CODES, _LEAST_CODE, _LEAST_GAP = 12, 100, 8
_COUNTER = re.compile(
    r"unnamed:\d+|(run|row|trial|test|sample|exp|experiment|case|obs|serial|std|s\.)?"
    r"(id|index|idx|no|nr|number|order|#)?\.?"
)
_MOMENT = re.compile(r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4})([ T]\d\d?:\d\d.*)?")


def why_no_input(table: Table, name: str) -> str | None:
    """What a column seems to be instead, if anything."""
    texts = [text for text in table.texts(name) if text is not None]
    if len(texts) <= len(table) / 2:
        return "mostly blank"
    if all(map(DURATION.fullmatch, texts)):
        return "a time"
    if holds_states(table, name):
        return "a trial's state"
    if table.is_numeric(name):
        numbers = table.numbers(name)
        numbers = numbers[np.isfinite(numbers)]
        if len(numbers) <= len(table) / 2:
            return "mostly blank"
        if re.search(r"\b(date|datum|timestamp)\b", name.replace("_", " "), re.IGNORECASE):
            return "a date"
        return "a row number" if _counts_rows(name, numbers) else None
    if all(map(_MOMENT.fullmatch, set(texts))):
        return "a date"
    return "a label" if len(set(texts)) > min(len(texts) / 2, _MOST_OPTIONS) else None


def _counts_rows(name: str, numbers: Vector) -> bool:
    """Whole numbers that go up in ones; or, under a name such as ID, that never fall or never repeat."""
    if len(numbers) < 3 or (numbers % 1).any() or not np.ptp(numbers):
        return False
    steps = np.diff(numbers)
    if _COUNTER.fullmatch(key(name)) and ((steps >= 0).all() or len(np.unique(numbers)) == len(numbers)):
        return True
    return bool((steps > 0).all() and np.mean(steps == 1) >= 0.8)


def read_input(table: Table, name: str, bounds: Bounds, *, may_be_codes: bool) -> tuple[Vector, Kind | None]:
    """A column in coded form, NaN where a row has no usable value; and its variable, unless it is a quantity."""
    if isinstance(bounds, Kind) and bounds.axis.scale.joint:
        raise SettingsError(
            f"{name!r} is a {type(bounds).__name__}, which a table job cannot search. "
            "Make a Study with that variable, and give it the table as initial="
        )
    if isinstance(bounds, Kind) and not bounds.is_quantity:
        return _labelled(table, name, bounds), bounds
    if bounds is None and may_be_codes and table.is_numeric(name) and (codes := _codes(table.numbers(name))):
        choice = Choice(codes, ordered=False)
        return _labelled(table, name, choice), choice
    if bounds is not None or table.is_numeric(name):
        return table.numbers(name), None
    spellings = sorted({text for text in table.texts(name) if text is not None}, reverse=True)
    texts = sorted({straightened(text): text for text in spellings}.values())
    if not texts:
        return table.numbers(name), None
    choice = Choice([False, True] if {text.lower() for text in texts} == {"false", "true"} else texts)
    return _labelled(table, name, choice), choice


def _codes(numbers: Vector) -> list[int]:
    """A few large whole numbers, far apart and on no round grid, such as the alloys 2024, 6061 and 7075."""
    values = np.unique(numbers[np.isfinite(numbers)])
    if not 2 <= len(values) <= min(_MOST_CODES, len(numbers) / 2) or (values % 1).any():
        return []
    if values[0] < _LEAST_CODE or values[-1] > 2**50:
        return []
    gaps = np.diff(values).astype(np.int64)
    grid = np.gcd.reduce(gaps)
    on_a_grid = grid % 5 == 0 or (len(gaps) > 1 and grid >= _LEAST_GAP)
    return [] if on_a_grid or gaps.mean() < _LEAST_GAP else [int(value) for value in values]


def _labelled(table: Table, name: str, kind: Kind) -> Vector:
    """A model knows nothing of an option that no row has, so that is refused."""
    coded = kind.read(table, name)
    for label in kind.labels(shown=[]):
        if kind.code(kind.parse(label)) not in coded:
            seen = sorted({text for text in table.texts(name) if text})[:_MOST_OPTIONS]
            raise table.refusal(f"no row of {name!r} has the {unknown('option', label, seen)}")
    return coded


def variable_for(name: str, coded: Vector, bounds: Bounds) -> Kind:
    """The variable for the rows that are kept. A constant column stays as it is."""
    if isinstance(bounds, Kind):
        return bounds.for_rows(name, coded)
    whole = not (coded % 1).any() and np.abs(coded).max() < 2**50
    if bounds is None or not np.ptp(coded):
        low, high = coded.min().item(), coded.max().item()
        return Integer(int(low), int(high)) if whole else Real(low, high)
    try:
        low, high = bounds
        if whole and all(isinstance(end, Integral) for end in bounds):
            return Integer(int(low), int(high))
        return Real(low, high)
    except SettingsError as error:
        raise SettingsError(f"the bounds of {name!r}: {error}") from None
    except (TypeError, ValueError):
        raise SettingsError(
            f"the bounds of {name!r} should be (low, high), a Real, an Integer or a Choice, got {bounds!r}"
        ) from None


def fill_inactive(read: Mapping[str, tuple[Vector, Kind | None]], bounds: Mapping[str, Bounds]) -> None:
    """Give the cells of inactive variables a value, so that their rows count as complete."""
    kinds: dict[str, Kind] = {}
    for name, (_, choice) in read.items():
        given = choice or bounds.get(name)
        kinds[name] = given if isinstance(given, Kind) else Integer(-(2**50), 2**50)
    active = Conditions(kinds).active(np.column_stack([coded for coded, _ in read.values()]))
    for (coded, _), is_active in zip(read.values(), active.T, strict=True):
        coded[~is_active] = next(iter(coded[is_active & np.isfinite(coded)]), np.nan)


def doubt_about(name: str, variable: Kind) -> str | None:
    """Options that differ only in their typing stay apart, since Co is not CO, but the user should know."""
    first: dict[str, str] = {}
    for option in variable.labels(shown=[]):
        if (twin := first.setdefault(key(option), option)) != option:
            return (
                f"{name!r} has both {twin!r} and {option!r}, which count as two options. If they are one, respell it."
            )
    return None
