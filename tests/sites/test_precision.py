"""In float32 a site stops its searches early. Its winds and their slopes must not show that."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxibl import DEFAULT, TUNED, Site

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("params", [DEFAULT, TUNED])]

RANDOM = np.random.default_rng(0)
CENTRES = 100.0 * np.arange(120)
Z0 = np.kron(RANDOM.choice([2e-4, 0.03, 0.3, 1.5], (24, 24)), np.ones((5, 5)))
X, Y = RANDOM.uniform(3000, 9000, (2, 60))
HEIGHT = 15 * 15 ** RANDOM.uniform(size=60)


def in_both_precisions(function):
    with jax.enable_x64(False):
        single = jax.device_get(function())
    return single, jax.device_get(function())


def patchy(params):
    return Site.from_array(Z0, x=CENTRES, y=CENTRES, d=10.0 * (Z0 > 1), params=params)


def forest_by_the_sea(params):
    return Site.from_edge((6000, 0), 270, z0_beyond=2e-4, z0=1.5, params=params)


@pytest.mark.parametrize("ground", [patchy, forest_by_the_sea])
def test_both_precisions_give_the_same_winds(params, ground):
    single, double = in_both_precisions(lambda: ground(params).winds(X, Y, HEIGHT))
    assert single.speed.dtype == np.float32
    error = single.speed / double.speed - 1
    assert np.sqrt(np.mean(error**2)) < 2e-4 and np.abs(error).max() < 2e-3
    assert_allclose(single.surface_stress, double.surface_stress, rtol=5e-3)
    assert np.mean(single.status != double.status) < 0.01


def test_gradients_in_float32_match_differences_in_float64(params):
    def total(east, up, shift):
        winds = patchy(params).winds(X - 6000 + east, Y, HEIGHT * up, land_shift=shift)
        return winds.speed.mean()

    start, steps = np.array([6000.0, 1.0, 0.0]), np.diag([0.01, 1e-4, 1e-4])
    expected = [(total(*start + h) - total(*start - h)) / (2 * h.sum()) for h in steps]
    with jax.enable_x64(False):
        found = jax.device_get(jax.grad(total, (0, 1, 2))(*start.tolist()))
    assert_allclose(found, expected, rtol=0.01)
