"""Models that are trained for a number of epochs, on a table that is made once or on scikit-learn's digits."""

from functools import cache

import numpy as np
from scipy.special import softmax
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA

import frontrace as fr
from benchmarks.levels.case import Case

_RNG = np.random.default_rng(0)
INPUTS = _RNG.uniform(-1, 1, (320, 4)).astype(np.float32)
TARGETS = np.sin(3 * INPUTS[:, 0]) + 2 * INPUTS[:, 1] * INPUTS[:, 2] + np.abs(INPUTS[:, 3])
TARGETS = (TARGETS - TARGETS.mean() + _RNG.normal(0, 0.1, len(TARGETS))).astype(np.float32)[:, None]
TRAIN, BATCH = 192, 48


def _network(x, rng, count):
    """One hidden layer, by gradient descent with momentum. Small steps and wide layers start slowly and end well."""
    width, inputs = x["width"], np.column_stack([INPUTS, np.ones(len(INPUTS), dtype=np.float32)])
    first = x["scale"] * rng.standard_normal((count, 5, width), dtype=np.float32)
    second = rng.standard_normal((count, width, 1), dtype=np.float32) / np.float32(3 * width**0.5)
    pushes = [0, 0]
    for _ in range(27):
        for rows in rng.permutation(TRAIN).reshape(-1, BATCH):
            hidden = np.tanh(inputs[rows] @ first)
            misses = (hidden @ second - TARGETS[rows]).clip(-3, 3) / BATCH
            slopes = inputs[rows].T @ (misses * second.mT * (1 - hidden**2)), hidden.mT @ misses
            for k, weights in enumerate((first, second)):
                pushes[k] = (1 - x["friction"]) * pushes[k] - x["rate"] * (slopes[k] + x["decay"] * weights)
                weights += pushes[k]
        misses = np.tanh(inputs[TRAIN:] @ first) @ second - TARGETS[TRAIN:]
        yield {"error": np.sqrt((misses**2).mean(axis=(1, 2))), "size": np.log2(width)}


def _boosting(x, rng, count):
    """Each round fits a few random features to what is left, on a share of the rows."""
    left, units = np.tile(TARGETS, (count, 1, 1)), x["units"]
    for _ in range(27):
        directions = x["scale"] * rng.standard_normal((count, 4, units), dtype=np.float32)
        features = np.cos(INPUTS @ directions + 6.3 * rng.random((count, 1, units), dtype=np.float32))
        rows = rng.permutation(TRAIN)[: round(x["rows"] * TRAIN)]
        seen = features[:, rows].mT
        left -= (
            x["rate"] * features @ np.linalg.solve(seen @ seen.mT + x["ridge"] * np.eye(units), seen @ left[:, rows])
        )
        yield {"error": np.sqrt((left[:, TRAIN:] ** 2).mean(axis=(1, 2))), "work": np.log2(units * len(rows))}


@cache
def _digits():
    pixels, labels = load_digits(return_X_y=True)
    return PCA(32, svd_solver="full").fit_transform(pixels / 16)[:900].astype(np.float32), np.eye(10, dtype=np.float32)[
        labels[:900]
    ]


def _classifier(x, rng, count):
    """Softmax regression on the leading components, with momentum, and with noise on the inputs against overfitting."""
    inputs, labels = _digits()
    inputs = inputs[:, : x["components"]]
    weights, push = np.zeros((count, inputs.shape[1], 10), dtype=np.float32), 0
    for _ in range(27):
        for rows in rng.integers(400, size=(3, count, x["batch"])):
            seen = inputs[rows] + x["jitter"] * rng.standard_normal(inputs[rows].shape, dtype=np.float32)
            slope = seen.mT @ (softmax(seen @ weights, axis=2) - labels[rows]) / x["batch"]
            push = (1 - x["friction"]) * push - x["rate"] * (slope + x["decay"] * weights)
            weights += push
        misses = softmax(inputs[400:] @ weights, axis=2) - labels[400:]
        yield {"brier": (misses**2).sum(axis=2).mean(axis=1), "work": np.log2(x["components"] * x["batch"])}


DIGITS = Case(
    "digits",
    {
        "components": fr.Integer(3, 32),
        "batch": fr.Integer(2, 48),
        "rate": fr.Real(0.003, 3, log=True),
        "friction": fr.Real(0.03, 1, log=True),
        "decay": fr.Real(1e-5, 0.1, log=True),
        "jitter": fr.Real(0.003, 1, log=True),
    },
    {"brier": "min", "work": "min"},
    _classifier,
    steps=27,
    replications=24,
)
NETWORK = Case(
    "network",
    {
        "width": fr.Integer(2, 48),
        "rate": fr.Real(0.003, 0.5, log=True),
        "friction": fr.Real(0.03, 1, log=True),
        "decay": fr.Real(1e-5, 0.1, log=True),
        "scale": fr.Real(0.1, 3, log=True),
    },
    {"error": "min", "size": "min"},
    _network,
    steps=27,
    replications=24,
)
BOOSTING = Case(
    "boosting",
    {
        "units": fr.Integer(1, 12),
        "rows": fr.Real(0.1, 1, log=True),
        "rate": fr.Real(0.03, 1, log=True),
        "ridge": fr.Real(0.01, 100, log=True),
        "scale": fr.Real(0.2, 8, log=True),
    },
    {"error": "min", "work": "min"},
    _boosting,
    steps=27,
    replications=24,
)
