"""Compilation dominates, so the tests keep to twelve sectors and to a few shapes."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from map_files import upwind
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.optimize import brentq

import jaxibl
from jaxibl import Site, Status
from jaxibl.sites import Tile

SEA, GRASS, FOREST = 2e-4, 0.03, 0.8
MAST = (1000.0, 0.0, 10.0)
AXIS = np.arange(-4950.0, 5000, 100)
COVER = np.random.default_rng(0).integers(3, size=(10, 10)).repeat(10, 0).repeat(10, 1)
TABLE = {2: FOREST, 0: SEA, 1: GRASS}
PATCHES = np.array([SEA, GRASS, FOREST])[COVER]


def coast(**settings):
    return Site.from_edge((0, 0), 270, z0_beyond=SEA, z0=GRASS, **settings)


def step(fetch):
    return jaxibl.solve(fetch, z01=SEA, z02=GRASS, params=jaxibl.TUNED)


def raster(z0=PATCHES, x=AXIS, y=AXIS, **settings):
    return Site.from_array(z0, x=x, y=y, **settings)


def land_cover(**settings):
    return Site.from_classes(COVER, TABLE, x=AXIS, y=AXIS, **settings)


def speedups(site, x, y, height, mast=MAST, diameter=0, **options):
    return site.speedups(x, y, height, mast=mast, diameter=diameter, **options)


def drag_law(z0, latitude):
    f = 2 * 7.2921e-5 * np.sin(np.deg2rad(latitude))
    return brentq(lambda u: u / 0.41 * np.hypot(np.log(u / (f * z0)) - 1.8, 4.5) - 10, 0.01, 5)


def test_a_model_and_coefficients_take_each_others_place():
    site, wasp = coast(), coast(model="wasp")
    assert (site.params, site.model, site.reach) == (jaxibl.TUNED, None, 100_000)
    assert wasp.model.description.name == "wasp" and wasp.params is None
    assert wasp.replace(model="jaxibl").params == jaxibl.TUNED
    for own in (site.replace(params=jaxibl.DEFAULT), wasp.replace(params=jaxibl.DEFAULT)):
        assert (own.params, own.model) == (jaxibl.DEFAULT, None)
        assert own.replace(model=None).params == jaxibl.DEFAULT


def test_a_map_with_a_projection_counts_from_true_north():
    """A UTM grid is turned by the longitude from its meridian times the sine of the latitude."""
    x, y = AXIS + 332_700, AXIS + 6_655_200  # 60°N, 6°E
    turn = raster(x=x, y=y, crs="EPSG:32632").grid_north
    assert turn == pytest.approx(-3 * np.sin(np.deg2rad(60)), abs=0.01)
    assert raster(x=x, y=y, crs="EPSG:32632", grid_north=0).grid_north == 0


def test_fetch_to_a_west_coast():
    distance, z0 = upwind(coast(), 1000, 0, [270, 330, 90, 0, 630, -30])
    assert_allclose(distance[[0, 1, 4, 5], 0], [1000, 2000, 1000, 2000])
    assert_allclose(z0, [[GRASS, far] for far in (SEA, SEA, GRASS, GRASS, SEA, SEA)])


@pytest.mark.slow
def test_a_ray_along_the_edge_has_a_bounded_derivative():
    slope = jax.jacfwd(lambda x: upwind(coast(), x, 0.0, [0, 180, 270])[0][:, 0])(0.0)
    assert_allclose(slope, [0, 0, 1], atol=1e-12)


def test_a_site_is_pickled_whole_and_its_projection_compiles_nothing():
    site = land_cover(grid_north=0, crs="EPSG:32632", class_names={0: "Sea"})
    copy = pickle.loads(pickle.dumps(site))
    assert (copy.crs, copy.class_names) == ("EPSG:32632", {0: "Sea"})
    assert_array_equal(copy.roughness(AXIS, AXIS), site.roughness(AXIS, AXIS))
    assert jax.tree.structure(copy) == jax.tree.structure(land_cover())


def test_uniform_ground_gives_the_log_law():
    result = speedups(raster(np.full_like(PATCHES, GRASS)), -300, 700, 90, diameter=120)
    log_law = np.log(90 / GRASS) / np.log(10 / GRASS)
    assert_allclose([result.speedup, result.log_law], log_law, rtol=1e-9)
    power, _ = quad(lambda s: np.log((90 + 60 * s) / GRASS) ** 3 * np.sqrt(1 - s * s), -1, 1)
    assert_allclose(result.rotor_speedup, np.cbrt(power * 2 / np.pi) / np.log(10 / GRASS), 1e-6)
    assert not result.status.any()


@pytest.mark.slow
def test_shear_without_a_rotor_is_the_local_slope():
    result = speedups(coast(), 150_000, 0, 90)
    assert_allclose(result.shear, 1 / np.log(90 / GRASS), rtol=1e-3)
    assert_array_equal(result.rotor_speedup, result.speedup)


@pytest.mark.parametrize("latitude, effective", [(56, 56), (-35, 35), (0, 10)])
def test_distant_points_share_the_geostrophic_wind(latitude, effective):
    result = speedups(coast(latitude=latitude), -130_000, 0, 100, mast=(130_000, 0, 10))
    at_sea = drag_law(SEA, effective) * np.log(100 / SEA)
    assert_allclose(result.speedup, at_sea / (drag_law(GRASS, effective) * np.log(10 / GRASS)))


def test_without_fading_a_coast_is_the_single_step_averaged_over_the_sector():
    result = speedups(coast(decay=np.inf), 3000, 0, 100)
    stretch = 1 / np.cos(np.deg2rad(np.arange(-14, 15, 2)))
    turbine = step(3000 * stretch).velocity(100.0)
    mast = step(1000 * stretch).velocity(10.0)
    assert_allclose(result.speedup[9], turbine.mean() / mast.mean(), rtol=1e-9)


def test_speedups_are_continuous_as_the_coast_leaves_the_ray():
    inland = np.linspace(9000, 21_000, 121)
    west = speedups(coast(reach=20_000), inland, 0, 100, mast=(50_000, 0, 100)).speedup[:, 9]
    assert west[0] > 1.02 and np.abs(np.diff(west)).max() < 1e-3
    assert_allclose(west[inland >= 20_000], 1, rtol=1e-12)


def test_turning_map_and_wind_together_changes_nothing():
    straight = speedups(raster(), 700, -1300, 80)
    clockwise = speedups(raster(np.rot90(PATCHES)), -1300, -700, 80, mast=(0, -1000, 10))
    assert np.ptp(straight.speedup) > 0.1
    assert_allclose(np.roll(clockwise.speedup, -3), straight.speedup, rtol=1e-9)


def test_turning_a_coast_by_any_angle_changes_nothing():
    east, north = np.sin(np.deg2rad(127)), np.cos(np.deg2rad(127))
    turned = Site.from_edge((0, 0), 307, z0_beyond=SEA, z0=GRASS)
    mast, directions = (1000 * east, 1000 * north, 10), np.arange(12) * 30 + 37
    result = speedups(turned, 400 * east, 400 * north, 80, mast, directions=directions)
    assert_allclose(result.speedup, speedups(coast(), 400, 0, 80).speedup, rtol=1e-9)


def test_directions_wrap():
    directions = [0, 360, -1e-6, -10, 350, 630, 270, *[0] * 5]
    result = speedups(raster(), 700, -1300, 80, directions=directions).speedup
    assert_allclose(result[:7], result[np.array([0, 0, 0, 4, 4, 6, 6])], rtol=1e-7)


def test_rows_may_run_south_and_the_origin_may_be_far():
    moved = raster(PATCHES[::-1], AXIS + 450_000, AXIS[::-1] + 6_200_000)
    result = speedups(moved, 450_700, 6_198_700, 80, mast=(451_000, 6_200_000, 10))
    assert_allclose(result.speedup, speedups(raster(), 700, -1300, 80).speedup, rtol=1e-9)
    assert moved.bounds == (445_000, 6_195_000, 455_000, 6_205_000)


def test_float32_resolves_centimetres_at_a_large_northing():
    with jax.enable_x64(False):
        site = Site.from_edge((0, 6_200_000), 180, z0_beyond=SEA, z0=GRASS)
        distance, _ = upwind(site, 0, 6_200_010.03, 180)
    assert distance.dtype == np.float32
    assert_allclose(distance, 10.03, rtol=1e-6)


def test_the_roughness_at_each_cells_centre_is_that_cells():
    z0 = np.random.default_rng(0).uniform(0.01, 1, (387, 387))
    x, y = (start + np.linspace(0, 50_000, 387) for start in (467_766.9, 6_297_833.91))
    assert_allclose(raster(z0, x, y).roughness(x, y[:, None]), z0, rtol=1e-6)


def test_one_cell_cannot_decide_a_sector():
    z0 = np.full_like(PATCHES, GRASS)
    z0[50, 40] = FOREST  # 1 km due west of the point
    west = speedups(raster(z0), 50, 50, 10, mast=(4000, 4000, 10)).speedup[9]
    assert 0.99 < west < 0.9999


@pytest.mark.slow
def test_a_grid_equals_its_points():
    x, y, height = np.array([300.0, 900]), np.array([0.0, 50, 80]), np.array([40.0, 100])
    slanted = Site.from_edge((0, 0), 250, z0_beyond=SEA, z0=GRASS)
    grid = speedups(slanted, x[:, None, None], y[:, None], height)
    points = speedups(slanted, *np.meshgrid(x, y, height, indexing="ij"))
    assert grid.speedup.shape == (2, 3, 2, 12)
    assert_allclose(grid.speedup, points.speedup, rtol=1e-12)


def test_a_point_is_the_same_in_any_batch():
    x, calls = np.linspace(-4000, 4000, 100), []
    many = speedups(raster(), x, 300, 80, progress=lambda *done: calls.append(done))
    assert_allclose(many.speedup[77], speedups(raster(), x[77], 300, 80).speedup, rtol=1e-12)
    assert len(calls) > 1 and calls == sorted(calls) and calls[-1] == (100, 100)


@pytest.mark.slow
def test_speedups_are_continuous_across_an_edge():
    along = np.arange(-6, 6) * 5.0  # sectors of 5°, one of which holds the coast's own direction
    site = coast(ray_spacing=5 / 15)
    west, east = speedups(site, [-0.001, 0.001], 0, 100, sectors=72, directions=along).speedup
    assert np.ptp(west) > 0.05
    assert_allclose(west, east, rtol=1e-3)


def test_a_map_of_a_coast_agrees_with_the_edge():
    x, z0 = [-700, 500, 1500, 4000], np.where(AXIS < 0, SEA, GRASS) * np.ones((100, 1))
    on_map, exact = (speedups(site, x, 0, 100).speedup for site in (raster(z0), coast()))
    assert np.sqrt(np.mean((on_map / exact - 1) ** 2)) < 0.003


@pytest.mark.slow
def test_grid_north_turns_the_directions():
    turned, straight = raster(grid_north=30), raster()
    expected = np.roll(speedups(straight, 700, -1300, 80).speedup, 1)
    assert_allclose(speedups(turned, 700, -1300, 80).speedup, expected, rtol=1e-9)
    assert_allclose(upwind(turned, 0, 0, 30)[1], upwind(straight, 0, 0, 0)[1])


@pytest.mark.slow
@pytest.mark.parametrize("blending, limit", [("log", 0.002), ("drag", 0.003)])
def test_nested_tiles_of_shares_give_the_wind_of_the_whole_map(blending, limit):
    """A blur by drag widens the rough patches a little, so the tiles' cells matter more."""
    shares = np.stack([code == COVER for code in TABLE], axis=-1).reshape(50, 2, 50, 2, 3)
    coarse, inner = AXIS.reshape(50, 2).mean(axis=1), np.s_[10:-10]
    tiles = [
        Tile(COVER[inner, inner], AXIS[inner], AXIS[inner]),
        Tile(shares.sum(axis=(1, 3)), coarse, coarse),
    ]
    nested, x = Site.from_tiles(tiles, TABLE, blending=blending), np.array([-900, 200, 1300])
    assert nested.bounds == (-5000, -5000, 5000, 5000)
    assert_allclose(nested.roughness([-4500, 500, 5001], 500), [*PATCHES[55, [5, 55]], np.nan])
    whole = speedups(raster(blending=blending), x, 100, 100).speedup
    assert np.sqrt(np.mean((speedups(nested, x, 100, 100).speedup / whole - 1) ** 2)) < limit


@pytest.mark.slow
def test_slopes_follow_the_trend_over_speckled_land_cover():
    rng, axis = np.random.default_rng(0), np.arange(-6000, 6001, 25)
    wooded = rng.random((axis.size, axis.size)) < 0.5 + axis / 12_000
    site = raster(np.where(wooded, FOREST, GRASS), axis, axis)
    x, y = rng.uniform(-2000, 2000, (2, 40))
    here, just_east = speedups(site, [x, x + 0.01], y, 100).speedup.mean(axis=-1)
    assert np.all(just_east < here)


@pytest.mark.slow
def test_a_table_of_sectors_gives_each_place_its_view():
    site = Site.from_sectors(
        direction=[270, 90, 270, 0],
        distance=[1000, 0, 0, 0],
        z0=[SEA, GRASS, GRASS, GRASS],
        x=[0, 0, 0, 5000],
        decay=np.inf,
    )
    result = speedups(site, 4000, 0, 100, mast=(0, 0, 10))
    turbine = drag_law(GRASS, 50) / 0.41 * np.log(100 / GRASS)
    mast = drag_law(SEA, 50) * step(1000.0).velocity(10.0)
    assert_allclose(result.speedup[9], turbine / mast)
    assert_allclose(result.speedup[3], np.log(100 / GRASS) / np.log(10 / GRASS))


def test_pandas_objects_are_taken_by_position():
    def column(*values):
        return pd.Series(values, index=np.arange(len(values), 0, -1), dtype="Float64")

    cover = pd.DataFrame(COVER, index=AXIS, columns=AXIS, dtype="Int64")
    site = Site.from_classes(
        cover, pd.Series(TABLE), x=cover.columns, y=cover.index, d=pd.Series({2: 14.0})
    ).replace(classes=pd.Series({0: 2 * SEA}))
    assert_allclose(site.roughness(column(-4500, 500), 500), np.maximum(PATCHES[55, [5, 55]], 4e-4))
    with pytest.raises(ValueError, match="WT2 at x = 9000"):
        site.check(column(0, 9000), 0, 100, names=pd.Series(["WT1", "WT2"], index=[1, 0]))

    mast = pd.Series({"x": 1000, "y": 0, "height": 10})
    result = speedups(coast(), column(400, 3000), 0, column(80, 100), mast)
    assert_array_equal(result.speedup, speedups(coast(), [400, 3000], 0, [80, 100]).speedup)
    winds = result.series(column(8, None), column(270, 270))
    assert_allclose(winds, [8 * result.speedup[:, 9], [np.nan] * 2])


def test_a_flag_counts_only_where_its_change_moves_the_wind():
    forest = Site.from_edge((0, 0), 270, z0_beyond=GRASS, z0=FOREST)
    status = speedups(forest, 45, 0, [8, 150], mast=(-5000, 0, 40)).status
    assert status[0, 9] == Status.NEAR_FIELD and status[0, 3] == 0 and status[1, 9] == 0
    assert speedups(forest, -5000, 0, 100, mast=(45, 0, 8)).status[9] == Status.NEAR_FIELD


def test_no_data_is_not_water(caplog):
    z0 = np.where(np.abs(AXIS + 2000) < 500, np.nan, GRASS) * np.ones((100, 1))
    assert_allclose(speedups(raster(z0), 0, 0, 10).speedup, 1, rtol=1e-9)
    assert "1,000 of 10,000 cells are no-data" in caplog.text
    with pytest.raises(ValueError, match=r"point 1 at x = -2000, y = 0 is on a no-data cell"):
        speedups(raster(z0), [0, -2000], 0, 10)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (
            {"x": 5001},
            "point 0 at x = 5001, y = 0 is off the map, which spans x from -5000 to 5000",
        ),
        ({"mast": (0, -6000, 10)}, "the mast .* is off the map"),
        ({"mast": (0, 0, 0.5)}, "the mast .* 0.5 m high, not above the local roughness .* 0.8 m"),
        ({"diameter": 199}, "rotor that reaches down to 0.5 m"),
        ({"height": np.nan}, "needs a finite"),
        ({"mast": (0, 0)}, "three numbers"),
        ({"sectors": 0}, "whole number"),
        ({"directions": [np.nan]}, "finite"),
    ],
)
def test_bad_points_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        speedups(
            raster(np.full_like(PATCHES, FOREST)), **{"x": 0, "y": 0, "height": 100} | arguments
        )


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: raster(x=8 + AXIS / 1e5, y=56 + AXIS / 1e5), "in degrees"),
        (lambda: raster(x=AXIS[1:]), "a column for each x"),
        (lambda: raster(x=AXIS**3), "evenly spaced"),
        (lambda: raster(PATCHES * 0), "open water is about 0.0002 m"),
        (lambda: raster(PATCHES * np.nan), "nothing but no-data"),
        (lambda: coast(latitude=6_200_000), "latitude"),
        (lambda: coast(reach=0), "reach"),
        (lambda: coast(blending="mean"), 'blending is "drag" or "log"'),
        (lambda: coast(a1=0), "a1 must be a positive"),
        (lambda: coast(model="wasp", beta=0.1), "wasp does not take beta"),
        (lambda: Site.from_edge(0, 270, z0_beyond=SEA, z0=GRASS), "two numbers"),
        (lambda: Site.from_edge((0, 0), np.nan, z0_beyond=SEA, z0=GRASS), "finite"),
        (lambda: Site.from_classes(COVER, {0: SEA}, x=AXIS, y=AXIS), "no z0 for class 1, 2"),
        (lambda: Site.from_sectors([0], [500], [GRASS]), "row at distance 0"),
        (lambda: coast(d=-1), "d must be from 0"),
        (lambda: raster(d=np.zeros(100)), "d needs the map's shape"),
        (lambda: raster(d=PATCHES * np.nan), "d must be from 0"),
        (lambda: coast(grid_north=np.nan), "grid_north must be a finite"),
        (lambda: coast(decay=[1, 2]), "decay is one number"),
        (lambda: coast(params=jaxibl.Params(alpha=np.ones(15) / 30)), "one number for alpha"),
        (lambda: coast(model="wood"), "predicts only delta_i"),
        (lambda: coast(model="wasp", params=jaxibl.TUNED), "params are for the coupled model"),
        (lambda: land_cover().replace(classes={7: SEA}), "no class 7"),
        (lambda: land_cover().replace(classes={1: -1}), "z0 must be above 0"),
        (lambda: Site.from_tiles([Tile(PATCHES, AXIS, AXIS)] * 2), "from the finest"),
        (lambda: Site.from_tiles([Tile(PATCHES[..., None], AXIS, AXIS)], TABLE), "3 classes"),
    ],
)
def test_bad_ground_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.slow
def test_derivatives_in_the_points_and_in_a_whole_site():
    def mean_wind(site, x, y, height):
        result = speedups(site, jnp.stack([x, 9e9 + x]), y, height, diameter=60)
        winds = result.series([7.0, 9.0, np.nan], [40, 200, 0], rotor=True)
        return winds[:2, 0].mean(), result

    def on_host(x, y, height, decay, land_shift, *z0):
        site = raster(np.array(z0)[COVER], decay=decay, land_shift=land_shift)
        result = speedups(site, x, y, height, diameter=60)
        return result.series([7.0, 9.0], [40, 200], rotor=True).mean()

    values = np.array([713.0, -1322, 60, 8000, 0.1, 2 * SEA, GRASS, FOREST])
    site = land_cover(decay=8000, land_shift=0.1, latitude=50).replace(classes={0: 2 * SEA})
    derivatives = jax.jit(jax.value_and_grad(mean_wind, range(4), has_aux=True))
    (value, result), (by, *by_point) = derivatives(site, *values[:3])
    assert_allclose(value, on_host(*values), rtol=1e-9)
    steps = np.diag(values * 1e-6)
    changes = [(on_host(*values + h) - on_host(*values - h)) / (2 * h.sum()) for h in steps]
    gradient = [*by_point, by.decay, by.land_shift, *(by.classes[code] for code in range(3))]
    assert_allclose(gradient, changes, rtol=1e-3)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(by))
    # The second point is off the map, which cannot be refused while tracing.
    assert np.isnan(result.speedup[1]).all() and not result.ok[1].any()


@pytest.mark.slow
def test_twice_the_resolution_at_hovsore(shared):
    site = jaxibl.read_site(shared / "data/hovsore/rough.tif", latitude=56.4)
    mast = 4206872, 3705648, 10
    x, y = (mast[:2] + np.random.default_rng(0).uniform(-2000, 6000, (20, 2))).T
    finer = site.replace(ray_step=site.ray_step / 2, ray_spacing=site.ray_spacing / 2)
    coarse, fine = (speedups(s, x, y, 100, mast).speedup for s in (site, finer))
    assert 0 < np.sqrt(np.mean((coarse / fine - 1) ** 2)) < 0.003
