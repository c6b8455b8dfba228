"""A turbine's power curve, and its gross yield in a wind climate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxibl.core.arrays import native_fields, replicated, takes_arrays
from jaxibl.core.batches import numpy_for
from jaxibl.core.labels import paired
from jaxibl.resource.climates.climate import AIR_DENSITY, Climate
from jaxibl.resource.mast.series import Floats

HOURS = 8766.0  # in a year

_POINT_COUNT_STEP = 32  # Curves with about as many points share their compiled code.
_NARROW = 0.02  # m/s; across a narrower bin, float32 loses the difference of two integrals
_RATED_POWERS = (50.0, 5e7)  # W
_HIGHEST_CUT_OUT = 60.0  # m/s


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PowerCurve:
    """Power against the wind speed at the hub: linear between its points, 0 outside operation.

    Attributes:
        speed: Ascending speeds in m/s. One that stands twice is a step.
        power: The power at those speeds, in W.
        cut_in, cut_out: The speeds between which the turbine runs. Where they lie beyond the
            table, its first or last power holds.
        air_density: The density for which the curve is given, in kg/m³.
        name: The turbine's type.
        stall: Whether stall limits the power, rather than the blades' pitch.
        thrust: The thrust coefficient at each speed, for wakes.
        diameter: The rotor's, in m.

    Example:
        >>> curve = PowerCurve.from_table([3, 13, 25], [0, 2e6, 2e6])
        >>> print(curve(np.array([2, 8, 26])) / 1e6)
        [0. 1. 0.]
    """

    speed: Array | Floats
    power: Array | Floats
    cut_in: float | Array
    cut_out: float | Array
    air_density: float | Array = AIR_DENSITY
    name: str = field(default="", metadata={"static": True})
    stall: bool = field(default=False, metadata={"static": True})
    thrust: Floats | None = None
    diameter: float | None = None

    def __post_init__(self) -> None:
        native_fields(self)

    @classmethod
    def from_table(cls, speed: ArrayLike, power: ArrayLike, **others: Any) -> Self:
        """From speeds in m/s and powers in W. By default it runs from the first to the last."""
        paired(speed=speed, power=power, thrust=others.get("thrust"))
        speed, power = np.asarray(speed, float), np.asarray(power, float)
        if speed.ndim != 1 or speed.size < 2 or speed.shape != power.shape:
            raise ValueError("a power curve needs at least two speeds, and a power for each")
        rising = all(np.diff(speed) >= 0) and all(speed[2:] > speed[:-2]) and speed[-1] > speed[0]
        if not (np.isfinite([speed, power]).all() and speed[0] >= 0 and rising):
            raise ValueError(
                "a power curve needs finite values, and speeds that rise from 0 or more; "
                "only a step has one speed twice"
            )
        rows = np.arange(speed.size)
        if speed[-1] == speed[-2]:  # A step at the end is the cut-out, whichever power comes first.
            rows = np.delete(rows, -2 + np.argmin(power[-2:]))
        if (thrust := others.get("thrust")) is not None:
            if np.shape(thrust) != speed.shape:
                raise ValueError("a thrust curve needs a coefficient for each speed")
            others["thrust"] = np.asarray(thrust, float)[rows]
        limits: dict[str, Any] = {"cut_in": float(speed[0]), "cut_out": float(speed[-1])}
        return cls(speed[rows], power[rows], **limits | others)

    @takes_arrays
    def __call__(self, speed: ArrayLike) -> Array:
        """The power in W."""
        speed = numpy_for(speed).asarray(speed)
        stopped = (speed < self.cut_in) | (speed > self.cut_out)
        return jnp.where(stopped, 0, jnp.interp(speed, self.speed, self.power))

    @takes_arrays
    def at_density(self, air_density: float | Array) -> Self:
        """The curve in other air, with the same cut-out.

        With pitch control the speeds are multiplied by (ρ_curve/ρ)^(1/3), which keeps the rated
        power. With stall control the power is multiplied by ρ/ρ_curve.
        """
        xp = numpy_for(self, air_density)
        speed, power = xp.asarray(self.speed), xp.asarray(self.power)
        ratio = xp.asarray(air_density / self.air_density, power.dtype)
        if self.stall:
            return replace(self, power=power * ratio, air_density=air_density)
        # A table may show its cut-out as a fall to zero. From there on, the speeds stay.
        last = xp.max(xp.where(power > 0, speed, 0))
        last = xp.where(power[-1] > 0, np.inf, last)
        moved = xp.where(speed < last, xp.minimum(speed / xp.cbrt(ratio), last), speed)
        cut_in = self.cut_in / xp.cbrt(ratio)
        return replace(self, speed=moved, cut_in=cut_in, air_density=air_density)

    def check(self) -> None:
        """Raise a `ValueError` unless a turbine could have this curve."""
        speed, power = np.asarray(self.speed), np.asarray(self.power)
        rated = power.max()
        if not _RATED_POWERS[0] <= rated <= _RATED_POWERS[1] or power.min() < -0.1 * rated:
            raise ValueError(
                f"no turbine gives from {power.min() / 1e3:g} to {rated / 1e3:g} kW; "
                "check the power and its unit"
            )
        first, last = np.flatnonzero(power > 0)[[0, -1]]
        end = self.cut_out if power[-1] > 0 else speed[last]
        if not 0 <= self.cut_in < min(self.cut_out, speed[last]) or end > _HIGHEST_CUT_OUT:
            raise ValueError(
                f"no turbine runs from {self.cut_in:g} to {max(speed[last], self.cut_out):g} m/s; "
                "check the speeds and their unit"
            )
        # Stall and storm control lower the power, but only in strong winds, and for good.
        speed, power = speed[first : last + 1], power[first : last + 1]
        before = np.maximum.accumulate(power)
        later = np.maximum.accumulate(power[::-1])[::-1]
        low = (power < before / 2) & (before > 0.1 * rated)
        if (falls := np.flatnonzero(low & ((speed < 13) | (later > power + 0.3 * rated)))).size:
            i = falls[0]
            raise ValueError(
                f"the power falls from {before[i] / 1e3:g} to {power[i] / 1e3:g} kW at "
                f"{speed[i]:g} m/s, as no turbine's does; check the column, and whether a point or "
                "a comma marks thousands"
            )

    @takes_arrays
    @jax.jit
    def mean_power(self, lower: Array, upper: Array) -> Array:
        """The mean power in W over speeds that are uniform between two limits."""
        self, lower, upper = replicated((self, lower, upper))  # A search cannot be sharded.
        wide, middle = upper - lower > _NARROW, (lower + upper) / 2
        start, power = self._integral_and_power(jnp.where(wide, lower, middle))
        end, _ = self._integral_and_power(upper)
        running = (middle >= self.cut_in) & (middle <= self.cut_out)
        mean = (end - start) / jnp.where(wide, upper - lower, 1)
        return jnp.where(wide, mean, jnp.where(running | jnp.isnan(middle), power, 0))

    def _integral_and_power(self, speed: Array) -> tuple[Array, Array]:
        """Return ∫ P du up to a constant, and P, at the nearest speed at which the turbine runs."""
        speed = jnp.clip(speed, self.cut_in, self.cut_out)
        steps = jnp.diff(self.speed)
        areas = jnp.append(0, jnp.cumsum(steps * (self.power[1:] + self.power[:-1]) / 2))
        slopes = jnp.append(jnp.diff(self.power) / jnp.where(steps > 0, steps, 1), 0)
        segment = _last_at_or_below(self.speed, speed)
        first, area, power, slope = (
            _pick(values, segment) for values in (self.speed, areas, self.power, slopes)
        )
        rise = slope * jnp.maximum(speed - first, 0)
        return area + (speed - first) * (power + rise / 2), power + rise


def _last_at_or_below(ascending: Any, values: Array) -> Array:
    """The index of that entry for each value, or 0. `jnp.searchsorted` takes twice as long."""
    index, last = jnp.zeros(values.shape, jnp.int32), len(ascending) - 1
    for bit in reversed(range(last.bit_length())):
        further = jnp.minimum(index + 2**bit, last)
        index = jnp.where(_pick(ascending, further) <= values, further, index)
    return index


def _pick(values: Any, index: Array) -> Array:
    return jnp.asarray(values).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def in_air(curves: Sequence[PowerCurve], air_density: float) -> PowerCurve:
    """One turbine's curve at a density, from its curves for one or more ascending densities.

    Between two of them the power is interpolated, and beyond them the nearest curve is shifted.
    """
    densities = np.array([curve.air_density for curve in curves], float)
    nearest = curves[np.abs(densities - air_density).argmin()]
    if math.isclose(np.asarray(nearest.air_density), air_density):
        return nearest
    if not densities[0] < air_density < densities[-1]:
        return nearest.at_density(air_density)
    above = int(np.searchsorted(densities, air_density))
    low, high = curves[above - 1], curves[above]
    weight = np.interp(air_density, densities[above - 1 : above + 1], [0, 1])
    speed = np.union1d(low.speed, high.speed)
    thin, dense = (np.interp(speed, curve.speed, curve.power) for curve in (low, high))
    power, thrust = thin + weight * (dense - thin), nearest.thrust
    thrust = None if thrust is None else np.interp(speed, nearest.speed, thrust)
    return replace(nearest, speed=speed, power=power, thrust=thrust, air_density=air_density)


def stacked(curves: Sequence[PowerCurve]) -> PowerCurve:
    """The curves' powers with a row for each, filled up with copies of its last point."""
    count = -(-max(len(curve.speed) for curve in curves) // _POINT_COUNT_STEP) * _POINT_COUNT_STEP

    def table(curve: PowerCurve) -> PowerCurve:
        points = np.minimum(np.arange(count), len(curve.speed) - 1)
        speed, power = (np.asarray(values)[points] for values in (curve.speed, curve.power))
        return PowerCurve(speed, power, curve.cut_in, curve.cut_out, curve.air_density)

    return jax.tree.map(lambda *rows: np.array(rows, float), *map(table, curves))


@takes_arrays
@jax.jit
def gross_yield(climate: Climate, curve: PowerCurve) -> Array:
    """The energy of a year of 8766 hours in MWh at each point, before wakes and losses.

    The curve is integrated exactly over each bin, so the yield has a slope at the cut-out too.
    """
    return climate.average(climate._mean_power(curve)) * HOURS / 1e6
