"""The values that a mast's sensors can read. A file's others are gaps; an array's are refused."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Limits(NamedTuple):
    """The lowest and the highest value of a quantity."""

    quantity: str
    lowest: float
    highest: float
    unit: str

    def __str__(self) -> str:
        return f"{self.lowest:g} to {self.highest:g} {self.unit}"

    def outside(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Return which values lie beyond the limits. NaN does not."""
        return (values < self.lowest) | (values > self.highest)

    def require(self, values: NDArray[np.float64], height: float | None = None) -> None:
        """Raise an error for a value beyond the limits, and name the sensor's height."""
        if (bad := values[self.outside(values)]).size:
            where = "" if height is None else f"at {height:g} m, "
            raise ValueError(
                f"{where}{self.quantity} is from {self}; found {bad[0]:g}; mark a gap with NaN"
            )


SPEED = Limits("a speed", 0, 90, "m/s")
DEVIATION = Limits("a standard deviation", 0, 15, "m/s")
DIRECTION = Limits("a direction", -360, 720, "degrees")  # A vane's offset may add a turn.
TEMPERATURE = Limits("an air temperature in kelvin", 183, 333, "K")
