"""Large arrays go in blocks, which must give what small ones do."""

from traceback import extract_stack

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxibl
from jaxibl.core import blocks
from jaxibl.model import equations

SIZE = blocks.FEWEST + 1019  # uneven, so that the last block is padded


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    x, z02 = 10 ** rng.uniform(-1, 5, SIZE), 10 ** rng.uniform(-4, 0, SIZE)
    x[:3] = np.nan, -1, 0
    return x, z02, np.r_[:20, SIZE - 20 : SIZE]


@pytest.mark.slow
def test_blocks_give_the_same_solution(large):
    x, z02, few = large
    whole = jaxibl.solve(x[:, None], z01=np.array([0.01, 0.3]), z02=z02[:, None])
    part = jaxibl.solve(x[few, None], z01=np.array([0.01, 0.3]), z02=z02[few, None])
    for name in ("delta_i", "delta_e", "u_star2", "w_at_delta_i", "beta", "a1", "status"):
        # W is a difference, which loses its digits where the step is slight.
        np.testing.assert_allclose(
            getattr(whole, name)[few], getattr(part, name), rtol=1e-10, atol=1e-12
        )


@pytest.mark.slow
def test_derivatives_compose_through_blocks(large):
    x, z02, few = large

    def derivatives(x, z02, picked):
        def total(z02, alpha):
            sol = jaxibl.solve(x, z01=0.01, z02=z02, params=jaxibl.Params(alpha=alpha))
            return jnp.where(sol.ok, sol.u_star2, 0)[picked].sum()

        def with_curvature(alpha):
            return jax.jvp(lambda a: jax.grad(total, (0, 1))(z02, a), (alpha,), (1.0,))

        (own, shared), (own_2, shared_2) = jax.jit(jax.vmap(with_curvature))(np.array([0.02, 0.03]))
        return np.c_[own[:, picked], shared, own_2[:, picked], shared_2]

    expected = derivatives(x[few], z02[few], np.arange(len(few)))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(derivatives(x, z02, few), expected, rtol=1e-8, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["default", "wasp"])
def test_the_wind_and_its_derivatives_compose_through_blocks(large, model):
    x, z02, few = large

    def derivatives(x, z02, picked):
        def total(z02, z):
            sol = jaxibl.solve(x, z01=0.01, z02=z02, d2=0.5, model=model)
            return jnp.where(sol.ok, sol.velocity(z), 0)[picked].sum()

        def slope(z02, z):
            value, (own, shared) = jax.value_and_grad(total, (0, 1))(z02, z)
            return shared + own.sum(), (value, own, shared)

        both = jax.jit(jax.grad(slope, (0, 1), has_aux=True))
        (own_2, shared_2), (value, own, shared) = both(z02, 10.0)
        return np.r_[value, own[picked], shared, own_2[picked], shared_2]

    expected = derivatives(x[few], z02[few], np.arange(len(few)))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(derivatives(x, z02, few), expected, rtol=1e-8, atol=1e-12)


def test_solve_reaches_the_first_equation_within_ten_frames(monkeypatch):
    depths, rise = [], equations.velocity_rise

    def counting(*args):
        depths.append(sum(f.filename.startswith(jaxibl.__path__[0]) for f in extract_stack()))
        return rise(*args)

    monkeypatch.setattr(equations, "velocity_rise", counting)
    jax.eval_shape(lambda x: jaxibl.solve(x, z01=0.01, z02=0.1), np.ones((3, 1, 7)))
    assert max(depths) <= 10
