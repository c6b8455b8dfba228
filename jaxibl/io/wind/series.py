"""A mast's time series, with any number of heights."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jaxibl.io.tables.table import Table, read_table
from jaxibl.io.tables.times import parse_times
from jaxibl.io.wind.mast import SERIES_NAMES, directions, speeds, time_stamps
from jaxibl.resource.checks import Series, Values

__all__ = ["read_series"]

Headings = Mapping[float, str]

_AIR = (183.0, 333.0)  # K
_HIGHEST_STD = 15.0  # m/s

_log = logging.getLogger(__name__)


def read_series(
    path: str | Path,
    speed: Headings,
    direction: str | None = None,
    *,
    std: Headings | None = None,
    temperature: Headings | None = None,
    obukhov: str | None = None,
    time: str | None = None,
) -> tuple[Series, dict[str, list[str]]]:
    """Read the columns named, by their height in m. The time stamps come back as written too.

    The direction and the time are found by their usual names unless given. A speed named `u,v` is
    a pair of east and north components. `obukhov` names a column of the Obukhov length.
    """
    std, temperature = std or {}, temperature or {}
    named = [*speed.values(), *std.values(), *temperature.values(), direction, obukhov, time]
    parts = [part for name in named if name for part in (name, *name.split(","))]
    table = read_table(path, (*parts, *SERIES_NAMES))
    top = speed[max(speed)]
    if direction is None and "," in top and not table.named(top):
        direction = top
    series = Series(
        {z: speeds(table, name, role=f"speed at {z:g} m") for z, name in sorted(speed.items())},
        directions(table, direction),
        std={z: _deviations(table, name, z) for z, name in std.items()},
        temperature={z: _temperatures(table, name, z) for z, name in temperature.items()},
        inv_obukhov=_inverse_lengths(table, obukhov) if obukhov else None,
    )
    stamps = time_stamps(table, time)
    times = None if list(stamps) == ["line"] else parse_times(list(stamps.values()))
    return series._replace(time=times), stamps


def _deviations(table: Table, name: str, height: float) -> Values:
    column = table.column(name, role=f"standard deviation at {height:g} m")
    values = column.numbers("speed", gaps=True)
    return _within(values, 0, _HIGHEST_STD, "m/s", f"{table.source}, column {name}")


def _temperatures(table: Table, name: str, height: float) -> Values:
    column = table.column(name, role=f"temperature at {height:g} m")
    values = column.numbers("temperature", gaps=True)
    return _within(values, *_AIR, "K", f"{table.source}, column {name}")


def _inverse_lengths(table: Table, name: str) -> Values:
    length = table.column(name, role="Obukhov length").numbers("length", gaps=True)
    return 1 / np.where(length == 0, np.nan, length)


def _within(values: Values, lowest: float, highest: float, unit: str, where: str) -> Values:
    outside = (values < lowest) | (values > highest)
    if outside.any():
        _log.warning(
            f"{where}: {outside.sum():,} values outside {lowest:g} to {highest:g} {unit} are gaps"
        )
    return np.where(outside, np.nan, values)
