import numpy as np
import pytest
from masts import Weather
from scipy.optimize import brentq

from jaxibl import Site
from jaxibl.resource import (
    GeneralisedClimate,
    Mast,
    Stability,
    carry,
    choose_stability,
    cross_check,
    uncertainty,
)

Z0, HEIGHT = np.array([0.4, 0, 0.03, 0.1]), np.array([10, 50, 100.0])
RANDOM = np.random.default_rng(0)
FREQUENCY, K = RANDOM.uniform(1, 20, (4, 12)), RANDOM.uniform(1.6, 2.8, (4, 3, 12))


def neutral(z, z0, geostrophic=10.0):
    """The drag law at 50° of latitude, and the log law."""

    def imbalance(u_star):
        return u_star / 0.41 * np.hypot(np.log(u_star / 1.1172e-4 / z0) - 1.8, 4.5) - geostrophic

    return brentq(imbalance, 0.01, 2) / 0.41 * np.log(z / z0)


A = np.array([neutral(HEIGHT, max(z0, 2e-4)) for z0 in Z0])[..., None] * np.linspace(0.8, 1.3, 12)
ATLAS = GeneralisedClimate(Z0, HEIGHT, FREQUENCY, A, K)


def over(z0):
    site = Site.from_uniform(z0)
    mast = ATLAS.mast(site, 0, 0).checked()
    choice = choose_stability(site, mast)
    assert not choice.warnings and not cross_check(site, mast, choice.stability)
    return carry(site, mast, 700, 0, HEIGHT, stability=choice.stability)


@pytest.mark.parametrize("row", range(4))
@pytest.mark.slow
def test_its_own_ground_gives_its_own_sectors(row):
    climate = over(max(Z0[row], 2e-4)).climate()
    np.testing.assert_allclose(climate.weibull(by_sector=True), [A[row], K[row]], rtol=2e-3)
    np.testing.assert_allclose(climate.frequency[0], FREQUENCY[row] / FREQUENCY[row].sum())


@pytest.mark.parametrize("z0", [0.002, 0.2])
def test_ground_between_its_classes_follows_the_drag_law(z0):
    wind = over(z0)
    expected = neutral(HEIGHT, z0)[:, None] * np.linspace(0.8, 1.3, 12)
    np.testing.assert_allclose(wind.climate().weibull(by_sector=True)[0], expected, rtol=0.01)
    assert "assumption" in uncertainty(wind).left_out and np.all(uncertainty(wind).speed >= 10)


@pytest.mark.slow
def test_stability_hardly_moves_an_atlas_near_its_own_height_at_a_coast():
    coast = Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.05)
    mast = ATLAS.mast(coast, 3000, 0)
    neutral, corrected = (
        carry(coast, mast, [500, 3000, 6000], 0, 100, stability=stability).climate().mean_speed()
        for stability in (Stability(), choose_stability(coast, mast).stability)
    )
    np.testing.assert_allclose(corrected, neutral, rtol=0.02)


def test_a_reanalysis_does_not_depend_on_where_it_is_put():
    coast, weather = Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.1), Weather()
    for x in (-3000, 3000):
        records = {"speed": {100: weather.speed(100)}, "direction": weather.direction}
        wind = carry(coast, Mast.from_records(x, 0, **records, z0=0.01), 200_000, 0, 80)
        expected = weather.speed(100).mean() * neutral(80, 0.1) / neutral(100, 0.01)
        assert wind.climate().mean_speed() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ((Z0[:3], HEIGHT, FREQUENCY, A, K), "a value for each roughness"),
        ((Z0, [10, 10, 50], FREQUENCY, A, K), "heights must differ"),
        ((Z0, HEIGHT, FREQUENCY, -A, K), "Weibull's A"),
    ],
)
def test_a_bad_table_is_refused(table, words):
    with pytest.raises(ValueError, match=words):
        GeneralisedClimate(*table)
