"""What a mast's thermometers, or its Obukhov lengths, tell of each record's stability."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxibl.resource.mast.series import Floats, Series, speed_rows
from jaxibl.resource.turbines.air import GRAVITY

_DRY_LAPSE_RATE = 0.0098  # K/m
_CALM = 0.01  # m/s; stands in for a speed of 0 in the Richardson number


class Stratification(NamedTuple):
    """What tells the stability of each record, or of each bin. NaN is unknown."""

    value: Any  # g Δθ/(T u²), or without `heights` the inverse Obukhov length; both in 1/m
    heights: Any  # of the lower thermometer, the upper one and the anemometer that gives u


def used_thermometers(series: Series) -> dict[float, Floats]:
    """Return the lowest and that nearest to the top cup, or none if there is an Obukhov length."""
    if series.inv_obukhov is not None or not series.temperature:
        return {}
    lowest, *others = series.temperature
    upper = others[_nearest(np.array(others), max(series.speed))]
    return {z: series.temperature[z] for z in (lowest, upper)}


def stratification_of(series: Series, sector: NDArray[np.intp]) -> Stratification | None:
    """Return it from the Obukhov length, or from a series that has only its `used_thermometers`.

    `sector` is that of each record at each anemometer, and −1 in a gap.
    """
    if series.inv_obukhov is not None:
        return Stratification(np.clip(series.inv_obukhov, -1, 1), None)
    if not series.temperature:
        return None
    cups, z = np.array(list(series.speed)), np.array(list(series.temperature))
    kelvin = np.array(list(series.temperature.values()))
    lower, upper = kelvin + _DRY_LAPSE_RATE * z[:, None]
    buoyancy = GRAVITY * (upper - lower) / kelvin.mean(axis=0)
    cup = _nearest(cups, z[1])
    value = buoyancy / np.maximum(speed_rows(series)[cup], _CALM) ** 2
    return Stratification(np.where(sector[cup] < 0, np.nan, value), np.r_[z, cups[cup]])


def _nearest(z: Floats, height: float) -> int:
    return int(np.argmin(np.abs(np.log(z / height))))
