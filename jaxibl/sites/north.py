"""Where true north lies on a projected map."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

_STEP = 1000.0  # m, over which the change of north with position is measured


class NorthGradient(NamedTuple):
    """How true north turns across a map, from the place (x, y) where `grid_north` holds."""

    x: Any
    y: Any
    per_east: Any  # degrees in a metre
    per_north: Any

    def at(self, x: Any, y: Any) -> Any:
        """The degrees to add to `grid_north` at a position."""
        return self.per_east * (x - self.x) + self.per_north * (y - self.y)


def convergence(crs: str, x: float, y: float) -> tuple[float, float, float] | None:
    """The true bearing of the y axis at a place, and its change in a metre east and north.

    The result is None unless `crs` is a projection in which the place lies on Earth.
    """
    from pyproj import Geod

    projected, to_degrees = _to_degrees(crs)
    # `Proj.get_factors` gives the meridian's angle on the map, which is another angle wherever the
    # projection is not conformal.
    east, north = x + _STEP * np.array([0, 1, 0]), y + _STEP * np.array([0, 0, 1])
    ends = *to_degrees.transform(east, north), *to_degrees.transform(east, north + 10)
    bearing = np.array(Geod(ellps="WGS84").inv(*ends)[0])
    if not (projected and math.isfinite(bearing.sum())):
        return None
    per_east, per_north = ((bearing[1:] - bearing[0] + 180) % 360 - 180) / _STEP
    return float(bearing[0]), float(per_east), float(per_north)


@lru_cache(maxsize=8)
def _to_degrees(crs: str) -> tuple[bool, Any]:
    """Return whether `crs` is a projection, and its transformer, which is slow to find."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        plane = CRS.from_user_input(crs)
        return plane.is_projected, Transformer.from_crs(plane, 4326, always_xy=True)
    except ProjError:
        raise ValueError(f"crs {crs!r} is no projection; give one such as EPSG:32632") from None
