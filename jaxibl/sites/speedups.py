"""The wind at points relative to a mast, by direction, and its use on a time series."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.batches import numpy_for
from jaxibl.core.labels import paired
from jaxibl.core.status import Result

NEEDED = frozenset({"speed", "rotor_speed", "shear", "local_z0", "displacement"})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Speedups(Result):
    """The result of `Site.speedups`. Results have the points' shape, then an axis of directions.

    Attributes:
        x: The points' east. It has one shape with the next three.
        y: Their north.
        height: Their height above the ground.
        diameter: That of their rotors; 0 for none.
        direction: The centres of the sectors, in degrees.
        speedup: The wind at the point over the wind at the mast.
        rotor_speedup: The rotor-equivalent wind over the mast's; `speedup` if there is no rotor.
        shear: The exponent of the power law that fits the wind over the rotor, or near the point.
        log_law: The speed-up by the plain log law over the roughness under the mast.
        status: The `Status` bits that matter at the point or at the mast.
        width: The width of a sector, in degrees.
        grid_north: The site's: the direction of its y axis, in the degrees of `direction`.
    """

    x: Array | NDArray[np.float64]
    y: Array | NDArray[np.float64]
    height: Array | NDArray[np.float64]
    diameter: Array | NDArray[np.float64]
    direction: Array
    speedup: Array
    rotor_speedup: Array
    shear: Array
    log_law: Array
    status: Array
    width: float = field(metadata={"static": True})
    grid_north: float = 0.0

    def series(
        self, speed: ArrayLike, direction: ArrayLike, *, rotor: bool = False
    ) -> Array | NDArray[np.float64]:
        """The wind at each point for each of the mast's records: shape (records, *points).

        A record takes the speed-up of its sector, rotor-equivalent if `rotor` is true. It gives NaN
        if a value is missing, the speed is negative, or the direction is in none of the sectors.
        A calm needs no direction. This runs in NumPy, unless under `jit` or `grad`.
        """
        paired(speed=speed, direction=direction)
        table = self.rotor_speedup if rotor else self.speedup
        xp = numpy_for(table, self.direction, speed, direction)
        u, angle = xp.broadcast_arrays(xp.asarray(speed, float), xp.asarray(direction, float))
        sector, found = self._sector(xp, angle)
        usable = xp.isfinite(u) & ((u == 0) | (found & (u > 0)))
        wind = xp.take(xp.moveaxis(xp.asarray(table, float), -1, 0), sector, axis=0)
        u, usable = (a.reshape(a.shape + (1,) * (table.ndim - 1)) for a in (u, usable))
        if xp is np:
            wind *= np.where(usable, u, np.nan)  # in place, for it may be gigabytes
            return wind
        usable &= jnp.isfinite(wind)
        return jnp.where(usable, jnp.where(usable, wind, 0) * jnp.where(usable, u, 0), jnp.nan)

    def _sector(self, xp: Any, direction: Any) -> tuple[Any, Any]:
        """The nearest sector, clockwise on a tie, and whether the direction is inside it."""
        centres = xp.asarray(self.direction, float) % 360
        order = xp.argsort(centres)
        circle = xp.concatenate([centres[order] + turn for turn in (-360, 0, 360)])
        known = xp.isfinite(direction)
        direction = xp.where(known, direction, 0) % 360
        nearest = xp.searchsorted((circle[1:] + circle[:-1]) / 2, direction, side="right")
        inside = xp.abs(direction - circle[nearest]) <= self.width / 2 + 1e-4
        return order[nearest % len(order)], known & inside


@jax.jit
def ratios(
    points: dict[str, Array], height: Array, mast: dict[str, Array], mast_height: Array
) -> dict[str, Array]:
    """The results in `Speedups`, from the fields `NEEDED` at the points and at the mast."""
    speed, z0, d = mast["speed"], mast["local_z0"], mast["displacement"]
    known = jnp.isfinite(points["speed"]) & jnp.isfinite(speed)

    def log_law(height: Array) -> Array:
        ratio = jnp.where(known, height - d, 2) / jnp.where(known, z0, 1)
        return jnp.log(jnp.maximum(ratio, 1))

    def over_mast(values: Array) -> Array:
        return jnp.where(known, values, 1) / jnp.where(known, speed, 1)

    values = {
        "speedup": over_mast(points["speed"]),
        "rotor_speedup": over_mast(points["rotor_speed"]),
        "shear": points["shear"],
        "log_law": log_law(height[..., None]) / log_law(mast_height),
    }
    values = {name: jnp.where(known, value, jnp.nan) for name, value in values.items()}
    return values | {"status": points["status"] | mast["status"]}
