"""Every case has three edges and the same points, so that each program compiles once."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxibl import DEFAULT, TUNED, Site, Status, baselines, solve, transect

INF = np.inf
X = np.array([-50.0, 0.0, 2.0, 90.0, 450.0, 700.0, 1500.0, 30_000.0])
Z = np.array([0.01, 0.5, 2.0, 10.0, 60.0, 400.0])[:, None]
GRASS, FOREST, SEA = 0.03, 0.8, 2e-4


def flow(edges, z0, x=X, **options):
    return transect(np.asarray(x), edges=np.array(edges, float), z0=np.array(z0), **options)


def assert_same(a, b):
    assert_allclose(a.velocity(Z), b.velocity(Z), rtol=1e-9)
    assert_allclose(a.u_star2, b.u_star2, rtol=1e-9)
    assert_allclose(a.stress_ratio, b.stress_ratio, rtol=1e-9)
    assert_array_equal(a.status, b.status)
    assert_array_equal(a.ok, b.ok)


@pytest.mark.parametrize("z01, z02", [(SEA, GRASS), (FOREST, SEA), (GRASS, FOREST)])
def test_one_edge_is_the_single_step(z01, z02):
    padded = flow([0, INF, INF], [z01, z02, np.nan, 0], u_star1=0.4)
    assert_same(padded, solve(X, z01=z01, z02=z02, u_star1=0.4, params=TUNED))


@pytest.mark.slow
@pytest.mark.parametrize(
    "given, meant",
    [
        ({"params": DEFAULT}, baselines.model("jaxibl")),
        ({"model": "wasp"}, "wasp"),
        ({"model": "jaxibl"}, baselines.model("jaxibl", **vars(TUNED))),
    ],
)
def test_a_given_model_or_closure_is_used(given, meant):
    found = flow([0, INF, INF], [SEA, GRASS, 1, 1], **given).velocity(Z)[2:]
    assert_allclose(found, baselines.predict(meant, X, z01=SEA, z02=GRASS).velocity(Z)[2:], 1e-9)


def test_uniform_ground_gives_the_log_law():
    log_law = np.broadcast_to(np.maximum(np.log(Z / GRASS), 0) / 0.41, (Z.size, X.size))
    assert_allclose(flow([0, 80, 600], [GRASS] * 4).velocity(Z), log_law, rtol=1e-9)
    assert_allclose(flow([], [GRASS]).velocity(Z), log_law, rtol=1e-9)


@pytest.mark.parametrize(
    "edges, z0",
    [
        ([0, 0, INF], [SEA, FOREST, GRASS, GRASS]),
        ([0, 80, 80], [SEA, GRASS, FOREST, GRASS]),
        ([0, 0, 0], [SEA, 3.0, FOREST, GRASS]),
    ],
)
def test_a_patch_of_no_width_changes_nothing(edges, z0):
    assert_same(flow(edges, z0), flow([0, INF, INF], [SEA, GRASS, GRASS, GRASS]))


def test_a_hedge_a_millimetre_wide_hardly_matters():
    hedge = flow([-2000, -1999.999, INF], [GRASS, FOREST, GRASS, GRASS])
    assert_allclose(hedge.velocity(Z)[3], np.log(10 / GRASS) / 0.41, rtol=1e-5)


@pytest.mark.parametrize(
    "edges, z0",
    [([0, 89, 500], [SEA, FOREST, FOREST, GRASS]), ([0, 500, 699], [SEA, FOREST, GRASS, GRASS])],
)
def test_a_patch_split_in_two_changes_nothing(edges, z0):
    assert_same(flow(edges, z0), flow([0, 500, INF], [SEA, FOREST, GRASS, GRASS]))


def test_two_edges_follow_the_formula_written_out():
    """Two log laws under Elliott's height need no solver."""

    def single(fetch, blended, z01, z02):
        depth = (0.75 - 0.03 * np.log(z02 / blended)) * z02 * (fetch / z02) ** 0.8
        inner = np.log(depth / z01) / np.log(depth / z02) * np.log(z / z02)
        return np.where(z < depth, inner, np.log(z / z01)) / 0.41

    z = Z[2:, 0]
    behind = FOREST ** (500 / 700) * GRASS ** (200 / 700)
    ahead = FOREST * (SEA / FOREST) ** ((200 / 700) ** 0.5)
    first = single(700, SEA, SEA, behind) / single(700, SEA, FOREST, behind)
    actual = flow([0, 500, INF], [SEA, FOREST, GRASS, GRASS], model="two_layer").velocity(Z)
    assert_allclose(actual[2:, 5], first * single(200, ahead, FOREST, GRASS), rtol=1e-9)


WITH_WIND = [name for name in baselines.names() if "u" in baselines.describe(name).quantities]
BELTS = np.geomspace(0.01, 2, 40)


def wind_behind_belts(**options):
    """At 10 m and at 60 m, 800 m behind a belt 200 m wide."""
    z0 = np.stack([0 * BELTS + 0.01, BELTS, 0 * BELTS + 0.01], axis=-1)
    return transect(1000.0, edges=[0, 200], z0=z0, **options).velocity(np.array([[10.0], [60.0]]))


def greatest_rise(wind):
    return np.max(wind / np.minimum.accumulate(wind, axis=-1)) - 1


@pytest.mark.parametrize("params", [DEFAULT, pytest.param(TUNED, marks=pytest.mark.slow)])
def test_a_rougher_belt_never_speeds_the_wind_up(params):
    wind = wind_behind_belts(params=params)
    assert greatest_rise(wind) <= 0.002 and wind[0, -1] < 0.99 * wind[0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_WIND)
def test_nor_does_it_with_a_baseline(name):
    model = baselines.model(name, **dict.fromkeys(baselines.describe(name).required, 800.0))
    assert greatest_rise(wind_behind_belts(model=model)) <= 0.002


@pytest.mark.slow
def test_few_random_transects_have_a_slope_of_the_wrong_sign():
    rng, count = np.random.default_rng(0), 5000
    edges = np.sort(-np.exp(rng.uniform(np.log(160), np.log(1e4), (count, 3))))
    log_z0 = rng.uniform(np.log(2e-4), np.log(1.6), (count, 4))
    z = np.exp(rng.uniform(np.log(10), np.log(125), count))

    @jax.jit
    @jax.grad
    def slopes(log_z0, params):
        u = transect(0.0, edges=edges, z0=jnp.exp(log_z0), params=params).velocity(z)
        return jnp.log(u).sum()

    for params in (DEFAULT, TUNED):
        assert np.mean(slopes(log_z0, params)[:, 1:].max(axis=1) > 0.01) <= 0.025


@pytest.mark.slow
def test_a_given_beta_keeps_one_edge_and_uniform_ground():
    own = {"beta": 0.1, "a1": 0.7}
    single = solve(X, z01=SEA, z02=GRASS, params=TUNED, **own)
    assert_same(flow([0, INF, INF], [SEA, GRASS, 1, 1], **own), single)
    uniform = flow([0, 80, 600], [GRASS] * 4, **own)
    assert_allclose(uniform.velocity(Z)[3], np.log(10 / GRASS) / 0.41, rtol=1e-9)


BULGE = {"beta": 0.1, "a1": 0.7}


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1.001, 0.99, 1.1, 0.8])
def test_a_given_beta_counts_in_full_at_one_weak_edge(ratio):
    new = ratio * GRASS
    single = solve(X, z01=GRASS, z02=new, params=TUNED, **BULGE)
    for edges, z0 in [
        ([0, INF, INF], [GRASS, new, 1, 1]),
        ([-300, 0, 80], [GRASS, GRASS, new, new]),
        ([0, 80, 80], [GRASS, new, FOREST, new]),
    ]:
        found = flow(edges, z0, **BULGE)
        assert_allclose(found.velocity(Z)[:, 2:], single.velocity(Z)[:, 2:], rtol=1e-9)
        assert_allclose(found.stress_ratio, single.stress_ratio, rtol=1e-9)


@pytest.mark.slow
def test_a_given_beta_ignores_a_thin_hedge_and_rounding():
    hedge = flow([-2000, -1999.999, INF], [GRASS, FOREST, GRASS, GRASS], **BULGE)
    rounded = flow([0, 80, 600], GRASS * (1 + np.array([0, 1e-6, -1e-6, 2e-6])), **BULGE)
    for found in hedge, rounded:
        assert_allclose(found.velocity(Z)[3], np.log(10 / GRASS) / 0.41, rtol=1e-5)
        assert_allclose(found.stress_ratio, 1, rtol=1e-5)


@pytest.mark.slow
def test_a_given_beta_counts_in_full_at_one_weak_edge_on_a_map():
    site = Site.from_edge((0, 0), 270, z0_beyond=GRASS, z0=1.1 * GRASS, decay=1e9, **BULGE)
    ahead, behind = site.winds([-900.0, 900.0], 0, 10, directions=[270], only=["speed"]).speed
    single = solve([-900.0, 900.0], z01=GRASS, z02=1.1 * GRASS, params=TUNED, **BULGE).velocity(10)
    assert_allclose(behind / ahead, single[1] / single[0], rtol=3e-4)


@pytest.mark.slow
def test_displacement_is_that_of_the_single_step_and_ignores_a_patch_of_no_width():
    single = solve(X, z01=GRASS, z02=FOREST, d1=0.2, d2=13.0, params=TUNED)
    for edges, z0, d in [
        ([0, INF, INF], [GRASS, FOREST, 1, 1], [0.2, 13, np.nan, -1]),
        ([0, 0, 450], [GRASS, 2, FOREST, FOREST], [0.2, 30, 13, 13]),
    ]:
        forest = flow(edges, z0, d=np.array(d))
        assert_same(forest, single)
        assert_allclose(forest.displacement, single.displacement)
    assert_array_equal(flow(edges, z0, d=np.array([0.0, -1, 0, 0])).status, Status.INVALID)
    with pytest.raises(ValueError, match="3 edges need 4 displacement heights"):
        flow(edges, z0, d=[0, 1])


def displacement(edges, d, x):
    return flow(edges, [GRASS] * 4, np.resize(x, X.size), d=np.array(d, float)).displacement


def test_a_distant_forest_does_not_set_the_adjustment_length_of_a_near_edge():
    found = displacement([-50_000, -49_000, 0], [0, 25, 0, 4], X[2:])
    assert_allclose(found[:6], 4 * (1 - np.exp(-X[2:] / 40)), atol=1e-9)


def test_an_edge_in_small_steps_displaces_the_wind_like_a_sharp_one():
    x = np.array([30.0, 100, 200, 400])
    for d, sharp in ([0, 4, 8, 12], 1 - np.exp(-x / 120)), ([12, 8, 4, 0], np.exp(-x / 120)):
        assert_allclose(displacement([-1, 0, 1], d, x)[:4], 12 * sharp, atol=0.1)


@pytest.mark.parametrize("seed", range(10))
def test_the_displacement_is_continuous_and_lies_between_those_of_the_ground(seed):
    rng = np.random.default_rng(seed)
    edges, d = np.sort(rng.uniform(0, 300, 3)), rng.uniform(0, 25, 4) * (rng.random(4) < 0.7)
    found = displacement(edges, d, np.r_[edges - 1e-7, edges + 1e-7, 320, 400])
    assert_allclose(found[:3], found[3:6], atol=1e-5)
    assert (found >= d.min() - 1e-9).all() and (found <= d.max() + 1e-9).all()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("params", [DEFAULT, TUNED], ids=["default", "tuned"])
def test_the_wind_aloft_is_continuous_across_each_edge(seed, params):
    """Aloft is above the thinnest layer that is solved, whose depth grows with γ."""
    rng = np.random.default_rng(seed)
    edges, z0 = np.sort(rng.uniform(0, 2000, 3)), 10 ** rng.uniform(-4, 0.3, 4)
    x = np.r_[edges - 1e-7, edges + 1e-7, 0, 0]
    z = params.gamma * z0.max() * np.geomspace(11, 1000, Z.size)[:, None]
    u = flow(edges, z0, x, params=params).velocity(z)
    assert_allclose(u[:, :3], u[:, 3:6], rtol=1e-6)


def test_the_wind_is_zero_in_the_roughness_and_positive_above():
    behind_forest = flow([0, 440, 690], [SEA, FOREST, GRASS, SEA])
    assert_array_equal(behind_forest.local_z0, [SEA, SEA, FOREST, FOREST, GRASS, SEA, SEA, SEA])
    assert_array_equal(np.sign(behind_forest.velocity(Z)), np.asarray(behind_forest.local_z0) < Z)
    assert np.isnan(behind_forest.velocity(Z * np.nan)).all()


@pytest.mark.parametrize(
    "edges, z0, options",
    [
        ([500, 0, 600], [GRASS] * 4, {}),
        ([0, np.nan, 600], [GRASS] * 4, {}),
        ([-INF, 0, 600], [GRASS] * 4, {}),
        ([0, 500, 600], [GRASS, 0, GRASS, GRASS], {}),
        ([0, 500, 600], [GRASS] * 4, {"u_star1": -1.0}),
        ([0, 500, 600], [GRASS] * 4, {"params": DEFAULT.replace(alpha=2.0)}),
    ],
)
@pytest.mark.slow
def test_bad_values_are_flagged(edges, z0, options):
    bad = flow(edges, z0, **options)
    assert_array_equal(bad.status, Status.INVALID)
    assert np.isnan(bad.u_star2).all() and np.isnan(bad.velocity(Z)).all()


def test_a_wrong_count_of_roughness_lengths_raises():
    with pytest.raises(ValueError, match="2 edges need 3 roughness lengths"):
        transect(1.0, edges=[0, 1], z0=[0.1, 0.2])


@pytest.mark.slow
def test_a_padded_batch_has_the_right_values_and_derivatives():
    edges = np.array([[0, 200, 500], [100, INF, INF], [0, 800, 900], [0, np.nan, 1]])
    z0 = np.array([[SEA, FOREST, 0.1, GRASS], [GRASS, 0.3, 0, np.nan], [0.1, GRASS, 1, 1], [1] * 4])

    @jax.jit
    def run(edges, z0):
        def total(edges, z0):
            u = transect(700.0, edges=edges, z0=z0).velocity(10.0)
            return jnp.where(jnp.isnan(u), 0, u).sum(), u

        return jax.grad(total, (0, 1), has_aux=True)(edges, z0)

    (by_edge, by_z0), u = run(edges, z0)
    assert_allclose(u[:3], [flow(edges[i], z0[i]).velocity(Z)[3, 5] for i in range(3)], rtol=1e-9)
    assert np.isnan(u[3]) and not by_edge[3].any() and not by_z0[3].any()
    for j, step in enumerate(np.eye(3) * 1e-3):
        change = (run(edges + step, z0)[1] - run(edges - step, z0)[1]) / 2e-3
        assert_allclose(by_edge[:3, j], change[:3], rtol=1e-5, atol=1e-10)
    for j in range(4):
        step = np.eye(4)[j] * 1e-8
        change = (run(edges, z0 + step)[1] - run(edges, z0 - step)[1]) / 2e-8
        assert_allclose(by_z0[:3, j], change[:3], rtol=1e-4, atol=1e-6)


@pytest.mark.slow
def test_float32_stays_float32_and_survives_vmap():
    edges, z0 = np.float32([0, 500, INF]), np.float32([SEA, FOREST, GRASS, GRASS])
    single = jax.vmap(lambda x: transect(x, edges=edges, z0=z0))(np.float32(X))
    assert single.u_star2.dtype == single.velocity(Z).dtype == np.float32
    assert_allclose(single.velocity(Z), flow(edges, np.float64(z0)).velocity(Z), rtol=1e-4)
