"""Four problems whose variables are not a box, each in the forms that its users would write."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import moocore
import numpy as np
from scipy.optimize import minimize

import frontrace as fr

SEVEN = [f"x{i}" for i in range(1, 8)]


@dataclass(frozen=True)
class Case:
    evaluate: Callable
    """From a valid design, as a dict, to two objectives."""
    variables: dict
    by_hand: tuple[dict, Callable]
    """A box, and the way from a point of it to a valid design."""
    suggest: Callable
    """From an Optuna trial to a valid design."""
    repair: Callable | None
    """For pymoo: from a point within the bounds to a valid one. None stands for its mixed-variable algorithm."""
    front: Callable
    rules: list = field(default_factory=list)


def named(values):
    return dict(zip(SEVEN, np.asarray(values).tolist(), strict=True))


def on_arrays(function):
    return lambda x: tuple(function(np.array([x[name] for name in SEVEN])))


def unit_box(count):
    return {f"u{i}": fr.Real(0, 1) for i in range(count)}


def shares(u):
    """Stick-breaking through the Beta quantiles: one-to-one, even over the simplex, and it reaches every face."""
    u = np.array(list(u.values()))
    left = np.cumprod((1 - u) ** (1 / np.arange(len(u), 0, -1)))
    return -np.diff(np.concatenate([[1], left, [0]]))


def weighted_optima(function, start, constraint):
    """The front of a smooth problem with a convex one."""
    points, spans = [], np.ones(2)
    for weights in ([0.001, 0.999], np.linspace(0.001, 0.999, 200)):
        for weight in weights:
            scaled = np.array([weight, 1 - weight]) / spans
            options = {"bounds": [(0, 1)] * 7, "constraints": constraint, "tol": 1e-12}
            start = minimize(lambda x, scaled=scaled: function(x) @ scaled, start, **options).x
            points.append(function(start))
        spans = np.ptp(points, axis=0)
    return moocore.filter_dominated(np.array(points))


# A blend: its price against how far four of its properties are from their targets.
PRICES = np.array([1.0, 1.6, 2.3, 3.1, 4.0, 5.2, 6.5])
PROPERTIES = np.random.default_rng(0).uniform(0, 1, (4, 7))
TARGETS = PROPERTIES @ np.array([0.0, 0.1, 0.05, 0.25, 0.1, 0.3, 0.2])


def blend(x):
    return np.array([PRICES @ x, np.sum((PROPERTIES @ x - TARGETS) ** 2) + 0.05 * x @ x])


def dirichlet(trial):
    """As in Optuna's FAQ."""
    x = -np.log([trial.suggest_float(name, 1e-12, 1) for name in SEVEN])
    return named(x / x.sum())


# Seven thresholds cut a scale into grades: the error of grading each of two populations.
SCALE = np.linspace(0, 1, 2001)
DENSITIES = np.array([SCALE * (1 - SCALE) ** 5, SCALE**4 * (1 - SCALE)])
MOMENTS = [[np.cumsum(each * SCALE**power) / each.sum() for power in range(3)] for each in DENSITIES]


def grading(x):
    edges, errors = np.concatenate([[0], x, [1]]), []
    middles = (edges[1:] + edges[:-1]) / 2
    for moments in MOMENTS:
        mass, first, second = (np.diff(np.interp(edges, SCALE, each)) for each in moments)
        errors.append(np.sqrt(np.sum(second - 2 * middles * first + middles**2 * mass)))
    return np.array(errors)


def each_above_the_last(trial):
    values = [0.0]
    for name in SEVEN:
        values.append(trial.suggest_float(name, values[-1], 1))
    return named(values[1:])


# Thirty people on seven shifts, at least one on each: wages against waiting.
STAFF, WAGES, DEMANDS = 30, np.array([1.0, 1.1, 1.25, 1.4, 1.6, 1.85, 2.2]), np.array([2.0, 5, 3, 7, 4, 8, 6])


def rota(x):
    return np.array([x @ WAGES, (DEMANDS**2 / x).sum(axis=-1)])


def whole_staff(parts):
    """By largest remainders."""
    exact = (STAFF - 7) * (parts + 1e-12) / (parts + 1e-12).sum()
    whole = np.floor(exact).astype(int)
    whole[np.argsort(whole - exact)[: STAFF - 7 - whole.sum()]] += 1
    return whole + 1


def from_those_left(trial):
    values = []
    for later, name in zip(range(6, 0, -1), SEVEN, strict=False):
        values.append(trial.suggest_int(name, 1, STAFF - sum(values) - later))
    return named([*values, STAFF - sum(values)])


def every_rota():
    cuts = np.array(list(combinations(range(1, STAFF), 6)))
    return moocore.filter_dominated(rota(np.diff(cuts, prepend=0, append=STAFF)).T)


# A formula in the shape of tuning a model: its error against the logarithm of its cost.
TUNING = {
    "model": fr.Choice(["linear", "forest", "net"]),
    "penalty": fr.Real(1e-5, 10, log=True, when={"model": "linear"}),
    "trees": fr.Integer(2, 500, log=True, when={"model": "forest"}),
    "depth": fr.Integer(1, 16, when={"model": "forest"}),
    "width": fr.Integer(4, 1024, log=True, when={"model": "net"}),
    "rate": fr.Real(1e-5, 1, log=True, when={"model": "net"}),
    "solver": fr.Choice(["adam", "sgd"], when={"model": "net"}),
    "momentum": fr.Real(0, 0.99, when={"solver": "sgd"}),
}


def tuned(x):
    if x["model"] == "linear":
        return 0.3 + 0.01 * (np.log10(x["penalty"]) + 2) ** 2, 0.5 - 0.05 * np.log10(x["penalty"])
    if x["model"] == "forest":
        error = 0.12 + 0.2 / np.sqrt(x["trees"]) + 0.3 * np.exp(-x["depth"] / 2.5) + 0.002 * x["depth"]
        return error, np.log10(x["trees"] * x["depth"])
    error = 0.04 + 0.6 / np.sqrt(x["width"])
    if x["solver"] == "adam":
        return error + 0.02 + 0.03 * (np.log10(x["rate"]) + 3) ** 2, 1.1 + np.log10(x["width"])
    error += 0.05 * (np.log10(x["rate"] / (1 - x["momentum"])) + 1) ** 2 + 0.1 * (x["momentum"] - 0.9) ** 2
    return error, 1 + np.log10(x["width"])


def shared_knobs(u):
    """One choice of four, and three numbers that each kind of model reads in its own way."""
    size, rate, other = u["u0"], u["u1"], u["u2"]
    if u["kind"] == "linear":
        return {"model": "linear", "penalty": 1e-5 * 1e6**rate}
    if u["kind"] == "forest":
        return {"model": "forest", "trees": round(2 * 250**size), "depth": round(1 + 15 * other)}
    net = {"model": "net", "solver": u["kind"], "width": round(4 * 256**size), "rate": 1e-5 * 1e5**rate}
    return net | {"momentum": 0.99 * other}


def define_by_run(trial):
    x = {}
    for name, kind in TUNING.items():
        if all(x.get(parent) in values for parent, values in (kind.when or {}).items()):
            if isinstance(kind, fr.Choice):
                x[name] = trial.suggest_categorical(name, kind.options)
            else:
                suggest = trial.suggest_int if isinstance(kind, fr.Integer) else trial.suggest_float
                x[name] = suggest(name, kind.low, kind.high, log=kind.log)
    return x


def best_tunings():
    designs = [{"model": "linear", "penalty": penalty} for penalty in np.geomspace(0.01, 10, 30)]
    designs += [
        {"model": "forest", "trees": trees, "depth": depth} for trees in range(2, 501) for depth in range(1, 17)
    ]
    net = {"model": "net", "solver": "sgd", "rate": 0.01, "momentum": 0.9}
    designs += [net | {"width": width} for width in range(4, 1025)]
    return moocore.filter_dominated(np.array([tuned(x) for x in designs]))


CASES = {
    "mixture": Case(
        on_arrays(blend),
        dict.fromkeys(SEVEN, fr.Real(0, 1)),
        (unit_box(6), lambda u: named(shares(u))),
        dirichlet,
        lambda x: (x + 1e-12) / (x + 1e-12).sum(),
        lambda: weighted_optima(blend, np.full(7, 1 / 7), {"type": "eq", "fun": lambda x: x.sum() - 1}),
        [" + ".join(SEVEN) + " == 1"],
    ),
    "thresholds": Case(
        on_arrays(grading),
        dict.fromkeys(SEVEN, fr.Real(0, 1)),
        (unit_box(7), lambda u: named(np.cumsum(shares(u))[:-1])),
        each_above_the_last,
        np.sort,
        lambda: weighted_optima(grading, np.arange(1, 8) / 8, {"type": "ineq", "fun": np.diff}),
        [" <= ".join(SEVEN)],
    ),
    "staff": Case(
        on_arrays(rota),
        dict.fromkeys(SEVEN, fr.Integer(1, STAFF - 6)),
        (unit_box(6), lambda u: named(whole_staff(shares(u)))),
        from_those_left,
        lambda x: whole_staff(x - 1),
        every_rota,
        [" + ".join(SEVEN) + f" == {STAFF}"],
    ),
    "tuning": Case(
        tuned,
        TUNING,
        (unit_box(3) | {"kind": fr.Choice(["linear", "forest", "adam", "sgd"])}, shared_knobs),
        define_by_run,
        None,
        best_tunings,
    ),
}
