"""Run any model of one change: clean its inputs, flag its results and mask what has no value."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.arrays import as_float, common_shape, float_dtype, for_jit
from jaxibl.core.blocks import in_blocks
from jaxibl.core.cleaning import clean
from jaxibl.core.inputs import COMMON, NOT_NEGATIVE
from jaxibl.core.interface import Layer, StepModel
from jaxibl.core.labels import paired, with_axes
from jaxibl.core.solution import Solution
from jaxibl.core.status import NO_VALUE, Status, flag
from jaxibl.core.surface import still_adjusting

_UPSTREAM, _INVALID = int(Status.UPSTREAM), int(Status.INVALID)


def evaluate(
    model: StepModel, x: ArrayLike, *, u_star1: ArrayLike = 1.0, **values: Any
) -> Solution:
    """The flow that `model` predicts. `values` are its inputs, such as `z01`, and its options."""
    axes = paired(x=x, u_star1=u_star1, **values)
    common = {name: values.pop(name, None) for name in COMMON} | {"x": x, "u_star1": u_star1}
    model, inputs = model.replace(**values).frozen(), for_jit(**common)
    about, given = model.description, inputs | model.coefficients
    if missing := [name for name in ("z01", "z02", *about.required) if name not in given]:
        raise ValueError(f"{about.name} needs {', '.join(missing)}")
    return with_axes((solution if _is_opaque(model) else _compiled_solution)(model, inputs), axes)


def _is_opaque(model: StepModel) -> bool:
    """A caller's function may close over arrays, which can key no cache and be cut in no blocks."""
    return any(callable(value) for _, value in model.settings)


def solution(model: StepModel, inputs: dict[str, Any], depth: Array | None = None) -> Solution:
    """Solve the model's equations, or only match the wind at the top of a layer of this `depth`."""
    dtype = float_dtype(inputs["x"], inputs["z01"], inputs["z02"])
    inputs = {name: as_float(name, inputs[name], dtype) for name in COMMON if name in inputs}
    coefficients = model.closed(inputs["z01"], inputs["z02"]).coefficients
    inputs |= {name: as_float(name, value, dtype) for name, value in coefficients.items()}
    rank = len(common_shape(**{name: value.shape for name, value in inputs.items()}))
    function = partial(_layer, model)
    layer = (function if _is_opaque(model) else in_blocks(function, inputs, depth))(inputs, depth)
    # With the results' rank, the inputs stay aligned with them when `vmap` adds an axis.
    aligned = {name: jax.lax.broadcast_to_rank(value, rank) for name, value in inputs.items()}
    results = _results(layer, inputs["u_star1"])
    return Solution(model.description, layer.status, results, aligned, model.preset)


_compiled_solution = jax.jit(solution)


def _layer(model: StepModel, inputs: dict[str, Array], depth: Array | None) -> Layer:
    """The model's answer for clean inputs, with the flags that all models share."""
    about: Any = model.description
    step, options, _, valid = clean(about, inputs)
    options |= dict(model.settings + model.preset)
    if depth is None:
        layer = about.equations(step, **options)
    else:
        layer = about.at_depth(step, depth, **options)
    status = layer.status | flag(Status.NEAR_FIELD, still_adjusting(step.x, step.up, step.down))
    valid &= layer.status & _INVALID == 0
    status = jnp.where(valid, jnp.where(step.x > 0, status, _UPSTREAM), _INVALID)
    return jax.tree.map(lambda a: jnp.broadcast_to(a, status.shape), layer._replace(status=status))


def _results(layer: Layer, u_star1: Array) -> dict[str, Array]:
    """What a `Solution` holds: the undisturbed flow upstream, and NaN where there is no value."""
    upstream, known = layer.status == _UPSTREAM, layer.status & NO_VALUE == 0
    results = {"delta_i": jnp.where(upstream, 0, layer.delta_i), **layer.details}
    if layer.friction_ratio is not None:
        v = jnp.where(upstream, 1, layer.friction_ratio)
        u_star1 = jnp.where(NOT_NEGATIVE.holds(u_star1), u_star1, 1)
        results |= {"u_star2": u_star1 * v, "stress_ratio": v * v}
    return {name: jnp.where(known, value, jnp.nan) for name, value in results.items()}
