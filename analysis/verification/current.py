"""The front as it is now known: what verifications found, beside or in place of the run's values."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from frontrace.analysis.result_scenarios import binding_heading
from frontrace.analysis.verification.summary import Finding, Verification
from frontrace.analysis.wording import listed
from frontrace.common.arrays import Vector
from frontrace.problems.definition import SUFFIXES, Definition

_MOST_NAMED = 10


def findings(verifications: Sequence[Verification], designs: Iterable[int]) -> dict[int, Finding]:
    """For each of these designs that was verified, what counts: a rejection, or else the most samples."""
    wanted = set(designs)
    found = [each for check in verifications for each in check.findings]
    found.sort(key=lambda each: (each.verdict == "rejected", each.samples))
    return {each.design: each for each in found if each.design is not None and each.design in wanted}


def fault_notes(found: Mapping[int, Finding]) -> list[str]:
    """A note for each way in which designs did not hold."""
    designs: dict[tuple[str, str], list[str]] = {}
    for number, each in found.items():
        if each.fault:
            designs.setdefault((each.verdict, each.fault), []).append(str(number))
    return [
        f"Designs {listed(numbers, _MOST_NAMED)} are {verdict}: when verified, each {fault}."
        if numbers[1:]
        else f"Design {numbers[0]} is {verdict}: when verified, it {fault}."
        for (verdict, fault), numbers in designs.items()
    ]


def beside(definition: Definition, front: pd.DataFrame, found: Mapping[int, Finding]) -> pd.DataFrame:
    """The front, with `verdict` and NAME_verified."""
    return _marked(definition, front, found, "verified", _verified(definition, front, found))


def in_place(definition: Definition, front: pd.DataFrame, found: Mapping[int, Finding]) -> pd.DataFrame:
    """The front with its verified values, with `verdict`, and with the values that those replace as NAME_run."""
    verified, current = _verified(definition, front, found), front.copy()
    for name in _outputs(definition):
        interval = [name + end for end in SUFFIXES]
        rows = verified.index[verified[name].notna()]
        current.loc[rows, interval] = verified.loc[rows, interval]
    for row in verified.index:
        finding = found[front[definition.column("design")][row]]
        for name in ("samples", "feasible_chance", "failure_rate"):
            if definition.column(name) in front:
                current.loc[row, definition.column(name)] = getattr(finding, name)
        for heading in (binding_heading(definition, name) for name in _outputs(definition)):
            if finding.samples and heading in front and heading in finding.values:
                current.loc[row, heading] = finding.values[heading]
    return _marked(definition, current, found, "run", front.loc[verified.index])


def ranked(definition: Definition, front: pd.DataFrame, current: pd.DataFrame) -> pd.DataFrame:
    """The objectives that designs are ranked by: the run's, unless a verification contradicts them.

    Fresh samples always move a value a little. Ranked by that, a sound design would give way to a luckier neighbour
    after every verification.
    """
    columns: dict[str, Vector] = {}
    for name in definition.objectives:
        interval = [name + end for end in SUFFIXES]
        run, now = front[interval].to_numpy(float), current[interval].to_numpy(float)
        agree = (np.nanmin(now, axis=1) <= run[:, 2]) & (run[:, 1] <= np.nanmax(now, axis=1))
        columns |= dict(zip(interval, np.where(agree, run.T, now.T), strict=True))
    return pd.DataFrame(columns, index=front.index)


def _outputs(definition: Definition) -> list[str]:
    return [name for name in definition.estimated if name not in definition.variables]


def _verified(definition: Definition, front: pd.DataFrame, found: Mapping[int, Finding]) -> pd.DataFrame:
    """The verified rows. A table may have been verified with a problem that lacks some of its outputs."""
    numbers = front[definition.column("design")]
    rows = {row: found[number].values for row, number in numbers.items() if number in found}
    headings = [name + end for name in _outputs(definition) for end in SUFFIXES]
    return pd.DataFrame(rows.values(), index=list(rows)).reindex(columns=headings).astype(float)


def _marked(
    definition: Definition, table: pd.DataFrame, found: Mapping[int, Finding], source: str, values: pd.DataFrame
) -> pd.DataFrame:
    verdicts = [found[number].verdict if number in found else "" for number in table[definition.column("design")]]
    added = {"verdict": pd.Series(verdicts, table.index)}
    added |= {f"{name}_{source}{end}": values[name + end] for name in _outputs(definition) for end in SUFFIXES}
    table = table.copy()
    for heading, column in added.items():
        while heading in table:
            heading += "_"
        table[heading] = column
    return table
