"""Problems with scenarios. Each takes designs in the unit cube, a row each, and gives outputs that are minimised."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.stats import norm

import frontrace as fr


@dataclass(frozen=True)
class Case:
    name: str
    simulate: Callable
    dimensions: int
    scenarios: list
    noise: tuple
    """The sd of each output, when there is noise: about 5% of its range on the front. There are two objectives."""
    limit: float | None = None
    """Of a third output."""
    averaged: tuple = ()
    """The outputs that are judged by their mean."""

    def truth(self, x):
        return self._over(np.array([self.simulate(x, each) for each in self.scenarios]).swapaxes(1, 2))

    def problem(self, *, noisy, apart):
        """With the scenarios `apart`, or else all run inside one function."""

        def one(x, scenario, rng):
            outputs = np.ravel(self.simulate(np.array([list(x.values())]), scenario))
            return rng.normal(outputs, self.noise) if noisy else outputs

        def together(x, rng):
            return self._over(np.array([one(x, each, rng) for each in self.scenarios]))

        over = ["mean" if apart and k in self.averaged else "worst" for k in range(3)]
        return fr.Problem(
            one if apart else together,
            {f"x{k}": fr.Real(0, 1) for k in range(self.dimensions)},
            {f"f{k}": fr.Objective(over=over[k]) for k in range(2)},
            {} if self.limit is None else {"g": fr.Constraint(f"<= {self.limit}", over=over[2])},
            scenarios=self.scenarios if apart else None,
        )

    def _over(self, outputs):
        return np.where([k in self.averaged for k in range(len(self.noise))], outputs.mean(axis=0), outputs.max(axis=0))


def girder(x, load):
    """A stepped box girder on two supports: mass, deflection under the load, and bending stress."""
    place, force, sideways = load
    depth, width, along = 0.5 + 1.5 * x[:, :6], 0.5 + x[:, 6:], (np.arange(24) + 0.5) / 24
    depth, width = np.repeat(depth, 4, axis=1), np.repeat(width, 12, axis=1)
    moment = 4 * np.minimum(along * (1 - place), place * (1 - along))
    sag = force * np.hypot(
        *(np.mean(moment**2 / each, axis=1) for each in (width * depth**3, depth * width**3 / sideways))
    )
    stress = force * moment * (1 / (width * depth**2) + sideways / (depth * width**2))
    return np.mean(depth * width, axis=1), sag, stress.max(axis=1)


def amplifier(x, corner):
    """Two square-law stages: power in mW, the inverse of the bandwidth in ns, and the gain in dB, negated."""
    kelvin, supply, process = corner
    current, ratio, length = 20e-6 * 20 ** x[:, :2] * supply / 1.8, 5 * 40 ** x[:, 2:4], 0.2 * 5 ** x[:, 4:]
    strong = np.sqrt(2 * 2e-4 * process * (kelvin / 300) ** -1.5 * ratio * current)
    gm = 1 / np.hypot(1 / strong, 1.3 * 8.6e-5 * kelvin / current)
    gain = 20 * np.log10(np.prod(gm * length * 8 / current / process, axis=1))
    loads = 1e-12 * np.column_stack([0.3 + 0.02 * ratio[:, 1] * length[:, 1] ** 2, np.full(len(x), 1.0)])
    delay = np.sum((loads + 4e-15 * ratio * length) / gm, axis=1)
    return 1e3 * supply * current.sum(axis=1), 1e9 * delay, -gain


def stock(x, forecast):
    """Six products under a forecast of demand: the mean cost, and the worst share of demand that is lost."""
    level, tilt = forecast
    demand, held = level * (1 + tilt * np.linspace(-1, 1, 6)), 0.5 + 2 * x
    z = (held - demand) / (0.3 * demand)
    lost = 0.3 * demand * (norm.pdf(z) - z * norm.sf(z))
    return (0.3 * held + (held - demand + lost)) @ np.linspace(2, 0.5, 6), lost.sum(axis=1) / demand.sum()


def tolerances(x, direction):
    """ZDT1 in which each scenario shifts one variable one way. At the best designs all of them are the worst."""
    shifted = x[:, 1:] - 0.4 + 0.1 * np.array(direction)
    g = 1 + 6 * np.sum(shifted**2, axis=1)
    return x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))


def ripples(x, seed):
    """Each scenario adds its own quick waves to both objectives, so any may be the worst, and none can be foreseen."""
    waves = 0.04 * np.sin(x @ np.random.default_rng(seed).normal(0, 12, (5, 2)) + seed)
    g = 1 + 3 * np.sum((x[:, 1:] - 0.6) ** 2, axis=1)
    return g * np.cos(x[:, 0] * np.pi / 2) + waves[:, 0], g * np.sin(x[:, 0] * np.pi / 2) + waves[:, 1]


_LOADS = [(place, force, side) for place in (0.2, 0.4, 0.55, 0.8) for force, side in ((1, 0.05), (0.6, 0.4))]
_CORNERS = list(product((233, 300, 398), (1.62, 1.98), (0.85, 1.15)))
SOME_BIND = (
    Case("girder", girder, 8, _LOADS, (0.08, 0.02, 0.04), limit=1.2),
    Case("amplifier", amplifier, 6, _CORNERS, (0.07, 0.25, 0.5), limit=-62),
    Case("stock", stock, 6, list(product((0.9, 1.2), (-0.3, 0, 0.3))), (0.6, 0.03), averaged=(0,)),
)
ALL_BIND = (
    Case("tolerances", tolerances, 5, [*np.eye(4).tolist(), *(-np.eye(4)).tolist()], (0.05, 0.05)),
    Case("ripples", ripples, 5, list(range(6)), (0.05, 0.05)),
)
CASES = {case.name: case for case in (*SOME_BIND, *ALL_BIND)}
