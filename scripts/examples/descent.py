"""Fit β and A1 to one case of our own LES, by gradient descent with optax.

`jaxibl.fit` finds the same minimum in fewer steps. A loop like this one is for a loss of your own.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from matplotlib.figure import Figure

import jaxibl

OBSERVATIONS = jaxibl.datasets.load("les/KM-RS1")
START, STEPS = (0.02, 1.6), 200


def loss(log_values: Array) -> Array:
    """The mean square residual. Descending in logarithms keeps β and A1 positive."""
    beta, a1 = jnp.exp(log_values)
    return jnp.mean(jaxibl.residuals(OBSERVATIONS, beta=beta, a1=a1) ** 2)


def compute() -> Array:
    """β and A1 at each step."""
    optimiser = optax.adam(optax.cosine_decay_schedule(0.1, STEPS), b1=0.7, b2=0.9)

    def descend(carry: tuple[Array, optax.OptState], _: None) -> tuple[tuple, Array]:
        log_values, state = carry
        change, state = optimiser.update(jax.grad(loss)(log_values), state)
        return (log_values + change, state), jnp.exp(log_values)

    start = jnp.log(jnp.array(START))
    return jax.lax.scan(descend, (start, optimiser.init(start)), length=STEPS)[1]


def show(path: Array) -> Figure:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    surface, heights = figure.subplots(1, 2)

    grid = np.stack(np.meshgrid(np.geomspace(0.01, 1, 30), np.linspace(0.4, 1.8, 30)), axis=-1)
    losses = jax.jit(jax.vmap(loss))(np.log(grid).reshape(-1, 2)).reshape(30, 30)
    colours = surface.contourf(grid[..., 0], grid[..., 1], np.log10(losses), 12, cmap="YlGnBu")
    figure.colorbar(colours, label=r"$\log_{10}$ of the loss")
    surface.plot(*path.T, ".-", color="C1")
    surface.set(xscale="log", xlabel=r"$\beta$", ylabel="$A_1$")

    case = OBSERVATIONS
    rows = case.quantity == "delta_i"
    heights.plot(case.x[rows][::4], case.value[rows][::4], "ko", label="our LES")
    for label, (beta, a1) in {"start": path[0], "fitted": path[-1]}.items():
        sol = jaxibl.solve(case.x[rows], z01=case.z01, z02=case.z02, beta=beta, a1=a1)
        heights.plot(
            case.x[rows], sol.delta_i, label=rf"{label}: $\beta$ {beta:.2f}, $A_1$ {a1:.2f}"
        )
    heights.set(xlabel=r"$x/\delta_0$", ylabel=r"$\delta_i/\delta_0$")
    heights.legend()
    return figure
