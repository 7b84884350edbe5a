"""Searching the models for the designs that are most worth evaluating."""

import numpy as np

from frontrace.algorithms.auto import breeding
from frontrace.algorithms.auto.effort import effort
from frontrace.algorithms.auto.expense import expense, handicapped
from frontrace.algorithms.auto.improvement import Improvement
from frontrace.algorithms.auto.output_models import Outlooks, OutputModels
from frontrace.algorithms.auto.selection import FrontSummary
from frontrace.algorithms.auto.training_set import LARGEST, TrainingSet
from frontrace.algorithms.pareto import most_useful, nondominated
from frontrace.algorithms.protocol import Context
from frontrace.common.arrays import Matrix, Vector

_POPULATION = 64
"""Of a search of the model."""
_GENERATIONS = 14
_POSTERIOR_SCALE = 0.9
"""Of a draw of the model, in posterior sd. With much less, the ends of the front stop moving."""
_EXPLORATION_FADES = 0.6
"""From this share of the search on, since the late proposals are the likely finalists."""
_EXPLORATION_ENDS = 0.9
_LEAST_SCALE = 0.25
"""In posterior sd: the uncertainty that counts in a late expected improvement, and the draw that suggests the
candidates."""
_SHORTLIST = 12
"""The candidates with the greatest expected improvement, which breed."""
_CHILDREN = 100
_REFINEMENTS = (1, 5)
"""How often they breed, with no effort and with all."""
_RAYS = (20, 120)
"""Along which the improvement is summed, with no effort and with all."""
_BEYOND_NADIR = 0.2
"""The reference point lies this share beyond the worst corner of the front."""
_WIDE_SHARE = 0.6
"""This share of the early searches take their reference point from the worst designs, to find parts of the front
that lie far beyond its known ends."""
_WIDEST = 8.0
"""In extents of the front."""
_WIDE_MARGIN = 0.03
"""They ignore gains as small as this."""
_FOCUSED_SCALE = 1.7
"""Under noise, a focused search counts so many times the uncertainty. Designs along a whole front differ enough to
show the model its slopes, and those in a small part of it do not."""
_BEYOND_FOCUS = 0.05
"""With a focus, the reference point lies no further than this beyond it."""


class ModelSearch:
    """Gives batches cheaply by Thompson sampling, or a few designs with care by expected improvement."""

    def __init__(self, context: Context, models: OutputModels, last_optima: Matrix) -> None:
        self._context, self._models = context, models
        self.last_optima = last_optima
        """Where the next search starts, among other places."""

    def best_on_a_draw(self, data: TrainingSet, summary: FrontSummary, pending: Matrix, count: int) -> Matrix:
        """The designs that would add most to the front if one draw of the model were the truth."""
        score = self._drawn(summary, _POSTERIOR_SCALE * self._widening * self._exploration(pending))
        x, f, violation = self._evolve(data, summary, score, max(_POPULATION, count))
        best = nondominated(f, violation)
        held, held_violation = score(np.vstack([data.x[summary.front], pending]))
        costs = expense(self._context, x[best])
        return x[best][most_useful(f[best], held[held_violation <= violation.min()], count, costs)]

    def most_improving(self, data: TrainingSet, summary: FrontSummary, pending: Matrix, count: int) -> Matrix:
        """The designs with the greatest expected improvement, each allowing for those before it."""
        context, models = self._context, self._models
        rng, space, expected = context.rng, context.space, self._drawn(summary, 0)
        x, _, _ = self._evolve(data, summary, self._drawn(summary, _LEAST_SCALE), _POPULATION)
        has_run = context.store.counts(data.design.tolist()) > 0
        to_promote = data.x[summary.leaders[~has_run[summary.leaders]]]
        pool = np.vstack([x, space.spread(rng.random((_POPULATION, space.dimensions))), to_promote])
        front = data[summary.front]
        found = summary.scaled(front.value[:, : context.goals.objectives])
        reference = (1 + _BEYOND_NADIR) * found.max(axis=0, initial=1)
        exploration, margin = self._exploration(pending), 0.0
        # Where the leaders come from a cheaper rung, it looks for those parts.
        if rng.random() < _WIDE_SHARE * exploration * has_run[summary.leaders].mean():
            worst = (1 + _BEYOND_NADIR) * expected(np.vstack([pool, data.x]))[0].max(axis=0)
            reference, margin = np.maximum(reference, worst.clip(max=_WIDEST)), _WIDE_MARGIN
        if focus := context.store.soft_limit:
            reference = np.minimum(reference, summary.scaled(focus.worst.clip(max=LARGEST)) + _BEYOND_FOCUS)
        scale = _LEAST_SCALE + (self._widening - _LEAST_SCALE) * exploration
        refinements, rays = (round(np.interp(effort(context), (0, 1), each)) for each in (_REFINEMENTS, _RAYS))
        levels = [surrogate.likelihood.compared for surrogate in models.surrogates]
        improvement = Improvement(rng, levels, context.store.limits, summary, reference, scale, rays)
        improvement.hold(found[context.store.violation(front.value) == 0] - margin)

        def gain(x: Matrix, outlooks: Outlooks) -> Vector:
            settled = pending if context.store.noisy else np.vstack([data.x[has_run], pending])
            needless = (x[:, None] == settled).all(axis=2).any(axis=1) | (models.risk(x) > 0)
            if focus and focus.has_floor:  # No reference point can rule out what is better than a range.
                needless |= focus.excess(models.draw(0)(x)) > 0
            return improvement(outlooks(x)) * np.where(needless, 1e-9, 1) / expense(context, x)

        def hold(x: Matrix) -> None:
            f, violation = expected(x)
            improvement.hold(f[violation == 0] - margin)

        hold(pending)
        rivals = data.x[np.intersect1d(summary.leaders, summary.front)]
        for _ in range(count):
            outlooks = models.outlooks(data, pending, rivals, inherits=not context.rungs)
            candidates, gains = pool, gain(pool, outlooks)
            for _ in range(refinements):
                shortlist = np.argsort(-gains)[:_SHORTLIST]
                children = breeding.children(rng, candidates[shortlist], space, _CHILDREN)
                candidates = np.r_[candidates[shortlist], children]
                gains = np.r_[gains[shortlist], gain(children, outlooks)]
            pending = np.vstack([pending, candidates[gains.argmax()]])
            hold(pending[-1:])
        return pending[-count:]

    @property
    def _widening(self) -> float:
        store = self._context.store
        return _FOCUSED_SCALE if store.soft_limit and store.noisy else 1.0

    def _exploration(self, pending: Matrix) -> float:
        """From 1 to 0, by when a proposal made now will be back."""
        context = self._context
        progress = (context.spent + 2 * len(pending)) / max((1 - context.reserve) * context.budget, 1)
        return float(np.interp(progress, (_EXPLORATION_FADES, _EXPLORATION_ENDS), (1, 0)))

    def _drawn(self, summary: FrontSummary, posterior_scale: float) -> breeding.Score:
        outputs, context = self._models.draw(posterior_scale, inherits=not self._context.rungs), self._context

        def score(x: Matrix) -> tuple[Matrix, Vector]:
            values = outputs(x)
            violation = context.store.violation(values) + self._models.risk(x)
            return summary.scaled(values[:, : context.goals.objectives]), violation

        return score

    def _evolve(
        self, data: TrainingSet, summary: FrontSummary, score: breeding.Score, size: int
    ) -> tuple[Matrix, Matrix, Vector]:
        rng, space, leaders = self._context.rng, self._context.space, data[summary.leaders]
        anywhere = space.spread(rng.random((_POPULATION // 2, space.dimensions)))
        start = np.vstack([leaders.x, self.last_optima, anywhere])
        references = breeding.references_near(rng, summary.scaled(leaders.value[:, : len(summary.unit)]), size)
        weighed = handicapped(self._context, score)
        x, f, violation = breeding.evolve(rng, weighed, start, references, space, _GENERATIONS)
        self.last_optima = x[np.unique(breeding.best_per_reference(f, violation, references))]
        return (x, f, violation) if weighed is score else (x, *score(x))
