import jax
import numpy as np
import pytest
from masts import Weather
from scipy.optimize import brentq
from scipy.special import gamma
from scipy.stats import weibull_min

from jaxibl import Site
from jaxibl.resource import (
    Climate,
    GeneralisedClimate,
    Mast,
    PowerCurve,
    Stability,
    carry,
    choose_stability,
    cross_check,
    summarise,
    uncertainty,
)
from jaxibl.resource.summary import all_figures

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


COAST = Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.1)


@pytest.mark.parametrize("middle", [-50_000, 2000, 50_000])
def test_each_point_has_its_own_ground_wherever_the_middle_is(middle):
    wind = carry(COAST, ATLAS.mast(COAST, middle, 0), [[-150_000], [150_000]], 0, HEIGHT)
    climate = wind.climate()
    np.testing.assert_allclose(climate.weibull(by_sector=True), [A[[1, 3]], K[[1, 3]]], rtol=2e-3)
    shares = FREQUENCY / FREQUENCY.sum(1, keepdims=True)
    np.testing.assert_allclose(climate.frequency[:, 0], shares[[1, 3]])


def test_at_a_coast_each_sector_has_its_own_ground():
    climate = carry(COAST, ATLAS.mast(COAST, 0, 0), 1, 0, 100).climate()
    k = climate.weibull(by_sector=True)[1]
    np.testing.assert_allclose([k[9], k[3]], [K[1, 2, 9], K[3, 2, 3]], rtol=2e-3)


def test_between_its_heights_it_blends_in_ln_z():
    site = Site.from_uniform(0.03)
    climate = carry(site, ATLAS.mast(site, 0, 0), 0, 0, np.sqrt(50 * 100)).climate()
    expected = A[2, 1:].mean(0), K[2, 1:].mean(0)
    np.testing.assert_allclose(climate.weibull(by_sector=True), expected, rtol=2e-3)


def test_its_heights_count_from_the_displacement():
    site = Site.from_uniform(0.4, d=12)
    climate = carry(site, ATLAS.mast(site, 0, 0), 0, 0, 62).climate()
    np.testing.assert_allclose(climate.weibull(by_sector=True), [A[0, 1], K[0, 1]], rtol=2e-3)


def test_above_its_heights_it_is_like_a_mast_at_its_top():
    site = Site.from_uniform(0.03)
    top = Mast.from_climates(0, 0, {100: Climate.from_weibull(FREQUENCY[2], A[2, 2], K[2, 2])})
    ours, measured = (
        carry(site, mast, 0, 0, 160).climate().mean_speed(by_sector=True)
        for mast in (ATLAS.mast(site, 0, 0), top)
    )
    np.testing.assert_allclose(ours, measured, rtol=3e-3)


@pytest.mark.parametrize("sectors", [8, 36])
@pytest.mark.slow
def test_other_sectors_keep_its_mean_wind(sectors):
    site = Site.from_uniform(0.03)
    climate = carry(site, ATLAS.mast(site, 0, 0, sectors=sectors), 0, 0, 50).climate()
    expected = np.average(A[2, 1] * gamma(1 + 1 / K[2, 1]), weights=FREQUENCY[2])
    assert climate.mean_speed() == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_it_has_the_gradient_of_its_differences():
    mast = ATLAS.mast(COAST, 0, 0)

    def density(v):
        site = COAST.replace(land_shift=v[2])
        return carry(site, mast, 1000 * v[0], 0, 100 * v[1]).map(Climate.power_density)

    both, start = jax.jit(jax.value_and_grad(density)), np.array([2.0, 0.8, 0.1])
    differences = [(both(start + d)[0] - both(start - d)[0]) / 2e-4 for d in 1e-4 * np.eye(3)]
    np.testing.assert_allclose(both(start)[1], differences, rtol=1e-4)


def test_a_reanalysis_does_not_depend_on_where_it_is_put():
    coast, weather = Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.1), Weather()
    for x in (-3000, 3000):
        records = {"speed": {100: weather.speed(100)}, "direction": weather.direction}
        mast = Mast.from_records(x, 0, **records, z0=0.01)
        wind = carry(coast, mast, 200_000, 0, 80, stability=Stability("neutral"))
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


@pytest.mark.parametrize("sectors", [12, 8])
@pytest.mark.parametrize(
    "curve",
    [
        PowerCurve.from_table([3, 13, 25], [0, 2e6, 2e6]),
        PowerCurve.from_table(
            [0, 4, 4, 9, 20, 20, 30], [0, 0, 3e5, 2e6, 2e6, 1e6, 5e5], cut_out=24
        ),
    ],
)
def test_its_figures_are_the_integrals_of_its_distributions(sectors, curve):
    site = Site.from_uniform(0.03)
    wind = carry(site, ATLAS.mast(site, 0, 0, sectors=sectors), 0, 0, [50, 0.01])
    overall, by_sector = all_figures(wind, curve, 1.2)
    speed = (np.arange(60_000)[:, None] + 0.5) / 1000
    share = (
        weibull_min.pdf(speed, K[2, 1], scale=A[2, 1]) @ FREQUENCY[2] / FREQUENCY[2].sum() / 1000
    )
    speed = speed[:, 0]
    expected = {
        "mean_speed": share @ speed,
        "power_density": share @ (0.6 * speed**3),
        "gross_yield": share @ np.asarray(curve(speed)) * 8766 / 1e6,
    }
    for name, value in expected.items():
        np.testing.assert_allclose(overall[name], [value, np.nan], rtol=2e-5)
    binned, binned_sectors = wind.map(summarise)
    for name in ("weibull_a", "weibull_k"):
        np.testing.assert_allclose(overall[name][0], binned[name][0], rtol=2e-3)
        np.testing.assert_allclose(by_sector[name][0], binned_sectors[name][0], rtol=2e-3)
        assert np.isnan(overall[name][1]) and np.isnan(by_sector[name][1]).all()
