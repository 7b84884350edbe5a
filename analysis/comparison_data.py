"""Repeated runs of several contenders on one problem, scored and ranked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import moocore
import numpy as np
import pandas as pd

from frontrace.analysis import indicators, significance
from frontrace.common.arrays import Matrix
from frontrace.common.digits import cell
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.definition import Definition

HIGHER_IS_BETTER = {"hypervolume": True, "igd_plus": False, "gd": False}
"""The indicators that contenders can be ranked by."""

_SOURCES = {
    "true": "true values, without noise",
    "exact": "the reported values, which showed no noise",
    "confirmed": "the values that each run confirmed with fresh samples",
    "modelled": "the estimates of each run's own model, which it did not confirm: set rescore",
    "rescored": "fresh samples of each design, taken outside the budget",
    "unconfirmed": "the samples that selected the designs, which flatter a lucky contender: set rescore",
}


@dataclass(frozen=True, eq=False)
class Attained:
    """The front that one run of a comparison reached, and what it cost."""

    front: Matrix
    """The feasible designs' objectives, all minimised."""
    source: Literal["true", "exact", "confirmed", "modelled", "rescored", "unconfirmed"]
    evaluations: int
    elapsed: float
    utilization: float
    earlier: tuple[Matrix, ...] = ()
    """Its fronts along the way, where they were kept."""


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonData:
    """The scores and tests of a `Comparison`: all that its report reads."""

    definition: Definition
    seeds: Sequence[int]
    runs: Mapping[str, Sequence[Attained]]
    true_front: Matrix | None
    out_dir: Path

    def fronts(self, contender: str) -> list[Matrix]:
        """For each seed, a row of objectives per design, with those to be maximised negated."""
        if contender not in self.runs:
            raise SettingsError(unknown("contender", contender, self.runs))
        return [run.front for run in self.runs[contender]]

    @cached_property
    def best_front(self) -> Matrix:
        """The true front where it is known, or else the best that all the runs found together."""
        if self.true_front is not None:
            return self.true_front
        together = np.vstack([run.front for runs in self.runs.values() for run in runs])
        return np.asarray(moocore.filter_dominated(together))

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row per run."""
        fronts = [moocore.filter_dominated(run.front) for runs in self.runs.values() for run in runs]
        extent = np.vstack([self.best_front, *fronts])
        return pd.DataFrame(
            {"contender": label, "seed": seed, **self._indicators(run.front, extent), "designs": len(run.front)}
            | {name: getattr(run, name) for name in ("evaluations", "elapsed", "utilization")}
            for label, runs in self.runs.items()
            for seed, run in zip(self.seeds, runs, strict=True)
        )

    def table(self, by: str = "hypervolume") -> pd.DataFrame:
        """A row per contender, the best first: its rank, its medians, and the tests behind the rank.

        `wins` and `losses` count significant differences by Wilcoxon's signed-rank test at 5%, with
        Bonferroni's correction for all pairs. `p` is the corrected p-value against the first row.
        """
        if by not in HIGHER_IS_BETTER:
            raise SettingsError(unknown("indicator", by, HIGHER_IS_BETTER))
        groups = self.scores.drop(columns="seed").groupby("contender", sort=False)
        values = {str(label): group[by].to_numpy() for label, group in groups}
        ranking = significance.ranking(values, higher_is_better=HIGHER_IS_BETTER[by])
        ranking = ranking.sort_values(["rank", "median"], ascending=[True, not HIGHER_IS_BETTER[by]])
        p = significance.pairwise(values).loc[ranking.index[1:], ranking.index[0]].rename("p")
        return ranking[["rank", "wins", "losses"]].join(p).join(groups.median()).rename_axis("contender")

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the table."""
        runs = [run for runs in self.runs.values() for run in runs]
        notes = [f"Scored on {_SOURCES[source]}." for source in dict.fromkeys(run.source for run in runs)]
        if self.true_front is None:
            notes.append("The true front is not known, so distances are to the best front of all the runs.")
        if empty := sum(not len(run.front) for run in runs):
            notes.append(f"{empty} of {len(runs)} runs have no feasible design, and so have the worst score.")
        if len(self.runs) > 1 and len(self.seeds) < (needed := significance.seeds_needed(len(self.runs))):
            notes.append(f"No difference can be significant: {len(self.runs)} contenders need {needed} seeds.")
        return notes

    def __repr__(self) -> str:
        return self.summary()

    def summary(self, by: str = "hypervolume") -> str:
        """The table and the notes as plain text."""
        table = self.table(by).drop(columns=["spacing", "spread", "elapsed"]).rename_axis(None)
        heading = f"{self.definition.name}: medians of {len(self.seeds)} runs each, ranked by {by}"
        return "\n".join([heading, table.to_string(float_format=cell, na_rep="-"), *self.notes])

    def _indicators(self, front: Matrix, extent: Matrix) -> dict[str, float]:
        if not len(front):
            return {"hypervolume": 0, "igd_plus": np.inf, "gd": np.inf, "spacing": np.nan, "spread": 0}
        near, best = indicators.scaled(front, self.best_front), indicators.scaled(self.best_front, self.best_front)
        reference = np.full(front.shape[1], indicators.MARGIN)
        return {
            "hypervolume": indicators.hypervolume(indicators.scaled(front, extent), reference, exact=False),
            "igd_plus": indicators.igd_plus(near, best),
            "gd": indicators.generational_distance(near, best),
            "spacing": indicators.spacing(near),
            "spread": indicators.maximum_spread(near),
        }
