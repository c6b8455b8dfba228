"""First guesses of the root: a formula for any constants, and a close polynomial for the presets.

With the closures fixed, the root depends only on M and the scaled fetch.
`scripts/make_guesses.py` fits the polynomials.
"""

import json
from pathlib import Path
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxibl.core.roots import Unknowns
from jaxibl.model.equations import Coefficients, growth

FILE = Path(__file__).with_suffix(".json")
TABLES: list[dict[str, Any]] = json.loads(FILE.read_text("utf-8"))
CONSTANTS = ("beta_scale", "beta_power", "alpha", "a2", "n", "gamma", "gamma_rate", "a1_rate")


def guess_friction(log_height: Array, c: Coefficients) -> Array:
    """Estimate v from the first equation, with the transition layer's rise as a quadratic in v."""
    depth, at_top = -jnp.log(c.alpha), log_height + c.log_gamma
    damping = 1 if c.beta is None else 1 / (1 + 1.1 * c.beta)
    a = 0.9 * damping * jnp.maximum(depth - 1.5, 0.3)
    b = at_top - depth - c.strength + 1.2 * damping
    rest = at_top - damping / 2
    return 2 * rest / (b + jnp.sqrt(b * b + 4 * a * rest))


def guess(fetch: Array, c: Coefficients) -> Unknowns:
    """Within 30 % of the root at the paper's constants, and on its side of the fold."""
    rougher, smoother = jnp.maximum(c.strength, 0), jnp.maximum(-c.strength, 0)
    aspect = 0.6 * (jnp.log(fetch) - rougher) + 0.8 * smoother
    v = guess_friction(jnp.log(fetch / aspect), c)
    return v, aspect + jnp.zeros_like(v)  # with the shape and the sharding of v


def tabulated(table: dict[str, Any], fetch: Array, strength: Array) -> Array:
    """t within 0.1 %, from a preset's polynomial."""
    scale, u, w = coordinates(fetch, strength)
    to_smooth, to_rough = (
        _horner([_horner(row, w) for row in table[side]], u) for side in ("to_smooth", "to_rough")
    )
    return scale * jnp.where(strength < 0, to_smooth, to_rough)


def friction_for(aspect: Array, log_height: Array, c: Coefficients) -> Array:
    """The v that meets the second equation, which is linear in it. Needs n > A2."""
    at_0, at_1 = (growth(v, log_height, log_height - c.strength, c) for v in (0.0, 1.0))
    return at_0 / (aspect - (at_1 - at_0))


def coordinates(fetch: Array, strength: Array) -> tuple[Array, Array, Array]:
    """The size of t, and two numbers within ±1 that stand for ln(x/x_c) and for |M|."""
    scale = 9 + jnp.log(fetch / (15 + 4 * jnp.maximum(-strength, 0))) - jnp.maximum(strength, 0)
    return scale, 18 / scale - 1, 1 - 60 / (jnp.abs(strength) + 30)


def _horner(terms: list[Any], x: Array) -> Any:
    total = terms[-1]
    for term in reversed(terms[:-1]):
        total = total * x + term
    return total
