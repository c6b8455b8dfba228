"""Elliott's momentum integral in a boundary layer of finite thickness.

Below the IBL height d the wind is (u2/κ)[ln(z/z02) + g(z/dc)]. Above, it is the undisturbed
V = (u1/κ)[ln(z/z01) + g(z/dc)] up to the outer thickness dc, and U∞ beyond. U∞ is constant and the
wind is continuous, which fixes u1 and u2. Two momentum balances give the growth of dc and d:

    d/dx ∫₀^dc U (U∞ − U) dz = u2²
    U(d) d/dx ∫₀^d U dz − d/dx ∫₀^d U² dz = u2² − τ(d)

where τ is the stress that the undisturbed layer has at the same thickness. Winds are in units of
the upstream u*1/κ.
"""

from functools import partial
from math import log
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxibl.baselines.march import march
from jaxibl.core.interface import Description, Layer, Profile, Step, clear_of_roughness
from jaxibl.core.status import Status, flag

_START = 20.0  # d/max(z0) at the step
_FILLED = 0.99  # d/dc at most: at 1 the two balances are the same equation


class _Inflow(NamedTuple):
    """What does not change along x. Thicknesses are depth = ln(d/dc) and swell = ln(dc/dc0)."""

    log_height: Array  # ln(dc0/z01)
    strength: Array  # M
    wake: Array  # Π

    def wake_terms(self, depth: Array | float) -> tuple[Array, Array]:
        """The η² and η³ terms of g(η) = −η³/3 + 2Π η²(3 − 2η), from Jones et al. 2001."""
        return 6 * self.wake * jnp.exp(2 * depth), (-1 / 3 - 4 * self.wake) * jnp.exp(3 * depth)

    def shape(self, depth: Array | float, swell: Array | float) -> Array:
        """ln(z/z01) + g(z/dc) at z = dc exp(depth)."""
        square, cube = self.wake_terms(depth)
        return self.log_height + swell + depth + square + cube

    def moments(self, depth: Array | float) -> tuple[Array, Array]:
        """The means of φ and φ² below a height, where φ is the shape less its value there."""
        a, b = self.wake_terms(depth)
        mean_square = 2 + a * (16 / 9 + 8 / 15 * a + 7 / 6 * b) + b * (15 / 8 + 9 / 14 * b)
        return -1 - 2 / 3 * a - 3 / 4 * b, mean_square

    def speeds(self, depth: Array, swell: Array) -> tuple[Array, Array, Array]:
        """u1, the wind at d, and (u2 − u1)/M, which stays finite as the step vanishes."""
        free, shape = self.shape(0.0, 0.0), self.shape(depth, swell)
        u1 = free / (free + swell)
        return u1, u1 * shape, u1 / (shape - self.strength)


def _growth(
    inflow: _Inflow, depth: Array, swell: Array, filled: Array | bool
) -> tuple[Array, Array]:
    """The slopes of depth and swell over κ²x/dc0.

    Each deficit ∫U(W − U) dz, with W = U(d) or U∞ held fixed, is the undisturbed layer's plus M
    times a disturbance. The undisturbed layer balances by itself. Taking it out and dividing by M
    leaves a system that is regular at M = 0, where the balances as written give 0/0.
    """
    strength, u_free = inflow.strength, inflow.shape(0.0, 0.0)
    all1, all2 = inflow.moments(0.0)
    u1, u_edge, excess = inflow.speeds(depth, swell)

    def deficits(log_d: Array, log_dc: Array) -> tuple[Array, Array, Array, Array]:
        d, dc = jnp.exp(log_d), jnp.exp(log_dc)
        u1, edge, excess = inflow.speeds(log_d - log_dc, log_dc)
        low1, low2 = inflow.moments(log_d - log_dc)
        shared = 2 * edge * low1 + (2 * u1 + strength * excess) * low2
        return (
            d * (edge * (u_edge - edge) + u1 * ((u_edge - 2 * edge) * low1 - u1 * low2)),
            -dc * u1 * (u_free * all1 + u1 * all2),
            d * excess * (u_edge * low1 - shared),
            d * excess * (u_free * low1 - shared),
        )

    log_d, one = depth + swell, jnp.ones_like(depth)
    _, (_, _, low_by_d, all_by_d) = jax.jvp(lambda t: deficits(t, swell), (log_d,), (one,))
    _, by_dc = jax.jvp(lambda t: deficits(log_d, t), (swell,), (one,))
    old_low_by_dc, old_all_by_dc, low_by_dc, all_by_dc = by_dc

    # The unknowns are the slope of ln d and `extra`; that of ln dc is undisturbed + M·extra.
    undisturbed = u1**2 / old_all_by_dc
    drag = excess * (2 * u1 + strength * excess)  # (u2² − u1²)/M
    a, b, f = all_by_d, old_all_by_dc + strength * all_by_dc, drag - all_by_dc * undisturbed
    c, e, g = low_by_d, old_low_by_dc + strength * low_by_dc, drag - low_by_dc * undisturbed
    # Once the IBL fills the layer, its own balance gives way to a fixed d/dc.
    c, e = jnp.where(filled, 1, c), jnp.where(filled, -strength, e)
    g = jnp.where(filled, undisturbed, g)
    determinant = a * e - b * c
    swell_rate = undisturbed + strength * (a * g - f * c) / determinant
    return (f * e - b * g) / determinant - swell_rate, swell_rate


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _develop(inputs: Array, steps: int) -> tuple[Array, Array]:
    """March from the first depth to κ²x/d0. Returns depth and swell, and where they are good."""
    fetch, first, *constants = inputs
    inflow, zero, last = _Inflow(*constants), jnp.zeros_like(first), log(_FILLED)

    def rates(s: Array, depth: Array, swell: Array, filled: Array | bool) -> tuple[Array, Array]:
        """The slopes of depth and swell over s = ln(1 + κ²x/d0)."""
        depth_rate, swell_rate = _growth(inflow, depth, swell, filled)
        return jnp.exp(s + first) * depth_rate, jnp.exp(s + first) * swell_rate

    # The equations change where the IBL fills the layer, so a march in depth finds that fetch.
    def by_depth(gained: Array, y: Array) -> Array:
        depth_rate, swell_rate = rates(y[0], first + gained, y[1], False)
        return jnp.stack([1 / depth_rate, swell_rate / depth_rate])

    (s_filled, swell_filled), found = march(by_depth, jnp.stack([zero, zero]), last - first, steps)
    s_end = jnp.log1p(fetch)
    filled = s_end > s_filled
    s_start = jnp.where(filled, s_filled, 0)

    # This march follows depth², whose slope stays finite as d runs into dc.
    def depth_of(square: Array) -> Array:
        return jnp.where(filled, last, -jnp.sqrt(jnp.maximum(square, last**2)))

    def by_fetch(gained: Array, y: Array) -> Array:
        depth_rate, swell_rate = rates(s_start + gained, depth_of(y[0]), y[1], filled)
        return jnp.stack([2 * depth_of(y[0]) * depth_rate, swell_rate])

    start = jnp.stack([first**2, jnp.where(filled, swell_filled, 0)])
    (square, swell), accurate = march(by_fetch, start, s_end - s_start, steps)
    return jnp.stack([depth_of(square), swell]), found & accurate


@_develop.defjvp
def _develop_jvp(steps: int, primals: tuple[Array], tangents: tuple[Array]) -> Any:
    """An element has only five inputs: forward derivatives spare storing the march for reverse."""
    (inputs,), (change,) = primals, tangents

    def along(unit: Array) -> Any:
        direction = jax.vmap(jnp.full_like)(inputs, unit)
        return jax.jvp(lambda a: _develop.fun(a, steps), (inputs,), (direction,), has_aux=True)

    units = jnp.eye(len(inputs), dtype=inputs.dtype)
    state, slopes, good = jax.vmap(along, out_axes=(None, 0, None))(units)
    tangent = jnp.sum(jnp.where(good, slopes, 0) * change[:, None], axis=0)
    return (state, good), (tangent, np.zeros(good.shape, jax.dtypes.float0))


def finite_thickness(
    step: Step, *, delta0: Array, wake: Array, thickness_ratio: Array, steps: int = 128
) -> Layer:
    """March the two momentum balances from d = 20 max(z0) and dc = thickness_ratio·δ0 at x = 0.

    Standing C: a reconstruction from descriptions of Li et al. 2022, without their blending of the
    profile inside the IBL. Its results are not theirs. `wake` is Coles's Π.
    """
    d0, dc0 = _START * step.rougher, thickness_ratio * delta0
    inflow = _Inflow(jnp.log(dc0 / step.up.z0), step.strength, wake)
    fetch = step.kappa**2 * step.x / d0
    state, good = _develop(jnp.stack([fetch, jnp.log(d0 / dc0), *inflow]), steps)
    depth, swell = jnp.where(good, state, 0)
    u1, _, excess = inflow.speeds(depth, swell)
    d = dc0 * jnp.exp(swell + depth)
    status = flag(Status.NEAR_FIELD, d < 2 * d0) | flag(Status.NOT_CONVERGED, ~good)
    return Layer(d, status, u1 + step.strength * excess, {"swell": swell})


def _at_depth(
    step: Step, depth: Array, *, delta0: Array, wake: Array, thickness_ratio: Array, **settings: int
) -> Layer:
    """The outer layer swells as it does behind this step, over an IBL of the given depth."""
    own = finite_thickness(
        step, delta0=delta0, wake=wake, thickness_ratio=thickness_ratio, **settings
    )
    dc0, swell = thickness_ratio * delta0, own.details["swell"]
    d, held = clear_of_roughness(depth, step.rougher)
    inflow = _Inflow(jnp.log(dc0 / step.up.z0), step.strength, wake)
    u1, _, excess = inflow.speeds(jnp.minimum(jnp.log(d / dc0) - swell, 0), swell)
    failed = own.status & int(Status.NOT_CONVERGED)
    return Layer(d, held | failed, u1 + step.strength * excess, own.details)


def _profile(
    step: Step, layer: Layer, delta0: Array, wake: Array, thickness_ratio: Array
) -> Profile:
    """The log laws with their wakes, on either side of d."""
    dc0, swell = thickness_ratio * delta0, layer.details["swell"]
    inflow = _Inflow(jnp.log(dc0 / step.up.z0), step.strength, wake)
    u1 = inflow.speeds(jnp.zeros_like(swell), swell)[0]

    def wind(z: Array) -> Array:
        shape = inflow.shape(jnp.minimum(jnp.log(z / dc0) - swell, 0), swell)
        inner = layer.friction_ratio * (shape - step.strength)
        return jnp.where(step.inside(z, layer.delta_i), inner, u1 * shape)

    return Profile(wind)


def _defined(step: Step, delta0: Array, wake: Array, thickness_ratio: Array) -> Array:
    room = thickness_ratio * delta0 > 2 * _START * step.rougher
    return room & (thickness_ratio > 0) & (wake >= 0) & (wake <= 1)


MODELS = (
    Description(
        "finite_thickness",
        "After Li, de Silva, Chung, Pullin, Marusic & Hutchins 2022, without their blending",
        "C",
        finite_thickness,
        _profile,
        defaults={"wake": 0.55, "thickness_ratio": 1.2},
        required=("delta0",),
        settings=("steps",),
        defined=_defined,
        at_depth=_at_depth,
    ),
)
