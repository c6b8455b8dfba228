"""The options of `jaxibl assess` that describe the wind."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from jaxibl.assessment.grid import HIGHEST
from jaxibl.cli.common import option
from jaxibl.cli.ground_options import example_file
from jaxibl.errors import InputError, quoted
from jaxibl.notes import warn
from jaxibl.tables.options import TableOptions

if TYPE_CHECKING:
    from jaxibl.assessment.sources import WindSource

_SENSOR = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*m?\s*:(.*\S.*)", re.ASCII)
_REANALYSIS = re.compile(r"(?i)u(10|50|100)m?, ?v\1m?")  # as ERA5 and MERRA-2 name the wind
_Files = list[Path] | None
_Sensors = list[str] | None


@dataclass(frozen=True)
class WindOptions:
    """What the mast measured: files of histograms, or a series and its columns by height."""

    climate: Annotated[
        _Files,
        option(
            "FILE",
            "A .tab or .omwc file or a table of Weibull sectors, one for each height; or without "
            "a mast, generalised climates: .lib or .gwc files, one for each place, or netCDF.",
        ),
    ] = None
    climate_height: Annotated[float | None, option("M", "For Weibull sectors without one.")] = None
    climate_z0: Annotated[
        float | None, option("M", "The roughness that a reanalysis stands for; it needs no --mast.")
    ] = None
    series: Annotated[_Files, option("FILE", "Or a table of its records; one for each part.")] = (
        None
    )
    speed: Annotated[
        _Sensors, option("HEIGHT:COLUMN", "An anemometer in --series; one for each height.")
    ] = None
    direction: Annotated[str | None, option("COLUMN", "The vane in --series.")] = None
    std: Annotated[_Sensors, option("HEIGHT:COLUMN", "A speed's standard deviation.")] = None
    temperature: Annotated[_Sensors, option("HEIGHT:COLUMN", "Two of these give stability.")] = None
    obukhov: Annotated[str | None, option("COLUMN", "Or a measured Obukhov length.")] = None
    time: Annotated[
        str | None, option("COLUMN", "The time stamp, or its parts as YEAR,MONTH,...")
    ] = None

    def example(self) -> Self:
        """These options, with the made-up mast's file and columns unless others are given."""
        if self.climate or self.series:
            return self
        options = replace(self, series=[example_file("mast.csv")])
        speed = [f"{z}:speed_{z}" for z in (40, 60, 80)]
        return (
            options if self.speed else replace(options, speed=speed, std=self.std or ["80:std_80"])
        )

    def check(self) -> None:
        """Refuse options that are missing, or that do not go together."""
        if bool(self.climate) == bool(self.series):
            raise InputError("give the mast's wind as either --climate FILE or --series FILE")
        for name in ("speed", "direction", "std", "temperature", "obukhov", "time"):
            if getattr(self, name) and not self.series:
                raise InputError(f"--{name} names a column, so it needs --series")
        if self.series and self.climate_height is not None:
            raise InputError("--climate-height needs --climate; --speed gives a series its heights")
        speed, std, temperature = sensors = self._sensors()
        if self.series and not speed:
            raise InputError("--series needs each anemometer as --speed HEIGHT:COLUMN")
        if alone := sorted(set(std) - set(speed)):
            raise InputError(f"--std at {alone[0]:g} m needs --speed at that height")
        if temperature and (len(temperature) < 2 or self.obukhov):
            raise InputError("stability needs either --temperature at two heights, or --obukhov")
        columns = [column for each in sensors for column in each.values()]
        columns += filter(None, (self.direction, self.obukhov, self.time))
        twice = [column for column in columns if columns.count(column) > 1]
        components = twice == [self.direction] * 2 and "," in twice[0]  # as in u100,v100
        if twice and not components:
            raise InputError(f"the column {quoted(twice[0])} is given for two sensors")

    def read(self, tables: TableOptions) -> "WindSource":
        """The records of a series, or else the files of the climates."""
        from jaxibl.resource.mast.reading import read_series

        if not self.series:
            return self.climate or []
        speed, std, temperature = self._sensors()
        if self.climate_z0 is None and any(map(_REANALYSIS.fullmatch, speed.values())):
            warn(
                "the series looks like a reanalysis, but counts as a mast, so the yield can move "
                "by a third with its place; give the roughness that it stands for as --climate-z0"
            )
        return read_series(
            self.series,
            speed,
            self.direction,
            std=std,
            temperature=temperature,
            obukhov=self.obukhov,
            time=self.time,
            tables=tables,
        )

    def _sensors(self) -> list[dict[float, str]]:
        return [by_height(getattr(self, n), f"--{n}") for n in ("speed", "std", "temperature")]


def by_height(values: Sequence[str] | None, flag: str) -> dict[float, str]:
    """Read HEIGHT:COLUMN, once for each sensor.

    >>> by_height(["40:Spd40", "80.5m:Speed: top"], "--speed")
    {40.0: 'Spd40', 80.5: 'Speed: top'}
    """
    columns: dict[float, str] = {}
    for text in values or ():
        if not (match := _SENSOR.fullmatch(text)) or not 0 < float(match[1]) <= HIGHEST:
            raise InputError(
                f"{flag} needs a height above the ground in metres and a column, such as "
                f"80:NAME; found {quoted(text)}"
            )
        if float(match[1]) in columns:
            raise InputError(f"{flag} is given twice for {float(match[1]):g} m; choose one sensor")
        columns[float(match[1])] = match[2].strip()
    return columns
