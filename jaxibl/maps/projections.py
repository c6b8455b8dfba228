"""The plane in metres on which a site is computed, and how positions and north get there."""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.positions import Position, on_earth
from jaxibl.notes import note

WGS84 = CRS.from_epsg(4326)
GIVE_CRS = "give the projection of x and y with ", Option("crs")

_MOST_DISTORTION = 0.05  # of distances, in a projection that is used as it is
_MOST_SKEW = 3.0  # degrees by which its axes may miss a right angle


def parse_crs(crs: Any) -> CRS | None:
    """A projection from whatever pyproj takes, such as EPSG:3035."""
    if crs is None:
        return None
    try:
        parsed = CRS.from_user_input(crs).to_2d()
    except ProjError:
        parsed = None
    if parsed is None or not (parsed.is_projected or parsed.is_geographic):
        raise InputError(Option("crs", str(crs)), " is no projection; give one such as EPSG:32632")
    return parsed


def label(crs: CRS) -> str:
    """A projection's name for a message."""
    code = crs.to_epsg(100)
    return quoted(crs.name) + (f" (EPSG:{code})" if code else "")


def grid_mapping(crs: CRS) -> dict[str, Any]:
    """A projection's attributes by CF, or only its WKT if CF cannot describe it in full."""
    with warnings.catch_warnings(record=True, action="always") as lost:
        try:
            attributes = crs.to_cf()
        except KeyError:  # pyproj lacks the default of a parameter that PROJ's text leaves out.
            return {"crs_wkt": crs.to_wkt()}
    return {"crs_wkt": crs.to_wkt()} if lost else attributes


def transform(source: CRS | None, target: CRS | None, x: Any, y: Any) -> tuple[Any, Any]:
    """East and north, or longitude and latitude, in another projection; inf where it fails."""
    if source is None or target is None or source == target:
        return x, y
    return _transformer(source, target).transform(x, y)


def same(first: CRS | None, second: CRS | None, x: float, y: float) -> bool:
    """Whether two projections mean the same around (x, y), whatever their names and axes' order."""
    if first is None or second is None or first == second:
        return first == second
    step, tolerance = (0.1, 1e-7) if first.is_geographic else (10_000.0, 0.01)
    x = (x + 180) % 360 - 180 if first.is_geographic else x
    points = np.array([[x], [y]]) - np.copysign(step, [[x], [y]]) * np.eye(2, 3)
    return np.allclose(transform(first, second, *points), points, rtol=0, atol=tolerance)


def place(at: Position, given: CRS | None, target: CRS | None) -> tuple[float, float]:
    """A position in the projection `target`, if east and north are in `given`."""
    unit = 1.0
    if at.metres and given and given.is_projected:
        unit = given.axis_info[0].unit_conversion_factor
    return transform(WGS84 if at.degrees else given, target, at.x / unit, at.y / unit)


@lru_cache(maxsize=8)
def _transformer(source: CRS, target: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"{label(source)} cannot be converted to {label(target)}") from None


def is_on_earth(crs: CRS, x: float, y: float) -> bool:
    """Whether coordinates name a place on Earth in this projection."""
    longitude, latitude = transform(crs, WGS84, x, y)
    if crs.is_geographic or not on_earth(longitude, latitude):
        return on_earth(longitude, latitude)
    return math.dist(transform(WGS84, crs, longitude, latitude), (x, y)) < 100


def with_zone_prefix(crs: CRS, x: float) -> CRS | None:
    """The UTM zone for eastings that start with its number, as 32,500,000 does in zone 32."""
    if not crs.utm_zone or x // 1e6 != int(crs.utm_zone[:-1]):
        return None
    definition = crs.to_json_dict()
    for part in (definition, definition["conversion"]):
        part.pop("id", None)
        part["name"] += " with the zone before the easting"
    for parameter in definition["conversion"]["parameters"]:
        if parameter["name"] == "False easting":
            parameter["value"] += x // 1e6 * 1e6
    return CRS.from_json_dict(definition)


def _axes(crs: CRS, at: Position) -> tuple[Any, Any]:
    """The true bearings of the x and y axes at a place, and the metres in a unit along each."""
    x, y = transform(WGS84, crs, at.x, at.y)
    step = 1e-4 if crs.is_geographic else 10.0
    lon, lat = np.array(transform(crs, WGS84, [x, x + step, x], [y, y, y + step]))
    bearing, _, metres = Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])
    return bearing, metres / step


def _keeps_shapes(crs: CRS, at: Position) -> bool:
    (east, north), metres = _axes(crs, at)
    skew = abs((east - north) % 360 - 90)
    return bool(np.all(np.abs(1 / metres - 1) < _MOST_DISTORTION) and skew < _MOST_SKEW)


def _utm_zone(at: Position) -> CRS:
    return CRS.from_epsg((32601 if at.y >= 0 else 32701) + int((at.x + 180) % 360 // 6))


@dataclass(frozen=True)
class Georeference:
    """The projections of a site. Each is None where nothing tells it.

    Attributes:
        given: That of the user's x and y.
        plane: That of the site: `given` if it keeps metres and angles, and else a UTM zone.
        centre: The place, in degrees, that gives the site its latitude and `grid_north`.
    """

    given: CRS | None = None
    plane: CRS | None = None
    centre: Position | None = None

    @classmethod
    def around(cls, name: str, at: Position, given: CRS | None) -> Self:
        """The frame for a site around a named position."""
        if not at.degrees:
            if given is None:
                return cls()
            if not is_on_earth(given, *place(at, given, given)):
                raise _no_place(name, at, given)
            at = Position(*place(at, given, WGS84), degrees=True)
        return cls(given, given if given and _keeps_shapes(given, at) else _utm_zone(at), at)

    @property
    def crs(self) -> str | None:
        """The plane as text that pyproj and GDAL read."""
        if self.plane is None:
            return None
        code = self.plane.to_epsg(100)
        return f"EPSG:{code}" if code else self.plane.to_wkt()

    def locate(self, name: str, at: Position) -> tuple[float, float]:
        """A position in the plane's metres."""
        source = WGS84 if at.degrees else self.given
        if (source is None) != (self.plane is None):
            problem = "cannot be placed, as some positions are in degrees and some are not"
            raise InputError(f"{name} at {at} {problem}; ", *GIVE_CRS)
        x, y = place(at, self.given, self.plane)
        if source and not (math.isfinite(x) and math.isfinite(y)):
            raise _no_place(name, at, source)
        return x, y

    def settings(self, true_north: bool | None) -> dict[str, Any]:
        """A `Site`'s projection, latitude and north, which is true unless `true_north` is False."""
        if self.plane is None or self.centre is None:
            return {}
        turn = self._north(self.plane)
        if self.given and self.given != self.plane:
            note(
                f"{label(self.given)} distorts the ground here, so the site is computed in "
                f"{label(self.plane)}"
            )
        if true_north is False and self.given:
            own = self._north(self.given)
            turn -= own
            note(f"directions count from the map's north, {own:+.1f}° from true north")
        else:
            note(
                f"directions count from true north, which is {abs(turn):.1f}° from the north of "
                f"{label(self.plane)}"
            )
        return {"crs": self.crs, "latitude": self.centre.y, "grid_north": turn}

    def _north(self, crs: CRS | None) -> float:
        assert crs and self.centre
        return float(_axes(crs, self.centre)[0][1])


def _no_place(name: str, at: Position, crs: CRS) -> InputError:
    advice = "write latitude and longitude as in 56.441N,8.151E, or "
    return InputError(f"{name} at {at} is nowhere in {label(crs)}; {advice}", *GIVE_CRS)
