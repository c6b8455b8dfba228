"""Patchy maps. All have one shape, so that they share their compiled code."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

from jaxibl import Site, Status
from jaxibl.sites import Tile
from jaxibl.sites.blending import blending_height

pytestmark = pytest.mark.slow

GRASS, FOREST = 0.03, 1.0
AXIS = np.arange(-4975.0, 5000, 50)
WEST = 9


def by_column(z0, **settings):
    return Site.from_array(z0 * np.ones((AXIS.size, 1)), x=AXIS, y=AXIS, reach=5000, **settings)


def winds(site, x=(10, 50, 150), height=100):
    only = ["speed", "equilibrium_height"]
    return site.winds(np.array(x, float), 0, height, only=only)


def test_the_blending_height_solves_its_equation():
    for cell in (400, 1000, 50_000):
        right = 1.7 * 0.4 * cell
        assert_allclose(blending_height(cell), right / lambertw(right / (0.1 * np.e)).real)
    assert blending_height(10) == 30


@pytest.mark.parametrize("blending, smoother, rougher", [("drag", 0.3, 0.5), ("log", 0.16, 0.19)])
def test_stripes_have_the_wind_of_a_uniform_roughness(blending, smoother, rougher):
    """The log mean of the stripes is 0.173 m. Published formulas give 0.42 to 0.55 m."""
    speed = winds(by_column(np.where(AXIS // 100 % 2, FOREST, GRASS), blending=blending)).speed
    fast, slow = (winds(by_column(np.full(AXIS.size, z0))).speed for z0 in (smoother, rougher))
    assert np.all((slow < speed) & (speed < fast))


@pytest.mark.parametrize("z0", [1e-5, GRASS, 10])
def test_blending_leaves_uniform_ground_alone(z0):
    low, high = (winds(by_column(np.full(AXIS.size, z0)), height=z).speed for z in (40, 100))
    assert_allclose(high / low, np.log(100 / z0) / np.log(40 / z0), rtol=1e-9)


def test_the_shares_of_a_cell_blend_by_their_drag():
    tile = Tile(np.ones((2, 2, 1)) * [3, 1], [0, 100], [0, 100])
    site = Site.from_tiles([tile], {1: GRASS, 2: FOREST})
    drag = 0.75 / np.log(30 / GRASS) ** 2 + 0.25 / np.log(30 / FOREST) ** 2
    assert_allclose(np.log(30 / site.roughness(50, 50)) ** -2, drag)
    assert_allclose(site.replace(blending="log").roughness(50, 50), GRASS**0.75 * FOREST**0.25)


def test_a_map_is_too_close_to_an_edge_where_the_edge_itself_is():
    edge = Site.from_edge((0, 0), 270, z0_beyond=FOREST, z0=GRASS)
    for site in (edge, by_column(np.where(AXIS < 0, FOREST, GRASS))):
        low, high = (winds(site, (20, 55, 130), z).status & Status.TOO_CLOSE > 0 for z in (3, 40))
        assert low[:, WEST].tolist() == [True, True, False]
        assert not low[:, 1:6].any() and not high.any()


def test_a_maps_equilibrium_layer_errs_on_the_low_side():
    edge = Site.from_edge((0, 0), 270, z0_beyond=GRASS, z0=0.1)
    on_map, exact = (
        winds(site, (300, 1000, 2000)).equilibrium_height
        for site in (by_column(np.where(AXIS < 0, GRASS, 0.1)), edge)
    )
    ratio = on_map[:, WEST] / exact[:, WEST]
    assert np.all((ratio > 0.6) & (ratio < 1.1)) and np.all(on_map[:, 3] == np.inf)
