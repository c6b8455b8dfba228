"""A posterior for β and A1 with BlackJAX, beside the error bars from the Jacobian.

The data are made by the model, with known noise. Needs the extra `sampling`.
"""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxibl

Z01, Z02 = 1.2e-3, 1.5e-5
TRUTH = {"beta": 0.15, "a1": 1.1}


def observations() -> jaxibl.Observations:
    """δi and the stress ratio at twenty stations, with 2 % of noise."""
    x = np.linspace(0.5, 8, 20)
    sol = jaxibl.solve(x, z01=Z01, z02=Z02, beta=TRUTH["beta"], a1=TRUTH["a1"])
    exact = np.array([sol.delta_i, sol.stress_ratio])
    return jaxibl.Observations.from_columns(
        quantity=[["delta_i"], ["stress_ratio"]],
        x=x,
        value=np.random.default_rng(1).normal(exact, 0.02 * exact),
        sigma=0.02 * exact,
        z01=Z01,
        z02=Z02,
    )


def sample(obs: jaxibl.Observations, result: jaxibl.FitResult, count: int = 2000) -> Array:
    """Draw (β, A1) under flat priors, with NUTS started and scaled by the fit."""

    def log_density(position: Array) -> Array:
        misfit = jaxibl.residuals(obs, beta=position[0], a1=position[1], balance=False)
        return jnp.where(jnp.all(position > 0), -jnp.sum(misfit**2) / 2, -jnp.inf)

    nuts = blackjax.nuts(log_density, step_size=0.7, inverse_mass_matrix=result.covariance)

    def draw(state: blackjax.mcmc.hmc.HMCState, key: Array) -> tuple[tuple, Array]:
        state, _ = nuts.step(key, state)
        return state, state.position

    start = jax.jit(nuts.init)(jnp.concatenate(list(result.values.values())))
    return jax.lax.scan(draw, start, jax.random.split(jax.random.key(0), count))[1]


def compute() -> tuple[jaxibl.FitResult, Array]:
    data = observations()
    fitted = jaxibl.fit(data)
    return fitted, sample(data, fitted)


def show(result: tuple[jaxibl.FitResult, Array]) -> None:
    fitted, samples = result
    for name, draws in zip(TRUTH, samples.T, strict=True):
        print(
            f"{name}: put in {TRUTH[name]}, "
            f"fit {fitted.values[name][0]:.4f} ± {fitted.stderr[name][0]:.4f}, "
            f"posterior {draws.mean():.4f} ± {draws.std():.4f}"
        )
