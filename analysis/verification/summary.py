"""What `verify` gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frontrace.algorithms.samples.possible import possible
from frontrace.algorithms.search.plan import SamplePlan
from frontrace.analysis.estimation.intervals import chance_within
from frontrace.analysis.estimation.scenarios import over_scenarios
from frontrace.analysis.result_scenarios import binding_columns, binding_note, scenario_table
from frontrace.analysis.verification.intervals import Estimate, Reach, difference, estimate
from frontrace.analysis.verification.scenarios import difference_of_means, difference_of_worst
from frontrace.analysis.verification.verdicts import Verdict, in_brackets, judged, verdict
from frontrace.analysis.wording import counted, wrapped
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.log import Log
from frontrace.problems.definition import Definition
from frontrace.problems.outputs.statistics import MEAN, Statistic

BASELINE = "baseline"
_COLUMNS = 80


@dataclass(frozen=True, eq=False)
class Finding:
    """What a verification shows of one design."""

    design: int | None
    """None for a baseline that was given by its values."""
    is_baseline: bool
    verdict: Verdict
    fault: str
    """Unless it holds, what follows "it" in the reason."""
    values: "pd.Series[Any]"
    samples: int
    feasible_chance: float
    failure_rate: float


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """Chosen designs and a baseline, run on fresh seeds that they all share. Every interval is a 95% one."""

    definition: Definition
    plan: SamplePlan
    log: Log
    stop_reason: str
    """As for a `Result`."""
    run_dir: Path
    """Its own folder, inside that of the run. `load` gives its evaluations, and `frontrace logs` reads it too."""
    searched: Log
    """The evaluations of the run that is verified. They show which outputs are noisy, and enter no estimate."""

    @cached_property
    def labels(self) -> list[Any]:
        """Each design's number, and last "baseline" if there is one."""
        numbers = self.plan.numbers
        return [*numbers[:-1], BASELINE] if self.plan.has_baseline else list(numbers)

    @cached_property
    def values(self) -> pd.DataFrame:
        """A row for each design and the baseline: the variables; NAME, NAME_low and NAME_high; and `samples`."""
        variables = self.definition.space().columns(np.array(self.plan.coded))
        table = self._table(self._values, [len(rows) for rows in self._rows])
        if self.definition.scenarios:
            table = table.assign(**binding_columns(self.definition, self._in_scenarios[0]))
        return pd.concat(
            [pd.DataFrame(variables, index=table.index).drop(columns=table.columns, errors="ignore"), table], axis=1
        )

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """For a problem with scenarios, a row for each design in each, with NAME, NAME_low and NAME_high."""
        return scenario_table(self.definition, self.labels, self._in_scenarios)

    @cached_property
    def differences(self) -> pd.DataFrame:
        """A row for each design: NAME, NAME_low and NAME_high of it less the baseline, and the pairs of `samples`."""
        return self._table(self._differences, [len(own) for own, _ in self._pairs])

    @cached_property
    def verdicts(self) -> dict[Any, str]:
        """A sentence for each design, and one for the baseline."""
        sentences = {}
        for k, label in enumerate(self.labels):
            compared = k < len(self._pairs)
            count = len(self._pairs[k][0] if compared else ()) or len(self._rows[k])
            words = verdict(self.definition, self._values[k], self._differences[k] if compared else (), count)
            sentences[label] = f"{self._title(label)} {words}"
        return sentences

    @cached_property
    def findings(self) -> list[Finding]:
        """Of the designs that have been run at least twice."""
        goals, findings = self.definition.goals(), []
        for k, (label, number) in enumerate(zip(self.labels, self.plan.numbers, strict=True)):
            runs, samples = int(np.sum(self.log.design == k)), len(self._rows[k])
            if runs < 2:
                continue
            standing, fault = judged(self.definition, self._values[k])
            signed = np.array([own.times(sign) for own, sign in zip(self._values[k], goals.signs, strict=True)])
            chances = [chance_within(signed[[j]], limit) for j, limit in enumerate(goals.limits, goals.objectives)]
            chance = 0.0 if standing == "rejected" else float(np.prod(chances))
            values = self.values.iloc[k]
            findings.append(
                Finding(number, label == BASELINE, standing, fault, values, samples, chance, 1 - samples / runs)
            )
        return findings

    @cached_property
    def notes(self) -> list[str]:
        """What to know before relying on the verdicts."""
        notes = []
        if self.stop_reason != "budget":
            notes.append("This verification is unfinished: give the same command again to go on.")
        for k, label in enumerate(self.labels):
            if failures := [each for row, each in self.log.failures.items() if self.log.design[row] == k]:
                notes.append(
                    f"{self._title(label)} failed in {len(failures)} of {np.sum(self.log.design == k)} samples, and "
                    f"its figures leave those seeds out. The first failure: {failures[0].message}"
                )
        for k, label in enumerate(self.labels if self.definition.scenarios else ()):
            if len(self._rows[k]):
                notes += binding_note(self.definition, self._in_scenarios[0, [k]], self._title(label).lower())
        return [*notes, *beyond_the_search(self.definition, self.plan), *self.log.notes]

    @property
    def headline(self) -> str:
        return f"Verified on {counted(len(np.unique(self.log.seed)), 'fresh seed')}, with 95% intervals"

    @property
    def baseline(self) -> str:
        """Its variables, in words."""
        values = self.definition.space().values_of(np.array(self.plan.coded[-1]))
        return ", ".join(
            f"{name} = {self.definition.variables[name].text(value, 6)} {self.definition.unit(name)}".rstrip()
            for name, value in values.items()
        )

    @cached_property
    def cells(self) -> list[list[str]]:
        """The outputs as text: a heading, and a row for each design."""
        shown = self.definition.estimated_columns(np.array(self._values)[..., 0])
        rows = [["design", *map(self.definition.heading, shown)]]
        for k, label in enumerate(self.labels):
            rows.append([str(label), *(in_brackets(self._values[k][columns[k]]) for columns in shown.values())])
        return rows

    def __repr__(self) -> str:
        heading, *rows = self.cells
        table = pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], heading[1:])
        sentences = wrapped([*self.notes, *self.verdicts.values()], _COLUMNS, "  ")
        return "\n".join([f"{self.headline}:", table.to_string(line_width=_COLUMNS), "", *sentences])

    @staticmethod
    def _title(label: object) -> str:
        return "The baseline" if label == BASELINE else f"Design {label}"

    @cached_property
    def _rows(self) -> list[Indices]:
        worked = self.log.worked
        order = np.argsort(self.log.evaluation)
        return [order[(worked & (self.log.design == k))[order]] for k in range(len(self.labels))]

    @cached_property
    def _pairs(self) -> list[tuple[Indices, Indices]]:
        """For each design, its rows and the baseline's on the seeds that worked for both."""
        pairs, seeds = [], self.log.seed
        for own in self._rows[:-1] if self.plan.has_baseline else ():
            _, these, those = np.intersect1d(seeds[own], seeds[self._rows[-1]], return_indices=True)
            pairs.append((own[these], self._rows[-1][those]))
        return pairs

    @cached_property
    def _reaches(self) -> list[Reach]:
        """Of each criterion, times its sign. The search's samples count only where its repeats differed."""
        signs, (least, most) = self.definition.goals().signs, self.definition.goals().bounds
        own, reaches = self.log.outputs * signs, []
        for k, sign in enumerate(signs):
            seen = own[~np.isnan(own[:, k]), k]
            varies = any(len(rows) and np.ptp(own[rows, k]) for rows in self._rows)
            if not varies and self.searched.outputs.shape[1] == len(signs):
                outputs = pd.Series(sign * self.searched.outputs[:, k])
                repeats = outputs.groupby(self.searched.design).agg(["min", "max"])
                differing = repeats[repeats["min"] < repeats["max"]].to_numpy()
                if len(differing):
                    varies, seen = True, np.append(seen, np.median(differing, axis=0))
            reaches.append((max(seen.min(), least[k]), min(seen.max(), most[k])) if varies else (np.nan, np.nan))
        return reaches

    @cached_property
    def _criteria(self) -> list[tuple[Vector, Statistic, Reach, int]]:
        """Of each: its samples times its sign, its statistic, its reach and its sign."""
        goals = self.definition.goals()
        return list(zip((self.log.outputs * goals.signs).T, goals.statistics, self._reaches, goals.signs, strict=True))

    @cached_property
    def _each_scenario(self) -> list["Verification"]:
        """The same sweeps, with one scenario's outputs in each."""
        alone = self.definition.model_copy(update={"scenarios": None})

        def only(log: Log, scenario: int) -> Log:
            return log if log.parts is None else replace(log, outputs=log.in_scenarios[:, scenario], parts=None)

        return [
            replace(self, definition=alone, log=only(self.log, each), searched=only(self.searched, each))
            for each in range(len(self.definition.scenario_names))
        ]

    @cached_property
    def _in_scenarios(self) -> Matrix:
        """The values, the low ends and the high ends, each by design, scenario and output."""
        shape = (-1, len(self.labels), len(self.definition.criteria), 3)
        return np.reshape([each._values for each in self._each_scenario], shape).transpose(3, 1, 0, 2)

    @cached_property
    def _signed_scenarios(self) -> Matrix:
        signs = np.array(self.definition.goals().signs)
        return np.where(signs > 0, self._in_scenarios, -self._in_scenarios[[0, 2, 1]])

    @cached_property
    def _is_plain(self) -> list[bool]:
        """The criteria that a sweep's own outputs estimate. A mean of means is the mean of the sweeps' means."""
        goals = self.definition.goals()
        pairs = zip(goals.averaged, goals.statistics, strict=True)
        return [not goals.weights or (averaged and statistic == MEAN) for averaged, statistic in pairs]

    @cached_property
    def _values(self) -> list[list[Estimate]]:
        values, goals = self._own_values(), self.definition.goals()
        for k in (k for k, is_plain in enumerate(self._is_plain) if not is_plain):
            rows = over_scenarios(goals, self._signed_scenarios, independent=False)[..., k].T.tolist()
            for own, row in zip(values, rows, strict=True):
                own[k] = Estimate(*row).times(goals.signs[k])
        return values

    def _own_values(self) -> list[list[Estimate]]:
        goals, seen = self.definition.goals(), self.log.outputs
        if self.searched.outputs.shape[1] == goals.outputs:
            seen = np.vstack([seen, self.searched.outputs])
        bounds = [possible(samples, goals.bounds[:, k], noisy=True) for k, samples in enumerate((seen * goals.signs).T)]
        return [
            [
                Estimate(
                    *np.clip(estimate(samples[rows], statistic, reach), *statistic.possible(*bounds[k])).tolist()
                ).times(sign)
                for k, (samples, statistic, reach, sign) in enumerate(self._criteria)
            ]
            for rows in self._rows
        ]

    @cached_property
    def _differences(self) -> list[list[Estimate]]:
        signs = self.definition.goals().signs
        return [
            [self._difference(design, k).times(sign) for k, sign in enumerate(signs)]
            for design in range(len(self._pairs))
        ]

    def _difference(self, design: int, k: int) -> Estimate:
        """Of one criterion, times its sign."""
        (own, other), (samples, statistic, reach, _) = self._pairs[design], self._criteria[k]
        if self._is_plain[k] or not len(own):
            return difference(samples[own], samples[other], statistic, reach)

        def gap(ours: int, theirs: int) -> Estimate:
            (these, _, reach, _), (those, *_) = (self._each_scenario[each]._criteria[k] for each in (ours, theirs))
            return difference(these[own], those[other], statistic, reach)

        goals, table = self.definition.goals(), self._signed_scenarios[..., k]
        if goals.averaged[k]:
            return difference_of_means(np.array(goals.weights), gap)
        return difference_of_worst(table[:, design], table[:, -1], gap)

    def _table(self, estimates: Sequence[Sequence[Estimate]], samples: list[int]) -> pd.DataFrame:
        labels = self.labels[: len(estimates)]
        table = np.reshape(estimates, (len(labels), len(self.definition.criteria), 3)).transpose(2, 0, 1)
        columns: dict[str, Any] = self.definition.interval_columns(table, np.array(self._values)[: len(labels), :, 0])
        columns |= {self.definition.column("samples"): samples, self.definition.column("design"): labels}
        return pd.DataFrame(columns, index=pd.Index(labels, dtype=object))


def beyond_the_search(definition: Definition, plan: SamplePlan) -> list[str]:
    """A note for each of the baseline's numbers that the search could not have chosen."""
    values = definition.space().values_of(np.array(plan.coded[-1]))
    return [
        f"{'The baseline' if plan.has_baseline else 'A design'} has {name} = {value:.15g}, "
        f"where the search took {definition.variables[name].allowed}."
        for name, value in values.items()
        if not definition.variables[name].has(value)
    ]
