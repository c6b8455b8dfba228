"""The wind and the power curves of an assessment, from any of the forms in which they come."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import jax

from jaxibl.io.errors import InputError, Option
from jaxibl.io.maps.positions import Position
from jaxibl.io.maps.projections import WGS84, parse_crs, transform
from jaxibl.io.wind.climates import Observed
from jaxibl.io.wind.power_curves import read_power_curve
from jaxibl.resource import Mast, PowerCurve, Series
from jaxibl.resource.climate import AIR_DENSITY
from jaxibl.workflows.ground import PlaceSource, WindFarm, as_position

WindSource = Mast | Series | Observed | Sequence[Observed]
CurveSource = PowerCurve | str | Path

_ELSEWHERE = 500.0  # m between the mast and the position in its file
_OTHER_PROJECTION = 100_000.0  # m

_log = logging.getLogger(__name__)


def mast_position(wind: WindSource, position: PlaceSource | None) -> Position:
    """Where the mast stands, in the user's coordinates."""
    if position is not None:
        return as_position(position)
    if isinstance(wind, Mast):
        return Position(float(wind.x), float(wind.y))
    raise InputError("give the mast's place as ", Option("position", "EAST,NORTH"))


def checked_mast(wind: WindSource, layout: WindFarm, sectors: int) -> Mast:
    """The mast at its place on the site, without its bad records."""
    site, (x, y) = layout.site, layout.mast
    if isinstance(wind, Mast):
        mast = replace(wind.checked(), x=x, y=y)
    elif isinstance(wind, Series):
        mast = Mast.from_series(x, y, wind, sectors=sectors)
    else:
        for observed in [wind] if isinstance(wind, Observed) else wind:
            _describe(observed, layout, sectors)
        mast = Mast.from_climates(x, y, wind, sectors=sectors).checked()
    site.check(x, y, mast.z, names=[f"the anemometer at {z:g} m" for z in mast.heights])
    if mast.bins.intensity is not None and not _predicts_stress(layout):
        _log.info("this model has no profile of stress, so turbulence is left out")
        return mast.without_turbulence()
    return mast


def _predicts_stress(layout: WindFarm) -> bool:
    if layout.site.model is None or layout.site.model.description.name == "jaxibl":
        return True
    winds = jax.eval_shape(lambda site: site.winds(*layout.mast, 100.0), layout.site)
    return winds.friction_velocity is not None


def _describe(observed: Observed, layout: WindFarm, sectors: int) -> None:
    name = f"the climate at {observed.height:g} m"
    if (own := len(observed.climate.direction)) != sectors:
        text = "%s has %d sectors, which are shared out among %d; %s would keep them"
        _log.info(text, name, own, sectors, Option("sectors", str(own)))
    if (apart := _distance(observed, layout)) > _ELSEWHERE:
        _log.warning(f"{name} is for a place {apart / 1000:,.1f} km from the mast's given position")


def _distance(observed: Observed, layout: WindFarm) -> float:
    """From the position in a file to the mast; 0 if that cannot be told."""
    x, y = observed.east, observed.north
    if abs(x) > 360 or abs(y) > 90:
        apart = math.dist((x, y), layout.mast)
        return apart if apart < _OTHER_PROJECTION else 0.0
    if not (layout.site.crs and x and y):
        return 0.0
    return math.dist(transform(WGS84, parse_crs(layout.site.crs), x, y), layout.mast)


def load_curve(curve: CurveSource, air_density: float | None, table: int | None) -> PowerCurve:
    """The curve in the site's air. Without a density, a `PowerCurve` stays as it is."""
    if not isinstance(curve, PowerCurve):
        return read_power_curve(curve, air_density or AIR_DENSITY, table=table)
    curve.check()
    return curve if air_density is None else curve.at_density(air_density)
