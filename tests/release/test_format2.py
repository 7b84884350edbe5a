"""What release 9f671d2 stored opens whole, and goes on. `write_runs.py` made the folders, with that release."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest
from pages import served
from stored_runs import assert_holds, exported
from typer.testing import CliRunner

import frontrace as fr
from frontrace.cli import app

STORED = Path(__file__).parent / "format2"
RUNS = sorted(database.parent.name for database in STORED.glob("*/run.db"))

pytestmark = pytest.mark.filterwarnings("ignore:The project has moved", "ignore:the model of")


@pytest.fixture(autouse=True)
def _users_project(monkeypatch, tmp_path):
    for name in ("plant.py", "deck.template"):
        shutil.copy(STORED / name, name)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("plant", None)


def copy(name):
    return Path(shutil.copytree(STORED / name, name))


def expected(name):
    return json.loads((STORED / name / "expected.json").read_text())


def rows(table):
    return json.loads(table.to_json(orient="records", double_precision=15))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def frontrace(*words):
    ran = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert ran.exit_code == 0, ran.output
    return ran.stdout


def with_honest_status(row):
    """That release gave a row that holds a mark of failure the status "ok"."""
    if row.get("status") == "ok" and (-9999 in row.values() or 1e10 in row.values()):
        return {name: value for name, value in row.items() if name != "error"} | {"status": "failed"}
    return row


def assert_keeps_its_record(result, then):
    released = list(map(with_honest_status, then["evaluations"]))
    assert_holds(exported(result)["evaluations"][: len(released)], released)
    assert_holds(rows(result.corrections), then["corrections"])
    assert frontrace("logs", result.run_dir).startswith(then["logs"].rstrip())
    for check, (values, differences) in zip(result.verifications, then["verifications"], strict=True):
        assert_holds(rows(check.values), values)
        assert_holds(rows(check.differences), differences)


def test_every_kind_of_run_is_stored():
    assert {"rules", "files", "focus", "common-seeds", "markers", "verified", "study", "table", "ray"} <= set(RUNS)


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_loads_whole_and_is_left_as_it_was(name):
    result, then = fr.load(copy(name)), expected(name)
    now = exported(result)
    assert_keeps_its_record(result, then)
    assert len(now["evaluations"]) == len(then["evaluations"])
    assert (now["stop_reason"], now["settings"]) == (then["stop_reason"], then["settings"])
    assert result.definition == type(result.definition).from_stored(then["problem"])
    assert (result.elapsed, result.utilization) == pytest.approx((then["elapsed"], then["utilization"]))
    # Only a run that has ended stores its front. Another's is estimated anew.
    if then["stop_reason"] == "budget":
        assert_holds(now["front"], then["front"])
        assert_holds(now["least_violating"], then["least_violating"])
        assert_holds(rows(result.models.reset_index()), then["models"])
        assert_holds(rows(result.next_experiments), then["next_experiments"])
        assert (now["basis"], now["notes"]) == (then["basis"], then["notes"])
    assert f"design {result.pick().design}" in repr(result)
    assert contents(Path(name)) == contents(STORED / name)


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_has_a_report(name):
    assert f"esign {fr.load(copy(name)).pick().design}" in fr.load(name).report().read_text()


@pytest.mark.parametrize("name", [name for name in RUNS if name not in ("study", "table")])
def test_a_stored_run_goes_on_with_its_stored_code(name):
    then = expected(name)
    if name == "own-in-a-script" and not then["settings"]["versions"]["python"].startswith(f"3.{sys.version_info[1]}."):
        pytest.skip("its bytecode is another Python's")
    # The function of the run on Ray can end its process.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("os._exit", lambda status: 1 / 0)
        budget = then["settings"]["options"]["budget"] + 10
        result = fr.resume(copy(name), budget, backend="inline", progress=False)
    assert_keeps_its_record(result, then)
    made = result.evaluations.query("purpose != 'initial'")
    assert (result.stop_reason, len(made)) == ("budget", budget)
    assert not made.duplicated(["design", "seed"]).any()
    assert (made.status.tail(10) == "ok").sum() >= 5
    assert then["settings"]["options"] | {"budget": budget, "backend": "inline"} == {
        option: result.settings["options"][option] for option in then["settings"]["options"]
    }


def test_stored_rules_steps_and_conditions_bind_the_designs_that_follow():
    new = fr.resume(copy("interrupted"), 150, progress=False).evaluations[25:]
    assert set(new.staff) <= {2, 4, 6, 8, 10}
    assert (new.seniors <= new.staff / 2).all()
    assert 0 < new[new["size"] == "small"].staff.max() <= 6
    assert new.cutoff.notna().equals(new.queue == "triage")


def test_stored_common_seeds_go_on_being_shared():
    made = fr.resume(copy("common-seeds"), 160, progress=False).evaluations
    assert made[80:].groupby("seed").design.nunique().max() > 3


@pytest.mark.parametrize("resumed", [False, True])
def test_the_files_of_a_stored_front_are_there_and_stay(resumed):
    result = fr.resume(copy("files"), 20, progress=False) if resumed else fr.load(copy("files"))
    for design, x in zip(result.front.design, result.front.x, strict=True):
        frontrace("files", "files", design, "--out", f"out/{design}")
        assert {float(path.read_text()) for path in Path(f"out/{design}").rglob("mesh.txt")} == {x}


@pytest.mark.parametrize("name", ["markers", "markers-unscreened"])
def test_stored_marks_of_failure_stay_off_the_front(name):
    assert fr.resume(copy(name), 100, progress=False).front.f.min() > -1


def test_a_stored_verification_goes_on():
    check = fr.verify(copy("verified"), [0, 1], {"x": 0.9, "y": 0.5}, budget=24, progress=False)
    assert (check.run_dir.name, check.values.samples.tolist()) == ("1", [8, 8, 8])
    assert fr.load(check.run_dir).evaluations.groupby("seed").size().tolist() == [3] * 8


def test_a_verification_that_its_release_could_not_put_in_words_is_shown():
    result = fr.load(copy("verified-counts"))
    for text in (repr(result.verifications[0]), result.report().read_text()):
        assert re.search(r"won is 0\.\d+ higher", text)


def test_a_stored_study_takes_the_results_of_its_pending_trials():
    study = fr.Study(copy("study"))
    assert [{"id": each.id, "x": each.x, "seed": each.seed} for each in study.pending] == json.loads(
        (STORED / "pending.json").read_text()
    )
    while trials := study.pending or study.ask_many(2):
        for trial in trials:
            assert trial.x["x"] + trial.x["y"] <= 1.5 + 1e-9
            study.tell(trial, (trial.x["x"], 1 - trial.x["x"] + trial.x["y"]))
    assert study.finished
    assert_keeps_its_record(study.result(), expected("study"))
    assert study.result().evaluations.status.value_counts().to_dict() == {"ok": 19, "failed": 1}


def test_a_stored_table_job_starts_a_study():
    trial = fr.Study("study", initial=fr.load(copy("table")), budget=5).ask()
    assert trial.x == pytest.approx(expected("table")["next_experiments"][0])


@pytest.mark.slow
def test_the_released_routes_serve_stored_runs():
    design, files, counts = int(fr.load(copy("files")).pick().design), "files", copy("verified-counts").name
    with served(Path.cwd()) as site:
        assert counts in site.get("")
        assert re.search(r"won is 0\.\d+ higher", site.get("run", run=counts))
        assert json.loads(site.get("standing", run=files))["evaluations"] == 14
        assert "<" in site.get("understand", run=files)
        assert len(json.loads(site.get("what-if", run=files, design=design, moved='{"0": 0.5}'))["sliders"]) == 2
        name = json.loads(site.get("design", run=files, design=design))["files"][0]
        assert float(site.get("file", run=files, design=design, name=name)) == fr.load(files).pick().x
        assert "markers" in site.get("overlay", run=[files, copy("markers").name])
        assert "Plotly" in site.get("script", name="plotly")
