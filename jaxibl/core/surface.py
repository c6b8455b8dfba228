"""The surface layer over uniform ground: the log law, Monin-Obukhov similarity and the drag law.

ζ is the height over the Obukhov length. Unstable air (ζ < 0) has the Businger-Dyer forms, with 20
in φm so that its slope is continuous at ζ = 0. Stable air has those of Beljaars & Holtslag (1991);
their constants were not checked against that paper.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.arrays import running_sum
from jaxibl.core.roots import find_root

ADJUSTMENT = 10.0
"""ℓ/d: the distance over which the flow adjusts to a new displacement height, over that height."""

_LARGE_EDDIES = 0.3  # their share of the variance; fitted to an earlier LES and to Li et al. (2021)
_B, _C, _D = 2 / 3, 5.0, 0.35  # Beljaars & Holtslag's constants
_DRAG_A, _DRAG_B = 1.8, 4.5  # the European Wind Atlas's, for neutral air
_EARTH_ROTATION = 7.2921e-5  # rad/s
_LOWEST_LATITUDE = 10.0  # degrees; the drag law fails at the equator


class Surface(NamedTuple):
    """One side of a change in roughness. What is None costs nothing to compute with."""

    z0: Array
    d: Array | None = None  # the displacement height
    inv_obukhov: Array | None = None  # 1/Obukhov length: positive in stable air


def log_law(z: ArrayLike, z0: ArrayLike, inv_obukhov: ArrayLike | None = None) -> Array:
    """The wind κu/u* = ln(z/z0) − ψm(z/L) + ψm(z0/L), with L the Obukhov length."""
    neutral = jnp.log(z / z0)
    if inv_obukhov is None:
        return neutral
    return neutral - psi_m(z * inv_obukhov) + psi_m(z0 * inv_obukhov)


def phi_m(zeta: ArrayLike) -> Array:
    """The shear (κz/u*) du/dz."""
    unstable, stable = split(zeta)
    above_one = stable * (1 + _B * jnp.exp(-_D * stable) * (1 + _C - _D * stable))
    return 1 / jnp.sqrt(jnp.sqrt(1 - 20 * unstable)) + above_one


def psi_m(zeta: ArrayLike) -> Array:
    """The wind's departure from the log law, ∫₀^ζ (1 − φm)/ζ dζ."""
    unstable, stable = split(zeta)
    x = jnp.sqrt(jnp.sqrt(1 - 20 * unstable))
    convective = jnp.log((1 + x) ** 2 * (1 + x * x) / 8) - 2 * jnp.arctan((x - 1) / (x + 1))
    return convective - stable - _stable_tail(stable)


def psi_h(zeta: ArrayLike) -> Array:
    """The potential temperature's departure from its log law."""
    unstable, stable = split(zeta)
    convective = 2 * jnp.log((1 + jnp.sqrt(1 - 16 * unstable)) / 2)
    return convective - ((1 + 2 * stable / 3) ** 1.5 - 1) - _stable_tail(stable)


def split(zeta: ArrayLike) -> tuple[Array, Array]:
    """The unstable and the stable part of ζ. One is zero, and at ζ = 0 only one has a slope."""
    return jnp.where(zeta < 0, zeta, 0), jnp.where(zeta < 0, 0, zeta)  # type: ignore[operator]


def _stable_tail(zeta: Array) -> Array:
    return _B * (zeta * jnp.exp(-_D * zeta) - _C / _D * jnp.expm1(-_D * zeta))


def geostrophic_u_star(wind: ArrayLike, z0: Array, latitude: ArrayLike, kappa: ArrayLike) -> Array:
    """The u* that solves the neutral drag law, G = (u*/κ) √[(ln(u*/(f z0)) − A)² + B²].

    The wind G is in m/s, z0 in metres and the latitude in degrees. Troen & Petersen (1989).
    """
    f = 2 * _EARTH_ROTATION * jnp.sin(jnp.deg2rad(jnp.maximum(jnp.abs(latitude), _LOWEST_LATITUDE)))

    def residual(log_ratio: Array, log_rossby: Array) -> Array:  # the ratio is u*/(κG)
        return log_ratio + jnp.log((log_ratio + log_rossby - _DRAG_A) ** 2 + _DRAG_B**2) / 2

    log_rossby = jnp.log(kappa * wind / (f * z0))
    log_ratio, _ = find_root(residual, jnp.full_like(log_rossby, -2.4), (log_rossby,), steps=4)
    return jnp.exp(log_ratio) * kappa * wind


def sigma_u_ratio(friction_ratio: Array) -> Array:
    """σu over its upstream value, given u*(z)/u*1. Large eddies keep their upstream strength."""
    return jnp.sqrt(_LARGE_EDDIES + (1 - _LARGE_EDDIES) * friction_ratio**2)


def displacement(x: Array, up: Surface, down: Surface) -> Array | float:
    """The mean displacement upwind of a point x ≥ 0 behind a change, weighted by exp(−r/ℓ)."""
    if up.d is None and down.d is None:
        return 0.0
    d1, d2 = _displacements(up, down)
    return d2 + _lag(x, d1, d2)


def mean_behind(distance: Array, values: Array) -> Array:
    """The mean of the ground's n + 1 values between each of n edges and the point."""
    own, widths = values[..., :1], jnp.diff(distance, prepend=jnp.zeros_like(distance[..., :1]))
    excess = running_sum(widths * (values[..., :-1] - own))
    return own + excess / jnp.where(distance > 0, distance, 1)


def displacement_behind_edges(distance: Array, d: Array) -> tuple[Array, Array]:
    """Return the displacement of the wind behind several edges, and each edge's part in it.

    Along the last axis, `distance` ascends upwind and `d` starts under the point. An edge's part is
    the lag of the single step from the ground ahead of it, less that from the ground behind it.
    Both steps end on the mean displacement between the edge and the point. So one edge gives
    `displacement`, and the parts of edges that lie together add up to that of one sharp edge.
    """
    ahead, behind, between = d[..., 1:], d[..., :-1], mean_behind(distance, d)
    parts = _lag(distance, ahead, between) - _lag(distance, behind, between)
    total = d[..., 0] + parts.sum(axis=-1)
    return jnp.where(total < 0, 0, total), parts


def adjustment_length(d1: Array, d2: Array) -> Array:
    """ℓ of a change between two displacement heights."""
    return ADJUSTMENT * jnp.maximum(d1, d2)


def _lag(x: Array, d1: Array, d2: Array) -> Array:
    """By how much the wind's displacement still exceeds d2, at x behind a change from d1."""
    length = jnp.maximum(adjustment_length(d1, d2), x / 1000)  # a shorter one overflows a slope
    return (d1 - d2) * jnp.exp(-x / jnp.where(length > 0, length, 1))


def still_adjusting(x: Array, up: Surface, down: Surface) -> Array | bool:
    """Where the flow is within ℓ of a change in displacement."""
    if up.d is None and down.d is None:
        return False
    d1, d2 = _displacements(up, down)
    return (d1 != d2) & (x < adjustment_length(d1, d2))


def _displacements(up: Surface, down: Surface) -> tuple[Array, Array]:
    d1, d2 = (jnp.asarray(0.0 if side.d is None else side.d) for side in (up, down))
    return d1, d2
