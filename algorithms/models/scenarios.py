"""How a design's scenarios differ from one another, learnt from the designs that have run in all of them.

An output y of design x in scenario s is taken as

    asinh(y / scale) = level(x) + offset_s(x),

where the offsets add up to 0. Each output has the scale that predicts better: a large one, under which scenarios add
to it, or a small one, under which they multiply it. Each offset is a kernel ridge regression on x. They share one
kernel, so one eigendecomposition gives all their leave-one-out errors, by which each output's ridge is chosen.

The evaluations in a few scenarios give a new design's level, and so a prediction of its other scenarios.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.problems.outputs.goals import Goals
from frontrace.problems.outputs.statistics import MEAN, MEDIAN

_SCALES = (1e3, 1e-2)
"""In typical sizes of the output."""
_RIDGES = 10.0 ** np.arange(-5, 3)
_CONSTANT = 100.0
"""The kernel's constant term, so large that the mean offsets are not shrunk."""
_NEIGHBOURS = 24
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Profile:
    """What is expected of one design's scenarios."""

    scale: Vector
    offsets: Matrix
    """By scenario and output."""
    errors: Matrix
    """The model's leave-one-out errors, by design, scenario and output."""
    neighbours: Indices
    """The designs whose errors stand for this one's."""
    trust: Vector
    """For each output, the share of a scenario's departure from its offset that is real, and not noise."""
    stand_ins: dict[int, tuple[int, float]]
    """For each output that is judged by its tail or its sd: the scenario whose evaluation is its sample, and what is
    added to that. The worst or the mean of several evaluations would have a spread that no scenario has."""

    def sample(self, goals: Goals, outputs: Matrix) -> Vector:
        """The design's sample, from its outputs by scenario, with NaN for those that have not run.

        The worst of the predictions is too good, since any scenario that has not run may be worse than predicted. And
        under noise the worst of several evaluations is worse than their worst mean, so the one that counts is that of
        the scenario which is believed to be worst.
        """
        has_run, errors = ~np.isnan(outputs), self.errors[self.neighbours]
        departures = np.arcsinh(outputs / self.scale) - self.offsets
        level = np.nanmean(departures, axis=0)
        filled, outcomes = (
            np.where(has_run, outputs, _output(self.offsets + level + each, self.scale))
            for each in (0, errors - errors.mean(axis=1, keepdims=True, where=has_run))
        )
        expected = filled.max(axis=0) + (outcomes.max(axis=1) - filled.max(axis=0)).mean(axis=0)
        believed = (self.offsets + self.trust * np.nan_to_num(departures - level)).argmax(axis=0)
        worst = np.where(self.trust == 1, expected, filled[believed, np.arange(goals.outputs)])
        sample = np.where(goals.averaged, goals.over_scenarios(filled), worst)
        for k, (scenario, shift) in self.stand_ins.items():
            sample[k] = filled[scenario, k] + shift
        return sample


class ScenarioModel:
    """Fitted to points, and their outputs by scenario."""

    def __init__(self, points: Matrix, outputs: Matrix) -> None:
        self._points, outputs = points, outputs.clip(-_LARGEST, _LARGEST)
        self._reach = float(np.mean(cdist(points, points, "sqeuclidean"))) or 1.0
        self._spectrum, self._basis = np.linalg.eigh(self._kernel(points))
        fits = [self._best_fit(outputs[..., k]) for k in range(outputs.shape[-1])]
        self._scale, self._ridge, self._levels, self._weights, self._errors, self._level_errors = (
            np.stack(each, axis=-1) for each in zip(*fits, strict=True)
        )

    def profile(self, goals: Goals, point: Vector, noisy: Mask, rng: np.random.Generator) -> Profile:
        """Only the outputs that are `noisy` have their departures doubted."""
        (similarity,) = self._kernel(point[None])
        explained = ((similarity @ self._basis)[:, None] ** 2 / (self._spectrum[:, None] + self._ridge)).sum(axis=0)
        variance = np.maximum(_CONSTANT + 1 + point @ point / self._reach - explained, 0)
        trust = np.where(noisy, variance / (variance + self._ridge), 1)
        near = np.argsort(cdist(point[None], self._points)[0], kind="stable")[:_NEIGHBOURS]
        offsets, stand_ins = np.tensordot(similarity, self._weights, 1), {}
        for k in (k for k, each in enumerate(goals.statistics) if noisy[k] and each not in (MEAN, MEDIAN)):
            expected = self._levels[near, k].mean() + offsets[:, k]
            outcomes = _output(expected + self._errors[..., k] + self._level_errors[:, k, None], self._scale[k])
            if goals.averaged[k]:
                scenario, means = rng.choice(goals.scenarios, p=goals.weights), outcomes.mean(axis=0)
                stand_ins[k] = int(scenario), float(means @ goals.weights - means[scenario])
            else:
                stand_ins[k] = int(goals.statistics[k].of(outcomes.T).argmax()), 0.0
        return Profile(self._scale, offsets, self._errors, near, trust, stand_ins)

    def ranking(self, goals: Goals, profile: Profile, tolerance: Vector) -> tuple[Indices, int]:
        """The scenarios with those that matter most first, and how many of them give the sample within the tolerance.

        It is tried on plausible outcomes: the profile, with each neighbour's level and leave-one-out errors.
        """
        errors, expected = self._errors[profile.neighbours], self._levels[profile.neighbours, None] + profile.offsets
        doubt = np.abs(_output(expected + errors, self._scale) - _output(expected, self._scale)).mean(axis=(0, 1))
        # A sample is as noisy from one scenario as from all, so only the real part of an error is a reason for more.
        errors = errors * np.sqrt(profile.trust)
        tolerance = np.hypot(tolerance, np.sqrt(1 - profile.trust) * doubt)
        tolerance[list(profile.stand_ins)] = np.inf
        outcomes, weights = _output(expected + errors, self._scale), np.array(goals.weights)[:, None]
        binds = (outcomes.argmax(axis=1)[:, None] == np.arange(len(weights))[:, None]).mean(axis=0)
        matters = np.where(goals.averaged, weights, binds) @ np.minimum(doubt / (tolerance + 1e-300), 1)
        order, truth = np.argsort(-matters, kind="stable"), goals.over_scenarios(outcomes)
        for count in np.unique(np.geomspace(1, len(order), 24).astype(int)).tolist():
            run = order[:count]
            guesses = _output(expected + errors[:, run].mean(axis=1, keepdims=True), self._scale)
            guesses[:, run] = outcomes[:, run]
            if (np.abs(goals.over_scenarios(guesses) - truth).mean(axis=0) <= tolerance).all():
                return order, count
        return order, len(order)

    def _kernel(self, points: Matrix) -> Matrix:
        smooth = np.exp(-cdist(points, self._points, "sqeuclidean") / self._reach)
        return np.asarray(_CONSTANT + points @ self._points.T / self._reach + smooth)

    def _best_fit(self, outputs: Matrix) -> tuple[float, float, Vector, Matrix, Matrix, Vector]:
        """Of one output: the scale, the ridge, the levels, the weights, and the offsets' and the levels' errors."""
        fits, size = [], float(np.median(np.abs(outputs))) or float(np.abs(outputs).max()) or 1.0
        for scale in np.multiply(_SCALES, size).tolist():
            warped = np.arcsinh(outputs / scale)
            levels = warped.mean(axis=1)
            rotated = self._basis.T @ (warped - levels[:, None])
            for ridge in _RIDGES.tolist():
                shrunk = self._basis / (self._spectrum + ridge)
                weights = shrunk @ rotated
                errors = weights / (shrunk * self._basis).sum(axis=1, keepdims=True)
                # The root keeps a few wild designs from deciding.
                loss = np.sqrt(np.abs(_output(warped - errors, scale) - outputs)).mean()
                fits.append((loss, (scale, ridge, levels, weights, errors)))
        scale, ridge, levels, weights, errors = min(fits, key=lambda each: each[0])[1]
        inverse = (self._basis / (self._spectrum + min(ridge, 1))) @ self._basis.T
        return scale, ridge, levels, weights, errors, inverse @ (levels - levels.mean()) / inverse.diagonal()


def _output(warped: Matrix, scale: Vector | float) -> Matrix:
    return np.asarray(scale * np.sinh(warped.clip(-300, 300)))
