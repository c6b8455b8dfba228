"""How far the mean wind and the yield at a point can be trusted, from measured errors."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxibl.core.status import NO_VALUE
from jaxibl.resource.carried import CarriedWind, PerPoint
from jaxibl.resource.mast.series import Floats
from jaxibl.resource.summary import speed_and_yield
from jaxibl.resource.turbines.power import PowerCurve

# One standard deviation of the mean wind, in per cent, as `python -m scripts.validation masts`
# measures it. That by height is for each unit of ln z. Too few masts have thermometers to measure
# it for "records", which takes the mean correction's.
BY_HEIGHT = {"neutral": 10.0, "mean": 6.0, "fitted": 4.5, "records": 6.0}
BETWEEN_STATIONS = 13.0  # at 10 m, between Dutch stations that lie `STATIONS_APART`
STATIONS_APART = 38_000.0  # m
WITHOUT_MAST = 10.0  # an assumption

_STEP = 1.01  # on the wind, for the yield's slope
_LEFT_OUT = (
    "This leaves out the instruments' own errors, the difference between the measured period and "
    "the long term, hills, forest without displacement, the power curve, wakes and losses."
)


class Uncertainty(NamedTuple):
    """One standard deviation at each point, in per cent.

    Attributes:
        speed: Of the mean wind.
        gross_yield: Of the yield, if there is a power curve.
        parts: Those of `speed`, which add in squares: "height", and "place" or, for a wind that
            no mast measured, "source".
        left_out: A sentence on what these figures do not cover.
    """

    speed: Floats
    gross_yield: Floats | None
    parts: dict[str, Floats]
    left_out: str = _LEFT_OUT


def uncertainty(wind: CarriedWind, curve: PowerCurve | PerPoint | None = None) -> Uncertainty:
    """The uncertainty of a carried wind on flat land.

    The part for height grows with ln z from the nearest anemometer, as the errors at masts do. The
    part for place is the error between weather stations at 10 m. It is scaled by the square root
    of the distance, and by (z / 10 m)^−0.3, as the wind's response to roughness is.
    """
    mast, height, start = wind._mast, np.asarray(wind.height), np.asarray(wind.reference, float)
    known = np.all(np.asarray(wind.status) & NO_VALUE == 0, axis=-1)
    height = np.where(known, height, np.nan)
    distance = np.hypot(np.asarray(wind.x) - mast.x, np.asarray(wind.y) - mast.y)
    on_mast = np.clip(height, mast.z[0], mast.z[-1])
    exposure = np.sqrt(((height / 10) ** -0.6 + (on_mast / 10) ** -0.6) / 2)
    parts = {
        "height": BY_HEIGHT[wind._source] * np.abs(np.log(height / start)),
        "place": BETWEEN_STATIONS * exposure * np.sqrt(distance / STATIONS_APART),
    }
    left_out = _LEFT_OUT
    if mast.z0 is not None:
        parts = {"height": parts["height"], "source": np.where(known, WITHOUT_MAST, np.nan)}
        left_out += f" The {WITHOUT_MAST:g} % for a wind that no mast measured is an assumption."
    speed = np.sqrt(sum(part**2 for part in parts.values()))
    if curve is None:
        return Uncertainty(speed, None, parts, left_out)
    more, less = (_yield_in_scaled_wind(wind, curve, factor) for factor in (_STEP, 1 / _STEP))
    slope = np.abs(np.log(more / less)) / np.log(_STEP**2)
    return Uncertainty(speed, speed * slope, parts, left_out)


def _yield_in_scaled_wind(wind: CarriedWind, curve: PowerCurve | PerPoint, factor: float) -> Floats:
    """The curve's speeds are divided by the factor, so the program of `sensitivities` serves."""

    def scaled(own: PowerCurve) -> PowerCurve:
        limits: dict[str, Any] = {"cut_in": own.cut_in / factor, "cut_out": own.cut_out / factor}
        return replace(own, speed=np.divide(own.speed, factor), **limits)

    curve = PerPoint(scaled(curve.rows)) if isinstance(curve, PerPoint) else scaled(curve)
    return np.maximum(np.asarray(wind._figures(speed_and_yield, curve)["gross_yield"], float), 1e-9)
