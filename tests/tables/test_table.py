import datetime
import io
import logging
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxibl.errors import InputError
from jaxibl.tables import records
from jaxibl.tables.table import read_table

INPUTS = Path(__file__).parents[1] / "inputs"
NAMES = ("x", "z01", "z02")
CLEAN = "name,x,z01,z02\nDüne,100,0.0002,0.03\nT2,1500.5,0.0002,0.03\nT3,2000,0.25,0.03\n"
HEADER, ROWS = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, expect=NAMES):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, expect)

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def assert_clean(table):
    assert table.column("name").text() == ["Düne", "T2", "T3"]
    lengths = [table.column(name).numbers("length") for name in NAMES]
    np.testing.assert_allclose(
        lengths, [[100, 1500.5, 2000], [2e-4, 2e-4, 0.25], [0.03] * 3], 1e-15
    )


@pytest.mark.parametrize("expect", [NAMES, ()])
@pytest.mark.parametrize(
    "name",
    ["clean.csv", "german_excel.csv", "title_and_units.csv", "other_units.tsv", "fortran.dat"],
)
def test_sample_files(name, expect):
    assert_clean(read_table(INPUTS / name, expect))


SAME_TABLE = {
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "NUL padding": CLEAN.replace("T2", "T2\0"),
    "all in quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
    "bars": CLEAN.replace(",", " | "),
    "Markdown": "".join(f"|{row}|\n" for row in [HEADER, "--,--,--,--", *ROWS.split()]).replace(
        ",", "|"
    ),
    "code fence": f"```csv\n{CLEAN}```\n",
    "Excel's sep line": "sep=;\n" + GERMAN,
    "separator after every line": CLEAN.replace("\n", ",\n"),
    "separator after the data only": HEADER + "\n" + ROWS.replace("\n", ",\n"),
    "export details": "Exported,2024\nLatitude,56.4\n\n" + CLEAN,
    "title with the names in it": "Table of x z01 z02\n" + CLEAN,
    "title with a lone quote": 'The 12" mast\n' + CLEAN,
    "group names": "Point,,Roughness,\n" + CLEAN,
    "comments": f'# made by "hand\n{HEADER}\n# the coast\n{ROWS}# end\n',
    "comments after %": f"% the coast\n% {HEADER}\n% ------\n{ROWS}% end\n".replace(",", " "),
    "rules": f"{HEADER}\n=========\n{ROWS}".replace("T3", "----- -----\nT3").replace(",", " "),
    "row of units": f"{HEADER}\n,m,m,mm\n" + ROWS.replace("0.03", "30"),
    "row of dashes": f"{HEADER}\n,-,-,-\n{ROWS}",
    "suffixed units": "name,x in m,z_01/m,Z02_cm\n" + ROWS.replace("0.03", "3"),
    "full-width brackets": "name,x（m）,z01,z02\n" + ROWS,
    "spaces and a bare comment": f"{HEADER}\n#\n{ROWS}".replace(",", " "),
    "spaces and units": "# name x [m] z01 (m) z02\n" + ROWS.replace(",", "  "),
    "thousands commas": CLEAN.replace("1500.5", '"1,500.5"').replace("2000", '"2,000"'),
    "thousands points": GERMAN.replace("1500,5", "1.500,5").replace("2000", "2.000"),
    "thousands spaces": GERMAN.replace("1500,5", "1\u00a0500,5"),
    "quoted decimal commas": CLEAN.replace("0.03", '"0,03"'),
    "total": CLEAN + "Total,3600.5,0.2504,0.09\n",
}


@pytest.mark.parametrize("expect", [NAMES, ()])
@pytest.mark.parametrize("form", SAME_TABLE)
def test_one_table_however_it_is_saved(read, form, expect):
    assert_clean(read(SAME_TABLE[form], expect))


REFUSED = {
    "": "is empty",
    "x,z01\n": "no rows of data",
    "100,0.1\n200,0.1\n": "no row of column names",
    "x,z01\n1,2\n\n15OO,2\n": "line 4, column x: '15OO' is not a number",
    'name,x\n"two\nlines",1\nb,\n': "line 4, column x: needs a number; found an empty cell",
    "x\ninf\n": "needs a number; found 'inf'",
    "x\n1_0\n": "'1_0' is not a number",
    "x\n10³\n": "'10³' is not a number",
    "x\n3 km\n": "a unit belongs in the heading",
    "x;z01\n1,500;2\n": "'1,500' may be a fraction or have a thousands mark; write 1.5000 or 1500",
    "x;z01\n1.500;2\n": "'1.500' may be a fraction",
    "x,z01\n1,2\n100,0,5\n": "line 3: 3 cell.*decimal comma",
    "x,z01,note\n1,2,\n100,0,5,\n": "line 3: 4 cell",
    "x\tz01\n1\t2\n3\t\t4\n": "line 3: 3 cell.*two tabs",
    "x,z01,z02\n1,2,3\n4,5\n": "line 3: 2 cell",
    'name,x\na,1\n"b,2\nc,3\n': "line 3: a quote is never closed",
    "x [furlong],z01\n1,2\n": "column x: 'furlong' is not a known unit of length",
    "x [m/s],z01\n1,2\n": "'m/s' is not a known unit of length",
    "x_deg,z01\n1,2\n": "'deg' is not a known unit of length",
    "x,X [km]\n1,2\n": "both mean x",
    "x_in,z01\n1,2\n": "no column x; its columns are 'x_in', 'z01'",
    b"\xd0\xcf\x11\xe0....": "old .xls",
    b"PK\x03\x04....": "damaged",
    b"\xff\xfex\0,\0z": "no rows of data",
}


@pytest.mark.parametrize("content", REFUSED)
def test_refusals_name_their_cause(read, content):
    with pytest.raises(InputError, match=f"table.csv.*{REFUSED[content]}"):
        read(content).column("x").numbers("length")


@pytest.mark.parametrize(
    ("content", "x"),
    [
        ("x,z01\n1.500,2\n", 1.5),
        ("x;z01\n1.500;0.2\n", 1.5),
        ("x;z01\n1.500; 0,2\n", 1500),
        ("x;z01\n1,500;0,2\n", 1.5),
        ("x\tz01\n1,500\t0.2\n", 1500),
    ],
)
def test_the_rest_of_the_table_settles_a_doubtful_number(read, content, x):
    assert read(content).column("x").numbers().tolist() == [x]


def test_gaps_and_other_kinds_of_unit(read):
    table = read("t,Speed (80 m) [kn],dir (rad)\na,10,−1\nb,,NA\nc,#N/A,inf\n", ())
    speed = table.column("speed (80 m)").numbers("speed", gaps=True)
    np.testing.assert_allclose(speed, [18520 / 3600, np.nan, np.nan])
    direction = table.column("dir").numbers("angle", gaps=True)
    np.testing.assert_allclose(direction, [-180 / np.pi, np.nan, np.nan])


@pytest.mark.parametrize("heading", ["Speed (80 m)", "speed_80_m"])
def test_a_sensors_height_is_no_unit(read, heading):
    assert read(f"t,{heading}\na,7\n", ()).column(heading).numbers("speed").tolist() == [7]


def test_rows_that_are_left_out_are_reported(read, caplog):
    with caplog.at_level(logging.INFO):
        table = read("name,x\n#1,10\n#old,20\nb,30\nTotal,40\n")
    assert table.column("name").text() == ["#1", "b"]
    assert table.lines.tolist() == [2, 4]
    assert "start with #, the first on line 3" in caplog.text
    assert "line 5 is a total" in caplog.text


def test_logger_file_with_its_units_row(read):
    table = read(
        '"TOA5","mast","CR1000","123"\n"TIMESTAMP","RECORD","WS","WD"\n"TS","RN","km/h","Deg"\n'
        '"","","Avg","WVc"\n"2024-02-01 00:00:00",0,36,270\n"2024-02-01 00:10:00",1,"NAN",271\n',
        (),
    )
    assert table.column("timestamp").text() == ["2024-02-01 00:00:00", "2024-02-01 00:10:00"]
    np.testing.assert_allclose(table.column("WS").numbers("speed", gaps=True), [10, np.nan])


@pytest.mark.parametrize("expect", [(), ("time", "speed", "Spd80mN")])
@pytest.mark.parametrize(
    ("name", "rows", "stamp"),
    [
        ("mast_demo_1000.csv", 1000, "2016-01-09 15:30:00"),
        ("campbell_scientific_demo_data1.csv", 188, "09/01/2016 15:30:00+00:00"),
        ("windographer_demo_data1.txt", 188, "09/01/2016 15:30:00+00:00"),
    ],
)
def test_real_mast_files(shared, name, rows, stamp, expect):
    table = read_table(shared / "data/formats" / name, expect)
    assert (len(table), table.columns[0].text()[0]) == (rows, stamp)
    assert table.column("Spd80mN").numbers("speed")[:2].tolist() == [8.37, 8.25]
    assert table.column("Dir78mS").numbers("angle")[0] == 114.2


def test_workbook_with_a_cover_sheet_and_side_notes(read):
    rows = [["Coast"], [], [None, *HEADER.split(",")], [None, "Düne", 100, 2e-4, 0.03, None, "ok"]]
    rows += [[None, "T2", "1500,5", 2e-4, 0.03], [None, "T3", 2000, 0.25, 0.03]]
    table = read(workbook(cover=[["Made by", "Version"], ["us", 2]], data=rows))
    assert_clean(table)
    assert table.source.endswith("(sheet data)")
    assert table.lines.tolist() == [4, 5, 6]
    assert table.columns[-1].text() == ["ok", "", ""]


def test_workbook_tells_stored_numbers_from_text(read):
    when = datetime.datetime(2024, 2, 1, 0, 10)
    table = read(workbook(a=[["t", "x", "z01"], [when, 1.125, "0,5"], [when, "2.000", 1]]))
    assert table.column("x").numbers().tolist() == [1.125, 2000]
    assert table.column("x").text() == ["1.125", "2.000"]
    assert table.column("t").text()[0] == "2024-02-01 00:10:00"
    with pytest.raises(InputError, match="may be a fraction"):
        read(workbook(a=[["x", "z01"], [1.5, 0.5], ["2.000", 1]])).column("x").numbers()


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent"):
        read_table(tmp_path / "absent.csv")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(records.MAX_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 1 GB"):
        read_table(tmp_path / "huge.csv")


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.text('x,;\t "#\n1.e-[]m', max_size=40))
def test_any_text_gives_numbers_or_an_input_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("x" + text)
    try:
        table = read_table(path, NAMES)
        x = table.column("x").numbers("length")
    except InputError as error:
        assert "any.csv" in str(error)
    else:
        assert x.shape == (len(table),) and np.isfinite(x).all()


def test_a_dataframe_keeps_its_numbers_and_is_left_as_it_was():
    given = {"x": [1.234, np.nan, np.inf], "n": pd.array([1, None, 3], "Int64"), "z": ["1,5"] * 3}
    frame = pd.DataFrame(given)
    table = read_table(frame, decimal=",")
    np.testing.assert_array_equal(table.column("x").numbers(gaps=True), [1.234, np.nan, np.nan])
    np.testing.assert_array_equal(table.column("n").numbers(words={"": 7.0}), [1, 7, 3])
    np.testing.assert_array_equal(table.column("z").numbers(), [1.5] * 3)
    assert table.column("n").text() == ["1", "", "3"]
    with pytest.raises(InputError, match="line 2, column x: needs a number; found an empty cell"):
        table.column("x").numbers()
    pd.testing.assert_frame_equal(frame, pd.DataFrame(given))
