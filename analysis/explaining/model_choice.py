"""Choosing and checking a kind of kriging in a fraction of the time that a table's search gives to it."""

import numpy as np
from scipy.linalg import cholesky, lapack

from frontrace.algorithms.models import kriging
from frontrace.algorithms.models.encoding import TableEncoding
from frontrace.algorithms.models.kriging import Kriging, Prior
from frontrace.algorithms.models.ridge import squared_lengths
from frontrace.algorithms.models.tuning import Kind, kinds
from frontrace.algorithms.models.validation import FOLDS, Validation, best_kind, validate
from frontrace.common.arrays import Matrix, Vector

_MOST_TUNED, _MOST_TUNED_QUICKLY, _MOST_ON_TRIAL = 200, 100, 400
"""Rows. Tuning is most of the cost, and grows with their cube."""
_TUNED_SHARE = 0.6
_FLEXIBLE = ("additive", "projected")
"""The kinds with many settings, which are slow to tune and can fit noise."""


def checked_model(features: TableEncoding, rows: Matrix, y: Vector, rng: np.random.Generator) -> Validation:
    kind = _chosen_kind(features, rows, y, rng)

    def fit(some: Matrix, their_y: Vector, rng: np.random.Generator, prior: Prior | None) -> Kriging:
        if len(some) == len(rows) or kind not in _FLEXIBLE:
            return kriging.fit(features, some, their_y, rng, prior, kind=kind, most_tuned=_MOST_TUNED)
        # If the model was tuned on most of the rows, a fold that kept its tuning would flatter it.
        prior = prior if len(rows) >= 2 * _MOST_TUNED else None
        return kriging.fit(features, some, their_y, rng, prior, kind=kind, most_tuned=_MOST_TUNED_QUICKLY)

    return validate(fit, rows, y, rng)


def left_out(prior: Prior, x: Matrix, y: Vector) -> tuple[Vector, Vector]:
    """The rows' weights in the mean, and the precisions with which the others predict each. Their ratio is its error.

    Rasmussen and Williams, "Gaussian Processes for Machine Learning", equation 5.12.
    """
    factor = cholesky(prior.kernel(x, x) + prior.noise * np.eye(len(y)), lower=True)
    root = lapack.dtrtri(factor, lower=True)[0]
    return root.T @ (root @ y), squared_lengths(root.T)


def _chosen_kind(features: TableEncoding, rows: Matrix, y: Vector, rng: np.random.Generator) -> Kind:
    """Each kind is tuned once, on some designs, and judged on the others. Repeats would only predict one another."""
    candidates = kinds(features.variables)
    designs, design, counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    some = rng.permutation(kriging.sample_rows(features(designs), _MOST_ON_TRIAL, rng))
    designs, means = designs[some], (np.bincount(design, y) / counts)[some]
    if not np.ptp(y) or len(designs) < 2 * FOLDS:
        return candidates[0]
    tuned, losses = min(round(_TUNED_SHARE * len(designs)), _MOST_TUNED_QUICKLY), []
    for kind in candidates:
        prior = kriging.fit(features, designs[:tuned], means[:tuned], rng, kind=kind).prior
        weights, precisions = left_out(prior, features(designs), means - means.mean())
        losses.append(np.abs(weights / precisions)[tuned:])
    return candidates[best_kind(np.array(losses))]
