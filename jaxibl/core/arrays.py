"""From a caller's numbers, lists and columns to arrays of one precision."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

P = ParamSpec("P")
R = TypeVar("R")


def takes_arrays(function: Callable[P, R]) -> Callable[P, R]:
    """Let a public function take arrays in any byte order, and run under strict type promotion."""

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> R:
        with jax.numpy_dtype_promotion("standard"):
            return function(*map(native, args), **{n: native(v) for n, v in keywords.items()})

    return call


def native(value: Any) -> Any:
    """Return an array in this machine's byte order, and anything else as it is.

    JAX refuses the other order only while it compiles. Later calls misread the bytes in silence.
    """
    dtype = getattr(value, "dtype", None)
    swapped = isinstance(dtype, np.dtype) and not dtype.isnative
    return value.astype(value.dtype.newbyteorder()) if swapped else value


def native_fields(instance: Any) -> None:
    """Make the arrays of a dataclass `native`, even if it is frozen."""
    vars(instance).update({name: native(value) for name, value in vars(instance).items()})


def replicated(arrays: Any) -> Any:
    """Return a pytree's arrays whole on each device, if a mesh's explicit axes split them."""

    def whole(array: Any) -> Any:
        if not (isinstance(array, Array) and any(jax.typeof(array).sharding.spec)):
            return array
        placed: Any = jax.typeof(array) if isinstance(array, jax.core.Tracer) else array
        return jax.sharding.reshard(array, jax.NamedSharding(placed.sharding.mesh, jax.P()))

    return jax.tree.map(whole, arrays)


def for_jit(**values: Any) -> dict[str, Any]:
    """Drop what is None. Make arrays of lists, which `jit` would trace item by item."""

    def convert(value: Any) -> Any:
        if isinstance(value, float | Array | np.ndarray):
            return native(value)
        return float(value) if isinstance(value, int) else jnp.asarray(native(value))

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


@jax.custom_jvp
def stored(arrays: Any) -> Any:
    """Return the same arrays, which XLA must then keep in memory on a CPU.

    It would otherwise work out plain arithmetic again in each formula that reads it, however long.
    It drops an `optimization_barrier` before it decides that, but not a branch that it cannot
    foresee.
    """

    def through_a_branch(arrays: Any) -> Any:
        always = jax.lax.optimization_barrier(jnp.array(True))
        return jax.lax.cond(always, lambda a: a, lambda a: jax.tree.map(jnp.zeros_like, a), arrays)

    return jax.lax.platform_dependent(arrays, cpu=through_a_branch, default=lambda a: a)


@stored.defjvp
def _stored_jvp(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Any, Any]:
    return stored(primals[0]), tangents[0]


def running_sum(values: Array, reverse: bool = False) -> Array:
    """The cumulative sum along the last axis. Over a short one, a matrix product is quicker."""
    count = values.shape[-1]
    if count > 128:
        return jax.lax.cumsum(values, axis=values.ndim - 1, reverse=reverse)
    earlier = np.tri(count, dtype=values.dtype)
    return jnp.matmul(values, earlier if reverse else earlier.T, precision="highest")


def along_ground(linear: Callable[[Array, Array], Any], distance: Array, values: Array) -> Any:
    """Return `linear(distance, values)`: weighted means of the values along their last axis.

    Where many rows share their distances, the weights are found once, and then each mean is one
    matrix product.
    """
    count, own = values.shape[-1], values[..., :1]
    if distance.ndim > 1 or values.size <= count**2:
        return linear(distance, values)
    weights = linear(distance, jnp.eye(count, dtype=values.dtype))
    return jax.tree.map(lambda w: own + jnp.matmul(values - own, w, precision="highest"), weights)
