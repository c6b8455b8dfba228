import numpy as np
import pandas as pd
import pytest
from masts import COUNT, Weather, logger_series

from jaxibl.resource import Climate, Mast, Series
from jaxibl.resource.climates.observed_files import Observed

WEATHER = Weather()
TWO = {"speed": {10: [4, 5]}, "direction": [0, 90]}


@pytest.mark.parametrize("more", [{}, {"temperature": WEATHER.temperature(2, 40)}])
def test_bins_keep_each_heights_mean_and_power(more):
    mast = WEATHER.mast(80, 40, **more)
    assert mast.heights == (40, 80)
    for z in mast.heights:
        speed, climate = WEATHER.speed(z), mast.climate(z)
        assert climate.mean_speed() == pytest.approx(speed.mean(), rel=1e-12)
        assert climate.power_density(2) == pytest.approx((speed**3).mean(), rel=1e-4)


def test_selecting_keeps_only_concurrent_records_when_asked():
    mast = Mast.from_records(0, 0, speed={10: [4, np.nan, 2], 40: [5, 9, 1]}, direction=[0, 0, 0])
    assert mast.select([40]).climate(40).mean_speed() == pytest.approx(5)
    assert mast.select([40], during=[10]).climate(40).mean_speed() == pytest.approx(3)
    with pytest.raises(ValueError, match="no anemometer at 20 m, only at 10, 40 m"):
        mast.climate(20)


def test_selecting_keeps_the_thermometers_that_suit_the_whole_mast():
    temperature = {z: np.full(COUNT, 285.0) for z in (2, 40, 78)}
    lower = WEATHER.mast(40, 80, temperature=temperature).select([40])
    assert lower.index.stratification.heights.tolist() == [2, 78, 40]


def test_deciles_of_a_histogram_and_of_records():
    even = np.arange(0.5, 10)
    histogram = Mast.from_climates(0, 0, {10: Climate.from_histogram([0, 10], [[1], [0]])})
    np.testing.assert_allclose(histogram.deciles.own[0], [even, 0 * even], atol=1e-6)
    speed = np.linspace(0, 10, COUNT)
    series = Mast.from_records(0, 0, speed={10: speed[::-1]}, direction=0 * speed, sectors=2)
    np.testing.assert_allclose(series.deciles.own[0], [even, 0 * even], atol=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"speed": {}}, "one or more distinct heights"),
        ({"speed": {-1: [4, 5]}}, "above 0 m"),
        ({"speed": {10: [4]}}, "speed at 10 m has 1 values, but direction has 2"),
        ({"speed": {10: [4, -999]}}, "at 10 m, a speed is from 0"),
        ({"speed": {10: [4, 99]}}, "from 0 to 90 m/s; found 99"),
        ({"speed": {10: [np.nan] * 2}}, "at 10 m, no record"),
        ({"direction": [0, -999]}, "a direction is from"),
        ({"std": {20: [1, 1]}}, "at 20 m needs the speed"),
        ({"std": {10: [1, -1]}}, "a standard deviation is from 0"),
        ({"temperature": {2: [280, 280]}}, "two heights"),
        ({"temperature": {2: [8, 9], 10: [8, 9]}}, "in kelvin"),
        ({"inv_obukhov": [0, 0, 0]}, "one for each record"),
        ({"inv_obukhov": [200, -150]}, "the length itself"),
        ({"sectors": 2.5}, "whole number"),
    ],
)
def test_bad_records_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Mast.from_records(0, 0, **TWO | change)


def test_histograms_need_the_same_sectors():
    climates = {z: Climate.from_histogram([0, 10], np.ones((z, 1))) for z in (12, 16)}
    with pytest.raises(ValueError, match=r"same number of sectors; found \[12, 16\]"):
        Mast.from_climates(0, 0, climates)


def test_what_a_reader_returns_makes_a_mast():
    low, high = (Observed(Climate.from_histogram([0, z], np.ones((z, 1))), z) for z in (12, 16))
    for given in (low, [low], {12: low}):
        assert Mast.from_climates(0, 0, given).climate(12).mean_speed() == pytest.approx(6)
    mast = Mast.from_climates(0, 0, [high, low], sectors=8)
    assert (mast.heights, mast.sectors) == ((12, 16), 8)
    with pytest.raises(ValueError, match="two climates are for 12 m"):
        Mast.from_climates(0, 0, [low, low])


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_pandas_objects_serve_as_arrays(zone):
    series = logger_series(count=500)
    series.speed[60][7] = np.nan
    table = pd.DataFrame(series.speed, pd.DatetimeIndex(series.time, tz=zone)).convert_dtypes()
    direction, plain = pd.Series(series.direction, table.index), Mast.from_series(0, 0, series)
    for mast in (
        Mast.from_series(0, 0, Series(table, direction, table.index)),
        Mast.from_series(0, 0, Series(dict(table), direction, table.index.to_series())),
        Mast.from_records(
            0, 0, speed=table, direction=direction, time=table.index, std=table / 9
        ).checked(),
    ):
        assert mast.findings == plain.findings
        np.testing.assert_array_equal(mast.bins.climate.upper, plain.bins.climate.upper)
    assert plain.select(pd.Series([80], [5])).heights == (80,)
    with pytest.raises(ValueError, match="time holds numbers"):
        Mast.from_series(0, 0, series._replace(time=np.arange(500)))
