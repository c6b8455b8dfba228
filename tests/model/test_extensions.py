"""Stratification, displacement height and turbulence intensity behind one change."""

import os

import jax
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxibl
from jaxibl import DEFAULT, TUNED, Status, solve

COUNT = int(os.environ.get("JAXIBL_TEST_POINTS", 20_000)) // 50
RNG = np.random.default_rng(0)
STEP = {name: 10 ** RNG.uniform(-4, 0.3, COUNT) for name in ("z01", "z02")}
STEP["x"] = 10 ** RNG.uniform(2, 4.7, COUNT)
AIR = {name: RNG.uniform(-0.1, 0.05, COUNT) for name in ("inv_obukhov1", "inv_obukhov2")}
AIR["inv_obukhov1"][::4] = 0
AIR["z_top"] = np.resize([np.inf, np.inf, 800], COUNT)
NEUTRAL = {name: np.full(COUNT, np.inf if name == "z_top" else 0) for name in AIR}


@pytest.mark.parametrize("params", [DEFAULT, TUNED])
@pytest.mark.slow
def test_stratified_points_meet_quadrature_or_are_flagged(params):
    sol = solve(**STEP, **AIR, params=params)
    status, height, v = map(np.asarray, (sol.status, sol.delta_i, sol.u_star2))
    u = np.asarray(sol.velocity(height / 2))
    assert np.mean(status & Status.NOT_CONVERGED != 0) <= 0.01
    closure = oracle.closure(params, STEP["z01"], STEP["z02"])
    deep = (closure["gamma"] * height > 3000) & np.isfinite(height)
    assert deep.any()
    assert_array_equal(status & Status.TOO_DEEP != 0, deep)

    columns = [height, STEP["z01"], STEP["z02"], *AIR.values(), *closure.values()]
    for i in np.flatnonzero(np.asarray(sol.ok) & (status & Status.NEAR_FIELD == 0))[::4]:
        x, friction, wind = oracle.stratified(
            *(column[i] for column in columns), alpha=params.alpha
        )
        expected = [x, friction, wind(height[i] / 2) / 0.41]
        assert_allclose([STEP["x"][i], v[i], u[i]], expected, rtol=1e-3)


@pytest.mark.slow
def test_zero_inverse_lengths_are_neutral():
    plain, zero = solve(**STEP), solve(**STEP, **NEUTRAL)
    assert_array_equal(zero.status, plain.status)
    for name in ("delta_i", "u_star2"):
        assert_allclose(getattr(zero, name), getattr(plain, name), rtol=1e-12)
    assert_allclose(zero.w_at_delta_i, plain.w_at_delta_i, rtol=0, atol=1e-12)  # a small difference
    assert_allclose(zero.velocity(10.0), plain.velocity(10.0), rtol=1e-12)


def test_no_change_of_surface_gives_the_monin_obukhov_profile():
    z0, s = STEP["z01"] / 10, AIR["inv_obukhov2"]
    sol = solve(STEP["x"], z01=z0, z02=z0, **NEUTRAL | {"inv_obukhov1": s, "inv_obukhov2": s})
    assert_allclose(sol.u_star2, 1, rtol=1e-7)
    expected = [oracle.monin_obukhov(10, *pair) / 0.41 for pair in zip(z0, s, strict=True)]
    assert_allclose(sol.velocity(10.0), expected, rtol=1e-7)
    assert_allclose(sol.eddy_viscosity(10.0), [4.1 / oracle.phi_m(10 * a) for a in s], rtol=1e-7)


@pytest.mark.slow
def test_derivatives_are_right_and_continuous_through_neutral():
    def wind(s):
        sol = solve(800.0, z01=2e-4, z02=0.1, inv_obukhov1=s[0], inv_obukhov2=s[1])
        return sol.velocity(10.0) + sol.delta_i

    run = jax.jit(jax.value_and_grad(wind))
    for at in ([0, 0], [-0.02, 0.01], [0.01, -0.03]):
        slopes = [(run(at + h)[0] - run(at - h)[0]) / 2e-8 for h in 1e-8 * np.eye(2)]
        assert_allclose(run(np.array(at, float))[1], slopes, rtol=1e-4)
    for near in 1e-9 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1], [2, 1]]):
        assert_allclose(run(near)[1], run(np.zeros(2))[1], rtol=1e-4)


@pytest.mark.slow
def test_the_stratified_inverse_returns_the_fetch():
    sol = solve(**STEP, **AIR)
    case = {"z01": STEP["z01"], "z02": STEP["z02"], **AIR}
    ok = np.asarray(sol.ok)
    assert_allclose(
        np.asarray(jaxibl.fetch_for_height(sol.delta_i, **case))[ok], STEP["x"][ok], 1e-6
    )


X, Z = np.array([-1.0, 1e-9, 100.0, 200.0, 5000.0]), np.array([[5.0], [30.0], [60.0]])
FOREST = {"z01": 0.03, "z02": 2.0}


def test_a_uniform_displacement_only_lifts_the_profile():
    lifted, plain = solve(X, **FOREST, d1=12.0, d2=12.0), solve(X, **FOREST)
    assert_allclose(lifted.velocity(Z + 12), plain.velocity(Z), rtol=1e-12)
    assert_allclose(lifted.eddy_viscosity(Z + 12), plain.eddy_viscosity(Z), rtol=1e-12)
    assert_array_equal(lifted.status, plain.status)


def test_the_displacement_adjusts_over_ten_heights_without_a_jump():
    sol = solve(X, **FOREST, d1=0.0, d2=15.0)
    assert_allclose(sol.displacement, 15 * (1 - np.exp(-np.maximum(X, 0) / 150)), atol=1e-12)
    u = sol.velocity(Z)
    assert_allclose(u[1:, 0], u[1:, 1], rtol=1e-9)
    assert u[0, -1] == 0
    status = solve(X, z01=0.03, z02=0.03, d1=0.0, d2=15.0).status
    assert (status & Status.NEAR_FIELD != 0).tolist() == [False, True, True, False, False]


def test_turbulence_intensity_near_the_ground_aloft_and_upstream():
    sol = solve(np.array([-1.0, 1e4]), z01=2e-4, z02=0.03, u_star1=0.0)
    v = np.sqrt(sol.stress_ratio[1])
    low = 0.1 * np.sqrt(0.3 + 0.7 * v * v) * np.log(2 / 2e-4) / (v * np.log(2 / 0.03))
    found = sol.turbulence_intensity(np.array([[2.0], [1e3], [0.01]]), 0.1)
    assert_allclose(found, [[0.1, low], [0.1, 0.1], [0.1, np.nan]], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("params", [DEFAULT, TUNED])
def test_the_more_stable_the_shallower_is_the_layer_after_30_km(params):
    s = np.array([-0.002, 0, 0.001, 0.005, 0.02, 0.05])[:, None]
    sol = solve(30e3, z01=STEP["z01"], z02=STEP["z02"], inv_obukhov2=s, params=params)
    assert np.all(np.diff(sol.delta_i, axis=0) < 0)
