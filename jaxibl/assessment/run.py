"""`assess`: from a map and a mast to each turbine's wind climate and yield."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import jax

from jaxibl.assessment import sources, tables
from jaxibl.assessment.grid import HALF_SIDE, Grid
from jaxibl.assessment.result import Assessment
from jaxibl.assessment.sources import CurveSource, WindSource
from jaxibl.assessment.study import Study
from jaxibl.core.interface import StepModel
from jaxibl.core.status import NO_VALUE
from jaxibl.io.errors import InputError, Option, refusing
from jaxibl.io.maps.turbines import Turbines, read_turbines
from jaxibl.resource import Choice, Mast, Series, Stability, choose_stability, cross_check
from jaxibl.resource.climate import AIR_DENSITY
from jaxibl.sites import Site
from jaxibl.workflows.flags import at_a_site, explain_flags
from jaxibl.workflows.ground import GroundSource, PlaceSource, lay_out, map_files
from jaxibl.workflows.inputs import Coefficients
from jaxibl.workflows.speedups import TurbineSource

MAX_POINT_SECTORS = 60_000

_REACH = 100_000.0  # m


def assess(
    ground: GroundSource,
    mast: WindSource,
    turbines: TurbineSource | None = None,
    curve: CurveSource | None = None,
    latitude: float | None = None,
    *,
    position: PlaceSource | None = None,
    grid: Grid | None = None,
    air_density: float | None = None,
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
        mast: A `resource.Mast`, or what `read_series` or `read_climate` returns.
        turbines: A table of `name`, `x`, `y` (or `latitude`, `longitude`) and `height`.
        curve: A power curve, or its file.
        latitude: In degrees; by default from the projection.
        position: The mast's (x, y), or text such as "56.441N,8.151E"; by default a `Mast`'s own.
        grid: A resource map to compute.
        air_density: In kg/m³; by default 1.225, or that of a `PowerCurve`.
        turbine_table: One table of a .wtg file, such as a noise mode.
        neutral: Leave stability out.
        sectors: How many directions; by default 12, or a `Mast`'s own.
        classes: For a map of land cover, as in `read_site`.
        crs: The projection of x and y, and of a map that names none.
        model: A baseline in place of the coupled model.
        params: The coefficients, a preset's name, or a calibration's path; by default `TUNED`.
        **settings: `map_variable` and `map_unit` of a netCDF map, a calibration's `case`, and a
            `Site`'s settings. `reach` is 100 km by default.
    """
    sectors = _sectors(mast, sectors)
    if turbines is None and grid is None:
        raise InputError("give turbines, or a grid, or both")
    if air_density is not None and not 0.6 <= air_density <= 1.6:
        raise InputError(Option("air_density"), f" is from 0.6 to 1.6 kg/m³; found {air_density:g}")
    if grid:
        grid.check(sectors)
        settings |= {"extent": grid.extent, "margin": 0.0 if grid.extent else HALF_SIDE}
    if not isinstance(ground, Site):
        params = "tuned" if params is None and model in (None, "jaxibl") else params
        settings = {"reach": _REACH} | settings
    settings |= {"classes": classes, "crs": crs, "latitude": latitude}
    files = [f for f in (turbines, curve, classes, params) if isinstance(f, str | Path)]

    with jax.enable_x64(), refusing(), _logged_warnings() as logged:
        at = sources.mast_position(mast, position)
        points = None if turbines is None else _turbines(turbines, at.degrees, sectors)
        power = curve and sources.load_curve(curve, air_density, turbine_table)
        layout = lay_out(
            ground, at, points, true_north=True, model=model, params=params, **settings
        )
        checked = sources.checked_mast(mast, layout, sectors)
        choice = Choice(Stability("neutral"))
        if not neutral:
            choice = choose_stability(layout.site.replace(crs=None), checked)
        density = float(air_density or (power.air_density if power else AIR_DENSITY))
        stamps = mast.stamps if isinstance(mast, Series) else {}
        study = Study(layout, checked, choice, power, density, stamps, [*map_files(ground), *files])
        result = _computed(study, grid)
    serious = [finding.text for finding in checked.findings if finding.serious]
    return replace(result, warnings=list(dict.fromkeys([*serious, *choice.warnings, *logged])))


def _sectors(mast: WindSource, sectors: int | None) -> int:
    if not isinstance(mast, Mast):
        return sectors or 12
    if sectors not in (None, mast.sectors):
        raise InputError(f"the mast has {mast.sectors} sectors; build it with sectors={sectors}")
    return mast.sectors


def _turbines(source: TurbineSource, prefer_degrees: bool, sectors: int) -> Turbines:
    turbines = source if isinstance(source, Turbines) else read_turbines(source, prefer_degrees)
    if len(turbines.names) > (most := MAX_POINT_SECTORS // max(sectors, 12)):
        raise InputError(f"the points can have at most {most:,} rows; use ", Option("grid"))
    return turbines


def _computed(study: Study, grid: Grid | None) -> Assessment:
    site, turbines = study.layout.site.replace(crs=None), study.layout.turbines
    checks = cross_check(site, study.mast, study.choice.stability)
    result = Assessment(grid=grid and study.resource(grid), checks=checks, study=study)
    if not turbines:
        return result
    wind = study.wind_at(turbines.x, turbines.y, turbines.height)
    overall, by_sector = study.figures(wind)
    explain_flags(overall["status"], "turbines", at_a_site, harmless=~NO_VALUE)
    return replace(
        result,
        turbines=tables.turbine_table(turbines.names, turbines.height, overall),
        sectors=tables.sector_table(turbines.names, by_sector),
        sensitivity=study.sensitivity(),
        wind=wind,
    )


@contextmanager
def _logged_warnings() -> Iterator[list[str]]:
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
