import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod, Transformer

import jaxibl
from jaxibl import Site
from jaxibl.maps.patches import patches_on_grid
from jaxibl.sites import Tile

TABLE = {10: 1.0, 30: 0.03}
AXIS = np.arange(-2990.0, 3000, 20)
X, Y = np.meshgrid(AXIS, AXIS)
STRIPES = np.where(X % 400 < 100, 10, 30)  # 100 m of forest, then 300 m of grass
GRID = {"x": [-1000, 1000], "y": [1000, -1000]}


def land_cover(cover=STRIPES, table=TABLE, **settings):
    return Site.from_classes(cover, table, x=AXIS, y=AXIS, **settings)


def test_stripes_are_longer_along_a_slanting_wind():
    direction = np.array([270, 90, 225, 300, 30])
    cells = patches_on_grid(land_cover(), **GRID, direction=[*direction, 0])
    assert cells.length.dims == ("direction", "y", "x", "patch")
    assert cells.patch.values.tolist() == [10, 30] and (cells.coverage == 1).all()
    assert_allclose(cells.z0[1, 0], [1, 0.03])
    assert_allclose(cells.fraction[1, 0], [0.25, 0.75])
    stretch = 1 / np.abs(np.sin(np.deg2rad(direction)))
    assert_allclose(cells.length[:-1, 1, 0], np.outer(stretch, [100, 300]))
    assert_allclose(cells.length[-1], 2000)  # along the stripes, the cell is the limit


def test_directions_count_from_the_sites_north():
    cells = patches_on_grid(land_cover(grid_north=30), **GRID, direction=120)
    assert_allclose(cells.length[0, 0], [100, 300])


def test_the_mean_chord_of_a_disc_is_cauchys():
    """A convex patch's mean chord is π times its area over its perimeter."""
    wood = np.where(np.hypot(X - 1000, Y - 1000) < 600, 10, 30)
    cells = patches_on_grid(land_cover(wood), **GRID)
    with_wood, without = cells.sel(x=1000, y=1000, patch=10), cells.sel(x=1000, y=-1000)
    assert_allclose(with_wood.fraction, np.pi * 0.6**2 / 4, rtol=0.005)
    assert_allclose(with_wood.length, np.pi * 600 / 2, rtol=0.06)  # the raster's rim is jagged
    assert without.fraction.values.tolist() == [0, 1] and (cells.length > 0).all()


def test_a_diagonal_border_is_not_crossed_along_it():
    cover = np.where((X - Y) % 400 < 200, 10, 30)
    cells = patches_on_grid(land_cover(cover), **GRID, direction=[135, 45])
    assert_allclose(cells.length[:, 0, 0, 0], [200 / np.sqrt(2), 2000])


def test_a_map_of_z0_is_sorted_into_classes():
    z0 = np.where(STRIPES == 10, np.where(Y % 40 < 20, 0.9, 1.1), 0.03)
    cells = patches_on_grid(Site.from_array(z0, x=AXIS, y=AXIS), **GRID, direction=270)
    assert_allclose(cells.z0[0, 1], [0.03, np.sqrt(0.9 * 1.1)])
    assert_allclose(cells.fraction[0, 1], [0.75, 0.25])
    assert_allclose(cells.length[0, 1], [300, 100])


def test_nested_tiles_count_each_place_once(caplog):
    coarse, inner = AXIS.reshape(-1, 2).mean(axis=1), np.s_[110:-110]
    shares = np.stack([code == STRIPES for code in TABLE], axis=-1).reshape(150, 2, 150, 2, 2)
    tiles = [
        Tile(np.full((80, 80), 10), AXIS[inner], AXIS[inner]),  # forest within 800 m
        Tile(shares.sum(axis=(1, 3)), coarse, coarse),
    ]
    cells = patches_on_grid(Site.from_tiles(tiles, TABLE), **GRID)
    assert_allclose(cells.fraction.sel(patch=10), 0.16 + 0.84 * 0.25)
    assert "merged to 40 m" in caplog.text


def test_cells_in_degrees_hold_what_lies_at_their_longitude():
    crs, east, north = "EPSG:32630", 600_000, 5_800_000
    to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(X + east, Y + north)
    west, south = np.round([lon.mean(), lat.mean()], 3)
    cover = np.where((lon > west + 0.015) & (lat > south), 10, 30)
    site = Site.from_classes(cover, TABLE, x=AXIS + east, y=AXIS + north, crs=crs)
    longitude, latitude = west + 360 + np.array([-0.01, 0.01]), south + np.array([0.005, -0.005])
    cells = patches_on_grid(site, longitude=longitude, latitude=latitude)
    assert cells.fraction.dims == ("latitude", "longitude", "patch")
    assert_allclose(cells.fraction.sel(patch=10), [[0, 0.25], [0, 0]], atol=0.003)
    corners = west + np.array([-0.02, 0, 0, -0.02]), south + np.array([-0.01, -0.01, 0, 0])
    area, _ = Geod(ellps="WGS84").polygon_area_perimeter(*corners)
    assert_allclose(cells.length[1, 0], np.sqrt(area), rtol=1e-5)


def test_cells_that_the_map_hardly_covers_have_no_fractions(caplog):
    cover = np.where((X > 0) & (X < 400), np.nan, STRIPES)
    cells = patches_on_grid(land_cover(cover), x=[-800, 800, 2400, 4000], y=[-800, 800])
    assert_allclose(cells.coverage[0], [1, 0.75, 0.875, 0])
    assert_allclose(cells.fraction[0, :2, 0], 0.25)
    assert np.isnan(cells.fraction[:, 3]).all() and "6 of 8 cells lie partly off" in caplog.text


def test_the_land_is_shifted_as_the_sites_is():
    site = land_cover(table={10: 2e-4, 30: 0.03}, land_shift=np.log(2))
    assert_allclose(patches_on_grid(site, **GRID).z0[0, 0], [2e-4, 0.06])


@pytest.mark.parametrize(
    "options, message",
    [
        ({"x": [0, 1000]}, "as x and y, or as longitude and latitude"),
        (GRID | {"latitude": [0, 1]}, "as x and y, or"),
        ({"longitude": [0, 1], "latitude": [0, 1]}, "a site with a projection"),
        (GRID | {"x": [0]}, "x needs the centres of at least two"),
        (GRID | {"y": [0, 2000, 1000]}, "y needs the centres .* in order"),
        ({"x": [0, 30], "y": [0, 30]}, "cells of 30 m are too small"),
        (GRID | {"x": [9000, 10_000]}, "lies off the map: it spans x from 8500 to 10500"),
        (GRID | {"x": [3200, 4200]}, "less than half of every cell"),
        (GRID | {"classes": TABLE}, "for a file, not a site"),
        (GRID | {"fill": 20}, "there is no 20"),
        (GRID | {"bounds": [-1, 0, 1]}, "bounds= is a pair"),
        (GRID | {"bounds": ([0, 1], None)}, "needs 3 borders"),
        (GRID | {"bounds": ([0, 1, 2], None)}, "must enclose each cell's x"),
        (GRID | {"x": np.zeros((2, 2))}, "two arrays of one shape"),
        (GRID | {"x": [0, np.nan]}, "x needs a finite number"),
        (GRID | {"direction": np.nan}, "direction is a finite"),
    ],
)
def test_a_bad_grid_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        patches_on_grid(land_cover(), **options)


def test_a_site_without_a_map_is_refused():
    with pytest.raises(ValueError, match="this site has none"):
        patches_on_grid(Site.from_uniform(0.03), **GRID)


@pytest.mark.slow
def test_the_cells_go_straight_into_effective_roughness():
    cover = np.where(Y > 0, STRIPES, 30)
    cells = jaxibl.patches_on_grid(land_cover(cover), **GRID, direction=270)
    found = jaxibl.effective_roughness(cells.z0, cells.fraction, cells.length)
    stripes = jaxibl.effective_roughness([1.0, 0.03], [0.25, 0.75], [100, 300])
    assert_allclose(found.z0[:, 0], [stripes.z0, 0.03], rtol=1e-6)
    assert found.ok.all()
