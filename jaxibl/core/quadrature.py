"""Gauss's rule for elementwise integrals."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def integral(function: Callable[[Array], Array], zeros: Array, nodes: int) -> Array:
    """∫₀¹ function(t) dt, in the shape, precision and sharding of `zeros`.

    It takes one node at a time, so it needs no more memory than the result.
    """
    places, weights = np.polynomial.legendre.leggauss(nodes)
    rule = jnp.asarray(np.stack([places + 1, weights], axis=1) / 2, zeros.dtype)
    return jax.lax.scan(lambda total, at: (total + at[1] * function(at[0]), None), zeros, rule)[0]
