"""The nodes of a resource map."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from jaxibl.errors import InputError, Option

HALF_SIDE = 10_000.0  # m, of the grid unless its extent is given
_RIM = 500.0  # m, that such a grid reaches beyond each turbine at least
HIGHEST = 1000.0  # m
MAX_NODE_SECTORS = 1_200_000_000  # The map's files then take about 50 GB.
MAX_COLUMN_SECTORS = 3_000_000  # The files are written in whole rows.


@dataclass(frozen=True)
class Grid:
    """A resource map to compute.

    Attributes:
        columns: The number of nodes from west to east.
        rows: That from south to north.
        height: Above the ground, in metres.
        extent: West, south, east and north in the site's metres; by default a square of 20 km
            around the mast, which grows to hold all turbines.
        exact: Solve every node, and interpolate none.
    """

    columns: int
    rows: int
    height: float
    extent: tuple[float, ...] | None = None
    exact: bool = False


def check_grid(grid: Grid, sectors: int) -> None:
    """Refuse a grid that is empty, or too large for this many sectors."""
    if min(grid.columns, grid.rows) < 2:
        raise InputError(Option("grid"), " needs at least 2 columns and 2 rows")
    for count, what, limit in (
        (grid.columns * grid.rows, "nodes", MAX_NODE_SECTORS),
        (grid.columns, "columns", MAX_COLUMN_SECTORS),
    ):
        if count > (most := limit // max(sectors, 12)):
            reason = f" can have at most {most:,} {what} with {sectors} sectors"
            raise InputError(Option("grid"), reason)
    if not 0 < grid.height <= HIGHEST:
        raise InputError(Option("height"), f" must be above 0 and at most {HIGHEST:g} m")
    west, south, east, north = grid_box(grid, (0, 0))
    if not (grid.columns <= east - west <= 1e6 and grid.rows <= north - south <= 1e6):
        raise InputError(
            Option("extent"),
            " is west, south, east and north in the map's metres, not in degrees, with at "
            "least 1 m for each cell and at most 1000 km a side",
        )


def grid_box(grid: Grid, mast: Sequence[float]) -> tuple[float, ...]:
    """The west, south, east and north that the grid must cover."""
    return grid.extent or tuple(at + side * HALF_SIDE for side in (-1, 1) for at in mast)


def holding(grid: Grid, mast: Sequence[float], x: Iterable[float], y: Iterable[float]) -> Grid:
    """The grid with an extent: its own, or else the default one, grown to hold these points.

    >>> holding(Grid(9, 9, 100), (0, 0), [0, 15_000], [0, 0]).extent
    (-10000.0, -10000.0, 15500.0, 10000.0)
    """
    if grid.extent:
        return grid
    west, south, east, north = grid_box(grid, mast)
    for at_x, at_y in zip(map(float, x), map(float, y), strict=True):
        west, east = min(west, at_x - _RIM), max(east, at_x + _RIM)
        south, north = min(south, at_y - _RIM), max(north, at_y + _RIM)
    return replace(grid, extent=(west, south, east, north))


def grid_nodes(grid: Grid, mast: Sequence[float]) -> tuple[range, range]:
    """The centres of the smallest square cells that cover the extent.

    Cells and centres are whole metres, as the readers of .wrg files demand.

    >>> grid_nodes(Grid(4, 2, 100, (0, 0, 400, 200)), (0, 0))
    (range(50, 450, 100), range(50, 250, 100))
    """
    west, south, east, north = grid_box(grid, mast)
    cell = math.ceil(max((east - west) / grid.columns, (north - south) / grid.rows) - 1e-6)

    def axis(middle: float, count: int) -> range:
        first = round(middle - (count - 1) / 2 * cell)
        return range(first, first + count * cell, cell)

    return axis((west + east) / 2, grid.columns), axis((south + north) / 2, grid.rows)
