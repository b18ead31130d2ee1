"""Worksheets as tables."""

import datetime
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import parfc
from parfc.inputs import files
from parfc.inputs.measured import read_measured
from parfc.inputs.missing import Missing
from parfc.inputs.times import TimeOptions

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")

ROWS = [[0, 0.123456789012345], [1.5, 2], [3, 1e-200]]
EXPECTED = np.transpose(ROWS).tolist()
RELEASE = datetime.datetime(2024, 5, 13, 23)


def write_workbook(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save("book.xlsx")


def replace_in_sheet(old, new):
    with zipfile.ZipFile("book.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    assert old in members[name]
    members[name] = members[name].replace(old, new)
    with zipfile.ZipFile("book.xlsx", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def read_rows(source="book.xlsx", **options):
    table = parfc.read_initial(source, **options)
    table.check_gaps((-np.inf, np.inf))
    assert not table.warnings
    return [values.tolist() for values in table.rows]


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Tracer test; reach 2"], [], ["x", "u"], ["m", "%"], *ROWS],
        [[], [None, None, "u (mg/L)", "x\n(m)"], *([None, None, u, x] for x, u in ROWS)],
        [["x", "note", "u"], ["# checked, twice"], *([x, 'a; "b", #3', u] for x, u in ROWS)],
        [["x", "u"], *([str(x), str(u)] for x, u in ROWS)],
    ],
)
def test_sheet_follows_the_rules_of_text_tables(rows):
    write_workbook(Data=rows)
    assert read_rows() == EXPECTED


def test_error_cell_names_its_row_and_can_be_skipped():
    write_workbook(Data=[[], ["x", "u"], ROWS[0], [1, "#DIV/0!"], *ROWS[1:]])
    with pytest.raises(parfc.InputError, match=r"sheet 'Data', row 4: u is '#DIV/0!'"):
        read_rows()
    assert read_rows(missing="#*") == EXPECTED


@pytest.mark.parametrize("stored_result", [b"<v />", b"<v>0</v>"])
def test_formula_without_a_result_is_rejected(stored_result):
    write_workbook(Data=[["x", "u"], [0, "=A2+1"], [1, "=A3+1"]])
    replace_in_sheet(b"</f><v />", b"</f>" + stored_result)
    with pytest.raises(parfc.InputError, match="row 2: u is a formula without a stored result"):
        read_rows()


def test_stored_formula_results_are_used():
    write_workbook(Data=[["x", "u"], [0, "=A2*7"], [1, "=A3*7"]])
    replace_in_sheet(b"A2*7</f><v />", b"A2*7</f><v>0</v>")
    replace_in_sheet(b"A3*7</f><v />", b"A3*7</f><v>7</v>")
    assert read_rows() == [[0, 1], [0, 7]]


def test_only_sheet_with_a_table_is_used():
    write_workbook(Notes=[["Site", "Mill"], ["Flow", 3.5]], Empty=[], Data=[["x", "u"], *ROWS])
    assert read_rows() == EXPECTED


def test_several_tables_need_a_choice():
    write_workbook(May=[["x", "c"], [0, 9], [1, 9]], June=[["x", "u"], *ROWS])
    with pytest.raises(parfc.InputError, match=r"sheets 'May', 'June'.*book\.xlsx:May"):
        read_rows()
    for choice in ("June", "june!1,2", "x,u"):
        assert read_rows(f"book.xlsx:{choice}") == EXPECTED
    with pytest.raises(parfc.InputError, match="no sheet 'Jun'; did you mean 'june'"):
        read_rows("book.xlsx:Jun!x,u")


@pytest.mark.parametrize("cell_type", ["datetime", "time", "timedelta"])
def test_time_cells_give_elapsed_times(cell_type):
    durations = [datetime.timedelta(minutes=minutes) for minutes in (30.5, 60, 90)]
    cells = {
        "datetime": [RELEASE + duration for duration in durations],
        "time": [(RELEASE + duration).time() for duration in durations],
        "timedelta": durations,
    }[cell_type]
    write_workbook(Data=[["bottle", "time", "conc"], *zip([1, 2, 3], cells, [4, 6, 5], strict=True)])
    options = TimeOptions.from_arguments(None if cell_type == "timedelta" else RELEASE, "min", None)
    table = read_measured(Path("book.xlsx"), None, {"x": [1]}, None, Missing(), options)
    assert (table.t.tolist(), table.u.tolist()) == ([30.5, 60, 90], [4, 6, 5])


def test_size_limit_applies_after_decompression(monkeypatch):
    write_workbook(Data=[[index, 1] for index in range(1000)])
    monkeypatch.setattr(files, "SIZE_LIMIT", 2 * Path("book.xlsx").stat().st_size)
    with pytest.raises(parfc.InputError, match="larger than the limit"):
        read_rows()


def test_truncated_workbook_is_rejected():
    write_workbook(Data=ROWS)
    Path("book.xlsx").write_bytes(Path("book.xlsx").read_bytes()[:-200])
    with pytest.raises(parfc.InputError, match="as a workbook"):
        read_rows()


def test_stray_cell_in_the_last_row_and_column_is_an_error():
    write_workbook(Data=[*ROWS, ["stray"]])
    replace_in_sheet(b'r="A4"', b'r="XFD1048576"')
    with pytest.raises(parfc.InputError, match="workbook"):
        read_rows()


def test_missing_library_names_the_extra(monkeypatch):
    write_workbook(Data=ROWS)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(parfc.InputError, match="parfc's 'excel' extra"):
        read_rows()
