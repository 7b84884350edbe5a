"""Random problems and options. To cover a new feature, add a line to the table of its kind."""

import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from random_spaces import random_space

import frontrace as fr
from frontrace.algorithms.registry import ALGORITHMS

MARKERS = (-9999, 1e10)

VARIABLES = {
    "real": partial(fr.Real, 0, 1),
    "log": partial(fr.Real, 1e-6, 100, log=True, unit="µm"),
    "narrow": partial(fr.Real, 1000, 1000.001),
    "wide": partial(fr.Real, -1e9, 1e9),
    "stepped": partial(fr.Real, -1, 1, step=0.25),
    "fixed": partial(fr.Real, 2, 2),
    "one option": partial(fr.Choice, ["only"]),
    "integer": partial(fr.Integer, -2, 9),
    "bit": partial(fr.Integer, 0, 1),
    "log integer": partial(fr.Integer, 1, 10**6, log=True),
    "choice": partial(fr.Choice, ["a", "b <i>", None]),
    "switch": partial(fr.Choice, [False, True]),
    "numbers": partial(fr.Choice, [8, 0.5, 2]),
    "ordered": partial(fr.Choice, ["S", "M", "L", "XL"], ordered=True),
}

# A problem has one of these too, by its seed's remainder on division by 11, unless it is to be a table job.
OF_ITEMS = {
    2: partial(fr.Permutation, ["a, b", "<i>", 3, "c d"]),
    5: partial(fr.Subset, ["a, b", "<i>", 3, "c d", "e"], size=2),
    9: partial(fr.Subset, range(3)),
}

# Each gives a sample from `u`, which runs from 0 to 1 over the designs. A pair also has the bounds of its values.
EXACT_OUTPUTS = {
    "exact": lambda u, rng: u**2,
    "constant": lambda u, rng: 3.0,
    "zero": lambda u, rng: 0,
    "flag": lambda u, rng: u > 0.5,
    "stairs": lambda u, rng: round(4 * u),
    "exact huge": lambda u, rng: 1e30 * (1 + u),
    "exact tiny": lambda u, rng: 1e-30 * u,
    "many magnitudes": lambda u, rng: 10 ** (16 * u - 8),
    "missing in a region": lambda u, rng: u if u < 0.7 else np.nan,
    "marked in a region": lambda u, rng: u if 0.2 < u < 0.8 else MARKERS[u > 0.5],
}
NOISY_OUTPUTS = {
    "normal": lambda u, rng: rng.normal(u, 0.1),
    "only noise": lambda u, rng: rng.normal(),
    "noisy in a region": lambda u, rng: u + (rng.normal(0, 0.1) if u < 0.3 else 0),
    "heavy tails": lambda u, rng: u + 0.1 * rng.standard_cauchy(),
    "skewed": (lambda u, rng: rng.lognormal(u, 1.5), (0, None)),
    "0/1": (lambda u, rng: rng.random() < 0.1 + 0.85 * u, (0, 1)),
    "rare": (lambda u, rng: 1000 * (rng.random() < 0.05 * u), (0, None)),
    "count": (lambda u, rng: rng.poisson(4 * u), (0, None)),
    "piled at a bound": (lambda u, rng: min(rng.normal(80 + 40 * u, 10), 100), (None, 100)),
    "huge": lambda u, rng: 1e30 * rng.normal(u, 0.1),
    "tiny": lambda u, rng: 1e-30 * rng.normal(u, 0.1),
    "far from zero": lambda u, rng: 1e9 + rng.normal(u, 0.1),
    "often missing": lambda u, rng: rng.normal(u, 0.1) if rng.random() < 0.6 else None,
    "often raising": lambda u, rng: rng.normal(u, 0.1) / int(rng.random() > u / 2),
    "marked at random": lambda u, rng: rng.normal(u, 0.1) if rng.random() < 0.9 else MARKERS[0],
}
OUTPUTS = EXACT_OUTPUTS | NOISY_OUTPUTS

NAMES = ["cost", "wait", "x", "y", "f 3", "größe", "<b>", "design", "samples", "error", "seed", "start", "looks_beaten"]
"""Of variables and outputs. Some are also the headings of columns that frontrace adds."""
STATISTICS = ["mean"] * 6 + ["sd", "mean-2sd", "median", "median", "q90", "q10", "cvar80"]
LIMITS = ["<= {high!r}", ">= {low!r}", "between {low!r} and {high!r}"]

# Each option's chance of being given, and its values.
OPTIONS = {
    "algorithm": (0.7, [name for name in ALGORITHMS if name != "auto"]),
    "resampling": (
        0.3,
        ["single", "race", "race", "static", "inherit", fr.Static(samples=3), fr.Race(estimator="median")],
    ),
    "confirm": (0.4, [True, False, 0.5]),
    "common_seeds": (0.3, [True]),
    "budget": (1, [3, 12, 25, 25, 25, 40, 40, 40, 60, 60, 90, 210]),
    "workers": (1, [1, 2, 7, "1x1,2x5", 40]),
    "wait_for": (0.1, ["auto"]),
    "retries": (0.3, [0, 3]),
    "keep": (0.3, ["front", "all"]),
    "time_limit": (0.1, [20]),
    "tolerance": (0.15, [0.02, 0.5]),
    "eval_time": (0.1, [60]),
}
# The chance of each feature that is more than an option's value.
FEATURES = {
    "rules": 0.2,
    "condition": 0.25,
    "others exact": 0.4,
    "declared noise": 0.15,
    "declared bounds": 0.3,
    "limited objective": 0.15,
    "variable as an objective": 0.1,
    "array": 0.15,
    "focus": 0.2,
    "focus on resuming": 0.15,
    "warm start": 0.1,
    "warm start from a file": 0.1,
    "interruption": 0.15,
    "study": 0.1,
    "table": 0.1,
    "further outputs": 0.3,
}
# The cheaper forms that a problem declares, by its seed's remainder on division by 26. Only `auto` uses them.
CHEAPER = {
    3: {"fidelities": {"<coarse>": 1, "fine": 4}},
    8: {"steps": 4},
    13: {"fidelities": [1, 8], "steps": 3},
}
# And those whose models are as stale as on Ray, which goes with `auto`.
STALE = {1, 5, 7, 10, 16, 19, 21}
# The same for scenarios, whose values scale the outputs. With weights, the first objective is their mean.
SCENARIOS = {
    3: {"scenarios": [1, 0.8]},
    5: {"scenarios": {"<hot>": 1, "cold": 0.7, "7": 0.9}},
    12: {"scenarios": [1, 0.8, 0.5], "scenario_weights": {"1": 3, "0.8": 1, "0.5": 0}},
    13: {"scenarios": {"only": 1}},
    21: {"scenarios": [0.6, 1]},
}


@dataclass
class Case:
    seed: int
    features: set
    kinds: dict
    """The kind of each output."""
    problem: fr.Problem
    options: dict
    focus: dict
    check_design: object
    """Asserts that a design keeps the rules."""

    def __str__(self):
        return f"case {self.seed}: {sorted(self.features)} {self.kinds} {self.options}\n{self.problem.definition!r}"


def draw_case(seed):
    rng = np.random.default_rng(seed)
    features = {name for name, chance in FEATURES.items() if rng.random() < chance}
    options = {name: _one_of(rng, values) for name, (chance, values) in OPTIONS.items() if rng.random() < chance}
    names = rng.permutation(NAMES).tolist()
    variables, rules, check_design = random_space(seed) if "rules" in features else _plain_space(rng, features, names)

    if seed % 11 in OF_ITEMS and not features & {"table", "rules"}:
        variables = {**variables, "items": OF_ITEMS[seed % 11](when={"mode": "on"} if "mode" in variables else None)}

    minimised, limited = _one_of(rng, [1, 2, 2, 2, 3, 4]), _one_of(rng, [0, 0, 1, 1, 2])
    names = [name for name in names if name not in variables][: minimised + limited]
    kinds = {name: _one_of(rng, EXACT_OUTPUTS if "others exact" in features else OUTPUTS) for name in names}
    kinds[names[0]] = list(OUTPUTS)[seed % len(OUTPUTS)]  # So that even a small sample has every kind.

    def parts(name):
        bounds = _sampler_and_bounds(kinds[name])[1] if "declared bounds" in features else None
        return {"statistic": _one_of(rng, STATISTICS), "bounds": bounds}

    objectives = {name: fr.Objective(_one_of(rng, ["min", "max"]), **parts(name)) for name in names[:minimised]}
    first_limited = minimised - 1 if "limited objective" in features else minimised
    constraints = {name: fr.Constraint(_limit(rng, kinds[name]), **parts(name)) for name in names[first_limited:]}
    if "variable as an objective" in features:
        variables["size"], objectives["size"] = fr.Integer(1, 6), "min"

    arrays = names[minimised:] if "array" in features else []
    weights = rng.dirichlet(np.ones(len(variables)), len(kinds))
    function = Simulator(variables, kinds, weights, arrays, says_more="further outputs" in features)
    noisy = any(kind in NOISY_OUTPUTS for kind in kinds.values()) if "declared noise" in features else None
    reading = {"failure_values": MARKERS, "rounding": 1e-4} if seed % 3 == 0 else {}
    if cheaper := CHEAPER.get(seed % 26, {}):
        options |= {"algorithm": "auto", "budget": min(options["budget"], 12)}
        function.truth, function.steps = [*cheaper.get("fidelities", [None])][-1], cheaper.get("steps")
    if seed % 26 in STALE:
        features.add("stale models")
        options |= {"algorithm": "auto", "workers": "2x1,2x3"}
    if "scenario_weights" in (scenarios := SCENARIOS.get(seed % 26, {})):
        objectives[names[0]] = objectives[names[0]].model_copy(update={"over": "mean"})
    declared = reading | cheaper | scenarios
    problem = fr.Problem(function, variables, objectives, constraints, rules=rules, noisy=noisy, **declared)
    focus = {names[0]: _limit(rng, kinds[names[0]])}
    options |= {"seed": seed} | ({"focus": focus} if "focus" in features else {})
    return Case(seed, features, kinds, problem, options, focus, check_design)


def _one_of(rng, things):
    return list(things)[rng.integers(len(things))]


def _plain_space(rng, features, names):
    variables = {name: _one_of(rng, VARIABLES.values())() for name in names[: _one_of(rng, [1, 2, 3, 5])]}
    if "condition" in features:
        variables |= {"mode": fr.Choice(["off", "on"]), "gain": _one_of(rng, VARIABLES.values())(when={"mode": "on"})}
    return variables, [], lambda x: None


@dataclass
class Simulator:
    variables: dict
    kinds: dict
    weights: np.ndarray
    arrays: list
    """The outputs that have several elements."""
    says_more: bool
    truth: object = None
    steps: int | None = None

    def __call__(self, x, rng, workdir=None, fidelity=None, scenario=None):
        """Cheaper levels and early steps are biased."""
        scale = (1 if fidelity in (None, self.truth) else 0.9) * (scenario or 1)
        if self.steps:
            return (self.outputs(x, rng, workdir, scale * 0.9**left) for left in reversed(range(self.steps)))
        return self.outputs(x, rng, workdir, scale)

    def outputs(self, x, rng, workdir=None, scale=1):
        places = [_place(kind, x[name]) if name in x else 0.5 for name, kind in self.variables.items()]
        outputs = {}
        for (name, kind), u in zip(
            self.kinds.items(), np.clip(scale * self.weights @ places, 0, 1).tolist(), strict=True
        ):
            sample = _sampler_and_bounds(kind)[0]
            outputs[name] = [sample(u, rng), sample(0.9 * u, rng)] if name in self.arrays else sample(u, rng)
        if workdir:
            (workdir / "mesh.txt").touch()
        if self.says_more:
            outputs |= {"steps": rng.integers(9), "status": "fine", "trace": places, "gap": rng.choice([np.inf, 1])}
        return outputs


def _place(kind, value):
    """From 0 to 1: in its range if it has one, or else anywhere."""
    if hasattr(kind, "low") and kind.low < kind.high:
        return (value - kind.low) / (kind.high - kind.low)
    return zlib.crc32(repr(value).encode()) / 2**32


def _sampler_and_bounds(kind):
    return OUTPUTS[kind] if isinstance(OUTPUTS[kind], tuple) else (OUTPUTS[kind], None)


def _limit(rng, kind):
    """One that most samples meet."""
    samples = []
    for u in rng.random(60).tolist():
        with suppress(ZeroDivisionError):
            samples.append(_sampler_and_bounds(kind)[0](u, rng))
    low, high = np.nanquantile(np.array([each for each in samples if each not in MARKERS], float), [0.1, 0.9]).tolist()
    return _one_of(rng, LIMITS).format(low=low, high=high if high > low else low + 1)
