"""What the baselines share: the meaning of their flags, and a floor under their heights."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from jaxibl.core.interface import Description
from jaxibl.core.status import Status, flag

_ADVICE = {
    Status.NEAR_FIELD: (
        "The layer is a few tens of roughness lengths deep; do not trust winds near the ground."
    ),
    Status.TOO_CLOSE: (
        "The layer is still within the roughness, where this model does not hold; "
        "the values are those of its thinnest layer. Use a longer fetch."
    ),
    Status.NOT_CONVERGED: (
        "This model's root or march failed its accuracy check; do not use the values."
    ),
    Status.INVALID: (
        "An input is not finite, or lies outside the range where this model is defined; "
        "the values are NaN."
    ),
}

baseline = partial(Description, advice=_ADVICE)


def clear_of_roughness(height: Array, z0: Array) -> tuple[Array, Array]:
    """Hold a height at 3 z0 or more, where a log law has meaning, and flag those held."""
    return jnp.maximum(height, 3 * z0), flag(Status.TOO_CLOSE, height < 3 * z0)
