"""The kinds of kernel that kriging chooses among, and the most probable kernel of a kind.

scikit-learn has no kernel that learns its directions, and its gradients are too slow to cross-validate several kinds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from frontrace.algorithms.models.kernels import Kernel, Term
from frontrace.algorithms.models.ridge import sums
from frontrace.common.arrays import Indices, Matrix, Vector

Kind = Literal["smooth", "rough", "additive", "projected"]
"""A length for each variable, without or with kinks; each variable's own effect beside a smooth rest (Duvenaud and
others 2011); or a function of a few weighted sums of the variables (Tripathy, Bilionis and Gonzalez 2016)."""

SHORTEST_LENGTH = 1e-2
_LOG_LENGTHS, _LOG_VARIANCES, _LOG_NOISES = np.log([(SHORTEST_LENGTH, 1e3), (1e-6, 1e3), (1e-6, 2)]).tolist()
"""For features that span 1, and an output of variance 1."""
_LENGTH_PRIOR_SD, _EFFECT_LENGTH, _EFFECT_PRIOR_SD, _WEIGHT_PRIOR_SD = 1.0, 0.5, 2.0, 1.5
"""Wide priors keep a short table's noise from being fitted: on the log lengths, on the log variance of one variable's
effect, and on the weights of a direction."""
_FIRST_NOISE, _DIRECTIONS, _MOST_STEPS = 0.1, 3, 150
_MOST_VARIABLES: dict[Kind, int] = {"additive": 24, "projected": 40}
"""Beyond these there are too many settings to tune."""


def kinds(variables: int) -> list[Kind]:
    """Those that are worth trying with so many variables, the usual one first."""
    fewest: dict[Kind, int] = {"smooth": 0, "rough": 0, "additive": 2, "projected": 2}
    return [kind for kind, least in fewest.items() if least <= variables <= _MOST_VARIABLES.get(kind, variables)]


def tune(kind: Kind, x: Matrix, y: Vector, variable: Indices) -> tuple[Kernel, float]:
    """The kernel and the noise's variance. `variable` says which variable each feature comes from."""
    count = int(variable.max()) + 1
    whole = _Lengths.of(variable, np.sqrt(count) / 2, smoothness=0.5 if kind == "rough" else 2.5)
    if kind == "additive":
        effects = [
            _Lengths.of(np.where(variable == each, 0, -1), _EFFECT_LENGTH, 2.5, 1 / count, _EFFECT_PRIOR_SD)
            for each in range(count)
        ]
        return _most_probable([whole, *effects], x, y)
    if kind == "projected":
        directions = _steepest_directions(*_most_probable([whole], x, y), x, y)
        ranks = range(1, min(_DIRECTIONS, count) + 1)
        fits = [_most_probable([_Directions.of(directions[:, :rank])], x, y) for rank in ranks]
        # Schwarz's criterion: each direction costs its weights.
        costs = [
            misfit(kernel, noise, x, y)[0] + kernel.terms[0].projection.size * np.log(len(y)) / 2
            for kernel, noise in fits
        ]
        return fits[int(np.argmin(costs))]
    return _most_probable([whole], x, y)


def misfit(kernel: Kernel, noise: float, x: Matrix, y: Vector) -> tuple[float, float, list[tuple[float, Matrix]]]:
    """Minus the log evidence; and its derivatives by the log noise, and by each term's log variance and projection.

    Rasmussen and Williams (2006), equations 5.8 and 5.9.
    """
    parts, identity = [term.with_slope(x) for term in kernel.terms], np.eye(len(y))
    factor = cho_factor(sum(values for values, _ in parts) + noise * identity, check_finite=False)
    inverse = cho_solve(factor, identity, check_finite=False)
    weights = inverse @ y
    by_kernel, by_terms = (inverse - np.outer(weights, weights)) / 2, []
    for term, (values, slope) in zip(kernel.terms, parts, strict=True):
        pull, projected = by_kernel * slope, x @ term.projection
        by_projection = 2 * x.T @ (pull @ projected - pull.sum(axis=1, keepdims=True) * projected)
        by_terms.append((float(np.vdot(by_kernel, values)), by_projection))
    value = y @ weights / 2 + np.log(factor[0].diagonal()).sum() + len(y) / 2 * np.log(2 * np.pi)
    return float(value), noise * float(by_kernel.trace()), by_terms


@dataclass(frozen=True, eq=False)
class _Lengths:
    """A term with a length for each of some variables. Its settings are the logs of its variance and those lengths."""

    owner: Indices
    """Each feature's length, or -1 if the term ignores it. A choice's features share one."""
    smoothness: float
    settings: Matrix
    """For each: its start, the mean and sd of its prior, and its bounds."""

    @classmethod
    def of(
        cls, owner: Indices, length: float, smoothness: float, variance: float = 1.0, variance_sd: float = np.inf
    ) -> "_Lengths":
        of_variance = [np.log(variance), np.log(variance), variance_sd, *_LOG_VARIANCES]
        of_length = [np.log(length), np.log(length), _LENGTH_PRIOR_SD, *_LOG_LENGTHS]
        return cls(owner, smoothness, np.array([of_variance, *[of_length] * (owner.max() + 1)]))

    def term(self, settings: Vector) -> Term:
        projection = np.diag(np.exp(-settings[1:][self.owner]))[:, self.owner >= 0]
        return Term(float(np.exp(settings[0])), self.smoothness, projection)

    def gradient(self, term: Term, by_projection: Matrix) -> Vector:
        return -sums((by_projection * term.projection).sum(axis=0), self.owner[self.owner >= 0])


@dataclass(frozen=True, eq=False)
class _Directions:
    """A term on a few weighted sums of the features. Its settings are its log variance, and then the weights."""

    shape: tuple[int, ...]
    settings: Matrix

    @classmethod
    def of(cls, start: Matrix) -> "_Directions":
        weights = [[weight, 0, _WEIGHT_PRIOR_SD, -1 / SHORTEST_LENGTH, 1 / SHORTEST_LENGTH] for weight in start.flat]
        return cls(start.shape, np.array([[0, 0, np.inf, *_LOG_VARIANCES], *weights]))

    def term(self, settings: Vector) -> Term:
        return Term(float(np.exp(settings[0])), 1.5, settings[1:].reshape(self.shape))

    def gradient(self, term: Term, by_projection: Matrix) -> Vector:
        return by_projection.ravel()


def _most_probable(forms: Sequence[_Lengths | _Directions], x: Matrix, y: Vector) -> tuple[Kernel, float]:
    table = np.vstack([[np.log(_FIRST_NOISE), 0, np.inf, *_LOG_NOISES], *(form.settings for form in forms)])
    (start, centre, sd), bounds = table[:, :3].T, table[:, 3:]
    ends = np.cumsum([1, *(len(form.settings) for form in forms)])[:-1]

    def built(settings: Vector) -> tuple[Kernel, float]:
        noise, *parts = np.split(settings, ends)
        return Kernel(tuple(form.term(part) for form, part in zip(forms, parts, strict=True))), float(np.exp(noise[0]))

    def cost(settings: Vector) -> tuple[float, Vector]:
        kernel, noise = built(settings)
        (value, by_noise, by_terms), stray = misfit(kernel, noise, x, y), (settings - centre) / sd
        gradient = [by_noise]
        for form, term, (by_variance, by_projection) in zip(forms, kernel.terms, by_terms, strict=True):
            gradient += [by_variance, *form.gradient(term, by_projection)]
        return value + float(stray @ stray) / 2, np.add(gradient, stray / sd)

    options = {"ftol": 1e-5, "maxfun": _MOST_STEPS}
    return built(minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)


def _steepest_directions(kernel: Kernel, noise: float, x: Matrix, y: Vector) -> Matrix:
    """The active subspace of a model of one term (Constantine 2015): its gradients' principal axes, in order."""
    (term,) = kernel.terms
    values, slope = term.with_slope(x)
    pull = slope * np.linalg.solve(values + noise * np.eye(len(y)), y)
    gradients = (pull @ x - pull.sum(axis=1, keepdims=True) * x) @ term.projection @ term.projection.T
    return np.asarray(np.linalg.svd(gradients, full_matrices=len(x) < x.shape[1])[2].T)
