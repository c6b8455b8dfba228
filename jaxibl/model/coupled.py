"""The coupled model of Mondal & Ghaisas: its closures, its root and its flags."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.arrays import for_jit
from jaxibl.core.cleaning import clean
from jaxibl.core.inputs import POSITIVE
from jaxibl.core.interface import Description, Layer, Profile, Step, StepModel, clear_of_roughness
from jaxibl.core.roots import implicit_root
from jaxibl.core.status import Status, flag
from jaxibl.model import equations, stratified
from jaxibl.model.equations import Coefficients
from jaxibl.model.guesses import TABLES
from jaxibl.model.layers import three_layers
from jaxibl.model.params import (
    DEFAULT,
    RANGES,
    Constants,
    Params,
    a1_closure,
    beta_closure,
    log_gamma_closure,
)
from jaxibl.model.search import (
    SEARCHES,
    Search,
    friction_at,
    from_table,
    from_table_alone,
    is_physical,
)
from jaxibl.model.stratified import Air

_SAME_RATIO = 1.001  # two ratios of roughness lengths within this factor count as one


def coupled(params: Params = DEFAULT) -> StepModel:
    """The coupled model with these constants."""
    if not isinstance(params, Params):
        raise TypeError(f"params must be a jaxibl.Params, not {type(params).__name__}")
    return StepModel(COUPLED, for_jit(**vars(params)))


class Case(NamedTuple):
    """A change in roughness with its closures applied."""

    coefficients: Coefficients
    a1: Array
    rate: Array  # A1 C κ
    nearest: Array  # the scaled fetch of x_c
    air: Air | None
    status: Array
    grows: Array  # whether A1 is positive, which matters only to the growth law


def close(
    step: Step,
    beta: Any = None,
    a1: Any = None,
    z_top: Any = None,
    own_closure: bool = False,
    preset: Constants | None = None,
    **constants: Array,
) -> Case:
    """Apply the closures where β or A1 is not given.

    With `own_closure`, those that are given come from a user's closure, which has a range too.
    The terms that a `preset` sets to zero are left out, so that they cost nothing.
    """
    unused = {name for name, value in (preset or {}).items() if value == 0}
    p = {name: value for name, value in constants.items() if name not in unused}
    z01, ratio, strength = step.up.z0, step.up.z0 / step.down.z0, step.strength
    uses_closure = own_closure or beta is None or a1 is None
    status = flag(Status.EXTRAPOLATED, _beyond_fit(strength, p) & uses_closure)

    beta = beta_closure(strength, p) if beta is None else beta
    a1 = a1_closure(ratio, strength, p) if a1 is None else a1
    grows = POSITIVE.holds(a1)
    a1 = jnp.where(grows, a1, 1)
    if beta is not None:  # its closure may overflow
        status |= flag(Status.INVALID, ~(beta < jnp.inf))
        beta = jnp.where(beta < jnp.inf, beta, 0)

    c_kappa = p["c"] * step.kappa
    air, lengths = None, stratified.inverse_lengths(step)
    if lengths or z_top is not None:
        up, down = lengths or (0 * z01, 0 * z01)
        lid = 0 * z01 if z_top is None else z01 / z_top
        air = Air(z01 * up, z01 * down, lid, p["buoyancy"], p["stability_power"], c_kappa)
    c = Coefficients(strength, beta, p["alpha"], p["a2"], p["n"], log_gamma_closure(strength, p))
    nearest = equations.nearest_fetch(ratio, strength)
    return Case(c, a1, a1 * c_kappa, nearest, air, status, grows)


def _beyond_fit(strength: Array, p: Constants) -> Array:
    """Where a step is outside the closures' range. Equal roughness lengths are no step."""

    def outside(least: ArrayLike, greatest: ArrayLike) -> Array:
        lowest, highest = jnp.log(least / _SAME_RATIO), jnp.log(greatest * _SAME_RATIO)
        return (-strength < lowest) | (-strength > highest)

    return outside(p["least_fitted_m"], p["greatest_fitted_m"]) & outside(1.0, 1.0)


@jax.jit
def closures(z01: ArrayLike, z02: ArrayLike, params: Params = DEFAULT) -> dict[str, Array]:
    """The closures' `beta` and `a1`, and x_c as `nearest`; all 0 where an input is invalid."""
    given = {"x": 0, "z01": z01, "z02": z02, "u_star1": 1}
    inputs = {name: jnp.asarray(value, float) for name, value in given.items()}
    model, step, _, valid = clean(coupled(params), inputs)
    case = close(step, **model.options)
    values: Any = case.coefficients.beta, case.a1, case.nearest * step.up.z0 / case.rate
    return {
        n: jnp.where(valid, v, 0) for n, v in zip(("beta", "a1", "nearest"), values, strict=True)
    }


def _layer(step: Step, solver: str = "newton", quick: bool = False, **options: Any) -> Layer:
    c, _, rate, nearest, air, status, grows = close(step, **options)
    status |= flag(Status.INVALID, ~grows)
    fetch = rate * (step.x / step.up.z0)
    too_close = fetch < nearest
    fetch = jnp.where(too_close, nearest, fetch)

    search = jax.jit(_search(solver, quick, options))  # so it is traced once
    if air:
        (v, aspect), converged = stratified.find(search, fetch, c, air)
    else:
        (v, aspect), converged = implicit_root(equations.residuals, search, fetch, c)

    delta_i = step.up.z0 * (fetch / aspect)
    top = delta_i * jnp.exp(c.log_gamma)
    status |= flag(Status.NEAR_FIELD, converged & (c.alpha * top < step.down.z0))
    status |= flag(Status.TOO_CLOSE, too_close) | flag(Status.NOT_CONVERGED, ~converged)
    if air:
        status |= stratified.cautions(top, air, converged)
    return Layer(delta_i, status, v)


def _table(options: dict[str, Any]) -> Any:
    """The polynomial that guesses the root, if a preset gives the constants and β."""
    preset = None if "beta" in options else options.get("preset")
    return next((table for table in TABLES if table["constants"] == preset), None)


def _search(solver: str, quick: bool, options: dict[str, Any]) -> Search:
    if solver == "newton" and (table := _table(options)):
        return partial(from_table_alone if quick else from_table, table)
    return SEARCHES[solver]


def _at_depth(
    step: Step, depth: Array, solver: str = "newton", quick: bool = False, **options: Any
) -> Layer:
    """The first equation alone, in neutral air, where the wind changes up to `depth`."""
    case = close(step, **options)
    if case.air:
        raise ValueError("several changes in roughness need neutral air, without z_top")
    top, held = clear_of_roughness(depth, step.rougher)
    c = case.coefficients
    log_height = jnp.log(top / step.up.z0) - c.log_gamma
    v, converged = friction_at(log_height, c, quick and bool(_table(options)))
    status = case.status | held | flag(Status.NOT_CONVERGED, ~(converged & is_physical(v, c)))
    return Layer(top * jnp.exp(-c.log_gamma), status, v, top=top)


def _profile(step: Step, layer: Layer, **options: Any) -> Profile:
    c, a1, rate, nearest, air, *_ = close(step, **options)
    delta_i, v, z01 = layer.delta_i, layer.friction_ratio, step.up.z0
    top = delta_i * jnp.exp(c.log_gamma) if layer.top is None else layer.top
    profile = three_layers(step, top, v, c, air)

    log_height = jnp.log(delta_i / z01)
    laws = stratified.laws(log_height, c, air) if air else (log_height, log_height - c.strength)
    slope = jnp.where(step.x > 0, delta_i / jnp.maximum(step.x, nearest * z01 / rate), 0)
    w = slope * equations.updraught(v, *laws) / step.kappa
    derived = {"beta": 0 * a1 if c.beta is None else c.beta, "a1": a1, "w_at_delta_i": w}
    return profile._replace(derived={**profile.derived, **derived})


_PAPERS_FORM = {"gamma": 1.0, "gamma_rate": 0.0, "a1_rate": 0.0}

COUPLED = Description(
    "jaxibl",
    "Mondal & Ghaisas",
    "A",
    _layer,
    _profile,
    defaults=vars(DEFAULT),
    optional=("beta", "a1", "inv_obukhov1", "inv_obukhov2", "z_top"),
    settings=("solver", "own_closure", "quick"),
    ranges=RANGES,
    presets=[*(table["constants"] for table in TABLES), _PAPERS_FORM],
    at_depth=_at_depth,
)
