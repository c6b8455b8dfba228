"""Large arrays on one CPU, a block at a time, so that intermediate results stay in the cache."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jaxibl.core.batches import in_batches
from jaxibl.core.roots import ROOT

BLOCK = 65536
FEWEST = 8 * BLOCK  # Fewer elements gain too little for the longer tracing.


def in_blocks(function: Callable[..., Any], *args: Any) -> Callable[..., Any]:
    """An elementwise function as it runs best on these arguments: in blocks, if they are large.

    For a million points in float32, blocks make the gradient of the wind twice as fast.
    """
    shape = jnp.broadcast_shapes(*(a.shape for a in jax.tree.leaves(args)))
    size = math.prod(shape)  # symbolic in some exported programs
    if not (isinstance(size, int) and size >= FEWEST and _on_one_cpu(args)):
        return function
    on_cpu = _keeping_only_roots(partial(_block_by_block, function, shape))
    return partial(jax.lax.platform_dependent, cpu=on_cpu, default=function)


def _on_one_cpu(args: Any) -> bool:
    """Elsewhere the inputs may be sharded, and cutting blocks would gather them."""
    meshes = [jax.typeof(a).sharding.mesh for a in jax.tree.leaves(args)]
    alone = jax.default_backend() == "cpu" and jax.device_count() == 1
    return alone and all(mesh.empty for mesh in meshes)


def _keeping_only_roots(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let a gradient store only the roots, and work out the rest again.

    Around each block, this keeps the backward pass in the cache. Around the whole loop, it stops
    JAX from storing constants as arrays, which saves another 5 % of a gradient's time.
    """
    policy = jax.checkpoint_policies.save_only_these_names(ROOT)
    return jax.checkpoint(function, prevent_cse=False, policy=policy)


def _block_by_block(function: Callable[..., Any], shape: tuple[int, ...], *args: Any) -> Any:
    size = math.prod(shape)
    fewest = -(-size // BLOCK)
    count = min(range(fewest, 2 * fewest), key=lambda count: -size % count)  # the least padding
    leaves, tree = jax.tree.flatten(args)

    @_keeping_only_roots
    def run(block: dict[int, jax.Array]) -> Any:
        current = [block[i] if i in block else leaf.reshape(()) for i, leaf in enumerate(leaves)]
        return function(*jax.tree.unflatten(tree, current))

    columns = {i: jnp.broadcast_to(a, shape).ravel() for i, a in enumerate(leaves) if a.size > 1}
    results = in_batches(run, columns, -(-size // count))
    return jax.tree.map(lambda a: a.reshape(shape), results)
