"""A user's module, which the runs beside it name and hold a digest of. Do not change it."""

import os

import frontrace as fr
from frontrace.algorithms.generational import Generational
from frontrace.algorithms.pareto import nondominated

PLANE = {"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, {"f": "min", "g": "min"}
VARIABLES = {
    "rate": fr.Real(0.01, 1, log=True, unit="l/s"),
    "staff": fr.Integer(2, 10, step=2, default=4),
    "seniors": fr.Integer(0, 4),
    "size": fr.Choice(["small", "medium", "large"], ordered=True),
    "queue": fr.Choice(["fifo", "triage", None]),
    "cutoff": fr.Real(0, 1, step=0.1, when={"queue": "triage"}),
}
OBJECTIVES = {"cost": fr.Objective("min", unit="€"), "wait": fr.Objective("min", bounds=(0, None))}
CONSTRAINTS = {"load": "between 0.05 and 6", "wait": fr.Constraint("<= 40", statistic="q90")}


def has_room(v):
    return v["size"] != "small" or v["staff"] <= 6


RULES = ["seniors <= staff / 2", has_room]


def clinic(v, rng):
    wait = rng.gamma(20, 1 / (v["staff"] + v["seniors"] + v.get("cutoff", 0)))
    return {"cost": v["staff"] + 2 * v["seniors"] + 1 / v["rate"], "wait": wait, "load": v["rate"] * v["staff"]}


def plane(v, rng):
    return v["x"] + rng.normal(0, 0.03), 1 - v["x"] + v["y"] + rng.normal(0, 0.03)


def planes(v):
    return v["x"], 1 - v["x"] + v["y"]


def mesh(v, workdir):
    print(f"meshing at {v['x']:.3f}, 25°C")
    (workdir / "mesh.txt").write_text(f"{v['x']}\n")
    if v["y"] > 0.8:
        raise ValueError("the mesh folds")
    further = {"cells": round(900 * v["x"]), "solver": "direct", "residuals": [v["y"], 0.5], "status": "converged"}
    return {"f": v["x"], "g": 1 - v["x"] + v["y"], **further}


def marked(v, rng):
    return (-9999, -9999) if v["y"] > 0.7 else plane(v, rng)


def game(v, rng):
    return {"won": float(rng.random() < 0.1 + 0.85 * v["x"]), "fouls": rng.poisson(0.1 + 3 * v["y"])}


def crashing(v):
    print("solving")
    if v["y"] > 0.6:
        os._exit(3)
    return planes(v)


class JitterSearch(Generational):
    def breed(self):
        rng = self.context.rng
        if not len(self.elite):
            return rng.random((6, self.context.space.dimensions))
        return rng.normal(rng.choice(self.elite.x, 6), 0.1)

    def selection(self, entrants):
        return nondominated, None


class Jitter(fr.AlgorithmSettings):
    name: str = "jitter"
    policy: fr.Static = fr.Static(samples=2)

    def start(self, context):
        return JitterSearch(context)
