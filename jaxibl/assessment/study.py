"""The work of an assessment: the wind at the turbines, on a grid, and above the mast."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jaxibl.assessment.grid import Grid
from jaxibl.io.errors import InputError, Option
from jaxibl.io.export.resource_maps import ResourceGrid
from jaxibl.io.progress import progress_bar
from jaxibl.resource import CarriedWind, Choice, Mast, PowerCurve, carry, sensitivities, summarise
from jaxibl.workflows.ground import WindFarm

Figures = dict[str, NDArray[Any]]

_PROFILE_LEVELS = 32

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    """The checked inputs of an assessment, and what follows from them."""

    layout: WindFarm
    mast: Mast
    choice: Choice
    curve: PowerCurve | None
    air_density: float
    stamps: Mapping[str, Sequence[str]]  # The time columns of a series, as they were written.
    files: Sequence[str | Path]

    def wind_at(self, x: ArrayLike, y: ArrayLike, height: ArrayLike) -> CarriedWind:
        """The mast's wind, carried to points."""
        site, stability = self.layout.site.replace(crs=None), self.choice.stability
        with progress_bar("points") as progress:
            return carry(site, self.mast, x, y, height, stability=stability, progress=progress)

    def figures(self, wind: CarriedWind) -> tuple[Figures, Figures]:
        """For all sectors together, and for each."""
        curve = _unnamed(self.curve)
        overall, by_sector = jax.device_get(wind.map(summarise, curve, self.air_density))
        overall = {"mean_speed": overall["mean_speed"]} | overall
        overall["shear"] = np.asarray(wind.shear)
        if self.mast.bins.intensity is not None:
            overall["ti"] = np.asarray(wind.turbulence_intensity())
        overall["status"] = np.bitwise_or.reduce(np.asarray(wind.status), axis=-1)
        return overall, by_sector

    def resource(self, grid: Grid) -> ResourceGrid:
        """The figures at a grid's nodes."""
        east, north = grid.nodes(self.layout.mast)
        width, depth = len(east) * east.step, len(north) * north.step
        asked = np.ptp(np.reshape(grid.box(self.layout.mast), (2, 2)), axis=0)
        if width * depth > 1.02 * asked.prod():
            size = f"{width:,} by {depth:,} m"
            _log.info(f"cells are square and in whole metres, so the grid grows to {size}")
        x, y = np.array(east, float), np.array(north, float)
        overall, by_sector = self.figures(self.wind_at(x, y[:, None], grid.height))
        empty = np.isnan(overall["mean_speed"])
        why = f"off the map, on no-data, or not above the roughness at {grid.height:g} m"
        if empty.all():
            check = Option("extent"), " and ", Option("height")
            raise InputError(f"every node of the grid is {why}; check ", *check)
        if empty.any():
            _log.info(f"{empty.sum():,} of {empty.size:,} nodes stay empty: they are {why}")
        site = self.layout.site
        return ResourceGrid(x, y, grid.height, site.crs, overall, by_sector, site.grid_north)

    def profile(self, highest: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Heights up to well above `highest`, and the mean wind at each above the mast."""
        z = self.mast.z
        levels = np.geomspace(min(10, z[0]), 1.3 * max(highest, z[-1]), _PROFILE_LEVELS)
        return levels, self.figures(self.wind_at(*self.layout.mast, levels))[0]["mean_speed"]

    def sensitivity(self) -> pd.DataFrame:
        """By how many per cent each turbine's figures would change with an input."""
        turbines = self.layout.turbines
        assert turbines
        site, stability = self.layout.site.replace(crs=None), self.choice.stability
        slopes = sensitivities(
            site, self.mast, *turbines[1:4], stability=stability, curve=_unnamed(self.curve)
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


def _unnamed(curve: PowerCurve | None) -> PowerCurve | None:
    """Without their labels, turbines share compiled code, as sites do without their projection."""
    return curve and replace(curve, name="")
