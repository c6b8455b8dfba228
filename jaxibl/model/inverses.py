"""The model run backwards: from a measured wind to u*1, and from a height to a fetch."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.arrays import as_float, common_shape, float_dtype, for_jit
from jaxibl.core.cleaning import clean
from jaxibl.core.inputs import NOT_NEGATIVE, POSITIVE
from jaxibl.core.interface import StepModel
from jaxibl.core.labels import paired
from jaxibl.core.roots import find_root
from jaxibl.core.status import Status
from jaxibl.model import equations, stratified
from jaxibl.model.coupled import COUPLED, close, solve
from jaxibl.model.guesses import guess_friction
from jaxibl.model.params import DEFAULT, Params


def u_star_from_wind(
    u: ArrayLike,
    z: ArrayLike,
    *,
    x: ArrayLike,
    z01: ArrayLike,
    z02: ArrayLike,
    d1: ArrayLike | None = None,
    d2: ArrayLike | None = None,
    inv_obukhov1: ArrayLike | None = None,
    inv_obukhov2: ArrayLike | None = None,
    z_top: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    a1: ArrayLike | None = None,
    params: Params = DEFAULT,
    model: StepModel | None = None,
    solver: str = "newton",
) -> Array:
    """The upstream friction velocity u*1 that gives the wind `u` at height `z` and fetch `x`.

    The other arguments are those of `solve`, which gives the point's status. The point may be
    upstream (x ≤ 0), inside the IBL or above it. The result is NaN where an input is invalid, or
    where `z` is within the roughness.

    Example:
        >>> print(f"{u_star_from_wind(8.0, 10.0, x=0.0, z01=2e-4, z02=0.03):.3f}")
        0.303
    """
    flow = solve(  # every wind is proportional to u*1
        x,
        z01=z01,
        z02=z02,
        d1=d1,
        d2=d2,
        inv_obukhov1=inv_obukhov1,
        inv_obukhov2=inv_obukhov2,
        z_top=z_top,
        beta=beta,
        a1=a1,
        params=params,
        model=model,
        solver=solver,
    )
    paired(flow, z=z, u=u)
    per_u_star = flow.velocity(z)
    u = as_float("u", u, per_u_star.dtype)
    known = NOT_NEGATIVE.holds(u) & (per_u_star > 0)
    return jnp.where(known, jnp.where(known, u, 0) / jnp.where(known, per_u_star, 1), jnp.nan)


def fetch_for_height(
    z: ArrayLike,
    *,
    z01: ArrayLike,
    z02: ArrayLike,
    layer: str = "ibl",
    inv_obukhov1: ArrayLike | None = None,
    inv_obukhov2: ArrayLike | None = None,
    z_top: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    a1: ArrayLike | None = None,
    params: Params = DEFAULT,
) -> Array:
    """The distance behind the change at which a layer's top reaches the height `z`.

    With `layer="ibl"`, δi is `z` there. With `layer="equilibrium"`, a sensor at `z` feels only the
    new surface from there on. The other arguments are those of `solve`. The result is NaN where an
    input is invalid, or where the layer passes `z` while the model still reports `TOO_CLOSE`.
    The layer grows even where the two surfaces are the same, though no sensor could tell.

    Example:
        >>> print(f"{fetch_for_height(100.0, z01=2e-4, z02=0.03):.0f} m")
        2513 m
    """
    if layer not in ("ibl", "equilibrium"):
        raise ValueError(f"layer must be 'ibl' or 'equilibrium', not {layer!r}")
    given: dict[str, Any] = {"z": z, "z01": z01, "z02": z02, "beta": beta, "a1": a1, "z_top": z_top}
    given |= {"inv_obukhov1": inv_obukhov1, "inv_obukhov2": inv_obukhov2}
    paired(**given)
    return _fetch_for_height(for_jit(**given), params, layer)


@partial(jax.jit, static_argnames="layer")
def _fetch_for_height(inputs: dict[str, Any], params: Params, layer: str) -> Array:
    common_shape(**{name: jnp.shape(value) for name, value in inputs.items()})
    dtype = float_dtype(inputs["z"], inputs["z01"], inputs["z02"])
    z = as_float("z", inputs.pop("z"), dtype)
    # Any x short of x_c gives the lowest IBL that the model describes.
    lowest = solve(1e-3 * as_float("z01", inputs["z01"], dtype), **inputs, params=params)
    step, options, *_ = clean(COUPLED, lowest.inputs)
    c, _, rate, _, air, _ = close(step, **options)

    share = c.alpha * jnp.exp(c.log_gamma) if layer == "equilibrium" else 1
    delta_i = jnp.where(POSITIVE.holds(z), z, 0) / share
    known = (lowest.status & int(Status.INVALID) == 0) & (delta_i > 0)
    known &= ~(delta_i < lowest.delta_i * (1 - 1e-5))
    delta_i = jnp.where(known, delta_i, 1e3 * step.rougher)

    # With δi known, the first equation gives v, and then the second gives x.
    log_height = jnp.log(delta_i / step.up.z0)
    guess = guess_friction(log_height, c)
    if air is None:
        v, converged = find_root(equations.mismatch, guess, (log_height, c))
        aspect = equations.growth(v, log_height, log_height - c.strength, c) / v
        converged &= jnp.isfinite(lowest.delta_i)
    else:
        log_v, converged = find_root(stratified.mismatch, jnp.log(guess), (log_height, c, air))
        v = jnp.exp(log_v)
        aspect = stratified.aspect(jnp.where(converged, v, 1), log_height, c, air)
        # Stratified air may have no root at x_c, so going forwards has to confirm the branch.
        again = solve(jax.lax.stop_gradient(delta_i * aspect / rate), **inputs, params=params)
        converged &= jnp.abs(again.delta_i / delta_i - 1) < 1e-4
    return jnp.where(known & converged, delta_i * aspect / rate, jnp.nan)
