"""The steps of `jaxibl assess`: read and check the mast, carry its wind, and sum it up."""

import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxibl.cli.assess_options import HALF_SIDE, Grid, WindOptions
from jaxibl.cli.common import notice
from jaxibl.cli.ground import Ground
from jaxibl.io.errors import InputError
from jaxibl.io.export.resource_maps import ResourceGrid
from jaxibl.io.maps.projections import WGS84, parse_crs, transform
from jaxibl.io.progress import progress_bar
from jaxibl.io.wind.climates import Observed, read_climate
from jaxibl.io.wind.series import read_series
from jaxibl.resource import (
    CarriedWind,
    Check,
    Choice,
    Finding,
    Mast,
    PowerCurve,
    Sensitivities,
    Series,
    Stability,
    carry,
    check_profile,
    check_series,
    choose_stability,
    cross_check,
    sensitivities,
    summarise,
)

Figures = dict[str, NDArray[Any]]

_PROFILE_LEVELS = 32
_ELSEWHERE = 500.0  # m between --mast and the position in a file

_log = logging.getLogger(__name__)


class Measured(NamedTuple):
    """The mast's histograms by file, or else its series and the stamps as written."""

    histograms: dict[str, Observed]
    series: Series | None
    stamps: dict[str, list[str]]


class Summary(NamedTuple):
    """The wind at some points: its figures for all sectors together, and for each."""

    wind: CarriedWind
    overall: Figures
    by_sector: Figures


class Change(NamedTuple):
    """By how many per cent each turbine's figures would change with an input, to first order."""

    input: str
    how: str
    percent: Figures


@dataclass(frozen=True)
class Assessment:
    """Everything that is written. What was not asked for is None, or empty."""

    ground: Ground
    mast: Mast
    findings: list[Finding]
    choice: Choice
    curve: PowerCurve | None
    air_density: float
    checks: list[Check]
    profile: Figures
    turbines: Summary | None
    changes: list[Change]
    grid: ResourceGrid | None


def read_wind(options: WindOptions) -> Measured:
    """Read the mast's files."""
    if options.series:
        series = read_series(
            options.series,
            options.speed,
            options.direction,
            std=options.std,
            temperature=options.temperature,
            obukhov=options.obukhov,
            time=options.time,
        )
        return Measured({}, series, {k: list(v) for k, v in series.stamps.items()})
    files: dict[str, Observed] = {}
    for path in options.climates:
        observed = read_climate(path)
        if same := [name for name, other in files.items() if other.height == observed.height]:
            raise InputError(f"{same[0]} and {path} are both for {observed.height:g} m; choose one")
        files[str(path)] = observed
    return Measured(files, None, {})


def checked_mast(measured: Measured, ground: Ground, sectors: int) -> tuple[Mast, list[Finding]]:
    """The mast without its bad records, and what the checks found."""
    if measured.series is None:
        findings = [_describe(*each, ground, sectors) for each in measured.histograms.items()]
        _tell(findings, everything=True)
        climates = {o.height: o.climate.regrouped(sectors) for o in measured.histograms.values()}
        mast = Mast.from_climates(*ground.mast, climates)
    else:
        series, findings = check_series(measured.series)
        _tell(findings)
        if series.std and not _predicts_stress(ground):
            _log.warning("this model has no profile of stress, so turbulence is left out")
            series = series._replace(std={})
        sensors = {
            name: value
            for name, value in series._asdict().items()
            if name not in ("time", "stamps")
        }
        mast = Mast.from_records(*ground.mast, **sensors, sectors=sectors)
    _tell(profile := check_profile({z: mast.climate(z) for z in mast.heights}))
    return mast, findings + profile


def _predicts_stress(ground: Ground) -> bool:
    if ground.site.model is None:
        return True
    winds = jax.eval_shape(lambda site: site.winds(*ground.mast, 100.0), ground.site)
    return winds.friction_velocity is not None


def _tell(findings: list[Finding], everything: bool = False) -> None:
    for finding in findings:
        if everything or finding.warning:
            notice(finding.text)


def _describe(name: str, observed: Observed, ground: Ground, sectors: int) -> Finding:
    own, doubts = len(observed.climate.direction), ""
    if own != sectors:
        doubts += f" They are shared out among {sectors}; --sectors {own} would keep them."
    if (apart := _distance(observed, ground)) > _ELSEWHERE:
        doubts += f" The file places the mast {apart / 1000:,.1f} km from --mast, which is used."
    mean = float(observed.climate.mean_speed())
    text = (
        f"{Path(name).name} has a mean of {mean:.2f} m/s at {observed.height:g} m, in {own} "
        f"sectors.{doubts}"
    )
    return Finding("Histogram", text, bool(doubts))


def _distance(observed: Observed, ground: Ground) -> float:
    """From the position in a file to the mast; 0 if that cannot be told."""
    x, y = observed.east, observed.north
    if abs(x) <= 360 and abs(y) <= 90:
        if not (ground.crs and x and y):
            return 0.0
        x, y = transform(WGS84, parse_crs(ground.crs), x, y)
        return math.dist((x, y), ground.mast)
    apart = math.dist((x, y), ground.mast)
    return apart if apart < 10 * HALF_SIDE else 0.0  # Farther off, it is another projection.


def assess(
    ground: Ground,
    mast: Mast,
    findings: list[Finding],
    curve: PowerCurve | None,
    air_density: float,
    grid: Grid | None,
    neutral: bool,
) -> Assessment:
    """Carry the mast's wind to the turbines and the grid, and test how far it can be trusted."""
    # Without their labels, sites and turbines share compiled code.
    site, turbines = ground.site.replace(crs=None), ground.turbines
    unnamed = curve and replace(curve, name="")
    site.check(mast.x, mast.y, mast.z, names=[f"the anemometer at {z:g} m" for z in mast.heights])
    choice = Choice(Stability("neutral")) if neutral else choose_stability(site, mast)
    stability = choice.stability

    def at(x: Any, y: Any, height: Any) -> Summary:
        with progress_bar("points") as progress:
            wind = carry(site, mast, x, y, height, stability=stability, progress=progress)
        return _summed_up(wind, mast, unnamed, air_density)

    points, changes, resource = None, [], None
    highest = max(mast.z[-1], grid.height if grid else 0, *(turbines.height if turbines else ()))
    levels = np.geomspace(min(10, mast.z[0]), 1.3 * highest, _PROFILE_LEVELS)
    above = carry(site, mast, mast.x, mast.y, levels, stability=stability).climate()
    profile = {"height": levels, "mean_speed": np.asarray(above.mean_speed())}
    if turbines:
        places = turbines.x, turbines.y, turbines.height
        points = at(*places)
        slopes = sensitivities(site, mast, *places, stability=stability, curve=unnamed)
        changes = _changes(slopes, ground.class_names, neutral)
    if grid:
        x, y = _axes(grid, ground)
        nodes = at(x, y[:, None], grid.height)
        resource = ResourceGrid(x, y, grid.height, ground.crs, nodes.overall, nodes.by_sector)
        _check_cover(resource)
    checks = cross_check(site, mast, stability)
    return Assessment(
        ground,
        mast,
        findings,
        choice,
        curve,
        air_density,
        checks,
        profile,
        points,
        changes,
        resource,
    )


def _summed_up(
    wind: CarriedWind, mast: Mast, curve: PowerCurve | None, air_density: float
) -> Summary:
    overall, by_sector = jax.device_get(wind.map(summarise, curve, air_density))
    overall = {"mean_speed": overall["mean_speed"]} | overall | {"shear": np.asarray(wind.shear)}
    if mast.bins.intensity is not None:
        overall["ti"] = np.asarray(wind.turbulence_intensity())
    overall["status"] = np.bitwise_or.reduce(np.asarray(wind.status), axis=-1)
    return Summary(wind, overall, by_sector)


def _changes(slopes: Sensitivities, covers: dict[int, str], neutral: bool) -> list[Change]:
    def change(name: str, how: str, size: float, figures: dict[str, Any]) -> Change:
        return Change(name, how, {key: 100 * size * np.asarray(s) for key, s in figures.items()})

    inputs = {
        f"z0 of class {code}" + (f" ({covers[code]})" if covers.get(code) else ""): figures
        for code, figures in slopes.classes.items()
    } | {"z0 of all land": slopes.land, "decay": slopes.decay}
    doubled = [change(name, "doubled", math.log(2), figures) for name, figures in inputs.items()]
    return doubled + ([] if neutral else [change("stability", "removed", -1, slopes.stability)])


def _axes(grid: Grid, ground: Ground) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    x, y = grid.nodes(ground.mast)
    west, south, east, north = grid.extent or (0, 0, 2 * HALF_SIDE, 2 * HALF_SIDE)
    width, depth = len(x) * x.step, len(y) * y.step
    if width * depth > 1.02 * (east - west) * (north - south):
        _log.warning(
            f"cells are square and in whole metres, so the grid grows to {width:,} by {depth:,} m"
        )
    return np.array(x, float), np.array(y, float)


def _check_cover(grid: ResourceGrid) -> None:
    empty = np.isnan(grid.fields["mean_speed"])
    why = f"off the map, on no-data, or not above the roughness at {grid.height:g} m"
    if empty.all():
        raise InputError(f"every node of the grid is {why}; check --extent and --height")
    if empty.any():
        _log.warning(f"{empty.sum():,} of {empty.size:,} nodes stay empty: they are {why}")
