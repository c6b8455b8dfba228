"""The tables and maps that `jaxibl assess` writes."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxibl.assessment.folder import tab_names
from jaxibl.cli.assess_options import MAX_POINT_SECTORS
from jaxibl.cli.assess_steps import Assessment, Change, Summary
from jaxibl.cli.common import status_names
from jaxibl.io.errors import InputError, quoted
from jaxibl.io.export.output import write_table
from jaxibl.io.export.resource_maps import write_geotiff, write_netcdf, write_wrg
from jaxibl.io.maps.projections import WGS84, parse_crs, transform
from jaxibl.io.wind.climates import Observed, write_tab
from jaxibl.resource import Check

Columns = dict[str, Any]

DIGITS = 6
PREDICTIONS = ("jaxibl", "log_law", "power_law")

_FIGURES = ("mean_speed", "weibull_a", "weibull_k")
_SERIES_DIGITS, _SERIES_VALUES = 5, 2_000_000


def check_points(names: list[str], sectors: int, stamps: Columns | None) -> None:
    """Refuse, before the work, points that could not be written."""
    if len(names) > (most := MAX_POINT_SECTORS // max(sectors, 12)):
        raise InputError(f"--points can have at most {most:,} rows; use --grid for a map")
    if clash := set(stamps or ()) & set(names):
        raise InputError(f"{quoted(min(clash))} names both a point and the time; rename the point")


def write_files(result: Assessment, folder: Path, stamps: Columns | None) -> None:
    """Write all but the report; the turbines' series too if the records' stamps are given."""
    if result.turbines and result.ground.turbines:
        names = result.ground.turbines.names
        write_table(turbine_table(result), folder / "turbines.csv", digits=DIGITS)
        write_table(_sector_table(result.turbines, names), folder / "sectors.csv", digits=DIGITS)
        write_table(_sensitivity_table(result.changes, names), folder / "sensitivity.csv", digits=4)
        _write_tabs(result.turbines, names, result.ground.crs, folder)
        if stamps:
            count = len(next(iter(stamps.values())))
            parts = _series_parts(result.turbines, names, stamps, count)
            write_table(parts, folder / "series.csv", digits=_SERIES_DIGITS, rows=count)
    if result.checks:
        write_table(check_table(result.checks), folder / "check.csv", digits=DIGITS)
    if result.grid:
        write_geotiff(folder / "map.tif", result.grid)
        write_netcdf(folder / "map.nc", result.grid)
        write_wrg(folder / "map.wrg", result.grid)


def turbine_table(result: Assessment) -> Columns:
    """One row for each turbine."""
    assert result.turbines and result.ground.turbines
    found, turbines = result.turbines.overall, result.ground.turbines
    return (
        {"name": turbines.names, "height": turbines.height}
        | {name: found[name] for name in (*_FIGURES, "power_density", "shear")}
        | {"flags": status_names(found["status"])}
        | {name: found[name] for name in ("ti", "gross_yield") if name in found}
    )


def _sector_table(points: Summary, names: list[str]) -> Columns:
    """A sector without wind has a frequency of 0, and no other figures."""
    frequency = points.by_sector["frequency"]
    sectors = frequency.shape[1]
    return {
        "name": np.repeat(np.array(names, object), sectors),
        "direction": np.tile(np.arange(sectors) * 360 / sectors, len(names)),
        "frequency": frequency.ravel(),
    } | {name: np.where(frequency > 0, points.by_sector[name], np.nan).ravel() for name in _FIGURES}


def check_table(checks: Sequence[Check]) -> Columns:
    """Mean speeds, their errors in per cent, and the RMS of the sectors' errors in per cent."""
    table: Columns = {
        "height": [check.height for check in checks],
        "from_height": [check.reference for check in checks],
    }
    for name in ("measured", *PREDICTIONS):
        table[name] = [check.mean(name) for check in checks]
    for name in PREDICTIONS:
        table[f"{name}_error_percent"] = [100 * check.error(name) for check in checks]
    for name in PREDICTIONS:
        table[f"{name}_rms_percent"] = [100 * check.rms(name) for check in checks]
    return table


def _sensitivity_table(changes: list[Change], names: list[str]) -> Columns:
    table = {
        "name": np.repeat(np.array(names, object), len(changes)),
        "input": [change.input for change in changes] * len(names),
        "change": [change.how for change in changes] * len(names),
    }
    for figure in sorted(changes[0].percent, reverse=True):
        percent = np.transpose([change.percent[figure] for change in changes])
        table[f"{figure}_percent"] = percent.round(4).ravel() + 0.0  # and never −0
    return table


def _write_tabs(points: Summary, names: list[str], crs: str | None, folder: Path) -> None:
    """Positions are in degrees, as the format asks, wherever the projection is known."""
    (folder / "tab").mkdir()
    wind, known = points.wind, np.isfinite(points.overall["mean_speed"])
    east, north = transform(parse_crs(crs), WGS84, wind.x, wind.y)
    climates = jax.device_get(wind.climate())
    for i, file in enumerate(tab_names(names)):
        if known[i]:
            climate = jax.tree.map(lambda array, i=i: array[i], climates)
            title = f"{names[i]}, predicted by jaxibl"
            write_tab(folder / file, Observed(climate, wind.height[i], north[i], east[i], title))


def _series_parts(
    points: Summary, names: list[str], stamps: Columns, count: int
) -> Iterator[Columns]:
    size = max(_SERIES_VALUES // len(names), 1)
    for start in range(0, count, size):
        rows = slice(start, start + size)
        time = {heading: cells[rows] for heading, cells in stamps.items()}
        yield time | dict(zip(names, np.asarray(points.wind.series(rows)), strict=True))
