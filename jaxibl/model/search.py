"""The ways to find the physical root of the coupled equations, or of the first one alone."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.arrays import stored
from jaxibl.core.roots import Residuals, Unknowns, implicit_root, newton_step, tolerance
from jaxibl.model import guesses
from jaxibl.model.equations import Coefficients, mismatch, residuals

_COARSE_STEPS = 3
_BISECTIONS = 30


def newton(fetch: Array, c: Coefficients) -> tuple[Unknowns, Array]:
    """Three Newton steps in float32, then one in the caller's precision."""
    coarse = jax.tree.map(jnp.float32, (fetch, c))
    return _finish(_approach(residuals, guesses.guess(*coarse), *coarse), fetch, c)


def _approach(equations: Residuals, guess: Unknowns, *args: Any) -> Unknowns:
    return jax.lax.fori_loop(0, _COARSE_STEPS, lambda _, y: newton_step(equations, y, *args), guess)


def from_table(table: Any, fetch: Array, c: Coefficients) -> tuple[Unknowns, Array]:
    """One Newton step in δi from a preset's close guess. In float64, one in float32 comes first.

    A second step in float32 would cut the error from 4e-6 to 9e-7, and take 1.4 times as long.
    """
    fetch32, c32 = jax.tree.map(jnp.float32, (fetch, c))
    aspect = guesses.tabulated(table, fetch32, c32.strength)
    log_height = jnp.log(fetch32 / aspect)
    if fetch.dtype == jnp.float64:  # t follows from the rounded logarithm, so that both agree
        change = _correction(fetch32 / jnp.exp(log_height), log_height, c32)
        log_height = log_height.astype(fetch.dtype) + change.astype(fetch.dtype)
        aspect = fetch / jnp.exp(log_height)

    change = _correction(aspect, log_height, c)
    aspect *= 1 - change * (1 - change / 2)
    v = guesses.friction_for(aspect, log_height + change, c)
    v = jnp.where(c.strength == 0, 1, v)  # exactly, rather than to 1e-13
    converged = (jnp.abs(change) < tolerance(v.dtype)) & is_physical(v, c)
    return (jnp.where(converged, v, 1), jnp.where(converged, aspect, 1)), converged


def from_table_alone(table: Any, fetch: Array, c: Coefficients) -> tuple[Unknowns, Array]:
    """A preset's guess as it stands. Its 0.1 % in δi is far less in the wind behind many edges."""
    aspect = stored(guesses.tabulated(table, fetch, c.strength))
    v = guesses.friction_for(aspect, jnp.log(fetch / aspect), c)
    return (v, aspect), aspect > 0


def _correction(aspect: Array, log_height: Array, c: Coefficients) -> Array:
    """Newton's change in ln δi, with v from the second equation. NaN on the false branch."""
    one = jnp.ones_like(log_height)
    v, dv = jax.jvp(partial(guesses.friction_for, c=c), (aspect, log_height), (-aspect, one))
    value, slope = jax.jvp(partial(mismatch, c=c), (v, log_height), (dv, one))
    return -value / jnp.where(slope > 0, slope, jnp.nan)


def bisection(fetch: Array, c: Coefficients) -> tuple[Unknowns, Array]:
    """jaxopt's bisection on ln(δi/z01), within a factor 1.65 of the guess. Needs n > A2."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # jaxopt is no longer maintained
        import jaxopt

    def unknowns(log_height: Array) -> Unknowns:
        aspect = fetch * jnp.exp(-log_height)
        return guesses.friction_for(aspect, log_height, c), aspect

    def excess(log_height: Array) -> Array:
        v = unknowns(log_height)[0]
        return jnp.where(v > 0, mismatch(v, log_height, c), 1)

    middle = jnp.log(fetch / guesses.guess(fetch, c)[1])
    solver = jaxopt.Bisection(excess, middle - 0.5, middle + 0.5, check_bracket=False, jit=False)
    # A fixed number of updates, unlike `solver.run`, needs no test across elements or devices.
    state = solver.update(None, solver.init_state()).state
    state = jax.lax.fori_loop(1, _BISECTIONS, lambda _, s: solver.update(None, s).state, state)
    return _finish(unknowns((state.low + state.high) / 2), fetch, c)


Search = Callable[[Array, Coefficients], tuple[Unknowns, Array]]
SEARCHES = {"newton": newton, "jaxopt": bisection}


def friction_at(log_height: Array, c: Coefficients, quick: bool = False) -> tuple[Array, Array]:
    """The v that meets the first equation at a given ln(δi/z01), and where it converged.

    The `quick` search takes two steps in place of four, which suits the presets' constants.
    """
    search = _find_friction_quickly if quick else _find_friction
    (v,), converged = implicit_root(_first_equation, search, log_height, c)
    return v, converged


def _first_equation(unknowns: Unknowns, log_height: Array, c: Coefficients) -> Unknowns:
    return (mismatch(unknowns[0], log_height, c),)


def _find_friction(log_height: Array, c: Coefficients) -> tuple[Unknowns, Array]:
    coarse = jax.tree.map(jnp.float32, (log_height, c))
    (before,) = _approach(_first_equation, (guesses.guess_friction(*coarse),), *coarse)
    before = before.astype(log_height.dtype)
    (v,) = newton_step(_first_equation, (before,), log_height, c)
    converged = jnp.abs(v - before) < tolerance(v.dtype) * v  # also false unless v is positive
    return (jnp.where(converged, v, 1),), converged


def _find_friction_quickly(log_height: Array, c: Coefficients) -> tuple[Unknowns, Array]:
    """One Newton step, and a second with the same slope."""
    guess = guesses.guess_friction(log_height, c)
    residual = partial(mismatch, log_height=log_height, c=c)
    value, slope = jax.jvp(residual, (guess,), (jnp.ones_like(guess),))
    per_slope = 1 / slope
    v = guess - value * per_slope
    v = stored(v - residual(v) * per_slope)
    return (jnp.where(v > 0, v, 1),), v > 0


def is_physical(v: Array, c: Coefficients) -> Array:
    """Where the stress is positive, and the eddy viscosity grows across the transition layer."""
    return (v > 0) & (v * c.alpha < 0.9)


def _finish(unknowns: Unknowns, fetch: Array, c: Coefficients) -> tuple[Unknowns, Array]:
    """Take a last Newton step, and accept its result only if it is the physical root."""
    unknowns = tuple(y.astype(fetch.dtype) for y in unknowns)
    v, aspect = newton_step(residuals, unknowns, fetch, c)
    limit = tolerance(v.dtype)
    converged = (
        (jnp.abs(v - unknowns[0]) < limit * v)
        & (jnp.abs(aspect - unknowns[1]) < limit * aspect)  # also false where t is not positive
        & is_physical(v, c)
    )
    return (jnp.where(converged, v, 1), jnp.where(converged, aspect, 1)), converged
