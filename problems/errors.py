"""Errors whose message is written for the user, and is all that the command line shows."""

import difflib
from collections.abc import Iterable


class FrontraceError(Exception):
    """The base of every error that frontrace raises on purpose."""


class SettingsError(FrontraceError, ValueError):
    """A problem, an option or a file is not acceptable."""


class ObjectiveError(FrontraceError, RuntimeError):
    """The user's objective cannot be loaded, or never gives a value."""


class RunError(FrontraceError, RuntimeError):
    """A run's folder or machines cannot be used."""


def unknown(what: str, given: object, allowed: Iterable[str]) -> str:
    """Say that a name is unknown, with the nearest allowed one or else all of them."""
    names = list(allowed)
    nearest = difflib.get_close_matches(str(given).strip().lower(), [name.lower() for name in names], n=1)
    if nearest:
        meant = next(name for name in names if name.lower() == nearest[0])
        return f"unknown {what} {given!r}: did you mean {meant!r}?"
    return f"unknown {what} {given!r}: choose from {', '.join(names) or 'none'}"
