"""Solvers with a coarse form: three meshes on scikit-fem, a beam of few segments, and a reactor's time step."""

from functools import cache

import numpy as np
import skfem
from scipy.sparse.linalg import eigsh
from skfem.helpers import dot, grad, sym_grad
from skfem.models.elasticity import lame_parameters, linear_elasticity, linear_stress

import frontrace as fr
from benchmarks.levels.case import Case

LENGTH, LAME = 5.0, lame_parameters(1000.0, 0.3)
STIFFNESS, STRESS = linear_elasticity(*LAME), linear_stress(*LAME)
ROWS = {"coarse": 2, "medium": 4, "fine": 8}


@cache
def _strip(rows):
    return skfem.MeshQuad.init_tensor(np.linspace(0, LENGTH, 5 * rows + 1), np.linspace(-0.5, 0.5, rows + 1))


def _bracket(x, rng, count, fidelity):
    """A plate that tapers through six depths, held at one end and loaded at the other. A coarse mesh is too stiff."""
    strip, depths, stations = _strip(ROWS[fidelity]), list(x.values()), np.linspace(0, LENGTH, len(x))
    along, across = strip.p
    mesh = skfem.MeshQuad(np.array([along, across * np.interp(along, stations, depths)]), strip.t)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()), intorder=2)
    tip, load = basis.nodal_dofs[1, along == LENGTH], basis.zeros()
    load[tip] = 1 / len(tip)
    moved = skfem.solve(*skfem.condense(STIFFNESS.assemble(basis), load, D=basis.nodal_dofs[:, along == 0].ravel()))
    (xx, xy), (_, yy) = STRESS(sym_grad(basis.interpolate(moved))).mean(axis=-1)
    stress = np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2).max()
    return {"mass": np.trapezoid(depths, stations), "sag": moved[tip].mean(), "stress": stress}


CELLS = {"coarse": 6, "fine": 30}
CHIPS = ((0.3, 0.75, 1.0), (0.8, 0.4, 0.6))


@skfem.BilinearForm
def _conduction(u, v, w):
    return w.k * dot(grad(u), grad(v))


@skfem.LinearForm
def _heat(v, w):
    return v * sum(40 * power * np.exp(-((w.x[0] - a) ** 2 + (w.x[1] - b) ** 2) / 0.012) for a, b, power in CHIPS)


@cache
def _board(cells):
    basis = skfem.Basis(skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2), skfem.ElementTriP1())
    sink = np.flatnonzero((basis.mesh.p[1] == 0) & (np.abs(basis.mesh.p[0] - 0.5) < 0.2))
    return basis, _heat.assemble(basis), sink, basis.global_coordinates().value


def _spreader(x, rng, count, fidelity):
    """Three patches of copper, each with a place and a thickness, carry two chips' heat to a sink."""
    basis, heat, sink, (east, north) = _board(CELLS[fidelity])
    patches = np.reshape(list(x.values()), (3, 3))
    copper = sum(size * np.exp(-((east - a) ** 2 + (north - b) ** 2) / 0.05) for a, b, size in patches)
    temperature = skfem.solve(*skfem.condense(_conduction.assemble(basis, k=1 + copper), heat, D=sink))
    return {"copper": patches[:, 2].sum(), "peak": temperature.max()}


@skfem.BilinearForm
def _inertia(u, v, w):
    return (w.k + 12 * np.exp(-((w.x[0] - 0.65) ** 2 + (w.x[1] - 0.4) ** 2) / 0.02)) * u * v


def _drum(x, rng, count, fidelity):
    """A membrane whose thickness is set at nine points carries a load off its centre. A coarse mesh rings too high."""
    basis, _, _, places = _board({"coarse": 5, "medium": 10, "fine": 24}[fidelity])
    east, north = np.maximum(1 - np.abs(2 * places[..., None] - np.arange(3)), 0)
    thickness = np.einsum("eqi,ij,eqj->eq", east, np.reshape(list(x.values()), (3, 3)), north)
    free = basis.complement_dofs(basis.get_dofs(lambda place: np.minimum(*place) == 0))
    stiffness = _conduction.assemble(basis, k=thickness**3)[free][:, free]
    mass = _inertia.assemble(basis, k=thickness)[free][:, free]
    first, second = np.sqrt(np.sort(eigsh(stiffness, 2, mass, sigma=0, v0=np.ones(len(free)))[0]))
    return {"mass": thickness.mean(), "pitch": first, "overtone": second / first}


def _pole(x, rng, count, fidelity):
    """A tapered tube in the wind, cut into so many segments."""
    height = (np.arange(fidelity) + 0.5) / fidelity
    radius, wall = (np.interp(height, (0, 1 / 3, 2 / 3, 1), each) for each in np.reshape(list(x.values()), (2, 4)))
    wind = 30 * radius * height**0.4 / fidelity
    moment = np.maximum(height - height[:, None], 0) @ wind + 2 * (1 - height)
    inertia = np.pi * radius**3 * wall
    sway = np.mean(moment * (1 - height) / inertia) / 1e4
    stress = np.max(moment * radius / inertia * (1 + radius / wall / 40)) / 1e3
    return {"mass": 1e3 * np.mean(radius * wall), "sway": sway, "stress": stress}


def _reactor(x, rng, count, fidelity):
    """A batch that makes B from A and loses it to C, under six temperatures. Euler's method takes so many steps."""
    *heats, duration = x.values()
    heat = np.interp(np.arange(fidelity) / fidelity, np.linspace(0, 1, len(heats)), heats)
    a, b, step = 1.0, 0.0, duration / fidelity
    for making, losing in zip(
        (4000 * np.exp(-2500 / heat)).tolist(), (6.2e5 * np.exp(-5000 / heat)).tolist(), strict=True
    ):
        made = min(step * making * a * a, a)
        a, b = a - made, b + made - min(step * losing, 1) * b
    return {"yield": b, "energy": duration * (1 + np.mean((heat - 298) ** 2) / 2500)}


BRACKET = Case(
    "bracket",
    {f"depth{i}": fr.Real(0.2, 1.5) for i in range(6)},
    {"mass": "min", "sag": "min"},
    _bracket,
    {name: rows**2 for name, rows in ROWS.items()},
    constraints={"stress": "<= 35"},
)
SPREADER = Case(
    "spreader",
    {f"{what}{i}": fr.Real(0, most) for i in range(3) for what, most in (("east", 1), ("north", 1), ("size", 8))},
    {"copper": "min", "peak": "min"},
    _spreader,
    {name: cells**2 for name, cells in CELLS.items()},
)
DRUM = Case(
    "drum",
    {f"thickness{i}": fr.Real(0.3, 2) for i in range(9)},
    {"mass": "min", "pitch": "max"},
    _drum,
    {"coarse": 25, "medium": 100, "fine": 576},
    constraints={"overtone": ">= 1.8"},
)
POLE = Case(
    "pole",
    {f"radius{i}": fr.Real(0.05, 0.3) for i in range(4)} | {f"wall{i}": fr.Real(0.003, 0.02) for i in range(4)},
    {"mass": "min", "sway": "min"},
    _pole,
    [4, 16, 120],
    constraints={"stress": "<= 6"},
)
REACTOR = Case(
    "reactor",
    {f"heat{i}": fr.Real(298, 398) for i in range(6)} | {"duration": fr.Real(0.2, 2)},
    {"yield": "max", "energy": "min"},
    _reactor,
    [10, 200],
)
