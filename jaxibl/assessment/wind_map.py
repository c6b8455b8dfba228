"""A resource map as a lazy dataset, whose blocks each solve their own nodes on their own ground."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

import jax
import numpy as np
import xarray
from numpy.typing import NDArray

from jaxibl.assessment.grid import Grid, grid_box, grid_nodes
from jaxibl.assessment.study import Study
from jaxibl.core.status import Status
from jaxibl.errors import InputError, Option
from jaxibl.maps.cluster import gathering
from jaxibl.maps.rasters import Floats
from jaxibl.maps.sheets import Sheets
from jaxibl.notes import note
from jaxibl.resource import CarriedWind, PowerCurve
from jaxibl.resource.carried import carry_on
from jaxibl.resource.resource_maps import bands_of_rows, labelled_map, write_netcdf
from jaxibl.resource.summary import all_figures
from jaxibl.sites import Site
from jaxibl.sites.lattice import on_grid
from jaxibl.sites.points import survey

Arrays = dict[str, NDArray[Any]]

_MOST_NODES = 128  # along a side of a block
_WIDEST = 100_000  # m: across a block, true north turns evenly
_OVERALL = ("mean_speed", "gross_yield", "power_density", "weibull_a", "weibull_k", "shear", "ti")
_BY_SECTOR = ("frequency", "mean_speed", "power_density", "weibull_a", "weibull_k")


@dataclass(frozen=True, eq=False)
class WindMap:
    """All that a process needs to compute any block of a resource map.

    Attributes:
        x, y: The nodes, in the site's metres.
        ground: A map's sheets, or else the one site that serves all nodes.
        wind: The mast's wind at any point, without the mast's records.
    """

    x: range
    y: range
    grid: Grid
    ground: Sheets | Site
    wind: CarriedWind
    curve: PowerCurve | None
    air_density: float
    crs: str | None
    grid_north: float

    @classmethod
    def of(cls, study: Study, grid: Grid) -> Self:
        """Plan the map, and solve none of its nodes."""
        site, (x, y) = study.site, grid_nodes(grid, study.position)
        width, depth = len(x) * x.step, len(y) * y.step
        asked = np.ptp(np.reshape(grid_box(grid, study.position), (2, 2)), axis=0)
        if width * depth > 1.02 * asked.prod():
            size = f"{width:,} by {depth:,} m"
            note(f"cells are square and in whole metres, so the grid grows to {size}")
        box = x[0], y[0], x[-1], y[-1]
        ground = Sheets.covering(box, site) if study.maps else site
        wind = jax.device_get(study.wind_at(*study.position, grid.height))
        mast = replace(wind._mast, records=None, index=None, _seconds=None)
        wind = replace(wind, _mast=replace(mast, atlas=jax.device_put(mast.atlas)))
        curve, density = study.curve_and_density(grid.height)
        return cls(x, y, grid, ground, wind, curve, density, site.crs, float(site.grid_north))

    def dataset(self, function: Any = None) -> xarray.Dataset:
        """The lazy map. A `function` computes its blocks in place of this object."""
        from jaxibl.maps.blocks import Layer, in_blocks  # Dask is slow to import.

        sheets = self.ground.index(self.x, self.y) if isinstance(self.ground, Sheets) else (0, 0)
        chunks = {"y": _chunks(self.y, sheets[1]), "x": _chunks(self.x, sheets[0])}
        layers = {
            name: Layer(values.dtype, {"direction": values.shape[2]} if values.ndim > 2 else {})
            for name, values in self._empty(0, 0).items()
        }
        blocks = in_blocks(function or self, chunks, layers)
        return labelled_map(blocks, self.x, self.y, self.grid.height, self.crs, self.grid_north)

    @contextmanager
    def written(self, path: Path) -> Iterator[xarray.Dataset]:
        """Compute the map into a netCDF file, and give that file's dataset."""
        with gathering(self, len(self.x) * len(self.y), "nodes of the map") as function:
            write_netcdf(path, self.dataset(function))
        with xarray.open_dataset(path, engine="netcdf4", cache=False) as grid:
            _report_empty_nodes(grid)
            yield grid

    def __call__(self, rows: slice, columns: slice) -> Arrays:
        """The variables of a block."""
        x, y = self.x[columns], self.y[rows]
        east, north = np.meshgrid(np.array(x, float), np.array(y, float))
        arrays, on_map = self._empty(len(y), len(x)), self._on_map(east, north)
        with jax.enable_x64(False):
            if not on_map.any() or (site := self._site(x, y)) is None:
                return arrays

            def figures(x: Floats, y: Floats) -> Arrays:
                return self._figures(site, np.where(self._on_map(x, y), x, np.nan), y)

            height, exact = self.grid.height, self.grid.exact
            solved = on_grid(figures, itemgetter("sector_mean_speed"), site, x, y, height, exact)
            under = survey(site._ground, site._origin, east, north, height, 0)
        solved["local_z0"] = np.where(under.covered, under.z0, np.nan)
        solved["grid_north"] = site._north_at(east, north)
        for name, values in arrays.items():
            values[on_map] = solved[name][on_map]
        return arrays

    def _site(self, x: range, y: range) -> Site | None:
        """The ground of a block, with true north as it is in the block's middle."""
        site = self.ground.site(x[0], y[0]) if isinstance(self.ground, Sheets) else self.ground
        if site is None or site._north_gradient is None:
            return site
        return site._with_true_north((x[0] + x[-1]) / 2, (y[0] + y[-1]) / 2)

    def _on_map(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        if isinstance(self.ground, Sheets):
            return self.ground.covers(x, y)
        return np.ones(x.shape, bool)

    def _figures(self, site: Site, x: Floats, y: Floats) -> Arrays:
        wind = carry_on(self.wind, site, x, y, self.grid.height)
        overall, by_sector = all_figures(wind, self.curve, self.air_density)
        return overall | {f"sector_{name}": values for name, values in by_sector.items()}

    def _empty(self, rows: int, columns: int) -> Arrays:
        """The variables of a block that has no result."""
        mast = self.wind._mast
        lacks = {"gross_yield": self.curve is None, "ti": mast.bins.intensity is None}

        def gaps(*sectors: int) -> NDArray[np.float32]:
            return np.full((rows, columns, *sectors), np.nan, np.float32)

        return {
            **{name: gaps() for name in _OVERALL if not lacks.get(name)},
            "status": np.full((rows, columns), Status.INVALID, np.int32),
            "local_z0": gaps(),
            "grid_north": gaps(),
            **{f"sector_{name}": gaps(mast.sectors) for name in _BY_SECTOR},
        }


def _chunks(axis: range, sheet: Any) -> tuple[int, ...]:
    """The sizes of the blocks along an axis. Each lies within one sheet, which it shares evenly.

    >>> _chunks(range(0, 3000, 10), np.repeat([0, 1], [20, 280]))
    (20, 94, 93, 93)
    """
    most = int(np.clip(_WIDEST // axis.step, 1, _MOST_NODES))
    counts = np.unique(np.broadcast_to(sheet, len(axis)), return_counts=True)[1]
    return tuple(
        part.size for count in counts for part in np.array_split(range(count), -(-count // most))
    )


def _report_empty_nodes(grid: xarray.Dataset) -> None:
    speed = grid.mean_speed
    empty = sum(int(np.isnan(speed[rows].to_numpy()).sum()) for rows in bands_of_rows(grid))
    why = f"off the map, on no-data, or not above the roughness at {grid.height.item():g} m"
    if empty == speed.size:
        check = Option("extent"), " and ", Option("height")
        raise InputError(f"every node of the grid is {why}; check ", *check)
    if empty:
        note(f"{empty:,} of {speed.size:,} nodes stay empty: they are {why}")
