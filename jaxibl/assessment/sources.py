"""The turbines and the wind of an assessment, from any of the forms in which they come."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import jax
import numpy as np
import pandas as pd
import xarray
from numpy.typing import NDArray

from jaxibl.assessment.grid import Grid
from jaxibl.assessment.speedups import TurbineSource
from jaxibl.errors import InputError, Option, renaming
from jaxibl.maps.positions import Position
from jaxibl.maps.projections import WGS84, parse_crs, transform
from jaxibl.maps.turbines import Turbines, read_turbines
from jaxibl.notes import note, warn
from jaxibl.resource import GeneralisedClimate, Mast, Series
from jaxibl.resource.climates.generalised_files import is_generalised, read_generalised
from jaxibl.resource.climates.gridded import from_dataset
from jaxibl.resource.climates.observed_files import Observed, read_climates
from jaxibl.resource.mast.mast import without_turbulence
from jaxibl.sites import Site
from jaxibl.tables.options import TableOptions

Wind = Mast | Series | GeneralisedClimate | list[Observed]
AtlasSource: TypeAlias = GeneralisedClimate | xarray.Dataset | str | Path
WindSource: TypeAlias = Wind | Observed | pd.DataFrame | AtlasSource | Sequence[AtlasSource]

MAX_POINT_SECTORS = 60_000

# How far in m a file's own position may be from where its wind is used.
_ELSEWHERE = 500.0  # for a mast
_OTHER_REGION = 10_000.0  # for an atlas or a reanalysis
_OTHER_PROJECTION = 100_000.0  # Farther than this, the file is taken to use another projection.


def load_turbines(
    source: TurbineSource | None,
    mast: Position | None,
    hub_height: float | None,
    sectors: int,
    tables: TableOptions,
) -> Turbines | None:
    """Read the layout. If it has degrees and metres, it takes the kind that the mast has."""
    if source is None:
        return None
    if not isinstance(source, Turbines):
        with renaming(height="hub_height"):
            source = read_turbines(
                source, bool(mast and mast.degrees), height=hub_height, tables=tables
            )
    if hub_height is not None and np.any(source.height != hub_height):
        raise InputError("the layout has its own heights, so leave out ", Option("hub_height"))
    if len(source.names) > (most := MAX_POINT_SECTORS // max(sectors, 12)):
        raise InputError(f"the points can have at most {most:,} rows; use ", Option("grid"))
    return source


def load_wind(
    source: WindSource, height: float | None, turbines: Turbines | None, tables: TableOptions
) -> Wind:
    """Read any files. A table that states no height is taken at the hubs, if they share one."""
    if isinstance(source, Mast | Series | GeneralisedClimate):
        return source
    single = isinstance(source, Observed | str | Path | pd.DataFrame | xarray.Dataset)
    items: list = [source] if single else list(source)  # type: ignore[arg-type]
    if all(isinstance(item, Observed) for item in items):
        return items
    if any(map(_is_atlas, items)):
        return _load_atlas(items)
    if height is None and turbines and np.ptp(turbines.height) == 0:
        height = float(turbines.height[0])
    with renaming(height="climate_height"):
        return read_climates(items, height=height, tables=tables)


def _is_atlas(item: object) -> bool:
    is_file = isinstance(item, str | Path) and is_generalised(item)
    return is_file or isinstance(item, GeneralisedClimate | xarray.Dataset)


def _load_atlas(items: list) -> GeneralisedClimate:
    if not all(map(_is_atlas, items)):
        raise InputError("a generalised climate holds all heights, so give no other kind with it")

    def load(item: Any) -> GeneralisedClimate:
        if isinstance(item, xarray.Dataset):
            return from_dataset(item)
        return item if isinstance(item, GeneralisedClimate) else read_generalised(item)

    climates = list(map(load, items))
    return climates[0] if len(climates) == 1 else GeneralisedClimate.joined(climates)


def reference_position(
    given: Position | None,
    wind: Wind,
    z0: float | None,
    turbines: Turbines | None,
    grid: Grid | None,
) -> tuple[str, Position]:
    """The mast's position, and what messages call it.

    A wind that no mast measured takes the middle turbine, or else the middle of the grid's extent,
    or else the middle place of an atlas.
    """
    measured = (wind.z0 if isinstance(wind, Mast | GeneralisedClimate) else z0) is None
    if given:
        return "the mast", given
    if not measured and turbines:
        return "the mast", list(turbines.places.values())[_middle(turbines.x, turbines.y)]
    if isinstance(wind, Mast):
        return "the mast", Position(float(wind.x), float(wind.y))
    if not measured and grid and grid.extent:
        x, y = np.reshape(grid.extent, (2, 2)).mean(axis=0).tolist()
        return "the middle of the grid", Position(x, y, metres=True)
    if isinstance(wind, GeneralisedClimate) and wind.is_on_earth:
        x, y = wind.positions("EPSG:4326")
        middle = _middle(x, y)
        return "the climate's place", Position(float(x[middle]), float(y[middle]), degrees=True)
    if measured:
        raise InputError("give the mast's place as ", Option("position", "EAST,NORTH"))
    advice = Option("position", "EAST,NORTH"), ", or the grid's ", Option("extent")
    raise InputError("give the middle of the site as ", *advice)


def _middle(x: NDArray[Any], y: NDArray[Any]) -> int:
    return int(np.argmin(np.hypot(x - x.mean(), y - y.mean())))


def checked_mast(
    wind: Wind, site: Site, position: tuple[float, float], sectors: int, z0: float | None
) -> Mast:
    """The mast at its place on the site, without its bad records."""
    x, y = position
    if z0 is not None and isinstance(wind, Mast | GeneralisedClimate):
        raise InputError(Option("climate_z0"), " is only for a series or for climates by sector")
    if isinstance(wind, Mast):
        mast = replace(wind.checked(), x=x, y=y)
    elif isinstance(wind, Series):
        mast = Mast.from_series(x, y, wind, sectors=sectors, z0=z0)
    elif isinstance(wind, GeneralisedClimate):
        if np.size(wind.east) == 1:
            _check_position(wind, "the generalised climate", site, position, _OTHER_REGION)
        mast = wind.mast(site, x, y, sectors=sectors)
    else:
        for observed in wind:
            _describe(
                observed, site, position, sectors, _ELSEWHERE if z0 is None else _OTHER_REGION
            )
        mast = Mast.from_climates(x, y, wind, sectors=sectors, z0=z0).checked()
    if mast.z0 is None:
        site.check(x, y, mast.z, names=[f"the anemometer at {z:g} m" for z in mast.heights])
    if mast.bins.intensity is not None and not _predicts_stress(site, position):
        note("this model has no profile of stress, so turbulence is left out")
        return without_turbulence(mast)
    return mast


def _predicts_stress(site: Site, position: tuple[float, float]) -> bool:
    if site.model is None or site.model.description.name == "jaxibl":
        return True
    winds = jax.eval_shape(lambda site: site.winds(*position, 100.0), site)
    return winds.friction_velocity is not None


def _describe(
    observed: Observed, site: Site, position: tuple[float, float], sectors: int, most: float
) -> None:
    name = f"the climate at {observed.height:g} m"
    if (own := len(observed.climate.direction)) != sectors:
        text = f"{name} has {own} sectors, which are shared out among {sectors}; "
        note(text, Option("sectors", str(own)), " would keep them")
    _check_position(observed, name, site, position, most)


def _check_position(
    climate: Observed | GeneralisedClimate,
    name: str,
    site: Site,
    position: tuple[float, float],
    most: float,
) -> None:
    """Warn if a file's own position is far from where its wind is used, and that can be told."""
    x, y, apart = np.ravel(climate.east)[0], np.ravel(climate.north)[0], 0.0
    if isinstance(climate, GeneralisedClimate) and climate.crs and site.crs:
        apart = math.dist(np.ravel(climate.positions(site.crs)), position)
    elif abs(x) > 360 or abs(y) > 90:
        apart = math.dist((x, y), position)
        apart *= apart < _OTHER_PROJECTION
    elif site.crs and x and y:
        apart = math.dist(transform(WGS84, parse_crs(site.crs), x, y), position)
    if apart > most:
        warn(f"{name} is for a place {apart / 1000:,.1f} km from where it is used")
