import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

from frontrace.common.errors import SettingsError
from frontrace.problems.tables import read_table, write_table

TEXTS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "plain", 'é, "quoted"']
FRAME = pd.DataFrame({"=name": TEXTS, "value": [-1.5, 0.1, 1e-30, 2, np.nan, 1.234]})


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".XLSX"])
def test_a_written_table_reads_back_unchanged(tmp_path, suffix):
    table = read_table(write_table(FRAME, tmp_path / f"out{suffix}"))
    assert table.texts("=name") == TEXTS
    np.testing.assert_array_equal(table.numbers("value"), FRAME["value"])


def test_no_text_in_a_csv_starts_like_a_formula(tmp_path):
    frame = pd.DataFrame({"=name": [*TEXTS, "\t=1", " =1"], "value": -1.5})
    with write_table(frame, tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        texts, values = zip(*csv.reader(file), strict=True)
    assert not any(text.lstrip().startswith(tuple("=+-@")) for text in texts)
    assert set(values[1:]) == {"-1.5"}


def test_a_workbook_stores_text_as_text_and_keeps_every_digit_of_a_seed(tmp_path):
    frame = FRAME.assign(seed=2**62 + 1, error="bell\a", code="#N/A")
    sheet = openpyxl.load_workbook(write_table(frame, tmp_path / "out.xlsx")).active
    assert {cell.data_type for cell in sheet["A"] + sheet["E"]} == {"s"}
    assert (sheet["B2"].value, sheet["C2"].value) == (-1.5, str(2**62 + 1))


@pytest.mark.parametrize(("name", "cause"), [("out.json", "should end in"), ("missing/out.csv", "no folder")])
def test_an_unusable_destination_is_refused(tmp_path, name, cause):
    with pytest.raises(SettingsError, match=cause):
        write_table(FRAME, tmp_path / name)
