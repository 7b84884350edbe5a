"""The problems of the quality benchmark, each scaled so that its true front spans 0 to 1 in every objective."""

from dataclasses import replace
from functools import cache, partial

import moocore
import numpy as np

import frontrace as fr
from frontrace.analysis.indicators import igd_plus
from frontrace.problems.suite import benchmark
from frontrace.problems.suite.benchmark import Benchmark

STANDARD = ("zdt1", "zdt2", "zdt4", "zdt6", "zdt1s", "zdt3s", "dtlz2", "dtlz7", "wfg4", "wfg7")
SMALL_BUDGET = ("zdt1s", "zdt3s", "dtlz2", "wfg7")
OTHERS = ("re21", "re34", "welded-beam", "osy", "rotated", "rugged", "kursawe", "mixed")

NOISES = {"gaussian": fr.Noise("gaussian", 0.1), "cauchy": fr.Noise("cauchy", 0.1), "none": None}
NOISES["slight"] = fr.Noise("gaussian", 0.02)

TINY_BUDGET = [(name, "gaussian") for name in ("zdt1s", "wfg7", "dtlz2")]
TINY_BUDGET += [("branin-currin", "slight"), ("re34", "slight"), ("re21", "none"), ("rotated", "none")]


@cache
def scaled(name):
    """A Benchmark. `scaled(name).problem(noise)` is what the product is given."""
    raw = _OWN[name]() if name in _OWN else benchmark(name, variables=_VARIABLES.get(name[:-1]))
    front = raw.front() if raw.front else _searched_front(raw)
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    evaluate = partial(_rescaled, raw.evaluate, low, span)
    return replace(raw, name=name, evaluate=evaluate, front=partial(np.asarray, (front - low) / span))


def score(problem, designs):
    """IGD+ of the noise-free values of the designs that are truly feasible."""
    outputs = problem.evaluate(np.asarray(designs, dtype=float).reshape(-1, len(problem.variables)))
    feasible = (outputs[:, problem.objectives :] <= 0).all(axis=1)
    return igd_plus(outputs[feasible, : problem.objectives], problem.front()) if feasible.any() else np.inf


def _rescaled(evaluate, low, span, x):
    outputs = evaluate(x)
    outputs[:, : len(low)] = (outputs[:, : len(low)] - low) / span
    return outputs


def _searched_front(problem):
    """Where there is no closed form: the best of 100,000 noise-free evaluations by pymoo's NSGA-II."""
    from benchmarks.quality.peers import nsga2

    return problem.evaluate(nsga2(problem, None, 100_000, seed=0, population=500))[:, : problem.objectives]


def _shifted(name):
    """A ZDT problem with its optimum moved off the bounds, where clipping would find it for free."""
    plain, centres = benchmark(name, variables=10), np.linspace(0.25, 0.75, 9)

    def evaluate(x):
        return plain.evaluate(np.hstack([x[:, :1], ((x[:, 1:] - centres) / np.maximum(centres, 1 - centres)) ** 2]))

    return replace(plain, evaluate=evaluate)


def _wfg(name):
    from pymoo.problems import get_problem

    problem, angles = get_problem(name, n_var=10, n_obj=2, k=4), np.linspace(0, np.pi / 2, 2000)

    def evaluate(x):
        outputs = {}
        problem._evaluate(x, outputs)  # The public method's checks cost more than the problem.
        return outputs["F"]

    variables = [fr.Real(0, high) for high in problem.xu]
    return Benchmark(name, variables, 2, evaluate, lambda: np.column_stack([2 * np.sin(angles), 4 * np.cos(angles)]))


def _rotation(size):
    return np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]


def _rotated():
    """The distances to two points, in a rotated metric whose axes differ tenfold."""
    metric, ends = _rotation(8) * np.geomspace(1, 10, 8), np.random.default_rng(1).uniform(0.15, 0.85, (2, 8))
    along, length = np.linspace(0, 1, 2000), np.linalg.norm((ends[0] - ends[1]) @ metric)

    def evaluate(x):
        return np.linalg.norm((x[:, None] - ends) @ metric, axis=2) / length

    return Benchmark("rotated", [fr.Real(0, 1)] * 8, 2, evaluate, lambda: np.column_stack([along, 1 - along]))


def _rugged():
    """ZDT1's front, at a distance given by a rotated Rastrigin function with its optimum off the centre."""
    rotation, centres = _rotation(5), np.linspace(0.3, 0.8, 5)

    def evaluate(x):
        z = 6 * (x[:, 1:] - centres) @ rotation
        g = 1 + 0.1 * (z**2 + 3 - 3 * np.cos(2 * np.pi * z)).sum(axis=1)
        return np.column_stack([x[:, 0], g - np.sqrt(x[:, 0] * g)])

    return Benchmark("rugged", [fr.Real(0, 1)] * 6, 2, evaluate, benchmark("zdt1").front)


def _kursawe():
    def evaluate(x):
        first = -10 * np.exp(-0.2 * np.hypot(x[:, :-1], x[:, 1:])).sum(axis=1)
        return np.column_stack([first, (np.abs(x) ** 0.8 + 5 * np.sin(x**3)).sum(axis=1)])

    return Benchmark("kursawe", [fr.Real(-5, 5)] * 3, 2, evaluate)


def _branin_currin():
    def evaluate(x):
        u, v = 15 * x[:, 0] - 5, 15 * x[:, 1]
        branin = (v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6) ** 2 + (10 - 1.25 / np.pi) * np.cos(u) + 10
        ratio = np.polyval([2300, 1900, 2092, 60], x[:, 0]) / np.polyval([100, 500, 4, 20], x[:, 0])
        return np.column_stack([branin, (1 - np.exp(-0.5 / np.maximum(x[:, 1], 1e-9))) * ratio])

    return Benchmark("branin-currin", [fr.Real(0, 1)] * 2, 2, evaluate)


def _osy():
    """Osyczka and Kundu's problem, whose front runs along the corners of six constraints."""
    from pymoo.problems import get_problem

    problem = get_problem("osy")
    variables = [fr.Real(low, high) for low, high in zip(problem.xl, problem.xu, strict=True)]
    return Benchmark("osy", variables, 2, lambda x: np.hstack(problem.evaluate(x)), constraints=6)


def _hatch():
    """RE24 of Tanabe and Ishibuchi (2020): a hatch cover's weight, and the sum by which it breaks four limits."""

    def evaluate(x):
        flange, height = x.T
        bending = 4500 / (flange * height)
        loads = bending / 700, 4 / height, 56.2 / (105 * flange * height**2), bending / (7000 * flange**2)
        return np.column_stack([flange + 120 * height, np.maximum(np.subtract(loads, 1), 0).sum(axis=0)])

    return Benchmark("hatch", [fr.Real(0.5, 4), fr.Real(0.5, 50)], 2, evaluate)


def _mixed():
    """Three reals, two integers and two choices. The best option changes along the front, and moves the optimum."""
    bend, centre = np.array([1.0, 0.35, 2.0, 0.7]), np.array([0.2, 0.8, 0.5, 0.35])
    floor, surcharge = np.array([0.25, 0.15, 0.1, 0.0]), np.array([0.3, 0.1, 0.5, 0.0, 0.2])

    def evaluate(x):
        position, a, b, count, size = x[:, :5].T
        kind, supplier = x[:, 5:].T.astype(int)
        distance = 2 * (a - centre[kind]) ** 2 + (b - a) ** 2 + ((count - 3 - 4 * position) / 8) ** 2
        distance += np.abs(size - 13) / 30 + surcharge[supplier]
        return np.column_stack([position + distance / 2, 1 - position ** bend[kind] + floor[kind] + distance])

    def front():
        grid = np.meshgrid(np.linspace(0, 1, 2000), np.arange(3, 8), np.arange(4))
        position, count, kind = (each.ravel() for each in grid)
        best = np.broadcast_arrays(position, centre[kind], centre[kind], count, 13, kind, 3)
        return moocore.filter_dominated(evaluate(np.column_stack(best)))

    variables = [*[fr.Real(0, 1)] * 3, fr.Integer(1, 10), fr.Integer(0, 20), fr.Choice(range(4)), fr.Choice(range(5))]
    return Benchmark("mixed", variables, 2, evaluate, front)


_VARIABLES = {"zdt": 10, "dtlz": 8}
_OWN = {
    "zdt1s": partial(_shifted, "zdt1"),
    "zdt3s": partial(_shifted, "zdt3"),
    "wfg4": partial(_wfg, "wfg4"),
    "wfg7": partial(_wfg, "wfg7"),
    "branin-currin": _branin_currin,
    "osy": _osy,
    "rotated": _rotated,
    "rugged": _rugged,
    "kursawe": _kursawe,
    "mixed": _mixed,
    "hatch": _hatch,
}
