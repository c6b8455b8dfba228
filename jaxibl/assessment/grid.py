"""The nodes of a resource map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from jaxibl.io.errors import InputError, Option

HALF_SIDE = 10_000.0  # m, of the grid unless its extent is given
HIGHEST = 1000.0  # m
MAX_NODE_SECTORS = 6_000_000  # Twice as many do not fit in 4 GB.


@dataclass(frozen=True)
class Grid:
    """A resource map to compute.

    Attributes:
        columns: The number of nodes from west to east.
        rows: That from south to north.
        height: Above the ground, in metres.
        extent: West, south, east and north in the site's metres; by default 20 km around the mast.
        exact: Solve every node, and not only those between which the wind cannot be interpolated.
    """

    columns: int
    rows: int
    height: float
    extent: tuple[float, ...] | None = None
    exact: bool = False

    def check(self, sectors: int) -> None:
        """Refuse a grid that is empty, or too large for this many sectors."""
        if min(self.columns, self.rows) < 2:
            raise InputError(Option("grid"), " needs at least 2 columns and 2 rows")
        if self.columns * self.rows > (most := MAX_NODE_SECTORS // max(sectors, 12)):
            limit = f" can have at most {most:,} nodes with {sectors} sectors"
            raise InputError(Option("grid"), limit)
        if not 0 < self.height <= HIGHEST:
            raise InputError(Option("height"), f" must be above 0 and at most {HIGHEST:g} m")
        west, south, east, north = self.box((0, 0))
        if not (self.columns <= east - west <= 1e6 and self.rows <= north - south <= 1e6):
            raise InputError(
                Option("extent"),
                " is west, south, east and north in the map's metres, not in degrees, with at "
                "least 1 m for each cell and at most 1000 km a side",
            )

    def box(self, mast: Sequence[float]) -> tuple[float, ...]:
        """The west, south, east and north that the grid must cover."""
        return self.extent or tuple(at + side * HALF_SIDE for side in (-1, 1) for at in mast)

    def nodes(self, mast: Sequence[float]) -> tuple[range, range]:
        """The centres of the smallest square cells that cover the extent.

        Cells and centres are whole metres, as the readers of .wrg files demand.

        >>> Grid(4, 2, 100, (0, 0, 400, 200)).nodes((0, 0))
        (range(50, 450, 100), range(50, 250, 100))
        """
        west, south, east, north = self.box(mast)
        cell = math.ceil(max((east - west) / self.columns, (north - south) / self.rows) - 1e-6)

        def axis(middle: float, count: int) -> range:
            first = round(middle - (count - 1) / 2 * cell)
            return range(first, first + count * cell, cell)

        return axis((west + east) / 2, self.columns), axis((south + north) / 2, self.rows)
