"""What lies upwind of a point, and the two kinds of ground that need no map.

Positions are relative to the site's origin, so that float32 resolves them. Every leaf of a ground
is a float, so that `jax.grad` takes a whole site.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_PARALLEL = 1e-6  # radians: a ray this close to an edge's direction runs along it


class Rose(NamedTuple):
    """The ground along the wedges that run upwind from a point, along the last axis."""

    distance: Array  # of the n changes, ascending; it broadcasts against the others
    log_z0: Array  # n + 1 values, starting under the point
    d: Array | None  # the displacement height likewise, if the ground has any
    underfoot: Array | None = None  # ln z0 under the point, if the first value is a blurred mean
    too_close: Array | None = None  # nearer changes are the blur of an edge that is `TOO_CLOSE`


class Canopy(NamedTuple):
    """The displacement height of the ground under points, without any blurring."""

    own: Array  # a point must lie above this
    tapered: Array  # falls to that of lower ground close by, so it is continuous in the position


class Resolution(NamedTuple):
    """The size of a rose and of its cells."""

    reach: float
    step: float  # a ring's length over (its distance + 250 m)
    angle: float  # a wedge's width, in degrees


class Ground(Protocol):
    def local_log_z0(self, x: Array, y: Array) -> Array:
        """ln z0 under each point."""
        ...

    def canopy(self, x: Array, y: Array) -> Canopy:
        """The displacement height under each point."""
        ...

    def covers(self, x: Array, y: Array) -> Array:
        """Whether the roughness is known at each point."""
        ...

    def cell(self, ray_step: float, ray_spacing: float) -> tuple[float, float]:
        """The step and the greatest angle of a rose's cells, for a site's settings."""
        ...

    def prepared(self, resolution: Resolution) -> "Wedges":
        """Whatever the roses of all points share."""
        ...


class Wedges(Protocol):
    def changes(self, resolution: Resolution) -> int:
        """The number of changes along a wedge."""
        ...

    def rose(self, x: Array, y: Array, direction: Array, resolution: Resolution) -> Rose:
        """The means across the wedges from points x, y[place] towards each `direction`.

        That has the axis (wedge) or, on a map, also the axes (place, wedge).
        """
        ...


def upwind(direction: Array) -> tuple[Array, Array]:
    """The east and north parts of the unit vector that points into the wind."""
    angle = jnp.deg2rad(direction)
    return jnp.sin(angle), jnp.cos(angle)


def angle_between(a: Array, b: Array) -> Array:
    """a − b in degrees, from −180 to 180."""
    return (a - b + 180) % 360 - 180


class _Endless:
    """Ground that is known everywhere and has so few changes that each ray is followed."""

    def covers(self, x: Array, y: Array) -> Array:
        return jnp.isfinite(x) & jnp.isfinite(y)

    def cell(self, ray_step: float, ray_spacing: float) -> tuple[float, float]:
        return ray_step, ray_spacing

    def prepared(self, resolution: Resolution) -> Self:
        return self


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Edge(_Endless):
    """A straight line through (x, y), with other ground beyond it towards `normal`."""

    x: Array
    y: Array
    normal: Array  # degrees
    log_z0: Array  # on this side, and beyond
    d: Array

    def _offset(self, x: Array, y: Array) -> Array:
        east, north = upwind(self.normal)
        return (x - self.x) * east + (y - self.y) * north

    def local_log_z0(self, x: Array, y: Array) -> Array:
        return _side(self.log_z0, self._offset(x, y) > 0)

    def canopy(self, x: Array, y: Array) -> Canopy:
        offset = self._offset(x, y)
        own, other = _side(self.d, offset > 0), _side(self.d, offset <= 0)
        tapered = other + jnp.abs(offset)
        return Canopy(own, jnp.where(tapered < own, tapered, own))

    def changes(self, resolution: Resolution) -> int:
        return 1

    def rose(self, x: Array, y: Array, direction: Array, resolution: Resolution) -> Rose:
        """Of a wedge that runs along the edge, only a share meets it.

        That share of the change counts, so a point on the edge sees the same from both sides.
        """
        offset = self._offset(x, y)[..., None]
        beyond = offset > 0
        sign = jnp.where(beyond, -1, 1)
        heading = sign * jnp.deg2rad(90 - jnp.abs(angle_between(direction, self.normal)))
        half = math.radians(resolution.angle) / 2
        share = jnp.clip((heading + half) / (2 * half), 0, 1)
        approach = jnp.sin(jnp.where(heading < half, (heading + half) / 2, heading))
        gap = -sign * offset
        meets = (approach * resolution.reach > gap) & (approach > _PARALLEL)
        distance = jnp.where(meets, gap / jnp.where(meets, approach, 1), resolution.reach)

        def along(values: Array) -> Array:
            here, there = _side(values, beyond), _side(values, ~beyond)
            far = here + jnp.where(meets, share * (there - here), 0)
            return jnp.stack(jnp.broadcast_arrays(here, far), axis=-1)

        return Rose(distance[..., None], along(self.log_z0), along(self.d))


def is_uniform(ground: Ground) -> bool:
    """Whether the ground is an edge that changes nothing, as `Site.from_uniform` builds it."""
    if not isinstance(ground, Edge):
        return False
    return not np.ptp(np.asarray([ground.log_z0, ground.d]), axis=1).any()


def _side(values: Array, beyond: Array) -> Array:
    return jnp.where(beyond, values[1], values[0])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Roses(_Endless):
    """Ground by place and sector. A point takes the nearest place's row of nearest direction."""

    x: Array
    y: Array
    direction: Array
    distance: Array  # (rows, n), padded with inf
    log_z0: Array  # (rows, n + 1)
    d: Array

    def _at_nearest_place(self, x: Array, y: Array) -> Array:
        place = jnp.argmin(jnp.hypot(self.x - x[..., None], self.y - y[..., None]), axis=-1)
        return (self.x == self.x[place][..., None]) & (self.y == self.y[place][..., None])

    def _greatest_start(self, values: Array, x: Array, y: Array) -> Array:
        """The greatest of the values with which the sectors of the nearest place start."""
        return jnp.where(self._at_nearest_place(x, y), values[:, 0], -jnp.inf).max(axis=-1)

    def local_log_z0(self, x: Array, y: Array) -> Array:
        return self._greatest_start(self.log_z0, x, y)

    def canopy(self, x: Array, y: Array) -> Canopy:
        d = self._greatest_start(self.d, x, y)
        return Canopy(d, d)

    def changes(self, resolution: Resolution) -> int:
        return self.distance.shape[-1]

    def view_from(self, x: Any, y: Any, direction: Any, reach: float) -> Rose:
        """The rows that one point sees towards each `direction`."""
        off = jnp.abs(angle_between(direction[:, None], self.direction))
        row = jnp.argmin(jnp.where(self._at_nearest_place(x, y), off, jnp.inf), axis=-1)
        return Rose(jnp.minimum(self.distance[row], reach), self.log_z0[row], self.d[row])

    def rose(self, x: Array, y: Array, direction: Array, resolution: Resolution) -> Rose:
        reach = resolution.reach
        return jax.lax.map(lambda at: self.view_from(at[0], at[1], direction, reach), (x, y))
