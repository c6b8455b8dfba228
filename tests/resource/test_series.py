import numpy as np
import pandas as pd
import pytest

from jaxibl.errors import InputError
from jaxibl.resource.mast.reading import read_series

TEXT = """Date;Time;low [km/h];top [m/s];sd [m/s];Dir;T2 [°C];T78 [K];L [m]
01.02.2030;23:50;18,0;6,5;0,5;270;10,0;282,5;200
02.02.2030;00:00;-999;7,5;70,0;W;99,0;283,0;-50
02.02.2030;00:10;36,0;11,0;1,0;;11,0;283,5;
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "mast.csv").write_text(TEXT, "utf-8")
    return tmp_path / "mast.csv"


def test_each_sensor_is_read_in_its_own_unit(path, caplog):
    caplog.set_level("INFO")
    series = read_series(
        path, {80: "top", 40: "low"}, std={80: "sd"}, temperature={2: "T2", 78: "T78"}, obukhov="L"
    )
    nan, same = np.nan, np.testing.assert_allclose
    same([series.speed[40], series.speed[80]], [[5, nan, 10], [6.5, 7.5, 11]])
    same(series.direction, [270, 270, nan])
    same(series.std[80], [0.5, nan, 1])
    same(list(series.temperature.values()), [[283.15, nan, 284.15], [282.5, 283, 283.5]])
    same(series.inv_obukhov, [0.005, -0.02, nan])
    assert str(series.time[1]) == "2030-02-02T00:00:00" and list(series.stamps) == ["Date", "Time"]
    assert "column sd: 1 values outside" in caplog.text


def test_a_missing_column_is_named(path):
    with pytest.raises(InputError, match="no column middle"):
        read_series(path, {60: "middle"})


def test_components_give_the_direction_too(path):
    path.write_text("time,u100,v100\n2030-01-01,3,4\n2030-01-02,-2,0\n")
    series = read_series(path, {100: "u100,v100"})
    np.testing.assert_allclose([series.speed[100], series.direction], [[5, 2], [216.8699, 90]])


def test_date_and_time_pass_through_and_units_convert(path):
    path.write_text("Date,Time,WS [km/h],WD\n01.02.24,00:10,36,-90\n01.02.24,00:20,-999,999\n")
    series = read_series(path, 80)
    assert series.stamps == {"Date": ["01.02.24"] * 2, "Time": ["00:10", "00:20"]}
    np.testing.assert_allclose([series.speed[80], series.direction], [[10, np.nan], [-90, np.nan]])


def test_columns_are_chosen_by_name(path):
    path.write_text("n,when,Spd80,Spd40,Vane\n1,noon,9,8,100\n")
    with pytest.raises(InputError, match=r"give speed= one of .*'Spd80', 'Spd40'"):
        read_series(path, 80)
    series = read_series(path, {40: "spd40"}, "Vane", time="when")
    assert series.stamps == {"when": ["noon"]} and series.speed[40] == [8]


def test_records_without_a_time_keep_their_line(path):
    path.write_text("speed,direction\n8,270\n")
    assert read_series(path, 80).stamps == {"line": ["2"]}


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_a_dataframe_is_read_like_its_file(zone):
    time = pd.date_range("2030-01-01", periods=3, freq="10min", tz=zone)
    frame = pd.DataFrame({"ws [km/h]": [36, None, 18.9], "wd": [270, 90, 1.125]}, time)
    series = read_series(frame, 80)
    np.testing.assert_allclose(series.speed[80], [10, np.nan, 5.25])
    np.testing.assert_array_equal(series.direction, frame.wd)
    np.testing.assert_array_equal(series.time, time.tz_localize(None))
