"""The roughness of a cell that holds patches of several.

Patches share the wind at a blending height h, where each one's drag coefficient is
κ² ln⁻²(h/z0). So a cell's z0 follows from the mean of ln⁻²(h/z0). The mean of ln z0 would make
patchy ground too smooth. The functions are plain arithmetic, for NumPy and for JAX.
"""

import math
from collections.abc import Callable
from typing import Any, Literal

from jaxibl.core.batches import numpy_for

Blending = Literal["drag", "log"]

_LOWEST = 30.0  # m: more than e times the highest z0, so that ln(h/z0) is at least 1
_TYPICAL_Z0 = 0.1  # m: the height depends little on it
_SLOPE = 1.7 * 0.4  # Bou-Zeid's constant times κ


def blending_height(cell: float) -> float:
    """The h that solves h [ln(h/z0) − 1] = 1.7 κ L (Bou-Zeid et al. 2004), with L = cell."""
    height = _LOWEST
    for _ in range(25):  # each step cuts the error by a factor of four or more
        height = max(_SLOPE * cell / (math.log(height / _TYPICAL_Z0) - 1), _LOWEST)
    return height


def drag(log_z0: Any, cell: float) -> Any:
    """ln⁻²(h/z0), at the blending height of a cell that is `cell` metres wide."""
    return (math.log(blending_height(cell)) - log_z0) ** -2


def log_z0_of(drag: Any, cell: float) -> Any:
    """The ln z0 that has this `drag`."""
    return math.log(blending_height(cell)) - 1 / numpy_for(drag).sqrt(drag)


def blended(mean: Callable[[Any], Any], log_z0: Any, cell: float, blending: Blending) -> Any:
    """The ln z0 of cells `cell` metres wide. `mean` averages the patches' values over them."""
    if blending == "log":
        return mean(log_z0)
    return log_z0_of(mean(drag(log_z0, cell)), cell)
