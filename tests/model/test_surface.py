import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from jaxibl.core.batches import in_batches
from jaxibl.core.surface import geostrophic_u_star, log_law, phi_m, psi_h, psi_m

ZETA = np.array([-30, -1, -0.01, 0.01, 0.5, 20])


def test_psi_is_the_integral_of_phi():
    phi = jax.jit(phi_m)
    assert_allclose(phi_m(ZETA[:3]), (1 - 20 * ZETA[:3]) ** -0.25)
    integrals = [quad(lambda t: (1 - phi(t)) / t, 0, zeta)[0] for zeta in ZETA]
    assert_allclose(psi_m(ZETA), integrals, rtol=1e-8)
    heat = [quad(lambda t: (1 - (1 - 16 * t) ** -0.5) / t, 0, zeta)[0] for zeta in ZETA[:3]]
    assert_allclose(psi_h(ZETA[:3]), heat, rtol=1e-8)


@pytest.mark.slow
def test_neutral_air_is_exact_and_the_slope_is_continuous_there():
    assert psi_m(0.0) == psi_h(0.0) == 0 and phi_m(0.0) == 1
    assert log_law(10.0, 0.1, 0.0) == log_law(10.0, 0.1) == pytest.approx(np.log(100))
    assert_allclose(jax.vmap(jax.grad(psi_m))(np.array([-1e-9, 0, 1e-9])), -5, rtol=1e-6)


def test_the_drag_law_returns_its_wind():
    wind, z0 = np.array([[0.1], [10], [60]]), np.geomspace(1e-5, 10, 7)
    u_star = geostrophic_u_star(wind, z0, 30.0, 0.4)
    back = u_star / 0.4 * np.hypot(np.log(u_star / (7.2921e-5 * z0)) - 1.8, 4.5)
    assert_allclose(back / wind, 1, rtol=1e-10)


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit])
@pytest.mark.parametrize("count", [0, 4, 7])
def test_batches_give_the_whole(count, wrap):
    rows = {"a": np.arange(2.0 * count).reshape(count, 2)}
    run = wrap(lambda rows: in_batches(lambda r, k: k * r["a"].sum(axis=1), rows, 4, 3.0))
    assert_allclose(run(rows), 3 * rows["a"].sum(axis=1))
