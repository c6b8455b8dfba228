"""`Assessment`: the results, and the files that they are written to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray

from jaxibl.assessment.folder import results_folder, tab_names
from jaxibl.assessment.speedups import write_records
from jaxibl.assessment.study import Study
from jaxibl.assessment.tables import tabulate_checks
from jaxibl.assessment.wind_map import WindMap
from jaxibl.errors import InputError
from jaxibl.maps.projections import WGS84, parse_crs, transform
from jaxibl.notes import Level, Note, collecting
from jaxibl.resource import CarriedWind, Check, Mast
from jaxibl.resource.climates.observed_files import Observed, write_tab
from jaxibl.resource.resource_maps import write_geotiff
from jaxibl.resource.wrg import write_wrg
from jaxibl.sites import Site
from jaxibl.tables.writing import write_table

DIGITS = 6


@dataclass(frozen=True, eq=False)
class Assessment:
    """What `assess` returns. What was not asked for is None.

    Attributes:
        notes: All that was checked, assumed or doubted, each with its level and its turbines.
        turbines: A row for each turbine, with the columns of turbines.csv.
        sectors: A row for each turbine and sector, with those of sectors.csv.
        sensitivity: A row for each turbine and input, with those of sensitivity.csv.
        uncertainty: The parts of each turbine's `speed_uncertainty`, which add in squares.
        wind: The wind at the turbines, which `to_pywake` and `to_floris` take.
        grid: The resource map, with the variables of map.nc. It is lazy: Dask computes the part
            that is used, each time. `grid.load()` computes all of it once, into memory.
        checks: Each of the mast's heights, predicted without it.
    """

    notes: Sequence[Note] = field(default=(), repr=False)
    turbines: pd.DataFrame | None = None
    sectors: pd.DataFrame | None = field(default=None, repr=False)
    sensitivity: pd.DataFrame | None = field(default=None, repr=False)
    uncertainty: pd.DataFrame | None = field(default=None, repr=False)
    wind: CarriedWind | None = field(default=None, repr=False)
    grid: xarray.Dataset | None = field(default=None, repr=False)
    checks: Sequence[Check] = field(default=(), repr=False)
    _left_out: str = field(default="", repr=False)  # what `uncertainty` does not cover
    _wind_map: WindMap | None = field(default=None, repr=False)
    _study: Study = field(kw_only=True, repr=False)

    @property
    def warnings(self) -> list[str]:
        """What a user must know before trusting the results, in sentences."""
        return [each.text for each in self.notes if each.level >= Level.WARNING]

    @property
    def site(self) -> Site:
        """The ground, with its model."""
        return jax.device_get(self._study.site).replace(crs=self._study.site.crs)

    @property
    def mast(self) -> Mast:
        """The wind that was carried, after its checks."""
        return self._study.mast

    def write(
        self,
        folder: str | Path,
        *,
        title: str = "Wind resource assessment",
        series: bool = False,
        wrg: bool = True,
        overwrite: bool = False,
        keep: Iterable[str | Path | None] = (),
    ) -> None:
        """Write the command's files and its report. They appear together, or not at all.

        A grid is computed as it is written, in threads or by the active `dask.distributed` client.

        Args:
            folder: It is made if it does not exist.
            title: The report's.
            series: Also write each turbine's speed in each of the mast's records.
            wrg: False leaves map.wrg out.
            overwrite: Also replace files that jaxibl did not write.
            keep: Files to protect even from `overwrite`, as the inputs of `assess` always are.
        """
        from jaxibl.assessment.report import write_report

        keep = list(keep)
        inputs = [*self._study.maps, *self._study.files, *keep]
        with jax.enable_x64(False), results_folder(Path(folder), inputs, overwrite) as temporary:
            if series:
                self._write_series(temporary / "series.csv")
            if self.turbines is not None:
                write_table(self.turbines, temporary / "turbines.csv", digits=DIGITS)
                write_table(self.sectors, temporary / "sectors.csv", digits=DIGITS)
                write_table(self.sensitivity, temporary / "sensitivity.csv", digits=4)
                self._write_tabs(temporary)
            if self.checks:
                write_table(tabulate_checks(self.checks), temporary / "check.csv", digits=DIGITS)
            if self._wind_map is None:
                write_report(self, title, temporary / "report.html", keep)
                return
            with collecting() as told, self._wind_map.written(temporary / "map.nc") as grid:
                write_geotiff(temporary / "map.tif", grid)
                if wrg:
                    write_wrg(temporary / "map.wrg", grid)
                result = with_notes(replace(self, grid=grid), told)
                write_report(result, title, temporary / "report.html", keep)

    def _write_series(self, path: Path) -> None:
        mast, turbines = self._study.mast, self._study.turbines
        if not (self.wind and turbines and mast.records):
            raise InputError("a series needs turbines, and a mast with records")
        numbers: Any = {"record": np.arange(len(mast.records.direction)) + 1}
        stamps: Any = self._study.stamps or (numbers if mast.time is None else {"time": mast.time})
        write_records(self.wind.series, turbines.names, stamps, path, digits=5)

    def _write_tabs(self, folder: Path) -> None:
        """Positions are in degrees, as the format asks, wherever the projection is known."""
        assert self.wind and self.turbines is not None
        (folder / "tab").mkdir()
        crs, rows = parse_crs(self._study.site.crs), self.turbines
        east, north = transform(crs, WGS84, self.wind.x, self.wind.y)
        climates, files = jax.device_get(self.wind.climate()), tab_names(rows.name)
        for i in np.flatnonzero(np.isfinite(rows.mean_speed)):
            climate = jax.tree.map(lambda array, i=i: array[i], climates)
            about = rows.height[i], north[i], east[i], f"{rows.name[i]}, predicted by jaxibl"
            write_tab(folder / files[i], Observed(climate, *about))


def with_notes(result: Assessment, notes: Iterable[Note]) -> Assessment:
    """Add the notes that the result lacks. They are about its inputs, so they mark no turbine."""
    known = {each.text for each in result.notes}
    new = [replace(each, turbines=()) for each in notes if each.text not in known]
    return replace(result, notes=(*result.notes, *new))
