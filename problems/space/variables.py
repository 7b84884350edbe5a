"""The kinds of variable that a problem can have, and reading one from a job file or a stored run."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator

from frontrace.common.errors import unknown
from frontrace.problems.space.kinds.choice import Choice
from frontrace.problems.space.kinds.integer import Integer
from frontrace.problems.space.kinds.kind import Kind
from frontrace.problems.space.kinds.permutation import Permutation
from frontrace.problems.space.kinds.real import Real
from frontrace.problems.space.kinds.subset import Subset

_Registered = Real | Integer | Choice | Permutation | Subset

KINDS: dict[str, type[Kind]] = {kind.model_fields["type"].default: kind for kind in get_args(_Registered)}


def _read_variable(given: Any) -> Kind:
    if isinstance(given, _Registered):
        return given
    if not isinstance(given, Mapping):
        *others, last = (f"{'an' if name[0] in 'aeiou' else 'a'} {kind.__name__}" for name, kind in KINDS.items())
        raise ValueError(f"should be {', '.join(others)} or {last}, got {given!r}")
    if "items" in given and "type" not in given:
        raise ValueError('has items, so it needs type = "permutation" or type = "subset"')
    name = given.get("type", "choice" if "options" in given else "real")
    if not isinstance(name, str) or name not in KINDS:
        raise ValueError(unknown("type", name, KINDS))
    return KINDS[name](**given)


Variable = Annotated[_Registered, BeforeValidator(_read_variable)]
