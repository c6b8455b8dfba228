"""The ground in any of its forms, with the mast and the turbines placed on it."""

from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxibl.baselines.catalogue import resolve
from jaxibl.calibration.loading import Coefficients, load_model
from jaxibl.core.interface import StepModel
from jaxibl.errors import InputError, Option, refusing, renaming
from jaxibl.maps.positions import Position, parse_position
from jaxibl.maps.projections import Georeference, parse_crs
from jaxibl.maps.reading import read_map, read_sectors
from jaxibl.maps.turbines import Turbines
from jaxibl.model.coupled import COUPLED
from jaxibl.notes import note, warn
from jaxibl.sites import Site
from jaxibl.tables.options import TableOptions

_MAP_KEYWORDS = {  # Each with its name in `read_map`.
    "classes": "classes",
    "map_variable": "variable",
    "map_unit": "unit",
    "tree_height": "tree_height",
}
_NOTABLE_WEIGHT = 0.01  # A note tells of a map's border if the ground beyond it weighs this much.


class StraightEdge(NamedTuple):
    """The arguments of `Site.from_edge`, with a point that may be in degrees."""

    point: Position
    towards: float
    z0_beyond: float
    z0: float


class RoseFile(NamedTuple):
    """A table of the roughness by direction and distance."""

    path: Path


GroundSource = Site | float | str | Path | Sequence[str | Path] | StraightEdge | RoseFile
PlaceSource = Position | str | Sequence[float]


def as_position(place: PlaceSource) -> Position:
    """A position from (x, y), or from text such as "56.441N,8.151E"."""
    if isinstance(place, str):
        return parse_position(place.split(","), "the mast")
    if isinstance(place, Position):
        return place
    x, y = map(float, place)
    return Position(x, y)


def map_files(ground: GroundSource) -> list[Path]:
    """The tiles, if the ground is a map."""
    if isinstance(ground, Site | float | Real | StraightEdge | RoseFile):
        return []
    return [Path(ground)] if isinstance(ground, str | Path) else list(map(Path, ground))


def lay_out(
    ground: GroundSource,
    mast: Position,
    turbines: Turbines | None,
    *,
    mast_name: str = "the mast",
    true_north: bool | None = None,
    crs: Any = None,
    model: str | StepModel | None = None,
    params: Coefficients = None,
    case: str | None = None,
    tables: TableOptions = TableOptions(),  # noqa: B008
    **settings: Any,
) -> tuple[Site, tuple[float, float], Turbines | None]:
    """Return the site, and the mast's position and the turbines in the site's metres.

    `settings` are a `Site`'s and those in `_MAP_KEYWORDS`; None leaves the default. Directions
    count from true north where the projection is known, unless `true_north` is False.
    """
    places = {mast_name: mast} | (turbines.places if turbines else {})
    settings = {name: value for name, value in settings.items() if value is not None}
    if (model, params, case) != (None, None, None):
        settings |= _model_settings(model, params, case)
    of_map = {own: settings.pop(name) for name, own in _MAP_KEYWORDS.items() if name in settings}
    with renaming(**{own: name for name, own in _MAP_KEYWORDS.items()}):
        if files := map_files(ground):
            if of_map.get("unit") and of_map.get("classes"):
                raise InputError(Option("unit"), " is for a map of z0, and not of land cover")
            of_map |= {"crs": crs, "true_north": true_north}
            site, frame = read_map(files, places, settings, tables=tables, **of_map)
        elif of_map:
            raise InputError(
                Option(next(iter(of_map))), " describes a map's file, and the ground is none"
            )
        else:
            site, frame = _without_map(ground, places, crs, true_north, settings, tables)
    x, y = np.array([frame.locate(*place) for place in places.items()], float).T
    if turbines:
        turbines = turbines._replace(x=x[1:], y=y[1:], degrees=False, metres=True)
        diameter = 0 if turbines.diameter is None else turbines.diameter
        site.check(x[1:], y[1:], turbines.height, diameter, list(places)[1:])
    _check_border(site, x, y)
    return site, (float(x[0]), float(y[0])), turbines


def _model_settings(
    model: str | StepModel | None, params: Coefficients, case: str | None
) -> dict[str, Any]:
    if params is None and case is None and isinstance(model, str) and model.lower() == COUPLED.name:
        return {"model": None}  # The site has the default coefficients.
    chosen, fitted = load_model(model, params, case)
    if per_case := [name for name in ("beta", "a1") if name in fitted]:
        raise InputError(
            f"{params} fits {' and '.join(per_case)} to one change in roughness, and a site has "
            "many; fit the closure's coefficients instead"
        )
    if fitted:
        note(f"{params}: only the coefficients are used, not the fitted {', '.join(fitted)}")
    with refusing(Option("model")):
        return {"model": resolve(chosen, needs="u")}


def _without_map(
    ground: Any,
    places: dict[str, Position],
    crs: Any,
    true_north: bool | None,
    settings: dict[str, Any],
    tables: TableOptions,
) -> tuple[Site, Georeference]:
    given = parse_crs(crs)
    if isinstance(ground, Site):
        plane = parse_crs(ground.crs) or given
        if plane and not plane.is_projected:
            raise InputError(
                "a site in degrees cannot be used; give it the projection of its metres"
            )
        frame = Georeference(given or plane, plane)
        if true_north is False:
            settings = {"grid_north": 0.0} | settings
        return _in_current_precision(ground).replace(crs=frame.crs, **settings), frame
    frame = Georeference.around(*next(iter(places.items())), given)
    settings = frame.settings(true_north) | settings
    if "latitude" not in settings:
        note("without ", Option("latitude"), f", the latitude is taken as {Site.latitude:g}°")
    if isinstance(ground, RoseFile):
        site = read_sectors(ground.path, frame, tables=tables, **settings)
    elif isinstance(ground, StraightEdge):
        towards = ground.towards - settings.get("grid_north", 0.0)
        point = frame.locate("the edge", ground.point)
        site = Site.from_edge(point, towards, z0_beyond=ground.z0_beyond, z0=ground.z0, **settings)
    else:
        site = Site.from_uniform(ground, **settings)
    return site, frame


def _in_current_precision(site: Site) -> Site:
    """The site with its arrays in the precision that JAX is set to."""

    def converted(leaf: Any) -> Any:
        is_array = isinstance(leaf, jax.Array | np.ndarray)
        return jax.device_put(np.asarray(leaf)) if is_array else leaf

    return jax.tree.map(converted, site).replace(class_names=site.class_names, relief=site.relief)


def _check_border(site: Site, x: np.ndarray, y: np.ndarray) -> None:
    if site.bounds:
        west, south, east, north = site.bounds
        gap = max(np.min([x - west, east - x, y - south, north - y]), 0)
        if gap < site.reach and (weight := np.exp(-gap / site.decay)) >= _NOTABLE_WEIGHT:
            say = warn if gap < site.decay / 5 else note
            say(
                f"the map ends {gap / 1000:.1f} km from the nearest point, and its border cells "
                "are continued outwards; a change in roughness beyond it would count at most "
                f"{100 * weight:.0f} % as much as one nearby"
            )
