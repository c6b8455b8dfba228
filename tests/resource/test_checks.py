import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from jaxibl.resource import Climate, Series, check_profile, check_series

COUNT = 52_560  # a year


def series(decimals=2, count=COUNT):
    east, north = lfilter([1.2], [1, -0.98], np.random.default_rng(0).normal(size=(2, count)))
    speed, direction = np.hypot(east, north), np.rad2deg(np.arctan2(east, north)) % 360
    time = np.datetime64("2030-01-01T00:00") + np.arange(count) * np.timedelta64(10, "m")
    speeds = {40: (0.9 * speed).round(decimals), 80: speed.round(decimals)}
    return Series(speeds, direction.round(decimals - 1), time)


def warnings(findings):
    return " ".join(finding.text for finding in findings if finding.warning)


def gaps(values):
    return np.flatnonzero(np.isnan(values)).tolist()


@pytest.mark.parametrize("decimals", [0, 1, 2])
def test_a_sound_mast_loses_nothing_however_coarse_its_sensors(decimals):
    checked, findings = check_series(series(decimals))
    assert not warnings(findings)
    assert not gaps(checked.speed[40] + checked.speed[80] + checked.direction)
    assert "cover 100.0 % of the 365.0 days" in findings[-1].text


def test_stuck_sensors_are_left_out_and_every_record_is_accounted_for():
    mast = series()
    mast.speed[80][1000:1030] = 7.777
    mast.speed[40][2000:2020], mast.speed[80][2000:2020] = 0, 9 + np.arange(20) / 10  # iced
    mast.direction[3000:3050], mast.speed[80][3000:3050] = 123.45, 8 + np.arange(50) / 10
    mast.speed[80][[5, 3010]] = np.nan
    checked, findings = check_series(mast)
    assert gaps(checked.speed[80]) == [5, *range(1000, 1030), 3010]
    assert gaps(checked.speed[40]) == list(range(2000, 2020))
    assert gaps(checked.direction) == list(range(3000, 3050))
    text = warnings(findings)
    assert "80 m is stuck in 30 records, the first time on the value 7.777 at 2030-01-07 22" in text
    assert "80 m, 52,479 of 52,560 records are used. Left out: 1 for a gap, 80 for a stuck" in text
    assert mast.speed[80][1000] == 7.777


def test_sensors_may_rest_in_a_calm_but_not_for_days():
    mast = series()
    for values in (mast.speed[40], mast.speed[80], mast.direction):
        values[100:140] = values[1000:1500] = 0.215
    checked, _ = check_series(mast)
    assert gaps(checked.speed[80]) == list(range(1000, 1500))


def test_a_sensor_that_never_moves():
    mast = series(count=500)
    checked, findings = check_series(mast._replace(direction=np.full(500, 270.0)))
    assert "The vane reads 270 throughout" in warnings(findings) and not gaps(checked.direction)
    checked, _ = check_series(mast._replace(speed=mast.speed | {60: np.zeros(500)}))
    assert len(gaps(checked.speed[60])) == 500


def test_repeated_stamps_count_once():
    mast, rows = series(), np.r_[0:30_000, 29_000:COUNT]
    speeds = {height: values[rows] for height, values in mast.speed.items()}
    speeds[80][30_000] += 1
    checked, findings = check_series(Series(speeds, mast.direction[rows], mast.time[rows]))
    assert np.nanmean(checked.speed[80]) == pytest.approx(mast.speed[80].mean(), rel=1e-12)
    assert "1,000 records repeat an earlier stamp" in warnings(findings)
    assert "(1 with other values)" in warnings(findings)


def test_dates_without_a_time_of_day_are_no_repeats():
    mast = series()
    checked, findings = check_series(mast._replace(time=mast.time.astype("datetime64[D]")))
    assert not gaps(checked.speed[80]) and "all are kept" in warnings(findings)


def test_poor_coverage_is_named():
    mast = series()
    mast.speed[80][20_000:33_140] = np.nan
    text = warnings(check_series(mast)[1])
    assert "cover 75.0 %" in text and "season" not in text  # The lower cup fills the gap.
    mast.speed[40][20_000:33_140] = np.nan
    text = warnings(check_series(mast)[1])
    assert "cover 75.0 %" in text and "months are unevenly covered" in text and "season" in text
    assert "less than a year" in warnings(check_series(series(count=9000))[1])
    assert "coverage are unknown" in warnings(check_series(mast._replace(time=None))[1])


def test_a_wind_that_falls_with_height_is_named():
    low = Climate.from_histogram([0, 10], np.ones((4, 1)))
    waked = low.scaled(np.c_[[1.1, 0.92, 1.1, 1.1]])
    assert not warnings(check_profile({40: low, 80: low.scaled(1.1)}))
    assert "by up to 8 % with wind from 90°;" in warnings(check_profile({80: waked, 40: low}))
    assert "from 5.00 m/s at 40 m to 4.50" in warnings(
        check_profile({40: low, 80: low.scaled(0.9)})
    )


def test_ten_years_of_steady_coarse_winds_at_real_stations_are_not_stuck(shared):
    table = pd.read_csv(shared / "data/netherlands/hourly.csv.gz")
    for station in (235, 249, 270, 273, 277, 279, 280):
        speed, direction = (table[f"{name}_{station}"].to_numpy(float) for name in ("u", "dir"))
        assert "stuck" not in warnings(check_series(Series({10: speed}, direction))[1])
