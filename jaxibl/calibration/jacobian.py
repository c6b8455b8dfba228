"""Products with the Jacobian of a fit, at a cost that is linear in the number of rows.

A row depends on the shared unknowns and on its own case's, so only those derivatives are stored:
`slopes` has a column for each free name. Unknowns that no row connects form separate blocks,
and a vector of unknowns has the shape (blocks, size).
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_dataclass
from numpy.typing import NDArray

from jaxibl.calibration.observations import Floats
from jaxibl.core.batches import is_traced


@register_dataclass
@dataclass
class Pattern:
    """Where each row's slopes stand in the Jacobian.

    Attributes:
        block: For each row, its block.
        columns: For each row, the places of its slopes in that block.
        shape: The number of blocks, and of unknowns in each.
    """

    block: NDArray[np.intp]
    columns: NDArray[np.intp]
    shape: tuple[int, int] = field(metadata={"static": True})

    @property
    def _dense(self) -> bool:
        return self.shape == (1, self.columns.shape[1])  # as for a closure's many weights

    @cached_property
    def _places(self) -> NDArray[np.intp]:
        return self.block[:, None] * self.shape[1] + self.columns

    @cached_property
    def _pairs(self) -> NDArray[np.intp]:
        return self._places[:, :, None] * self.shape[1] + self.columns[:, None, :]

    def total(self, values: Floats) -> Floats:
        """The sum over the rows of each block."""
        return _sums(self.block, values, self.shape[:1])

    def transposed(self, slopes: Floats, values: Floats) -> Floats:
        """Jᵀ v, for one value per row."""
        return _sums(self._places, slopes * values[:, None], self.shape)

    def gram(self, slopes: Floats, weights: Floats | float = 1.0) -> Floats:
        """Jᵀ diag(w) J, as one matrix per block."""
        if self._dense:
            return (slopes.T * weights @ slopes)[None]
        products = (slopes.T * weights).T[:, :, None] * slopes[:, None, :]
        return _sums(self._pairs, products, (*self.shape, self.shape[1]))

    def quadratic(self, slopes: Floats, matrices: Floats) -> Floats:
        """The diagonal of J M Jᵀ, for one matrix per block."""
        if self._dense:
            return np.sum(slopes @ matrices[0] * slopes, axis=1)
        return np.einsum("ri,rij,rj->r", slopes, matrices.ravel()[self._pairs], slopes)


def _sums(places: NDArray[np.intp], values: Floats, shape: tuple[int, ...]) -> Any:
    if is_traced(values):
        return jnp.bincount(places.ravel(), values.ravel(), length=math.prod(shape)).reshape(shape)
    sums = np.bincount(places.ravel(), values.ravel(), math.prod(shape))
    return sums.astype(float, copy=False).reshape(shape)
