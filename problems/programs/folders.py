"""The folders in which evaluations work."""

from pathlib import Path

from frontrace.common.errors import RunError

ATTEMPTS = "attempts"
"""The part of a run folder that holds them."""
ATTEMPT_PREFIX = "frontrace-seed-"


def folder_in(parent: Path, name: str) -> Path:
    """A folder by its stored name, which in a run from someone else could be made to lead anywhere."""
    if (parent / name).resolve().parent != parent.parent.resolve() / parent.name:
        raise RunError(f"the run in {parent.parent} is damaged: {name!r} is not a folder inside {parent}")
    return parent / name
