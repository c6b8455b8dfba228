"""A generalised climate that varies in space."""

import warnings
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from atlases import MEAN_SPEED, atlas, gridded
from numpy.testing import assert_allclose
from pyproj import Transformer

import jaxibl
from jaxibl import InputError, Site
from jaxibl.resource import Climate, GeneralisedClimate, carry
from jaxibl.resource.climates import gridded as layout
from jaxibl.resource.climates.places import Places

GRASS = Site.from_uniform(0.03, crs="EPSG:32632")
EAST, NORTH = 5e5 + 1e4 * np.arange(4), 62e5 + 1e4 * np.arange(3)


def sloping(x, y):
    return 1 + (x - 5e5) / 2e5 - (y - 62e5) / 1e5


def speeds(climate, x, y):
    mast = climate.mast(GRASS, 5e5, 62e5)
    return carry(GRASS, mast, x, y, 100.0).map(Climate.mean_speed) / MEAN_SPEED


def interpolated(places, values, x, y):
    place, weight = places.neighbours(np.array(x, float), np.array(y, float))
    return (np.asarray(values)[place] * weight).sum(axis=-1)


def test_a_plane_is_reproduced_between_scattered_places():
    random = np.random.default_rng(0)
    x, y = np.c_[[[0, 0, 1e5, 1e5], [0, 1e5, 0, 1e5]], random.uniform(0, 1e5, (2, 30))]
    at = random.uniform(0, 1e5, (2, 200))
    assert_allclose(interpolated(Places(x, y), 3 * x - y, *at), 3 * at[0] - at[1], atol=1e-6)


@pytest.mark.parametrize(
    ("x", "y"), [([0, 10, 30], [0, 0, 0]), ([10, 30, 0], [0, 0, 0]), ([0, 30, 9], [0, 0, 20])]
)
def test_beyond_the_places_the_nearest_point_of_their_border_holds(x, y):
    found = interpolated(Places(x, y), x, [-50, 5, 22, 99, np.nan], [-1, -7, -1e4, -3, 0])
    assert_allclose(found[:4], [0, 5, 22, 30])
    assert np.isfinite(found[4])


def test_two_climates_in_degrees_are_met_at_their_places_and_blended_between():
    degrees = Transformer.from_crs(32632, 4326, always_xy=True).transform
    both = [atlas(1.0, *degrees(5e5, 62e5)), atlas(1.2, *degrees(54e4, 62e5))]
    found = speeds(GeneralisedClimate.joined(both), np.array([49, 50, 51, 54, 60]) * 1e4, 62e5)
    assert_allclose(found, [1, 1, 1.05, 1.2, 1.2], rtol=1e-3)


def test_the_rose_and_the_shape_are_blended_too():
    own = {"frequency": np.tile(np.eye(12)[3], (3, 1)), "k": np.full((3, 3, 12), 3.0)}
    both = GeneralisedClimate.joined([atlas(1, 5e5, 62e5), atlas(1, 54e4, 62e5, **own)])
    climate = carry(GRASS, both.mast(GRASS, 5e5, 62e5), 51e4, 62e5, 100).climate()
    assert_allclose(climate.frequency, 0.75 * np.arange(1, 13) / 78 + 0.25 * np.eye(12)[3], 1e-5)
    assert climate.weibull(by_sector=True)[1][3] == pytest.approx(2.25, rel=3e-3)


def test_a_gridded_atlas_in_any_order_and_its_derivative():
    dataset = gridded(sloping(EAST, NORTH[:, None]), EAST, NORTH)
    shuffled = dataset.isel(
        south_north=[2, 1, 0], sector=np.roll(range(12), 5), gen_height=[2, 0, 1]
    )
    climate = layout.from_dataset(shuffled.transpose("sector", ...).expand_dims(height=[0]))
    x, y = np.array([503_000.0, 521_000]), np.array([6_204_000.0, 6_219_000])
    assert_allclose(speeds(climate, x, y), sloping(x, y), rtol=1e-3)
    mast = climate.mast(GRASS, 5e5, 62e5)
    assert_allclose(mast.climate(100).frequency, np.arange(1, 13) / 78, rtol=1e-5)

    def speed(x, y):
        return carry(GRASS, mast, x, y, 100.0).climate().mean_speed() / MEAN_SPEED

    slopes = jax.jit(jax.grad(speed, (0, 1)))(x[0], y[0])
    assert_allclose(slopes, [1 / 2e5, -1 / 1e5], rtol=2e-3)


def test_windkits_own_files_are_read_and_places_with_gaps_left_out(tmp_path, caplog):
    with warnings.catch_warnings(action="ignore"):
        windkit = pytest.importorskip("windkit")
        places = windkit.spatial.create_dataset(EAST, NORTH, [10.0], 32632, struct="cuboid")
        dataset = windkit.create_gwc(places)
        dataset["A"] = dataset.A.where((dataset.west_east > 5e5) | (dataset.south_north > 62e5))
        dataset.to_netcdf(tmp_path / "cuboid.nc")
        windkit.spatial.to_point(dataset).to_netcdf(tmp_path / "points.nc")
    caplog.set_level("INFO")
    for name in ("cuboid.nc", "points.nc"):
        climate = jaxibl.read_generalised(tmp_path / name)
        x, y = climate.positions("EPSG:32632")
        own = dataset.A.sel(west_east=x[5], south_north=y[5]).squeeze("height")
        assert_allclose(climate.a[5], own.transpose("gen_roughness", "gen_height", "sector"))
        assert f"{name}: 1 of 12 places have gaps" in caplog.text


FLAT = gridded(np.ones((3, 4)), EAST, NORTH)
ELSEWHERE = atlas(1, 9, 56)


@pytest.mark.parametrize(
    ("wind", "message"),
    [
        ([ELSEWHERE, atlas()], "climate 2 states no position"),
        ([ELSEWHERE, atlas(1.1, 9, 56)], "two climates are for one place"),
        ([ELSEWHERE, atlas(1, 5e5, 62e5)], "must all be in one projection"),
        ([ELSEWHERE, replace(atlas(1, 9, 57), height=[10, 50, 80])], "heights of 10, 50, 80 m"),
        ([ELSEWHERE, "mast.tab"], "no other kind"),
        (FLAT.drop_vars("wdfreq"), "lacks wdfreq"),
        (FLAT.expand_dims(month=[1, 2]), "2 climates along month"),
        (FLAT.assign_coords(sector=FLAT.sector + 15), "evenly, from north"),
        (FLAT.assign(A=FLAT.A * np.nan), "no place whose climate is complete"),
        (FLAT.assign(A=FLAT.A * -999), "Weibull's A is from 0"),
    ],
)
def test_climates_that_cannot_be_interpolated_are_refused(wind, message):
    with pytest.raises(InputError, match=message):
        jaxibl.assess(0.03, wind, grid=jaxibl.Grid(2, 2, 100), position=(5e5, 62e5), crs=32632)


def test_degrees_need_a_projection_and_too_many_places_are_refused(monkeypatch):
    options = {"grid": jaxibl.Grid(2, 2, 100), "position": (0, 0)}
    with pytest.raises(InputError, match="in degrees, but the ground has no projection; give crs"):
        jaxibl.assess(0.03, [ELSEWHERE, atlas(1, 9, 57)], **options)
    monkeypatch.setattr(layout, "MOST_PLACES", 11)
    with pytest.raises(InputError, match="has 12 places, and the limit is 11"):
        jaxibl.assess(0.03, FLAT, **options)


@pytest.mark.slow
def test_turbines_and_nodes_take_their_own_climate_and_far_ones_are_marked():
    x, y = np.array([505_000, 525_000, 545_000]), 6_215_000
    layout = pd.DataFrame({"name": list("ABC"), "x": x, "y": y, "height": 100})
    dataset = gridded(sloping(EAST, NORTH[:, None]), EAST, NORTH)
    grid = jaxibl.Grid(3, 2, 100, (5e5, 62e5, 53e4, 622e4))
    result = jaxibl.assess(0.03, dataset, layout, crs=32632, grid=grid)
    expected = MEAN_SPEED * sloping(np.minimum(x, EAST[-1]), y)
    assert_allclose(result.turbines.mean_speed, expected, rtol=1e-3)
    assert list(result.turbines.warnings) == ["", "", "distance"]
    assert "from the nearest climate to 'C' is up to 16 km" in result.warnings[0]
    nodes = result.grid.mean_speed
    assert_allclose(nodes, MEAN_SPEED * sloping(nodes.x, nodes.y).T, rtol=1e-3)
