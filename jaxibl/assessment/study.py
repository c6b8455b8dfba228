"""The work of an assessment: the wind at the turbines, on a grid, and above the mast."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jaxibl.assessment.grid import Grid, grid_box, grid_nodes
from jaxibl.io.errors import InputError, Option
from jaxibl.io.export.resource_maps import ResourceGrid, strips
from jaxibl.io.progress import progress_bar
from jaxibl.io.scratch import ScratchArrays
from jaxibl.resource import CarriedWind, Choice, Mast, PowerCurve, carry, sensitivities, summarise
from jaxibl.sites.lattice import on_grid
from jaxibl.workflows.ground import WindFarm

Figures = dict[str, NDArray[Any]]

_BANDS = (
    "mean_speed",
    "gross_yield",
    "power_density",
    "weibull_a",
    "weibull_k",
    "shear",
    "ti",
    "status",
)
_PROFILE_LEVELS = 32

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    """The checked inputs of an assessment, and what follows from them."""

    layout: WindFarm
    mast: Mast
    choice: Choice
    curves: Sequence[PowerCurve]
    curve_index: NDArray[np.intp]  # of each turbine
    air_density: float
    stamps: Mapping[str, Sequence[str]]  # The time columns of a series, as they were written.
    maps: Sequence[Path]
    files: Sequence[str | Path]  # The other inputs.

    @property
    def measured(self) -> bool:
        """Whether the wind is a mast's, and not one that stands for uniform ground."""
        return self.mast.z0 is None

    def by_curve(self, compute: Callable[[PowerCurve | None], Any]) -> Any:
        """The arrays of `compute(curve)`, in which each turbine has the row of its own curve."""
        results = [compute(_unnamed(curve)) for curve in self.curves] or [compute(None)]
        rows = self.curve_index, np.arange(len(self.curve_index))
        return jax.tree.map(lambda *arrays: np.stack(arrays)[rows], *results)

    def wind_at(self, x: ArrayLike, y: ArrayLike, height: ArrayLike) -> CarriedWind:
        """The mast's wind, carried to points."""
        site, stability = self.layout.site.replace(crs=None), self.choice.stability
        return carry(site, self.mast, x, y, height, stability=stability)

    def figures(self, wind: CarriedWind, curve: PowerCurve | None) -> tuple[Figures, Figures]:
        """For all sectors together, and for each."""
        overall, by_sector = jax.device_get(wind.map(summarise, curve, self.air_density))
        overall["shear"] = np.asarray(wind.shear)
        if self.mast.bins.intensity is not None:
            overall["ti"] = np.asarray(wind.turbulence_intensity())
        overall["status"] = np.bitwise_or.reduce(np.asarray(wind.status), axis=-1)
        return overall, by_sector

    def resource(self, grid: Grid) -> ResourceGrid:
        """The figures at a grid's nodes."""
        east, north = grid_nodes(grid, self.layout.mast)
        width, depth = len(east) * east.step, len(north) * north.step
        asked = np.ptp(np.reshape(grid_box(grid, self.layout.mast), (2, 2)), axis=0)
        if width * depth > 1.02 * asked.prod():
            size = f"{width:,} by {depth:,} m"
            _log.info(f"cells are square and in whole metres, so the grid grows to {size}")
        x, y = np.array(east, float), np.array(north, float)
        fields, sectors = self._in_strips(grid, x, y)
        empty = np.isnan(fields["mean_speed"])
        why = f"off the map, on no-data, or not above the roughness at {grid.height:g} m"
        if empty.all():
            check = Option("extent"), " and ", Option("height")
            raise InputError(f"every node of the grid is {why}; check ", *check)
        if empty.any():
            _log.info(f"{empty.sum():,} of {empty.size:,} nodes stay empty: they are {why}")
        site = self.layout.site
        return ResourceGrid(x, y, grid.height, site.crs, fields, sectors, site.grid_north)

    def profile(self, highest: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Heights up to well above `highest`, and the mean wind at each above the mast."""
        z = self.mast.z
        levels = np.geomspace(min(10, z[0]), 1.3 * max(highest, z[-1]), _PROFILE_LEVELS)
        overall, _ = self.figures(self.wind_at(*self.layout.mast, levels), self._only_curve)
        return levels, overall["mean_speed"]

    def sensitivity(self) -> pd.DataFrame:
        """By how many per cent each turbine's figures would change with an input."""
        turbines = self.layout.turbines
        assert turbines
        site, stability = self.layout.site.replace(crs=None), self.choice.stability
        slopes = self.by_curve(
            lambda c: sensitivities(site, self.mast, *turbines[1:4], stability=stability, curve=c)
        )
        covers = self.layout.map.class_names
        doubled = {
            f"z0 of class {code}" + (f" ({covers[code]})" if covers.get(code) else ""): figures
            for code, figures in slopes.classes.items()
        } | {"z0 of all land": slopes.land, "decay": slopes.decay}
        changes = [(name, "doubled", math.log(2), figures) for name, figures in doubled.items()]
        if stability.source != "neutral":
            changes.append(("stability", "removed", -1, slopes.stability))
        tables = [
            pd.DataFrame({"name": turbines.names, "input": name, "change": how}).assign(
                **{
                    f"{key}_percent": np.round(100 * size * np.asarray(figures[key]), 4) + 0.0
                    for key in sorted(figures, reverse=True)
                }
            )
            for name, how, size, figures in changes
        ]
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def _in_strips(self, grid: Grid, x: NDArray, y: NDArray) -> tuple[ScratchArrays, ScratchArrays]:
        """The figures for all sectors together and for each, of which memory holds one strip."""
        site = self.layout.site.replace(crs=None)

        def figures(east: NDArray, north: NDArray) -> tuple[Figures, Figures]:
            return self.figures(self.wind_at(east, north, grid.height), self._only_curve)

        def solve(north: NDArray) -> tuple[Figures, Figures]:
            if grid.exact:
                return figures(x, north[:, None])
            return on_grid(figures, lambda f: f[1]["mean_speed"], site, x, north, grid.height)

        fields, sectors = ScratchArrays(), ScratchArrays()
        with progress_bar("rows of the map") as progress:
            for rows in strips(x.size, y.size, self.mast.sectors):
                overall, by_sector = solve(y[rows])
                fields.append({name: overall[name] for name in _BANDS if name in overall})
                sectors.append(by_sector)
                progress(rows.stop, y.size)
        return fields, sectors

    @property
    def _only_curve(self) -> PowerCurve | None:
        return _unnamed(self.curves[0]) if len(self.curves) == 1 else None


def _unnamed(curve: PowerCurve | None) -> PowerCurve | None:
    """Without their labels, turbines share compiled code, as sites do without their projection."""
    return curve and replace(curve, name="")
