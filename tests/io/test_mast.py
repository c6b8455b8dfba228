import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxibl.io.errors import InputError
from jaxibl.io.wind.mast import read_records


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return write


def test_date_and_time_pass_through_and_units_convert(file):
    records = read_records(
        file("Date,Time,WS [km/h],WD\n01.02.24,00:10,36,-90\n01.02.24,00:20,-999,999\n")
    )
    assert records.time == {"Date": ["01.02.24"] * 2, "Time": ["00:10", "00:20"]}
    assert_allclose([records.speed, records.direction], [[10, np.nan], [-90, np.nan]])


def test_columns_are_chosen_by_name(file):
    path = file("n,when,Spd80,Spd40,Vane\n1,noon,9,8,100\n")
    with pytest.raises(InputError, match=r"give --speed-column one of .*'Spd80', 'Spd40'"):
        read_records(path)
    records = read_records(path, "spd40", "Vane", "when")
    assert records.time == {"when": ["noon"]} and records.speed == [8]


def test_records_without_a_time_keep_their_line(file):
    assert read_records(file("speed,direction\n8,270\n")).time == {"line": ["2"]}
