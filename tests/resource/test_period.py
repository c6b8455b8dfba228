import numpy as np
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


def test_a_plain_year_has_equal_weights_and_no_warning():
    mast = mast_of(np.s_[:])
    assert not any(finding.warning for finding in mast.findings)
    np.testing.assert_array_equal(mast.records.weight, 1)
    np.testing.assert_array_equal(mast.time, YEAR.time)
    month = YEAR.time.astype("datetime64[M]").astype(int) % 12
    np.testing.assert_allclose(mast.monthly_means(), [SPEED[month == m].mean() for m in range(12)])


def test_a_gap_is_no_long_step():
    rows = np.delete(np.arange(8760), [5, 700, 701, *range(3000, 3100)])
    assert mast_of(rows).climate(80).mean_speed() == pytest.approx(SPEED[rows].mean(), rel=1e-12)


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
