"""The table of a wind farm's turbines, or of any other points."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np

from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.land_cover import is_first
from jaxibl.maps.positions import Position, parse_angle
from jaxibl.maps.rasters import Floats
from jaxibl.notes import note, warn
from jaxibl.tables.headings import Heading
from jaxibl.tables.options import Keywords, open_account
from jaxibl.tables.table import Column, Source, Table, read_table

_NAME_NAMES = ("name", "turbine", "id", "label", "wtg", "turbine_id", "index")
_X_NAMES = ("x", "east", "easting", "west_east", "utm_x", "x_utm")
_Y_NAMES = ("y", "north", "northing", "south_north", "utm_y", "y_utm")
_LATITUDE_NAMES = ("latitude", "lat")
_LONGITUDE_NAMES = ("longitude", "lon", "long", "lng")
_HEIGHT_NAMES = ("height", "hub_height", "hh", "h")  # not z, which is often the ground's elevation
_DIAMETER_NAMES = ("diameter", "rotor_diameter", "d")
_LIKE_HEIGHT = r"^(?!.*(elev|alt|s\.?l\b|diam|wind|speed)).*(hub|nabenh|(?<![a-z])hh(?![a-z:]))"
_LIKE_DIAMETER = r"rotor.*d(iam|urchm)|diam.*rotor|rotor.?d(ia)?\b"
_ELEVATION_NAMES = ("elevation", "ground_elevation", "base_elevation", "elev", "altitude", "z")
_ABOVE_SEA = re.compile(r"(?i)a\.?(m\.?)?s\.?l\.?|msl")
_TYPE_NAMES = ("turbine_type", "wtg_type", "turbine_model", "type", "model")
_GIS_SUFFIXES = (".geojson", ".json", ".kml", ".kmz", ".shp", ".gpkg", ".gpx")
POSITION_NAMES = (*_X_NAMES, *_Y_NAMES, *_LATITUDE_NAMES, *_LONGITUDE_NAMES)


class Turbines(NamedTuple):
    """A layout: each point's name, position and height.

    `diameter` is 0 for a point without a rotor, and None if no point has one. `degrees` and
    `metres` say what x and y are, as in a `Position`. The ground's `elevation` in metres, the
    turbines' `types` and the files of their power `curves` are None unless the table has them.
    """

    names: list[str]
    x: Floats
    y: Floats
    height: Floats
    diameter: Floats | None
    degrees: bool = False
    metres: bool = False
    elevation: Floats | None = None
    types: list[str] | None = None
    curves: list[Path] | None = None

    @property
    def places(self) -> dict[str, Position]:
        """Each position, under the name that messages give it."""
        return {
            f"point {name!r}": Position(x, y, self.degrees, self.metres)
            for name, x, y in zip(self.names, self.x.tolist(), self.y.tolist(), strict=True)
        }


def read_turbines(
    path: Source,
    prefer_degrees: bool = False,
    *,
    height: float | None = None,
    **keywords: Unpack[Keywords],
) -> Turbines:
    """Read a layout, for `jaxibl.assess`.

    Args:
        path: A table of `name`, `x, y` or `latitude, longitude`, and `height`; or GeoJSON, KML, a
            shapefile or a GeoPackage of points with such attributes. It may also have `diameter`,
            `elevation`, `type`, and `curve`, the name of a power curve's file beside it.
        prefer_degrees: Of a table with both kinds of position, take latitude and longitude.
        height: The hub height in metres, for a layout that has none.
        **keywords: Those of every table, such as `sheet=`, which names a GIS file's layer.
    """
    file = Path(path if isinstance(path, str | Path) else "frame")
    if file.suffix.lower() in _GIS_SUFFIXES:
        from jaxibl.maps.features import read_features

        layers = open_account(str(file), file.name, keywords).chosen("sheet")
        path = read_features(file, POSITION_NAMES, layers)
        if any(choice.used for choice in layers):
            keywords.pop("sheet", None)
    expect = (*_NAME_NAMES, *POSITION_NAMES, *_HEIGHT_NAMES, *_DIAMETER_NAMES)
    table = read_table(path, expect, **keywords)
    places = positions(table, prefer_degrees)
    x, y = np.array(places).T[:2]
    if column := table.find(*_HEIGHT_NAMES, *table.like(_LIKE_HEIGHT)):
        hubs = column.numbers("length")
        column.require(hubs > 0, "is a height above the ground, so it must be positive")
    elif height is None:
        named = Option("column", "HEADING", "height")
        raise InputError(table.missing("height"), "; give ", named, ", or ", Option("height"))
    else:
        hubs = np.full(len(table), float(height))
    turbines = Turbines(_names(table), x, y, hubs, _diameters(table, hubs), *places[0][2:])
    turbines = turbines._replace(elevation=_elevations(table, hubs))
    if types := table.find(*_TYPE_NAMES, ranked=True):
        turbines = turbines._replace(types=[" ".join(cell.split()) for cell in types.text()])
    if curves := table.find("curve", "power_curve"):
        curves.require([bool(cell) for cell in curves.text()], "needs a power curve's file")
        turbines = turbines._replace(curves=[file.parent / cell for cell in curves.text()])
    table.done()
    return turbines


def positions(table: Table, prefer_degrees: bool = False, required: bool = True) -> list[Position]:
    """Each row's position, from x and y or from latitude and longitude."""
    for degrees in (prefer_degrees, not prefer_degrees):
        names = (_LONGITUDE_NAMES, _LATITUDE_NAMES) if degrees else (_X_NAMES, _Y_NAMES)
        if table.find(*names[0]) or table.find(*names[1]):
            east, north = (table.column(*each) for each in names)
            if degrees:
                x, y = _angles(east, "EW", -180, 360), _angles(north, "NS", -90, 90)
            else:
                x, y = east.numbers("position"), north.numbers("position")
            metres = not degrees and east.unit("position") is not None
            return [Position(a, b, degrees, metres) for a, b in np.c_[x, y].tolist()]
    if required:
        raise table.missing("x")
    return []


def _angles(column: Column, letters: str, lowest: float, highest: float) -> Floats:
    """Degrees from numbers, or from text such as 56.441N and 56°26'28"N."""
    cells, heading = column.text(), column.heading.text.upper()
    if not any(re.search(r"[°ºNSW]|^E|E$", cell.upper()) for cell in cells):
        angles = column.numbers()
        word = {"EW": "W|WEST", "NS": "S|SOUTH"}[letters]
        if re.search(rf"(?<![A-Z])(DEG)?({word})(?![A-Z])", heading) and "/" not in heading:
            column.require(angles >= 0, "has its side in the heading, so it cannot have a sign")
            angles = -angles
    else:
        angles = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                angles[row], letter = parse_angle(cell)
            except ValueError as error:
                raise column.error(row, str(error)) from None
            if letter not in letters:
                raise column.error(row, f"{quoted(cell)} must be {' or '.join(letters)}")
    column.require((angles >= lowest) & (angles <= highest), f"is from {lowest}° to {highest}°")
    return angles


def _names(table: Table) -> list[str]:
    column = table.find(*_NAME_NAMES, ranked=True)
    if column is None:
        note(f"{table.source} has no column name, so the points are numbered")
        return [str(row + 1) for row in range(len(table))]
    names = column.text()
    column.require([bool(name) for name in names], "needs a name")
    column.require(is_first(names), "repeats an earlier name")
    if 0 < len(marked := [name for name in names if name.startswith("#")]) < len(names):
        warn(f"{table.source}: {quoted(marked[0])} is read as a point, and not as a comment")
    return names


def _elevations(table: Table, height: Floats) -> Floats | None:
    """The ground's height above the sea. It serves only to warn, so a doubt does not stop a run."""
    try:
        if (column := table.find(*_ELEVATION_NAMES, ranked=True)) is None:
            return None
        text, name, unit, guessed = column.heading
        plain = Heading(_ABOVE_SEA.sub("", text), name, _ABOVE_SEA.sub("", unit).strip(), guessed)
        elevation = replace(column, heading=plain).numbers("length", gaps=True)
    except InputError:
        warn(f"{table.source}: its elevations cannot be read, so the relief is not checked")
        return None
    return None if np.array_equal(elevation, height) or np.isnan(elevation).all() else elevation


def _diameters(table: Table, height: Floats) -> Floats | None:
    column = table.find(*_DIAMETER_NAMES, *table.like(_LIKE_DIAMETER))
    if column is None:
        return None
    diameter = np.nan_to_num(column.numbers("length", gaps=True))
    column.require(diameter >= 0, "cannot be negative")
    column.require(diameter < 2 * height, "must be less than twice the height")
    return diameter if diameter.any() else None
