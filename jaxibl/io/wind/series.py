"""A mast's time series, with any number of heights."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np

from jaxibl.io.tables.choices import Keywords
from jaxibl.io.tables.table import Source, read_table
from jaxibl.io.tables.times import parse_times
from jaxibl.io.wind import mast
from jaxibl.resource.checks import Series

__all__ = ["read_series"]


def read_series(
    path: Source,
    speed: Mapping[float, str | None] | float,
    direction: str | None = None,
    *,
    std: Mapping[float, str] | None = None,
    temperature: Mapping[float, str] | None = None,
    obukhov: str | None = None,
    time: str | None = None,
    **keywords: Unpack[Keywords],
) -> Series:
    """Read a logger's file, for `resource.Mast.from_series`.

    Args:
        path: A table with a row for each record.
        speed: Each anemometer's column, by its height in metres. `"u,v"` names the east and north
            components. A height alone stands for the column with a usual name, such as `speed`.
        direction: The vane's column, if it has no usual name.
        std: The columns of the speeds' standard deviations, by height.
        temperature: The columns of air temperature, by height.
        obukhov: A column of the Obukhov length.
        time: The time stamp's column, or its parts as `"year,month,day"`, if they are not found.
        **keywords: Those of every table, such as `unit={"speed": "mph"}`.
    """
    cups = dict(sorted(speed.items())) if isinstance(speed, Mapping) else {speed: None}
    std, temperature = std or {}, temperature or {}
    named = [*cups.values(), *std.values(), *temperature.values(), direction, obukhov, time]
    parts = [part for name in named if name for part in (name, *name.split(","))]
    table = read_table(path, (*parts, *mast.SERIES_NAMES), **keywords)
    roles = {z: f"speed at {z:g} m" if len(cups) > 1 else "speed" for z in cups}
    columns = {z: mast.anemometer(table, name, roles[z]) for z, name in cups.items()}
    disabled = mast.disabled(table)
    series = Series(
        {z: np.where(disabled, np.nan, mast.speeds(cup)) for z, cup in columns.items()},
        np.where(disabled, np.nan, mast.directions(table, direction, columns[max(columns)])),
        std={z: mast.deviations(table, name, z) for z, name in std.items()},
        temperature={z: mast.temperatures(table, name, z) for z, name in temperature.items()},
        inv_obukhov=mast.inverse_lengths(table, obukhov) if obukhov else None,
    )
    stamps = mast.time_stamps(table, time)
    table.done()
    times = None if list(stamps) == ["line"] else parse_times(list(stamps.values()))
    return series._replace(time=times, stamps=stamps)
