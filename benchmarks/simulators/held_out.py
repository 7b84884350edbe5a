"""Seven simulators that are set aside for ablation. No number of the optimiser may be tuned on them."""

import numpy as np

import frontrace as fr
from benchmarks.simulators.simulator import Simulator, streams

WEEKS, TOWN = 30, 2000


def _epidemic_draws(seed):
    strain, contacts = streams(seed, 2)
    return strain.lognormal(0, 0.15), contacts.standard_normal(WEEKS)


def _epidemic(x, strain, luck):
    """An outbreak in a town that closes when cases pass a trigger. It either dies out or takes off."""
    open_to_it, ill = np.full(len(luck), TOWN * (1 - 0.8 * x["vaccinated"])), np.full(len(luck), 4.0)
    cases = closed_weeks = 0
    for chance in luck.T:
        closed = ill > x["trigger"]
        expected = 2.2 * strain * (1 - x["distancing"] * closed) * (1 - 0.4 * x["testing"]) * ill * open_to_it / TOWN
        ill = np.round(expected + np.sqrt(expected) * chance).clip(0, open_to_it)
        open_to_it, cases, closed_weeks = open_to_it - ill, cases + ill, closed_weeks + closed
    cost = 60 * x["vaccinated"] ** 2 + 25 * x["testing"] ** 2 + 6 * x["distancing"] ** 2 * closed_weeks
    return {"cases": cases, "cost": cost}


RAIN = np.tile([5.0, 9, 14, 11, 6, 3, 2, 3], 3)


def _reservoir_draws(seed):
    year, rain = streams(seed, 2)
    return (RAIN * year.lognormal(0, 0.2) * rain.lognormal(-0.1, 0.45, len(RAIN)),)


def _reservoir(x, inflow):
    """A dam that is kept high for power, rations water when low, and may overflow."""
    level, power, shortage, flood = np.full(len(inflow), 25.0), 0, 0, False
    for period, water in enumerate(inflow.T):
        target = x["wet_level"] if period % 8 < 3 else x["dry_level"]
        usual = x["release"] * np.minimum(level / x["ration_below"], 1)
        release = np.minimum(np.minimum(usual + x["gain"] * np.maximum(level - target, 0), 16), level + water)
        level = level + water - release
        flood, level = flood | (level > 66), np.minimum(level, 60)
        power, shortage = (
            power + np.minimum(release, 10) * (20 + level) / 100,
            shortage + np.maximum(6 - release, 0) ** 2,
        )
    return {"power": power, "shortage": shortage, "flood": flood}


def _controller_draws(seed):
    plant, load, sensor = streams(seed, 3)
    return plant.lognormal(0, 0.1), load.normal(0, 0.3, 40).cumsum(), sensor.normal(0, 0.1, 40)


def _controller(x, gain, load, sensor):
    """A PID loop on a slow plant with a delay. The solver gives up on loops that are far too stiff."""
    level = integral = seen = command = error = effort = np.zeros(len(gain))
    for push, noise in zip(load.T, sensor.T, strict=True):
        level = level + 0.25 * (gain * command + push - level)
        change = x["filter"] * (level + noise - seen)
        seen = seen + change
        integral = integral + seen
        new = -(x["p"] * seen + x["i"] * integral + x["d"] * change).clip(-20, 20)
        error, effort, command = error + level**2, effort + (new - command) ** 2, new
    diverged = np.nan if x["filter"] * (x["p"] + 2 * x["d"]) > 5 else 0
    return {"error": np.sqrt(error / 40) + diverged, "effort": np.sqrt(effort / 40)}


LIVES, PRICES = np.array([9.0, 14, 20, 30]), np.array([1.0, 2, 2, 5])
CONTRACTS = {"none": (0, 4.0), "next day": (12, 2.0), "on site": (35, 1.0)}
"""What each costs, and the days that a repair then takes."""


def _fleet_draws(seed):
    wear, fires = streams(seed, 2)
    return wear.weibull(2.5, (14, len(LIVES))) * LIVES, fires.random((14, len(LIVES))) < 0.015


def _fleet(x, life, fire):
    """Four parts are replaced at set ages, or when they break. One break in 67 starts a dear fire."""
    lasted = np.minimum(life, [x[f"age{i}"] for i in range(len(LIVES))])
    within = (40 - lasted.cumsum(axis=1) + lasted).clip(0, lasted) / lasted
    broke, (fee, days) = within * (lasted == life), CONTRACTS[x["contract"]]
    cost = fee + ((within + broke) * PRICES).sum(axis=(1, 2)) + 150 * (broke * fire).sum(axis=(1, 2))
    return {"cost": cost, "downtime": (days * broke + 0.1 * within).sum(axis=(1, 2))}


def _mast_draws(seed):
    wind, steel = streams(seed, 2)
    return wind.gumbel(1, 0.05), steel.normal(1, 0.03, 5)


def _mast(x, wind, steel):
    """A tube of five sections in the wind, whose load grows with its own width."""
    width, wall = (np.array([x[f"{name}{i}"] for i in range(5)]) for name in ("width", "wall"))
    arm = np.maximum(np.arange(5) + 0.5 - np.arange(5)[:, None], 0)
    moment = wind[:, None] ** 2 * (arm @ width + 0.5 * np.arange(5, 0, -1))
    stiffness = width**3 * wall * steel
    sway = (moment / stiffness) @ np.arange(4.5, 0, -1)
    return {"mass": width @ wall, "sway": sway, "stress": (moment * width / stiffness).max(axis=1)}


SHAKES = np.linspace(0.5, 1.6, 120)


def _absorber(x, unused):
    """Two tuned masses on a machine that is shaken at every frequency. It has no noise."""
    stiffness = 1 - SHAKES**2 + 0.02j * SHAKES
    for i in range(2):
        spring = x[f"tuning{i}"] ** 2 + 2j * x[f"damping{i}"] * x[f"tuning{i}"] * SHAKES
        stiffness = stiffness - x[f"mass{i}"] * SHAKES**2 * spring / (spring - SHAKES**2)
    return {"peak": 1 / np.abs(stiffness).min(), "mass": x["mass0"] + x["mass1"]}


HOURS = np.arange(0, 72, 3)
BATTERIES = {"lead": (0.25, 0.7), "lithium": (0.45, 0.92)}
"""The price of a unit, and the share of a charge that comes back."""


def _island_draws(seed):
    clouds, gusts, people = streams(seed, 3)
    sun = np.maximum(-np.cos(np.pi * (HOURS + 1.5) / 12), 0) * clouds.beta(4, 2, 3).repeat(8)
    wind = np.minimum(gusts.weibull(2, 6).repeat(4) ** 3 / 3, 1)
    return sun, wind, (4 + 2 * np.sin(np.pi * (HOURS - 12) / 12)) * people.lognormal(0, 0.15, len(HOURS))


def _island(x, sun, wind, demand):
    """An island's sun, wind, battery and generator over three days."""
    price, efficiency = BATTERIES[x["battery"]]
    stored, fuel, unmet = np.full(len(sun), x["storage"] / 2), 0, 0
    for surplus in (x["panels"] * sun + 3 * x["turbines"] * wind - demand).T:
        wanted = stored + np.where(surplus > 0, efficiency * surplus, surplus)
        stored, lack = wanted.clip(0, x["storage"]), np.maximum(-wanted, 0)
        fuel, unmet = fuel + np.minimum(lack, x["generator"]), unmet + np.maximum(lack - x["generator"], 0)
    capital = 0.6 * x["panels"] + 2 * x["turbines"] + price * x["storage"] + 1.5 * x["generator"]
    return {"capital": capital, "fuel": fuel, "unmet": unmet}


def _pair(name, kind):
    return {f"{name}{i}": kind for i in range(2)}


HELD_OUT = [
    Simulator(
        "epidemic",
        dict.fromkeys(["vaccinated", "testing", "distancing"], fr.Real(0, 0.9))
        | {"trigger": fr.Real(1, 300, log=True)},
        {"cases": "min", "cost": "min"},
        {},
        _epidemic_draws,
        _epidemic,
        truth_seeds=1000,
    ),
    Simulator(
        "reservoir",
        dict.fromkeys(["wet_level", "dry_level", "ration_below"], fr.Real(5, 60))
        | {"release": fr.Real(2, 10), "gain": fr.Real(0, 1)},
        {"power": "max", "shortage": "min"},
        {"flood": "<= 0.2"},
        _reservoir_draws,
        _reservoir,
        truth_seeds=2000,
    ),
    Simulator(
        "controller",
        {
            "p": fr.Real(0.1, 10, log=True),
            "i": fr.Real(0.01, 3, log=True),
            "d": fr.Real(0, 3),
            "filter": fr.Real(0.1, 1),
        },
        {"error": "min", "effort": "min"},
        {},
        _controller_draws,
        _controller,
        truth_seeds=1000,
    ),
    Simulator(
        "fleet",
        {f"age{i}": fr.Real(3, 30) for i in range(len(LIVES))} | {"contract": fr.Choice(list(CONTRACTS))},
        {"cost": "min", "downtime": "min"},
        {},
        _fleet_draws,
        _fleet,
        truth_seeds=2000,
    ),
    Simulator(
        "mast",
        {f"width{i}": fr.Real(0.8, 2) for i in range(5)} | {f"wall{i}": fr.Real(0.5, 2) for i in range(5)},
        {"mass": "min", "sway": "min"},
        {"stress": "<= 9"},
        _mast_draws,
        _mast,
        truth_seeds=2000,
    ),
    Simulator(
        "absorber",
        _pair("mass", fr.Real(0.005, 0.1)) | _pair("tuning", fr.Real(0.6, 1.3)) | _pair("damping", fr.Real(0.02, 0.4)),
        {"peak": "min", "mass": "min"},
        {},
        lambda seed: (0,),
        _absorber,
        truth_seeds=10,
    ),
    Simulator(
        "island",
        {
            "panels": fr.Real(0, 30),
            "turbines": fr.Integer(0, 8),
            "storage": fr.Real(0, 40),
            "generator": fr.Real(0, 7),
            "battery": fr.Choice(list(BATTERIES)),
        },
        {"capital": "min", "fuel": "min", "unmet": "min"},
        {},
        _island_draws,
        _island,
        truth_seeds=1000,
    ),
]
