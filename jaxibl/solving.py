"""The flow behind one change in roughness, and its inverses. The paper's model is in `model/`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.baselines.catalogue import Model, resolve
from jaxibl.core.arrays import as_float, common_shape, float_dtype, for_jit, takes_arrays
from jaxibl.core.cleaning import clean
from jaxibl.core.closure import Closure
from jaxibl.core.evaluation import evaluate
from jaxibl.core.flow import solve_step
from jaxibl.core.inputs import NOT_NEGATIVE, POSITIVE
from jaxibl.core.interface import Step, StepModel
from jaxibl.core.labels import paired
from jaxibl.core.roots import find_root
from jaxibl.core.solution import Solution
from jaxibl.core.status import NOT_OK, Status
from jaxibl.model import equations, stratified
from jaxibl.model.coupled import COUPLED, close, coupled
from jaxibl.model.guesses import guess_friction
from jaxibl.model.params import DEFAULT, Params
from jaxibl.model.search import SEARCHES, friction_at, is_physical


def solve(
    x: ArrayLike,
    *,
    z01: ArrayLike,
    z02: ArrayLike,
    u_star1: ArrayLike = 1.0,
    d1: ArrayLike | None = None,
    d2: ArrayLike | None = None,
    inv_obukhov1: ArrayLike | None = None,
    inv_obukhov2: ArrayLike | None = None,
    z_top: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    a1: ArrayLike | None = None,
    params: Params | None = None,
    model: Model | None = None,
    solver: str = "newton",
) -> Solution:
    """Solve the model of Mondal & Ghaisas (their eqs. 13 and 22) behind one change in roughness.

    All arguments broadcast, in any consistent units. The precision follows `x`, `z01` and `z02`.
    No value raises an error: trouble is reported per element, in `Solution.status`. Displacement
    and stratification are our extensions, and cost nothing unless they are given.

    Args:
        x: The distance downwind of the change.
        z01, z02: The roughness lengths upwind and downwind.
        u_star1: The friction velocity upwind.
        d1, d2: The displacement heights upwind and downwind; 0 by default.
        inv_obukhov1, inv_obukhov2: One over the Obukhov length upwind and downwind: positive in
            stable air, and 0 (neutral) by default.
        z_top: The height of an inversion that ends the layer's growth; infinite by default.
        beta, a1: Override the closures for β and A1.
        params: The model's constants: `DEFAULT` unless you give `PAPER`, `TUNED` or your own.
        model: In place of `params`: a name ("default", "paper", "tuned" or a baseline's), a
            `Params`, a fit's `fitted()`, `with_closure(...)` or `baselines.model(...)`.
        solver: "newton", or "jaxopt" for bisection. Static under `jax.jit`.

    Example:
        One kilometre inland of a coast:

        >>> sol = solve(1000.0, z01=2e-4, z02=0.03, u_star1=0.3)
        >>> print(f"{sol.delta_i:.0f} m deep, {sol.velocity(10.0):.1f} m/s at 10 m")
        44 m deep, 7.3 m/s at 10 m
    """
    if not isinstance(solver, str):
        raise TypeError("solver must be a string; under jax.jit, use static_argnames='solver'")
    if solver not in SEARCHES:
        raise ValueError(f"solver must be one of {', '.join(map(repr, SEARCHES))}, not {solver!r}")
    return evaluate(
        resolve(model, params),
        x,
        z01=z01,
        z02=z02,
        u_star1=u_star1,
        d1=d1,
        d2=d2,
        inv_obukhov1=inv_obukhov1,
        inv_obukhov2=inv_obukhov2,
        z_top=z_top,
        beta=beta,
        a1=a1,
        solver=None if solver == "newton" else solver,
    )


def with_closure(
    function: Callable[[Array], Mapping[str, ArrayLike]], params: Params = DEFAULT
) -> StepModel:
    """The coupled model with your own closure, for `model=` in `solve`, `Site`, `fit` and others.

    Args:
        function: From one M = ln(z02/z01) to a dict with any of "beta", "a1" and "gamma". If it is
            a pytree, such as a `jax.tree_util.Partial` or an Equinox module, its weights are leaves
            of the model: `grad` reaches them, and changing them compiles nothing again.
        params: The other constants, and the closures that `function` leaves out. Their
            `least_fitted_m` and `greatest_fitted_m` say where `function` holds; `fit` sets them.

    Example:
        >>> line = jax.tree_util.Partial(lambda slope, M: {"a1": 0.5 - slope * M}, 0.1)
        >>> print(f"{solve(500.0, z01=1.0, z02=1 / jnp.e, model=with_closure(line)).a1:.2f}")
        0.60
    """
    return replace(coupled(params).replace(own_closure=True), closure=Closure.of(function))


@takes_arrays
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
    params: Params | None = None,
    model: Model | None = None,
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


@takes_arrays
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
    params: Params | None = None,
    model: Model | None = None,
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
    options: dict[str, Any] = {"beta": beta, "a1": a1, "z_top": z_top}
    options |= {"inv_obukhov1": inv_obukhov1, "inv_obukhov2": inv_obukhov2}
    paired(z=z, z01=z01, z02=z02, **options)
    chosen = resolve(model, params).replace(**options)
    return _fetch_for_height(for_jit(z=z, z01=z01, z02=z02), chosen, layer)


@partial(jax.jit, static_argnames="layer")
def _fetch_for_height(given: dict[str, Any], model: StepModel, layer: str) -> Array:
    common_shape(**{name: jnp.shape(a) for name, a in (given | model.coefficients).items()})
    dtype = float_dtype(*given.values())
    z, z01, z02 = (as_float(name, given[name], dtype) for name in ("z", "z01", "z02"))
    inputs = {"x": jnp.ones_like(z01), "z01": z01, "z02": z02, "u_star1": jnp.ones((), dtype)}
    model, step, _, valid = clean(model.closed(z01, z02), inputs)
    valid &= POSITIVE.holds(z)
    invert = _coupled_fetch if model.description is COUPLED else _searched_fetch
    x, found = invert(model, step, jnp.where(valid, z, 1e3 * step.rougher), layer)
    return jnp.where(valid & found, x, jnp.nan)


def _coupled_fetch(model: StepModel, step: Step, z: Array, layer: str) -> tuple[Array, Array]:
    """With δi known, the first equation gives v, and then the second gives x."""
    z01, z02 = step.up.z0, step.down.z0
    c, _, rate, _, air, *_ = close(step, **model.options)
    delta_i = z / (c.alpha * jnp.exp(c.log_gamma)) if layer == "equilibrium" else z
    lowest = solve_step(model, 1e-3 * z01, z01, z02)  # any x short of x_c gives the lowest layer
    found = lowest.layer.status & int(Status.INVALID) == 0
    found &= ~(lowest.known & (delta_i < lowest.layer.delta_i * (1 - 1e-5)))
    delta_i = jnp.where(found, delta_i, 1e3 * step.rougher)

    log_height = jnp.log(delta_i / z01)
    if air is None:
        v, converged = friction_at(log_height, c)
        aspect = equations.growth(v, log_height, log_height - c.strength, c) / v
        return delta_i * aspect / rate, found & converged & is_physical(v, c) & lowest.known
    guess = jnp.log(guess_friction(log_height, c))
    log_v, converged = find_root(stratified.mismatch, guess, (log_height, c, air))
    aspect = stratified.aspect(jnp.where(converged, jnp.exp(log_v), 1), log_height, c, air)
    x = delta_i * aspect / rate
    # Stratified air may have no root at x_c, so going forwards has to confirm the branch.
    again = solve_step(*jax.lax.stop_gradient((model, x, z01, z02)))
    return x, found & converged & again.known & (jnp.abs(again.layer.delta_i / delta_i - 1) < 1e-4)


def _searched_fetch(model: StepModel, step: Step, z: Array, layer: str) -> tuple[Array, Array]:
    """Newton's method in ln x, in which the logarithm of any model's depth is nearly linear."""

    def excess(log_x: Array, model: StepModel, z01: Array, z02: Array, z: Array) -> Array:
        flow = solve_step(model, jnp.exp(log_x), z01, z02)
        return jnp.log((flow.layer.delta_i if layer == "ibl" else flow.derived("delta_e")) / z)

    guess = jnp.log((30 if layer == "ibl" else 1000) * z)  # typical ratios of fetch to depth
    log_x, converged = find_root(excess, guess, (model, step.up.z0, step.down.z0, z))
    there = solve_step(model, jnp.exp(log_x), step.up.z0, step.down.z0)
    return jnp.exp(log_x), converged & (there.layer.status & NOT_OK == 0)
