"""A mast's time series, with any number of heights."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Unpack

import jax
import numpy as np
from numpy.typing import NDArray

from jaxibl.errors import InputError, quoted, refusing
from jaxibl.notes import warn
from jaxibl.resource import Series
from jaxibl.resource.mast import columns
from jaxibl.tables.options import Keywords
from jaxibl.tables.table import Source, read_table
from jaxibl.tables.times import parse_times

__all__ = ["read_series"]


def read_series(
    path: "Source | Sequence[Source]",
    speed: Mapping[float, str | None] | float,
    direction: str | None = None,
    *,
    std: Mapping[float, str] | None = None,
    temperature: Mapping[float, str] | None = None,
    obukhov: str | None = None,
    time: str | None = None,
    **keywords: Unpack[Keywords],
) -> Series:
    """Read a logger's files, for `resource.Mast.from_series`.

    Args:
        path: A table with a row for each record, or a list of them, which are joined in time.
        speed: Each anemometer's column, by its height in metres. `"u,v"` names the east and north
            components. A height alone stands for the column with a usual name, such as `speed`.
        direction: The vane's column, if it has no usual name.
        std: The columns of the speeds' standard deviations, by height.
        temperature: The columns of air temperature, by height.
        obukhov: A column of the Obukhov length.
        time: The time stamp's column, or its parts as `"year,month,day"`, if they are not found.
        **keywords: Those of every table, such as `unit={"speed": "mph"}`.
    """
    headings = dict(sorted(speed.items())) if isinstance(speed, Mapping) else {speed: None}
    std, temperature = std or {}, temperature or {}
    named = [*headings.values(), *std.values(), *temperature.values(), direction, obukhov, time]
    parts = [part for name in named if name for part in (name, *name.split(","))]
    roles = {z: f"speed at {z:g} m" if len(headings) > 1 else "speed" for z in headings}
    if alone := sorted(set(std) - set(headings)):
        raise InputError(f"the standard deviation at {alone[0]:g} m needs the speed at that height")
    if not (files := path if isinstance(path, list | tuple) else [path]) or not headings:
        raise InputError("a series needs a file and an anemometer")
    read = []
    for file in files:
        table = read_table(file, (*parts, *columns.SERIES_NAMES), **keywords)
        cups = {z: columns.anemometer(table, name, roles[z]) for z, name in headings.items()}
        vane = columns.vane(table, direction, cups[max(cups)])
        disabled = columns.disabled(table)
        winds = {z: np.where(disabled, np.nan, columns.speeds(cup)) for z, cup in cups.items()}
        series = Series(
            winds,
            np.where(disabled, np.nan, columns.directions(vane)),
            std={z: columns.deviations(table, n, z, cups[z][0], winds[z]) for z, n in std.items()},
            temperature={
                z: columns.temperatures(table, name, z) for z, name in temperature.items()
            },
            inv_obukhov=columns.inverse_lengths(table, obukhov) if obukhov else None,
            stamps=columns.time_stamps(table, time),
        )
        dates = ["", *(choice.take() for choice in table.account.chosen("dates"))][-1]
        table.done()
        # One day's file cannot tell 03/04 from 04/03, but several can.
        with suppress(InputError) if files[1:] else refusing(table.source):
            series = series._replace(time=_times(series.stamps, dates))
        read.append(series)
    series = _joined(read, dates) if read[1:] else read[0]
    if series.time is None and "line" not in series.stamps:
        stamp = quoted(" ".join(cells[0] for cells in series.stamps.values()))
        warn(f"{table.source}: times such as {stamp} cannot be read, so the period is unknown")
    # Only the whole series is questioned, since one day may well be stormy, or from the north.
    for height, cup in cups.items():
        columns.question_speeds(cup[0], series.speed[height], height == max(headings))
    if not vane[1:]:
        columns.question_directions(vane[0], series.direction)
    return series


def _times(stamps: Mapping[str, Sequence[str]], dates: str) -> NDArray[np.datetime64] | None:
    return None if list(stamps) == ["line"] else parse_times(list(stamps.values()), dates)


def _joined(read: list[Series], dates: str) -> Series:
    """Several files' records in the order of time, which is NaT where it cannot be read."""
    stamps = [series.stamps for series in read]
    if len({tuple(each) for each in stamps}) > 1:
        stamps = [{"time": list(map(" ".join, zip(*s.values(), strict=True)))} for s in stamps]
    written = {name: [cell for each in stamps for cell in each[name]] for name in stamps[0]}
    unknown = np.datetime64("NaT", "s")
    time = np.concatenate(
        [np.full(len(s.direction), unknown) if s.time is None else s.time for s in read]
    )
    together = _times(written, dates) if np.isnat(time).any() else None
    if together is not None and np.isnat(together).sum() < np.isnat(time).sum():
        time = together
    order = np.argsort(time, kind="stable")
    sensors = [series._replace(time=None, stamps={}) for series in read]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[order], *sensors)._replace(
        time=None if np.isnat(time).all() else time[order],
        stamps={name: [cells[row] for row in order] for name, cells in written.items()},
    )
