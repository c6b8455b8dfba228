"""Any model's value in each row of a table of observations.

The model's inputs and coefficients are one flat mapping, `values`. Those in `PER_CASE` have a
value for each case or row, and the rest are shared.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxibl.calibration.observations import QUANTITIES, STABILITY, Floats, Observations
from jaxibl.core import batches
from jaxibl.core.arrays import replicated
from jaxibl.core.batches import in_batches, is_traced, numpy_for
from jaxibl.core.evaluation import evaluate
from jaxibl.core.inputs import INPUTS
from jaxibl.core.interface import StepModel

SITE = ("z01", "z02", "u_star1")
PER_CASE = tuple(name for name in INPUTS if name != "x")

# The rows per call are fixed, so that each model compiles once. An accelerator gets many more,
# since its time goes on calls rather than on rows.
_ON_CPU, _ON_ACCELERATOR = 256, 65536

Values = Mapping[str, Any]
Evaluation = tuple[Floats, NDArray[np.int32], Floats]


class Rows(NamedTuple):
    """Where each row is, and the index of its quantity."""

    quantity: Any
    x: Any
    z: Any

    @classmethod
    def of(cls, quantity: NDArray[np.str_], x: Any, z: Any) -> "Rows":
        index = np.argmax(quantity[:, None] == np.array(QUANTITIES), axis=1)
        return cls(index, x, numpy_for(z).where(quantity == "u", z, 0.0))


def stability(obs: Observations, always: bool = False) -> dict[str, Any]:
    """Each case's stratification; nothing if all are neutral, since that is solved much faster."""
    neutral = {name: np.full(len(obs.cases), INPUTS[name].harmless) for name in STABILITY}
    given = {name: value for name in STABILITY if (value := getattr(obs, name)) is not None}
    needed = always or is_traced(given) or any((given[n] != neutral[n]).any() for n in given)
    return neutral | given if needed else {}


def case_values(obs: Observations, model: StepModel, **overrides: Any) -> dict[str, Any]:
    """The model's inputs from `obs`, then its coefficients, then the overrides that are given."""
    model = model.replace(**{name: overrides[name] for name in overrides if name not in SITE})
    values = {name: getattr(obs, name) for name in (*SITE, *model.description.required)}
    # Where a case has no u*1 it has no speeds either, and nothing else depends on it.
    values["u_star1"] = numpy_for(obs.u_star1).nan_to_num(obs.u_star1, nan=1.0)
    values |= {name: v for name, v in stability(obs).items() if name in model.description.optional}
    values |= model.coefficients
    for name, value in (model.coefficients | overrides).items():
        if value is not None and name in PER_CASE:
            array = value if isinstance(value, Array) else np.asarray(value, float)
            if array.shape not in ((), (1,), (len(obs.cases),)):
                raise ValueError(
                    f"{name} needs one value, or one for each of the {len(obs.cases)} cases; "
                    f"its shape is {array.shape}"
                )
            values[name] = array * np.ones(len(obs.cases))
    return values


def per_row(values: Values, case: Any) -> dict[str, Any]:
    """Give each row the values of its case."""
    values = replicated(values)
    return {name: value[case] if name in PER_CASE else value for name, value in values.items()}


def model_values(model: StepModel, rows: Rows, values: Values) -> tuple[Array, Array]:
    """The model's value and status in each row; NaN for a quantity that it does not predict."""
    sol = evaluate(model, rows.x, **values)
    value = jnp.full_like(sol.delta_i, jnp.nan)
    for name in model.description.quantities:
        field = sol.velocity(rows.z) if name == "u" else getattr(sol, name)
        value = jnp.where(rows.quantity == QUANTITIES.index(name), field, value)
    return value, sol.status


def run(model: StepModel, rows: Rows, values: Values, free: tuple[str, ...] = ()) -> Evaluation:
    """Each row's value, status and derivatives in the `free` names, in float64.

    Every row has its own copy of each value, so one reverse pass gives the whole Jacobian. It
    covers every name, so that one compilation serves any choice of `free`. The results are
    NumPy arrays, unless the rows are already on an accelerator.
    """
    names, stays = tuple(sorted(values)), isinstance(rows.x, Array)
    xp: Any = jnp if stays else np
    bare = StepModel(model.description, {}, model.settings, closure=model.closure)
    size = _ON_CPU if batches.on_cpu() else _ON_ACCELERATOR
    with jax.enable_x64():
        columns = xp.broadcast_arrays(*rows, *(values[name] for name in names))
        table = xp.stack(columns, axis=1, dtype=float)
        result = in_batches(partial(_batch, bare, names, bool(free)), table, size, on_device=stays)
        slopes = result[:, np.array([2 + names.index(name) for name in free], int)]
        return result[:, 0], result[:, 1].astype(np.int32), slopes


@partial(jax.jit, static_argnums=(1, 2))
def _batch(model: StepModel, names: tuple[str, ...], with_slopes: bool, table: Array) -> Array:
    def total(values: Values) -> Any:
        results = model_values(*_closed_by_row(model, Rows(*table.T[:3]), values))
        return results[0].sum(), results

    values = dict(zip(names, table.T[3:], strict=True))
    slopes, results = (
        jax.grad(total, has_aux=True)(values) if with_slopes else ({}, total(values)[1])
    )
    return jnp.column_stack([a.astype(table.dtype) for a in (*results, *slopes.values())])


def _closed_by_row(model: StepModel, rows: Rows, values: Values) -> tuple[StepModel, Rows, Values]:
    """Apply a closure whose weights are among the values, with each row's own copy of them."""
    closure = model.closure
    if closure is None or not set(closure.names) & set(values):
        return model, rows, values

    def close(row: dict[str, Array]) -> dict[str, Array]:
        own = closure.with_numbers(jnp.stack([row.pop(name) for name in closure.names]))
        return (
            replace(model, coefficients=row, closure=own)
            .closed(row["z01"], row["z02"])
            .coefficients
        )

    return replace(model, closure=None), rows, jax.vmap(close)(dict(values))
