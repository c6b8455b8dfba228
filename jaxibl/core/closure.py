"""A user's own closure: any function of the step's strength that gives a model's coefficients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

CLOSED = ("beta", "a1", "gamma")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Closure:
    """A callable pytree, split into its weights and the rest, which is static under `jit`.

    Attributes:
        weights: The function's floating-point leaves.
    """

    weights: list[Any]
    _tree: Any = field(metadata={"static": True}, repr=False)
    _others: tuple[Any, ...] = field(metadata={"static": True}, repr=False)  # None for a weight

    @classmethod
    def of(cls, function: Callable[[Array], Mapping[str, ArrayLike]]) -> Self:
        """Split a function, and check what it returns."""
        if not callable(function):
            raise TypeError(f"a closure must be a function of M, not {type(function).__name__}")
        shapes: Any = jax.eval_shape(lambda: function(jnp.zeros(())))
        if not (isinstance(shapes, Mapping) and shapes and set(shapes) <= set(CLOSED)):
            raise ValueError(f"a closure must return a dict with any of {', '.join(CLOSED)}")
        if arrays := [name for name, value in shapes.items() if value.size != 1]:
            raise ValueError(f"a closure must give one {arrays[0]} for one M")
        leaves, tree = jax.tree.flatten(function)
        others = tuple(None if _is_weight(leaf) else leaf for leaf in leaves)
        if any(isinstance(leaf, Array | np.ndarray) for leaf in others):
            raise TypeError("a closure's arrays must hold floating-point numbers")
        return cls([leaf for leaf in leaves if _is_weight(leaf)], tree, others)

    @property
    def function(self) -> Callable[[Array], Mapping[str, ArrayLike]]:
        """The user's function, with the present weights."""
        weights = iter(self.weights)
        leaves = [next(weights) if other is None else other for other in self._others]
        return jax.tree.unflatten(self._tree, leaves)

    @property
    def names(self) -> list[str]:
        """The name by which a fit knows each number among the weights."""
        return [f"closure[{i}]" for i in range(sum(map(np.size, self.weights)))]

    @property
    def numbers(self) -> Array:
        """All the weights in one row."""
        return ravel_pytree(self.weights)[0]

    def with_numbers(self, flat: Any) -> Self:
        """The same function with other weights, given in one row, whose precision they keep."""
        # With mixed dtypes, `ravel_pytree` would round each weight back to its old one.
        _, unravel = ravel_pytree([np.zeros(np.shape(weight)) for weight in self.weights])
        return replace(self, weights=unravel(flat))

    def __call__(self, strength: ArrayLike) -> dict[str, Array]:
        """The coefficients at each M = ln(z02/z01)."""
        strength = jnp.asarray(strength, jnp.result_type(strength, float))
        values = jax.vmap(self.function)(strength.ravel())
        return {n: jnp.reshape(v, strength.shape).astype(strength.dtype) for n, v in values.items()}


def _is_weight(leaf: Any) -> bool:
    is_array = isinstance(leaf, Array | np.ndarray | np.generic)
    return jnp.issubdtype(leaf.dtype, jnp.floating) if is_array else isinstance(leaf, float)
