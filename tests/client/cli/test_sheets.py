"""A study through `frontrace ask` and `frontrace tell`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import frontrace as fr
from frontrace.cli import app

STUDY = """
budget = 20
seed = 1
algorithm = "nsga2"
rules = ["resin + filler == 100"]
[variables]
resin = { low = 0, high = 100 }
filler = { low = 0, high = 100 }
oven = { options = ["=small", "groß"] }
[objectives]
strength = "max"
cost = "min"
"""
GERMAN = {"sep": ";", "decimal": ",", "encoding": "cp1252", "float_format": "%.12g", "index": False}
pytestmark = pytest.mark.filterwarnings("ignore:.*is not UTF-8")


def frontrace(*words):
    ran = CliRunner().invoke(app, words, catch_exceptions=False)
    assert ran.exit_code == 0, ran.output
    return ran.stdout


@pytest.fixture
def sheet():
    Path("blend.toml").write_text(STUDY, encoding="utf-8")
    frontrace("ask", "blend.toml", "trials.xlsx", "--count", "5")
    return pd.read_excel("trials.xlsx").astype({"status": object})


def tell(sheet, *flags):
    sheet.to_csv("filled.csv", **GERMAN)
    return frontrace("tell", "blend", "filled.csv", *flags)


def test_a_sheet_that_is_partly_filled_sorted_and_told_twice_loses_and_doubles_nothing(sheet):
    asked = fr.Study("blend").pending
    sheet.loc[[0, 1], ["strength", "cost"]] = [[1.5, 1234.5], [2.25, 3]]
    sheet.loc[1, "resin"] += 0.2
    sheet.loc[2, "status"] = "Failed."
    sheet.loc[3, "strength"] = 9
    sheet.loc[5] = {"resin": 40, "filler": 60, "oven": "GROSS", "strength": 7, "cost": 0.5}
    sheet["who"] = "Ann"
    for _ in range(2):
        with pytest.warns(UserWarning, match="row 4: it is not recorded, since cost is blank"):
            printed = tell(sheet[::-1])
    assert "Still pending: 3, 4\nRows that were recorded already: 4" in printed
    rows = fr.load("blend").evaluations.set_index("evaluation").sort_index()
    assert rows.status.to_dict() == {0: "ok", 1: "ok", 2: "failed", 5: "ok"}
    assert rows[["strength", "cost"]].dropna().to_numpy().tolist() == [[1.5, 1234.5], [2.25, 3], [7, 0.5]]
    assert rows.resin.tolist() == [asked[0].x["resin"], pytest.approx(sheet.resin[1]), asked[2].x["resin"], 40]
    assert (rows.deviation.dropna().to_dict(), set(rows.who), rows.oven[5]) == ({1: "rounding"}, {"Ann"}, "groß")

    with pytest.raises(fr.SettingsError, match="has results that the study lacks"):
        frontrace("ask", "blend", "filled.csv")
    frontrace("ask", "blend", "trials.xlsx", "--fixed", "resin=12,5")
    following = pd.read_excel("trials.xlsx")
    assert (following.trial.tolist(), following.resin[2:].tolist()) == ([3, 4, 6, 7], [12.5, 12.5])
    np.testing.assert_allclose(following.resin + following.filler, 100)


def test_another_result_replaces_one_only_if_the_user_says_so(sheet):
    tell(sheet.assign(strength=1.0, cost=2.0))
    mended = sheet.assign(strength=[1, 1, 5, 1, 1], cost=2.0)
    with pytest.raises(fr.SettingsError, match=r"row 4: trial 2 has another result already.*--correct"):
        tell(mended)
    assert "Corrected: 2" in tell(mended, "--correct")
    assert fr.load("blend").evaluations.strength.tolist() == [1, 1, 5, 1, 1]


def test_a_row_that_was_added_is_not_doubled_by_mending_it_or_by_telling_an_export(sheet):
    sheet = sheet.assign(strength=1.0, cost=2.0)
    sheet.loc[5] = {"resin": 40, "filler": 60, "oven": "groß", "strength": 70, "cost": 0.5}
    tell(sheet)
    sheet.loc[5, "strength"] = 7
    with pytest.raises(fr.SettingsError, match="row 7: trial 5 has another result already"):
        tell(sheet)
    assert "Corrected: 5" in tell(sheet, "--correct")
    assert "recorded already: 6" in tell(sheet.round(9))
    assert "Corrected: 1\n" in tell(sheet.assign(remark=[None, "cloudy", *[None] * 4]))
    assert fr.load("blend").evaluations.remark.dropna().to_dict() == {1: "cloudy"}
    fr.load("blend").export("all.csv", evaluations=True)
    printed = frontrace("tell", "blend", "all.csv")
    assert ("recorded already: 6" in printed, "Corrected" in printed) == (True, False)

    frontrace("ask", "blend", "next.xlsx", "--count", "1")
    assert "Added as: 7" in tell(pd.concat([pd.read_excel("next.xlsx"), sheet[5:].assign(strength=8)]))
    assert fr.load("blend").evaluations.strength[5:].tolist() == [7, 8]


@pytest.mark.filterwarnings("ignore:nsga2 runs only full")
def test_a_row_keeps_its_level():
    Path("blend.toml").write_text(f"{STUDY}[fidelities]\ncoarse = 1\nfine = 5", encoding="utf-8")
    frontrace("ask", "blend.toml", "trials.xlsx", "--count", "2")
    sheet = pd.read_excel("trials.xlsx").assign(strength=1, cost=2)
    with pytest.raises(fr.SettingsError, match=r"nothing was recorded: .* row 3: the fidelity of trial 1 is 'fine'"):
        tell(sheet.assign(fidelity=["fine", "coarse"]))
    own = sheet.drop(columns=["trial", "seed"]).assign(fidelity=["Coarse", None], status=[None, "failed"])
    tell(pd.concat([sheet, own]))
    rows = fr.load("blend").evaluations
    assert (rows.fidelity.tolist(), rows.status[3]) == (["fine", "fine", "coarse", "fine"], "failed")


def test_a_row_of_no_scenario_records_nothing():
    Path("blend.toml").write_text(f'scenarios = ["wet", "dry"]{STUDY}', encoding="utf-8")
    frontrace("ask", "blend.toml", "trials.xlsx", "--count", "2")
    sheet = pd.read_excel("trials.xlsx").assign(strength=1, cost=2)
    own = sheet.drop(columns=["trial", "seed"])
    with pytest.raises(fr.SettingsError, match=r"nothing was recorded: .* row 4: a result needs the name of its"):
        tell(pd.concat([sheet, own.assign(scenario=None)]))
    tell(pd.concat([sheet, own]))
    assert fr.load("blend").evaluations.scenario.tolist() == 2 * sheet.scenario.tolist()


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("trial", 77, "this study has no trial 77"),
        ("trial", "four", "trial should be a whole number"),
        ("seed", 5, "this study has no trial 4 with the seed 5"),
        ("oven", "large", "oven should be one of"),
    ],
)
def test_one_bad_row_records_nothing(sheet, column, cell, cause):
    sheet = sheet.assign(strength=1, cost=2).astype({column: object})
    sheet.loc[4, column] = cell
    with pytest.raises(fr.SettingsError, match=f"nothing was recorded: filled.csv, row 6: {cause}"):
        tell(sheet)
    assert fr.load("blend").evaluations.empty
