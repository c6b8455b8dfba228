"""Two ways to find the physical root of the coupled equations, and one check for both."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.roots import Unknowns, newton_step, tolerance
from jaxibl.core.tuning import on_all_cores, tuned
from jaxibl.model import guesses
from jaxibl.model.equations import Coefficients, mismatch, residuals

_COARSE_STEPS = 3
_BISECTIONS = 30

_step = tuned(partial(newton_step, residuals), one_loop=True)


def newton(fetch: Array, c: Coefficients, table: Any = None) -> tuple[Unknowns, Array]:
    """Three Newton steps in float32, then one in the caller's precision."""
    coarse = jax.tree.map(jnp.float32, (fetch, c))
    if table:
        return _finish_from_aspect(tuned(partial(_from_table, table), True)(*coarse), fetch, c)

    def advance(turn: Array, unknowns: Unknowns) -> Unknowns:
        return _step(on_all_cores(turn, unknowns), *coarse)

    return _finish(jax.lax.fori_loop(0, _COARSE_STEPS, advance, guesses.guess(*coarse)), fetch, c)


def _from_table(table: Any, fetch: Array, c: Coefficients) -> Array:
    """A preset's guess is so close that one step, in t alone, does for the three."""
    aspect = guesses.tabulated(table, fetch, c.strength)
    return aspect * (1 + _correction(aspect, jnp.log(fetch / aspect), c))


def _finish_from_aspect(aspect: Array, fetch: Array, c: Coefficients) -> tuple[Unknowns, Array]:
    """Like `_finish`, with t as the only unknown."""
    aspect = aspect.astype(fetch.dtype)
    log_height = tuned(jnp.log)(fetch / aspect)
    change = tuned(_correction, True)(aspect, log_height, c)
    aspect *= 1 + change
    v = guesses.friction_for(aspect, log_height - change * (1 - change / 2), c)
    v = jnp.where(c.strength == 0, 1, v)  # exactly, rather than to 1e-13
    converged = (jnp.abs(change) < tolerance(v.dtype)) & is_physical(v, c)
    return (jnp.where(converged, v, 1), jnp.where(converged, aspect, 1)), converged


def _correction(aspect: Array, log_height: Array, c: Coefficients) -> Array:
    """Newton's relative change in t, with v from the second equation. NaN on the false branch."""

    def excess(aspect: Array, log_height: Array) -> Array:
        return mismatch(guesses.friction_for(aspect, log_height, c), log_height, c)

    value, slope = jax.jvp(excess, (aspect, log_height), (aspect, jnp.full_like(log_height, -1)))
    return -value / jnp.where(slope < 0, slope, jnp.nan)


def bisection(fetch: Array, c: Coefficients, table: Any = None) -> tuple[Unknowns, Array]:
    """jaxopt's bisection on ln(δi/z01), within a factor 1.65 of the guess. Needs n > A2."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # jaxopt is no longer maintained
        import jaxopt

    def unknowns(log_height: Array) -> Unknowns:
        aspect = fetch * jnp.exp(-log_height)
        return guesses.friction_for(aspect, log_height, c), aspect

    @partial(tuned, one_loop=True)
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


def is_physical(v: Array, c: Coefficients) -> Array:
    """Where the stress is positive, and the eddy viscosity grows across the transition layer."""
    return (v > 0) & (v * c.alpha < 0.9)


def _finish(unknowns: Unknowns, fetch: Array, c: Coefficients) -> tuple[Unknowns, Array]:
    """Take a last Newton step, and accept its result only if it is the physical root."""
    unknowns = tuple(y.astype(fetch.dtype) for y in unknowns)
    v, aspect = _step(unknowns, fetch, c)
    limit = tolerance(v.dtype)
    converged = (
        (jnp.abs(v - unknowns[0]) < limit * v)
        & (jnp.abs(aspect - unknowns[1]) < limit * aspect)  # also false where t is not positive
        & is_physical(v, c)
    )
    return (jnp.where(converged, v, 1), jnp.where(converged, aspect, 1)), converged
