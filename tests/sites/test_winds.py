"""Compilation dominates, so these keep to a few shapes, and to a baseline where any model does."""

import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import jaxibl
from jaxibl import TUNED, Site, Status

pytestmark = pytest.mark.slow

SEA, GRASS, FOREST, KAPPA = 2e-4, 0.03, 0.8, 0.41
AXIS = np.arange(-1950.0, 2000, 100)
STRETCH = 1 / np.cos(np.deg2rad(np.arange(-14, 15, 2)))  # of the fetch, along a sector's rays
WEST, EAST = 9, 3


def drag_law(z0, wind=10):
    f = 2 * 7.2921e-5 * np.sin(np.deg2rad(50))
    return brentq(lambda u: u / KAPPA * np.hypot(np.log(u / (f * z0)) - 1.8, 4.5) - wind, 0.01, 5)


def solve(fetch, **step):
    return jaxibl.solve(fetch, params=TUNED, **step)


def coast(**settings):
    return Site.from_edge((0, 0), 270, z0_beyond=SEA, z0=GRASS, **settings)


@pytest.mark.parametrize("d", [0, 14])
def test_uniform_ground_has_the_surface_layer_above_its_displacement(d):
    geostrophic = np.linspace(4, 26, 12)
    winds = Site.from_uniform(FOREST, d).winds(300, -20, 60 + d, geostrophic=geostrophic)
    u_star = np.array([drag_law(FOREST, wind) for wind in geostrophic])
    assert_allclose(winds.speed, u_star / KAPPA * np.log(60 / FOREST))
    assert_allclose(winds.friction_velocity, u_star)
    assert_allclose(winds.eddy_viscosity, KAPPA * u_star * 60)
    assert_allclose([winds.local_z0, winds.far_z0, winds.land_z0], FOREST)
    assert_allclose(winds.displacement, d)
    assert_allclose(winds.surface_stress, u_star**2)
    assert np.all(winds.equilibrium_height == np.inf)
    assert not winds.status.any() and winds.ok.all() and winds.height == 60 + d


def test_the_profiles_behind_a_coast_are_the_single_steps():
    winds = coast(decay=np.inf).winds(2000, 0, 30)
    step = solve(2000 * STRETCH, z01=SEA, z02=GRASS, u_star1=drag_law(SEA))
    assert_allclose(winds.speed[WEST], step.velocity(30.0).mean())
    assert_allclose(winds.friction_velocity[WEST], step.friction_velocity(30.0).mean())
    assert_allclose(winds.eddy_viscosity[WEST], step.eddy_viscosity(30.0).mean())
    assert_allclose(winds.surface_stress[WEST], (step.u_star2**2).mean())
    assert_allclose(winds.equilibrium_height[WEST], step.delta_e.min())
    assert winds.equilibrium_height[EAST] == np.inf


def test_beta_and_a1_replace_the_closures():
    given = {"beta": 0.1, "a1": 0.9}
    winds = coast(decay=np.inf, **given).winds(2000, 0, 30, only="speed")
    step = solve(2000 * STRETCH, z01=SEA, z02=GRASS, u_star1=drag_law(SEA), **given)
    assert_allclose(winds.speed[WEST], step.velocity(30.0).mean())


def test_the_land_upwind():
    inland, at_sea = (coast().winds(x, 0, 30) for x in (2000, -2000))
    sea = np.exp(-2000 * STRETCH / 10_000).mean()
    assert_allclose(inland.land_share[np.array([WEST, EAST])], [1 - sea, 1])
    assert_allclose(at_sea.land_share[np.array([WEST, EAST])], [0, sea], atol=1e-12)
    assert_allclose([inland.land_z0, at_sea.land_z0], GRASS, rtol=1e-4)
    assert_allclose(inland.far_z0[WEST], GRASS * (SEA / GRASS) ** sea)


def test_a_sea_of_one_millimetre_is_water():
    z0 = np.where(AXIS < 0, np.float32(0.001), GRASS) * np.ones((40, 1))
    winds = Site.from_array(z0, x=AXIS, y=AXIS).winds(-1500, 0, 30, land_shift=[0, 1])
    assert not winds.land_share[:, WEST].any()
    assert_allclose(winds.speed[:, WEST], drag_law(0.001) / KAPPA * np.log(30 / 0.001), rtol=1e-6)


def test_a_shift_roughens_the_land_alone():
    rougher = Site.from_edge((0, 0), 270, z0_beyond=SEA, z0=GRASS * np.e).winds(900, 0, 30)
    shifted = coast(land_shift=0.4).winds(900, 0, 30, land_shift=[0.6, -0.4])
    assert_allclose(
        shifted.speed[:, WEST], [w.speed[WEST] for w in (rougher, coast().winds(900, 0, 30))]
    )


def test_a_forest_edge_is_continuous_and_is_the_single_step():
    forest = Site.from_edge((0, 0), 270, z0_beyond=GRASS, z0=FOREST, d=12, decay=np.inf)
    winds = forest.winds([-0.001, 0.001, 60, 3000], 0, 40)
    assert_allclose(winds.speed[0], winds.speed[1], rtol=2e-3)
    step = solve(60 * STRETCH, z01=GRASS, z02=FOREST, d2=12, u_star1=drag_law(GRASS))
    assert_allclose(winds.speed[2, WEST], step.velocity(40.0).mean())
    assert_allclose(winds.displacement[2, WEST], 12 * (1 - np.exp(-STRETCH / 2)).mean())
    top = (step.delta_e + step.displacement).min()
    assert_allclose(winds.equilibrium_height[2, WEST], top)
    assert winds.status[2, WEST] & Status.NEAR_FIELD and winds.status[3, WEST] == 0


def test_the_lee_of_taller_trees_is_slow_and_flagged_and_the_canopy_is_refused():
    forest = Site.from_edge((0, 0), 270, z0_beyond=FOREST, z0=GRASS, d_beyond=15)
    winds = forest.winds([30, -30], 0, 10)
    assert 0 < winds.speed[0, WEST] < 0.7 * winds.speed[0, EAST]
    assert winds.status[0, WEST] & Status.NEAR_FIELD and 7 < winds.displacement[0, WEST] < 7.5
    assert_allclose(winds.speed[0, EAST], drag_law(GRASS) / KAPPA * np.log(10 / GRASS))
    assert np.isnan(winds.speed[1]).all() and (winds.status[1] == Status.INVALID).all()
    with pytest.raises(ValueError, match=r"not above the displacement height of 15 m .* canopy"):
        forest.check(-30, 0, 10)


def wooded(trees, d=15.0, axis=AXIS):
    return Site.from_array(np.where(trees, 1.5, GRASS), x=axis, y=axis, d=d * trees)


def test_the_wind_is_known_and_continuous_all_over_a_clearing_of_one_cell():
    site = wooded(np.hypot(AXIS - 50, AXIS[:, None] - 50) > 0)
    x = np.linspace(0.01, 99.99, 101)
    site.check(x, x, 10)
    low = site.winds(x, x, 10, only=["speed"]).speed
    assert (low > 0).all() and np.abs(np.diff(np.log(low), axis=0)).max() < 0.03
    rising = site.winds(0 * x + 50, 50, np.geomspace(3, 60, 101), only=["speed"]).speed
    assert (np.diff(rising, axis=0) > 0).all() and (np.diff(np.log(rising), axis=0) < 0.1).all()
    border = site.winds(np.linspace(99.999, 100.001, 101), 50, 20, only=["speed"]).speed
    assert_allclose(border[0], border[-1], rtol=1e-3)
    with pytest.raises(ValueError, match="within the canopy"):
        site.check(101, 50, 10)


def test_a_mapped_edge_displaces_the_wind_like_a_sharp_one_whatever_lies_far_upwind():
    axis, x = np.arange(-5990.0, 6000, 20), np.array([100, 200, 400])
    trees = np.tile((axis > 0) | (axis < -5000), (axis.size, 1))
    site = wooded(trees, np.where(axis > 0, 10.0, 40.0), axis)
    found = site.winds(x, 0, 60, only=["displacement"]).displacement[:, WEST]
    assert_allclose(found, 10 * (1 - np.exp(-x[:, None] * STRETCH / 100)).mean(axis=1), atol=0.5)


def test_a_bad_point_or_wind_harms_no_other():
    geostrophic = np.r_[np.nan, -1, np.full(10, 10)]
    winds = coast().winds(
        [500, np.nan, 500, 500], 0, [30, 30, 0.01, np.inf], geostrophic=geostrophic
    )
    good = np.outer([1, 0, 0, 0], geostrophic > 0) > 0
    assert (winds.ok == good).all() and (np.isfinite(winds.eddy_viscosity) == good).all()
    assert_allclose(winds.speed[0, 2:], coast().winds(500, 0, 30).speed[2:], rtol=1e-12)


def test_a_speedup_is_a_ratio_of_two_winds():
    site = coast()
    result = site.speedups(3000, 0, 90, mast=(1000, 0, 10), diameter=0)
    assert_allclose(result.speedup, site.winds(3000, 0, 90).speed / site.winds(1000, 0, 10).speed)


def test_no_points_give_no_winds():
    assert jax.eval_shape(lambda: coast().winds([], 0, 30).speed).shape == (0, 12)
    assert jax.eval_shape(lambda: coast().winds([[1], [2]], 0, []).speed).shape == (2, 0, 12)


@pytest.mark.parametrize(
    "options, message",
    [({"only": ["wind"]}, "found wind"), ({"geostrophic": [8, 9]}, "one for each sector")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        coast().winds(0, 0, 30, **options)


def test_a_baseline_gives_what_it_predicts():
    site = coast(model="wasp", decay=np.inf)
    winds = site.winds(2000, 0, 30)
    step = jaxibl.baselines.predict("wasp", 2000 * STRETCH, z01=SEA, z02=GRASS)
    assert_allclose(winds.speed[WEST], drag_law(SEA) * step.velocity(30.0).mean())
    assert winds.eddy_viscosity is None and winds.equilibrium_height is None
    with pytest.raises(ValueError, match="does not predict eddy_viscosity"):
        jax.eval_shape(lambda: site.winds(2000, 0, 30, only=["eddy_viscosity"]))


def test_moving_an_edge_is_moving_the_point_the_other_way():
    def wind(edge, x):
        site = Site.from_edge((edge, 0), 270, z0_beyond=SEA, z0=GRASS, model="wasp")
        return site.winds(x, 0, 30, directions=[270]).speed[0]

    by_edge, by_point = jax.jit(jax.grad(wind, (0, 1)))(200.0, 900.0)
    assert by_edge > 0
    assert_allclose(by_edge, -by_point)


def test_a_displaced_map_and_the_derivative_in_each_cell():
    def wind(z0):
        site = Site.from_array(z0, x=AXIS, y=AXIS, d=np.full(z0.shape, 14), model="wasp")
        # So many places that they run in a loop.
        return site.winds(np.linspace(-100, 0, 5000), 0, 74, directions=[270]).speed.mean()

    value, by_cell = jax.jit(jax.value_and_grad(wind))(np.full((40, 40), FOREST))
    below, at, above = (
        drag_law(z0) / KAPPA * np.log(60 / z0) for z0 in FOREST + np.array([-1e-4, 0, 1e-4])
    )
    assert_allclose(value, at)
    assert_allclose(by_cell.sum(), (above - below) / 2e-4, rtol=1e-5)
    assert by_cell[:, :20].sum() < 0 and not by_cell[:, 25:].any()  # only upwind cells count


def test_each_class_has_its_displacement():
    codes = np.where(AXIS < 0, 5, 3) * np.ones((40, 1), int)
    site = Site.from_classes(codes, {3: GRASS, 5: FOREST}, x=AXIS, y=AXIS, d={5: 14})
    site.check(500, 0, 10)
    with pytest.raises(ValueError, match="displacement height of 14 m"):
        site.check(-500, 0, 10)


def test_sharded_points_stay_on_their_devices():
    script = Path(__file__).with_name("devices.py")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert done.stdout == "passed\n", done.stderr
