"""The options that describe the ground and its model, which `site` and `assess` share."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import typer

from jaxibl.cli.common import CaseOption, ParamsOption, option, parse_number
from jaxibl.errors import InputError, quoted
from jaxibl.maps.positions import Position, parse_position
from jaxibl.notes import note

if TYPE_CHECKING:
    from jaxibl.maps.farm import GroundSource

PointsOption = Annotated[
    Path | None,
    option(
        "FILE",
        "Columns name, x, y (or latitude, longitude), height [, diameter, type, curve, "
        "elevation]; or GeoJSON, KML or a shapefile.",
    ),
]

_KINDS = ("map", "edge", "rose", "z0")


@dataclass(frozen=True)
class GroundOptions:
    """One kind of ground must be given."""

    map: Annotated[
        list[Path] | None,
        option(
            "FILE", "z0 or land cover: GeoTIFF, netCDF, Surfer grid or .map; one for each tile."
        ),
    ] = None
    classes: Annotated[
        str | None,
        option("worldcover|corine|FILE", "For land cover: a preset, or columns class, z0 [, d]."),
    ] = None
    tree_height: Annotated[
        float | None, option("M", "For a preset's forests, which get z0 = M/10 and d = 2M/3.")
    ] = None
    map_variable: Annotated[str | None, option("NAME", "The variable of a netCDF --map.")] = None
    map_unit: Annotated[str | None, option("m|cm|mm", "The unit of z0 in --map.")] = None
    edge: Annotated[
        str | None,
        option(
            "X,Y,TOWARDS,Z0_BEYOND,Z0",
            "In place of a map: a straight coast or edge through X,Y, with Z0_BEYOND on the side "
            "in the direction TOWARDS.",
        ),
    ] = None
    rose: Annotated[
        Path | None,
        option("FILE", "In place of a map: columns direction, distance, z0 [, d, x, y]."),
    ] = None
    z0: Annotated[float | None, option("M", "In place of a map: one roughness everywhere.")] = None
    crs: Annotated[
        str | None, option("EPSG:N", "The projection of x and y, and of a map that names none.")
    ] = None
    latitude: Annotated[float | None, option("DEG", "By default, from the projection.")] = None
    reach: Annotated[
        float | None,
        option("M", "How far upwind the ground counts; 100000 by default.", min=100, max=200_000),
    ] = None
    decay: Annotated[
        float | None, option("M", "A change at distance r weighs exp(-r/M); 10000 by default.")
    ] = None
    blending: Annotated[
        str | None, option("drag|log", "Blend patches by their drag (the default), or by ln z0.")
    ] = None
    young_waves: Annotated[
        bool | None,
        typer.Option(
            "--young-waves/--no-young-waves",
            help="Make water behind land as rough as its young waves (the default), or leave it.",
            show_default=False,
        ),
    ] = None
    model: Annotated[
        str | None, option("NAME", "A baseline, such as wasp, in place of the coupled model.")
    ] = None
    params: ParamsOption = None
    case: CaseOption = None

    def checked(self, example: bool) -> Self:
        """These options, with the made-up site's map for the `example`."""
        kinds = ["example"] * example + [k for k in _KINDS if getattr(self, k) is not None]
        if len(kinds) != 1:
            flags = " and --".join(kinds) or "map, --edge, --rose, --z0 and --example"
            raise InputError(f"give exactly one of --{flags}")
        if self.decay is not None and not self.decay > 0:
            raise InputError(f"--decay must be a positive number; found {self.decay:g}")
        if not example:
            return self
        return replace(
            self,
            map=[example_file("land_cover.grd")],
            classes=self.classes or str(example_file("classes.csv")),
            latitude=55.0 if self.latitude is None else self.latitude,
        )

    @property
    def files(self) -> list[str | Path | None]:
        """The inputs, which no output may replace."""
        return [*(self.map or ()), self.classes, self.rose, self.params]

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that are given, for the library."""
        return {
            k: value for k, value in asdict(self).items() if k not in _KINDS and value is not None
        }

    def source(self) -> "GroundSource":
        """The ground as the library takes it."""
        from jaxibl.maps.farm import RoseFile, StraightEdge

        if self.rose:
            return RoseFile(self.rose)
        if self.edge is None:
            return self.map or float(self.z0 or 0)
        if len(parts := self.edge.split(",")) != 5:
            raise InputError(f"--edge needs 5 numbers between commas; found {quoted(self.edge)}")
        numbers = (parse_number(part, "--edge") for part in parts[2:])
        return StraightEdge(parse_position(parts[:2], "--edge"), *numbers)


def example_file(name: str) -> Path:
    """A file of the made-up site."""
    from jaxibl.datasets import path

    note(f"the example site is made up; its files are in {path('example_site')}")
    return path("example_site") / name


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
