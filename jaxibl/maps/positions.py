"""Positions as people write them: east and north, or latitude and longitude."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from jaxibl.errors import InputError, quoted

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?)\s*{_NUMBER}\s*(?:[°º]\s*(?:{_NUMBER}\s*['′’]\s*(?:{_NUMBER}\s*(?:[\"″”]|''))?)?)?"
    r"\s*([NSEW]?)"
)


class Position(NamedTuple):
    """East and north in a projection or, with `degrees`, longitude and latitude on WGS 84.

    East and north are in the projection's own unit, unless they are known to be `metres`.
    """

    x: float
    y: float
    degrees: bool = False
    metres: bool = False

    def __str__(self) -> str:
        if self.degrees:
            north, east = "S" if self.y < 0 else "N", "W" if self.x < 0 else "E"
            return f"{abs(self.y):.8g}{north}, {abs(self.x):.8g}{east}"
        return f"x = {self.x:.10g}, y = {self.y:.10g}"


def parse_angle(text: str) -> tuple[float, str]:
    """An angle in degrees, negative to the south and west, and its hemisphere's letter, if any.

    >>> parse_angle("8°30'W")
    (-8.5, 'W')
    """
    match = _ANGLE.fullmatch(text.strip().upper().replace("−", "-"))
    if match and not (match[1] and match[5]):
        parts = [float(part.replace(",", ".")) for part in match.groups("0")[1:4]]
        mark = match[1] or match[5]
        if max(parts[1:]) < 60:
            angle = parts[0] + parts[1] / 60 + parts[2] / 3600
            return -angle if mark in ("S", "W", "-") else angle, mark.strip("+-")
    raise ValueError(f"{quoted(text)} is no angle such as 56.441N or 56°26'28\"N")


def parse_position(parts: Sequence[str], source: str) -> Position:
    """Read east and north, or a latitude and a longitude with their letters in either order."""
    with suppress(ValueError):
        x, y = (float(part.replace("−", "-")) for part in parts)
        if math.isfinite(x) and math.isfinite(y):
            return Position(x, y)
    with suppress(ValueError):
        angles = sorted(map(parse_angle, parts), key=lambda angle: angle[1] in ("N", "S"))
        (longitude, east), (latitude, north) = angles
        if east in ("E", "W") and north in ("N", "S") and on_earth(longitude, latitude):
            return Position(longitude, latitude, degrees=True)
    raise InputError(
        f"{source}: {quoted(','.join(parts))} is no position; give east and north, such as "
        "447600,6255400, or latitude and longitude, such as 56.441N,8.151E"
    )


def on_earth(longitude: float, latitude: float) -> bool:
    """Whether two numbers can be a longitude and a latitude."""
    return -180 <= longitude <= 360 and abs(latitude) <= 90
