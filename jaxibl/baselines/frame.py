"""What the baselines share: the meaning of their flags, and a floor under their heights."""

from typing import Any

from jaxibl.core.interface import Description, clear_of_roughness
from jaxibl.core.status import Status

__all__ = ["baseline", "clear_of_roughness"]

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


def baseline(*parts: Any, **options: Any) -> Description:
    """Describe a model: `baseline(name, source, standing, equations, profile, defaults=...)`.

    `equations(step, **coefficients)` returns a `Layer`, and `profile(step, layer, **coefficients)`
    a `Profile`. `ranges` bounds the coefficients, and `at_depth(step, depth, **coefficients)` gives
    the `Layer` of a given depth, which makes transects consistent. `StepModel.of` takes the result.
    """
    options.setdefault("advice", _ADVICE)
    return Description(*parts, **options)
