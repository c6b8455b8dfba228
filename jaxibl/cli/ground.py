"""The options that describe the ground, the mast and the points, which several commands share."""

import dataclasses
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from jaxibl.cli import common
from jaxibl.cli.common import notice, option, parse_number
from jaxibl.io.errors import InputError, quoted, refusing
from jaxibl.io.maps.positions import Position, parse_position

if TYPE_CHECKING:
    from jaxibl.io.maps.sites import Map
    from jaxibl.io.maps.turbines import Turbines
    from jaxibl.sites import Site

MapOption = Annotated[
    Path | None,
    option("FILE", "z0 or land cover: GeoTIFF, netCDF, Surfer grid or WAsP .map.", "--map"),
]
ClassesOption = Annotated[
    str | None,
    option("worldcover|corine|FILE", "For land cover: a preset, or columns class, z0 [, d]."),
]
MapVariableOption = Annotated[str | None, option("NAME", "The variable of a netCDF --map.")]
MapUnitOption = Annotated[str | None, option("m|cm|mm", "The unit of z0 in --map.")]
EdgeOption = Annotated[
    str | None,
    option(
        "X,Y,TOWARDS,Z0_BEYOND,Z0",
        "In place of a map: a straight coast or edge through X,Y, with Z0_BEYOND on the side "
        "in the direction TOWARDS.",
    ),
]
RoseOption = Annotated[
    Path | None, option("FILE", "In place of a map: columns direction, distance, z0 [, d, x, y].")
]
Z0Option = Annotated[float | None, option("M", "In place of a map: one roughness everywhere.")]
CrsOption = Annotated[
    str | None, option("EPSG:N", "The projection of x and y, and of a map that names none.")
]
LatitudeOption = Annotated[float | None, option("DEG", "By default, from the projection.")]
ReachOption = Annotated[
    float | None, option("M", "How far upwind the ground counts.", min=100, max=200_000)
]
DecayOption = Annotated[
    float | None, option("M", "A change at distance r weighs exp(-r/M); 10000 by default.")
]
ModelOption = Annotated[
    str | None, option("NAME", "A baseline, such as wasp, in place of the coupled model.")
]
PointsOption = Annotated[
    Path | None,
    option("FILE", "Columns name, x, y (or latitude, longitude), height [, diameter]."),
]

_EXAMPLE_LATITUDE = 55.0

_log = logging.getLogger(__name__)


class Ground(NamedTuple):
    """A site with its mast and turbines, all in the site's metres, whose projection is `crs`."""

    site: "Site"
    mast: tuple[float, float]
    turbines: "Turbines | None"
    crs: str | None
    class_names: dict[int, str]


def parse_mast(text: str, height: bool = False) -> tuple[Position, float | None]:
    """Read --mast: a position and, if `height` is set, the anemometer's height."""
    parts = text.split(",")
    if len(parts) != 2 + height:
        examples = "447600,6255400{0} or 56.441N,8.151E{0}".format(",40" if height else "")
        raise InputError(
            f"--mast needs {2 + height} numbers between commas, such as {examples}; "
            f"found {quoted(text)}"
        )
    return parse_position(parts[:2], "--mast"), parse_number(parts[2], "--mast") if height else None


def model_settings(model: str | None, params: str | None, case: str | None) -> dict[str, Any]:
    """Turn --model, --params and --case into the settings of a `Site`."""
    from jaxibl.baselines.catalogue import choose

    fitted = common.load_params(params, case, models=True)
    if per_case := [name for name in ("beta", "a1") if name in fitted]:
        raise InputError(
            f"{params} fits {' and '.join(per_case)} to one change in roughness, and a site has "
            "many; fit the closure's coefficients instead"
        )
    if unused := sorted(set(fitted) - {"params", "model"}):
        notice(f"{params}: only the coefficients are used, not the fitted {', '.join(unused)}")
    if "model" in fitted:
        if model not in (None, name := fitted["model"].description.name):
            raise InputError(f"{params} holds a fit of {name}, not of --model {model}")
        return {"model": fitted["model"]}
    if model is None:
        return {"params": fitted["params"]}
    with refusing("--model"):
        choose(model, fitted["params"], needs="u")
    return {"params": fitted["params"], "model": model}


@dataclass(frozen=True)
class GroundOptions:
    """The values of the options above, of which one kind of ground must be given."""

    map_file: Path | None = None
    classes: str | Path | None = None
    edge: str | None = None
    rose: Path | None = None
    z0: float | None = None
    crs: str | None = None
    latitude: float | None = None
    map_variable: str | None = None
    map_unit: str | None = None

    def example(self) -> Self:
        """These options for the made-up site in the data set `example_site`."""
        from jaxibl.datasets import path

        if self._kinds:
            raise InputError(f"give exactly one of --example and {self._kinds[0]}")
        folder = path("example_site")
        notice(f"the example site is made up; its files are in {folder}")
        return dataclasses.replace(
            self,
            map_file=folder / "land_cover.grd",
            classes=self.classes or folder / "classes.csv",
            latitude=_EXAMPLE_LATITUDE if self.latitude is None else self.latitude,
        )

    @property
    def _kinds(self) -> list[str]:
        given = {"--map": self.map_file, "--edge": self.edge, "--rose": self.rose, "--z0": self.z0}
        return [flag for flag, value in given.items() if value is not None]

    @property
    def files(self) -> list[str | Path | None]:
        """The inputs, which no output may replace."""
        return [self.map_file, self.classes, self.rose]

    def check(self) -> None:
        """Refuse what is wrong in the options themselves."""
        if len(self._kinds) != 1:
            raise InputError("give exactly one of --map, --edge, --rose, --z0 and --example")
        if self.classes is not None and not self.map_file:
            raise InputError("--classes gives the z0 of a map's land cover, so it needs --map")
        if (self.map_variable or self.map_unit) and not self.map_file:
            raise InputError("--map-variable and --map-unit need --map")
        if self.map_unit and self.classes:
            raise InputError("--map-unit is for a map of z0, and --classes for one of land cover")
        if self.latitude is not None and not abs(self.latitude) <= 90:
            raise InputError(f"--latitude is from -90 to 90 degrees; found {self.latitude:g}")
        if self.edge is not None:
            _parse_edge(self.edge)

    def load(
        self,
        mast: Position,
        turbines: "Turbines | None",
        *,
        extent: tuple[float, float, float, float] | None = None,
        margin: float = 0.0,
        true_north: bool = False,
        **settings: Any,
    ) -> Ground:
        """Build the site, and place the mast and the turbines on it.

        A map is also read finely within `extent` (west, south, east, north in the site's metres)
        and within `margin` of the mast. `settings` are a `Site`'s; None leaves the default.
        """
        import numpy as np

        from jaxibl.io.maps.sites import read_map

        places = {"the mast": mast} | (turbines.places if turbines else {})
        settings = settings | {"latitude": self.latitude}
        settings = {name: value for name, value in settings.items() if value is not None}
        with refusing():
            site, frame, class_names = (
                read_map(
                    self.map_file,
                    places,
                    settings,
                    classes=self.classes,
                    crs=self.crs,
                    true_north=true_north,
                    variable=self.map_variable,
                    unit=self.map_unit,
                    extent=extent,
                    margin=margin,
                )
                if self.map_file
                else self._without_map(places, true_north, settings)
            )
            x, y = np.array([frame.locate(*place) for place in places.items()], float).T
            if turbines:
                turbines = turbines._replace(x=x[1:], y=y[1:], degrees=False, metres=True)
                diameter = 0 if turbines.diameter is None else turbines.diameter
                site.check(x[1:], y[1:], turbines.height, diameter, list(places)[1:])
        if site.bounds:
            west, south, east, north = site.bounds
            if (gap := max(np.min([x - west, east - x, y - south, north - y]), 0)) < site.reach:
                _log.warning(
                    f"the map ends {gap:.0f} m from the nearest point, and the ground counts up "
                    f"to {site.reach:.0f} m upwind; its border cells are continued outwards"
                )
        return Ground(site, (float(x[0]), float(y[0])), turbines, frame.crs, class_names)

    def _without_map(
        self, places: dict[str, Position], true_north: bool, settings: dict[str, Any]
    ) -> "Map":
        from jaxibl.io.maps.projections import Georeference, parse_crs
        from jaxibl.io.maps.sites import Map, read_sectors
        from jaxibl.sites import Site

        frame = Georeference.around(*next(iter(places.items())), parse_crs(self.crs))
        settings = frame.settings(places, true_north) | settings
        if "latitude" not in settings:
            _log.warning(f"without --latitude, the latitude is taken as {Site.latitude:g}°")
        if self.rose:  # whose directions count from the same north as the wind's
            site = read_sectors(self.rose, frame, **settings | {"grid_north": 0.0})
        elif self.edge is None:
            with refusing("--z0"):
                site = Site.from_uniform(self.z0)
            site = site.replace(**settings)
        else:
            at, (towards, beyond, z0) = _parse_edge(self.edge)
            towards -= settings.get("grid_north", 0.0)
            point = frame.locate("--edge", at)
            site = Site.from_edge(point, towards, z0_beyond=beyond, z0=z0, **settings)
        return Map(site, frame, {})


def _parse_edge(text: str) -> tuple[Position, list[float]]:
    parts = text.split(",")
    if len(parts) != 5:
        raise InputError(f"--edge needs 5 numbers between commas; found {quoted(text)}")
    return parse_position(parts[:2], "--edge"), [parse_number(part, "--edge") for part in parts[2:]]
