"""Random combinations of features, each taken through all that a user does with a run.

COMBINATIONS=100-299 chooses the cases by their seeds, and COMBINATIONS=117 repeats one.
"""

import json
import os
import re
import signal
import warnings
from contextlib import chdir, nullcontext, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from combinations import EXACT_OUTPUTS, MARKERS, OUTPUTS, draw_case

import frontrace as fr
from benchmarks.speed.stale import stale_models
from frontrace.algorithms.auto import restarts
from frontrace.attachments import copy_files
from frontrace.terminal.printing import print_result

BATCH = len(OUTPUTS)
FIRST, _, LAST = os.environ.get("COMBINATIONS", f"0-{BATCH - 1}").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)
QUIET = {"backend": "inline", "progress": False}
# With these, a run of `auto` that has no noise restarts on any budget.
EARLY_RESTARTS = {"_POPULATION": 4, "_FIRST_RESULT": 0, "_LEAST_GENERATIONS": (0, 0), "_SUCCESS_RATES": (1, 2)}
EARLY_RESTARTS |= {"_MOVING": np.inf}
WARM_STARTS = {"warm start", "warm start from a file"}
OF_A_PROBLEM = ("variables", "objectives", "constraints", "noisy", "rounding", "failure_values", "fidelities", "steps")
OF_A_PROBLEM += ("scenarios", "scenario_weights")
OF_A_STUDY = ("algorithm", "resampling", "confirm", "common_seeds", "focus", "budget", "tolerance", "seed")


def run(case, _):
    options = dict(case.options)
    if case.features & WARM_STARTS:
        earlier = fr.optimize(case.problem, algorithm="nsga2", budget=15, seed=case.seed + 1, workers=1, **QUIET)
        options["initial"] = earlier if "warm start" in case.features else earlier.export("old.csv", evaluations=True)
    if "study" in case.features:
        parts = {name: getattr(case.problem, name) for name in OF_A_PROBLEM}
        parts |= {name: options[name] for name in (*OF_A_STUDY, "initial") if name in options}
        return checked(case, told(case, fr.Study("run", rules=case.problem.rules, **parts)))

    def ctrl_c(progress):
        if progress.evaluations >= options["budget"] // 2 and not progress.stop_reason and not interrupted:
            interrupted.append(signal.raise_signal(signal.SIGINT))

    interrupted = []
    callback = ctrl_c if "interruption" in case.features else None
    return checked(case, fr.optimize(case.problem, run_dir="run", callback=callback, **options, **QUIET))


def told(case, study):
    if case.seed % 2 and (first := study.ask()):  # It is also run unasked, and the next shares a value with it.
        with suppress(ZeroDivisionError):
            outputs = case.problem.function.outputs(first.x, np.random.default_rng(0), scale=first.scenario or 1)
            study.add(first.x | outputs | ({"scenario": first.scenario_name} if first.scenario else {}))
        name = next(name for name, kind in case.problem.variables.items() if not kind.when)
        if second := study.ask(fixed={name: first.x[name]}):
            assert second.x[name] == first.x[name]
    while trials := study.pending or study.ask_many(4):
        for trial in reversed(trials):
            try:
                run_trial(case, study, trial)
            except ZeroDivisionError:
                study.fail(trial)
    assert study.finished
    return study.result()


def run_trial(case, study, trial):
    rng = np.random.default_rng(trial.seed)
    returned = case.problem.function(trial.x, rng, fidelity=trial.fidelity, scenario=trial.scenario)
    if not case.problem.steps:
        return study.tell(trial, returned)
    for outputs in returned:
        study.report(trial, outputs)
        if study.should_stop(trial):
            break
    return study.tell(trial)


def complete(result):
    return result.evaluations[result.log.history.is_complete]


def resume(case, before):
    changes = {"budget": case.options["budget"] + 1 + case.seed % 20}
    changes |= {"focus": case.focus} if "focus on resuming" in case.features else {}
    if "study" in case.features:
        result = told(case, fr.Study("run", rules=case.problem.rules, **changes))
    else:
        result = fr.resume("run", time_limit=None, progress=False, **changes)
    kept = [*case.problem.variables, *map(result.column, ("seed", "design", "evaluation"))]
    pd.testing.assert_frame_equal(result.evaluations[kept][: len(before.evaluations)], before.evaluations[kept], False)
    assert result.stop_reason in ("budget", "converged", "exhausted")
    return checked(case, result)


def checked(case, result):
    """What holds of every result."""
    evaluations, front, design = result.evaluations, result.front, result.column("design")
    costs = evaluations[result.column("cost")] if case.problem.has_costs else 1
    spent = np.ceil((costs * (evaluations[result.column("purpose")] != "initial")).sum() - 1e-6)
    budget = result.settings["options"]["budget"]
    assert spent == budget if result.stop_reason == "budget" else spent <= budget
    for x in result.evaluations[list(case.problem.variables)].astype(object).to_dict("records"):
        case.check_design(active(case, x))

    assert front[design].is_unique
    assert set(front[design]) <= set(evaluations[design])
    assert_estimates(case, result.designs, intervals=result.basis == "exact")
    assert np.isfinite(front[list(case.kinds)].to_numpy(float)).all()
    assert_true_to_the_samples(case, front, complete(result), design)
    if result.basis == "exact":
        f = np.array([front[name] * objective.sign for name, objective in case.problem.objectives.items()]).T
        assert not ((f[:, None] <= f).all(axis=2) & (f[:, None] < f).any(axis=2)).any()
        headings = {case.problem.criteria[k][0]: heading for heading, k in case.problem.limited_statistics.items()}
        for name, side in case.problem.criteria[len(case.problem.objectives) :]:
            values = result.current[headings[name]] if name in headings else front[name]
            assert (side.sign * values <= side.sign * side.bound).all()

    loaded = fr.load(result.run_dir)
    assert (loaded.basis, loaded.notes, loaded.stop_reason) == (result.basis, result.notes, result.stop_reason)
    pd.testing.assert_frame_equal(loaded.designs, result.designs)
    pd.testing.assert_frame_equal(loaded.evaluations, evaluations)
    return result


def active(case, x):
    """A table's row as the objective gets it."""
    given = {}
    for name, kind in case.problem.variables.items():
        if all(parent in given and given[parent] in values for parent, values in (kind.when or {}).items()):
            given[name] = x[name]
    return given


def assert_estimates(case, table, *, intervals):
    """Each lies within its interval, which it must have if `intervals`, and within its declared bounds."""
    for name, criterion in case.problem.criteria:
        low, value, high = (table[name + end].to_numpy(float) for end in ("_low", "", "_high"))
        assert not ((low > value) | (value > high)).any(), name
        assert not intervals or np.isfinite([low, value, high]).all(), name
        least, most = criterion.bounds or (None, None)
        # They bound the samples, and a margin reaches beyond those on its own side.
        least, most = (
            None if "mean-" in criterion.statistic else least,
            None if "mean+" in criterion.statistic else most,
        )
        assert least is None or not (np.fmin(low, value) < least).any(), name
        assert most is None or not (np.fmax(high, value) > most).any(), name


def assert_true_to_the_samples(case, table, evaluations, design):
    """An exact output is given as it was returned, and no mark of failure is taken for a value."""
    for name, kind in case.kinds.items():
        samples = evaluations[name].dropna()
        if kind.startswith("marked"):
            if evaluations[design][samples.index[~samples.isin(MARKERS)]].nunique() >= 10:
                assert not (table[name].abs() > 10).any(), name
        elif kind in EXACT_OUTPUTS and (case.problem.constraints | case.problem.objectives)[name].statistic == "sd":
            assert (table[name].dropna() == 0).all(), name
        elif kind in EXACT_OUTPUTS and case.problem.scenarios:
            known, returned = table.dropna(subset=name), samples.groupby(evaluations[design])
            low, high = returned.min()[known[design]], returned.max()[known[design]]
            np.testing.assert_allclose(known[name], np.clip(known[name].to_numpy(), low, high), rtol=1e-9, err_msg=name)
        elif kind in EXACT_OUTPUTS:
            returned = samples.groupby(evaluations[design]).first()
            known = table.dropna(subset=name)
            np.testing.assert_allclose(known[name], returned[known[design]], rtol=1e-9, err_msg=name)


def show(case, result):
    print_result(result)
    assert not re.search(r"\bnan\b", repr(result))
    assert f"({result.basis})" in repr(result)
    assert result._repr_html_()


def pick(case, result):
    design, first = result.column("design"), next(iter(case.problem.objectives))
    chosen = result.pick()
    assert chosen[design] in set(result.front[design])
    assert result.pick(limits={first: f"<= {float(chosen[first])!r}"})[first] <= chosen[first]
    assert result.pick(weights={first: 1})[design] in set(result.front[design])
    few = set(result.shortlist(4)[design])
    assert chosen[design] in few
    assert len(few) <= 4


def files(case, result):
    if case.options.get("keep") and not case.features & {"study", *WARM_STARTS}:
        for design in result.front[result.column("design")]:
            try:
                copy_files(result.run_dir, design, Path(f"files/{design}"))
            except fr.SettingsError as error:
                raise AssertionError(error) from None


def as_a_table(case, result):
    if "table" in case.features and len(case.problem.objectives) > 1:
        problem, known = case.problem, case.problem.objectives.keys() & case.problem.variables
        directions = {name: objective.direction for name, objective in problem.objectives.items()}
        limits = {name: constraint.limit for name, constraint in problem.constraints.items()}
        parts = {"constraints": limits, "rules": problem.rules, "known": known, "budget": 300, "seed": case.seed}
        proposed = fr.optimize_table(complete(result), directions, problem.variables, **parts, progress=False)
        pd.testing.assert_frame_equal(fr.load(proposed.run_dir).designs, proposed.designs)
        for x in proposed.front.astype(object).to_dict("records"):
            case.check_design(active(case, x))
        for stage in (show, export, report):
            stage(case, proposed)


def verify(case, result):
    designs = result.designs[result.column("design")].tolist()[:2] or [0]
    first, objective = next(iter(case.problem.objectives.items()))
    worst = result.evaluations.astype(object).iloc[result.evaluations[first].mul(objective.sign).fillna(0).argmax()]
    baseline = active(case, worst) if case.seed % 7 else None
    budget = (2, 10, 40, 40)[case.seed % 4] * (len(designs) + bool(baseline)) * case.problem.goals().scenarios
    problem = case.problem if "study" in case.features else None
    check = fr.verify(result, designs, baseline, budget=budget, problem=problem, progress=False)
    samples, design = fr.load(check.run_dir).evaluations, result.column("design")
    assert len(samples) == budget
    samples[design] = [check.values.index[number] for number in samples[design]]
    assert_true_to_the_samples(case, check.values, pd.concat([samples, complete(result)], ignore_index=True), design)
    assert_estimates(case, check.values, intervals=False)
    for name in case.kinds:
        gaps = check.differences
        assert not ((gaps[f"{name}_low"] > gaps[name]) | (gaps[name] > gaps[f"{name}_high"])).any()
    assert not re.search(r"\bnan\b", repr(check))
    result = fr.load(result.run_dir)
    assert result.verifications[0].verdicts == check.verdicts
    assert "rejected" not in map(result.verdicts.get, result.shortlist()[design])
    return result


def predict(case, result):
    assert_estimates(case, result.predict(result.evaluations), intervals=True)
    importance = result.importance().to_numpy()
    assert ((importance >= 0) & (importance <= 1)).all()
    assert np.isfinite(result.model_errors().rmse).all()


def export(case, result):
    document = json.loads(result.export("all.json", evaluations=True).read_text())
    assert (len(document["front"]), len(document["evaluations"])) == (len(result.front), len(result.evaluations))
    for table in (pd.read_csv(result.export("front.csv")), pd.read_excel(result.export("front.xlsx"))):
        for name in case.kinds:
            np.testing.assert_allclose(table[name].to_numpy(float), result.front[name], rtol=1e-12)


def report(case, result):
    assert result.report().read_text().rstrip().endswith("</html>")
    assert result.plot().to_json()


STAGES = (run, show, files, resume, show, pick, verify, show, predict, export, report, as_a_table)
"""Each takes the case and the latest result, and may return a newer one."""


def take_through(case):
    """The faults and the refusals that a case meets. Only frontrace's own warnings are no faults."""
    result, faults, refusals = None, [], []
    for stage in STAGES:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # These come when anything is collected, also from an earlier test.
            warnings.simplefilter("ignore", ResourceWarning)
            try:
                result = stage(case, result) or result
            except fr.FrontraceError as error:
                refusals.append(f"case {case.seed}, {stage.__name__}: {error}")
            except Exception as error:
                error.add_note(f"in {stage.__name__} of {case}")
                faults.append(error)
        for place, warning in {f"{each.filename}:{each.lineno}": each for each in caught}.items():
            if warning.category is not UserWarning:
                faults.append(AssertionError(f"{place}: {warning.message!r} in {stage.__name__} of {case}"))
        if result is None:
            break
    return faults, refusals


@pytest.mark.slow
@pytest.mark.parametrize("first", SEEDS[::BATCH])
def test_only_a_clear_refusal_stops_a_combination(first):
    seeds, faults, refused = SEEDS[first - SEEDS[0] :][:BATCH], [], []
    for seed in seeds:
        Path(str(seed)).mkdir()
        case = draw_case(seed)
        stale = stale_models(seconds=2) if "stale models" in case.features else nullcontext()
        with chdir(str(seed)), stale, patch.multiple(restarts, **EARLY_RESTARTS) if seed % 2 else nullcontext():
            own, refusals = take_through(case)
        faults += own
        refused += refusals[:1]
    if faults:
        raise ExceptionGroup("faults", faults)
    assert len(refused) <= max(len(seeds) / 2, 1), "\n".join(refused)
