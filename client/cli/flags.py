"""The arguments that several commands share. A flag that is given overrides the job file."""

import re
from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, BadParameter, Option

from frontrace.common.errors import SettingsError
from frontrace.keywords import RunOptions, TableJobOptions

EXIT_INTERRUPTED = 130
LIMIT = r"([<>][^<>]+|(?<=\s)between\s.+)"
"""The pattern of what follows the name in a limit."""


def amounts(text: str) -> dict[str, float]:
    example = "NAME=AMOUNT pairs such as licence=1,disk=2"
    try:
        return {name: float(amount) for name, amount in _pairs(text, example).items()}
    except ValueError:
        raise BadParameter(f"should be {example}, got {text!r}") from None


def headings(text: str) -> dict[str, str]:
    return _pairs(text, "NAME=COLUMN pairs such as 'cost=Cost (EUR),wait=values_1'")


def _pairs(text: str, example: str) -> dict[str, str]:
    """A value may itself hold a comma."""
    parts = [part.partition("=") for part in re.split(r",(?=[^,=]*=)", text)]
    pairs = {name.strip(): value.strip() for name, _, value in parts}
    if not all(pairs) or not all(pairs.values()) or len(pairs) < len(parts):
        raise BadParameter(f"should be {example}, with each name once, got {text!r}")
    return pairs


def limits(text: str) -> dict[str, str]:
    if text.strip().lower() == "none":
        return {}
    found = [re.fullmatch(rf"\s*(.+?)\s*{LIMIT}", part) for part in text.split(",")]
    if len(named := {match[1]: match[2] for match in found if match}) < len(found):
        raise BadParameter(
            f"should be none, or one limit for each name, such as 'wait<=10,cost between 5 and 8'; got {text!r}"
        )
    return named


def split(flag: str, texts: list[str] | None, value: str, example: str) -> dict[str, str]:
    """A repeated flag's texts, each a name and then what the group in the pattern `value` matches."""
    found = [(text, re.fullmatch(rf"\s*(.+?)\s*{value}\s*", text)) for text in texts or ()]
    for text in (text for text, match in found if not match):
        raise SettingsError(f"{flag} should be like {example}; got {text!r}")
    return by_name(flag, [(match[1], match[2]) for _, match in found if match])


def by_name(flag: str, entries: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for name, value in entries:
        if name in named:
            raise SettingsError(f"{flag} names {name!r} twice")
        named[name] = value
    return named


Target = Annotated[
    str, Argument(metavar="JOB", help="A TOML job file, file.py:name, or a built-in problem such as zdt1.")
]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Cluster = Annotated[str | None, Option(metavar="HOST:PORT", help="Do this on the cluster with this head.")]
AcceptChanges = Annotated[bool, Option("--accept-changes", help="Go on even if the objective now gives other results.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

_Command = Callable[..., None]
_PARSED: dict[str, tuple[Any, dict[str, Any]]] = {
    "focus": (Any, {"parser": limits, "metavar": "'NAME<=NUMBER,...'"}),
    "resources": (Any, {"parser": amounts, "metavar": "NAME=AMOUNT,..."}),
    "packages": (list[str], {"metavar": "FILE|REQUIREMENT"}),
}


def _flag(name: str, annotated: Any) -> tuple[Any, Any]:
    """It takes the first of the types that the option accepts, if that is a switch or a number, and else text."""
    kind, text = get_args(annotated)
    if name in _PARSED:
        parsed, settings = _PARSED[name]
        return parsed, Option(help=text, **settings)
    first = (get_args(kind) or [kind])[0]
    return first if first in (bool, int, float) else str, Option(help=text)


JOB_FLAGS: dict[str, tuple[Any, Any]] = {
    "budget": (int, Option(help="Evaluations in all, resamples included.")),
    **{name: _flag(name, annotated) for name, annotated in RunOptions.__annotations__.items()},
    "initial": (Path, Option(help="Start from a table of designs, or from an earlier run's folder.")),
    "initial_columns": (
        Any,
        Option(parser=headings, metavar="NAME=COLUMN,...", help="What the --initial table calls some of the names."),
    ),
    "noise": (str, Option(help="For a built-in problem: gaussian, cauchy or gumbel, with :SCALE.")),
    "variables": (int, Option(help="For a built-in problem: how many variables.")),
    "objectives": (int, Option(help="For a built-in problem: how many objectives.")),
    "run_dir": (Path, Option(help="Where to record the run. [default: a new folder under ./runs]")),
    "progress": (bool, Option(help="Show progress on standard error. [default: progress]")),
}
"""By the option's name, its type and its help."""
TABLE_FLAGS = {name: _flag(name, annotated) for name, annotated in TableJobOptions.__annotations__.items()}
TABLE_FLAGS |= {name: JOB_FLAGS[name] for name in ("run_dir", "progress")}


def shared(flags: Mapping[str, Any], *, without: str = "", only: str = "") -> Callable[[_Command], _Command]:
    """Give a command these of the flags, which arrive in its `**given`. One that is not given is None."""

    def add(command: _Command) -> _Command:
        own = {name: each for name, each in signature(command).parameters.items() if each.kind is not each.VAR_KEYWORD}
        added = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[flags[name]])
            for name in only.split() or flags
            if name not in (*own, *without.split())
        ]
        command.__signature__ = Signature([*own.values(), *added])  # type: ignore[attr-defined]
        return command

    return add


def given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}
