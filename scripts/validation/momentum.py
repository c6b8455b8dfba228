"""Whether a model's wind loses the momentum that its own stress removes. This needs no data."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxibl import Params, Solution, solve

LEVELS = 2000  # the slope of the wind jumps at the layers' tops, so many plain midpoints do best


def carried_share(flow: Callable[[Array], Solution], x: ArrayLike, top: ArrayLike) -> NDArray:
    """What the wind below `top` loses at each x, over what the change of the wall stress takes.

    With U the undisturbed wind at `top`, continuity and the momentum equation without a change of
    pressure ask that ∫ (U − 2u) ∂u/∂x dz = u*2² − u*1². The `flow` must have u*1 = 1.
    """
    x, top = jnp.asarray(x, float), jnp.asarray(top)
    root = (np.arange(LEVELS)[:, None] + 0.5) / LEVELS  # of z/top, to crowd the levels low down
    u, slope = jax.jvp(lambda x: flow(x).velocity(top * root**2), (x,), (jnp.ones_like(x),))
    here = flow(x)
    loss = jnp.mean((here.velocity(top) - 2 * u) * slope * 2 * top * root, axis=0)
    return np.asarray(loss / (here.stress_ratio - 1))


def closure_share(params: Params, x: ArrayLike, z01: ArrayLike, z02: ArrayLike) -> NDArray:
    """`carried_share` of the coupled model, up to the height γ δi at which its change ends."""

    def flow(x: ArrayLike) -> Solution:
        return solve(x, z01=z01, z02=z02, params=params)

    with jax.enable_x64():
        return carried_share(flow, x, flow(x).delta_e / params.alpha)
