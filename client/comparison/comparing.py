"""Comparing algorithms, policies or any other options on one problem, over many seeds."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from frontrace.algorithms.protocol import AlgorithmSettings
from frontrace.analysis.comparison import Comparison
from frontrace.common.errors import SettingsError, prefixed, unknown
from frontrace.comparison.runs import ComparisonRun, InlineRun, Procedure, run_here, run_on_ray
from frontrace.master.core.options import Options
from frontrace.master.storage import database
from frontrace.master.storage.job import Job
from frontrace.problems.problem import Problem
from frontrace.problems.suite.benchmark import benchmark_behind
from frontrace.running import Folder, run_folder

Contender = str | AlgorithmSettings | Mapping[str, Any]
_BACKENDS = {"ray": run_on_ray, "inline": run_here}
_WHOLE = (int, np.integer)
_NAMED = r"\s*([\w-]+)\s*(?:\(([^()]*)\))?\s*"


def compare(
    problem: Problem,
    algorithms: Sequence[str | AlgorithmSettings] | Mapping[str, Contender],
    *,
    seeds: int | Iterable[int] = 10,
    rescore: int = 0,
    out_dir: Folder | None = None,
    backend: Literal["ray", "inline"] = "ray",
    progress: bool = True,
    **options: Any,
) -> Comparison:
    """Run every contender with every seed, and rank them.

    A contender is a settings object, or text such as "nsga2", "nsga2+race" or "nsga2(population=50)+static".
    Under a label of your own it may also be a dict of the options of `optimize`. `options` apply to all.

    Each run has simulated workers, one by default. `backend` says whether the runs are spread over Ray or made
    here in turn. With the same `out_dir`, runs that have ended are reused and those that have begun are resumed.
    A noisy front is scored on its confirmed values, or with `rescore` on that many fresh samples of each design.
    """
    if not isinstance(rescore, _WHOLE) or rescore < 0:
        raise SettingsError(f"rescore should be a number of samples, got {rescore!r}")
    contenders = {label: options | own for label, own in _labelled(algorithms).items()}
    return run_comparison(problem, contenders, seeds, InlineRun(int(rescore)), out_dir, backend, progress)


def run_comparison(
    problem: Problem,
    contenders: Mapping[str, Mapping[str, Any]],
    seeds: int | Iterable[int],
    procedure: Procedure,
    out_dir: Folder | None,
    backend: str,
    progress: bool,
) -> Comparison:
    if backend not in _BACKENDS:
        raise SettingsError(unknown("backend", backend, _BACKENDS))
    seeds = _listed(seeds)
    checked = {label: _checked(problem, label, options) for label, options in contenders.items()}
    folder = run_folder(out_dir, f"compare-{problem.name}")
    with database.explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
    planned = {
        label: [ComparisonRun.of(problem, options.changed(seed=seed), procedure, folder) for seed in seeds]
        for label, options in checked.items()
    }
    # Seed by seed, so that a contender that cannot run is soon found.
    distinct = {run.record: run for same_seed in zip(*planned.values(), strict=True) for run in same_seed}
    if missing := [run for record, run in distinct.items() if not record.exists()]:
        console = Console(stderr=True, quiet=not progress)
        console.print(f"{len(missing)} of {len(distinct)} runs to make in {folder}", markup=False, soft_wrap=True)
        columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        bar = Progress(*columns, console=console, transient=True, disable=not (progress and console.is_terminal))
        with database.locked(folder), bar:
            for _ in bar.track(_BACKENDS[backend](problem, missing), total=len(missing)):
                pass
    runs = {label: [run.read(len(problem.objectives)) for run in own] for label, own in planned.items()}
    benchmark = benchmark_behind(problem)
    true_front = benchmark.front() if benchmark and benchmark.front else None
    return Comparison(problem.definition, seeds, runs, true_front, folder)


def _labelled(algorithms: Sequence[str | AlgorithmSettings] | Mapping[str, Contender]) -> dict[str, dict[str, Any]]:
    if isinstance(algorithms, Mapping) and algorithms:
        return {str(label): _options_of(contender) for label, contender in algorithms.items()}
    if not isinstance(algorithms, list | tuple) or not algorithms:
        raise SettingsError(f"algorithms should be a list such as ['auto', 'nsga2+race'], got {algorithms!r}")
    labelled: dict[str, dict[str, Any]] = {}
    for contender in algorithms:
        if not isinstance(contender, str | AlgorithmSettings):
            raise SettingsError(f"expected a name or a settings object, got {contender!r}: a dict needs a label")
        label = contender.strip() if isinstance(contender, str) else _label_of(contender)
        if label in labelled:
            raise SettingsError(f"{label} is listed twice")
        labelled[label] = _options_of(contender)
    return labelled


def _label_of(settings: AlgorithmSettings) -> str:
    changed = ", ".join(f"{name}={value!r}" for name, value in settings.model_dump(exclude_defaults=True).items())
    return f"{settings.name}({changed})" if changed else settings.name


def _options_of(contender: Contender) -> dict[str, Any]:
    if not isinstance(contender, str):
        return dict(contender) if isinstance(contender, Mapping) else {"algorithm": contender}
    if match := re.fullmatch(rf"{_NAMED}(?:\+{_NAMED})?", contender):
        parts = {"algorithm": match.group(1, 2), "resampling": match.group(3, 4)}
        try:
            return {
                option: tomllib.loads(f"own = {{{own or ''}}}")["own"] | {"name": name}
                for option, (name, own) in parts.items()
                if name
            }
        except tomllib.TOMLDecodeError:
            pass
    raise SettingsError(
        f"cannot read {contender!r}: write ALGORITHM or ALGORITHM+POLICY, with any options in brackets, "
        """as in nsga2(population=50)+static(samples=5, estimator="median")"""
    )


def _checked(problem: Problem, label: str, given: Mapping[str, Any]) -> Options:
    for name in given.keys() & {"seed", "run_dir", "backend"}:
        instead = {"seed": "seeds", "run_dir": "out_dir"}.get(name, name)
        raise SettingsError(f"{name} is not an option of one run here: give {instead} for the whole comparison")
    with prefixed(f"{label}:"):
        return Job.of(problem, Options(**{"workers": 1, **given, "backend": "inline"})).options


def _listed(seeds: int | Iterable[int]) -> list[int]:
    listed = list(seeds if isinstance(seeds, Iterable) else range(1, seeds + 1) if isinstance(seeds, _WHOLE) else ())
    if not listed or not all(isinstance(seed, _WHOLE) and seed >= 0 for seed in listed):
        raise SettingsError(f"seeds should be a count, or a list of whole numbers from 0, got {seeds!r}")
    if len(set(listed)) < len(listed):
        raise SettingsError(f"seeds: a seed is repeated in {listed}, and would count twice in the tests")
    return [int(seed) for seed in listed]
