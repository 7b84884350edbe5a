"""What a run's database holds beside its evaluations, as typed plain data."""

import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from frontrace.common.estimates import Forecasts
from frontrace.common.records import NodeFault, Request
from frontrace.master.core.messages import Pending

Kind = Literal["run", "study", "table"]
"""A run evaluates its own objective, a study is told its results, and a table job evaluates nothing."""

_PACKAGES = ("frontrace", "numpy", "scipy", "scikit-learn", "moocore", "ray")


class Metadata(BaseModel, frozen=True, populate_by_name=True):
    """Each field is a row of JSON in the database. Writing one replaces only the fields that were given to it."""

    kind: Kind = "run"
    definition: dict[str, Any] = {}
    options: dict[str, Any] = {}
    created: str = ""
    versions: dict[str, str] = {}
    origin: dict[str, Any] = {}
    """The `paths` that the objective's modules were imported from, and its working `folder`."""
    location: str = ""
    """Where the run's own folder was at that time."""
    writer: str | None = None
    """The token of the last process to open the run for writing."""
    stop_reason: str | None = None
    stop_cause: str | None = None
    """Why it stopped, if that was an outage."""
    refunded: int = 0
    """How many evaluations were given back to the budget, since they failed before any had succeeded."""
    notes: list[str] = []
    """What the user was told of the warm start and of each resume."""
    node_faults: list[NodeFault] = []
    """What each node cannot run."""
    end_notes: list[str] = []
    """What the user should know of how it last stopped."""
    fingerprint: dict[str, str] = {}
    """A digest of each file and function that the objective is made of."""
    comparable_after: int = 0
    """The rows up to this position came before a change to the objective that the user accepted."""
    front: dict[str, Any] = {}
    """The front as it was reported when the run ended."""
    best_designs: list[int] = Field(default=[], alias="favourites")
    """The algorithm's front when it was last stored."""
    ruled_out: list[int] = []
    """The designs that were given, and break a rule, a bound or a step by more than rounding."""
    forecasts: Forecasts = {}
    pending: list[dict[str, Any]] = []
    """A study's trials that were out."""
    table: dict[str, Any] = {}
    """A table job's `notes` on reading its table."""
    proposals: dict[str, Any] = {}
    """A table job's result."""

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> Self:
        """Folders that do not state their kind show it by what only a table job or a study writes."""
        kind = "table" if "table" in stored else "study" if "pending" in stored and "origin" not in stored else "run"
        return cls.model_validate({"kind": kind} | stored)

    def for_new_run(self) -> Self:
        """With the date, and the versions of Python and the main packages."""
        now = datetime.now(UTC).isoformat(timespec="seconds")
        versions = {"python": platform.python_version()}
        for name in _PACKAGES:
            with suppress(PackageNotFoundError):  # Ray has no build for some machines.
                versions[name] = version(name)
        return self.model_copy(update={"created": now, "versions": versions})


def stored_pending(pending: Pending) -> dict[str, Any]:
    """Its own fields and its request's, side by side."""
    fields = pending._asdict()
    return stored_request(fields.pop("request")) | fields


def parse_pending(stored: dict[str, Any]) -> Pending:
    return Pending(request=parse_request(stored), **{name: stored[name] for name in Pending._fields if name in stored})


def stored_request(request: Request) -> dict[str, Any]:
    return request._asdict() | {"packed": request.packed.hex(), "used": request.used and request.used.hex()}


def parse_request(stored: dict[str, Any]) -> Request:
    fields = {name: stored[name] for name in Request._fields if name in stored}
    fields |= {name: bytes.fromhex(fields[name]) for name in ("packed", "used") if fields.get(name)}
    return Request(**fields)
