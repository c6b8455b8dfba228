import numpy as np
import pandas as pd
import pytest

from jaxibl.errors import InputError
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
        "%Y-%m-%d_%H:%M:%S",
        "%Y%m%d:%H%M",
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


@pytest.mark.parametrize(
    ("step", "count", "form", "order"),
    [
        ("10min", 144, "%m/%d/%Y %H:%M", "mdy"),
        ("10min", 144, "%y-%m-%d %H:%M", "ymd"),
        ("D", 10, "%d/%m/%Y", "dmy"),
        ("D", 28, "%y-%m-%d", "ymd"),
        ("MS", 10, "%d/%m/%Y", "dmy"),
        ("MS", 10, "%m/%d/%y", "mdy"),
    ],
)
def test_dates_with_two_readings_need_their_order(step, count, form, order):
    times = pd.date_range("2024-03-01", periods=count, freq=step)
    with pytest.raises(InputError, match="dates="):
        parse_times([list(times.strftime(form))])
    np.testing.assert_array_equal(parse_times([list(times.strftime(form))], order), times)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%y-%m-%d", "%d-%m-%y", "%y.%m.%d"])
@pytest.mark.parametrize(("step", "count"), [("MS", 30), ("D", 400), ("6h", 6)])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_steps_between_stamps_settle_their_order(form, step, count, direction):
    times = pd.date_range("2021-03-01", periods=count, freq=step)[::direction]
    np.testing.assert_array_equal(parse_times([list(times.strftime(f"{form} %H:%M"))]), times)


@pytest.mark.parametrize(
    "stamp", ["1.3.24", "01.03.2024", "01-Mar-24", "2024/03/01", "Mar 1, 2024"]
)
def test_custom_settles_some_dates(stamp):
    assert parse_times([[stamp]]) == np.datetime64("2024-03-01")
