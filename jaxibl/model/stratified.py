"""The two equations in stratified air. This is our extension; zero 1/L gives the paper's.

Each log law becomes a Monin-Obukhov profile. The turbulence high in the layer comes from upwind, so
the new ground's 1/L holds only near the ground. The shear gains the factor φm, buoyancy speeds or
slows the growth, and an inversion ends it.
Lengths are in units of z01, and the unknowns are ln v and ln t.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.interface import Step
from jaxibl.core.quadrature import integral
from jaxibl.core.roots import Unknowns, implicit_root, newton_step, tolerance
from jaxibl.core.status import Status, flag
from jaxibl.core.surface import phi_m, psi_m, split
from jaxibl.model import equations, transition
from jaxibl.model.equations import Coefficients
from jaxibl.model.search import Search, is_physical

DEEPEST = 3000.0  # m: few boundary layers are deeper

_MIXING_POWER = 6  # Our LES scores about alike with any from 3 up.
_NODES, _STEPS = 12, 2
_COARSE_NODES, _COARSE_STEPS = 6, 8  # in float32, on the way to the root


class Air(NamedTuple):
    """The stratification on both sides of a change."""

    upwind: Array  # z01/L1
    downwind: Array  # z01/L2
    lid: Array  # z01/z_top
    buoyancy: Array
    stability_power: Array
    c_kappa: Array


def inverse_lengths(step: Step) -> tuple[Array, Array] | None:
    """1/L upwind and downwind; None if neither is given."""
    given = step.up.inv_obukhov, step.down.inv_obukhov
    if given[0] is None and given[1] is None:
        return None
    up, down = (jnp.zeros((), step.x.dtype) if s is None else s for s in given)
    return up, down


def cautions(top: Array, air: Air, converged: Array) -> Array:
    """The flag of a layer in air that is not neutral, whose wind changes up to `top`."""
    solved = converged & ((air.upwind != 0) | (air.downwind != 0))
    return flag(Status.TOO_DEEP, solved & (top > DEEPEST))


def stability(xi: Array, v: Array, air: Air) -> Array:
    """z01/L within the transition layer. The stronger the new stress, the higher its L reaches."""
    below = xi < 1
    share = jnp.exp(air.stability_power / v * jnp.log(jnp.where(below, 1 - xi, 1)))
    return air.upwind + (air.downwind - air.upwind) * jnp.where(below, share, 0)


def extra_rise(
    xi: Array | float, v: Array, top: Array, c: Coefficients, air: Air, nodes: int = _NODES
) -> Array:
    """What φm − 1 adds to `transition.velocity_rise`, in a layer that reaches `top`.

    φm is steepest where the air turns from stable to unstable. So the integral is split there,
    and the nodes of both parts crowd towards that height.
    """
    turn = jnp.minimum(_turn(*jax.lax.stop_gradient((v, air))), xi)
    low, middle, high = (jnp.log(c.alpha + (1 - c.alpha) * end) for end in (0, turn, xi))

    def part(end: Array, t: Array) -> Array:
        z = jnp.exp(middle + (end - middle) * t**2)
        at = (z - c.alpha) / (1 - c.alpha)
        shear = transition.friction(at, v) ** 2 / transition.viscosity(at, v, c.beta, c.alpha)
        extra = phi_m(z * top * stability(at, v, air)) - 1
        return 2 * t * (end - middle) * z * shear * extra

    zeros = jnp.zeros_like(sum(jax.tree.leaves((middle, top, c.beta))))
    return integral(lambda t: part(high, t) - part(low, t), zeros, nodes)


def _turn(v: Array, air: Air) -> Array:
    """The ξ at which 1/L changes its sign, or else at which a tenth of its change is left."""
    turns = air.upwind * air.downwind < 0
    share = jnp.where(turns, air.upwind / jnp.where(turns, air.upwind - air.downwind, 1), 0.1)
    return 1 - share ** (v / air.stability_power)


def laws(log_height: Array, c: Coefficients, air: Air) -> tuple[Array, Array]:
    """The profiles over the old and the new surface at one height, both in the air from upwind."""
    old = _law(log_height, 0.0, air.upwind)
    return old, old - c.strength + psi_m(jnp.exp(c.strength) * air.upwind) - psi_m(air.upwind)


def _law(log_height: Array, log_z0: Array | float, inverse_length: Array) -> Array:
    at_height, at_ground = (psi_m(jnp.exp(log) * inverse_length) for log in (log_height, log_z0))
    return log_height - log_z0 - at_height + at_ground


def mismatch(
    log_v: Array, log_height: Array, c: Coefficients, air: Air, nodes: int = _NODES
) -> Array:
    """The first equation: the wind that rises from the new surface meets the upstream one.

    It is the logarithm of their ratio, since in stable air both grow in proportion to the height.
    """
    v, log_top = jnp.exp(log_v), log_height + c.log_gamma
    rise = transition.velocity_rise(1.0, v, c.beta, c.alpha)
    rise += extra_rise(1.0, v, jnp.exp(log_top), c, air, nodes)
    at_delta_e = v * _law(log_top + jnp.log(c.alpha), c.strength, air.downwind)
    return jnp.log((at_delta_e + rise) / _law(log_top, 0.0, air.upwind))


def aspect(v: Array, log_height: Array, c: Coefficients, air: Air) -> Array:
    """The second equation: the t at which the layer has this height."""
    height = jnp.exp(log_height)
    # Over smoother ground the layer is mixed by the stronger turbulence from upwind.
    neutral_v = log_height / (log_height - jnp.minimum(c.strength, 0))
    felt = air.upwind + (air.downwind - air.upwind) * neutral_v**_MIXING_POWER
    unstable, stable = split(height * felt)
    damping = 1 + air.buoyancy * stable * (0.25 + stable) / (1 + stable)
    mixing = v * (1 - air.buoyancy * unstable) ** 0.25 / damping  # σw/(C u*1)
    # Stable air from upwind has to be eroded, unless the new air is as stable.
    remaining = jnp.maximum(air.downwind, 0)
    erodes = air.upwind > remaining
    excess = jnp.where(erodes, air.upwind - remaining**2 / jnp.where(erodes, air.upwind, 1), 0)
    resistance = 1 + (height * excess / (air.c_kappa * mixing)) ** 2 + (height * air.lid) ** 4
    return equations.growth(v, *laws(log_height, c, air), c) * resistance / mixing


def residuals(
    unknowns: Unknowns, fetch: Array, c: Coefficients, air: Air, nodes: int = _NODES
) -> Unknowns:
    """Both equations at the scaled fetch A1 C κ x/z01."""
    log_v, log_aspect = unknowns
    log_height = jnp.log(fetch) - log_aspect
    needed = aspect(jnp.exp(log_v), log_height, c, air)
    return mismatch(log_v, log_height, c, air, nodes), log_aspect - jnp.log(needed)


def find(neutral: Search, fetch: Array, c: Coefficients, air: Air) -> tuple[Unknowns, Array]:
    """v, t and where they converged. `neutral` finds the first guess."""
    root, converged = _search(neutral, *jax.lax.stop_gradient((fetch, c, air)))
    air = air._replace(  # neutral where there is no root, which keeps derivatives finite
        **{n: jnp.where(converged, getattr(air, n), 0) for n in ("upwind", "downwind", "lid")}
    )
    (log_v, log_aspect), _ = implicit_root(
        lambda unknowns, _, *args: residuals(unknowns, *args),
        lambda found, *_: found,
        (root, converged),
        fetch,
        c,
        air,
    )
    return (jnp.exp(log_v), jnp.exp(log_aspect)), converged


def _search(neutral: Search, fetch: Array, c: Coefficients, air: Air) -> tuple[Unknowns, Array]:
    """Newton's method from the neutral root: coarsely at first, and then in full."""
    root, found = neutral(fetch, c)
    is_neutral = (air.upwind == 0) & (air.downwind == 0) & (air.lid == 0)
    start = tuple(jnp.log(y) + jnp.zeros_like(sum(air)) for y in root)
    coarse = jax.tree.map(jnp.float32, (start, fetch, c, air))
    near = tuple(y.astype(fetch.dtype) for y in _iterate(_COARSE_STEPS, _COARSE_NODES, *coarse)[1])
    before, last = _iterate(_STEPS, _NODES, near, fetch, c, air)
    change = jnp.maximum(jnp.abs(last[0] - before[0]), jnp.abs(last[1] - before[1]))
    converged = (change < tolerance(change.dtype)) & is_physical(jnp.exp(last[0]), c)
    converged = jnp.where(is_neutral, found, converged)
    moved = converged & ~is_neutral
    return tuple(jnp.where(moved, y, y0) for y, y0 in zip(last, start, strict=True)), converged


def _iterate(steps: int, nodes: int, start: Unknowns, *args: Any) -> tuple[Unknowns, Unknowns]:
    """The last two iterates of Newton's method, with no step longer than 1."""

    def advance(_: int, last_two: tuple[Unknowns, Unknowns]) -> tuple[Unknowns, Unknowns]:
        now = last_two[1]
        after = newton_step(partial(residuals, nodes=nodes), now, *args)
        return now, tuple(y + jnp.clip(new - y, -1, 1) for y, new in zip(now, after, strict=True))

    return jax.lax.fori_loop(0, steps, advance, (start, start))
