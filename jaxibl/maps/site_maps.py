"""The ground of a `Site` as a map of patches: the files that it was read from, or its own cells."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from jaxibl.errors import InputError
from jaxibl.maps.land_cover import Classes
from jaxibl.maps.legends import CoverLegend, PatchMap, RoughnessLegend
from jaxibl.maps.rasters import Floats, MapFile, grid_of_centres
from jaxibl.maps.tile_sets import TileSet
from jaxibl.notes import muted, warn
from jaxibl.sites.north import convergence
from jaxibl.sites.raster import Cells, Raster
from jaxibl.sites.site import Site

_DRAWS = 16  # of a class for each cell that holds only shares; a merged cell has so many samples


def maps_of(site: Site, crs: CRS | None) -> list[PatchMap]:
    """The maps whose mean is the site's ground, which is in `crs`. Only shares need several."""
    ground = site._ground
    if not isinstance(ground, Raster):
        raise InputError("patches come from a map, and this site has none")
    z0 = {code: float(value) for code, value in site.classes.items()}
    if source := site._source:
        source.require_unchanged()
        if table := source.classes:
            source = source._replace(classes=replace(table, z0={**table.z0, **z0}))
        with muted():
            return [PatchMap.read(source._replace(crs=source.crs or crs))]
    if merged := [tile.frame.size for tile in ground.tiles if tile.values.ndim == 3]:
        warn(
            f"the site's cells were merged to {merged[0]:.4g} m, so smaller patches count as "
            "about that long; give the map's path in place of the site to keep them"
        )
    legend = CoverLegend(Classes(z0, names=site.class_names)) if z0 else RoughnessLegend()
    draws = [_drawn(tile, sorted(z0), _DRAWS if merged else 1) for tile in ground.tiles]
    return [
        PatchMap(_tile_set(site, ground, crs, each), legend) for each in zip(*draws, strict=True)
    ]


def turn_of(site: Site) -> float:
    """The degrees from the site's north to true north, or without a projection to its y axis."""
    if site._north_gradient is not None:
        return 0.0
    found = convergence(site.crs, *site._origin) if site.crs else None
    return site.grid_north - (found[0] if found else 0.0)


def _drawn(tile: Cells, codes: list[Any], draws: int) -> Iterator[Floats]:
    """Yield the tile's z0 or codes. A cell of shares takes each class in that share of the draws.

    Each cell starts its classes at a random draw, so that they do not line up with its neighbours'.
    """
    values, known = np.asarray(tile.values), np.asarray(tile.known) > 0
    if values.ndim == 2:
        found = np.array(codes, float)[values.astype(int)] if codes else np.exp(values, dtype=float)
        yield from [np.where(known, found, np.nan)] * draws
        return
    limits = values.cumsum(axis=-1, dtype=float)
    offset = np.random.default_rng(0).random(known.shape)
    for draw in range(draws):
        level = (offset + draw / draws) % 1 * limits[..., -1]
        index = np.count_nonzero(limits <= level[..., None], axis=-1)
        yield np.where(known, np.array(codes, float)[index], np.nan)


def _tile_set(site: Site, ground: Raster, crs: CRS | None, values: tuple[Floats, ...]) -> TileSet:
    files = []
    for tile, own in zip(ground.tiles, values, strict=True):
        x, y = tile.frame.centres()
        grid = grid_of_centres(x + site._origin[0], y + site._origin[1])
        layers, window = partial(_cells, own[None]), partial(_cells, own)
        files.append(MapFile(Path("the site"), crs, grid, own.shape, layers, window))
    openers: list[Any] = [partial(nullcontext, file) for file in files]
    return TileSet.join(files, openers)


def _cells(values: Floats, rows: Any, columns: Any) -> NDArray[Any]:
    return values[..., rows, columns]
