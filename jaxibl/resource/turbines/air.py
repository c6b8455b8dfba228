"""The air's density at an altitude."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxibl.errors import InputError
from jaxibl.resource.mast.series import Floats
from jaxibl.tables.headings import ZERO_CELSIUS

DENSITIES = (0.6, 1.6)  # kg/m³, the least and the most in which a turbine may stand
GRAVITY = 9.80665  # m/s²

_GAS_CONSTANT = 287.053  # J/(kg K), of dry air
_VAPOUR_LIGHTNESS = 0.378  # 1 − the molar mass of water over that of dry air


class Atmosphere(NamedTuple):
    """Air at rest whose temperature falls steadily with height; by default the standard one.

    Attributes:
        pressure: In Pa, at `pressure_altitude` in metres above the sea.
        temperature: In K, at `temperature_altitude`.
        lapse_rate: By how much the temperature falls, in K/m.
        humidity: The relative humidity, from 0 to 1.
    """

    pressure: float = 101_325.0
    pressure_altitude: float = 0.0
    temperature: float = 288.15
    temperature_altitude: float = 0.0
    lapse_rate: float = 0.0065
    humidity: float = 0.0

    def density(self, altitude: ArrayLike) -> Floats:
        """In kg/m³, at an altitude in metres above the sea.

        >>> print(Atmosphere().density([0, 1500]).round(3))
        [1.225 1.058]
        """
        altitude = np.asarray(altitude, float)
        between = self._temperature((altitude + self.pressure_altitude) / 2)
        rise = altitude - self.pressure_altitude
        pressure = self.pressure * np.exp(-GRAVITY * rise / (_GAS_CONSTANT * between))
        temperature = self._temperature(altitude)
        vapour = self.humidity * _saturation_pressure(temperature - ZERO_CELSIUS)
        return (pressure - _VAPOUR_LIGHTNESS * vapour) / (_GAS_CONSTANT * temperature)

    def _temperature(self, altitude: Floats) -> Floats:
        return self.temperature - self.lapse_rate * (altitude - self.temperature_altitude)


def check_density(density: float, what: object) -> None:
    """Refuse a density in which no turbine stands. `what` names it in the error."""
    if not DENSITIES[0] <= density <= DENSITIES[1]:
        raise InputError(
            what, " must be from {:g} to {:g} kg/m³; found {:g}".format(*DENSITIES, density)
        )


def _saturation_pressure(celsius: Floats) -> Floats:
    """Magnus's formula over water, in Pa."""
    return 611.2 * np.exp(17.62 * celsius / (243.12 + celsius))
