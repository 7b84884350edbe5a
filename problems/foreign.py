"""Recognising what was written for another optimiser, to say what to write instead."""

from typing import Any


def advice_for_foreign(given: Any) -> str | None:
    """None unless this is an Optuna objective or a pymoo problem."""
    if hasattr(given, "n_ieq_constr"):
        return "this is a pymoo problem: use frontrace.Problem.from_pymoo(problem)"
    code = getattr(given, "__code__", None)
    if code and code.co_varnames[:1] == ("trial",) and any(name.startswith("suggest_") for name in code.co_names):
        return (
            "this is an Optuna objective, which asks a trial for its values. In frontrace the function takes a dict "
            "and the variables are declared: for trial.suggest_float('a', 0, 1), read x['a'], and pass "
            "Problem(function, variables={'a': Real(0, 1)}, objectives={...}) to optimize"
        )
    return None


def not_a_problem(given: Any) -> str:
    """What to say of something else that was given as a problem."""
    hint = ": pass Problem(function, variables={...}, objectives={...})" if callable(given) else ""
    return advice_for_foreign(given) or f"expected a frontrace.Problem, got {type(given).__name__}{hint}"
