"""What release 8147d31 stored opens whole, and goes on. `write_runs.py` made the folders, with that release."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from stored_runs import assert_holds, exported

import frontrace as fr

HERE = Path(__file__).parent
STORED = HERE / "format1"
RUNS = sorted(database.parent.name for database in STORED.glob("*/run.db"))
HOLD_BYTECODE = ("lambda", "own-in-a-script")


@pytest.fixture(autouse=True)
def _users_module(monkeypatch):
    monkeypatch.syspath_prepend(HERE)


def copy(name):
    return Path(shutil.copytree(STORED / name, name))


def expected(name):
    return json.loads((STORED / name / "expected.json").read_text())


def without_corrected_estimates(result, row):
    """Format 1 stores no front. Its intervals for a confirmed mean could miss, so those are worked out anew."""
    means = [name for name, each in result.definition.criteria if each.statistic == "mean"]
    corrected = {name + end for name in means for end in ("", "_low", "_high") if result.basis == "confirmed"}
    return {name: value for name, value in row.items() if name not in corrected}


def test_every_kind_of_run_is_stored():
    assert {"auto", "swarm", "command", "pymoo", "own-algorithm", "interrupted", "study", "table"} <= set(RUNS)


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_loads_whole(name):
    result, then = fr.load(copy(name)), expected(name)
    now = exported(result)
    assert_holds(now["evaluations"], then["evaluations"])
    for table in ("front", "least_violating"):
        assert_holds(now[table], [without_corrected_estimates(result, row) for row in then[table]])
        for row, old in zip(now[table], then[table], strict=True):
            for name in result.definition.outputs if result.basis == "confirmed" else ():
                assert old[f"{name}_low"] <= row[name] <= old[f"{name}_high"]
    added_since = ("The budget could confirm only", "The front may be too narrow")
    now["notes"] = [note for note in now["notes"] if not note.startswith(added_since)]
    for part in ("basis", "stop_reason", "notes", "settings"):
        assert now[part] == then[part]
    assert result.definition == type(result.definition)(**then["problem"])
    assert (result.elapsed, result.utilization) == pytest.approx((then["elapsed"], then["utilization"]))


@pytest.mark.parametrize("name", [name for name in RUNS if name not in ("study", "table")])
def test_a_stored_run_goes_on_with_its_stored_code(name):
    then = expected(name)
    if name in HOLD_BYTECODE and not then["settings"]["versions"]["python"].startswith(f"3.{sys.version_info[1]}."):
        pytest.skip("its bytecode is another Python's")
    budget = then["settings"]["options"]["budget"] + 10
    result = fr.resume(copy(name), budget, progress=False)
    assert_holds(exported(result)["evaluations"][: len(then["evaluations"])], then["evaluations"])
    made = result.evaluations.query("purpose != 'initial'")
    assert (result.stop_reason, len(made)) == ("budget", budget)
    assert made.seed.is_unique
    assert (made.status.tail(10) == "ok").sum() >= 5


def test_a_stored_lambda_goes_on_under_any_python_when_given_again(plane):
    assert len(fr.resume(copy("lambda"), 50, problem=plane(), progress=False).evaluations) == 50


def test_a_stored_study_takes_the_results_of_its_pending_trials():
    study = fr.Study(copy("study"))
    assert [{"id": each.id, "x": each.x, "seed": each.seed} for each in study.pending] == json.loads(
        (STORED / "pending.json").read_text()
    )
    while trials := study.pending or study.ask_many(2):
        for trial in trials:
            study.tell(trial, (trial.x["x"], 1 - trial.x["x"] + trial.x["y"]))
    assert study.finished
    assert study.result().evaluations.status.value_counts().to_dict() == {"ok": 19, "failed": 1}


def test_a_stored_table_job_keeps_its_models_and_is_not_resumed():
    assert list(fr.load(copy("table")).models.index) == ["f", "g"]
    with pytest.raises(fr.RunError, match="optimised a table"):
        fr.resume("table")


def test_a_stored_comparison_is_read_and_not_run_again():
    import stored_user_code

    before = sorted(copy("comparison").rglob("*"))
    scores = stored_user_code.compare("comparison").scores
    assert sorted(Path("comparison").rglob("*")) == before
    pd.testing.assert_frame_equal(scores, pd.read_csv(STORED / "comparison.csv"))
