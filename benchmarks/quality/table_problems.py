"""The problems that tables are drawn from: smooth ones, and sharp or rugged ones on which a model can mislead."""

import moocore
import numpy as np

import frontrace as fr
from frontrace.problems.suite import benchmark
from frontrace.problems.suite.benchmark import Benchmark


def between_two_centres(name, variables, directions, shape, seed):
    """Each objective rises with the distance from its own centre, measured along some random directions."""
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(variables, directions)))[0]
    centres = 0.5 + rng.uniform(-0.25, 0.25, (2, variables))

    def evaluate(x):
        return shape(np.linalg.norm((x[:, None] - centres) @ axes, axis=2))

    def front():
        return evaluate(np.linspace(*centres, 300))

    return Benchmark(name, [fr.Real(0, 1)] * variables, 2, evaluate, front)


def with_a_penalty(name, variables, penalty, seed):
    """The first variable trades the objectives off, and the others add a penalty that is 0 at one point."""
    best = np.random.default_rng(seed).uniform(0.25, 0.75, variables - 1)

    def evaluate(x):
        return np.column_stack([x[:, 0], 1 - np.sqrt(x[:, 0])]) + penalty(x[:, 1:] - best)[:, None]

    def front():
        return moocore.filter_dominated(evaluate(np.column_stack([np.linspace(0, 1, 300), np.tile(best, (300, 1))])))

    return Benchmark(name, [fr.Real(0, 1)] * variables, 2, evaluate, front)


def _ripples(gap):
    return np.mean(4 * gap**2 + 0.3 * (1 - np.cos(10 * np.pi * gap)), axis=1)


def _rotated_ripples(gap):
    return _ripples(gap @ np.linalg.qr(np.random.default_rng(0).normal(size=(gap.shape[1],) * 2))[0])


def _peak(gap):
    """A bowl that leads a search to a narrow peak in four of its variables, which only a few rows come near."""
    return 2 * (gap[:, :6] ** 2).sum(axis=1) + 1 - np.exp(-25 * (gap[:, :4] ** 2).sum(axis=1))


SMOOTH = {
    f"{name} {variables}x{objectives}": benchmark(name, variables=variables, objectives=objectives)
    for name, variables, objectives in [
        ("zdt1", 6, 2),
        ("dtlz2", 6, 2),
        ("dtlz2", 10, 3),
        ("dtlz7", 6, 3),
        ("dbmopp-p1", 4, 4),
    ]
}
SHARP = {
    "dbmopp-p1 10x3": benchmark("dbmopp-p1", variables=10, objectives=3),
    "dbmopp-p2 10x3": benchmark("dbmopp-p2", variables=10, objectives=3),
    "cones 14x2": between_two_centres("cones", 14, 3, lambda distance: distance, seed=1),
    "cusps 12x2": between_two_centres("cusps", 12, 2, np.sqrt, seed=2),
    "wells 8x2": between_two_centres("wells", 8, 4, lambda distance: -np.exp(-4 * distance), seed=3),
    "kinks 15x2": with_a_penalty("kinks", 15, lambda gap: np.abs(gap).max(axis=1), seed=4),
    "ripples 8x2": with_a_penalty("ripples", 8, _ripples, seed=5),
    "rotated ripples 10x2": with_a_penalty("rotated ripples", 10, _rotated_ripples, seed=6),
    "peak 10x2": with_a_penalty("peak", 10, _peak, seed=7),
}
PROBLEMS = SMOOTH | SHARP
