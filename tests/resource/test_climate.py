import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from jaxibl.resource import Climate, PowerCurve, gross_yield

CURVE = PowerCurve.from_table([3, 6, 9, 12, 25], [3e4, 6e5, 2e6, 3e6, 3e6])
EDGES = np.linspace(0, 60, 601)


def weibull_climate(scale, shape, frequency):
    below = stats.weibull_min.cdf(EDGES, np.c_[shape], scale=np.c_[scale])
    return Climate.from_histogram(EDGES, np.c_[frequency] * np.diff(below))


def records(count=20_000):
    rng = np.random.default_rng(0)
    return 9.5 * rng.weibull(2.1, count), rng.vonmises(4, 1, count) * 180 / np.pi % 360


def power(speed):
    return np.interp(speed, CURVE.speed, CURVE.power, left=0, right=0)


def test_a_weibull_distribution_gives_its_own_figures():
    scale, shape = np.array([4.0, 8, 11, 9]), np.array([1.2, 2, 3.5, 2])
    climate = weibull_climate(scale, shape, [1, 2, 1, 0])
    a, k = map(np.asarray, climate.weibull(by_sector=True))
    np.testing.assert_allclose([a[:3], k[:3]], [scale[:3], shape[:3]], rtol=1e-3)
    assert (a[3], k[3]) == (0, 2)
    np.testing.assert_allclose(climate.frequency, [0.25, 0.5, 0.25, 0], atol=1e-9)
    mean, cube = (scale**n * special.gamma(1 + n / shape) @ [0.25, 0.5, 0.25, 0] for n in (1, 3))
    assert climate.mean_speed() == pytest.approx(mean, rel=1e-4)
    assert climate.power_density(1.1) == pytest.approx(0.55 * cube, rel=1e-3)


def test_the_fit_keeps_the_energy_and_the_time_above_the_mean():
    counts = np.random.default_rng(1).uniform(size=(200, 1, 8)) ** 6
    edges = np.array([0, 0.5, 2, 4, 5, 9, 14, 20, 30])
    climate = Climate.from_histogram(edges, counts)
    a, k = map(np.asarray, climate.weibull())
    share, mean = np.asarray(climate.probability[:, 0]), np.asarray(climate.mean_speed())
    cube = share @ (np.diff(edges**4) / np.diff(edges) / 4)
    above = [1 - np.interp(m, edges[1:], np.cumsum(p)) for m, p in zip(mean, share, strict=True)]
    np.testing.assert_allclose(a**3 * special.gamma(1 + 3 / k), cube, rtol=1e-9)
    usual = (mean > 0.5) & (np.array(above) > 0.01)
    np.testing.assert_allclose(np.exp(-((mean / a) ** k))[usual], np.array(above)[usual], rtol=1e-6)


@pytest.mark.parametrize("decimals", [0, 1, 6])
def test_records_keep_their_mean_and_yield_however_they_are_rounded(decimals):
    speed, direction = records()
    speed = speed.round(decimals)
    climate = Climate.from_records(speed, direction)
    assert climate.mean_speed() == pytest.approx(speed.mean(), rel=1e-12)
    assert climate.power_density() == pytest.approx(0.6125 * np.mean(speed**3), rel=1e-5)
    assert gross_yield(climate, CURVE) == pytest.approx(power(speed).mean() * 8766e-6, rel=5e-4)
    counts, _ = np.histogram((direction + 15) % 360, np.arange(0, 361, 30))
    np.testing.assert_allclose(climate.frequency, counts / speed.size)


def test_gaps_are_left_out_and_calms_need_no_direction():
    nan = np.nan
    climate = Climate.from_records([4, 8, nan, 9, 0, 0], [360, 45, 0, nan, nan, nan], sectors=4)
    np.testing.assert_allclose(climate.frequency, [0.5, 0.5, 0, 0])
    np.testing.assert_allclose(climate.mean_speed(by_sector=True), [2, 4, 0, 0])
    np.testing.assert_allclose(climate.histogram([0, 4, 8, 9]).sum(0), [0.5, 0.25, 0.25])
    slope = jax.grad(lambda f: sum(climate.scaled(f).weibull(by_sector=True)).sum())(1.0)
    assert slope == pytest.approx(climate.weibull(by_sector=True)[0].sum())


@pytest.mark.parametrize(
    ("speed", "direction", "words"),
    [([-999, 3], [0, 0], "mark a gap"), ([3], [np.nan], "no record"), ([3, 4], [0], "each record")],
)
def test_bad_records_are_refused(speed, direction, words):
    with pytest.raises(ValueError, match=words):
        Climate.from_records(speed, direction)


@pytest.mark.parametrize(
    ("sectors", "turn", "frequency"),
    [(4, 90, [4, 1, 2, 3]), (4, -45, [1.5, 2.5, 3.5, 2.5]), (2, 0, [4, 6]), (1, 10, [10])],
)
def test_regrouping_shares_out_the_sectors(sectors, turn, frequency):
    climate = Climate.from_histogram([0, 2, 4], [[1, 0], [0, 2], [1, 2], [3, 1]])
    other = climate.regrouped(sectors, turn)
    np.testing.assert_allclose(other.frequency, np.array(frequency) / 10)
    assert other.power_density() == pytest.approx(climate.power_density())


def test_points_are_picked_and_binned_like_scaled_records():
    speed, direction = records()
    factors = np.array([[0.8, 1.0], [1.1, 1.3]])
    climate = Climate.from_records(speed, direction).scaled(factors[..., None, None])
    assert climate[1].mean_speed() == pytest.approx(factors[1] * speed.mean())
    assert climate[..., 0].mean_speed() == pytest.approx(factors[:, 0] * speed.mean())
    counts, _ = np.histogram(1.3 * speed, np.arange(0, 51, 2))
    binned = climate[1, 1].histogram(np.arange(0, 51, 2)).sum(0)
    np.testing.assert_allclose(binned, counts / speed.size, atol=2e-3)


def test_the_yield_and_its_slope_match_quadrature():
    def exact(scale):
        speed = np.linspace(3, 25, 22_001)
        density = stats.weibull_min.pdf(speed, 2, scale=scale)
        return np.trapezoid(power(speed) * density, speed) * 8766e-6

    climate = weibull_climate([12.0], [2.0], [1])
    value, slope = jax.value_and_grad(lambda f: gross_yield(climate.scaled(f), CURVE))(1.001)
    assert value == pytest.approx(exact(12.012), rel=1e-4)
    assert slope == pytest.approx((exact(12.024) - exact(12.0)) / 0.002, rel=5e-3)


def test_thin_air_shifts_the_curve_but_not_the_cut_out():
    thin = CURVE.at_density(1.225 / 1.1**3)
    speeds = np.array([3.2, 9.9, 24.9, 25.1])
    np.testing.assert_allclose(thin(speeds), [0, 2e6, 3e6, 0])
    dense = CURVE.at_density(1.225 * 1.1**3)
    assert dense.mean_power(np.array(24.0), np.array(26.0)) == pytest.approx(1.5e6)


@pytest.mark.parametrize(("speed", "watts"), [([3], [1]), ([4, 3], [1, 2]), ([3, 4], [1, np.nan])])
def test_bad_curves_are_refused(speed, watts):
    with pytest.raises(ValueError, match="power curve needs"):
        PowerCurve.from_table(speed, watts)


def test_weibull_sectors_give_their_own_figures():
    a, k = np.array([4.0, 8, 11, 9]), np.array([1.2, 2, 4, 3])
    climate = Climate.from_weibull(pd.Series([10, 20, 30, 40]), pd.Series(a), k)
    np.testing.assert_allclose(climate.weibull(by_sector=True), [a, k], rtol=2e-3)
    np.testing.assert_allclose(climate.frequency, [0.1, 0.2, 0.3, 0.4])
    with pytest.raises(ValueError, match="sector 2 has A = 2 and k = 80"):
        Climate.from_weibull([1, 1], [8, 2], [2, 80])


def test_pandas_objects_serve_as_arrays():
    climate = Climate.from_histogram(pd.Series([0, 4, 12]), pd.DataFrame([[1, 0], [0, 3]]))
    assert climate.histogram(pd.Series([0, 8])).sum() == pytest.approx(0.625)
    assert climate.scaled(pd.DataFrame([[2], [1]])).mean_speed() == pytest.approx(7)
    curve = PowerCurve.from_table(pd.Series([3, 13]), pd.Series([0, 2e6]))
    np.testing.assert_allclose(curve(pd.Series([8, 14])), [1e6, 0])


@pytest.mark.parametrize("density", [1.0, 1.225, 1.4])
@pytest.mark.parametrize("tail", [[25], [25.001, 40]])
def test_a_fall_to_zero_is_a_cut_out_in_any_air(tail, density):
    curve = PowerCurve.from_table([*CURVE.speed, *tail], [*CURVE.power, *np.zeros(len(tail))])
    climate = weibull_climate([12.0], [2.0], [1])
    expected = float(gross_yield(climate, CURVE.at_density(density)))
    assert gross_yield(climate, curve.at_density(density)) == pytest.approx(expected, rel=1e-4)


def test_a_curve_may_have_a_step():
    curve = PowerCurve.from_table([0, 4, 4, 10], [0, 0, 1e5, 1e5])
    assert gross_yield(Climate.from_histogram([0, 8], [[1]]), curve) == pytest.approx(438.3)


def test_the_power_of_a_stalled_turbine_scales_with_density():
    curve = PowerCurve.from_table(CURVE.speed, CURVE.power, air_density=1.25, stall=True)
    np.testing.assert_allclose(curve.at_density(1.0)(CURVE.speed), 0.8 * CURVE.power)


@pytest.mark.parametrize(
    ("speed", "kilowatts", "words"),
    [
        ([3, 7, 8, 25], [35, 950, 1.45, 3], "falls from 950 to 1.45 kW at 8 m/s"),
        ([3, 12, 14, 16, 25], [0, 3000, 300, 3000, 3000], "falls from 3000 to 300"),
        ([3, 25], [0, 3e6], "check the power and its unit"),
        ([11, 43, 90], [0, 3000, 3000], "check the speeds and their unit"),
    ],
)
def test_a_curve_must_look_like_a_turbines(speed, kilowatts, words):
    PowerCurve.from_table([3, 12, 22, 30, 30], [0, 3e6, 3e6, 3e5, 0]).check()  # storm control
    with pytest.raises(ValueError, match=words):
        PowerCurve.from_table(speed, 1e3 * np.array(kilowatts)).check()
