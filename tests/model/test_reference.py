"""Every closure and root finder against quadrature at 32 digits."""

from functools import cache

import jax
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose

import jaxibl
from jaxibl import DEFAULT, TUNED, Params, solve
from jaxibl.model import guesses
from scripts import make_guesses

COUNT = 60
TOLERANCE = {np.float64: 1e-10, np.float32: 2e-5}
GENERAL = Params(gamma=2.5, gamma_rate=0.04, a1_rate=0.03)  # every term, and no table


@cache
def reference(params):
    """Steps from m = 1e-4 to 1e4, weak ones too, from 150 roughness lengths behind to far away."""
    rng = np.random.default_rng(0)
    z01 = 10 ** rng.uniform(-6, 0, COUNT)
    strength = rng.choice([-9.2, 9.2], COUNT) * rng.uniform(0.01, 1, COUNT) ** 2
    z02 = z01 * np.exp(strength)
    log_height = np.maximum(strength, 0) + rng.uniform(4, 14, COUNT)
    closure, alpha = oracle.closure(params, z01, z02), params.alpha
    v = np.ones(COUNT)
    for _ in range(200):  # any v would do; this one is near the height that was drawn
        rise = oracle.rise_by_gauss(v, closure["beta"], alpha)
        top = log_height + np.log(closure["gamma"])
        v *= (top / (v * (top + np.log(alpha) - strength) + rise)) ** 0.3
    flows = [
        oracle.flow(v[i], z01[i], z02[i], alpha=alpha, **{n: a[i] for n, a in closure.items()})
        for i in range(COUNT)
    ]
    x, delta_i = np.array([(flow.x, flow.delta_i) for flow in flows]).T
    z = np.maximum(delta_i * 10 ** rng.uniform(-2, 0.6, COUNT), 8 * np.maximum(z01, z02))
    u = [flow.velocity(height) for flow, height in zip(flows, z, strict=True)]
    return {"x": x, "z01": z01, "z02": z02}, z, (v, delta_i, u), closure["gamma"]


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize(
    ("params", "solver"),
    [(DEFAULT, "newton"), (TUNED, "newton"), (TUNED, "jaxopt"), (GENERAL, "newton")],
)
def test_matches_the_32_digit_reference(params, solver, dtype):
    given, z, expected, _ = reference(params)
    sol = solve(**jax.tree.map(dtype, given), params=params, solver=solver)
    assert sol.ok.all()
    assert_allclose([sol.u_star2, sol.delta_i, sol.velocity(z)], expected, rtol=TOLERANCE[dtype])


@pytest.mark.slow
def test_the_inverses_and_transects_follow_the_deeper_layer():
    given, z, (v, delta_i, u), gamma = reference(TUNED)
    x, case = given["x"], {"z01": given["z01"], "z02": given["z02"], "params": TUNED}
    assert_allclose(solve(x, **case).delta_e, TUNED.alpha * gamma * delta_i, rtol=1e-10)
    assert_allclose(jaxibl.u_star_from_wind(u, z, x=x, **case), 1, rtol=1e-10)
    assert_allclose(jaxibl.fetch_for_height(delta_i, **case), x, rtol=1e-9)
    found = jaxibl.fetch_for_height(TUNED.alpha * gamma * delta_i, layer="equilibrium", **case)
    assert_allclose(found, x, rtol=1e-9)
    flow = jaxibl.transect(x, edges=[0], z0=np.c_[given["z01"], given["z02"]], params=TUNED)
    assert_allclose([flow.u_star2, flow.velocity(z)], [v, u], rtol=1e-9)


def test_two_solutions_that_were_found_by_bracketing():
    params = Params(
        beta_scale=0, a1_intercept=0.537, a1_slope=0, a1_rate=0.023, gamma=2, gamma_rate=0.031
    )
    sol = solve([1000, 2000], z01=[2e-4, 0.8], z02=[0.05, 0.03], params=params)
    assert_allclose(sol.u_star2, [1.62799232, 0.6495464881], rtol=1e-8)
    assert_allclose(sol.delta_i, [42.97217836, 95.1571341], rtol=1e-9)
    winds = [[22.48336644, 9.110755277], [29.27833034, 10.83541811]]
    assert_allclose(sol.velocity([[10], [40]]), winds, rtol=1e-9)


@pytest.mark.parametrize("params", [DEFAULT, TUNED])
@pytest.mark.slow
def test_the_tabulated_guess_holds_for_absurd_steps_too(params):
    z02 = np.geomspace(1e-25, 1e25, COUNT)
    x = np.maximum(z02, 1) * np.resize([1e-3, 1e3, 1e10], COUNT)
    closure = oracle.closure(params, 1, z02)
    general = solve(x, z01=1, z02=z02, beta=closure["beta"], params=params)
    assert np.isfinite(general.delta_i).all()
    assert_allclose(
        solve(x, z01=np.ones(COUNT), z02=z02, params=params).delta_i, general.delta_i, 1e-9
    )


@pytest.mark.slow
def test_the_script_makes_the_shipped_guesses():
    """Compare the polynomials' values, since their coefficients are ill-conditioned."""
    strength = np.linspace(-40, 40, 41)[:, None]
    fetch = 200 * np.exp(np.maximum(strength, 0)) * np.geomspace(1, 1e15, 16)
    for made, shipped in zip(make_guesses.tables(), guesses.TABLES, strict=True):
        assert made["constants"] == shipped["constants"]
        remade, expected = (guesses.tabulated(t, fetch, strength) for t in (made, shipped))
        assert_allclose(remade, expected, rtol=1e-5, equal_nan=False)
