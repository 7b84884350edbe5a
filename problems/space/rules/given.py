"""Rules as the user gives them, and as a run stores them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field

from frontrace.common.errors import SettingsError
from frontrace.common.settings import Settings
from frontrace.problems.space.rules.parsing import Comparison, parse
from frontrace.problems.space.variables import Variable

MOST_RULES, LONGEST_RULE, MOST_VARIABLES = 200, 5000, 300
"""Of comparisons, of characters in one rule, and of variables in all. They keep the check at the start to seconds."""

Rule: TypeAlias = str | Callable[[dict[str, Any]], Any]
"""Linear comparisons as text, or a function that says whether a design is allowed."""


class Predicate(Settings):
    """A rule that is a Python function. A run's plain data holds only its name."""

    name: str
    function: Callable[..., Any] | None = Field(default=None, exclude=True, repr=False)

    def __call__(self, x: dict[str, Any]) -> bool:
        if self.function is None:
            raise SettingsError(f"rules: {self.name} is a Python function, which is not stored here: give it again")
        try:
            verdict = self.function(dict(x))
        except Exception as error:
            hint = ". An inactive variable is absent from x" if isinstance(error, KeyError) else ""
            raise SettingsError(f"rules: {self.name} raised {error!r} for {x!r:.300}{hint}") from error
        if not isinstance(verdict, bool | np.bool_):
            raise SettingsError(f"rules: {self.name} should return True or False, but gave {verdict!r} for {x!r:.300}")
        return bool(verdict)


def _read_rules(given: Any) -> tuple[str | Predicate, ...]:
    if isinstance(given, str) or callable(given):
        given = [given]
    if isinstance(given, Mapping | set | frozenset) or not isinstance(given, Iterable | None):
        raise ValueError(f"should be a list such as ['a + b <= 1'], got {given!r:.60}")
    rules: list[str | Predicate] = []
    for number, rule in enumerate(() if given is None else given, 1):
        if number > MOST_RULES:
            raise ValueError(f"there may be at most {MOST_RULES}")
        if isinstance(rule, str) and len(rule) > LONGEST_RULE:
            raise ValueError(f"rule {number} has {len(rule):,} characters, and may have at most {LONGEST_RULE:,}")
        if isinstance(rule, str | Predicate):
            rules.append(rule)
        elif isinstance(rule, Mapping) and rule.keys() == {"name"}:
            rules.append(Predicate(**rule))
        elif callable(rule):
            name = getattr(rule, "__name__", type(rule).__name__).strip("<>")
            rules.append(Predicate(name=f"rule {number} ({name})", function=rule))
        else:
            raise ValueError(f"rule {number} should be text such as 'a + b <= 1' or a function of x, got {rule!r:.60}")
    return tuple(rules)


Rules = Annotated[tuple[str | Predicate, ...], BeforeValidator(_read_rules)]


def comparisons_of(rules: Sequence[str | Predicate], variables: Mapping[str, Variable]) -> list[Comparison]:
    comparisons: list[Comparison] = []
    for rule in rules:
        comparisons += parse(rule, variables) if isinstance(rule, str) else []
        if len(comparisons) > MOST_RULES:
            raise SettingsError(f"rules: there may be at most {MOST_RULES} comparisons in all")
    if (count := len({name for each in comparisons for name in each.weights})) > MOST_VARIABLES:
        raise SettingsError(f"rules: those in text may name at most {MOST_VARIABLES} variables, and name {count}")
    return comparisons


def label(rule: str | Predicate) -> str:
    """A rule as messages name it."""
    return repr(rule) if isinstance(rule, str) else rule.name
