"""A job's options, all checked before anything starts."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import islice
from numbers import Real
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, SerializeAsAny, model_validator

from frontrace.algorithms.noise.policy import PolicySettings
from frontrace.algorithms.protocol import AlgorithmSettings
from frontrace.algorithms.registry import ALGORITHMS, DEFAULT_ALGORITHM, POLICIES
from frontrace.common.errors import unknown
from frontrace.common.records import Keep
from frontrace.common.requirements import read_requirements
from frontrace.common.settings import Settings
from frontrace.problems.focus import FocusLimits

DEFAULT_BUDGET = 1000
DEFAULT_BUDGET_WITH_TOLERANCE = 100_000
"""Only a backstop, for a search that never finds a feasible design or has too fine a tolerance."""
DEFAULT_DRAIN_TIME = 25.0
"""Slurm and Kubernetes usually allow 30 s between SIGTERM and SIGKILL."""
_MOST_WORKERS = 100_000
"""Far more than one master can serve, and few enough to list."""

_Named = TypeVar("_Named", bound=Settings)


def _by_name(what: str, base: type[_Named], registry: Mapping[str, type[_Named]]) -> BeforeValidator:
    """Accept a settings object, its name, or a table of its name and options."""

    def read(given: Any) -> _Named:
        if isinstance(given, base):
            return given
        options = dict(given) if isinstance(given, Mapping) else {"name": given}
        name = options.pop("name", None)
        if not isinstance(name, str):
            raise ValueError(f"should be a settings object, or name one of {', '.join(registry)}; got {given!r}")
        if re.fullmatch(r"(gen|prob|hyb)-(rvea|moead)|tl", name):
            raise ValueError(f"{name} works from a table: use optimize_table or `frontrace offline`, or rvea or moead")
        if name not in registry:
            raise ValueError(unknown(what, name, registry))
        return registry[name](**options)

    return BeforeValidator(read)


def _refuse_a_switch(given: Any) -> Any:
    if isinstance(given, bool):  # It would be taken for 0 or 1.
        raise ValueError(f"should be a number, got {given!r}")
    return given


def _read_workers(given: Any) -> Any:
    if given is None:
        return None
    if isinstance(given, str):
        return _parse_workers(given)
    if isinstance(given, Iterable):
        ratios = _at_most_the_limit(given)
    elif hasattr(given, "__index__") and not isinstance(given, bool):
        ratios = _at_most_the_limit(1.0 for _ in range(given))
    else:
        raise ValueError(f"should be a count or a list of slowdown ratios, got {given!r}")
    if not ratios:
        raise ValueError(f"needs at least one worker, got {given!r}")
    return ratios


def _parse_workers(text: str) -> tuple[float, ...]:
    """Read "4", or "3x1,4x2,13x3" for three workers at ratio 1, four at 2 and thirteen at 3."""
    if text.strip().isdecimal() and int(text):
        return _at_most_the_limit(1.0 for _ in range(int(text)))
    groups = [re.fullmatch(r"\s*([1-9]\d*)\s*[xX]\s*(\d+\.?\d*|\.\d+)\s*", part) for part in text.split(",")]
    if not all(groups):
        raise ValueError(f"should be a count, or COUNTxRATIO groups such as '3x1,4x2,13x3', got {text!r}")
    return _at_most_the_limit(float(group[2]) for group in groups if group for _ in range(int(group[1])))


def _at_most_the_limit(ratios: Iterable[float]) -> tuple[float, ...]:
    taken = tuple(islice(ratios, _MOST_WORKERS + 1))
    if len(taken) > _MOST_WORKERS:
        raise ValueError(f"should be at most {_MOST_WORKERS:,} workers")
    return taken


def _check_wait_for(given: Any) -> Any:
    if given != "auto" and not (str(given).isdecimal() and int(given) > 0):
        raise ValueError(f"should be a whole number from 1, or 'auto', got {given!r}")
    return given


def _check_confirm(given: Any) -> Any:
    if given != "auto" and not isinstance(given, bool) and not (isinstance(given, int | float) and 0 <= given < 1):
        raise ValueError(f"should be true, false, or a share of the budget below 1 (or 'auto'), got {given!r}")
    return given


def _check_tolerance(given: Any) -> Any:
    if given is not None and (isinstance(given, bool) or not isinstance(given, Real) or not 0 < float(given) < 1):
        raise ValueError(f"should be a share of the front's range between 0 and 1, such as 0.02, got {given!r}")
    return given


def _check_eval_time(given: Any) -> Any:
    with suppress(TypeError, ValueError):
        if given is None or given == "real" or (not isinstance(given, bool) and 0 < float(given) < math.inf):
            return given
    raise ValueError(f"should be a number of seconds above 0, or 'real', got {given!r}")


_NUMBER = BeforeValidator(_refuse_a_switch)
Seconds = Annotated[PositiveFloat, _NUMBER]
AlgorithmOrName = Annotated[SerializeAsAny[AlgorithmSettings], _by_name("algorithm", AlgorithmSettings, ALGORITHMS)]
PolicyOrName = Annotated[SerializeAsAny[PolicySettings], _by_name("policy", PolicySettings, POLICIES)]


class Options(Settings):
    """The options that are stored with a run, with their defaults. `client/keywords.py` explains each."""

    algorithm: AlgorithmOrName = Field(default=DEFAULT_ALGORITHM, validate_default=True)
    resampling: PolicyOrName | None = None
    confirm: Annotated[bool | float | Literal["auto"], BeforeValidator(_check_confirm)] = "auto"
    """Whether a noisy run ends with fresh samples of its front, or the share of the budget for them."""
    common_seeds: bool = False
    focus: FocusLimits = None
    budget: Annotated[PositiveInt, _NUMBER] | None = None
    time_limit: Seconds | None = None
    tolerance: Annotated[float | None, BeforeValidator(_check_tolerance)] = None
    backend: Literal["ray", "inline"] = "ray"
    workers: Annotated[tuple[PositiveFloat, ...] | None, BeforeValidator(_read_workers)] = None
    """A slowdown ratio for each worker; None means one for every CPU."""
    eval_time: Annotated[float | Literal["real"] | None, BeforeValidator(_check_eval_time)] = None
    wait_for: Annotated[int | Literal["auto"], BeforeValidator(_check_wait_for)] = 1
    timeout: Seconds | None = None
    retries: int = Field(default=1, ge=0)
    renew_after: Annotated[PositiveInt, _NUMBER] | None = None
    outage_limit: Seconds | None = None
    drain_time: Annotated[float, Field(ge=0), _NUMBER] = DEFAULT_DRAIN_TIME
    keep: Keep = "failed"
    duplicate_stragglers: bool = True
    cpus: float = Field(default=1.0, ge=0.01)
    gpus: float = Field(default=0.0, ge=0)
    resources: Annotated[dict[str, PositiveFloat], BeforeValidator(lambda given: given or {})] = Field(default={})
    """With `cpus` and `gpus`, what each evaluation needs to itself, in Ray's terms. The inline backend ignores them."""
    packages: Annotated[tuple[str, ...], BeforeValidator(read_requirements)] = ()
    """Lines for pip, with any file of them read."""
    seed: Annotated[int, Field(ge=0), _NUMBER] | None = None

    @model_validator(mode="after")
    def _check_workers(self) -> Self:
        if self.workers and self.wait_for != "auto" and self.wait_for > len(self.workers):
            raise ValueError(f"wait_for ({self.wait_for}) cannot be more than the workers ({len(self.workers)})")
        if self.workers and min(self.workers) < 1 and self.backend == "ray" and self.made_to_take is None:
            raise ValueError("workers: a slowdown ratio below 1 needs eval_time; real work cannot be sped up")
        return self

    @model_validator(mode="after")
    def _check_demand(self) -> Self:
        for name in self.resources:
            if name.lower() in ("cpu", "gpu"):
                raise ValueError(f"resources: ask for {name} with the option {name.lower()}s")
        for name, amount in self.demand.items():
            if amount > 1 and amount % 1:
                raise ValueError(f"an amount above 1 must be whole, got {amount:g} of {name}")
        return self

    @property
    def demand(self) -> dict[str, float]:
        """What a worker holds, by Ray's names."""
        return {"CPU": self.cpus, **({"GPU": self.gpus} if self.gpus else {}), **self.resources}

    @property
    def evaluation_limit(self) -> int | None:
        """The budget, which has a default unless there is a time limit."""
        if self.budget or self.time_limit:
            return self.budget
        return DEFAULT_BUDGET_WITH_TOLERANCE if self.tolerance else DEFAULT_BUDGET

    @property
    def made_to_take(self) -> float | None:
        """The seconds of every evaluation at ratio 1, if the run is a rehearsal."""
        return None if self.eval_time == "real" else self.eval_time

    @property
    def is_timed(self) -> bool:
        """Whether the run's clock means anything. Without `eval_time`, the inline clock's second is arbitrary."""
        return self.backend == "ray" or self.eval_time is not None

    def asks_for_more(self, before: Mapping[str, Any]) -> bool:
        """Whether a search that has converged under those stored options should go on under these."""
        is_finer = (self.tolerance or 0) < (before.get("tolerance") or 0)
        return is_finer or self.budget != before.get("budget") or self.focus != before.get("focus")

    def changed(self, **changes: Any) -> Self:
        """A copy with other values, checked like the original."""
        return type(self)(**{**dict(self), **changes})
