"""From a caller's numbers, lists and columns to arrays of one precision."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike


def for_jit(**values: Any) -> dict[str, Any]:
    """Drop what is None. Make arrays of lists, which `jit` would trace item by item."""

    def convert(value: Any) -> Any:
        if isinstance(value, float | Array | np.ndarray):
            return value
        return float(value) if isinstance(value, int) else jnp.asarray(value)

    return {name: convert(value) for name, value in values.items() if value is not None}


def float_dtype(*values: ArrayLike) -> jnp.dtype:
    """The precision that these values ask for: float32 at the least."""
    dtype = jnp.result_type(*(jnp.asarray(value) for value in values), float)
    return jnp.promote_types(dtype, jnp.float32) if dtype.itemsize < 4 else dtype


def as_float(name: str, value: ArrayLike, dtype: jnp.dtype) -> Array:
    """Convert a real number, array or list, and refuse anything else."""
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise TypeError(f"{name} must be real, not {array.dtype}")
    return array.astype(dtype)


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which these broadcast, or an error that names the arguments."""
    try:
        return jnp.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(
            f"shapes do not broadcast: {listed}. For every combination, add an axis: x[:, None]."
        ) from None
