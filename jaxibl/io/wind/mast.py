"""A mast's records: their speeds, directions and time stamps."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxibl.io.errors import InputError, quoted
from jaxibl.io.tables.headings import TIME, name_key
from jaxibl.io.tables.table import Column, Table, read_table

_SPEED_NAMES = ("speed", "wind_speed", "ws", "wspd", "spd")
DIRECTION_NAMES = ("direction", "wind_direction", "dir", "wd", "wdir", "wind_dir")
SERIES_NAMES = (
    *_SPEED_NAMES,
    *DIRECTION_NAMES,
    "timestamp",
    "date/time",
    "datetime",
    "date",
    "time",
)
_FILLER = r"(mean|avg|average|(at)?\(?\d+m\)?|mph|kmh|kph|knots|ms|deg)*"
_DAY_PARTS = re.compile("year.*|month|day|hour|minute|monat|tag|stunde|doy|hhmm")
_SHORT_PARTS = re.compile("mo|mon|mm|dd|dy|hh\\d*|hr|mn|min|ss|sec|second")
_DATE = re.compile(r"\s*(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})")
_NO = ("", "0", "0.0", "0,0", "no", "n", "false", "f", "-")
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
COMPASS = {point: 22.5 * index for index, point in enumerate(_POINTS.split())}
COMPASS |= {"north": 0, "east": 90, "south": 180, "west": 270}
COMPASS |= dict.fromkeys(("vrb", "var", "variable", "calm"), np.nan)
_MANY_RECORDS = 144  # A day of ten-minute means; a storm does not last much longer.

Floats = NDArray[np.float64]

_SPEEDS = (0.0, 90.0)
_HURRICANE = 50.0
_DIRECTIONS = (-360.0, 720.0)

_log = logging.getLogger(__name__)


class Records(NamedTuple):
    """The time stamps as written, under their headings. A gap is NaN."""

    time: dict[str, list[str]]
    speed: NDArray[np.float64]
    direction: NDArray[np.float64]


def read_records(
    path: str | Path,
    speed: str | None = None,
    direction: str | None = None,
    time: str | None = None,
) -> Records:
    """Read a mast's time series from the columns named, or else from those with usual names."""
    chosen = [
        part for name in (speed, direction, time) if name for part in (name, *name.split(","))
    ]
    table = read_table(path, (*chosen, *SERIES_NAMES))
    speed = speed or _pair(table, "speed", _SPEED_NAMES)
    if not direction and len(parts := _columns(table, speed, "speed")) == 2:
        direction = ",".join(f"#{part.place}" for part in parts)
    winds = speeds(table, speed), directions(table, direction)
    records = Records(time_stamps(table, time), *winds)
    gaps = np.flatnonzero(
        np.isnan(records.speed) | (np.isnan(records.direction) & (records.speed > 0))
    )
    if gaps.size:
        _log.warning(
            f"{table.source}: {gaps.size:,} of {len(table):,} records stay empty, the first on "
            f"line {table.lines[gaps[0]]}: a value is missing, or the speed is outside "
            "{:g} to {:g} m/s, or the direction outside {:g} to {:g}°".format(
                *_SPEEDS, *_DIRECTIONS
            )
        )
    return records


def speeds(table: Table, heading: str | None = None, role: str = "speed") -> Floats:
    """A series of speeds in m/s, with NaN in gaps. `u,v` names the east and north components."""
    columns = _columns(table, heading, role) or [_usual(table, _SPEED_NAMES, "--speed-column")]
    parts = [column.numbers("speed", gaps=True, words={"calm": 0}) for column in columns]
    values = np.where(_disabled(table), np.nan, np.hypot(*parts) if parts[1:] else parts[0])
    _question_mean(columns[0], values)
    return _within(values, *_SPEEDS)


def directions(table: Table, heading: str | None = None, role: str = "direction") -> Floats:
    """Where the wind comes from, in degrees, from numbers, compass points or components `u,v`."""
    columns = _columns(table, heading, role)
    columns = columns or [_usual(table, DIRECTION_NAMES, "--direction-column")]
    if columns[1:]:
        east, north = (column.numbers("speed", gaps=True) for column in columns)
        values = np.degrees(np.arctan2(-east, -north)) % 360
    else:
        values = _within(columns[0].numbers("angle", gaps=True, words=COMPASS), *_DIRECTIONS)
        _question_directions(columns[0], values)
    return np.where(_disabled(table), np.nan, values)


def time_stamps(table: Table, heading: str | None = None) -> dict[str, list[str]]:
    """The columns named, or else all that hold a part of the time, or else the lines' numbers.

    Call it last: a column that was read as something else is no part of the time.
    """
    spare = [c for c in table.columns if c.heading.text not in table.account.remarks]
    columns, first = _columns(table, heading, "time") or _time_parts(spare), table.columns[0]
    if not columns and first in spare and not first.heading.unit and _varies(first):
        columns = [first]
        _log.warning(f"{table.source}: {quoted(columns[0].heading.text)} is taken as the time")
    if not columns:
        return {"line": [str(line) for line in table.lines]}
    stamps: dict[str, list[str]] = {}
    for column in columns:
        name = column.heading.text
        table.account.roles.setdefault(name, "time")
        stamps[f"{name} ({column.place})" if name in stamps else name] = column.text()
    return stamps


def _columns(table: Table, heading: str | None, role: str) -> list[Column]:
    """The column that a heading or --column gives for a role, or several between commas."""
    given = [c for c in table.account.chosen("column") if name_key(c.name) == name_key(role)]
    if not (heading := heading or next((choice.take() for choice in given), None)):
        return []
    parts = [heading] if table.named(heading) else [part.strip() for part in heading.split(",")]
    if parts[2:] and role != "time":
        raise table.missing(heading)
    columns = []
    for part in parts:
        named = table.named(part)
        named = [column for column in named if column.heading.text == part] or named
        columns.append(named[0] if len(named) == 1 else table.column(part, role=role))
    for column, part in zip(columns, ("east component", "north component"), strict=False):
        wind = parts[1:] and role != "time"
        table.account.roles.setdefault(column.heading.text, part if wind else role)
    return columns


def _usual(table: Table, names: tuple[str, ...], option: str) -> Column:
    """The column with a usual name, or with one and a word such as `mean` or `at 10 m`."""
    pattern = re.compile(f"{_FILLER}({'|'.join(map(name_key, names))}){_FILLER}")
    similar = [c.heading.text for c in table.columns if pattern.fullmatch(name_key(c.heading.name))]
    if column := table.find(*names) or (len(similar) == 1 and table.find(*similar, role=names[0])):
        return column
    raise table.missing(names[0], option)


def _pair(table: Table, role: str, usual: tuple[str, ...]) -> str | None:
    """`u10,v10` or the like, if the table has one such pair and no speed."""
    if _columns(table, None, role) or any(map(table.named, usual)):
        return None
    names = [column.heading.name for column in table.columns]
    pairs = [
        f"{name},{north}"
        for name in names
        if re.fullmatch(r"(?i)u_?\d+_?m?|\d+m?_u_component_of_wind", name)
        and table.named(north := re.sub("(?i)u", "v", name, count=1))
    ]
    return pairs[0] if len(pairs) == 1 else None


def _time_parts(columns: list[Column]) -> list[Column]:
    """Those with a time's name, and those right behind them that are a month, a minute or such."""
    parts: list[Column] = []
    for column in columns:
        key = name_key(column.heading.name)
        follows = parts and column.place == parts[-1].place + 1
        stamp = TIME.fullmatch(key) and not re.search("zone|max|min|step|offset", key)
        dated = not parts and _DATE.match(column.packed)
        if stamp or dated or _DAY_PARTS.fullmatch(key) or (follows and _SHORT_PARTS.fullmatch(key)):
            parts.append(column)
    return parts


def _disabled(table: Table) -> NDArray[np.bool_]:
    """The records that the file itself rules out. Other flags are only pointed out."""
    disabled = np.zeros(len(table), bool)
    for column in table.columns:
        key = name_key(column.heading.name)
        if key in ("disabled", "excluded", "invalid", "rejected", "enabled", "valid"):
            on = np.array([cell.lower() not in _NO for cell in column.text()])
            off = ~on if key in ("enabled", "valid") else on
            disabled |= off
            if off.any():
                _log.warning(
                    f"{table.source}: by the column {quoted(column.heading.text)}, "
                    f"{np.count_nonzero(off):,} record(s) are gaps"
                )
        elif re.search("flag|status|quality|^qc|qc$|disabled|excluded", key) and _varies(column):
            _log.warning(
                f"{table.source}: the flags in {quoted(column.heading.text)} are not applied; "
                "empty the cells of any record that must not be used"
            )
    return disabled


def _varies(column: Column) -> bool:
    return len(column.lines) == 1 or len(set(column.text())) > 1


def _question_mean(column: Column, values: Floats) -> None:
    """Few places on Earth have a mean wind of 15 m/s, but many have one of 15 km/h or knots."""
    known = values[values >= 0]
    if not known.size:
        return
    typical, many = float(np.median(known)), known.size >= _MANY_RECORDS
    finding = f"{column.source}, column {column.heading.name}: the median wind is {typical:.3g} m/s"
    option = f"--unit {quoted(column.heading.name + '=UNIT')}"
    if typical > (18 if many else 35) and column.unit("speed") is None:
        raise InputError(f"{finding}, if that is its unit; give {option} with m/s or the right one")
    if typical > 13 or (many and typical < 1):
        _log.warning(f"{finding}, which is unusual; check the column, and its unit ({option})")
    elif (spikes := np.flatnonzero((values > _HURRICANE) & (values <= _SPEEDS[1]))).size:
        problem = f"{values[spikes[0]]:.3g} m/s is used; if it marks a gap, give it to --gap"
        _log.warning(column.error(spikes[0], f"{problem} ({spikes.size:,} such winds in all)"))


def _question_directions(column: Column, values: Floats) -> None:
    known = values[~np.isnan(values)]
    where = f"{column.source}, column {column.heading.name}"
    if known.size >= _MANY_RECORDS and np.abs(known).max() <= 36 and not column.unit("angle"):
        raise InputError(
            f"{where}: no direction is above {np.abs(known).max():.3g}, so they may not be in "
            f"degrees; give --unit {quoted(column.heading.name + '=UNIT')} with deg or rad"
        )
    if (negative := np.flatnonzero(values < 0)).size:
        _log.warning(
            f"{where}: {negative.size:,} negative direction(s) count anticlockwise from north, the "
            f"first on line {column.lines[negative[0]]}; if one marks gaps, give it to --gap"
        )


def _within(values: Floats, lowest: float, highest: float) -> Floats:
    return np.where((values >= lowest) & (values <= highest), values, np.nan)
