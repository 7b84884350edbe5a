"""Units: labels for tables and axes. Nothing is ever converted."""

from typing import Annotated

from pydantic import AfterValidator

_LONGEST = 20


def _check(unit: str | None) -> str | None:
    if unit is not None and (len(unit.strip()) > _LONGEST or not unit.isprintable()):
        raise ValueError(f"should be a label of at most {_LONGEST} characters, such as 'min' or 'kg/h', got {unit!r}")
    return (unit or "").strip() or None


Unit = Annotated[str | None, AfterValidator(_check)]
