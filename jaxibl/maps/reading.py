"""Sites from files: maps of z0 or of land cover, and tables of roughness by sector."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from jaxibl.errors import InputError, Option, refusing
from jaxibl.maps import projections, tiles
from jaxibl.maps.land_cover import class_table, roughness_columns
from jaxibl.maps.opening import MapSource, open_map
from jaxibl.maps.positions import Position, parse_position
from jaxibl.maps.projections import GIVE_CRS, Georeference
from jaxibl.maps.rasters import Z0_NAMES, Box, Layout, MapFile
from jaxibl.maps.tiling import Lattice, MapOnPlane, nest
from jaxibl.maps.turbines import POSITION_NAMES, positions
from jaxibl.notes import note, warn
from jaxibl.sites import Site
from jaxibl.sites.build import WATER_Z0
from jaxibl.tables.headings import DIRECTION_NAMES
from jaxibl.tables.options import TableOptions, table_options, take_keywords
from jaxibl.tables.table import read_table

__all__ = ["read_site"]

_CRS = Option("crs")
_GIVE_PLACES = f"name the places that matter with {Option('around')}"


def read_site(
    path: str | Path | Sequence[str | Path],
    *,
    classes: Mapping[int, Any] | str | Path | None = None,
    around: Mapping[str, tuple[float, float] | str] | None = None,
    tree_height: float | None = None,
    crs: Any = None,
    true_north: bool | None = None,
    variable: str | None = None,
    unit: str | Mapping[str, str] | None = None,
    **settings: Any,
) -> Site:
    """A site from a map: a GeoTIFF, netCDF, a Surfer grid, another raster, or a WAsP .map.

    The site's x and y are metres in `site.crs`. That is `crs`, or else the map's projection,
    unless it is in degrees or feet or distorts distances; then it is the UTM zone of the first
    place in `around`, or of the map's centre.

    Args:
        path: A map of z0 in metres, in which 0 means water, or of land cover. A second band is
            the displacement height. A list or a folder holds the tiles of one map.
        classes: For land cover, each code's z0: a mapping, "worldcover", "corine", or a table
            with the columns `class`, `z0` and optionally `d`. Derivatives reach a mapping's values.
        around: Named places, each (x, y) or text such as "56.441N,8.151E". Of a large map
            only their surroundings are read, and more coarsely with distance.
        tree_height: In metres. A preset's tree classes then have z0 = 0.1 h and d = 2h/3.
        crs: The projection of x and y, and of a map that names none, such as "EPSG:3035".
        true_north: False counts directions from the map's y axis. By default they count from true
            north, if the projection is known.
        variable: The variable of a netCDF file that is the map, if there is a choice.
        unit: The unit of z0, such as "cm", in place of the file's; or a table of classes' units.
        settings: Those of `Site`. The latitude comes from the projection, if there is one. The
            keywords of every table, such as `sheet`, are for a table of classes.
    """
    places = {
        name: parse_position(at.split(","), name) if isinstance(at, str) else Position(*at)
        for name, at in (around or {}).items()
    }
    if isinstance(unit, Mapping):
        settings["unit"], unit = unit, None
    options = {"crs": crs, "true_north": true_north, "variable": variable, "unit": unit}
    options |= {"classes": classes, "tree_height": tree_height}
    with table_options(settings) as tables:
        return read_map(path, places, settings, tables=tables, **options)[0]


def read_map(
    path: str | Path | Sequence[str | Path],
    places: Mapping[str, Position],
    settings: Mapping[str, Any],
    *,
    classes: Mapping[int, Any] | str | Path | None = None,
    tree_height: float | None = None,
    crs: Any = None,
    true_north: bool | None = None,
    variable: str | None = None,
    unit: str | None = None,
    tables: TableOptions = TableOptions(),  # noqa: B008
) -> tuple[Site, Georeference]:
    """Return the site as `read_site` does, and the projections that place positions on it."""
    table = class_table(classes, tree_height, tables)
    given = projections.parse_crs(crs)
    known = {name: settings[name] for name in ("reach", "blending") if name in settings}
    checked = Site.from_uniform(WATER_Z0, **known)  # Refuse bad settings before reading the map.
    source = MapSource.of(path, given, variable, table, unit)
    with open_map(path, given, variable, bool(table)) as raster:
        path = raster.path
        frame = _frame(raster, given or raster.crs, places)
        view = MapOnPlane(raster, frame.plane)
        lattices = _lattices(view, _located(view, frame, places), checked.reach)
        if table is None:
            found, z0 = tiles.z0_tiles(view, lattices, unit, checked.blending), None
        else:
            found, z0 = tiles.class_tiles(view, lattices, table)
    with refusing(path):
        site = Site.from_tiles(found, classes=z0)
    own_north = true_north is False or "grid_north" in settings
    settings = frame.settings(true_north) | dict(settings)
    site = site.replace(**settings)
    if frame.centre and not own_north:
        site = site._with_true_north(*frame.locate("the site", frame.centre))
    if not (frame.plane or own_north):
        note(f"{path} has no projection, so its y axis is taken as true north")
    if "latitude" not in settings:
        note(f"{path} has no projection, so the latitude is taken as {site.latitude:g}°")
    names = {code: table.names.get(code, "") for code in z0} if table and z0 else {}
    relief = None
    if raster.contours is not None:
        from jaxibl.sites.relief import Relief

        x, y, elevation = raster.contours
        relief = Relief(*projections.transform(raster.crs, frame.plane, x, y), elevation)
    return site.replace(class_names=names, relief=relief, _source=source), frame


def _frame(raster: MapFile, given: CRS | None, places: Mapping[str, Position]) -> Georeference:
    if given is None:
        if any(at.degrees for at in places.values()):
            raise InputError(f"{raster.path} has no projection, which degrees need; give ", _CRS)
        return Georeference()
    for name, at in places.items():  # before the first place decides the plane
        if not MapOnPlane(raster, raster.crs).covers(
            *np.array(projections.place(at, given, raster.crs))
        ):
            raise _off_the_map(raster, name, at)
    if places:
        return Georeference.around(*next(iter(places.items())), given)
    centre = Position(
        *projections.transform(raster.crs, projections.WGS84, *raster.middle), degrees=True
    )
    return Georeference.around("the map's centre", centre, given)


def _located(view: MapOnPlane, frame: Georeference, places: Mapping[str, Position]) -> list[Box]:
    """The places on the plane, each as a box of no size."""
    at = np.reshape([frame.locate(name, place) for name, place in places.items()], (-1, 2))
    if frame.plane is None and not (covered := view.covers(*at.T)).all():
        raise _off_the_map(view.raster, *list(places.items())[np.argmin(covered)])
    return [(x, y, x, y) for x, y in at.astype(float).tolist()]


def _lattices(view: MapOnPlane, places: list[Box], reach: float) -> list[Lattice]:
    """Return the lattices to read, with a warning where they lose some of the map's detail."""
    lattices = nest(view, places, reach)
    finest = lattices[0]
    advice = "places that lie closer together keep more detail" if places else _GIVE_PLACES
    if finest.cell > 1.2 * (cell := view.cell(places[0] if places else finest.box)[0]):
        warn(
            f"{view.raster.path}: so much of it is needed that its cells of {cell:.4g} m are "
            f"averaged to {finest.cell:.4g} m; {advice}"
        )
    return lattices


def _off_the_map(raster: Layout, name: str, at: Position) -> InputError:
    west, south, east, north = raster.bounds
    span = f"x from {west:.0f} to {east:.0f} and y from {south:.0f} to {north:.0f}"
    advice: tuple[object, ...] = ("give east, then north, in the map's units",)
    if raster.crs and (at.degrees or raster.crs.is_geographic):
        lon, lat = projections.transform(
            raster.crs, projections.WGS84, [west, east], [south, north]
        )
        corners = (Position(round(x, 3), round(y, 3), True) for x, y in zip(lon, lat, strict=True))
        span = "from {} to {}".format(*corners)
        advice = GIVE_CRS
    problem = f"{name} at {at} is off the map, which spans {span}"
    if at.metres and advice is GIVE_CRS:
        return InputError(f"{problem}; ", *advice)
    return InputError(f"{problem}; write degrees as in 56.441N,8.151E, or ", *advice)


def read_sectors(
    path: str | Path,
    frame: Georeference = Georeference(),  # noqa: B008
    **settings: Any,
) -> Site:
    """A site from a table of `direction`, `distance` and `z0`, and optionally `d` and positions."""
    names = (*DIRECTION_NAMES, "distance", *Z0_NAMES, *POSITION_NAMES)
    table = read_table(path, names, **take_keywords(settings))
    direction = table.column(*DIRECTION_NAMES).numbers("angle")
    direction -= settings.get("grid_north", 0.0)  # The table counts from the wind's north.
    column = table.column("distance", "fetch")
    distance = column.numbers("position")
    column.require(distance >= 0, "cannot be negative")
    if places := positions(table, required=False):
        located = [frame.locate(f"{table.source}: a row", at) for at in places]
        settings["x"], settings["y"] = np.transpose(located)
    else:
        note(f"{table.source} has no x and y, so the mast and all points share its view")
    z0, d = roughness_columns(table)
    table.done()
    with refusing(table.source):
        return Site.from_sectors(direction, distance, np.where(z0, z0, WATER_Z0), d=d, **settings)
