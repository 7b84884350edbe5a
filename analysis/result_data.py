"""What is now known of a run's front, and the choices that follow from that."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.binding import binding
from frontrace.analysis.choosing import Choice, choose, minimised
from frontrace.analysis.result_scenarios import binding_note
from frontrace.analysis.run_tables import RunTables, nearest_rivals
from frontrace.analysis.shortlist import shortlisted
from frontrace.analysis.verification.current import beside, fault_notes, findings, in_place, ranked
from frontrace.analysis.verification.summary import Finding
from frontrace.analysis.wording import counted, listed
from frontrace.common.arrays import Mask
from frontrace.common.errors import SettingsError
from frontrace.common.records import FULL

SHORTLIST = 8
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False, repr=False)
class ResultData(RunTables):
    """The tables and figures of a `Result`: all that plots, reports and exports read."""

    @cached_property
    def front(self) -> pd.DataFrame:
        """The variables; NAME, NAME_low and NAME_high (95%) for each output; the samples behind them; and `design`,
        the number that each row has in `evaluations` and everywhere else.

        The values are the run's. Once a design is verified, `verdict` and NAME_verified stand beside them.
        """
        return beside(self.definition, self._of_the_run, self.findings) if self.findings else self._of_the_run

    @cached_property
    def current(self) -> pd.DataFrame:
        """The front as it is now known: a verified design has its verified values, and the run's as NAME_run."""
        if not self.findings:
            return self.front
        current = in_place(self.definition, self._of_the_run, self.findings)
        if (name := self.column("looks_beaten")) in current:
            current[name] = current[self.column("design")].isin(self._beaten_by(current))
        if self.focus:
            current[self.column("in_focus")] = self.focus.distance(minimised(current, self.definition)[0]) == 0
        return current

    @cached_property
    def findings(self) -> dict[int, Finding]:
        """What was found of each of the front's designs that was verified."""
        return findings(self.verifications, self._numbers[self.estimates.feasible].tolist())

    @property
    def verdicts(self) -> dict[int, str]:
        """For each of those: "holds", "doubtful" if its estimate is outside a limit, or "rejected"."""
        return {number: each.verdict for number, each in self.findings.items()}

    @cached_property
    def eligible(self) -> Mask:
        """The rows that may be suggested: none that was rejected, and a doubtful one only for want of others."""
        verdicts = self._of_the_run[self.column("design")].map(self.verdicts)
        sound = ~verdicts.isin(["doubtful", "rejected"]).to_numpy()
        return sound if sound.any() else (verdicts == "doubtful").to_numpy()

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """The objectives that the front is ranked by: the run's, unless a verification contradicts them."""
        return ranked(self.definition, self._of_the_run, self.current)

    @cached_property
    def binding(self) -> set[str]:
        """The constraints that the front comes up against."""
        return binding(self.definition, self.estimates, self.log)

    @cached_property
    def suggestion(self) -> Choice | None:
        """The row that `pick()` gives, and why. None if there is none to give."""
        return self._choose(None, None, sure=False) if self.eligible.any() else None

    @property
    def designs(self) -> pd.DataFrame:
        """The front as it is now known, or if that is empty, the designs that came nearest to feasible."""
        return self.least_violating if self.front.empty else self.current

    @cached_property
    def beaten_by(self) -> dict[int, int]:
        """The front's designs whose estimates another's dominate, each with the nearest such design."""
        return self._beaten_by(self.current)

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the front."""
        notes = [*self.estimates.notes, *self.log.notes]
        if self.front.empty and not self.least_violating.empty:
            notes.insert(0, "No feasible design was found: none was shown to meet the constraints.")
        if self.focus and self.eligible.any() and not self.current[self.column("in_focus")][self.eligible].any():
            notes.insert(0, f"No design is within the focus ({self.focus.words}). The suggested design is the nearest.")
        notes[:0] = fault_notes(self.findings)
        if self.estimates.in_scenarios is not None:
            notes += binding_note(self.definition, self.estimates.in_scenarios[0])
        history = self.log.history
        notes += [f"The further output {name!r} was not kept: {why}." for name, why in history.dropped_outputs.items()]
        if failures := history.failures:
            first = next(iter(failures.values())).message
            cheaper = np.sum(history.level[list(failures)] != FULL)
            where = f", {cheaper} of them at a cheaper level" if cheaper else ""
            if names := self.definition.scenario_names:
                counts = Counter(names[scenario] for scenario in history.scenario[list(failures)]).most_common()
                where += f", in {listed([f'{name!r} ({count})' for name, count in counts], _MOST_NAMED)}"
            notes.append(f"{len(failures)} of {len(history)} evaluations failed{where}; the first with: {first}")
        if excused := history.machines_faults:
            notes.append(
                f"{counted(len(excused), 'attempt')} failed through a worker or an outage, and spent no budget; "
                f"the first with: {excused[0].cause}"
            )
        return notes

    def pick(
        self, weights: Mapping[str, float] | None = None, limits: Mapping[str, str] | None = None, *, sure: bool = False
    ) -> "pd.Series[Any]":
        """One row of the front: the knee, if there are two objectives and a knee, or else the most balanced design.

        `limits`, such as {"wait": "<= 20"}, leave out the designs whose estimates break them, or with `sure`,
        whose intervals do. The objectives that have no limit then decide. `weights`, such as {"cost": 2, "wait": 1},
        decide instead: cost is kept twice as near its best as wait is, each measured over its range.
        Without `limits`, a focus stands in for them, or else a constraint that cuts off an objective.
        A verified design has its verified values, as in `current`, and one that was rejected is never picked.
        """
        if not self.eligible.any():
            why = "the front is empty" if self.front.empty else "all of the front's were rejected"
            raise SettingsError(" ".join([f"there is no design to pick: {why}.", *self.notes]))
        return self.current.iloc[[self._choose(weights, limits, sure=sure).row]].astype(object).iloc[0]

    def shortlist(self, n: int = SHORTLIST) -> pd.DataFrame:
        """At most `n` rows of the front that differ in ways that matter, spread along it, the suggested one among them.

        None looks beaten, was rejected, or gives up much for a gain that its intervals do not show.
        A verified design has its verified values, as in `current`.
        """
        if not isinstance(n, Integral) or isinstance(n, bool) or n < 1:
            raise SettingsError(f"n should be a whole number, 1 or more, got {n!r}")
        if self.suggestion is None:
            return self.current.iloc[:0].copy()
        rows = np.flatnonzero(self.eligible)
        preferred = self.current[self.column("in_focus")].to_numpy() if self.focus else self.eligible
        suggested = int(rows.searchsorted(self.suggestion.row))
        preferred = preferred[rows] | (rows == self.suggestion.row)
        chosen = shortlisted(*minimised(self.ranked.iloc[rows], self.definition), suggested, preferred, n)
        return self.current.iloc[rows[chosen]].copy()

    def _choose(self, weights: Mapping[str, float] | None, limits: Mapping[str, str] | None, *, sure: bool) -> Choice:
        rows = np.flatnonzero(self.eligible)
        front, values = self.current.iloc[rows], self.ranked.iloc[rows]
        row, reason = choose(
            front, self.definition, weights, limits, self.focus, sure=sure, ranked=values, binding=self.binding
        )
        return Choice(int(rows[row]), reason)

    def _beaten_by(self, current: pd.DataFrame) -> dict[int, int]:
        f = minimised(ranked(self.definition, self._of_the_run, current), self.definition)[0]
        return nearest_rivals(f, current[self.column("design")].tolist(), self.eligible)
