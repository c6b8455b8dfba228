import numpy as np
import pandas as pd
import pytest

from jaxibl.tables.times import parse_times

TIMES = pd.date_range("2024-02-01 22:00", periods=200, freq="h")


@pytest.mark.parametrize(
    "formats",
    [
        "%Y-%m-%dT%H:%MZ",
        "%Y-%m-%d %H:%M:%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%Y|%H:%M",
        "%d-%b-%Y %H:%M",
        "%Y/%m/%d %H:%M",
        "%Y%m%d%H",
        "%Y%m%d|%H",
        "%Y%m%d|%H%M",
        "%Y|%m|%d|%H|%M",
        "%y|%m|%d|%H",
        "%d/%m/%y %H:%M",
        "%m/%d/%y|%H:%M",
        "%y-%m-%d %H:%M",
        "%d-%b-%y %H:%M",
        "%H:%M|%d.%m.%Y",
        "%Y%m%d%H%M.0",
        "%Y|%j|%H%M",
        "%Y%m%d%H%M|%Y%m%d%H59",
        "%Y-%m-%d %H:%M|%Y-%m-%d %H:59",
        "%d.%m.%Y|%H:%M|%d.%m.%Y|%H:59",
    ],
)
def test_usual_stamps_are_read(formats):
    columns = [list(TIMES.strftime(form)) for form in formats.split("|")]
    np.testing.assert_array_equal(parse_times(columns), TIMES.to_numpy())


@pytest.mark.parametrize("scale", [1, 1000, 1.0])
def test_unix_time_is_read(scale):
    seconds = (TIMES - pd.Timestamp("1970-01-01")).total_seconds()
    stamps = [str(int(second) * scale) for second in seconds]
    np.testing.assert_array_equal(parse_times([stamps]), TIMES.to_numpy())


@pytest.mark.parametrize("damage", ["", "NaN", "01/02/2024 00:00 clock set"])
def test_one_bad_stamp_costs_only_its_own_time(damage):
    stamps = list(TIMES.strftime("%d/%m/%Y %H:%M"))
    stamps[100] = damage
    np.testing.assert_array_equal(parse_times([stamps]), TIMES.where(np.arange(200) != 100))


def test_midnight_may_end_its_day():
    times = parse_times([["2024-02-29 23:00", "2024-02-29 24:00", "2024-03-01 01:00"]])
    assert (np.diff(times) == np.timedelta64(1, "h")).all()


def test_serial_dates_are_read():
    times = parse_times([["45323", "45323,0069444444", "45323,5"]])
    assert list(map(str, times)) == [f"2024-02-01T{t}:00" for t in ("00:00", "00:10", "12:00")]


def test_summer_time_with_its_offset_repeats_nothing():
    times = parse_times([["2024-10-27T02:30+02:00", "2024-10-27T02:30+01:00"]])
    assert np.diff(times) == np.timedelta64(1, "h")


@pytest.mark.parametrize("cells", [map(str, range(3000)), ["a", "b"], ["", ""], ["10:00", "10:10"]])
def test_other_columns_are_no_times(cells):
    assert parse_times([list(cells)]) is None
