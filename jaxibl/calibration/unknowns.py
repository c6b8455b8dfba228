"""The free parameters as one array, and the coordinates in which a descent moves them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxibl.calibration.jacobian import Pattern
from jaxibl.calibration.observations import STABILITY, Floats
from jaxibl.calibration.rows import PER_CASE, SITE, Values
from jaxibl.core.interface import StepModel
from jaxibl.model.params import FITTED_RANGE

USUAL = ("beta", "a1")
"""What `fit` frees unless it is told."""

# These move in steps of their typical size, down to a bound that they may reach. Any other that
# starts above zero moves in its logarithm, and so stays positive.
_LINEAR = {
    "beta": (0.1, 0.0),
    "beta_scale": (0.01, 0.0),
    "a2": (0.5, 0.0),
    "a1_slope": (0.005, -np.inf),
    "a1_rate": (0.1, -np.inf),
    "gamma_rate": (0.1, -np.inf),
    "buoyancy": (1.0, 0.0),
}


def free_names(free: str | Iterable[str], model: StepModel) -> tuple[str, ...]:
    """Check the names to fit. `USUAL` means those of it that a model has, or else its own.

    "closure" stands for all the weights of a user's closure, and is what `USUAL` then means.
    """
    about = model.description
    coefficients = [name for name in model.coefficients if name not in FITTED_RANGE]
    known = dict.fromkeys((*SITE, *about.optional, *coefficients))
    weights = model.closure.names if model.closure else []
    known |= dict.fromkeys(["closure"] if weights else [])
    if free is USUAL and weights:
        free = "closure"
    elif free is USUAL:
        own = [name for name in about.defaults if np.isfinite(model.coefficients[name]).all()]
        free = [name for name in USUAL if name in known] or own
    names = tuple(dict.fromkeys([free] if isinstance(free, str) else free))
    unknown = [name for name in names if name not in known]
    if unknown or not names:
        raise ValueError(
            f"{f'cannot fit {unknown[0]!r}' if unknown else 'nothing is free'}; {about.name} has "
            f"{', '.join(name for name in known if name in PER_CASE)} (per case) and "
            f"{', '.join(name for name in known if name not in PER_CASE)} (shared)"
            + ("" if about.defaults else ", and its published constants are fixed")
        )
    return tuple(each for name in names for each in (weights if name == "closure" else [name]))


class Unknowns:
    """One unknown for each shared name, and one per case for each other name.

    They form an array of shape (blocks, size). Each case is a block, unless a shared name ties
    them all into one. `height` is the size of the flow, which sets the steps of 1/L.

    Attributes:
        labels: The unknowns, name by name and then case by case.
        order: For each unknown in the array, its place in `labels`.
        lower: The least value of each coordinate.
        start: The coordinates at the start.
    """

    def __init__(
        self, free: Sequence[str], cases: Sequence[str], start: Values, height: float
    ) -> None:
        self.free = tuple(free)
        self.labels = tuple(
            label
            for name in free
            for label in ([f"{name}[{case}]" for case in cases] if name in PER_CASE else [name])
        )
        own = np.array([name in PER_CASE for name in free])
        sizes, case = np.where(own, len(cases), 1), np.arange(len(cases))
        places = np.cumsum(sizes) - sizes + own * case[:, None]
        if own.all():
            self.order, self._block, self._columns = places, case, places // len(cases)
        else:
            self.order, self._block, self._columns = np.arange(sum(sizes))[None], 0 * case, places
        values = np.concatenate([np.ravel(start[name]) for name in free], dtype=float)[self.order]
        linear = _LINEAR | dict.fromkeys(STABILITY[:2], (1 / (height or 1), -np.inf))
        self._linear = np.repeat(
            [name in linear or name.startswith("closure") for name in free], sizes
        )[self.order]
        self._linear |= ~(values > 0)
        scales = [linear.get(name, (1.0, -np.inf)) for name in free]
        self._unit, self.lower = np.repeat(scales, sizes, axis=0).T[:, self.order]
        logarithm = np.log(np.where(self._linear, 1, values))
        self.start = np.where(self._linear, values / self._unit, logarithm)

    def unpack(self, array: Floats) -> dict[str, Any]:
        """The free values by name, from the last two axes of an array."""
        table = self.by_case(array)
        return {
            name: table[..., i] if name in PER_CASE else table[..., 0, i][()]
            for i, name in enumerate(self.free)
        }

    def by_case(self, array: Floats) -> Floats:
        """The same as a table, with a row for each case and a column for each free name."""
        return array[..., self._block[:, None], self._columns]

    def pattern(self, case: NDArray[np.intp]) -> Pattern:
        """Which unknowns the rows of these cases depend on."""
        blocks, size = self.order.shape
        return Pattern(self._block[case], self._columns[case], (blocks, size))

    def from_coordinates(self, theta: Floats) -> Floats:
        """From the coordinates of the descent to values."""
        xp = theta.__array_namespace__()
        return xp.where(self._linear, theta * self._unit, xp.exp(xp.minimum(theta, 200)))

    def derivative(self, values: Floats) -> Floats:
        """The change in each value per unit of its coordinate."""
        return values.__array_namespace__().where(self._linear, self._unit, values)
