import numpy as np
import pandas as pd
import pytest
from masts import CURVE, logger_series, serious, yield_of

from jaxibl.resource import Climate, Mast, Series, gross_yield

YEAR = logger_series()
SPEED = YEAR.speed[80]


def mast_of(rows, series=YEAR):
    part = Series({80: series.speed[80][rows]}, series.direction[rows], series.time[rows])
    return Mast.from_series(0, 0, part)


def energy(mast):
    return float(gross_yield(mast.climate(80), CURVE))


def over_a_year(speed, time):
    """The mean of the calendar months' means, by their lengths."""
    means = pd.Series(speed).groupby(pd.DatetimeIndex(time).month).mean()
    return np.average(means, weights=[31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def test_a_plain_year_has_equal_weights_and_no_warning():
    mast = mast_of(np.s_[:])
    assert not any(finding.warning for finding in mast.findings)
    np.testing.assert_array_equal(mast.index.weight, 1)
    np.testing.assert_array_equal(mast.time, YEAR.time)
    month = YEAR.time.astype("datetime64[M]").astype(int) % 12
    np.testing.assert_allclose(mast.monthly_means(), [SPEED[month == m].mean() for m in range(12)])


def test_a_gap_is_no_long_step():
    rows = np.delete(np.arange(8760), [5, 700, 701, *range(3000, 3100)])
    expected = over_a_year(SPEED[rows], YEAR.time[rows])
    assert mast_of(rows).climate(80).mean_speed() == pytest.approx(expected, rel=1e-12)


def test_eighteen_months_count_the_winter_once():
    """From October to the second March, of a wind that is the same each year."""
    rows = np.r_[6552:8760, 0:8760, 0:2160]
    time = np.arange("2029-10", "2031-04", dtype="datetime64[h]")
    series = Series({80: SPEED[rows]}, YEAR.direction[rows], time)
    assert yield_of(SPEED[rows]) > 1.04 * yield_of(SPEED)
    for mast in (
        Mast.from_series(0, 0, series),
        Mast.from_records(0, 0, speed=series.speed, direction=series.direction, time=time),
    ):
        assert energy(mast) == pytest.approx(yield_of(SPEED), rel=1e-3)
        np.testing.assert_allclose(mast.monthly_means(), mast_of(np.s_[:]).monthly_means())
    mast = Mast.from_series(0, 0, series)
    assert not serious(mast)
    assert any(f.warning and "is weighted by its length" in f.text for f in mast.findings)


def test_whole_years_have_equal_weights_with_a_leap_day_too():
    for years in (("2032", "2033"), ("2030", "2033")):
        time = np.arange(*years, dtype="datetime64[D]")
        mast = Mast.from_records(
            0, 0, speed={80: SPEED[: time.size]}, direction=np.zeros(time.size), time=time
        )
        np.testing.assert_allclose(mast.index.weight, 1, rtol=1e-12)


@pytest.mark.parametrize(("days", "weighted"), [(10, True), (9, False)])
def test_a_month_needs_ten_days_with_a_direction(days, weighted):
    lost = (YEAR.time >= np.datetime64("2030-03-01") + np.timedelta64(days, "D")) & (
        YEAR.time < np.datetime64("2030-04")
    )
    mast = mast_of(np.s_[:], YEAR._replace(direction=np.where(lost, np.nan, YEAR.direction)))
    speed, time = SPEED[~lost], YEAR.time[~lost]
    expected = over_a_year(speed, time) if weighted else speed.mean()
    assert mast.climate(80).mean_speed() == pytest.approx(expected, rel=1e-12)
    assert ("the season biases" in serious(mast)) != weighted


def test_a_month_that_is_filled_from_another_cup_counts_and_a_selection_keeps_the_weights():
    series = logger_series(count=13_104)
    top = np.where(pd.DatetimeIndex(series.time).month == 8, np.nan, series.speed[80])
    mast = Mast.from_series(0, 0, series._replace(speed={60: series.speed[60], 80: top}))
    assert "season" not in serious(mast)
    for z, u in series.speed.items():
        for each in (mast, mast.select([z])):
            expected = over_a_year(u, series.time)
            assert each.climate(z).mean_speed() == pytest.approx(expected, rel=1e-3)


def test_the_weights_of_one_cup_do_not_spoil_the_whole_year_of_another():
    series = logger_series(count=13_104)
    low = np.where(np.arange(13_104) < 8760, series.speed[60], np.nan)
    speed = {60: low, 80: series.speed[80]}
    mast = Mast.from_records(0, 0, speed=speed, direction=series.direction, time=series.time)
    assert mast.climate(60).mean_speed() == pytest.approx(np.nanmean(low))
    for z in speed:  # The checks fill the gap, and then one set of weights suits both.
        expected = over_a_year(series.speed[z], series.time)
        assert mast.checked().climate(z).mean_speed() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["light winds", "strong winds", "winter", "at random"])
def test_uneven_steps_change_no_yield_beyond_its_sampling_error(kind, seed):
    series, random = logger_series(seed, 26_280, 20), np.random.default_rng(seed)
    speed, every = series.speed[80], random.choice([3, 6, 9])
    means = np.repeat(speed.reshape(-1, every).mean(1), every)
    limit = np.quantile(means, random.uniform(0.2, 0.8))
    thinned = {
        "light winds": means < limit,
        "strong winds": means > limit,
        "winter": np.arange(speed.size) < random.integers(2000, 9000),
        "at random": np.repeat(random.random(speed.size // every) < 0.5, every),
    }[kind]
    rows = np.flatnonzero(~thinned | (np.arange(speed.size) % every == 0))
    power = np.interp(speed, CURVE.speed, CURVE.power, left=0, right=0)
    sampling_error = 8766e-6 * power.std() / np.sqrt(rows.size)
    # A long step reports one moment within it, which is an unbiased sample of that step.
    shuffled = random.permuted(speed.reshape(-1, every), axis=1).ravel()
    series = series._replace(speed={80: shuffled})
    error = energy(mast_of(random.permutation(rows), series)) - yield_of(speed)
    assert abs(error) < 2 * sampling_error  # two standard deviations


def test_short_uneven_and_daily_records_are_warned_of():
    month = YEAR.time.astype("datetime64[M]").astype(int) % 12
    assert "The period of 90 days is less than a year" in serious(mast_of(month < 3))
    assert "by 13 %" in serious(mast_of(month < 3))
    assert "unevenly covered in this period, March least" in serious(mast_of(month != 2))
    assert np.isnan(mast_of(month != 2).monthly_means()).tolist().index(True) == 2
    assert "daily means" in serious(mast_of(np.s_[::24]))
    assert not serious(mast_of(np.s_[::3]))


@pytest.mark.parametrize(("points", "sectors"), [(16, 12), (8, 12), (36, 16), (16, 36), (36, 12)])
def test_directions_in_steps_do_not_alias(points, sectors):
    direction = np.tile(np.round(np.arange(points) * 360 / points), 5)
    speed = np.random.default_rng(0).uniform(2, 12, direction.size)
    mast = Mast.from_records(0, 0, speed={10: speed}, direction=direction, sectors=sectors)
    for climate in (mast.climate(10), Climate.from_records(speed, direction, sectors)):
        np.testing.assert_allclose(climate.frequency, 1 / sectors)
        assert climate.mean_speed() == pytest.approx(speed.mean())
