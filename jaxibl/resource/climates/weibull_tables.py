"""A wind climate as a table of each sector's frequency and Weibull parameters."""

import numpy as np

from jaxibl.errors import InputError, Option, refusing
from jaxibl.notes import warn
from jaxibl.resource import Climate
from jaxibl.resource.mast.columns import COMPASS, DIRECTION_NAMES
from jaxibl.resource.mast.series import Floats
from jaxibl.tables.table import Column, Table

_SECTOR_NAMES = (*DIRECTION_NAMES, "angle", "centre", "center", "sector")
_FREQUENCY_NAMES = ("frequency", "freq", "f", "probability", "sector_frequency")
_A_NAMES, _K_NAMES = ("A", "weibull_a", "scale", "c", "weibull_c"), ("k", "weibull_k", "shape")
WEIBULL_NAMES = (*_SECTOR_NAMES, *_FREQUENCY_NAMES, *_A_NAMES, *_K_NAMES, "height")
_ALL_SECTORS = dict.fromkeys(("all", "total", "mean", "omni"), np.inf)
_LIMIT = r"^((wind)?.?dir[a-z]*|sector|angle|wd|)[\W_]*({})(?![a-z])"  # as in "sector from [°]"


def weibull_sectors(table: Table, height: float | None) -> tuple[Climate, float]:
    """The climate and its height. The `height` that is given serves if the table has none."""
    if not table.find(*_K_NAMES):
        wanted = "table of Weibull sectors with the columns direction, frequency, A and k"
        raise InputError(f"{table.source} is no WAsP .tab or .omwc file, nor a {wanted}")
    sector, centre = _centres(table)
    rows = np.flatnonzero(~np.isnan(centre))
    rows = rows[np.argsort(centre[rows] % 360)]
    if not (rows.size and np.allclose(np.diff(centre[rows] % 360), 360 / rows.size, atol=0.51)):
        raise sector.error(None, "the sectors must divide the circle evenly, and stand once each")
    frequency = table.column(*_FREQUENCY_NAMES).numbers(gaps=True)[rows]
    a = table.column(*_A_NAMES).numbers("speed", gaps=True)[rows]
    k = table.column(*_K_NAMES).numbers(gaps=True)[rows]
    if not np.isclose(frequency.sum(), [1, 100, 1000], rtol=0.02).any():
        warn(f"{table.source}: the frequencies sum to {frequency.sum():.4g}; are all there?")
    with refusing(table.source):
        climate = Climate.from_weibull(frequency, a, k)
    if turn := centre[rows[0]] % 360:
        climate = climate.regrouped(rows.size, turn)
    if column := table.find("height", "hub_height"):
        heights = column.numbers("length", gaps=True)
        height = heights[rows[0]]
        column.require(np.isnan(centre) | (heights == height) & (height > 0), "needs one height")
    elif height is None:
        raise InputError(table.missing("height"), "; add it, or give ", Option("height"))
    else:
        warn(f"{table.source} has no column height, and is taken to hold at {height:g} m")
    table.done()
    return climate, float(height or 0)


def _centres(table: Table) -> tuple[Column, Floats]:
    """The column that places the sectors, and their centres in degrees; NaN in other rows."""
    starts = table.like(_LIMIT.format("from|start|begin|lower|von|(?<=.)min"))
    limited = starts and table.like(_LIMIT.format("to|end|stop|upper|bis|(?<=.)max"))
    sector = table.column(*(starts if limited else _SECTOR_NAMES), ranked=True)
    angle = sector.numbers("angle", gaps=True, words=COMPASS | _ALL_SECTORS)
    known = np.sort(angle[~np.isnan(angle)])
    width = 360 / max(known.size, 1)
    if limited:
        return sector, angle + width / 2
    if known.size and np.all(np.diff(known) == 1):  # They are numbered.
        return sector, (angle - known[0]) * width
    if known.size == 12 and "nne" in map(str.lower, sector.text()):  # the nearest compass points
        return sector, np.round(angle / width) * width
    return sector, angle
