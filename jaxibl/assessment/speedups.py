"""`site_speedups`: from a roughness map and a mast's position to the wind at each turbine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxibl.errors import InputError, Option, quoted, refusing
from jaxibl.files import atomic_write
from jaxibl.flags import explain_flags, flag_names
from jaxibl.maps.farm import GroundSource, PlaceSource, as_position, lay_out
from jaxibl.maps.turbines import Turbines, read_turbines
from jaxibl.progress import progress_bar
from jaxibl.resource import Series
from jaxibl.sites import Site, Speedups
from jaxibl.tables.options import TableOptions, table_options
from jaxibl.tables.writing import write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TurbineSource: TypeAlias = Turbines | pd.DataFrame | str | Path

_CHUNK_VALUES = 2_000_000
_DIGITS = 7  # all that float32 holds


@dataclass(frozen=True)
class SiteSpeedups:
    """What `site_speedups` returns.

    Attributes:
        site: The ground.
        mast: The anemometer's x, y and height, in the site's metres.
        turbines: The points, likewise.
        speedups: Their winds over the mast's, by sector.
    """

    site: Site
    mast: tuple[float, float, float]
    turbines: Turbines
    speedups: Speedups

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point and sector."""
        result, (names, *_, diameter) = jax.device_get(self.speedups), self.turbines[:5]
        table = {
            "name": np.repeat(np.array(names, object), len(result.direction)),
            "direction": np.tile(np.arange(len(result.direction)) * result.width, len(names)),
            "speedup": result.speedup,
        }
        if diameter is not None:
            table["rotor_speedup"] = np.where(diameter[:, None] > 0, result.rotor_speedup, np.nan)
        table |= {"shear": result.shear, "log_law": result.log_law}
        table["flags"] = flag_names(result.status.ravel())
        frame = pd.DataFrame({name: values.ravel() for name, values in table.items()})
        return frame.astype(dict.fromkeys(frame.select_dtypes("float"), float))

    def plot(self, title: str = "") -> "Figure":
        """The ground, beside the speed-ups by direction."""
        from jaxibl.plots.site import plot_site

        with jax.enable_x64(False):
            return plot_site(self.site, self.speedups, self.mast, self.turbines.names, title)

    def write(self, path: str | Path | None) -> None:
        """Write the table, or the speed-ups as netCDF if the name ends in .nc."""
        if path is None or Path(path).suffix.lower() != ".nc":
            write_table(self.table, path, digits=_DIGITS)
            return
        from jaxibl.labelled import to_xarray

        crs = {"crs": self.site.crs} if self.site.crs else {}
        dataset = to_xarray(self.speedups, self.turbines.names).assign_attrs(crs)
        with atomic_write(path) as temporary:
            dataset.to_netcdf(temporary, engine="scipy")

    def write_series(self, series: Series, path: str | Path | None, rotor: bool = False) -> None:
        """Write each point's hub or `rotor`-equivalent speed in each of the mast's records."""
        if rotor and self.turbines.diameter is None:
            raise InputError(Option("rotor"), " needs a column diameter among the points")
        if (speed := series.speed.get(self.mast[2])) is None:
            raise InputError(f"the series has no speed at the mast's {self.mast[2]:g} m")

        def winds(rows: slice) -> ArrayLike:
            return self.speedups.series(speed[rows], series.direction[rows], rotor=rotor).T

        stamps: Any = series.stamps or {"record": np.arange(len(speed)) + 1}
        write_records(winds, self.turbines.names, stamps, path, digits=6)


def site_speedups(
    ground: GroundSource,
    mast: PlaceSource,
    height: float,
    turbines: TurbineSource,
    *,
    sectors: int = 12,
    true_north: bool | None = None,
    **settings: Any,
) -> SiteSpeedups:
    """Each turbine's wind over an anemometer's, by sector and in float32, as `jaxibl site` does.

    Args:
        ground: A map's path, the paths of its tiles, one z0, or a `Site`.
        mast: The anemometer's (x, y), or text such as "56.441N,8.151E".
        height: The anemometer's height in metres.
        turbines: A table of `name`, `x`, `y` (or `latitude`, `longitude`), `height` and `diameter`.
        sectors: How many directions.
        true_north: False counts directions from the map's y axis, and True demands a projection.
            By default they count from true north wherever the projection is known.
        **settings: Those of the map and the model, such as `tree_height`, as in `assess`; and
            the keywords of every table, such as `column`.
    """
    position = as_position(mast)
    with jax.enable_x64(False), refusing():
        with table_options(settings) as tables:
            points = _read_points(turbines, position.degrees, tables)
            site, at, placed = lay_out(
                ground, position, points, true_north=true_north, tables=tables, **settings
            )
        if true_north and site.crs is None:
            lack = " needs the projection of x and y; give it with "
            raise InputError(Option("true_north"), lack, Option("crs"))
        assert placed
        _, x, y, hub, diameter = placed[:5]
        with progress_bar("points") as progress:
            result = site.speedups(
                x, y, hub, diameter=diameter, mast=(*at, height), sectors=sectors, progress=progress
            )
    explain_flags(result.status, "pairs of point and sector")
    return SiteSpeedups(site, (*at, height), placed, result)


def _read_points(source: TurbineSource, prefer_degrees: bool, tables: TableOptions) -> Turbines:
    if isinstance(source, Turbines):
        return source
    try:
        return read_turbines(source, prefer_degrees, tables=tables)
    except InputError as error:
        if error.args[-1] == Option("height"):  # That advice would name the anemometer's height.
            raise InputError(*error.args[:-2]) from None
        raise


def write_records(
    winds: Callable[[slice], ArrayLike],
    names: Sequence[str],
    stamps: Mapping[str, Any],
    path: str | Path | None,
    digits: int,
) -> None:
    """Write `winds(rows)[point, record]` in pieces, so that memory does not grow with both."""
    if clash := set(stamps) & set(names):
        raise InputError(f"{quoted(min(clash))} names both a point and the time; rename the point")
    count, size = len(next(iter(stamps.values()))), max(_CHUNK_VALUES // len(names), 1)

    def parts() -> Iterator[dict[str, Any]]:
        for start in range(0, count, size):
            rows = slice(start, start + size)
            time = {heading: cells[rows] for heading, cells in stamps.items()}
            yield time | dict(zip(names, np.asarray(winds(rows)), strict=True))

    with jax.enable_x64(False):
        write_table(parts(), path, digits=digits, rows=count)
