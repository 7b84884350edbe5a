"""Engineering design problems, whose fronts have no closed form.

Tanabe and Ishibuchi (2020), "An easy-to-use real-world multi-objective optimization problem suite".
"""

import math
from functools import partial

import numpy as np

from frontrace.common.arrays import Matrix
from frontrace.problems.space.kinds.real import Real
from frontrace.problems.suite.benchmark import Benchmark, Family, one_size

_ROOT_2 = math.sqrt(2)


def _truss(x: Matrix) -> Matrix:
    """RE21: the volume of a four-bar truss, and the displacement of its joint."""
    x1, x2, x3, x4 = x.T
    volume = 200 * (2 * x1 + _ROOT_2 * x2 + np.sqrt(x3) + x4)
    return np.column_stack([volume, 0.02 * (1 / x1 + _ROOT_2 / x2 - _ROOT_2 / x3 + 1 / x4)])


def _welded_beam(x: Matrix) -> Matrix:
    """Cost and deflection, with limits on shear, bending stress, the weld's thickness, and buckling."""
    weld, length, height, thickness = x.T
    arm = (weld + height) / 2
    radius = np.hypot(length / 2, arm)
    direct = 6000 / (_ROOT_2 * weld * length)
    torsion = 6000 * (14 + length / 2) * radius / (2 * _ROOT_2 * weld * length * (length**2 / 12 + arm**2))
    shear = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 4.013 * 3e7 * height * thickness**3 / (6 * 196) * (1 - height / 28 * math.sqrt(0.625))
    cost = 1.10471 * weld**2 * length + 0.04811 * height * thickness * (14 + length)
    deflection, stress = 2.1952 / (thickness * height**3), 504_000 / (thickness * height**2)
    return np.column_stack([cost, deflection, shear - 13_600, stress - 30_000, weld - thickness, 6000 - buckling])


def _unconstrained_beam(x: Matrix) -> Matrix:
    """RE32: the welded beam, with its summed violations as a third objective."""
    outputs = _welded_beam(x)
    return np.column_stack([outputs[:, :2], np.maximum(outputs[:, 2:], 0).sum(axis=1)])


def _crashworthiness(x: Matrix) -> Matrix:
    """RE34: a vehicle's mass, its acceleration in a crash, and the intrusion of its toe board."""
    x1, x2, x3, x4, x5 = x.T
    mass = 1640.2823 + x @ [2.3573285, 2.3220035, 4.5688768, 7.7213633, 4.4559504]
    acceleration = 6.5856 + x @ [1.15, -1.0427, 0.9738, 0.8364, 0] + x**2 @ [-0.1106, 0, -0.3437, 0.1764, 0]
    acceleration += -0.3695 * x1 * x4 + 0.0861 * x1 * x5 + 0.3628 * x2 * x4
    intrusion = -0.0551 + x @ [0.0181, 0.1024, 0.0421, 0, 0] + x**2 @ [0, -0.0241, 0, 0.0109, 0]
    intrusion += -0.0073 * x1 * x2 + 0.024 * x2 * x3 - 0.0118 * x2 * x4 - 0.0204 * x3 * x4 - 0.008 * x3 * x5
    return np.column_stack([mass, acceleration, intrusion])


_BEAM = [Real(0.125, 5), Real(0.1, 10), Real(0.1, 10), Real(0.125, 5)]

FAMILIES: dict[str, Family] = {
    benchmark.name: partial(one_size, benchmark)
    for benchmark in (
        Benchmark("re21", [Real(1, 3), Real(_ROOT_2, 3), Real(_ROOT_2, 3), Real(1, 3)], 2, _truss),
        Benchmark("re32", _BEAM, 3, _unconstrained_beam),
        Benchmark("re34", [Real(1, 3)] * 5, 3, _crashworthiness),
        Benchmark("welded-beam", _BEAM, 2, _welded_beam, constraints=4),
    )
}
