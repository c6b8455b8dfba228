"""What a result can be trusted for, element by element."""

import enum

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Status(enum.IntFlag):
    """The bits of a result's `status`, which is 0 where nothing applies.

    `TOO_CLOSE`, `NOT_CONVERGED` and `INVALID` make `ok` false. The others are cautions.

    Example:
        >>> Status(10)
        <Status.NEAR_FIELD|EXTRAPOLATED: 10>
    """

    UPSTREAM = 1
    NEAR_FIELD = 2
    TOO_CLOSE = 4
    EXTRAPOLATED = 8
    NOT_CONVERGED = 16
    INVALID = 32
    TOO_DEEP = 64
    LOG_MEAN = 256

    def explain(self) -> str:
        """Say what each flag that is set means, and what to do about it."""
        return " ".join(_ADVICE[flag] for flag in self) or "The model applies here."


_ADVICE = {
    Status.UPSTREAM: (
        "The point is at or before the first edge, so it has the upstream log law; "
        "use a greater x for the flow behind the change."
    ),
    Status.NEAR_FIELD: (
        "The wind depends on a change whose equilibrium layer is still inside the roughness, as "
        "within some 100 m of a forest's edge, or it is sheltered by trees upwind, as in a "
        "clearing; do not trust winds near the ground."
    ),
    Status.TOO_CLOSE: (
        "The wind depends on a change too close for the model, within about 100 times the larger "
        "roughness length; the values are those of the nearest point that it can solve, so do not "
        "rely on them."
    ),
    Status.EXTRAPOLATED: (
        "The wind depends on a change in z0 beyond those for which the model was fitted (z01/z02 "
        "from 1/150 to 125 for the presets), as at many coasts; treat it as an estimate."
    ),
    Status.NOT_CONVERGED: (
        "No physical root was found, or it failed its accuracy check; move farther downstream, "
        "or bring the constants closer to the defaults."
    ),
    Status.INVALID: (
        "An input is outside the range where the model is defined; check that all are finite, "
        "that roughness lengths and a1 are positive, that u_star1, beta and displacements are not "
        "negative, and that the constants are physical."
    ),
    Status.TOO_DEEP: (
        "The stratified layer is over 3 km deep, which real boundary layers seldom are; "
        "give the height of the inversion that caps it as z_top."
    ),
    Status.LOG_MEAN: (
        "The cell's smooth patches are so much shorter than its rough ones that the model would "
        "make it smoother than the mean of ln z0; it has that mean instead."
    ),
}

NO_VALUE = int(Status.NOT_CONVERGED | Status.INVALID)
NOT_OK = int(Status.TOO_CLOSE) | NO_VALUE


class Result:
    """What all results share: a `status` for each element, and `ok`."""

    status: Array

    @property
    def ok(self) -> Array:
        """Where the values are the model's answer for the point that was asked for."""
        return self.status & NOT_OK == 0


def flag(status: Status, where: ArrayLike) -> Array:
    """Return the bit of `status` where it applies, and 0 elsewhere."""
    return jnp.where(where, jnp.int32(status), jnp.int32(0))
