"""The weighted residuals that a fit minimises, and the rows that count in them."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxibl.baselines.catalogue import Model, resolve
from jaxibl.calibration.observations import QUANTITIES, WINDOW, Floats, Observations
from jaxibl.calibration.rows import (
    SITE,
    Rows,
    Values,
    case_values,
    model_values,
    per_row,
)
from jaxibl.core.arrays import takes_arrays
from jaxibl.core.batches import is_traced, numpy_for
from jaxibl.core.interface import StepModel
from jaxibl.errors import InputError, Option
from jaxibl.model.coupled import closures
from jaxibl.model.params import Params

MAX_HEIGHT = 0.2
"""The share of δ0 above which the log law, and so the model's wind, no longer holds."""

Window = Sequence[float] | Literal["auto"] | None
"""Two limits of x/δ0, "auto" for `WINDOW` wherever it applies, or None for every fetch."""

_ASSUMED_ERROR = 0.05  # stands in for a missing sigma, as a share of its group's RMS


@takes_arrays
def residuals(
    obs: Observations,
    *,
    beta: ArrayLike | None = None,
    a1: ArrayLike | None = None,
    params: Params | None = None,
    model: Model | None = None,
    z01: ArrayLike | None = None,
    z02: ArrayLike | None = None,
    u_star1: ArrayLike | None = None,
    window: Window = "auto",
    max_height: float = MAX_HEIGHT,
    balance: bool = True,
) -> Array:
    """The weighted residuals (model − data)/σ, one per row. Their mean square is `fit`'s loss.

    The function is pure, and works under `jit`, `grad` and `vmap` in `obs` too.
    Rows outside the model's range give 0; which they are depends on `obs` alone.

    Args:
        obs: The data.
        beta, a1: Override the closures, with one value or one per case.
        params: The coupled model's constants.
        model: In place of `params`, any model that `solve` takes.
        z01, z02, u_star1: Override those of `obs`, likewise.
        window: The range of x/δ0 to use, or None for every fetch. By default, the rows behind the
            change must lie from 0.4 to 16, unless their case has no `delta0` or no row there.
        max_height: Winds above this share of `delta0` are out of range.
        balance: Give each quantity of each case the same weight, however many rows it has.
            Without it, and with `sigma` given, −½ Σ r² is the Gaussian log-likelihood.
    """
    overrides = {"beta": beta, "a1": a1, "z01": z01, "z02": z02, "u_star1": u_star1}
    given = [name for name, value in overrides.items() if value is not None]
    chosen = resolve(model, params)
    require_inputs(obs, chosen, given)
    weight = weights(obs, usable(obs, max_height, given, chosen, window), balance)
    values = per_row(case_values(obs, chosen, **overrides), obs.case)
    return _weighted(chosen, Rows.of(obs.quantity, obs.x, obs.z), values, obs.value, weight)


@jax.jit
def _weighted(model: StepModel, rows: Rows, values: Values, data: Array, weight: Array) -> Array:
    return jnp.where(weight > 0, weight * (model_values(model, rows, values)[0] - data), 0)


def require_inputs(obs: Observations, model: StepModel, supplied: Any = ()) -> None:
    """Refuse to assume an input of the model that is neither in `obs` nor `supplied`."""
    about = model.description
    if not (about.profile or "delta_i" in obs.quantity):
        raise ValueError(f"{about.name} predicts only delta_i, and the data hold none")
    speeds = (obs.quantity == "u") | (obs.quantity == "u_star2")
    has_speeds = np.bincount(obs.case, speeds, len(obs.cases)) > 0
    for name in (*SITE, *about.required):
        if name in model.coefficients or is_traced(getattr(obs, name)):
            continue  # a missing value then gives NaN
        lacking = np.isnan(getattr(obs, name)) & (has_speeds | (name != "u_star1"))
        if name not in supplied and lacking.any():
            why = ", which its speeds need" if name == "u_star1" else ""
            case = obs.cases[np.argmax(lacking)]
            advice = (
                "; give it, or let a fit free it" if name in SITE else f", which {about.name} needs"
            )
            raise ValueError(f"case {case!r} has no {name}{why}{advice}")


def beyond_window(obs: Observations, limits: Sequence[float] = WINDOW) -> NDArray[np.bool_]:
    """The rows whose x/δ0 is known, and lies outside two limits."""
    fetch = obs.x / numpy_for(obs.x, obs.delta0).asarray(obs.delta0)[obs.case]
    return (fetch < limits[0]) | (fetch > limits[1])


def outside_window(obs: Observations, window: Window) -> tuple[str, NDArray[np.bool_]]:
    """Return the reason for leaving rows out, in words, and which rows the window leaves out.

    "auto" keeps the upstream rows, which fix z01 and u*1. It also keeps a case that lies wholly
    outside `WINDOW`, such as one mast close to an edge, since that case has nothing better.
    """
    if window is None:
        return "outside the window", np.zeros(len(obs), bool)
    if isinstance(window, str) and window == "auto":
        behind, outside = obs.x > 0, beyond_window(obs)
        has_better = _totals(behind & ~outside, obs.case)[obs.case] > 0
        return _outside(WINDOW), behind & outside & has_better
    if isinstance(window, str) or np.shape(window) != (2,) or not window[0] <= window[1]:
        raise ValueError(f"the window needs two limits of x/delta0, lower first; found {window!r}")
    limits = float(window[0]), float(window[1])
    if not is_traced(obs.delta0) and not (obs.delta0 > 0).all():
        raise ValueError("the window is in units of delta0, so every case needs a delta0")
    outside = beyond_window(obs, limits)
    if not is_traced(outside) and outside.all():
        raise ValueError("no observation is within the window")
    return _outside(limits), outside


def _outside(limits: Sequence[float]) -> str:
    return f"outside the window of x/delta0, {limits[0]:g} to {limits[1]:g}"


def out_of_range(
    obs: Observations,
    max_height: float = MAX_HEIGHT,
    free: Any = (),
    model: StepModel | None = None,
    window: Window = "auto",
) -> dict[str, NDArray[np.bool_]]:
    """The rows that the model does not describe, by reason. No row has two reasons.

    The coefficients being fitted play no part, or a fit could improve by shedding rows. For
    the same reason a roughness length that is `free` rules nothing out.
    """
    if not max_height > 0:
        raise InputError(Option("max_height"), f" must be positive; found {max_height:g}")
    xp = numpy_for(obs.z01, obs.z02, obs.x, obs.z, obs.delta0)
    z01, z02 = (xp.where(name in free, np.nan, getattr(obs, name)) for name in SITE[:2])
    with jax.ensure_compile_time_eval():
        close = (obs.x > 0) & (obs.x < xp.asarray(closures(z01, z02)["nearest"])[obs.case])
    outside_reason, outside = outside_window(obs, window)
    close = close & ~outside
    wind = (obs.quantity == "u") & ~close & ~outside
    low = wind & (obs.z <= xp.where(obs.x > 0, z02[obs.case], z01[obs.case]))
    high = wind & ~low & (obs.z > max_height * obs.delta0[obs.case])
    reasons = {
        outside_reason: outside,
        "too close to the change": close,
        "at or below the roughness length": low,
        f"above {max_height:g} delta0": high,
    }
    if model is None or model.description.profile:
        return reasons
    other = ~np.isin(obs.quantity, model.description.quantities)
    reasons = {reason: rows & ~other for reason, rows in reasons.items()}
    return reasons | {f"not predicted by {model.description.name}": other}


def usable(
    obs: Observations,
    max_height: float = MAX_HEIGHT,
    free: Any = (),
    model: StepModel | None = None,
    window: Window = "auto",
) -> NDArray[np.bool_]:
    """The rows that are within the model's range."""
    return ~reduce(operator.or_, out_of_range(obs, max_height, free, model, window).values())


def groups(obs: Observations) -> NDArray[np.intp]:
    """Number each row by its case and quantity."""
    return obs.case * len(QUANTITIES) + Rows.of(obs.quantity, obs.x, obs.z).quantity


def group_mean(values: Floats, group: NDArray[np.intp], used: NDArray[np.bool_]) -> Floats:
    """For each row, the mean of `values` over the used rows of its group."""
    xp = numpy_for(values, used)
    return (_totals(xp.where(used, values, 0), group) / xp.maximum(_totals(used, group), 1))[group]


def weights(obs: Observations, used: NDArray[np.bool_], balance: bool = True) -> Floats:
    """The weight of each row's difference from the model; 0 for rows that are not used."""
    if not is_traced(used) and not used.any():
        raise ValueError("no observation is within the model's range; check the units of x and z")
    xp, group = numpy_for(obs.value, obs.sigma, used), groups(obs)
    square = group_mean(obs.value**2, group, used)
    assumed = _ASSUMED_ERROR * xp.sqrt(xp.where(square > 0, square, 1))
    weight = used / xp.where(xp.isnan(obs.sigma), assumed, obs.sigma)
    if balance:
        size = _totals(used, group)
        weight *= xp.sqrt(size.sum() / (size > 0).sum() / xp.maximum(size[group], 1))
    return weight


def _totals(values: Any, group: NDArray[np.intp]) -> Any:
    if not is_traced(values):
        return np.bincount(group, values)
    return jnp.bincount(group, 1.0 * values, length=int(group.max()) + 1)
