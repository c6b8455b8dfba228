import numpy as np
import pytest

from jaxibl.io.errors import InputError
from jaxibl.io.wind.series import read_series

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
    series, stamps = read_series(
        path, {80: "top", 40: "low"}, std={80: "sd"}, temperature={2: "T2", 78: "T78"}, obukhov="L"
    )
    nan, same = np.nan, np.testing.assert_allclose
    same([series.speed[40], series.speed[80]], [[5, nan, 10], [6.5, 7.5, 11]])
    same(series.direction, [270, 270, nan])
    same(series.std[80], [0.5, nan, 1])
    same(list(series.temperature.values()), [[283.15, nan, 284.15], [282.5, 283, 283.5]])
    same(series.inv_obukhov, [0.005, -0.02, nan])
    assert str(series.time[1]) == "2030-02-02T00:00:00" and list(stamps) == ["Date", "Time"]
    assert "column sd: 1 values outside" in caplog.text


def test_a_missing_column_is_named(path):
    with pytest.raises(InputError, match="no column middle"):
        read_series(path, {60: "middle"})


def test_components_give_the_direction_too(path):
    path.write_text("time,u100,v100\n2030-01-01,3,4\n2030-01-02,-2,0\n")
    series, _ = read_series(path, {100: "u100,v100"})
    np.testing.assert_allclose([series.speed[100], series.direction], [[5, 2], [216.8699, 90]])
