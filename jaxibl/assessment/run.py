"""`assess`: from a map and a mast to each turbine's wind climate and yield."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxibl.assessment import sources, tables
from jaxibl.assessment.air import check_density, site_air
from jaxibl.assessment.cautions import Caution, cautions
from jaxibl.assessment.curves import CurveSource, assign_curves, curves_in_air, load_type
from jaxibl.assessment.grid import HALF_SIDE, Grid, check_grid, holding
from jaxibl.assessment.result import Assessment
from jaxibl.assessment.sources import WindSource
from jaxibl.assessment.speedups import TurbineSource
from jaxibl.assessment.study import Study
from jaxibl.assessment.wakes import rotor_diameters, wake_loss
from jaxibl.calibration.loading import Coefficients
from jaxibl.core.interface import StepModel
from jaxibl.core.status import NO_VALUE
from jaxibl.errors import InputError, Option, refusing
from jaxibl.flags import at_a_site, explain_flags
from jaxibl.maps.farm import GroundSource, PlaceSource, as_position, lay_out, map_files
from jaxibl.resource import (
    Choice,
    GeneralisedClimate,
    Mast,
    Series,
    Stability,
    choose_stability,
    cross_check,
    uncertainty,
)
from jaxibl.resource.carried import PerPoint


def assess(
    ground: GroundSource,
    mast: WindSource,
    turbines: TurbineSource | None = None,
    curve: CurveSource | Mapping[str, CurveSource] | None = None,
    latitude: float | None = None,
    *,
    position: PlaceSource | None = None,
    grid: Grid | None = None,
    wakes: bool = False,
    hub_height: float | None = None,
    mast_elevation: float | None = None,
    climate_height: float | None = None,
    climate_z0: float | None = None,
    air_density: float | None = None,
    ti: float | None = None,
    tree_height: float | None = None,
    turbine_table: int | None = None,
    neutral: bool = False,
    sectors: int | None = None,
    classes: Mapping[int, Any] | str | Path | None = None,
    crs: str | None = None,
    model: str | StepModel | None = None,
    params: Coefficients = None,
    **settings: Any,
) -> Assessment:
    """Carry a mast's wind to turbines, with the defaults of `jaxibl assess` and in float64.

    The ground is taken as flat, and directions count from true north. This goes beyond the paper.

    Args:
        ground: A map's path, the paths of its tiles, one z0, or a `Site`, which is used as given.
        mast: A `resource.Mast`, what `read_series` returns, or climates or their files. A
            generalised climate (.lib or .gwc) needs no mast.
        turbines: A table of `name`, `x`, `y` (or `latitude`, `longitude`) and `height`.
        curve: A power curve or its file, or one for each `type` (or else `name`) in the layout.
        latitude: In degrees; by default from the projection.
        position: The mast's (x, y), or text such as "56.441N,8.151E"; by default a `Mast`'s own.
        grid: A resource map to compute.
        wakes: Add each turbine's wake loss and net yield, with PyWake.
        hub_height: For a layout that has no heights.
        mast_elevation: The ground's at the mast, which a layout's `elevation` is compared with.
            It also serves turbines that have none.
        climate_height: For a table of Weibull sectors that states none.
        climate_z0: The uniform ground that the wind stands for, if it is from a reanalysis.
        air_density: In kg/m³. By default each hub has that of the standard atmosphere, or of a
            .gwc file's own air data. Without an elevation it is 1.225, or that of a `PowerCurve`.
        ti: The turbulence intensity for `wakes`, as a share; by default the mast's, or else an
            estimate from the ground and the height.
        tree_height: In metres, for a preset's tree classes; it sets their z0 and displacement.
        turbine_table: One table of a .wtg file, such as a noise mode.
        neutral: Leave stability out.
        sectors: How many directions; by default 12, or a `Mast`'s own.
        classes: For a map of land cover, as in `read_site`.
        crs: The projection of x and y, and of a map that names none.
        model: A baseline in place of the coupled model.
        params: The coefficients, a preset's name, or a calibration's path; by default `TUNED`.
        **settings: `map_variable` and `map_unit` of a netCDF map, a calibration's `case`, and a
            `Site`'s settings.
    """
    sectors = _sectors(mast, sectors)
    if turbines is None and grid is None:
        raise InputError("give turbines, or a grid, or both")
    check_density(air_density)
    if ti is not None and not wakes:
        raise InputError(Option("ti"), " needs ", Option("wakes"))
    if ti is not None and not 0 < ti < 1:
        raise InputError(Option("ti"), f" is a share between 0 and 1, such as 0.1; found {ti:g}")
    if grid:
        check_grid(grid, sectors)
        settings |= {"extent": grid.extent, "margin": 0.0 if grid.extent else HALF_SIDE}
    settings |= {"classes": classes, "crs": crs, "latitude": latitude, "tree_height": tree_height}
    given = None if position is None else as_position(position)

    with jax.enable_x64(), refusing(), logged_warnings() as logged:
        points = None
        if turbines is not None:
            points = sources.load_turbines(
                turbines, bool(given and given.degrees), hub_height, sectors
            )
        wind = sources.load_wind(mast, climate_height, points)
        at = given or sources.reference_position(wind, climate_z0, points)
        named, index = assign_curves(curve, points)
        if turbine_table and not named:
            raise InputError(Option("turbine_table"), " needs ", Option("curve"))
        types = [load_type(each, turbine_table) for each in named]
        site, placed, points = lay_out(ground, at, points, model=model, params=params, **settings)
        if grid and points:
            grid = holding(grid, placed, points.x, points.y)
        checked = sources.checked_mast(wind, site, placed, sectors, climate_z0)
        choice = Choice(Stability("neutral"))
        if not neutral:
            choice = choose_stability(site, checked)
        atmosphere = wind.atmosphere if isinstance(wind, GeneralisedClimate) else None
        air = site_air(site, placed, points, air_density, atmosphere, mast_elevation)
        curves = []
        if points and types:
            curves = curves_in_air(types, index, air.at_turbines(points.height))
        stamps = wind.stamps if isinstance(wind, Series) else {}
        inputs = [turbines, classes, params, *named]
        inputs += mast if isinstance(mast, list) else [mast]
        files = [each for each in inputs if isinstance(each, str | Path)]
        study = Study(
            site,
            placed,
            points,
            checked,
            choice,
            air,
            types,
            curves,
            ti,
            stamps,
            map_files(ground),
            files,
        )
        result = _computed(study, grid, wakes)
        found = cautions(study, result.wind, mast_elevation, result.grid)
    if (table := result.turbines) is not None:
        table["warnings"] = tables.marks(found, len(table))
    return warned(replace(result, _cautions=found), logged)


def warned(result: Assessment, texts: Iterable[str]) -> Assessment:
    """The same results with further warnings, such as those from reading their inputs."""
    new = [
        Caution("input", text, False)
        for text in dict.fromkeys(texts)
        if text not in result.warnings
    ]
    return replace(result, _cautions=[*result._cautions, *new])


def _sectors(mast: WindSource, sectors: int | None) -> int:
    if not isinstance(mast, Mast):
        return sectors or 12
    if sectors not in (None, mast.sectors):
        raise InputError(f"the mast has {mast.sectors} sectors; build it with sectors={sectors}")
    return mast.sectors


def _computed(study: Study, grid: Grid | None, wakes: bool) -> Assessment:
    site, turbines = study.site, study.turbines
    diameters = rotor_diameters(study) if wakes else None
    checks = cross_check(site, study.mast, study.choice.stability)
    result = Assessment(grid=study.resource(grid) if grid else None, checks=checks, _study=study)
    if not turbines:
        return result
    wind = study.wind_at(turbines.x, turbines.y, turbines.height)
    overall, by_sector = study.figures(wind, study.own_curves, PerPoint(study.air_density))
    overall["air_density"] = study.air_density
    explain_flags(overall["status"], "turbines", at_a_site, harmless=~NO_VALUE)
    error = uncertainty(wind, study.own_curves)
    overall["speed_uncertainty"] = np.round(error.speed, 2)
    if error.gross_yield is not None:
        overall["yield_uncertainty"] = np.round(error.gross_yield, 2)
    if diameters is not None:
        overall["wake_loss"] = wake_loss(study, wind, diameters, study.ti)
        overall["net_yield"] = overall["gross_yield"] * (1 - overall["wake_loss"] / 100)
    return replace(
        result,
        turbines=tables.turbine_table(turbines.names, turbines.height, overall),
        sectors=tables.sector_table(turbines.names, by_sector),
        sensitivity=study.sensitivity(),
        uncertainty=pd.DataFrame({"name": turbines.names} | error.parts),
        _left_out=error.left_out,
        wind=jax.device_get(wind),  # NumPy arrays also serve a caller who computes in float32.
    )


@contextmanager
def logged_warnings() -> Iterator[list[str]]:
    """Give a list, which holds the library's warnings when the block ends."""
    logger, kept, texts = logging.getLogger("jaxibl"), BufferingHandler(10_000), list[str]()
    kept.setLevel(logging.WARNING)
    logger.addHandler(kept)
    try:
        yield texts
    finally:
        logger.removeHandler(kept)
        texts += [record.getMessage() for record in kept.buffer]
        for record in () if logger.hasHandlers() else kept.buffer:  # No one else has seen them.
            logger.handle(record)
