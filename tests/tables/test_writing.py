import csv
import json
import sys
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxibl.errors import InputError
from jaxibl.tables.writing import write_table

READ_XLSX = partial(pd.read_excel, engine="openpyxl")
TABLE = {"name": ["=1+1", "Düne", "-5"], "u": np.array([0.1 + 0.2, np.nan, -2.0]), "n": [1, 2, 3]}


def test_csv_keeps_every_digit_and_disarms_formulas(tmp_path):
    write_table(TABLE, tmp_path / "a.CSV")
    expected = "\ufeffname,u,n\n'=1+1,0.30000000000000004,1\nDüne,,2\n-5,-2.0,3\n"
    assert (tmp_path / "a.CSV").read_bytes() == expected.encode()


@pytest.mark.parametrize("text", ["=A1", "+A1", "-A1", "@SUM(A1)", "\t=A1"])
def test_formulas_are_disarmed_in_cells_and_headings(capsys, text):
    write_table({text: [text]})
    assert list(csv.reader(capsys.readouterr().out.splitlines())) == [["'" + text]] * 2


def test_json_is_a_list_of_records_with_nulls(tmp_path):
    write_table(pd.DataFrame(TABLE), tmp_path / "a.json")
    rows = json.loads((tmp_path / "a.json").read_text("utf-8"))
    assert rows[:2] == [
        {"name": "=1+1", "u": 0.1 + 0.2, "n": 1},
        {"name": "Düne", "u": None, "n": 2},
    ]


def test_workbook_holds_text_as_text(tmp_path):
    write_table({"=name": ["=1+1", "#N/A", "a\x1b"], "u": [1.5, np.nan, 2]}, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert [cell.value for cell in sheet["A"]] == ["=name", "=1+1", "#N/A", r"a\x1b"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [cell.value for cell in sheet["B"]] == ["u", 1.5, None, 2]


def test_workbook_refuses_more_rows_than_a_sheet_holds(tmp_path):
    with pytest.raises(InputError, match="too large for a worksheet"):
        write_table({"u": np.zeros(2**20)}, tmp_path / "a.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "read"), [("a.csv", pd.read_csv), ("a.json", pd.read_json), ("a.xlsx", READ_XLSX)]
)
def test_a_table_in_parts_is_written_as_one(tmp_path, name, read):
    write_table(({"n": [start, start + 1]} for start in (0, 2, 4)), tmp_path / name)
    assert read(tmp_path / name)["n"].tolist() == [0, 1, 2, 3, 4, 5]


def test_progress_stays_out_of_the_table(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("jaxibl.tables.writing._SLOW_CELLS", 1)
    write_table({"n": [1, 2]})
    assert capsys.readouterr().out == "n\n1\n2\n"


def test_significant_digits(capsys):
    write_table({"u": [1234.567, 0.000123456, -9.996, 0.0]}, digits=3)
    assert capsys.readouterr().out.split() == ["u", "1230.0", "0.000123", "-10.0", "0.0"]


def test_terminal_gets_aligned_columns_and_no_control_characters(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    write_table({"name": ["[b]\x1b", "海岸"], "y": [6200000.5, 1 / 3]})
    assert capsys.readouterr().out.splitlines() == [
        "name            y",
        "-------  --------",
        r"[b]\x1b   6200000",
        "海岸     0.333333",
    ]
