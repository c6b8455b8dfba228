import jax
import numpy as np
import oracle
import pytest

from jaxibl import fetch_for_height, solve, u_star_from_wind

CASES = [(0.45, 2e-4, 0.03, 0.07, 0.5), (0.12, 1.0, 2e-4, 0.15, 1.3)]


@pytest.mark.parametrize(("u2", "z01", "z02", "beta", "a1"), CASES)
def test_inverses_return_the_oracles_inputs(u2, z01, z02, beta, a1):
    flow = oracle.flow(u2, z01, z02, beta, a1, u1=0.3)
    case = {"z01": z01, "z02": z02, "beta": beta, "a1": a1}
    z = flow.delta_i * np.array([0.02, 0.4, 2])
    winds = [flow.velocity(height) for height in z]
    np.testing.assert_allclose(u_star_from_wind(winds, z, x=flow.x, **case), 0.3, rtol=1e-10)
    assert fetch_for_height(flow.delta_i, **case) == pytest.approx(flow.x, rel=1e-10)
    x = fetch_for_height(0.027 * flow.delta_i, layer="equilibrium", **case)
    assert x == pytest.approx(flow.x, rel=1e-10)


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-10), (np.float32, 2e-5)])
@pytest.mark.slow
def test_fetch_inverts_solve_over_the_whole_range(dtype, rtol):
    rng = np.random.default_rng(0)
    z02 = np.r_[1, 10 ** rng.uniform(-4, 4, 999)].astype(dtype)
    x = (np.maximum(z02, 1) * 10 ** rng.uniform(2, 8, 1000)).astype(dtype)
    height = solve(x, z01=1, z02=z02).delta_i
    np.testing.assert_allclose(fetch_for_height(height, z01=1, z02=z02), x, rtol=rtol)


@pytest.mark.slow
def test_derivatives_are_those_of_the_inverse_function():
    def round_trip(p):
        x, z02, u_star1 = p
        sol = solve(x, z01=0.1, z02=z02, u_star1=u_star1)
        u_star = u_star_from_wind(sol.velocity(5.0), 5.0, x=x, z01=0.1, z02=z02)
        return fetch_for_height(sol.delta_i, z01=0.1, z02=z02) + 7 * u_star

    slopes = jax.jit(jax.grad(round_trip))(np.array([400.0, 0.01, 0.3]))
    np.testing.assert_allclose(slopes, [1, 0, 7], atol=1e-7)


@pytest.mark.slow
def test_no_answer_is_nan_and_harms_no_gradient():
    z = np.array([50.0, 0.5, -1.0, np.nan])

    def both(z02):
        case = {"z01": 0.03, "z02": z02}
        return fetch_for_height(z, **case) + u_star_from_wind(8.0, z, x=500.0, **case)

    assert np.isnan(fetch_for_height(z, z01=0.03, z02=1.0)).tolist() == [False, True, True, True]
    assert np.isnan(u_star_from_wind([8, -8], [0.5, 50], x=500.0, z01=0.03, z02=1.0)).all()
    assert np.isfinite(jax.jit(jax.grad(lambda z02: both(z02)[0]))(1.0))
    with pytest.raises(ValueError, match="equilibrium"):
        fetch_for_height(10.0, z01=0.03, z02=1.0, layer="top")
