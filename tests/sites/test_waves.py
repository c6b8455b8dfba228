"""The young waves on water behind land."""

import io

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from typer.testing import CliRunner

from jaxibl import Site
from jaxibl.cli import app
from jaxibl.sites.waves import with_young_waves

SEA, GRASS, REACH = 2e-4, 0.03, 1e5
OFFSHORE = -np.array([1e3, 5e3, 2e4])  # from a coast at x = 0, with the land to the east


def published(fetch, wind=10.0, g=9.81):
    """z0 from Johnson et al.'s Charnock parameter, JONSWAP's peak frequency and the log law."""
    wave_speed = g / (2 * np.pi * 3.5 * g / wind * (g * fetch / wind**2) ** -0.33)

    def z0(u_star):
        return min(1.89 * (wave_speed / u_star) ** -1.59, 0.1) * u_star**2 / g

    return z0(brentq(lambda u_star: u_star / 0.4 * np.log(10 / z0(u_star)) - wind, 0.1, 1))


def roughened(distance, z0):
    return np.exp(with_young_waves(jnp.array(distance, float), jnp.log(jnp.array(z0)), REACH))


def coast(z0=SEA, **settings):
    return Site.from_edge((0, 0), 90, z0_beyond=GRASS, z0=z0, **settings)


def speed(site, x=OFFSHORE):
    return site.winds(x, 0, 100, directions=[90, 270], only=["speed"]).speed


@pytest.mark.parametrize("length", [500, 5000, 10_000, 20_000, 50_000])
def test_water_has_the_published_roughness_of_the_waves_at_its_middle(length):
    assert_allclose(roughened([length], [SEA, GRASS]), [published(length / 2), GRASS], rtol=0.03)


def test_each_stretch_has_its_own_length_however_it_is_divided():
    distance = [3000, 12_000, 20_000, 30_000, 50_000]
    found = roughened(distance, [SEA, SEA, GRASS, SEA, SEA, 1.0])
    near, far = published(6000), published(15_000)
    assert_allclose(found, [near, near, GRASS, far, far, 1.0], rtol=0.03)


@pytest.mark.parametrize(
    "z0",
    [[GRASS, SEA, SEA], [0.0024, GRASS, 1.0], *([z0] * 3 for z0 in (1e-6, 0.001, 0.002, 0.005))],
)
def test_land_open_water_and_uniform_ground_keep_their_roughness(z0):
    assert_array_equal(roughened([900, 8000], z0), np.exp(jnp.log(jnp.array(z0))))


def test_rougher_water_is_never_made_smoother():
    own = np.geomspace(1e-5, 0.1, 200)
    found = roughened([10_000], np.c_[own, np.full(200, GRASS)])[:, 0]
    assert_allclose(found, np.maximum(own, published(5000)), rtol=0.03)


def test_the_waves_fade_out_before_the_shore_leaves_the_reach():
    shore = np.linspace(0.4, 1, 601)[:, None] * REACH
    found = roughened(shore, np.tile([SEA, GRASS], (601, 1)))[:, 0]
    assert found[0] > 2 * SEA and np.abs(np.diff(np.log(found))).max() < 0.01
    assert_allclose(found[-1], SEA)


@pytest.mark.slow
def test_a_site_has_the_wind_of_the_rougher_water_unless_that_is_turned_off():
    found, plain = speed(coast()), speed(coast(young_waves=False))
    for index, x in enumerate(OFFSHORE):
        rougher = speed(coast(published(-x / 2), young_waves=False))
        assert_allclose(found[index, 0], rougher[index, 0], rtol=0.002)
    assert np.all(found[:, 0] < 0.995 * plain[:, 0])
    assert_array_equal(found[:, 1], plain[:, 1])  # from the open sea


@pytest.mark.slow
def test_a_map_and_a_table_by_sector_agree_with_the_straight_coast():
    x, y = np.arange(-29_950.0, 30_000, 100), np.arange(-9950.0, 10_000, 100)
    on_map = Site.from_array(np.where(x > 0, GRASS, SEA) * np.ones((y.size, 1)), x=x, y=y)
    rows = [90, 90, 90, 270], [0, 2000, 5000, 0], [SEA, SEA, GRASS, SEA]
    assert_allclose(speed(on_map), speed(coast()), rtol=0.005)
    assert_allclose(speed(Site.from_sectors(*rows))[1], speed(coast())[1], rtol=0.002)


@pytest.mark.slow
def test_the_derivative_in_the_position_includes_the_waves():
    def wind(x):
        return speed(coast(), x)[0]

    assert_allclose(jax.grad(wind)(-9000.0), (wind(-8999.0) - wind(-9001.0)) / 2, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "young_waves"), [([], True), (["--no-young-waves"], False)])
def test_the_command_takes_the_setting(tmp_path, flags, young_waves):
    (points := tmp_path / "points.csv").write_text("x,y,height\n-5000,0,100\n")
    options = f"site --edge 0,0,90,{GRASS},{SEA} --latitude 50 --mast 1000,0,10".split()
    printed = CliRunner().invoke(app, [*options, "--points", str(points), *flags]).stdout
    expected = coast(young_waves=young_waves).speedups(-5000, 0, 100, mast=(1000, 0, 10))
    assert_allclose(pd.read_csv(io.StringIO(printed)).speedup, expected.speedup, rtol=1e-4)


def test_the_setting_is_true_or_false():
    with pytest.raises(ValueError, match="young_waves is True or False"):
        coast(young_waves="no")
