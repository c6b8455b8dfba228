"""Seeded random points over the whole supported range, checked against quadrature."""

import os

import jax
import numpy as np
import oracle
import pytest

import jaxibl
from jaxibl import Status, solve

pytestmark = pytest.mark.slow

COUNT = int(os.environ.get("JAXIBL_TEST_POINTS", 20_000))


def points(dtype, closure):
    rng = np.random.default_rng(1)
    m, fetch = 10 ** rng.uniform(-4, 4, COUNT), 10 ** rng.uniform(-3, 8, COUNT)
    given = {"x": fetch * np.maximum(1, 1 / m), "z01": np.ones(COUNT), "z02": 1 / m}
    if not closure:
        given |= {"beta": rng.random(COUNT) ** 3, "a1": 0.1 * 50 ** rng.random(COUNT)}
    return {name: value.astype(dtype) for name, value in given.items()}, fetch


def x_of(v, given, beta, a1, gamma=1, alpha=0.027, a2=0.5, n=0.8):
    """The fetch at which the friction ratio is v, and ln(δi/z01) there."""
    strength = np.log(np.asarray(given["z02"], float))
    top = (oracle.rise_by_gauss(v, beta, alpha) + v * (np.log(alpha) - strength)) / (1 - v)
    height = top - np.log(gamma)
    growth = (n - a2 + a2 * v) * height - a2 * v * strength
    return np.exp(height) * growth / (a1 * 1.25 * 0.41 * v), height


@pytest.mark.parametrize("closure", ["DEFAULT", "TUNED", None])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_physical_root_is_found_everywhere(dtype, closure):
    given, fetch = points(dtype, closure)
    params = getattr(jaxibl, closure or "DEFAULT")
    used = oracle.closure(params, 1, np.asarray(given["z02"], float))
    used |= {name: np.asarray(given[name], float) for name in used if name in given}

    def total(given):
        sol = solve(**given, params=params)
        return (sol.u_star2 + sol.delta_i + sol.velocity(sol.delta_i / 3)).sum(), sol

    slopes, sol = jax.jit(jax.grad(total, has_aux=True))(given)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((slopes, sol)))
    assert not (sol.status & Status.NOT_CONVERGED).any()
    if closure:  # x_c as the manual gives it, in units of the larger z0
        x_c = (15 + 4 * np.maximum(-np.log(given["z02"]), 0)) / (used["a1"] * 1.25 * 0.41)
        assert sol.ok[fetch > x_c.max()].all()

    # On the physical branch u*2 tends to u*1 downstream: a v nearer to 1 lies at a larger x.
    v = np.asarray(sol.u_star2, float)
    clear = np.abs(v - 1) > 0.05
    v = np.where(clear, v, 2)
    x, height = x_of(v, given, alpha=params.alpha, **used)
    assert (x_of(v + 1e-3 * (1 - v), given, alpha=params.alpha, **used)[0] > x)[clear].all()
    tolerance = 1e-8 if dtype == np.float64 else 1e-3  # x(v) magnifies the error of v
    np.testing.assert_allclose(height[clear], np.log(sol.delta_i)[clear], atol=tolerance)
    solved = clear & np.asarray(sol.ok)
    np.testing.assert_allclose(x[solved], given["x"][solved], rtol=tolerance)


def test_strange_constants_give_the_root_or_a_flag():
    given, _ = points(np.float64, closure=False)
    rng = np.random.default_rng(2)
    constants = {
        "alpha": 10 ** rng.uniform(-2.5, -0.3, COUNT),
        "a2": rng.uniform(0, 2, COUNT),
        "n": rng.uniform(0.1, 1.5, COUNT),
    }
    sol = solve(**given, params=jaxibl.Params(**constants))
    v = np.asarray(sol.u_star2)
    checked = np.asarray(sol.ok) & (np.abs(v - 1) > 0.05)
    v = np.where(checked, v, 0.5)
    x = x_of(v, given, given["beta"], given["a1"], **constants)[0]
    assert checked.sum() > COUNT / 4 and (sol.status & Status.NOT_CONVERGED).any()
    np.testing.assert_allclose(x[checked], given["x"][checked], rtol=1e-6)
    assert (x_of(v + 1e-4 * (1 - v), given, given["beta"], given["a1"], **constants)[0] > x)[
        checked
    ].all()
