"""What a run's evaluations allow it to report. It needs no algorithm, so any run's folder can be read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from frontrace.algorithms.pareto import dominates, nondominated, representatives
from frontrace.algorithms.samples.confirmation import LARGEST_FRONT, samples_needed
from frontrace.analysis.estimation.evidence import Evidence
from frontrace.analysis.estimation.finalists import Finalists
from frontrace.analysis.estimation.remarks import remarks
from frontrace.analysis.estimation.scenarios import ScenarioFinalists, sampled_values
from frontrace.analysis.wording import counted, percent_chance
from frontrace.common.arrays import Indices, Mask, Matrix
from frontrace.common.estimates import Basis, Estimates, Forecasts
from frontrace.common.log import Log
from frontrace.problems.definition import Definition
from frontrace.problems.focus import Focus

_NEAR_MISSES = 10
"""How many designs are shown when none is feasible."""
_SURE, _LIKELY = {"confirmed": 0.6, "modelled": 0.75}, 0.5
"""A design is called feasible with the first chance. If those span too little of the front, the second is enough.
The search aims well inside a limit, so most finalists have a far better chance. A model alone must show more, since
the search has gone wherever it was too hopeful."""
_NARROW = 0.8
"""Designs that span less than this share of what others do leave out a part of the trade-off."""


def estimate_front(
    definition: Definition,
    log: Log,
    best: Sequence[int],
    forecasts: Forecasts,
    *,
    confirm: bool,
    finished: bool,
    converged: bool = False,
    focus: Focus | None = None,
) -> Estimates:
    """The front. `best` are the designs that the algorithm last thought best, if it has said."""
    evidence = Evidence(definition, log)
    best = [design for design in dict.fromkeys(best) if design in evidence.row_of]
    # The algorithm may not have heard of a result that was added at the end.
    candidates = list(dict.fromkeys([*best, *evidence.added()])) if best else []
    estimates = _by_basis(
        evidence, candidates, forecasts, focus, confirm=confirm, finished=finished, converged=converged
    )
    notes = remarks(evidence, estimates, len(best), forecasts) if finished else ()
    return replace(estimates, notes=(*estimates.notes, *notes))


def _by_basis(
    evidence: Evidence,
    best: list[int],
    forecasts: Forecasts,
    focus: Focus | None,
    *,
    confirm: bool,
    finished: bool,
    converged: bool,
) -> Estimates:
    definition, store, fresh = evidence.definition, evidence.store, evidence.fresh_samples()
    if fresh and (finished or min(map(len, fresh.values())) >= 2):
        return _of_finalists(evidence, "confirmed", np.array(list(fresh)), list(fresh.values()), forecasts)
    modelled = [design for design, rows in forecasts.items() if design in evidence.row_of and np.ndim(rows) == 2]
    if finished and store.noisy and modelled:
        return _of_finalists(evidence, "modelled", np.array(modelled), [], forecasts, converged=converged)
    if store.noisy is False and store.evidence.verdict:
        names = dict.fromkeys(
            name for (name, _), varies in zip(definition.criteria, store.evidence.varies, strict=True) if varies
        )
        note = (
            f"The problem says noisy=False, but repeats of one design gave different values of {', '.join(names)}. "
            "So these values are probably too good, and they have no intervals. Run it again without noisy=False."
        )
        return _as_sampled(evidence, "unconfirmed", [], note)
    if store.noisy is False:
        # Without noise every evaluation can be trusted, including those that the algorithm let go.
        return _as_sampled(evidence, "exact", [] if confirm else best, *_unseen_chances(evidence), focus=focus)
    if not evidence.row_of:
        return _as_sampled(evidence, "unconfirmed", [], "No evaluation has given a value.")
    if not store.noisy:
        note = "Too few designs were repeated to tell whether there is noise, so there are no intervals."
        return _as_sampled(evidence, "unconfirmed", best, note)
    why = "confirmation is switched off" if not confirm else "the run has not reached its confirmation"
    note = (
        f"These values are not confirmed: {why}. They come from the samples that selected the designs, "
        "so they are probably too good, and they have no intervals."
    )
    return _as_sampled(evidence, "unconfirmed", best, note)


def _as_sampled(
    evidence: Evidence, basis: Basis, candidates: Sequence[int], *notes: str, focus: Focus | None = None
) -> Estimates:
    """The front by each design's own samples: among the candidates, or with none, among all."""
    goals, designs = evidence.goals, np.array(candidates or list(evidence.row_of), dtype=np.int64)
    each = sampled_values(evidence, designs) if goals.weights else None
    value = evidence.store.estimate(designs.tolist()) if each is None else goals.over_scenarios(each)
    f, violation = value[:, : goals.objectives], goals.violation(value)
    if violation.all():
        if candidates:
            return _as_sampled(evidence, basis, [], *notes)
        rows = np.argsort(violation, kind="stable")[:_NEAR_MISSES]
    else:
        front, unreliable = nondominated(f, violation), evidence.unreliable(designs)
        if (front & unreliable).any() and not violation[~unreliable].all():
            notes += (
                f"The front leaves out {counted(int(np.sum(front & unreliable)), 'design')} that would be on it, since "
                "designs like them fail in many of their runs. They are among the evaluations.",
            )
            front = nondominated(f, violation + unreliable)
        rows = np.flatnonzero(front)
        unbeaten, rows = len(rows), rows if candidates else rows[_shown(f[rows], focus)]
        if unbeaten > len(rows) >= LARGEST_FRONT:
            notes = (*notes, f"The front shows {len(rows)} of {unbeaten} unbeaten designs. The evaluations have all.")

    def table(values: Matrix) -> Matrix:
        return np.stack([values, *[values if basis == "exact" else values * np.nan] * 2])

    counts, feasible = evidence.store.counts(designs[rows]), violation[rows] == 0
    estimates = _estimates(evidence, basis, designs[rows], table(value[rows]), counts, feasible, *notes)
    return estimates if each is None else replace(estimates, in_scenarios=_unsigned(evidence, table(each[rows])))


def _unseen_chances(evidence: Evidence) -> list[str]:
    """A limit such as 0.05 on an output that is 0 or 1 suggests a random event. One of 0.5 is usual for a flag."""
    goals, values = evidence.goals, np.abs(evidence.signed[evidence.worked, evidence.goals.objectives :])
    return [
        f"{name} is 0 or 1, and its limit looks like a chance, but no repeat gave another value. So each design was "
        f"judged on one run. If {name} is random, run again with noisy=True."
        for (name, _), column, limit in zip(
            evidence.definition.criteria[goals.objectives :], values.T, np.abs(goals.limits), strict=True
        )
        if goals.noisy is None and 0 < limit < 1 and limit != 0.5 and np.isin(column, (0, 1)).all()
    ]


def _shown(f: Matrix, focus: Focus | None) -> Indices:
    """Of a long front, the rows to report. Those within a focus get most of the places."""
    inside = focus.distance(f) == 0 if focus else np.zeros(len(f), dtype=bool)
    first, rest = np.flatnonzero(inside), np.flatnonzero(~inside)
    first = first[representatives(f[first], LARGEST_FRONT - min(len(rest), LARGEST_FRONT // 5))]
    return np.append(first, rest[representatives(f[rest], LARGEST_FRONT - len(first))])


def _of_finalists(
    evidence: Evidence,
    basis: Basis,
    designs: Indices,
    fresh: Sequence[list[int]],
    forecasts: Forecasts,
    *,
    converged: bool = False,
) -> Estimates:
    goals, samples = evidence.goals, [evidence.signed[rows] for rows in fresh]
    finalists = (
        ScenarioFinalists(evidence, designs, fresh, forecasts)
        if goals.weights
        else Finalists(evidence, designs, samples, forecasts)
    )
    value, low, high = finalists.table
    chance, violation = finalists.feasible_chance, goals.violation(value)
    standing = np.where(np.isnan(chance), violation == 0, chance)
    sure, likely, f = standing >= _SURE[basis], standing >= _LIKELY, value[:, : goals.objectives]
    feasible = sure if _span(f[sure], f[likely]) >= _NARROW else likely
    # Dropping all that look dominated would select on the fresh samples, and bring the bias back.
    beaten = dominates(high[feasible, None, : goals.objectives], 0, low[:, : goals.objectives], 0).any(axis=0)
    rows = np.flatnonzero(feasible & ~beaten) if feasible.any() else np.lexsort((violation, -standing))[:_NEAR_MISSES]
    counts = np.array([len(samples[row]) for row in rows]) if samples else evidence.store.counts(designs[rows])

    notes = [
        f"{name} has no interval for some designs: its statistic ({criterion.statistic}) needs about "
        f"{samples_needed(statistic)} fresh samples of each, and they have {counts.min()}. "
        "Raise the budget, or the share given to confirm."
        for (name, criterion), statistic, missing in zip(
            evidence.definition.criteria, goals.statistics, np.isnan(low[rows]).any(axis=0), strict=True
        )
        if missing
    ]
    if basis == "modelled":
        cause = "The search converged too soon" if converged else "The budget was too small"
        notes.append(
            f"{cause} to spend on fresh samples, so the values and intervals are those of a model "
            "of all the samples. confirm=True ends a run with fresh ones."
        )
    if feasible.any() and not sure[rows].all():
        chances = " to ".join(dict.fromkeys(map(percent_chance, (standing[rows].min(), standing.max()))))
        notes.append(
            f"The budget was too small to show that {'every' if sure.any() else 'any'} design meets the constraints. "
            f"These are the likeliest to, with chances of {chances}."
        )
    if feasible.any() and not feasible.all():
        span = _span(f[feasible], f)
        notes.append(
            f"{(~feasible).sum()} of the {len(feasible)} best designs are left out: the samples did not show "
            "them to be safely within the constraints."
            + (f" So the front spans only {span:.0%} of the range that the search found." if span < _NARROW else "")
        )
    varies = evidence.store.evidence.varies
    if goals.noisy and not varies.any():
        notes.append(
            "The problem says noisy=True, but no repeat of a design gave other values. "
            "The intervals leave out whatever did not happen in this run, such as a rare event."
        )
    shown = chance[rows] if (varies | (low < high).any(axis=0))[goals.objectives :].any() else None
    estimates = _estimates(evidence, basis, designs[rows], finalists.table[:, rows], counts, feasible[rows], *notes)
    if isinstance(finalists, ScenarioFinalists):
        estimates = replace(estimates, in_scenarios=_unsigned(evidence, finalists.in_scenarios[:, rows]))
    return replace(estimates, feasible_chance=shown)


def _span(part: Matrix, whole: Matrix) -> float:
    """The share of some designs' range that a part of them spans, as a mean over the objectives that vary."""
    if not len(part):
        return 0.0
    extent = np.ptp(whole, axis=0)
    return float(np.mean(np.ptp(part, axis=0)[extent > 0] / extent[extent > 0])) if extent.any() else 1.0


def _unsigned(evidence: Evidence, table: Matrix) -> Matrix:
    """Values, low ends and high ends, in the user's directions."""
    value, one_end, other_end = table * evidence.goals.signs + 0.0  # Adding turns -0.0 into 0.0.
    return np.stack([value, np.minimum(one_end, other_end), np.maximum(one_end, other_end)])


def _estimates(
    evidence: Evidence, basis: Basis, designs: Indices, table: Matrix, counts: Indices, feasible: Mask, *notes: str
) -> Estimates:
    value, low, high = _unsigned(evidence, table)
    estimates = Estimates(basis, evidence.coded(designs), value, low, high, counts, feasible, (*notes, *evidence.notes))
    return replace(estimates, failure_rate=evidence.failure_rates(designs))
