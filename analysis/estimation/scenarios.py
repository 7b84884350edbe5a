"""Estimates in each scenario, and from those of the worst scenario and of their mean.

The worst value is at most the greatest high end. The greatest of several low ends is too high, the more so the more
scenarios may be the worst, so each of those is first widened by Bonferroni's rule.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from frontrace.algorithms.auto.output_models import FIRST_STEPS
from frontrace.algorithms.auto.steady_state import one_thread
from frontrace.algorithms.auto.training_set import samples_of
from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.interface import Z95
from frontrace.algorithms.models.likelihoods.interface import Output
from frontrace.algorithms.models.surrogate import Snapshot, Surrogate
from frontrace.algorithms.samples.store import SampleStore
from frontrace.analysis.estimation.evidence import Evidence
from frontrace.analysis.estimation.finalists import Finalists
from frontrace.analysis.estimation.intervals import chance_within
from frontrace.common.arrays import Indices, Mask, Matrix
from frontrace.common.estimates import Forecasts
from frontrace.problems.outputs.goals import Goals

_LATEST_ROWS = 600
"""Of a scenario, which its models are fitted to beside the finalists' own."""


def contenders(table: Matrix) -> Mask:
    """The scenarios that may be the worst, from the values, low ends and high ends by scenario and output."""
    return np.asarray(~(table[2] < table[1].max(axis=-2, keepdims=True)))


def widening(count: Indices | int) -> Matrix:
    """What an arm of each of so many intervals is multiplied by, for all of them to hold together."""
    return np.asarray(np.where(np.greater(count, 1), -ndtri(0.025 / np.maximum(count, 1)) / Z95, 1))


def over_scenarios(goals: Goals, table: Matrix, *, independent: bool) -> Matrix:
    """From signed values, low ends and high ends, of shape (3, ..., scenarios, outputs) to (3, ..., outputs)."""
    value, low, high = table
    widened = value - (value - low) * widening(contenders(table).sum(axis=-2, keepdims=True))
    widened = np.maximum(widened, np.minimum(low, goals.possible[0]))
    middle, arms = goals.over_scenarios(value), (table[1:] - value) * np.array(goals.weights)[:, None]
    below, above = np.hypot.reduce(np.abs(arms), axis=-2) if independent else np.abs(arms).sum(axis=-2)
    ends = np.where(goals.averaged, [middle - below, middle + above], [widened.max(axis=-2), high.max(axis=-2)])
    return np.stack([middle, *ends])


def in_each_scenario(evidence: Evidence) -> list[Evidence]:
    """The same sweeps, with one scenario's outputs in each. What a warm start is worth has been settled for all."""
    log = evidence.log
    outputs = np.where(evidence.worked[:, None, None], log.in_scenarios, np.nan)
    log = replace(log, requests={**log.requests, "purpose": np.full(len(log), "search")}, parts=None)
    return [Evidence(evidence.definition, replace(log, outputs=each)) for each in outputs.swapaxes(0, 1)]


def sampled_values(evidence: Evidence, designs: Indices) -> Matrix:
    """By design, scenario and output, from each design's own samples."""
    return np.stack([each.store.estimate(designs.tolist()) for each in in_each_scenario(evidence)], axis=1)


class ScenarioFinalists:
    """As `Finalists`, with `in_scenarios` for each scenario's table."""

    def __init__(self, evidence: Evidence, designs: Indices, fresh: Sequence[list[int]], forecasts: Forecasts) -> None:
        """`fresh` has the rows of each design's fresh samples."""
        goals, each_scenario = evidence.goals, []
        is_modelled = any(np.ndim(each) == 2 for each in forecasts.values())
        for scenario, own in enumerate(in_each_scenario(evidence)):
            with one_thread():
                known = _forecasts(evidence, own, scenario, designs) if is_modelled else forecasts
            each_scenario.append(Finalists(own, designs, [own.signed[rows] for rows in fresh], known))
        self.in_scenarios = np.stack([each.table for each in each_scenario], axis=2)
        self.table = over_scenarios(goals, self.in_scenarios, independent=True)
        chances = np.min([each.chances for each in each_scenario], axis=0)
        for k, limit in enumerate(goals.limits, goals.objectives):
            if goals.averaged[k]:
                chances[k - goals.objectives] = chance_within(self.table[..., k].T, limit)
        self.feasible_chance = chances.prod(axis=0)


def _forecasts(evidence: Evidence, own: Evidence, scenario: int, designs: Indices) -> Forecasts:
    """The search's models are of the worst scenario or the mean, so each scenario needs its own.

    They also learn from the designs that ran in only some scenarios.
    """
    goals, space = evidence.goals, evidence.definition.space()
    store, rows = _searched(evidence, own, scenario, designs)
    encoding, known = Encoding(space), np.array(list(store.samples), dtype=np.int64)
    points = encoding(space.encode(evidence.log.history.read_coded(rows)))
    wanted = encoding(space.encode(evidence.coded(designs)))
    places, best = (designs[:, None] == known).nonzero()
    table = np.zeros((len(designs), 4, goals.outputs))
    for k, samples in enumerate(samples_of(store, known, points, grouped=True)):
        if store.evidence.repeats and not store.evidence.varies[k]:
            continue
        output = Output(
            encoding, goals.statistics[k], None if k < goals.objectives else goals.limits[k - goals.objectives]
        )
        snapshot = Snapshot(output, samples, np.tile([0.0, 1.0], (len(known), 1)), best if len(best) else known * 0)
        model, forecast = Surrogate.unfitted(output).fit(snapshot, 0, FIRST_STEPS)
        table[:, :2, k] = np.transpose(model.predict(wanted))
        table[places, :2, k] = np.transpose(model.estimate(samples, forecast)[:2])[best]
        table[:, 2:, k] = np.transpose(model.noise(wanted, model.forecast(wanted)[:, 0]))
    return dict(zip(designs.tolist(), table.tolist(), strict=True))


def _searched(evidence: Evidence, own: Evidence, scenario: int, designs: Indices) -> tuple[SampleStore, Indices]:
    """A scenario's samples from before the confirmation, and a row of the history for each of their designs."""
    history, store = evidence.log.history, SampleStore(evidence.goals)
    purposes = np.array(history.purpose)
    usable = history.is_complete & (history.scenario == scenario) & (purposes != "confirm") & evidence.unjoined.worked
    rows = np.flatnonzero(usable & ~((purposes == "initial") & evidence.refuted.any()))
    rows = np.union1d(rows[-_LATEST_ROWS:], rows[np.isin(history.design[rows], designs)])
    _, streams, shared = np.unique(history.seed[rows], return_inverse=True, return_counts=True)
    is_common, first = (shared[streams] > 1) & (purposes[rows] != "initial"), dict[int, int]()
    for row, stream, has_stream in zip(rows.tolist(), streams.tolist(), is_common, strict=True):
        design, outputs = int(history.design[row]), history.outputs[row] * evidence.goals.signs
        store.add(design, tuple(outputs.tolist()), stream if has_stream else None)
        first.setdefault(design, row)
    store.evidence = own.store.evidence
    return store, np.array([first[design] for design in store.samples], dtype=np.int64)
