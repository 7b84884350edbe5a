"""From a table's rows to the designs proposed, with what to know before trusting them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from frontrace.algorithms.models import kriging
from frontrace.algorithms.models.interface import Z95, Model
from frontrace.algorithms.models.validation import Validation, best_model, validate
from frontrace.algorithms.offline import evidence
from frontrace.algorithms.offline.domain import DataDomain
from frontrace.algorithms.offline.errors import Errors
from frontrace.algorithms.offline.evidence import Designs
from frontrace.algorithms.offline.surrogate_problem import Candidates, Known, SurrogateProblem, TableMethod
from frontrace.algorithms.pareto import nondominated, normalised, representatives
from frontrace.algorithms.samples.possible import possible
from frontrace.common.arrays import Indices, Mask, Matrix
from frontrace.common.estimates import Estimates, ModelCheck
from frontrace.problems.definition import Definition
from frontrace.problems.space.rounding import Rounding
from frontrace.problems.space.space import Space

_MOST_PROPOSALS, _MOST_ROWS_KEPT, _NEXT_EXPERIMENTS = 100, 50, 10
"""Enough to show the front's shape, and few enough to read. The rows that are kept count among the proposals."""
_MOST_CAUTION, _TRUSTED_R2 = 2.0, 0.9
"""The standard deviations that are added to an objective whose model explains nothing, and where they fall to none."""
_LEAST_GAIN = 0.1
"""By how many of its standard deviations a proposal must be predicted to beat each kept row in some objective."""
_SELECTED = 1.3
"""A search ends where a model errs in the design's favour, so errors there are about this many times the usual."""
_RESOLUTION = 0.005
"""Proposals closer than this share of the front's extent in every objective count as one."""
_MARGIN = 1.0
"""By how many standard deviations a prediction must meet a constraint. Right at its predicted limit, a design would
break the constraint half of the time.
"""
_LEAST_COVERAGE = 0.8
"""The user is warned if a model's 95% intervals hold less than this share. A small table falls a little short of 95% by
chance.
"""
_LEAST_TRADE = 0.005
"""A gain below this share of the loss in other objectives is taken for a model's error, not a trade-off."""
_LEAST_R2, _CHANCE_R2_TIMES_ROWS = 0.1, 3
"""A model that explains less is of no use, or may owe it to chance."""


class Surrogates:
    """A checked model of each of a table's outputs. `outputs` has a column for each of the definition's criteria."""

    def __init__(
        self,
        definition: Definition,
        coded: Matrix,
        outputs: Matrix,
        rng: np.random.Generator,
        *,
        as_published: bool = False,
        keep_relations: bool = True,
    ) -> None:
        # Neither the order of the columns nor a constant one should change the result.
        columns, self._first_row = list(definition.variables), coded[0]
        names = sorted((name for name, cells in zip(columns, coded.T, strict=True) if np.ptp(cells)), key=str.casefold)
        self._varied = [columns.index(name) for name in names]
        self._space = definition.space()
        self._rounding = Rounding(self._space, definition.rounding)
        space = Space({name: definition.variables[name].model_copy(update={"when": None}) for name in names})
        domain = DataDomain(space, coded[:, self._varied], keep_relations=keep_relations, make_valid=self._valid)

        criteria, goals = [name for name, _ in definition.criteria], definition.goals()
        published = partial(validate, partial(kriging.fit_as_published, domain.features))
        fit = published if as_published else partial(best_model, domain.features)
        modelled = {name: y for name, y in zip(criteria, outputs.T, strict=True) if name not in names}
        checked = {name: fit(domain.rows, y, rng) for name, y in modelled.items()}
        self.checks = tuple(validation.check(name) for name, validation in checked.items())
        self._too_rough = [name for name, validation in checked.items() if validation.model.prior.too_rough]

        self._reported: list[Model] = [checked.get(name) or Known(names.index(name)) for name in criteria]
        searched = [model.model if isinstance(model, Validation) else model for model in self._reported]
        objectives = outputs[:, : goals.objectives]
        scales = np.where(as_published | (np.ptp(objectives, axis=0) == 0), 1, objectives.std(axis=0))
        self._problem = SurrogateProblem(domain, goals, outputs, searched, scales, _MARGIN)
        noise = np.array([checked[name].model.noise_sd if name in checked else 0.0 for name in criteria])
        self._rows, scatter = evidence.measured(domain.rows, outputs * goals.signs, noise)
        repeats = len(outputs) - len(self._rows)
        self._errors = [
            Errors.of(checked[name], sign, squares, repeats) if name in checked else Errors()
            for name, sign, squares in zip(criteria, goals.signs, scatter, strict=True)
        ]
        if as_published:
            self._errors = [replace(each, roughness=0, underrated=0, peaked=False) for each in self._errors]
        self._peaked = [name for name, errors in zip(criteria, self._errors, strict=True) if errors.peaked]
        skill = {check.output: check.r2 for check in self.checks}
        r2 = [skill.get(name, 1) for name in criteria[: goals.objectives]]
        self._caution = np.interp(r2, (0, _TRUSTED_R2), (_MOST_CAUTION, 0))
        ends = zip(criteria, (outputs * goals.signs).T, goals.bounds.T, strict=True)
        self._possible = np.transpose(
            [possible(y, bounds, noisy=name in checked and not as_published) for name, y, bounds in ends]
        )
        self._widening = 1.0 if as_published else _SELECTED

    def propose(self, method: TableMethod, budget: int, rng: np.random.Generator) -> Estimates:
        problem = replace(self._problem, caution=self._caution if method.cautious else 0.0)
        domain, goals = problem.domain, problem.goals
        found = _best(problem, method, budget, rng)
        if tight := len(goals.limits) and found.violation.any():
            found = _best(replace(problem, margin=0), method, budget, rng)
        proposals, rows = self._predicted(found.coded), self._best_rows()
        untried = proposals[~_among(proposals.coded, domain.rows)]
        next_experiments = evidence.most_promising(untried, rows, goals, problem.scales, _NEXT_EXPERIMENTS, rng)
        designs = self._with_rows(proposals, rows) if method.cautious else proposals
        feasible, far = goals.violation(designs.mean) == 0, domain.far(designs.coded)

        notes = [
            f"These are predictions from {len(domain.rows):,} rows, not measurements: try one before relying on it.",
            *(warning for check in self.checks for warning in _warnings(check, len(domain.rows))),
            *(f"Warning: {name!r} varies faster than its model can follow." for name in self._too_rough),
            *(
                f"Warning: a row's {name!r} is far better than the other rows suggest. Unless that is a mistake, there "
                "may be a sharp peak, and proposals may be much better than predicted. More rows near it would tell."
                for name in self._peaked
            ),
            *_relations(domain, designs.coded),
        ]
        if kept := np.count_nonzero(designs.samples):
            notes.append(
                f"{kept} of {len(designs)} designs are rows of the table, marked as measured, which no proposal is "
                "sure to beat. Their values are as measured, and under noise the best rows are partly lucky."
            )
        if far.any():
            notes.append(f"{far.sum()} of {len(far)} proposals are far from the data, where a model can only guess.")
        if tight and feasible.any():
            notes.append("No design is predicted to meet the constraints with room to spare: these may break them.")
        return Estimates(
            "predicted",
            self._whole(designs.coded),
            *self._intervals(designs),
            designs.samples,
            feasible,
            tuple(notes),
            far,
            self.checks,
            measured=designs.samples > 0,
            next_experiments=self._whole(next_experiments),
        )

    def _predicted(self, coded: Matrix) -> Designs:
        value, sd = replace(self._problem, models=self._reported).predict(coded)
        signs, samples = self._problem.goals.signs, np.zeros(len(coded), dtype=np.int64)
        sd = np.hypot(self._widening * sd, [each.roughness for each in self._errors])
        return Designs(coded, value * signs, sd, samples)

    def _best_rows(self) -> Designs:
        """Among those that the user's bounds and rules allow, but for rounding."""
        allowed = self._rows[self._rounding.designs(self._whole(self._rows.coded))[1]]
        return evidence.best(allowed, self._problem.goals, _MOST_ROWS_KEPT)

    def _with_rows(self, proposals: Designs, rows: Designs) -> Designs:
        """The front with the rows that stay on it."""
        if not len(rows):
            return proposals
        goals = self._problem.goals
        count, expected = goals.objectives, self._predicted(rows.coded)
        gain = (expected.mean[:, None] - proposals.mean - _LEAST_GAIN * proposals.sd)[..., :count].max(axis=2)
        others = proposals[np.flatnonzero((gain > 0).all(axis=0) & ~_among(proposals.coded, rows.coded))]
        others = others[representatives(others.mean[:, :count], _MOST_PROPOSALS - len(rows))]
        return others + rows[~evidence.beaten(rows, others, goals)]

    def _intervals(self, designs: Designs) -> tuple[Matrix, Matrix, Matrix]:
        """Each value with its interval's ends. A proposal's reaches further on the good side."""
        goals, measured = self._problem.goals, designs.samples > 0
        hopeful = np.hypot(designs.sd, [each.underrated for each in self._errors])
        ends = np.array([designs.mean - Z95 * hopeful, designs.mean + Z95 * designs.sd])
        if measured.any():
            ends[:, measured] = self._row_ends(designs[measured])
        low, high = ends.clip(*self._possible) * goals.signs
        value = np.where(measured[:, None], designs.mean, designs.mean.clip(*self._possible)) * goals.signs
        return value + 0.0, np.minimum(low, high), np.maximum(low, high)

    def _row_ends(self, rows: Designs) -> Matrix:
        """A row may have been kept for its luck, so its interval also spans the model's, as far as noise allows.

        The model's is not widened, since no search chose the design.
        """
        value, sd = self._problem.predict(rows.coded)
        noise, share = np.transpose([(each.noise, each.noise_share) for each in self._errors])
        shrunk = rows.mean + share * (value * self._problem.goals.signs - rows.mean)
        both = (rows.mean, noise / np.sqrt(rows.samples)[:, None]), (shrunk, share * sd)
        ends = [centre + side * Z95 * error for centre, error in both for side in (-1, 1)]
        return np.array([np.min(ends, axis=0), np.max(ends, axis=0)])

    def _whole(self, varied: Matrix) -> Matrix:
        coded = np.tile(self._first_row, (len(varied), 1))
        coded[:, self._varied] = varied
        return coded

    def _valid(self, varied: Matrix) -> Matrix:
        return self._space.nearest(self._whole(varied))[:, self._varied]


def _best(problem: SurrogateProblem, method: TableMethod, budget: int, rng: np.random.Generator) -> Candidates:
    """Of the method's designs and the table's own, those that no other is predicted to beat."""
    searched = method.search(problem, budget, rng)
    found = problem.starts(rng) + problem.assess(searched.coded)
    f = found.mean.round(6)  # Finer differences are rounding errors. In a tie, the table's row wins.
    found = found[nondominated(f + _LEAST_TRADE * f.sum(axis=1, keepdims=True), found.violation)]
    found = found[np.unique((normalised(found.mean) / _RESOLUTION).round(), axis=0, return_index=True)[1]]
    return found[representatives(found.mean, _MOST_PROPOSALS)]


def _among(these: Matrix, those: Matrix) -> Mask:
    known = set(map(tuple, those.tolist()))
    return np.array([tuple(row) in known for row in these.tolist()], dtype=bool)


def _warnings(check: ModelCheck, rows: int) -> Iterator[str]:
    if check.rmse == 0:
        yield f"{check.output!r} is the same in every row, so nothing can be learnt about it."
    elif check.r2 < max(_LEAST_R2, _CHANCE_R2_TIMES_ROWS / rows):
        yield (
            f"Warning: the model of {check.output!r} predicts no better than the column's mean (cross-validated "
            f"R2 {check.r2:.2f}), so do not trust its predictions. It may need more rows or other inputs."
        )
    elif check.coverage < _LEAST_COVERAGE:
        yield (
            f"Warning: the model of {check.output!r} is overconfident: its 95% intervals held only "
            f"{check.coverage:.0%} of unseen rows. Those of the proposals have been widened."
        )


def _relations(domain: DataDomain, found: Matrix) -> Iterator[str]:
    names = list(domain.space.variables)

    def listed(columns: Indices) -> str:
        return ", ".join(repr(names[column]) for column in columns)

    for group in domain.linked_groups:
        count = len(group.combinations)
        yield f"{listed(group.columns)} change together, so proposals keep to their {count} combinations."
    if domain.relation and domain.excess(found).any():
        yield f"Warning: {listed(domain.relation.members)} keep a balance in the table that the bounds do not allow."
    elif domain.relation:
        yield f"A weighted sum of {listed(domain.relation.members)} hardly varies, so proposals keep it too."
