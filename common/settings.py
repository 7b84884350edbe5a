"""The base of all settings: frozen, checked when made, and with errors that read as sentences."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from frontrace.common.errors import SettingsError, unknown

ADDED_LATER = "added after a release"
"""Marks a field, as `Annotated[int, ADDED_LATER]`, that the repr leaves out while it has its default.
Stored comparisons find their runs by that repr."""


class Settings(BaseModel):
    """A frozen pydantic model that raises SettingsError for an unknown or unacceptable option."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **given: Any) -> None:
        fields = type(self).model_fields
        for name in given:
            if name not in fields:
                raise SettingsError(unknown("option", name, fields))
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise SettingsError(_explain(error)) from None

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        fields = type(self).model_fields.items()
        unused = {name: each.default for name, each in fields if ADDED_LATER in each.metadata}.items()
        return (pair for pair in super().__repr_args__() if pair not in unused)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """What an earlier release pickled lacks the fields that were added since."""
        fields = type(self).model_fields.items()
        stored = state["__dict__"]
        added = {name: each.get_default(call_default_factory=True) for name, each in fields if name not in stored}
        super().__setstate__(state | {"__dict__": stored | added})


def _explain(error: ValidationError) -> str:
    faults = []
    for fault in error.errors():
        if fault["type"] == "value_error":
            cause = str(fault["ctx"]["error"])
        elif fault["type"] == "missing":
            cause = "is required"
        else:
            cause = f"{fault['msg'].removeprefix('Input ')}, got {fault['input']!r}"
        place = ".".join(str(part) for part in fault["loc"])
        faults.append(f"{place}: {cause}" if place else cause)
    return "; ".join(faults)
