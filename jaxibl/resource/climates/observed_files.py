"""WAsP's observed wind climates: .tab and .omwc files."""

import math
import re
from collections.abc import Iterable
from itertools import combinations
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from jaxibl.errors import InputError, printable, quoted
from jaxibl.files import atomic_write
from jaxibl.notes import note, warn
from jaxibl.resource import Climate
from jaxibl.resource.climates.wasp_xml import MAX_BYTES, is_xml, number, parse_xml
from jaxibl.resource.climates.weibull_tables import WEIBULL_NAMES, weibull_sectors
from jaxibl.tables.formats import refuse_other_format
from jaxibl.tables.options import Keywords, refuse_keywords
from jaxibl.tables.records import cleaned, decode, read_bytes
from jaxibl.tables.table import Source, read_table

__all__ = ["Observed", "read_climate", "write_tab"]

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?", re.ASCII)
_HIGHEST_MAST = 1000.0  # m
_HIGHEST_MEAN = 30.0  # m/s
_HIGHEST_BIN = 200.0  # m/s; an empty last bin may reach far beyond any wind
_MOST_SECTORS = 360
_MOST_BINS = 50  # that WindFarmer reads
_ONE_PLACE = 200.0  # m between the positions in two files of one mast
_ROUNDING = 0.01  # by which shares may miss their sum


class Observed(NamedTuple):
    """A measured climate and its height in m. The position is the file's: degrees or metres."""

    climate: Climate
    height: float
    north: float = 0.0
    east: float = 0.0
    title: str = ""


class _Histogram(NamedTuple):
    """What both formats hold. `shares[sector, bin]` are within each sector."""

    title: str
    north: float
    east: float
    height: float
    turn: float
    frequency: NDArray[np.float64]
    upper: NDArray[np.float64]
    shares: NDArray[np.float64]


class _Line(NamedTuple):
    number: int
    cells: list[str]

    @property
    def is_numbers(self) -> bool:
        return all(map(_NUMBER.fullmatch, self.cells))


def read_climate(
    path: Source, *, height: float | None = None, **keywords: Unpack[Keywords]
) -> Observed:
    """Read a wind climate by sector, for `resource.Mast.from_climates`.

    A .tab file's speed factor and direction offset are applied. Sectors that the offset turns are
    shared out among sectors that start at north.

    Args:
        path: A WAsP .tab or .omwc file, or a table of Weibull sectors with the columns
            `direction`, `frequency`, `A`, `k` and `height`.
        height: In metres, for a table without that column.
        **keywords: Those of every table, such as `unit={"A": "mph"}`.
    """
    source, text = str(path), ""
    if isinstance(path, str | Path):
        content = read_bytes(path, source, MAX_BYTES)
        text = "" if content.startswith(b"PK\x03\x04") else cleaned(decode(content, source))
        if not is_xml(text):
            refuse_other_format(path, content, "a .tab or .omwc file, or as ")
    if not (is_xml(text) or _is_tab(source, text)):
        return Observed(*weibull_sectors(read_table(path, WEIBULL_NAMES, **keywords), height))
    refuse_keywords(path, keywords)
    found = _read_omwc(text, source) if is_xml(text) else _read_tab(text, source)
    _check(found, source)
    sums = found.shares.sum(1, keepdims=True)
    counts = found.frequency[:, None] * found.shares / np.where(sums > 0, sums, 1)
    mean = counts.sum(0) @ (found.upper - np.diff(found.upper, prepend=0) / 2) / counts.sum()
    if mean > _HIGHEST_MEAN:
        raise InputError(f"{source}: its mean wind is {mean:.3g} m/s; are its speeds in m/s?")
    climate = Climate.from_histogram(np.r_[0, found.upper], counts)
    if found.turn % 360:
        note(f"{source}: its offset turns all directions by {found.turn:g}°")
        climate = climate.regrouped(len(counts), found.turn % 360)
    return Observed(climate, found.height, found.north, found.east, found.title)


def read_climates(
    paths: Iterable[Source], *, height: float | None = None, **keywords: Unpack[Keywords]
) -> list[Observed]:
    """One mast's climates, with a file for each of its heights."""
    files = [(path, read_climate(path, height=height, **keywords)) for path in paths]
    for (first, a), (second, b) in combinations(files, 2):
        if a.height == b.height:
            raise InputError(f"{first} and {second} are both for {a.height:g} m; choose one")
        if (apart := _apart(a, b)) > _ONE_PLACE:
            raise InputError(
                f"{first} and {second} give positions {apart / 1000:,.1f} km apart, so they are "
                "no two heights of one mast; choose one, or correct the positions"
            )
    return [observed for _, observed in files]


def _apart(a: Observed, b: Observed) -> float:
    """The metres between two files' positions; 0 if that cannot be told."""
    degrees = {abs(each.north) <= 90 and abs(each.east) <= 360 for each in (a, b)}
    if len(degrees) > 1 or not ((a.north or a.east) and (b.north or b.east)):
        return 0.0
    north, east = a.north - b.north, a.east - b.east
    if degrees == {False}:
        return math.hypot(north, east)
    return 111_200 * math.hypot(north, ((east + 180) % 360 - 180) * math.cos(math.radians(a.north)))


def _is_tab(source: str, text: str) -> bool:
    """Under another suffix, a .tab file shows by its line that counts the cells of the next."""
    lines = [line.cells for line in split_lines(text[:9999]) if line.is_numbers]
    fitting = (
        len(place) == 3 and float(settings[0]) == len(shares) == len(first) - 1
        for place, settings, shares, first in zip(*(lines[i:] for i in range(4)), strict=False)
    )
    return source.lower().endswith(".tab") or any(fitting)


def _check(found: _Histogram, source: str) -> None:
    if not 0 < found.height <= _HIGHEST_MAST:
        raise InputError(
            f"{source}: the anemometer's height is {found.height:g}; "
            f"it must be above 0 and at most {_HIGHEST_MAST:g} m"
        )
    if found.upper[0] < 0 or np.any(np.diff(found.upper) <= 0) or found.upper[-1] > _HIGHEST_BIN:
        raise InputError(f"{source}: the bins' limits must rise from 0 to {_HIGHEST_BIN:g} m/s")
    if found.frequency.min() < 0 or found.shares.min() < 0 or not found.frequency.any():
        raise InputError(f"{source}: frequencies cannot be negative, or all 0")
    sums, used = found.shares.sum(1), found.frequency > 0
    if (empty := np.flatnonzero(used & (sums == 0))).size:
        raise InputError(f"{source}: sector {empty[0] + 1} has a frequency, but no speeds")
    for what, totals in (("sectors'", found.frequency.sum()), ("bins'", sums[used])):
        if not any(np.allclose(totals, whole, rtol=_ROUNDING) for whole in (1, 100, 1000)):
            ends = dict.fromkeys(f"{end:.4g}" for end in (totals.min(), totals.max()))
            warn(
                f"{source}: the {what} frequencies sum to {' to '.join(ends)}, and are scaled to "
                "make a whole; check that the file is complete"
            )


def _read_tab(text: str, source: str) -> _Histogram:
    lines = split_lines(text)
    start = _find_header(lines, source)
    place, settings, frequency, *rows = lines[start:]
    north, east, height = _numbers(place, 3, "north, east and height", source)
    count, factor, turn, *kind = _numbers(settings, 4, "sectors, factor and offset", source, 3)
    if any(kind):
        raise InputError(f"{source}, line {settings.number}: only a .tab file of type 0 is read")
    if not (count.is_integer() and count >= 1 and factor > 0):
        raise InputError(
            f"{source}, line {settings.number}: needs a whole number of sectors, then a positive "
            "speed factor"
        )
    sectors = int(count)
    shares = _numbers(frequency, sectors, f"the frequencies of {sectors} sectors", source)
    while rows and not any(map(_NUMBER.fullmatch, rows[-1].cells[:3])):
        note(f"{source}, line {rows.pop().number}: text below the table is left out")
    if not rows:
        raise InputError(f"{source} has no bins of speed")
    what = f"a bin's upper limit and {sectors} frequencies"
    table = np.array([_numbers(row, sectors + 1, what, source) for row in rows])
    if (falls := np.flatnonzero(np.diff(table[:, 0]) <= 0)).size:
        raise InputError(f"{source}, line {rows[falls[0] + 1].number}: the bins' limits must rise")
    if factor != 1:
        note(f"{source}: its speeds are multiplied by its factor of {factor:g}")
    title = " ".join(text.split("\n")[: place.number - 1]).strip(' \t,;"')
    upper = factor * table[:, 0]
    return _Histogram(title, north, east, height, turn, np.array(shares), upper, table[:, 1:].T)


def split_lines(text: str) -> list[_Line]:
    """The cells of each line that has any. Commas are decimal marks if that makes even rows."""
    lines = text.replace("−", "-").replace('"', " ").split("\n")
    spaced = [re.findall(r"[^\s;|]+", line) for line in lines]
    numeric = [row for row in spaced if re.fullmatch(r"[\d.,+\-eE]+", "".join(row))]
    cells = [cell for row in numeric[-3:] for cell in row]
    if all(re.fullmatch(r"[^,.]*(,[^,.]+)?", cell) for cell in cells) and len(cells) > 3:
        rows = [[cell.replace(",", ".") for cell in row] for row in spaced]
    else:
        rows = [re.findall(r"[^\s;|,]+", line) for line in lines]
    return [_Line(place, row) for place, row in enumerate(rows, 1) if row]


def _find_header(lines: list[_Line], source: str) -> int:
    """The index of the position's line. The free text above it may take any number of lines."""
    for index, (place, settings, third) in enumerate(
        zip(lines, lines[1:], lines[2:], strict=False)
    ):
        if not (place.is_numbers and settings.is_numbers):
            continue
        # Numbers on the first line are a title, unless the sectors bear out that there is none.
        if place.number > 1 or len(third.cells) == float(settings.cells[0]):
            return index
    raise InputError(
        f"{source} is no WAsP .tab or .omwc file: a title should be followed by a line of north, "
        "east and height, and one of sectors, speed factor and direction offset"
    )


def _numbers(line: _Line, count: int, what: str, source: str, least: int = 0) -> list[float]:
    where = f"{source}, line {line.number}"
    for cell in line.cells:
        if not _NUMBER.fullmatch(cell):
            raise InputError(f"{where}: needs {what}, and {quoted(cell)} is not a number")
    if not (least or count) <= len(line.cells) <= count:
        raise InputError(f"{where}: needs {what}; found {len(line.cells)} numbers")
    return [float(cell) for cell in line.cells]


def _read_omwc(text: str, source: str) -> _Histogram:
    root = parse_xml(text, source)
    sites, winds = (list(root.iter(tag)) for tag in ("rveaanemometersitedetails", "observedwind"))
    if len(sites) != 1 or not winds:
        raise InputError(f"{source} is XML, but not one observed wind climate (.omwc)")
    if len(winds) > _MOST_SECTORS:
        raise InputError(f"{source} is over the limit of {_MOST_SECTORS} sectors")
    winds.sort(key=lambda wind: number(wind, "CentreAngleDegrees", source) % 360)
    centres, frequency = (
        np.array([number(wind, name, source) for wind in winds])
        for name in ("CentreAngleDegrees", "SectorFrequency")
    )
    if not np.allclose(np.diff(centres % 360), 360 / len(winds), atol=0.01):
        raise InputError(f"{source}: its {len(winds)} sectors do not divide the circle evenly")
    upper, shares = (
        [[number(cell, name, source) for cell in wind.iter("speedbin")] for wind in winds]
        for name in ("UpperSpeedBound", "Frequency")
    )
    longest = max(upper, key=len)
    if not longest or any(limits != longest[: len(limits)] for limits in upper):
        raise InputError(f"{source}: all sectors need the same bins of speed")
    return _Histogram(
        sites[0].get("description", ""),
        number(sites[0], "LatitudeDegrees", source, 0.0),
        number(sites[0], "LongitudeDegrees", source, 0.0),
        number(sites[0], "HeightAGL", source),
        float(centres[0]),
        frequency,
        np.array(longest),
        np.array([row + [0] * (len(longest) - len(row)) for row in shares], float),
    )


def write_tab(path: str | Path, observed: Observed) -> None:
    """Write one point's climate as a WAsP .tab file.

    Bins are 0.5 m/s wide, and 1 m/s in as many of the strongest winds as keeps them to 50. With
    1 m/s throughout, a site with light winds would gain 1 % in yield.
    """
    climate = observed.climate
    if climate.lower.ndim != 2 or not np.isfinite(climate.upper).all():
        raise ValueError("a .tab file holds the finite climate of one point")
    top = math.floor(np.max(climate.upper, where=np.asarray(climate.probability) > 0, initial=0))
    halves = np.arange(min(top + 1, _MOST_BINS - top - 1)) + 0.5
    edges = np.union1d(np.arange(top + 2), halves)
    joint = np.asarray(climate.histogram(edges))
    frequency = joint.sum(1)
    shares = 1000 * joint.T / np.where(frequency > 0, frequency, 1)
    lines = [
        " ".join(printable(observed.title).split()) or "jaxibl",
        f"{observed.north:.6f} {observed.east:.6f} {observed.height:.2f}",
        f"{len(frequency)} 1.0 0.0",
        " " * 6 + "".join(f" {100 * share:8.4f}" for share in frequency),
        *(
            f"{u:6.1f}" + "".join(f" {v:8.3f}" for v in row)
            for u, row in zip(edges[1:], shares, strict=True)
        ),
    ]
    with atomic_write(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", "utf-8", newline="\r\n")
