"""Turbine positions near a coast, optimised with optax to show gradients in position.

This does not optimise net yield. It leaves out wakes, which in the row that it finds can cost more
than the better wind gains. Design a real layout with PyWake or FLORIS.

The sea is to the west. The wind is strongest near the shore, but land there costs more, and
turbines must keep their distance. The mast's climate, the turbine and the costs are made up.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import jaxibl
from jaxibl.resource import Climate, Mast, PowerCurve, carry, gross_yield

HUB, SPACING = 60.0, 400.0  # metres
START = np.array([[2500.0, 0], [2600, 150], [3000, -100], [3500, 50]])  # east, north

ROSE = np.array([4, 4, 5, 6, 7, 7, 8, 11, 14, 15, 12, 7])  # per cent, clockwise from north
CLIMATE = Climate.from_weibull(ROSE, a=np.full(12, 7.5), k=np.full(12, 2.0))

SITE = jaxibl.Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.1)
MAST = Mast.from_climates(2000, 0, {40.0: CLIMATE})
CURVE = PowerCurve.from_table([3, 6, 9, 12, 25], [0, 3e5, 1.2e6, 2e6, 2e6])


def income(east: Array, north: Array) -> Array:
    """Each turbine's gross yield, less the rent of its land, in GWh a year."""
    wind = carry(SITE, MAST, east, north, HUB)
    return gross_yield(wind.climate(), CURVE) / 1000 - 4 * jnp.exp(-east / 300)


def profit(positions: Array) -> Array:
    """The mean income, less a penalty for crowding."""
    first, second = np.triu_indices(len(positions), 1)
    gaps = jnp.linalg.norm(positions[first] - positions[second], axis=1)
    crowding = 10 * jnp.sum(jnp.maximum(1 - gaps / SPACING, 0) ** 2)
    return jnp.mean(income(*positions.T)) - crowding


def compute(steps: int = 300) -> Array:
    """Climb the gradient of `profit` from `START`."""
    optimiser = optax.adam(optax.cosine_decay_schedule(30.0, steps), b2=0.9)

    def climb(last: tuple[Array, optax.OptState], _: None) -> tuple[tuple, None]:
        positions, state = last
        change, state = optimiser.update(-jax.grad(profit)(positions), state)
        return (positions + change, state), None

    start = jnp.asarray(START)
    return jax.lax.scan(climb, (start, optimiser.init(start)), length=steps)[0][0]


def show(best: Array) -> None:
    print(f"GWh a year per turbine: {profit(jnp.asarray(START)):.2f} -> {profit(best):.2f}")
    print("metres inland and along the shore:", np.round(best).tolist())
