"""Points of a site, and the refusal of points that a site can say nothing about."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxibl.core.arrays import replicated
from jaxibl.core.batches import in_batches, is_traced
from jaxibl.sites import rotor
from jaxibl.sites.build import Origin
from jaxibl.sites.raster import Raster
from jaxibl.sites.upwind import Ground

_BATCH = 2048


class Points(NamedTuple):
    """Values that broadcast against each other."""

    x: Any
    y: Any
    height: Any
    diameter: Any = None
    land_shift: Any = 0.0

    def broadcast(self) -> "Points":
        """Arrays of one shape, with a diameter of 0 where there is no rotor."""
        return Points(*floats(*(0.0 if value is None else value for value in self)))

    def place_axes(self) -> int:
        """How many leading axes tell places apart. Along the others only the height varies."""
        place = floats(self.x, self.y, self.land_shift)[0].shape
        place = (1,) * (self.broadcast().x.ndim - len(place)) + place
        return max((axis + 1 for axis, size in enumerate(place) if size != 1), default=0)


def floats(*values: Any) -> Any:
    """Broadcast, in NumPy's float64 unless a value is traced or lies on several devices."""
    in_jax = is_traced(values) or any(isinstance(a, Array) and len(a.devices()) > 1 for a in values)
    xp = jnp if in_jax else np
    return xp.broadcast_arrays(*(xp.asarray(value, float) for value in values))


def numbers(values: Any, count: int, problem: str) -> list[Any]:
    """The single numbers in a tuple, an array or a table's row, or else a `ValueError`."""
    values = replicated(values)
    found = list(values) if np.iterable(values) else []
    if len(found) != count or any(map(np.ndim, found)):
        raise ValueError(problem)
    return found


class Survey(NamedTuple):
    """The ground under points, and the lowest height that each needs."""

    covered: Any
    z0: Any
    d: Any
    lowest: Any

    @property
    def usable(self) -> Any:
        return self.covered & (self.lowest > self.z0 + self.d)


def survey(ground: Ground, origin: Origin, x: Any, y: Any, height: Any, diameter: Any) -> Survey:
    """NumPy arrays of the points' shape. One compiled program serves any number of them."""
    x, y, height, diameter = (np.asarray(a, float) for a in (x, y, height, diameter))
    points = np.broadcast_arrays(x - origin[0], y - origin[1], height, diameter)
    with jax.ensure_compile_time_eval():
        found = in_batches(_survey, [a.ravel() for a in points], _BATCH, ground)
    return Survey(*(np.reshape(a, points[0].shape) for a in found))


@jax.jit
def _survey(points: Sequence[Array], ground: Ground) -> Survey:
    x, y, height, diameter = points
    log_z0, d = ground.local_log_z0(x, y), ground.canopy(x, y).own
    return Survey(ground.covers(x, y), jnp.exp(log_z0), d, rotor.lowest_height(height, diameter))


def refuse_bad_points(
    ground: Ground, origin: Origin, points: Sequence[Any], names: Sequence[str] | None
) -> None:
    """Raise a `ValueError` at the first bad point. `points` is x, y, height and diameter."""
    x, y, height, diameter = (np.asarray(a, float).ravel() for a in np.broadcast_arrays(*points))
    covered, z0, d, lowest = found = survey(ground, origin, x, y, height, diameter)
    finite = np.isfinite([x, y, height, diameter]).all(axis=0) & (diameter >= 0)
    bad = np.flatnonzero(~(finite & found.usable))
    if not bad.size:
        return
    i = bad[0]
    floor = f"the local roughness length of {z0[i]:.3g} m"
    if d[i] > 0:
        floor = f"the displacement height of {d[i]:.3g} m plus {floor}"
    if not finite[i]:
        problem = "needs a finite position and height, and a diameter of 0 or more"
    elif isinstance(ground, Raster) and not covered[i]:
        inside = ground.contains(x[i] - origin[0], y[i] - origin[1])
        problem = (
            "is on a no-data cell of the map" if inside else off_the_map(ground.bounds(*origin))
        )
    elif diameter[i] > 0:
        problem = f"has a rotor that reaches down to {lowest[i]:g} m, which is not above {floor}"
    else:
        where = "too close to" if height[i] > z0[i] + d[i] else "not above"
        problem = f"is {height[i]:g} m high, {where} {floor}"
        if d[i] > 0:
            problem += ", so it lies within the canopy; check its position and the trees' height"
    name = f"point {i}" if names is None or not len(names) else list(names)[i]
    more = f"; {bad.size - 1} more cannot be used" if bad.size > 1 else ""
    raise ValueError(f"{name} at x = {x[i]:.10g}, y = {y[i]:.10g} {problem}{more}")


def off_the_map(bounds: Sequence[float]) -> str:
    """The end of the sentence that refuses a point outside (west, south, east, north)."""
    west, south, east, north = bounds
    return (
        f"is off the map, which spans x from {west:.0f} to {east:.0f} and y from {south:.0f} to "
        f"{north:.0f}; give east, then north, in the map's metres"
    )
