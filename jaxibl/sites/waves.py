"""The roughness of water behind land, where the waves are young and steep.

Johnson et al. (1998) give Charnock's parameter as 1.89 (u*/c)^1.59, where c is the speed of the
waves at the spectrum's peak, and the JONSWAP experiment gives c from the wind and the fetch. The
power law here is what follows from the two in a wind of 10 m/s at 10 m. No wind was fitted.
"""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxibl.core.arrays import stored

_AT_10_KM, _POWER = 8.6e-4, -0.84  # z0 in m, and its power of the fetch
_ROUGHEST = 0.0023  # m: Charnock's parameter is held at 0.1, which it reaches at a fetch of 3 km
_SHORE = 0.03  # m: ground ends a fetch by degrees, from `_ROUGHEST` up to this z0

# Waves pass land that is much thinner than this share of (its distance + 250 m). A blurred map
# hardly shows such land, and so a table by sector treats it as a map does.
_THIN, _NEAR = 1 / 32, 250.0


def log_z0_of_waves(fetch: ArrayLike) -> Array:
    """ln z0 of water at `fetch` metres behind the shore."""
    log_z0 = math.log(_AT_10_KM) + _POWER * jnp.log(jnp.maximum(fetch, 1.0) / 10_000)
    return jnp.minimum(log_z0, math.log(_ROUGHEST))


def with_young_waves(distance: Array, log_z0: Array, reach: ArrayLike) -> Array:
    """Make each stretch of water along a wedge at least as rough as the waves at its middle.

    The waves' z0 falls to nothing as a stretch grows from half of the `reach` to all of it, so open
    water keeps its own. The last segment counts as a whole `reach` long.
    """
    ends = jnp.concatenate([0 * distance[..., :1], distance, distance[..., -1:] + reach], axis=-1)
    if ends.ndim > 1:
        ends = jnp.broadcast_to(ends, (*log_z0.shape[:-1], ends.shape[-1]))
    # With the segments along the first axis, XLA keeps the work on all wedges in vectors.
    by_segment = jnp.diff(ends), jnp.diff(jnp.log(ends + _NEAR)), log_z0
    width, span, own = stored(tuple(a.reshape(-1, a.shape[-1]).T for a in by_segment))

    length = _stretch_lengths(width, span, own)
    left = jnp.clip(2 - 2 * length / reach, 1e-12, 1)
    waves = log_z0_of_waves(length / 2) + jnp.log(left)
    return stored(jnp.where(waves > own, waves, own)).T.reshape(log_z0.shape)


def _stretch_lengths(width: Array, span: Array, log_z0: Array) -> Array:
    """The length of the water that each segment is a part of, from one shore to the next.

    A stretch also ends at the point itself. `span` is each segment's width in ln(r + 250 m).
    """
    land = jnp.clip((log_z0 - math.log(_ROUGHEST)) / math.log(_SHORE / _ROUGHEST), 0, 1)
    segments = jnp.exp(-land * span / _THIN), (1 - land) * width

    def add(total: Array, segment: tuple[Array, Array]) -> tuple[Array, Array]:
        passed, water = segment
        return passed * (total + water), total

    none = jnp.zeros_like(log_z0[0])
    nearer, farther = (lax.scan(add, none, segments, reverse=back)[1] for back in (False, True))
    return nearer + width + farther
