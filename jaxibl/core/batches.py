"""Rows in batches of one size, so that memory is bounded and one compiled program serves all."""

from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxibl.core.arrays import takes_arrays

Progress = Callable[[int, int], None]

_LARGER = 64  # an accelerator's batch over a CPU's


def is_traced(*values: Any) -> bool:
    """Whether a JAX transformation hides any of the values."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def numpy_for(*values: Any) -> Any:
    """NumPy, which keeps float64 and compiles nothing, or `jax.numpy` if a value is traced."""
    return jnp if is_traced(values) else np


def on_cpu() -> bool:
    """Whether JAX computes on the CPU unless it is told otherwise."""
    device = jax.config.values["jax_default_device"] or jax.default_backend()
    return getattr(device, "platform", device) == "cpu"


def to_accelerator(arrays: Any) -> Any:
    """A pytree's arrays on the accelerator, or as they are if JAX computes on the CPU."""
    return arrays if on_cpu() else jax.device_put(arrays)


def batch_size(for_cpu: int) -> int:
    """The size for this device. A batch should fit a CPU's cache, but fill an accelerator."""
    return for_cpu if on_cpu() else _LARGER * for_cpu


@takes_arrays
def in_batches(
    function: Callable[..., Any],
    rows: Any,
    size: int,
    *shared: Any,
    progress: Progress | None = None,
    on_device: bool = False,
) -> Any:
    """Return `function(rows, *shared)`, computed `size` rows at a time.

    The arrays in `rows`, and in the result, have the rows along their first axis. Copies of the
    last row fill the last batch. Under a JAX transformation the loop is a `lax.map`. Otherwise it
    runs on the host, calls `progress(done, total)` after each batch, and returns NumPy arrays.
    With `on_device`, an accelerator keeps the rows and the results, which are then JAX arrays.
    """
    count = len(jax.tree.leaves(rows)[0])
    if not count:
        return function(rows, *shared)
    traced, stays = is_traced(rows, shared), on_device and not on_cpu()
    xp: Any = jnp if traced or stays else np

    def split(a: Any) -> Any:
        a = xp.asarray(a)
        if spare := -count % size:
            a = xp.concatenate([a, xp.broadcast_to(a[-1:], (spare, *a.shape[1:]))])
        return a.reshape(-(-count // size), size, *a.shape[1:])

    batches = jax.tree.map(split, rows)
    if traced:
        stacked = jax.lax.map(lambda batch: function(batch, *shared), batches)
        return jax.tree.map(lambda a: a.reshape(len(a) * size, *a.shape[2:])[:count], stacked)

    def results() -> Iterator[Any]:
        for index, start in enumerate(range(0, count, size)):
            part = function(jax.tree.map(itemgetter(index), batches), *shared)
            yield part
            if progress:
                jax.block_until_ready(part)
                progress(min(start + size, count), count)

    if stays:
        return jax.tree.map(lambda *parts: jnp.concatenate(parts)[:count], *results())
    return _collected(results(), count, size)


def _collected(parts: Iterator[Any], count: int, size: int) -> Any:
    """The batches' results in NumPy arrays, which are filled as they come."""
    results = None
    # A batch is started before the last is fetched, so that XLA need not wait for Python.
    for index, (part, _) in enumerate(pairwise(chain(parts, [None]))):
        if results is None:
            results = jax.tree.map(lambda a: np.empty((count, *a.shape[1:]), a.dtype), part)
        for whole, own in zip(jax.tree.leaves(results), jax.tree.leaves(part), strict=True):
            whole[index * size : (index + 1) * size] = np.asarray(own)[: count - index * size]
    return results
