"""`assess`: from a map and a mast to each turbine's wind climate and yield."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxibl.assessment import sources
from jaxibl.assessment.air import site_air
from jaxibl.assessment.cautions import cautions
from jaxibl.assessment.curves import CurveSource, load_curves
from jaxibl.assessment.grid import Grid, check_grid, holding
from jaxibl.assessment.result import Assessment, with_notes
from jaxibl.assessment.sources import WindSource
from jaxibl.assessment.speedups import TurbineSource
from jaxibl.assessment.study import Figures, Study
from jaxibl.assessment.tables import tabulate_sectors, tabulate_turbines, warning_topics
from jaxibl.assessment.wakes import rotor_diameters, wake_loss
from jaxibl.assessment.wind_map import WindMap
from jaxibl.calibration.loading import Coefficients
from jaxibl.core.interface import StepModel
from jaxibl.core.status import NO_VALUE
from jaxibl.errors import InputError, Option, refusing
from jaxibl.flags import explain_flags
from jaxibl.maps.farm import GroundSource, PlaceSource, as_position, lay_out, map_files
from jaxibl.notes import collecting, tell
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
from jaxibl.resource.summary import all_figures, speed_and_yield
from jaxibl.resource.turbines.air import check_density
from jaxibl.tables.options import table_options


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
    """Carry a mast's wind to turbines, with the defaults of `jaxibl assess` and in float32.

    The ground is taken as flat, and directions count from true north. This goes beyond the paper.

    Args:
        ground: A map's file, its tiles or their folder, one z0, or a `Site` to use as given.
        mast: A `resource.Mast`, what `read_series` returns, or climates or their files. A
            generalised climate (.lib or .gwc) needs no mast. Several of those, or a dataset or
            netCDF file in windkit's layout, are interpolated to each point.
        turbines: A table of `name`, `x`, `y` (or `latitude`, `longitude`) and `height`.
        curve: A power curve or its file, or one for each `type` (or else `name`) in the layout.
        latitude: In degrees; by default from the projection.
        position: The mast's (x, y), or text such as "56.441N,8.151E"; by default a `Mast`'s own.
        grid: A resource map, which is computed only when it is used or written.
        wakes: Add each turbine's wake loss and net yield, with PyWake.
        hub_height: For a layout that has no heights.
        mast_elevation: The elevation of the ground at the mast, and at turbines that give none.
            A layout's `elevation` is compared with it.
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
        **settings: `map_variable` and `map_unit` of a netCDF map, a calibration's `case`, a
            `Site`'s settings, and the keywords of every table, such as `column={"power": "P"}`.
            Each of those holds in the tables that it fits.
    """
    sectors = _sectors(mast, sectors)
    _check_options(turbines, grid, sectors, wakes, ti, air_density)
    settings |= {"classes": classes, "crs": crs, "latitude": latitude, "tree_height": tree_height}
    at = None if position is None else as_position(position)

    with jax.enable_x64(False), refusing(), collecting() as told:
        # Load the inputs.
        with table_options(settings) as tables:
            points = sources.load_turbines(turbines, at, hub_height, sectors, tables)
            wind = sources.load_wind(mast, climate_height, points, tables)
            name, at = sources.reference_position(at, wind, climate_z0, points, grid)
            types, type_index = load_curves(curve, points, turbine_table, tables)
            settings |= {"mast_name": name, "model": model, "params": params}
            site, placed, points = lay_out(ground, at, points, tables=tables, **settings)

        # Check the mast, and settle the stability and the air's density.
        checked = sources.checked_mast(wind, site, placed, sectors, climate_z0)
        choice = Choice(Stability("neutral")) if neutral else choose_stability(site, checked)
        atmosphere = wind.atmosphere if isinstance(wind, GeneralisedClimate) else None
        air = site_air(site, placed, points, air_density, atmosphere, mast_elevation)
        study = Study(
            site=site,
            turbines=points,
            mast=checked,
            choice=choice,
            air=air,
            types=types,
            type_index=type_index,
            ti=ti,
            stamps=wind.stamps if isinstance(wind, Series) else {},
            maps=site._source.paths if map_files(ground) else (),
            files=_paths(turbines, classes, params, [each.source for each in types], mast),
        )

        # Carry the wind, and say what puts the result in doubt.
        result = _with_cautions(_carry_wind(study, grid, wakes), mast_elevation)
    return with_notes(result, told)


def _check_options(
    turbines: TurbineSource | None,
    grid: Grid | None,
    sectors: int,
    wakes: bool,
    ti: float | None,
    air_density: float | None,
) -> None:
    if turbines is None and grid is None:
        raise InputError("give turbines, or a grid, or both")
    if air_density is not None:
        check_density(air_density, Option("air_density"))
    if ti is not None and not wakes:
        raise InputError(Option("ti"), " needs ", Option("wakes"))
    if ti is not None and not 0 < ti < 1:
        raise InputError(Option("ti"), f" is a share between 0 and 1, such as 0.1; found {ti:g}")
    if grid:
        check_grid(grid, sectors)


def _paths(*inputs: object) -> list[str | Path]:
    """Return the inputs, and the items of lists among them, that may name files."""
    items = (item for each in inputs for item in (each if isinstance(each, list) else [each]))
    return [item for item in items if isinstance(item, str | Path)]


def _sectors(mast: WindSource, sectors: int | None) -> int:
    if not isinstance(mast, Mast):
        return sectors or 12
    if sectors not in (None, mast.sectors):
        raise InputError(f"the mast has {mast.sectors} sectors; build it with sectors={sectors}")
    return mast.sectors


def _carry_wind(study: Study, grid: Grid | None, wakes: bool) -> Assessment:
    site, turbines = study.site, study.turbines
    if grid and turbines:
        grid = holding(grid, study.position, turbines.x, turbines.y)
    diameters = rotor_diameters(study) if wakes else None
    checks = cross_check(site, study.mast, study.choice.stability)
    result = Assessment(checks=checks, _study=study)
    if grid:
        wind_map = WindMap.of(study, grid)
        result = replace(result, grid=wind_map.dataset(), _wind_map=wind_map)
    if not turbines:
        return result
    wind = study.wind_at(turbines.x, turbines.y, turbines.height)
    overall, by_sector = all_figures(wind, None, PerPoint(study.air_density))
    if study.own_curves:  # The uncertainty and the sensitivities share this program for the yield.
        overall["gross_yield"] = wind._figures(speed_and_yield, study.own_curves)["gross_yield"]
    overall, by_sector = _in_float64(overall), _in_float64(by_sector)
    overall["air_density"] = study.air_density
    explain_flags(overall["status"], "turbines", harmless=~NO_VALUE)
    error = uncertainty(wind, study.own_curves)
    overall["speed_uncertainty"] = np.round(error.speed, 2)
    if error.gross_yield is not None:
        overall["yield_uncertainty"] = np.round(error.gross_yield, 2)
        for name in ("gross_yield", "yield_uncertainty"):
            overall[name] = np.where(study.has_rotor, overall[name], np.nan)
    if diameters is not None:
        overall["wake_loss"] = wake_loss(study, wind, diameters)
        overall["net_yield"] = overall["gross_yield"] * (1 - overall["wake_loss"] / 100)
    return replace(
        result,
        turbines=tabulate_turbines(turbines.names, turbines.height, overall),
        sectors=tabulate_sectors(turbines.names, by_sector),
        sensitivity=study.sensitivity(),
        uncertainty=pd.DataFrame({"name": turbines.names} | error.parts),
        _left_out=error.left_out,
        wind=jax.device_get(wind),
    )


def _in_float64(figures: Figures) -> Figures:
    """A table's columns have pandas' usual type, whatever they were computed in."""
    return {name: np.asarray(a, float) if a.dtype.kind == "f" else a for name, a in figures.items()}


def _with_cautions(result: Assessment, mast_elevation: float | None) -> Assessment:
    """Add the notes on the site, the mast and the stability, and mark the turbines concerned."""
    study = result._study
    tell(doubts := cautions(study, result.wind, mast_elevation, result.grid))
    notes, table = (*doubts, *study.mast.findings, *study.choice.notes), result.turbines
    if table is not None:
        table = table.assign(warnings=[warning_topics(notes, row) for row in table.index])
    return replace(result, notes=notes, turbines=table)
