"""The profiles of the three layers: equilibrium, transition and undisturbed (eqs. 1, 2, 9–12)."""

import jax.numpy as jnp
from jax import Array

from jaxibl.core.interface import Profile, Step
from jaxibl.core.surface import log_law, phi_m
from jaxibl.model import stratified, transition
from jaxibl.model.equations import Coefficients
from jaxibl.model.stratified import Air


def three_layers(step: Step, top: Array, v: Array, c: Coefficients, air: Air | None) -> Profile:
    """The profiles below and above the height `top` at which the wind rejoins the upstream one."""
    alpha, beta, z01 = c.alpha, c.beta, step.up.z0

    def place(z: Array) -> tuple[Array, Array]:
        """Whether z is below the top, and ξ: 0 in the equilibrium layer, 1 above the top."""
        inside, xi = step.inside(z, top), (z / top - alpha) / (1 - alpha)
        return inside, jnp.where(inside, jnp.where(xi > 0, xi, 0), 1)

    def wind(z: Array) -> Array:
        inside, xi = place(z)
        rise = transition.velocity_rise(xi, v, beta, alpha)
        inv_obukhov = None
        if air:
            rise += stratified.extra_rise(xi, v, top / z01, c, air)
            inv_obukhov = jnp.where(inside, air.downwind, air.upwind) / z01
        z0 = jnp.where(inside, step.down.z0, step.up.z0)
        law = log_law(jnp.where(inside & (xi > 0), alpha * top, z), z0, inv_obukhov)
        return jnp.where(inside, v * law + rise, law)

    def friction_velocity(z: Array) -> Array:
        return transition.friction(place(z)[1], v)

    def eddy_viscosity(z: Array) -> Array:
        inside, xi = place(z)
        between = top * transition.viscosity(xi, v, beta, alpha)
        neutral = jnp.where(inside, jnp.where(xi > 0, between, v * z), z)
        return neutral / phi_m(z / z01 * stratified.stability(xi, v, air)) if air else neutral

    delta_e = jnp.where(step.x > 0, alpha * top, 0)
    return Profile(wind, friction_velocity, eddy_viscosity, {"delta_e": delta_e, "top": top})
