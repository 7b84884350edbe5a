import io
import zipfile
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest

import frontrace as fr
from frontrace.common.errors import SettingsError
from frontrace.problems.tables import MOST_ROWS, read_table

CLEAN = """\
resin,cure time,température,yield
époxy,600,30.5,1.125
phenolic,60,110,-0.25
époxy,1200.5,80,12
None,90,45,7.5
"""
EXPECTED = {
    "cure time": [600, 60, 1200.5, 90],
    "température": [30.5, 110, 80, 45],
    "yield": [1.125, -0.25, 12, 7.5],
    "resin": ["époxy", "phenolic", "époxy", "None"],
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


def saved(tmp_path, content, name="table.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def complete(table, numbers, texts=()):
    columns = {name: table.numbers(name) for name in numbers} | {name: table.texts(name) for name in texts}
    kept, notes = table.complete_rows(columns)
    return pd.DataFrame(columns, index=table.rows)[kept], notes


def contents(source, **options):
    table = read_table(source, ["yield"], **options)
    return complete(table, ["cure time", "température", "yield"], ["resin"])[0].to_dict("list")


def column(tmp_path, cells, delimiter="\t", **options):
    text = "".join(f'{name}{delimiter}"{cell}"\n' for name, cell in zip("abcdefgh", ["v", *cells], strict=False))
    return read_table(saved(tmp_path, text), **options).numbers("v")


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and thousands": GERMAN.replace("1200,5", "1.200,5"),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "declared separator": "sep=;\n" + GERMAN,
    "spaces": CLEAN.replace(",", " , "),
    "title": "Trials, spring,,\n,,,\n" + CLEAN,
    "metadata": "# Exported: 2024-01-02\nOperator,7\n" + CLEAN,
    "group names": "Inputs,,,Outputs\n" + CLEAN,
    "units": f"{HEADER}\n,s,°C,%\n{BODY}",
    "blank rows": CLEAN.replace("\n", "\n,,,\n  \n"),
    "blank columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "totals": CLEAN + "Total,1950.5,265.5,20.375\nAverage,487.6,66.4,5.1\n",
    "footnote": CLEAN + "Measured by the night shift\n",
    "names retyped": "RESIN , Cure_Time,TEMPÉRATURE,\u00a0Yield\n" + BODY,
    "code fence": f"```csv\n{CLEAN}```\n",
    "markdown": "".join(f"| {line.replace(',', ' | ')} |\n" for line in [HEADER, "--,--,--,--", *BODY.splitlines()]),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, form):
    assert contents(saved(tmp_path, SAME[form])) == EXPECTED


def test_a_dataframe_reads_like_its_file():
    frame = pd.DataFrame(EXPECTED)
    assert contents(frame) == contents(frame.set_index("resin")) == contents(frame.astype(str)) == EXPECTED


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Trials")
    for row in [
        ["Spring trials"],
        [],
        [None, *EXPECTED],
        *([None, *row] for row in zip(*EXPECTED.values(), strict=True)),
    ]:
        sheet.append(row)
    sheet["B4"] = "600"
    book.save(path := tmp_path / "book.XLSX")
    assert contents(path) == contents(path, sheet="trials") == EXPECTED
    assert "'Trials' was read" in read_table(path, ["yield"]).notes[0]
    with pytest.raises(SettingsError, match="did you mean 'Trials'"):
        read_table(path, sheet="Trails")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1e3", "-2.5E-1", "+4", ".5", "7."], [1000, -0.25, 4, 0.5, 7]),
        (["\u22123", "\uff11\uff12", "(4.5)", "2.5-", "-1-"], [-3, 12, -4.5, -2.5, np.nan]),
        (["1 234,5", "1\u00a0000", "2'500"], [1234.5, 1000, 2500]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1,234", "1,000,000"], [1234, 1e6]),
        (["1.234", "2.000"], [1.234, 2]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["$1,200.50", "-$3", "4"], [1200.5, -3, 4]),
        (["12%", "7.5 %", "0.5"], [12, 7.5, np.nan]),
        (["2 kg", "3 kg", "500 g"], [2, 3, np.nan]),
        (["1", "about 600", "inf", "1e999", "10²", "1_0", "2024-01-02"], [1, *[np.nan] * 6]),
    ],
)
def test_numbers_as_people_write_them(tmp_path, cells, values):
    np.testing.assert_array_equal(column(tmp_path, cells), values)


@pytest.mark.parametrize(("cell", "delimiter", "mark"), [("1,234", ",", ","), ("1.234", ";", ".")])
def test_an_ambiguous_number_is_refused_until_the_mark_is_given(tmp_path, cell, delimiter, mark):
    with pytest.raises(SettingsError, match=f"row 3: '{cell}' in column 'v' may be .* decimal"):
        column(tmp_path, ["7", cell], delimiter)
    assert column(tmp_path, ["7", cell], delimiter, decimal=mark).tolist() == [7, 1.234]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["T (°C)", "d (µm)", "flow m³/h", "area m²", "cost €", "cost £", "Größe", "pièces"])
def test_a_single_letter_or_sign_is_read_as_excel_saved_it(tmp_path, name, encoding):
    table = read_table(saved(tmp_path, f"{name};y\r\n1,5;2\r\n3;4\r\n".encode(encoding)))
    assert (list(table.columns), table.numbers(name).tolist()) == ([name, "y"], [1.5, 3])
    assert any("cp1252" in note for note in table.notes) == (encoding == "cp1252")


def test_an_accent_in_the_last_row_of_a_long_file_is_read(tmp_path):
    text = "resin,y\n" + f"{'phenolic' * 10},1\n" * 5000 + "époxy,2\n"
    for encoding in ("cp1252", "utf-8"):
        assert read_table(saved(tmp_path, text.encode(encoding))).texts("resin")[-1] == "époxy"


@pytest.mark.parametrize(
    ("name", "encoding"), [("выход", "cp1251"), ("wydajność", "cp1250"), ("収率", "shift_jis"), ("产率", "gbk")]
)
def test_another_code_page_is_asked_for(tmp_path, name, encoding):
    path = saved(tmp_path, f"x;{name}\n2;1,5".encode(encoding))
    with pytest.raises(SettingsError, match="give its encoding"):
        read_table(path, [name]).numbers(name)
    assert read_table(path, encoding=encoding).numbers(name).tolist() == [1.5]


def test_the_note_shows_a_misread_word_though_the_first_is_right(tmp_path):
    table = read_table(saved(tmp_path, "Materiál;Tlak\nocel;1\nhliník;2\nměď;3\n".encode("cp1250")))
    assert "If 'Materiál' is wrong, or 'hliník' or 'mìï', save the file as \"CSV UTF-8\"" in table.notes[0]


@pytest.mark.parametrize(
    ("options", "encoding"),
    [(["сталь", "медь"], "cp1251"), (["żeliwo", "miedź"], "cp1250"), (["鋼", "銅"], "cp932"), (["钢", "铜"], "gbk")],
)
def test_options_in_another_code_page_are_refused_with_a_step_that_works(tmp_path, options, encoding):
    text = "metal,x,f,g\n" + "".join(f"{options[row % 2]},{row / 10},{row},{-row}\n" for row in range(10))
    path, objectives = saved(tmp_path, text.encode(encoding)), {"f": "min", "g": "min"}
    problem = fr.Problem(
        lambda v: (10 * v["x"], -10 * v["x"]), {"metal": fr.Choice(options), "x": fr.Real(0, 1)}, objectives
    )
    run = partial(fr.optimize, problem, algorithm="nsga2", budget=1, backend="inline", progress=False)
    with pytest.raises(SettingsError, match="CSV UTF-8"):
        fr.optimize_table(path, objectives, variables=problem.variables, run_dir=tmp_path / "table")
    with pytest.raises(SettingsError, match="CSV UTF-8"):
        run(initial=path, run_dir=tmp_path / "refused")
    assert len(run(initial=pd.read_csv(path, encoding=encoding), run_dir=tmp_path / "frame").front) >= 10
    assert len(run(initial=saved(tmp_path, text.encode("utf-8-sig")), run_dir=tmp_path / "resaved").front) >= 10


def test_a_file_of_two_encodings_gets_a_note_with_a_word_to_check(tmp_path):
    mixed = CLEAN.encode().replace("époxy".encode(), "époxy".encode("cp1252"), 1)
    assert "If 'tempÃ©rature' is wrong" in read_table(saved(tmp_path, mixed)).notes[0]


def test_dropped_rows_are_reported_by_line_and_cause(tmp_path):
    table = read_table(saved(tmp_path, "x,y,remark\n1,2,\n\n,3,\n4,#DIV/0!,\n5,6,fine\n"))
    frame, notes = complete(table, ["x", "y"])
    assert frame.index.tolist() == [2, 6]
    assert notes == ["Dropped 2 of 4 rows: row 4, where 'x' is blank; row 5, where 'y' is '#DIV/0!'."]


def test_an_unlabelled_row_of_sums_is_skipped_but_a_category_named_mean_is_not(tmp_path):
    rows = "".join(f"{x},{x * x}\n" for x in range(1, 7))
    assert len(read_table(saved(tmp_path, f"x,y\n{rows}21,91\n"))) == 6
    assert len(read_table(saved(tmp_path, "pool,y\nmean,1\nmax,2\nmax,5\nmean,3\n"))) == 4


def test_columns_are_found_by_their_nearest_spelling(tmp_path):
    table = read_table(saved(tmp_path, "T,t,Strength (MPa),cost,cost\n1,2,3,4,5\n"))
    assert [table.find(name) for name in ("T", "t", "strength(mpa)")] == ["T", "t", "Strength (MPa)"]
    for typed in ("strength", "Strenght (MPa)"):
        with pytest.raises(SettingsError, match=r"did you mean 'Strength \(MPa\)'"):
            table.find(typed)
    with pytest.raises(SettingsError, match="more than one column named 'cost'"):
        table.find("cost")


def zipped():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("content.xml", "")
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("x,y\n1,2\n1,5,2\n", "line 3: 3 cells under a header of 2"),
        ('x,y\n1,"2\n3,4\n', "line 2: a quotation mark"),
        ('[{"x": 1}]', "not a CSV"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "old .xls"),
        (zipped(), "not an xlsx workbook"),
        ("x,y\n" + "1,2\n" * (MOST_ROWS + 100), "limit of 200,000 rows"),
    ],
    ids=lambda given: given if isinstance(given, str) and len(given) < 40 else "",
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(SettingsError, match=cause):
        read_table(saved(tmp_path, content))


def test_typed_data_keeps_the_rows_that_a_sheet_would_skip():
    table = read_table(pd.DataFrame({"pool": ["min", "max", "avg", "sum"], "y": ["none", 1, 2, 3]}))
    assert table.texts("pool") == ["min", "max", "avg", "sum"]
    assert table.notes == ("Row 3 looks like a total, but was kept as data.",)


def test_a_percentage_in_a_workbook_is_read_as_its_csv_would_be():
    book = openpyxl.Workbook()
    book.active.append(["haze", "labelled"])
    book.active.append([0.051, 5.1])
    book.active["A2"].number_format, book.active["B2"].number_format = "0.0%", '0.0"%"'
    book.save("lab.xlsx")
    table = read_table("lab.xlsx", ["haze"])
    assert (table.numbers("haze").tolist(), table.numbers("labelled").tolist()) == ([5.1], [5.1])
    assert table.notes == ("'haze' is in per cent: 5.1% is read as 5.1.",)
