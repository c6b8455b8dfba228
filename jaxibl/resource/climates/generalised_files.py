"""WAsP's generalised wind climates: .lib files, as the Global Wind Atlas gives, and .gwc files."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from jaxibl.errors import InputError, refusing
from jaxibl.resource import GeneralisedClimate
from jaxibl.resource.climates.observed_files import split_lines
from jaxibl.resource.climates.wasp_xml import MAX_BYTES, is_xml, number, parse_xml
from jaxibl.resource.turbines.air import Atmosphere
from jaxibl.tables.headings import ZERO_CELSIUS
from jaxibl.tables.records import read_text

__all__ = ["read_generalised"]

_NETCDF = (".nc", ".nc4")
_WEIBULL = ("CentreAngleDegrees", "SectorFrequency", "WeibullA", "WeibullK")
_LISTED_AS = {"RoughnessLength": "AerodynamicRoughnessLengthMetres", "Height": "HeightAglMetres"}
_BAROMETRIC = (
    "ReferencePressure",
    "AltitudeAslForReferencePressure",
    "ReferenceTemperatureCelcius",  # as WAsP spells it
    "AltitudeAslForReferenceTemperature",
    "RelativeHumidity",
)


def is_generalised(path: str | Path) -> bool:
    """Whether a file's name says that it holds a generalised climate."""
    return Path(path).suffix.lower() in (".lib", ".gwc", *_NETCDF)


def read_generalised(path: str | Path) -> GeneralisedClimate:
    """Read Weibull sectors for several heights and roughness lengths from a .lib or .gwc file.

    A netCDF file in windkit's layout holds them for many places.
    """
    if Path(path).suffix.lower() in _NETCDF:
        from jaxibl.resource.climates.gridded import read_gridded  # xarray is slow to import.

        return read_gridded(path)
    text = read_text(path, MAX_BYTES)
    return (_read_gwc if is_xml(text) else _read_lib)(text, str(path))


def _read_lib(text: str, source: str) -> GeneralisedClimate:
    """Three counts, the z0, the heights; for each z0 the frequencies, and A and k by height."""
    lines = [line for line in split_lines(text) if line.number > 1 and line.is_numbers]
    if not (lines and len(lines[0].cells) == 3 and all(map(str.isdecimal, lines[0].cells))):
        counts = "the numbers of roughness lengths, heights and sectors"
        raise InputError(f"{source} is no .lib file: its title should be followed by {counts}")
    rough, high, sectors = map(int, lines[0].cells)
    values = np.array([cell for line in lines[1:] for cell in line.cells], float)
    if values.size != (needed := rough + high + rough * (1 + 2 * high) * sectors) or not needed:
        raise InputError(f"{source} has {values.size} numbers, but its counts call for {needed}")
    z0, height, rows = np.split(values, [rough, rough + high])
    rows = rows.reshape(rough, 1 + 2 * high, sectors)
    title = " ".join(text.split("\n")[: lines[0].number - 1])
    place = re.search(r"<coordinates>\s*(-?\d+\.?\d*)\s*,\s*(-?\d+\.?\d*)\s*[,<]", title)
    east, north = map(float, place.groups() if place else (0, 0))
    title = re.sub("<coordinates>.*", "", title).strip()
    with refusing(source):
        weibull = rows[:, 0], rows[:, 1::2], rows[:, 2::2]
        return GeneralisedClimate(z0, height, *weibull, north, east, title)


def _read_gwc(text: str, source: str) -> GeneralisedClimate:
    root = parse_xml(text, source)
    roses = {
        tuple(_condition(root, rose, name, source) for name in _LISTED_AS): sorted(
            [number(wind, name, source) for name in _WEIBULL]
            for wind in rose.findall("weibullwind")
        )
        for rose in root.iter("windatlasweibullwindrose")
    }
    z0, height = (np.unique([key[axis] for key in roses]) for axis in (0, 1))
    sectors = {len(rose) for rose in roses.values()}
    if len(roses) != len(z0) * len(height) or len(sectors) != 1 or 0 in sectors:
        wanted = "the same sectors for each roughness length and height"
        raise InputError(f"{source} is XML, but no generalised climate (.gwc) with {wanted}")
    table = np.array([[roses[rough, z] for z in height] for rough in z0])
    centre, frequency, a, k = np.moveaxis(table, -1, 0)
    if not np.allclose(centre, np.linspace(0, 360, sectors.pop(), endpoint=False), atol=0.01):
        raise InputError(f"{source}: its sectors must divide the circle evenly, from north")
    north, east = (
        next((number(angle, "Degrees", source) for angle in root.iter(tag)), 0.0)
        for tag in ("latitude", "longitude")
    )
    if not (north or east) and (site := root.find(".//rveaanemometersitedetails")) is not None:
        north, east = (number(site, f"{n}Degrees", source, 0.0) for n in ("Latitude", "Longitude"))
    atmosphere = next((_atmosphere(e, source) for e in root.iter("barometricreferencedata")), None)
    with refusing(source):
        title = root.get("description", "")
        return GeneralisedClimate(z0, height, frequency, a, k, north, east, title, atmosphere)


def _condition(root: Element, rose: Element, name: str, source: str) -> float:
    """A rose's roughness length or height, which it gives itself or by its number in a list."""
    for own in (name, f"Reference{name}"):
        if own.lower() in rose.attrib:
            return number(rose, own, source)
    place = number(rose, f"Reference{name}Number", source, number(rose, f"{name}Number", source, 0))
    listed = root.findall(f".//StandardConditions//{name}[@{_LISTED_AS[name]}]".lower())
    if place not in range(1, len(listed) + 1):
        raise InputError(f"{source}: a rose has no {name}, nor its number in StandardConditions")
    return number(listed[int(place) - 1], _LISTED_AS[name], source)


def _atmosphere(data: Element, source: str) -> Atmosphere:
    """The temperature is taken to fall with height, whichever sign the file gives its rate."""
    pressure, pressure_at, celsius, temperature_at, percent = (
        number(data, name, source) for name in _BAROMETRIC
    )
    if not (30_000 <= pressure <= 110_000 and abs(celsius) <= 70 and 0 <= percent <= 100):
        raise InputError(
            f"{source}: no air has {pressure:g} Pa, {celsius:g} °C and a humidity of {percent:g} %"
        )
    lapse_rate = abs(number(data, "TemperatureLapseRate", source, Atmosphere().lapse_rate))
    kelvin = celsius + ZERO_CELSIUS
    return Atmosphere(pressure, pressure_at, kelvin, temperature_at, lapse_rate, percent / 100)
