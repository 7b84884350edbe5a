"""Checking a model on rows that it was not fitted to, and choosing its kind by that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from frontrace.algorithms.models import kriging
from frontrace.algorithms.models.encoding import TableEncoding
from frontrace.algorithms.models.interface import Z95, Prediction
from frontrace.algorithms.models.kriging import MOST_TUNING_ROWS, Kriging, Prior
from frontrace.algorithms.models.tuning import kinds
from frontrace.common.arrays import Matrix, Vector
from frontrace.common.estimates import ModelCheck

FOLDS = 5
_Z90 = 1.644854
_T95 = 2.776445
"""Student's t for a variance that is estimated from five folds."""
_MOST_ROWS_RETUNED = 250
_ENOUGH_HELD_OUT = 1000
_CLEARLY_BETTER = 1.0
"""By how many standard errors another kind must beat the smooth one. Of several, one is often better by chance."""

Fit = Callable[[Matrix, Vector, np.random.Generator, Prior | None], Kriging]


@dataclass(frozen=True, eq=False)
class Validation:
    """A model, and how its kind did on held-out rows."""

    model: Kriging
    folds: list[Kriging]
    errors: Vector
    sds: Vector
    """Of the errors, as the models expected them: noise included."""
    baseline: Vector
    """The errors of predicting the mean."""
    rivals: tuple[tuple[float, Kriging], ...] = ()
    """Models of the other kinds, each with the weight that its errors leave it."""

    def predict(self, coded: Matrix) -> Prediction:
        """The model's predictions, with variances that allow for the model being wrong.

        Its own take its tuning for the truth, and a search seeks out the places where that flatters. So they
        grow as far as held-out errors exceeded them, and gain the jackknife variance of the folds' predictions,
        and the disagreement of the kinds that did nearly as well.
        """
        mean, variance = self.model.predict(coded)
        # A quantile rather than a mean, so that one wild row does not widen every interval.
        surprise = float(np.quantile(np.abs(self.errors) / np.where(self.sds > 0, self.sds, np.inf), 0.9)) / _Z90
        jackknife = (FOLDS - 1) * np.mean([(fold.predict(coded).mean - mean) ** 2 for fold in self.folds], axis=0)
        dissent = sum(weight * (rival.predict(coded).mean - mean) ** 2 for weight, rival in self.rivals)
        return Prediction(mean, max(surprise, 1) ** 2 * variance + (_T95 / Z95) ** 2 * jackknife + dissent)

    def check(self, output: str) -> ModelCheck:
        squared, spread = float(np.mean(self.errors**2)), float(np.mean(self.baseline**2))
        covered = float(np.mean(np.abs(self.errors) <= Z95 * self.sds))
        r2 = 1 - squared / spread if self.model.scale and spread else 0.0
        return ModelCheck(output, squared**0.5, r2, covered, self.model.noise_sd)


def best_model(
    features: TableEncoding, rows: Matrix, y: Vector, rng: np.random.Generator, most_tuned: int = MOST_TUNING_ROWS
) -> Validation:
    """Of the kinds of kernel, the one with the least errors on held-out rows. A long table is judged by a sample."""
    some, seed = kriging.sample_rows(features(rows), min(most_tuned, _MOST_ROWS_RETUNED), rng), rng.integers(2**32)
    fits = [partial(kriging.fit, features, kind=kind, most_tuned=most_tuned) for kind in kinds(features.variables)]
    if not np.ptp(y) or len(np.unique(rows[some], axis=0)) < 2 * FOLDS:
        return validate(fits[0], rows, y, rng)
    tried = [validate(fit, rows[some], y[some], np.random.default_rng(seed)) for fit in fits]  # On the same folds.
    losses = np.array([np.abs(each.errors) for each in tried])
    best = best_kind(losses)
    if len(some) < len(y):
        return validate(fits[best], rows, y, rng)
    chances = ndtr(-_behind(losses, best))
    rivals = [(chance / chances.sum(), each.model) for chance, each in zip(chances, tried, strict=True)]
    return replace(tried[best], rivals=(*rivals[:best], *rivals[best + 1 :]))


def best_kind(losses: Matrix) -> int:
    """The row with the least mean, if it is clearly better than the first, which is the smooth kind's."""
    best = int(losses.mean(axis=1).argmin())
    return best if _behind(losses, best)[0] > _CLEARLY_BETTER else 0


def _behind(losses: Matrix, leader: int) -> Vector:
    """By how many standard errors each row's mean exceeds the leader's, column for column."""
    gaps = losses - losses[leader]
    return np.asarray(gaps.mean(axis=1) / (gaps.std(axis=1) / np.sqrt(gaps.shape[1]) + 1e-300))


def validate(fit: Fit, rows: Matrix, y: Vector, rng: np.random.Generator) -> Validation:
    """Five-fold cross-validation, in which the repeats of a design stay together.

    In a short table each fold is tuned afresh, since tuning alone can fit noise. A long one stops after
    enough rows.
    """
    model = fit(rows, y, rng, None)
    design = np.unique(rows, axis=0, return_inverse=True)[1]
    fold = rng.permutation(design.max() + 1)[design] % FOLDS
    folds, results = [], []
    for number in range(FOLDS):
        held = rng.permutation(np.flatnonzero(fold == number))[:_ENOUGH_HELD_OUT]
        rest = fold != number
        folds.append(fit(rows[rest], y[rest], rng, None if len(y) <= _MOST_ROWS_RETUNED else model.prior))
        mean, variance = folds[-1].predict(rows[held])
        results.append([mean - y[held], np.hypot(np.sqrt(variance), folds[-1].noise_sd), y[rest].mean() - y[held]])
        if np.count_nonzero(fold <= number) >= _ENOUGH_HELD_OUT:
            break
    return Validation(model, folds, *np.hstack(results))
