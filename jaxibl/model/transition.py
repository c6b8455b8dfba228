"""The transition layer, between the equilibrium layer and the top of the IBL.

Heights are ξ = (z − δe)/(δi − δe), velocities are in units of u*1, and v = u*2/u*1.
Equation numbers are the paper's.
"""

import jax
import jax.numpy as jnp
from jax import Array

_SERIES_TERMS = 12


def friction(xi: Array, v: Array) -> Array:
    """Eq. 1: the local friction velocity u*(ξ)/u*1, linear from v to 1."""
    return v + (1 - v) * xi


def viscosity(xi: Array, v: Array, beta: Array | None, alpha: Array) -> Array:
    """Eq. 7: νt(ξ)/(κ u*1 δi), linear between the two log laws (eq. 4) plus a bulge (eq. 6)."""
    a = v * alpha
    return a + (1 - a) * xi + (0 if beta is None else 2 * beta * (1 + a) * xi * (1 - xi))


def velocity_rise(xi: Array | float, v: Array, beta: Array | None, alpha: Array) -> Array:
    """Eq. 12: κ [u(ξ) − u(δe)]/u*1 = (1 − α) ∫₀^ξ friction²/viscosity, in closed form.

    The paper's closed form cancels catastrophically as β → 0, and divides by zero at v = 1.
    This one factors the viscosity as (a + g s)(1 − h s), where h → 0 with β, so that

        1/viscosity = [1/(s + a/g) + h/(1 − h s)] / (g + a h)

    and both parts stay well conditioned for every β ≥ 0.
    """
    a = v * alpha
    if beta is None:  # eq. 31
        return (1 - alpha) * _near_wall(xi, v, a / (1 - a)) / (1 - a)
    c = 2 * beta * (1 + a)
    b = 1 - a + c
    root = jnp.sqrt(b * b + 4 * a * c)  # equals g + a h
    inverse_g = 2 / (b + root)
    h, e = c * inverse_g * xi, (1 - v) * xi
    bulge = h * v * (v + e) + (h * v + e) ** 2 * _tail(h) + (h * v) ** 2 / 2
    return (1 - alpha) * (_near_wall(xi, v, a * inverse_g) + bulge) / root


def _near_wall(xi: Array | float, v: Array, p: Array) -> Array:
    """∫₀^ξ friction²/(s + p) ds."""
    e = 1 - v
    r = v - e * p
    return r * r * jnp.log((p + xi) / p) + e * xi * (2 * r + e * (p + xi / 2))


@jax.custom_jvp
def _tail(h: Array) -> Array:
    """∫₀¹ h s²/(1 − h s) ds."""
    return h * _phi2(h)


@_tail.defjvp
def _tail_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (h,), phi2 = primals, _phi2(*primals)
    return h * phi2, tangents[0] * (1 / (1 - h) - 2 * phi2)


def _phi2(h: Array) -> Array:
    """∫₀¹ s²/(1 − h s) ds, by its series where the logarithm would cancel."""
    small = h < float(jnp.finfo(h.dtype).eps) ** (1 / _SERIES_TERMS)
    series: Array | float = 1 / (_SERIES_TERMS + 2)
    for k in reversed(range(_SERIES_TERMS - 1)):
        series = 1 / (k + 3) + h * series
    h = jnp.where(small, 1 / 2, h)
    return jnp.where(small, series, -(jnp.log(1 - h) + h * (1 + h / 2)) / h**3)
