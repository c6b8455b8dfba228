"""Run any model of one change: clean its inputs, flag its results and mask what has no value."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.arrays import as_float, common_shape, float_dtype, for_jit
from jaxibl.core.blocks import blockwise
from jaxibl.core.cleaning import clean
from jaxibl.core.inputs import COMMON
from jaxibl.core.interface import Description, Pairs, StepModel
from jaxibl.core.solution import Solution
from jaxibl.core.status import NO_VALUE, Status, flag
from jaxibl.core.surface import still_adjusting
from jaxibl.core.tuning import is_large, stored, tuned

_UPSTREAM, _INVALID = int(Status.UPSTREAM), int(Status.INVALID)


def evaluate(
    model: StepModel, x: ArrayLike, *, u_star1: ArrayLike = 1.0, **values: Any
) -> Solution:
    """The flow that `model` predicts. `values` are its inputs, such as `z01`, and its options."""
    common = {name: values.pop(name, None) for name in COMMON} | {"x": x, "u_star1": u_star1}
    model = model.replace(**values).frozen()
    about, inputs = model.description, for_jit(**common) | model.coefficients
    if missing := [name for name in ("z01", "z02", *about.required) if name not in inputs]:
        raise ValueError(f"{about.name} needs {', '.join(missing)}")
    run = _run if _opaque(model.settings) else _compiled_run
    return run(about, model.settings, model.preset, inputs)


def _opaque(settings: Pairs) -> bool:
    """A caller's function may close over arrays, which can key no cache and be cut in no blocks."""
    return any(callable(value) for _, value in settings)


def _run(about: Description, settings: Pairs, preset: Pairs, inputs: dict[str, Any]) -> Solution:
    dtype = float_dtype(inputs["x"], inputs["z01"], inputs["z02"])
    order = dict.fromkeys(name for name in (*COMMON, *inputs) if name in inputs)
    inputs = {name: as_float(name, inputs[name], dtype) for name in order}
    rank = len(common_shape(**{name: value.shape for name, value in inputs.items()}))
    function = tuned(partial(_results, about, dict(settings + preset)))
    status, results = function(inputs) if _opaque(settings) else blockwise(function, inputs)
    # With the results' rank, the inputs stay aligned with them when `vmap` adds an axis.
    aligned = {name: jax.lax.broadcast_to_rank(value, rank) for name, value in inputs.items()}
    return Solution(about, status, results, aligned, preset)


_compiled_run = jax.jit(_run, static_argnums=(0, 1, 2))


def _results(
    about: Description, fixed: dict[str, Any], inputs: dict[str, Array]
) -> tuple[Array, dict[str, Array]]:
    step, options, u_star1, valid = clean(about, inputs)
    layer = about.equations(step, **options, **fixed)

    status = layer.status | flag(Status.NEAR_FIELD, still_adjusting(step.x, step.up, step.down))
    valid &= layer.status & _INVALID == 0
    status = jnp.where(valid, jnp.where(step.x > 0, status, _UPSTREAM), _INVALID)
    status = stored(status) if is_large(status) else status
    upstream = status == _UPSTREAM

    results = {"delta_i": jnp.where(upstream, 0, layer.delta_i), **layer.details}
    if layer.friction_ratio is not None:
        v = jnp.where(upstream, 1, layer.friction_ratio)
        results |= {"u_star2": u_star1 * v, "stress_ratio": v * v}
    known = status & NO_VALUE == 0
    return status, {name: jnp.where(known, value, jnp.nan) for name, value in results.items()}
