"""A cell's patches, as every formula for its roughness takes them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.arrays import as_float, common_shape, float_dtype
from jaxibl.core.cleaning import comparable, within_reach
from jaxibl.core.inputs import NOT_NEGATIVE, POSITIVE
from jaxibl.core.labels import Axes, paired

_GIVEN = ("z0", "fraction", "length")
_ROUNDING = 0.02  # by which fractions may miss a sum of 1


class Patches(NamedTuple):
    """Patches along the last axis, with harmless values in place of padding and in bad cells."""

    z0: Array
    fraction: Array
    length: Array
    real: Array  # whether it has a roughness and a length of its own

    @property
    def log_mean(self) -> Array:
        """The mean of ln z0."""
        return self.mean(jnp.log(self.z0))

    @property
    def roughest(self) -> Array:
        """The greatest z0 that has an area. It serves only as a scale, and has no derivative."""
        return jax.lax.stop_gradient(jnp.where(self.fraction > 0, self.z0, 0).max(axis=-1))

    def mean(self, values: Array) -> Array:
        """The mean over the cell's area."""
        return jnp.sum(self.fraction * values, axis=-1)


def cell_axes(z0: Any, fraction: Any, length: Any) -> Axes:
    """The labelled axes of the cells. Labels that disagree with the layout are refused."""
    axes = paired(z0=z0, fraction=fraction, length=length)
    for name, values in zip(_GIVEN, (z0, fraction, length), strict=True):
        if "patch" in tuple(getattr(values, "dims", ()))[:-1]:
            raise ValueError(
                f"the dimension 'patch' must be the last of {name}; "
                "jaxibl.xarray.effective_roughness takes any order"
            )
    return {place + 1: found for place, found in axes.items() if place < -1}


def clean_patches(given: dict[str, Any]) -> tuple[Patches, Array]:
    """The patches in one shape and precision, and which cells are valid."""
    dtype = float_dtype(*given.values())
    arrays = {name: jnp.atleast_1d(as_float(name, given[name], dtype)) for name in _GIVEN}
    shape = common_shape(**{name: array.shape for name, array in arrays.items()})
    if shape[-1] == 0:
        raise ValueError("a cell needs at least one patch along the last axis")
    z0, fraction, length = (jnp.broadcast_to(array, shape) for array in arrays.values())

    real = POSITIVE.holds(z0) & POSITIVE.holds(length)
    roughest = jnp.where(real & (fraction > 0), z0, 0).max(axis=-1, keepdims=True)
    real &= comparable(z0, roughest) & within_reach(length, z0)
    valid = (NOT_NEGATIVE.holds(fraction) & (real | (fraction == 0))).all(axis=-1, keepdims=True)
    valid &= jnp.abs(fraction.sum(axis=-1, keepdims=True) - 1) <= _ROUNDING
    fraction = jnp.where(valid, fraction, 1)
    real &= valid
    z0, length = jnp.where(real, z0, 1), jnp.where(real, length, 1e3)
    return Patches(z0, fraction / fraction.sum(axis=-1, keepdims=True), length, real), valid[..., 0]
