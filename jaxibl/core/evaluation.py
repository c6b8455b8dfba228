"""Run any model of one change: clean its inputs, flag its results and mask what has no value."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.arrays import as_float, common_shape, float_dtype, for_jit, native
from jaxibl.core.blocks import in_blocks
from jaxibl.core.cleaning import clean
from jaxibl.core.flow import solve_layer
from jaxibl.core.inputs import COMMON
from jaxibl.core.interface import StepModel
from jaxibl.core.labels import paired, with_axes
from jaxibl.core.solution import Solution
from jaxibl.core.status import NO_VALUE, Status


def evaluate(
    model: StepModel, x: ArrayLike, *, u_star1: ArrayLike = 1.0, **values: Any
) -> Solution:
    """The flow that `model` predicts. `values` are its inputs, such as `z01`, and its options."""
    axes = paired(x=x, u_star1=u_star1, **values)
    common = {name: values.pop(name, None) for name in COMMON} | {"x": x, "u_star1": u_star1}
    options = {name: native(value) for name, value in values.items()}
    model, inputs = model.replace(**options).frozen(), for_jit(**common)
    if missing := [name for name in ("z01", "z02") if name not in inputs]:
        raise ValueError(f"{model.description.name} needs {', '.join(missing)}")
    with jax.numpy_dtype_promotion("standard"):
        solution = (_solution if model.is_opaque else _compiled_solution)(model, inputs)
    return with_axes(solution, axes)


def _solution(model: StepModel, inputs: dict[str, Any]) -> Solution:
    dtype = float_dtype(inputs["x"], inputs["z01"], inputs["z02"])

    def floats(values: dict[str, Any]) -> dict[str, Array]:
        return {name: as_float(name, value, dtype) for name, value in values.items()}

    inputs = floats({name: inputs[name] for name in COMMON if name in inputs})
    model = model.closed(inputs["z01"], inputs["z02"])
    model = replace(model, coefficients=floats(model.coefficients))
    rank = len(common_shape(**{n: a.shape for n, a in (inputs | model.coefficients).items()}))
    solve = _results if model.is_opaque else in_blocks(_results, model, inputs)
    status, results = solve(model, inputs)
    # With the results' rank, the inputs stay aligned with them when `vmap` adds an axis.
    given = inputs, replace(model, settings=())
    aligned = jax.tree.map(partial(jax.lax.broadcast_to_rank, rank=rank), given)
    return Solution(status, results, *aligned)


_compiled_solution = jax.jit(_solution)


def _results(model: StepModel, inputs: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """Return the flags and the results, which are undisturbed upstream and NaN without a value."""
    model, step, u_star1, valid = clean(model, inputs)
    layer = solve_layer(model, step, valid)
    upstream, known = layer.status == int(Status.UPSTREAM), layer.status & NO_VALUE == 0
    results = {"delta_i": jnp.where(upstream, 0, layer.delta_i), **layer.details}
    if layer.friction_ratio is not None:
        v = jnp.where(upstream, 1, layer.friction_ratio)
        results |= {"u_star2": u_star1 * v, "stress_ratio": v * v}
    return layer.status, {name: jnp.where(known, a, jnp.nan) for name, a in results.items()}
