"""Running chosen designs against a baseline. The samples are a run of their own, in a folder inside the run's."""

import hashlib
import json
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from inspect import signature
from itertools import count
from numbers import Integral
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from frontrace.algorithms.search.plan import SamplePlan
from frontrace.analysis.given_designs import GivenDesigns
from frontrace.analysis.result import Result
from frontrace.analysis.verification.summary import Verification, beyond_the_search
from frontrace.cluster.client import Client
from frontrace.cluster.job import raise_if_failed
from frontrace.common.errors import RunError, SettingsError, prefixed, unknown
from frontrace.common.files import write_whole
from frontrace.keywords import EvaluationOptions
from frontrace.loading import VERIFICATIONS, load, load_verification
from frontrace.master.core.options import Options
from frontrace.master.storage import database
from frontrace.master.storage.job import Job
from frontrace.master.storage.reader import reading
from frontrace.problems.definition import Definition
from frontrace.problems.foreign import not_a_problem
from frontrace.problems.problem import Problem
from frontrace.resuming import checked, with_stored_objective
from frontrace.running import Folder, new_folder, run_job, same_problem
from frontrace.signatures import options_given, spelt_out

_SAMPLES, _SAMPLES_WITHOUT_NOISE, _SAMPLES_IN_A_TAIL, _FEWEST_SAMPLES = 30, 3, 6, 2
"""Of each design, unless a budget is given. A quantile or a CVaR needs enough for some to fall in its tail."""
_INHERITED = (*EvaluationOptions.__annotations__, "outage_limit", "drain_time")
_ON_A_CLUSTER = "cluster-job.json"


@spelt_out(EvaluationOptions, resuming=True)
def verify(
    run_dir: Folder,
    designs: Iterable[int] | int | None = None,
    baseline: Mapping[str, Any] | int | None = None,
    *,
    budget: int | None = None,
    problem: Problem | None = None,
    accept_changes: bool = False,
    address: str | None = None,
    progress: bool = True,
    **options: Unpack[EvaluationOptions],
) -> Verification:
    """Run designs and a baseline on fresh seeds that they all share, and say how they differ.

    The samples are stored with the run. A second call with the same designs and baseline goes on from them.
    What they show governs `pick`, the short list and the report, in a `Result` that is given or loaded later.
    An option that is left out is as it was in the run, whatever its default.
    Unless `problem` is given, this runs code that is stored in the folder, so verify only runs that you trust.

    Args:
        run_dir: The run's folder, or its `Result`.
        designs: Numbers from the column `design`. By default, the suggested design.
        baseline: What to compare them with: a dict of the variables' values, or a design's number.
        budget: Evaluations in all, those of earlier calls included. By default 30 for each design and the baseline,
            in each scenario.
        problem: The problem to use in place of the stored one. A study or a table has none stored.
        accept_changes: Whether to go on with an objective that has changed since the run, without checking it.
        address: A cluster's HOST:PORT, to run the samples there.
        **options: Those of `EvaluationOptions`, which `help` lists.
        keep: Whose working folders stay. "front" keeps those of every design here.
        progress: Whether to show the progress on standard error.

    Example:
        >>> problem = Problem(lambda x, rng: rng.normal(x["a"], 0.1), {"a": Real(0, 1)}, {"wait": "min"})
        >>> result = optimize(problem, budget=30, seed=1, backend="inline", progress=False)
        >>> check = verify(result, baseline={"a": 0.9}, budget=20, progress=False)
        >>> bool(check.differences.wait_high.iloc[0] < 0)
        True
    """
    known = signature(verify).parameters
    for name in (name for name in options if name not in known):
        raise SettingsError(unknown("option", name, sorted(known)))
    given = options_given(verify, **options)
    result = load(run_dir)
    assert result.run_dir
    if problem is not None and not isinstance(problem, Problem):
        raise SettingsError(not_a_problem(problem))
    definition = _definition(result, problem)
    plan = _plan(result, definition, designs, baseline)
    earlier = next((each for each in result.verifications if each.plan == plan), None)
    settings = _options(
        result, plan, definition.goals().scenarios, budget, given, earlier, on_a_cluster=address is not None
    )
    if earlier and earlier.stop_reason == "budget" and len(earlier.log.history) == settings.budget:
        return earlier
    job, problem, its_folder = _job(result, problem, settings, accept_changes=accept_changes, progress=progress)
    _check_rules(problem, plan)
    for note in beyond_the_search(definition, plan):
        warnings.warn(note, stacklevel=2)
    folder = earlier.run_dir if earlier else new_folder(result.run_dir / VERIFICATIONS, map(str, count(1)))
    with its_folder:
        if address is not None:
            _run_on_a_cluster(folder, job, problem, address, progress)
        else:
            (folder / _ON_A_CLUSTER).unlink(missing_ok=True)
            job.create(folder, exist_ok=True)
            with database.locked(folder):
                run_job(folder, job, problem, progress, None)
    check = load_verification(folder, result.log)
    if isinstance(run_dir, Result):
        run_dir._learn([*(each for each in result.verifications if each is not earlier), check])
    return check


def _definition(result: Result, problem: Problem | None) -> Definition:
    """A table has no function, so the problem that is given may have other ranges."""
    if problem is None or result.basis != "predicted":
        return result.definition
    if missing := [name for name in problem.variables if name not in result.definition.variables]:
        raise SettingsError(f"the problem has an {unknown('variable', missing[0], result.definition.variables)}")
    return problem.definition


def _plan(result: Result, definition: Definition, designs: Any, baseline: Any) -> SamplePlan:
    column = result.column("design")
    if designs is None:
        designs = _by_default(result)
    elif isinstance(designs, pd.Series) and column in designs.index:
        designs = designs[column]
    designs = designs[column] if isinstance(designs, pd.DataFrame) and column in designs else designs
    numbers: list[Any] = list(designs) if isinstance(designs, Iterable) and not isinstance(designs, str) else [designs]
    if not numbers or not all(map(_is_number, numbers)):
        raise SettingsError(
            f"designs should be numbers from the column `{column}`, such as [412, 977]; got {designs!r:.80}"
        )
    numbers = list(map(int, numbers))
    for number in {number for number in numbers if numbers.count(number) > 1}:
        raise SettingsError(f"designs has {number} twice")
    numbers += [int(baseline)] if _is_number(baseline) else []
    rows = [result.definition.space().values_of(result.coded(number)) for number in numbers]
    definition = definition.with_rules(rule for rule in definition.rules if isinstance(rule, str))
    coded = _to_run(GivenDesigns(rows, definition), result.definition.variables)
    if baseline is not None and not _is_number(baseline):
        if not isinstance(baseline, Mapping | pd.Series):
            raise SettingsError(
                f"baseline should be a dict of the variables' values, or a design's number; got {baseline!r:.80}"
            )
        with prefixed("baseline:"):
            coded += _to_run(GivenDesigns(baseline, definition), [*result.front, *result.designs])
        numbers.append(None)
    return SamplePlan(coded=coded, numbers=numbers, has_baseline=baseline is not None)


def _by_default(result: Result) -> int:
    """The suggested design. The first samples of an unfinished verification may have changed which that is."""
    if result.verifications and result.verifications[-1].stop_reason != "budget":
        result = replace(result, verifications=result.verifications[:-1])
    return int(result.pick()[result.column("design")])


def _to_run(given: GivenDesigns, others: Collection[str]) -> list[Any]:
    """A design is run as it is, unless it breaks a rule by rounding: a function may rely on its rules."""
    coded = given.designs_only(others)
    moved = np.where(given.space.allows(coded)[:, None], coded, given.rounding.designs(coded)[0])
    if (moved != coded).any():
        warnings.warn("a design misses a rule by rounding, so the nearest that meets it is run", stacklevel=4)
    return list(moved.tolist())


def _is_number(given: object) -> bool:
    return isinstance(given, Integral) and not isinstance(given, bool)


def _check_rules(problem: Problem, plan: SamplePlan) -> None:
    for number, coded in zip(plan.numbers, plan.coded, strict=True):
        if rule := problem.space().broken_rule(np.array(coded)):
            raise SettingsError(
                f"{'the baseline' if number is None else f'design {number}'} breaks {rule}, so it cannot be evaluated"
            )


def _options(
    result: Result,
    plan: SamplePlan,
    scenarios: int,
    budget: Any,
    given: dict[str, Any],
    earlier: Verification | None,
    *,
    on_a_cluster: bool,
) -> Options:
    stored, per_seed = result.settings["options"], len(plan.coded) * scenarios
    inherited = {name: stored[name] for name in _INHERITED if name in stored}
    if on_a_cluster:
        if given.get("backend") == "inline":
            raise SettingsError("backend: a verification on a cluster cannot be inline")
        inherited |= {"backend": "ray", "workers": None}
    # Other designs get other seeds, since they may have been chosen for how earlier ones did.
    digest = hashlib.blake2b(repr((stored.get("seed"), plan.coded)).encode(), digest_size=7).digest()
    # Another attempt after an exception would have another seed, and so no partner.
    fixed = {"algorithm": plan, "seed": int.from_bytes(digest), "retries": 0, "confirm": False}
    options = Options(**inherited | given | fixed, budget=budget)
    if budget is None and earlier:
        with reading(earlier.run_dir) as reader:
            budget = reader.metadata.options["budget"]
    elif budget is None:
        tails = [_SAMPLES_IN_A_TAIL / each.tail for each in result.definition.goals().statistics]
        budget = per_seed * (_SAMPLES_WITHOUT_NOISE if result.basis == "exact" else max(_SAMPLES, round(max(tails))))
    else:
        budget = options.budget
    if budget < _FEWEST_SAMPLES * per_seed:
        raise SettingsError(
            f"budget should be at least {_FEWEST_SAMPLES * per_seed}, two samples of each design; got {budget}"
        )
    if earlier and budget < (spent := len(earlier.log.history)):
        raise SettingsError(f"budget is the total, and these designs have {spent} evaluations already; got {budget}")
    return options.changed(budget=budget, keep="all" if options.keep == "front" else options.keep)


def _job(
    result: Result, problem: Problem | None, options: Options, *, accept_changes: bool, progress: bool
) -> tuple[Job, Problem, AbstractContextManager[None]]:
    """The job, its problem, and what enters the folder that a stored objective ran in."""
    assert result.run_dir
    with reading(result.run_dir) as reader:
        kind = reader.metadata.kind
        if problem is None and kind != "run":
            raise RunError(
                f"{result.run_dir} holds a {kind}, which has no function to run: give one with problem=... or --job"
            )
        if kind == "table" and problem:
            return Job.of(problem, options), problem, nullcontext()
        if problem is None:
            job, problem = with_stored_objective(Job.read(reader, trusted=True), reader)
            its_folder = job.objective.in_its_folder() if job.objective else nullcontext()
        else:
            problem = same_problem(problem, Job(result.definition, options, None), result.run_dir)
            job, its_folder = Job.of(problem, options), nullcontext()
        job = checked(
            replace(job, options=options, initial=()),
            problem,
            reader,
            accept_changes=accept_changes,
            progress=progress,
        )
    return replace(job, comparable_after=None), problem, its_folder


def _run_on_a_cluster(folder: Path, job: Job, problem: Problem, address: str, progress: bool) -> None:
    """The job's id is kept, so that a later call finds the job, which has gone on without this process."""
    client, record = Client(address), folder / _ON_A_CLUSTER
    if record.exists():
        remote = client.job(json.loads(record.read_text())["id"])
        status = remote.wait(progress=progress)
        if status.evaluations < (job.options.budget or 0):
            remote.resume(**job.options.model_dump(include={"budget", *_INHERITED}))
    elif (folder / database.FILE_NAME).exists():
        raise SettingsError("these designs have samples from this machine: leave out the address to add to them")
    else:
        remote = client._send_problem(job, problem, None, folder, progress)
        write_whole(record, json.dumps({"id": remote.id}).encode(), RunError)
        remote.fetch(folder)
    try:
        status = remote.wait(progress=progress)
    except KeyboardInterrupt:
        status = remote.status()
    remote.fetch(folder)
    raise_if_failed(status)
