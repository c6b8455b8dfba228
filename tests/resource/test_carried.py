from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from masts import COUNT, Z0, Weather, phi_m, rise

from jaxibl import Site, Status
from jaxibl.resource import Climate, Mast, PowerCurve, Stability, carry, sensitivities, uncertainty
from jaxibl.resource.stability.corrections import (
    MEAN_CONSTANTS,
    SOURCES,
    MeasuredWind,
    Obukhov,
    Upwind,
    inv_obukhov,
)

pytestmark = pytest.mark.slow

WEATHER = Weather()
GRASS = Site.from_uniform(Z0)
COAST = Site.from_edge((-2000, 0), 270, z0_beyond=0.0002, z0=Z0)
RECORDS, FITTED, MEAN = map(Stability, ("records", "fitted", "mean"))
STD = 0.3 + 0.1 * WEATHER.speed(40)
FULL = WEATHER.mast(40, 80, temperature=WEATHER.temperature(2, 80), std={40: STD})


def at(site, mast, stability, x=0.0, height=(40, 80, 140)):
    return carry(site, mast, x, 0, np.array(height, float), stability=stability)


@pytest.mark.parametrize("source", SOURCES)
def test_each_anemometer_gets_its_own_measurement_back(source):
    wind = at(COAST, FULL, Stability(source))
    measured = [WEATHER.speed(40), WEATHER.speed(80)]
    np.testing.assert_array_equal(wind.reference, [40, 80, 80])
    np.testing.assert_allclose(wind.series()[:2], measured, rtol=1e-12)
    np.testing.assert_allclose(wind.climate().mean_speed()[:2], np.mean(measured, 1), rtol=1e-12)


@pytest.mark.parametrize("source", SOURCES)
def test_bins_stand_for_the_records(source):
    wind = at(COAST, FULL, Stability(source), x=3000.0)
    speed, climate = np.asarray(wind.series()), wind.climate()
    np.testing.assert_allclose(climate.mean_speed(), speed.mean(1), rtol=1e-3)
    np.testing.assert_allclose(climate.power_density(2), (speed**3).mean(1), rtol=2e-3)


def test_thermometers_give_the_monin_obukhov_profile():
    wind = at(GRASS, FULL, RECORDS, height=(10, 60, 140))
    np.testing.assert_allclose(wind.inv_obukhov(), WEATHER.s, atol=1e-7)
    np.testing.assert_allclose(wind.series(), [WEATHER.speed(z) for z in (10, 60, 140)], rtol=1e-4)


@pytest.mark.parametrize("length", [-50, 200, np.inf])
def test_a_given_obukhov_length_gives_its_profile(length):
    mast = WEATHER.mast(40, 80, inv_obukhov=1 / length, std={40: STD})
    wind = at(GRASS, mast, RECORDS)
    low, high = (rise(phi_m, Z0, z, 1 / length) for z in (80, 140))
    np.testing.assert_allclose(wind.series()[2], WEATHER.speed(80) * high / low, rtol=1e-8)
    assert wind.shear[2] == pytest.approx(phi_m(140 / length) / high, rel=3e-3)


def test_a_record_without_thermometers_takes_the_mean_correction():
    temperature = WEATHER.temperature(2, 80)
    temperature[2][::5] = np.nan
    mast = WEATHER.mast(40, 80, temperature=temperature, std={40: STD})
    own, by_mean = (at(GRASS, mast, source).series()[2] for source in (RECORDS, MEAN))
    np.testing.assert_allclose(own[::5], by_mean[::5], rtol=1e-12)
    np.testing.assert_allclose(own[1::5], WEATHER.speed(140)[1::5], rtol=1e-4)


def steady(speed):
    """A mast whose top reads this mean in every sector."""
    factor = speed / np.asarray(FULL.climate(80).mean_speed(by_sector=True))
    return replace(FULL, bins=FULL.bins._replace(climate=FULL.bins.climate.scaled(factor[:, None])))


def test_the_mean_correction_matches_its_formula():
    def profile(z, wind=7.0):
        chi = (z / (MEAN_CONSTANTS.time * wind)) ** 3
        extra = MEAN_CONSTANTS.size * chi / (1 + chi) / (1 + (wind / MEAN_CONSTANTS.wind) ** 6)
        return np.log(z / Z0) * np.exp(extra)

    wind = at(GRASS, steady(7 * profile(80) / profile(100)), MEAN, height=(80, 100, 160))
    expected = 7 * profile(wind.height) / profile(100)
    np.testing.assert_allclose(wind.climate().mean_speed(), expected, rtol=1e-4)


@pytest.mark.parametrize("speed", [7, *(pytest.param(u, marks=pytest.mark.slow) for u in (4, 10))])
def test_rougher_ground_gives_more_shear(speed):
    sites = map(Site.from_uniform, (0.0002, 0.002, 0.01, 0.03, 0.1, 0.3, 1.0))
    winds = [at(site, steady(speed), MEAN, height=(80, 144, 200)) for site in sites]
    means = np.array([wind.climate().mean_speed() for wind in winds])
    assert np.all(np.diff(means[:, 1:], axis=0) > 0)


def test_water_and_no_strength_are_neutral():
    sea = Site.from_uniform(0.0002)
    for site, stability in ((sea, MEAN), (COAST, Stability("fitted", 0.0))):
        neutral = at(site, FULL, Stability(), x=500.0).series()
        np.testing.assert_allclose(at(site, FULL, stability, x=500.0).series(), neutral, rtol=1e-12)


def test_thermometers_on_land_say_nothing_far_out_at_sea():
    inland = Site.from_edge((-50_000, 0), 270, z0_beyond=0.0002, z0=Z0, reach=20_000)
    own, by_mean = (at(inland, FULL, s, x=-100_000.0).series() for s in (RECORDS, MEAN))
    np.testing.assert_allclose(own, by_mean, rtol=1e-9)


def test_the_fit_finds_a_roughness_that_the_map_has_wrong():
    speed = {z: (WEATHER.u_star + 1) * 4 * np.log(z / (4 * Z0)) for z in (40, 80, 140)}
    mast = WEATHER.mast(speed={z: speed[z] for z in (40, 80)}, std={40: STD})
    fitted, neutral = (
        at(GRASS, mast, s).climate().mean_speed()[2] / speed[140].mean() - 1
        for s in (FITTED, Stability())
    )
    assert neutral < -0.01
    assert abs(fitted) < 0.003


@pytest.mark.parametrize("source", SOURCES)
def test_nothing_jumps_between_anemometers_or_at_them(source):
    steps = np.array([[40], [np.sqrt(40 * 80)], [80]]) + np.array([-1e-4, 1e-4])
    wind = at(COAST, FULL, Stability(source), x=900.0, height=steps)
    climate = wind.climate()
    figures = *climate.weibull(), climate.power_density(), wind.shear, wind.series()
    for values in (*figures, wind.turbulence_intensity()):
        np.testing.assert_allclose(values[:, 0], values[:, 1], rtol=1e-4)
    np.testing.assert_allclose(*uncertainty(wind).speed.T, rtol=1e-4)


def test_the_anemometers_on_both_sides_blend_in_ln_z():
    height = 40 * 2**0.25
    low, high = (WEATHER.speed(z) * np.log(height / Z0) / np.log(z / Z0) for z in (40, 80))
    wind = at(GRASS, FULL, Stability(), height=(height, 80, 140))
    np.testing.assert_allclose(wind.series()[0], 0.75 * low + 0.25 * high)
    expected = 0.75 * np.mean(low**3) + 0.25 * np.mean(high**3)
    assert wind.climate().power_density(2)[0] == pytest.approx(expected, rel=1e-3)


def test_by_default_the_stability_is_the_chosen_one():
    wind = carry(GRASS, FULL, 0, 0, np.array([10.0, 60, 140]))
    np.testing.assert_allclose(wind.series(), [WEATHER.speed(z) for z in (10, 60, 140)], rtol=1e-4)


def test_under_jit_the_default_is_the_mean_correction_and_grad_keeps_the_choice(caplog):
    mast = WEATHER.mast(40, 80)

    def mean(shift, stability=None):
        site = GRASS.replace(land_shift=shift)
        return carry(site, mast, 0, 0, 140, stability=stability).map(Climate.mean_speed)

    by_mean, by_fit = float(mean(0.0, MEAN)), float(mean(0.0, FITTED))
    assert abs(by_mean / by_fit - 1) > 1e-3
    assert jax.value_and_grad(mean)(0.0)[0] == pytest.approx(by_fit)
    assert "under jit" not in caplog.text
    assert jax.jit(mean)(0.0) == pytest.approx(by_mean)
    assert "under jit" in caplog.text


def test_turbulence_keeps_sigma_over_uniform_ground():
    wind, speed = at(GRASS, FULL, Stability()), WEATHER.speed(40)
    measured = np.mean((STD / speed)[speed >= 4])
    expected = measured * np.log(40 / Z0) / np.log(np.array([40, 80, 140]) / Z0)
    np.testing.assert_allclose(wind.turbulence_intensity(), expected, rtol=1e-9)


def test_the_sea_is_less_turbulent_by_its_friction_velocity():
    inland = Site.from_edge((-50_000, 0), 270, z0_beyond=0.0002, z0=Z0, reach=20_000)
    land, sea = (at(inland, FULL, Stability(), x=x).turbulence_intensity() for x in (0.0, -1e5))
    assert sea[0] / land[0] == pytest.approx(np.log(40 / Z0) / np.log(40 / 0.0002))


def test_histograms_carry_like_their_records():
    edges = np.arange(41)
    climates = {
        z: Climate.from_histogram(edges, FULL.climate(z).histogram(edges)) for z in (40, 80)
    }
    histograms = at(COAST, Mast.from_climates(0, 0, climates), FITTED, x=3000.0)
    records = at(COAST, FULL, FITTED, x=3000.0)
    np.testing.assert_allclose(
        histograms.climate().mean_speed(), records.climate().mean_speed(), rtol=5e-3
    )
    with pytest.raises(ValueError, match="no time series"):
        histograms.series()
    with pytest.raises(ValueError, match="standard deviation"):
        histograms.turbulence_intensity()


def test_a_bad_point_spoils_no_other():
    wind = at(GRASS, FULL, RECORDS, height=(np.nan, 0.01, 80))
    mean = wind.climate().mean_speed()
    assert np.isnan(mean[:2]).all()
    assert (wind.status[:2] & Status.INVALID).all()
    assert mean[2] == pytest.approx(WEATHER.speed(80).mean())


def test_pandas_objects_serve_as_points():
    table = pd.DataFrame({"x": [0, 500, 900], "y": 0, "height": [40, 80, 140]}, [7, 3, 5])
    means = [
        carry(COAST, FULL, *columns).climate().mean_speed()
        for columns in ((table.x, table.y, table.height), table.to_numpy().T)
    ]
    np.testing.assert_array_equal(*means)


def test_the_uncertainty_grows_with_height_and_distance():
    wind = carry(GRASS, FULL, [0, 0, 0, 1000, 4000], 0, [80, 160, 320, 80, 80], stability=FITTED)
    found = uncertainty(wind, PowerCurve.from_table([0, 60], [0, 1e6]))  # a yield like the wind
    height, place = found.parts["height"], found.parts["place"]
    np.testing.assert_allclose(height / height[1], [0, 1, 2, 0, 0])
    np.testing.assert_allclose(place / place[3], [0, 0, 0, 1, 2])
    np.testing.assert_allclose([found.speed, found.gross_yield], [height + place] * 2, rtol=1e-3)


def test_sensitivities_are_the_slopes_of_the_log_law():
    slopes = sensitivities(GRASS, FULL, 0, 0, [80, 140, 200], stability=Stability())
    expected = 1 / np.log(80 / Z0) - 1 / np.log(np.array([80, 140, 200]) / Z0)
    np.testing.assert_allclose(slopes.land["mean_speed"], expected, atol=1e-7)
    np.testing.assert_allclose(slopes.decay["mean_speed"], 0, atol=1e-12)


def test_a_source_needs_its_instruments():
    for source, message in (("fitted", "two or more heights"), ("records", "two thermometers")):
        with pytest.raises(ValueError, match=message):
            at(GRASS, WEATHER.mast(40), Stability(source))
    with pytest.raises(ValueError, match="one of neutral, mean"):
        Stability("stable")


@pytest.fixture(scope="module")
def patchy():
    """A mast with calms, gaps and empty sectors."""
    speed = {z: WEATHER.speed(z) for z in (40, 80)}
    speed[40][::7] = speed[80][::11] = np.nan
    speed[40][::13] = speed[80][::13] = 0
    temperature = WEATHER.temperature(2, 80)
    temperature[2][::17] = np.nan
    direction = np.where(np.arange(COUNT) % 19, 180 + WEATHER.direction / 3, np.nan)
    return WEATHER.mast(speed=speed, direction=direction, temperature=temperature, std={40: STD})


def test_gradients_reach_position_height_roughness_and_strength_through_the_fit(patchy):
    def total(v):
        site = COAST.replace(land_shift=v[2])
        x, height = 1000 * v[0] + jnp.array([0, np.nan]), 100 * v[1]
        wind = carry(site, patchy, x, 0, height, stability=Stability("fitted", v[3]))
        power = wind.map(Climate.power_density)
        return power[0] / 100 + 10 * wind.turbulence_intensity()[0]

    both, start = jax.jit(jax.value_and_grad(total)), np.array([0.7, 1.2, 0.1, 0.9])
    differences = [(both(start + d)[0] - both(start - d)[0]) / 2e-4 for d in 1e-4 * np.eye(4)]
    assert np.abs(differences).min() > 1e-3
    np.testing.assert_allclose(both(start)[1], differences, rtol=2e-3)


def test_stability_by_record_has_the_right_gradient(patchy):
    """In z0, which also moves each record's Obukhov length, unless that is at a limit."""
    sector = np.maximum(patchy.index.sector[-1], 0)

    def total(log_z0):
        ones = jnp.ones(12)
        upwind = Upwind(ones, ones, ones * jnp.exp(log_z0), 0 * ones)
        s = inv_obukhov(patchy.index.stratification, upwind, sector)
        return Obukhov()(upwind, 140.0, MeasuredWind(80.0, sector, None, s)).mean()

    both = jax.jit(jax.value_and_grad(total))
    difference = float(both(-3.49)[0] - both(-3.51)[0]) / 0.02
    assert both(-3.5)[1] == pytest.approx(difference, rel=2e-3)
    assert np.isfinite(at(GRASS, patchy, RECORDS).climate().mean_speed(by_sector=True)).all()
