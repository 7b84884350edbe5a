"""Errors whose message is written for the user, and is all that the command line shows."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_ELSEWHERE = {
    "budget": "ntrials numtrials totaltrials maxtrials trials neval nevals maxevals ncalls numsamples termination",
    "workers": "njobs nworkers numworkers",
    "algorithm": "sampler",
    "objectives": "direction directions",
    "rules": "parameterconstraints",
    "constraints": "outcomeconstraints constraintsfunc",
    "variables": "parameters searchspace distributions",
    "run_dir": "storage studyname",
    "progress": "showprogressbar verbose",
    "seed": "randomstate randomseed",
    "initial": "x0",
    "population": "popsize populationsize",
    "options": "choices values",
    "low": "lower",
    "high": "upper",
    "log": "logscale",
    "nsga2": "nsgaii nsgaiisampler",
    "moead": "moead",
}
"""What Optuna, Ax, pymoo and the papers call our names, in lower case and with only letters and digits."""
_OURS_FOR = {theirs: ours for ours, spellings in _ELSEWHERE.items() for theirs in spellings.split()}


class FrontraceError(Exception):
    """The base of every error that frontrace raises on purpose."""


class SettingsError(FrontraceError, ValueError):
    """A problem, an option or a file is not acceptable."""


class ObjectiveError(FrontraceError, RuntimeError):
    """The user's objective cannot be loaded, or never gives a value."""


class RunError(FrontraceError, RuntimeError):
    """A run's folder or machines cannot be used."""


@contextmanager
def prefixed(context: str) -> Iterator[None]:
    """Put these words before the message of a SettingsError, to say what it is about."""
    try:
        yield
    except SettingsError as error:
        raise SettingsError(f"{context} {error}") from None


def as_dict(what: str, given: object, example: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise SettingsError(f"{what} should be a dict such as {example}, got {given!r}")
    return dict(given)


def our_name_for(theirs: object) -> str | None:
    """What frontrace calls a name from another optimiser, if it is one."""
    return _OURS_FOR.get(re.sub(r"[\W_]", "", str(theirs).lower()))


def unknown(what: str, given: object, allowed: Iterable[str]) -> str:
    """Say that a name is unknown, with the nearest allowed one or else all of them."""
    names = list(allowed)
    if (ours := our_name_for(given)) in names:
        return f"unknown {what} {given!r}: did you mean {ours!r}?"
    nearest = difflib.get_close_matches(str(given).strip().lower(), [name.lower() for name in names], n=1)
    if nearest:
        meant = next(name for name in names if name.lower() == nearest[0])
        return f"unknown {what} {given!r}: did you mean {meant!r}?"
    return f"unknown {what} {given!r}: choose from {', '.join(names) or 'none'}"
