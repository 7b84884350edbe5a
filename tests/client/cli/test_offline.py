import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import frontrace as fr
from frontrace.cli import app

TABLES = Path(__file__).parents[4] / "shared/data/tables"
needs_data = pytest.mark.skipif(not TABLES.is_dir(), reason="the public tables are not beside the checkout")


def offline(table, *flags):
    """What the command prints, and the proposals that it writes."""
    usual = ["--budget", "2000", "--seed", "1", "--out", "front.csv", "--run-dir", "run"]
    printed = CliRunner().invoke(app, ["offline", str(table), *usual, *flags], catch_exceptions=False).stdout
    return printed, pd.read_csv("front.csv")


@pytest.fixture
def trials():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"heat": rng.integers(20, 90, 24), "tool": [1, 2, 3] * 8, "mix": ["=A1", "b"] * 12})
    table.assign(wear=table["heat"] * table["tool"], speed=table["heat"] + 9 * (table["mix"] == "=A1")).to_csv("t.csv")
    return "t.csv"


def test_the_command_prints_predictions_and_writes_them(trials):
    flags = ["--minimize", "wear", "--maximize", "speed", "--bounds", "heat=30:60", "--bounds", "tool=2,3"]
    printed, front = offline(trials, *flags, "--constraint", "speed>=45")
    assert "predictions" in printed
    assert "Dropped 8 of 24 rows" in printed
    assert (set(front["tool"]), set(front["mix"])) == ({2}, {"'=A1"})
    assert front["heat"].between(36, 60).all()
    np.testing.assert_allclose(front["speed"], fr.load("run").front["speed"])


def test_notes_make_way_for_the_front_on_a_small_screen(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    x, y, luck = np.random.default_rng(0).random((3, 25))
    pd.DataFrame({"x": x, "y": y, "f": x, "g": 1 - x + y, "luck": luck}).to_csv("t.csv", index=False)
    flags = ["--minimize", "f", "--minimize", "g", "--minimize", "luck", "--budget", "300", "--seed", "1"]
    with tempfile.TemporaryDirectory() as folder:  # Its path fits on a line, which pytest's may not.
        printed = CliRunner().invoke(app, ["offline", "t.csv", *flags, "--run-dir", folder])
        notes = fr.load(folder).notes
    screen = [line[at : at + 80] for line in printed.stdout.splitlines() for at in range(0, len(line) or 1, 80)][-23:]
    assert any(line.startswith("Front of") for line in screen)
    assert sum(bool(re.match(r"[ *=~] +\d+  ", line)) for line in screen) >= 8
    assert any(line.startswith("Warning: the model of 'luck'") for line in screen)
    assert all(note in " ".join(printed.stdout.split()) for note in notes)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "t.csv"], "would overwrite"),
        (["--out", "front.pdf"], "should end in"),
        (["--maximize", "wear"], "twice"),
        (["--constraint", "speed < 3"], "COLUMN <= NUMBER"),
        (["--bounds", "heat=low:9"], "COLUMN=LOW:HIGH"),
    ],
)
def test_bad_flags_are_refused_before_any_work(trials, flags, cause):
    with pytest.raises(fr.SettingsError, match=cause):
        offline(trials, "--minimize", "wear", "--maximize", "speed", *flags)
    assert not Path("run").exists()


@needs_data
def test_concrete_gets_stronger_with_more_cement_and_still_fills_a_cubic_metre():
    strength, table = "Compressive Strength (28-day)(Mpa)", pd.read_csv(TABLES / "concrete_slump.csv")
    flags = ["--minimize", "Cement", "--known", "Cement", "--maximize", strength]
    printed, front = offline(TABLES / "concrete_slump.csv", *flags, "--ignore", "slump(cm)", "--ignore", "flow(cm)")
    assert "'No' (a row number)" in printed
    assert front[strength].is_monotonic_increasing
    assert front[strength].max() > table[strength].max()
    densities = pd.Series([3150, 2900, 2200, 1000, 1200, 2600, 2640], table.columns[1:8])
    volume = (front[densities.index] / densities).sum(axis=1)
    assert volume.between(0.93, 1.03).all()


@needs_data
@pytest.mark.slow
def test_the_best_catalyst_is_proposed_hot():
    _, front = offline(TABLES / "reizman_suzuki_case_1.csv", "--maximize", "ton", "--maximize", "yld")
    assert front["catalyst"].mode()[0] == "P1-L4"
    assert front["temperature"].min() > 90
    assert front["yld"].max() > 85


@needs_data
@pytest.mark.slow
def test_proposed_buildings_have_shapes_that_exist():
    table, shape = pd.read_csv(TABLES / "enb2012.csv"), ["relacomp", "surf", "wall", "roof", "height"]
    table.iloc[::3].to_csv("third.csv", index=False)
    _, front = offline("third.csv", "--minimize", "heatload", "--minimize", "coolload")
    assert len(front.merge(table[shape].drop_duplicates())) == len(front)
    assert (front["height"] == 3.5).all()
    assert (front["glazarea"] < 0.1).all()
