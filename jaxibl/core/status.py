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
        "The point is at or before the change (x <= 0), so it has the upstream log law; "
        "use a positive x for the flow behind the change."
    ),
    Status.NEAR_FIELD: (
        "The equilibrium layer is still inside the new roughness (delta_e < z02); "
        "do not trust winds near the ground, or move farther downstream."
    ),
    Status.TOO_CLOSE: (
        "The point is too close to the change for the model, and has the values of the "
        "nearest point that it can solve; move beyond about 100 times the larger roughness length."
    ),
    Status.EXTRAPOLATED: (
        "z01/z02 is outside the range where the closures were fitted (1/150 to 125 for the "
        "presets); "
        "treat the result as an estimate, or give beta and a1 from your own data."
    ),
    Status.NOT_CONVERGED: (
        "No physical root was found; move farther downstream, "
        "or bring the constants closer to the defaults."
    ),
    Status.INVALID: (
        "An input is out of range; check that all are finite, that z01, z02 and a1 are "
        "positive, that u_star1, beta, d1 and d2 are not negative, "
        "and that the constants are physical."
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
