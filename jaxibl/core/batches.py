"""Rows in batches of one size, so that memory is bounded and one compiled program serves all."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def is_traced(*values: Any) -> bool:
    """Whether a JAX transformation hides any of the values."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def in_batches(
    function: Callable[..., Any],
    rows: Any,
    size: int,
    *shared: Any,
    progress: Callable[[int, int], None] | None = None,
) -> Any:
    """Return `function(rows, *shared)`, computed `size` rows at a time.

    The arrays in `rows`, and in the result, have the rows along their first axis. Copies of the
    last row fill the last batch. Under a JAX transformation the loop is a `lax.map`. Otherwise it
    runs on the host, calls `progress(done, total)` after each batch, and returns NumPy arrays.
    """
    count = len(jax.tree.leaves(rows)[0])
    xp: Any = jnp if is_traced(rows, shared) else np

    def split(a: Any) -> Any:
        a = xp.asarray(a)
        if spare := -count % size:
            a = xp.concatenate([a, xp.broadcast_to(a[-1:], (spare, *a.shape[1:]))])
        return a.reshape(-(-count // size), size, *a.shape[1:])

    if not count:
        return function(rows, *shared)
    batches = jax.tree.map(split, rows)
    if xp is jnp:
        stacked = jax.lax.map(lambda batch: function(batch, *shared), batches)
        return jax.tree.map(lambda a: a.reshape(len(a) * size, *a.shape[2:])[:count], stacked)
    results = None
    for start in range(0, count, size):
        batch = jax.tree.map(lambda a, index=start // size: a[index], batches)
        part = jax.device_get(function(batch, *shared))
        if results is None:
            results = jax.tree.map(lambda a: np.empty((count, *a.shape[1:]), a.dtype), part)
        for whole, own in zip(jax.tree.leaves(results), jax.tree.leaves(part), strict=True):
            whole[start : start + size] = own[: count - start]
        if progress:
            progress(min(start + size, count), count)
    return results
