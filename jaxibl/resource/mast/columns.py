"""The columns of a mast's table: its sensors and its time stamps."""

import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from jaxibl.errors import InputError, Option, quoted
from jaxibl.notes import note, warn
from jaxibl.resource import limits
from jaxibl.resource.mast.series import Floats
from jaxibl.tables.headings import DIRECTION_NAMES, TIME, name_key
from jaxibl.tables.table import GAP, Column, Table

_SPEED_NAMES = ("speed", "wind_speed", "ws", "wspd", "spd")
_TIME_NAMES = ("timestamp", "date/time", "datetime", "date", "time")
SERIES_NAMES = (*_SPEED_NAMES, *DIRECTION_NAMES, *_TIME_NAMES)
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

_HURRICANE = 50.0  # m/s; a stronger mean wind is more likely a marker of gaps
_INTENSITY = re.compile(r"(?i)ti(?![a-z])|(turb[a-z. _]*)?intens")
_USUAL_INTENSITY = 0.1


def anemometer(table: Table, heading: str | None, role: str) -> list[Column]:
    """The column of a speed, or those of its east and north components."""
    found = _columns(table, heading, role) or _columns(table, _pair(table), role)
    return found or [_usual(table, _SPEED_NAMES)]


def speeds(columns: list[Column]) -> Floats:
    """An anemometer's speeds in m/s, with NaN in gaps."""
    column = columns[0]
    if columns[1:]:
        values = np.hypot(*_components(columns))
    else:
        values = column.numbers("speed", gaps=True, words={"calm": 0})
    spikes = np.flatnonzero((values > _HURRICANE) & (values <= limits.SPEED.highest))
    if spikes.size:
        found = f"{values[spikes[0]]:.3g} m/s is used ({spikes.size} such winds in all)"
        warn(f"{column.where(spikes[0])}: {found}; for a gap, give ", GAP)
    return _within(column, values, limits.SPEED)


def vane(table: Table, heading: str | None, cup: list[Column]) -> list[Column]:
    """The column of the direction, or those of the wind's components."""
    found = _columns(table, heading, "direction")
    return found or (cup if cup[1:] else [_usual(table, DIRECTION_NAMES)])


def directions(columns: list[Column]) -> Floats:
    """Where the wind comes from, in degrees, from numbers, compass points or components."""
    if columns[1:]:
        east, north = _components(columns)
        return np.degrees(np.arctan2(-east, -north)) % 360
    values = columns[0].numbers("angle", gaps=True, words=COMPASS)
    values = _within(columns[0], values, limits.DIRECTION)
    if (negative := np.flatnonzero(values < 0)).size:
        found = f"{negative.size} negative direction(s) count anticlockwise from north"
        warn(f"{columns[0].where(negative[0])}: {found}; for a gap, give ", GAP)
    return values


def _components(columns: list[Column]) -> list[Floats]:
    """The wind towards the east and the north. Two cups or two vanes would never be negative."""
    parts = [column.numbers("speed", gaps=True) for column in columns]
    east, north = (column.heading.name.lower() for column in columns)
    named = any(east[:i] + "v" + east[i + 1 :] == north for i, c in enumerate(east) if c == "u")
    below = [part[part < 0] for part in parts]  # A marker of gaps has one value.
    if not (named or any(np.unique(b).size >= min(len(parts[0]), 2) for b in below)):
        problem = f"with {quoted(north)} it is no pair of wind components, as neither changes sign"
        raise columns[0].error(None, f"{problem}; give one sensor, or call the columns u and v")
    return parts


def deviations(table: Table, heading: str, height: float, cup: Column, speed: Floats) -> Floats:
    """A speed's standard deviation in m/s. Without a unit, it has that of its speed."""
    column = table.column(heading, role=f"standard deviation at {height:g} m")
    values, stated = column.numbers("speed", gaps=True), column.unit("speed")
    if not stated and (unit := cup.unit("speed")):
        values = values * unit.size
        table.account.remarks[column.heading.text] = f" in {unit.name}, like the speed"
    windy = (speed > 3) & (values > 0)
    ratio = np.median(values[windy] / speed[windy]) if windy.sum() >= 12 else _USUAL_INTENSITY
    if not stated and (_INTENSITY.match(column.heading.name) or not 0.025 < ratio < 0.6):
        problem = "it seems to be a turbulence intensity. If it is the speed's standard deviation"
        raise column.ask_unit(problem, "speed")
    return _within(column, values, limits.DEVIATION)


def temperatures(table: Table, heading: str, height: float) -> Floats:
    """An air temperature in kelvin."""
    column = table.column(heading, role=f"temperature at {height:g} m")
    return _within(column, column.numbers("temperature", gaps=True), limits.TEMPERATURE)


def inverse_lengths(table: Table, heading: str) -> Floats:
    """1/L in 1/m, from a column of the Obukhov length L, or from one whose unit is 1/m."""
    column = table.column(heading, role="Obukhov length")
    with suppress(InputError):
        if column.unit("inverse length"):
            return column.numbers("inverse length", gaps=True)
    length = column.numbers("length", gaps=True)
    if np.sum(np.abs(length) < 1) > np.sum(np.abs(length) >= 1):
        problem = "most values are below 1 m, so they are no Obukhov length. If they are 1/L, give "
        raise column.error(None, problem, Option("unit", "1/m", column.heading.name))
    return 1 / np.where(length == 0, np.nan, length)


def time_stamps(table: Table, heading: str | None = None) -> dict[str, list[str]]:
    """The columns named, or else all that hold a part of the time, or else the lines' numbers.

    Call it last: a column that was read as something else is no part of the time.
    """
    spare = [c for c in table.columns if c.heading.text not in table.account.remarks]
    columns, first = _columns(table, heading, "time") or _time_parts(spare), table.columns[0]
    if not columns and first in spare and not first.heading.unit and _varies(first):
        columns = [first]
        note(f"{table.source}: {quoted(columns[0].heading.text)} is taken as the time")
    if not columns:
        return {"line": [str(line) for line in table.lines]}
    stamps: dict[str, list[str]] = {}
    for column in columns:
        name = column.heading.text
        table.account.roles.setdefault(name, "time")
        stamps[f"{name} ({column.place})" if name in stamps else name] = column.text()
    return stamps


def _columns(table: Table, heading: str | None, role: str) -> list[Column]:
    """The column that a heading or `column=` gives for a role, or several between commas."""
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


def _usual(table: Table, names: tuple[str, ...]) -> Column:
    """The column with a usual name, or with one and a word such as `mean` or `at 10 m`."""
    pattern = re.compile(f"{_FILLER}({'|'.join(map(name_key, names))}){_FILLER}")
    similar = [c.heading.text for c in table.columns if pattern.fullmatch(name_key(c.heading.name))]
    if column := table.find(*names) or (len(similar) == 1 and table.find(*similar, role=names[0])):
        return column
    raise table.missing(names[0], Option(names[0]))


def _pair(table: Table) -> str | None:
    """`u10,v10` or the like, if the table has one such pair and no speed."""
    if any(map(table.named, _SPEED_NAMES)):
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
        dated = (not parts or key.startswith("valid")) and _DATE.match(column.first_cells())
        if stamp or dated or _DAY_PARTS.fullmatch(key) or (follows and _SHORT_PARTS.fullmatch(key)):
            parts.append(column)
    if [name_key(part.heading.name) for part in parts[2:3]] == ["year"]:  # It must come first.
        parts[:3] = parts[2], *sorted(parts[:2], key=lambda p: name_key(p.heading.name) != "month")
    return parts


def disabled(table: Table) -> NDArray[np.bool_]:
    """The records that the file itself rules out. Other flags are only pointed out."""
    ruled_out = np.zeros(len(table), bool)
    for column in table.columns:
        key = name_key(column.heading.name)
        if key in ("disabled", "excluded", "invalid", "rejected", "enabled", "valid"):
            on = np.array([cell.lower() not in _NO for cell in column.text()])
            off = ~on if key in ("enabled", "valid") else on
            ruled_out |= off
            if off.any():
                note(
                    f"{table.source}: by the column {quoted(column.heading.text)}, "
                    f"{np.count_nonzero(off):,} record(s) are gaps"
                )
        elif re.search("flag|status|quality|^qc|qc$|disabled|excluded", key) and _varies(column):
            warn(
                f"{table.source}: the flags in {quoted(column.heading.text)} are not applied; "
                "empty the cells of any record that must not be used"
            )
    return ruled_out


def _varies(column: Column) -> bool:
    return len(column.lines) == 1 or len(set(column.text())) > 1


def question_speeds(column: Column, values: Floats, is_top: bool) -> None:
    """Few places on Earth have a mean wind of 15 m/s, but many have one of 15 km/h or knots."""
    known = values[values >= 0]
    if not known.size:
        return
    typical, many = float(np.median(known)), known.size >= _MANY_RECORDS
    finding = f"the median wind is {typical:.3g} m/s"
    if typical > (18 if many else 35) and column.unit("speed") is None:
        raise column.ask_unit(f"{finding}, if that is its unit", "speed")
    if is_top and (typical > 13 or (many and typical < 1)):  # The others are compared with it.
        warn(f"{column.where()}: {finding}, which is unusual; check it and its unit")


def question_directions(column: Column, values: Floats) -> None:
    """Directions that all stay small may be in radians, or in tens of degrees."""
    known = np.abs(values[~np.isnan(values)])
    if known.size >= _MANY_RECORDS and known.max() <= 36 and not column.unit("angle"):
        problem = f"no direction is above {known.max():.3g}, so they may not be in degrees"
        raise column.ask_unit(problem, "angle")


def _within(column: Column, values: Floats, possible: limits.Limits) -> Floats:
    """Return the values with gaps in place of impossible ones."""
    if (outside := np.flatnonzero(possible.outside(values))).size:
        note(f"{column.where(outside[0])}: {outside.size:,} values outside {possible} are gaps")
    return np.where(possible.outside(values), np.nan, values)
