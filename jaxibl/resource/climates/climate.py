"""A wind climate as bins of speed by sector, and the figures that follow from it."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.arrays import native_fields, takes_arrays
from jaxibl.core.batches import is_traced, numpy_for
from jaxibl.core.labels import paired
from jaxibl.core.roots import find_root
from jaxibl.resource import limits
from jaxibl.resource.climates.sectors import (
    record_sectors,
    sector_overlaps,
    split_coarse_directions,
)

AIR_DENSITY = 1.225  # kg/m³
BIN_WIDTH = 0.5  # m/s, for records

_BIN_COUNT_STEP = 10  # Masts whose highest speeds are alike share their compiled code.
_HIGHEST_K = 100.0
_NO_WIDTH = 1e-4  # m/s; a narrower bin is one speed, which float32 may round to below an edge
# The limits of a Weibull distribution's bins, as (u/A)^k. They are even in u where k is 2.
_WEIBULL_LIMITS = np.linspace(0, 3.6, 97) ** 2

_compiled = partial(jax.jit, static_argnames="by_sector")  # one program, not one for each operation


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Climate:
    """How often the wind blows at each speed from each sector, at one or many points.

    Speeds are uniform within a bin. A climate is carried to another point by moving the limits of
    its bins, so nothing is fitted on the way, and every figure is differentiable. Sectors are
    equal and run clockwise, the first centred on north. `climate[i]` picks points.

    Attributes:
        lower, upper: Each bin's limits in m/s, with the shape (*points, sectors, bins). Bins may
            overlap, or have no width.
        probability: The share of the time in each bin, which sums to 1 over sectors and bins. It
            broadcasts against the limits.

    Example:
        >>> climate = Climate.from_histogram([0, 4, 12], [[1, 0], [0, 3]])
        >>> print(climate.frequency, climate.mean_speed())
        [0.25 0.75] 6.5
    """

    lower: Array | NDArray[np.float64]
    upper: Array | NDArray[np.float64]
    probability: Array | NDArray[np.float64]

    def __post_init__(self) -> None:
        native_fields(self)

    @classmethod
    def from_histogram(cls, edges: ArrayLike, counts: ArrayLike) -> Self:
        """From the bins' edges in m/s and counts[sector, bin], or anything in proportion."""
        xp = numpy_for(edges, counts)
        edges, counts = xp.asarray(edges, float), xp.asarray(counts, float)
        if counts.ndim < 2 or edges.shape != (counts.shape[-1] + 1,):
            raise ValueError(
                "a histogram has a row for each sector, and one more edge than columns; "
                f"found counts of shape {counts.shape} and edges of {edges.shape}"
            )
        lower, upper = (xp.broadcast_to(e, counts.shape) for e in (edges[:-1], edges[1:]))
        return cls(lower, upper, counts / counts.sum((-2, -1), keepdims=True))

    @classmethod
    def from_weibull(cls, frequency: ArrayLike, a: ArrayLike, k: ArrayLike) -> Self:
        """From each sector's frequency, in any unit, and Weibull's A in m/s and k.

        Example:
            >>> print(f"{Climate.from_weibull([1, 3], [8, 8], [2, 2]).mean_speed():.2f}")
            7.09
        """
        paired(frequency=frequency, a=a, k=k)
        frequency, a, k = np.broadcast_arrays(*(np.asarray(v, float) for v in (frequency, a, k)))
        if frequency.ndim != 1:
            raise ValueError("frequency, A and k need one value for each sector")
        check_weibull(frequency, a, k)
        a, k = np.where(frequency > 0, a, 1), np.where(frequency > 0, k, 2)
        return cls(*weibull_bins(frequency, a, k))

    @classmethod
    def from_records(cls, speed: ArrayLike, direction: ArrayLike, sectors: int = 12) -> Self:
        """From a time series in m/s and degrees. Records with NaN are left out, but for calms.

        Each bin keeps the mean and the variance of its records, so rounded speeds cause no bias.
        """
        paired(speed=speed, direction=direction)
        speed, direction = np.asarray(speed, float), np.asarray(direction, float)
        if speed.ndim != 1 or speed.shape != direction.shape:
            raise ValueError("speed and direction need one value for each record")
        limits.SPEED.require(speed)
        rows, direction, share = split_coarse_directions(direction, sectors)
        speed, sector = speed[rows], record_sectors(speed[rows], direction, sectors)
        place = np.where(sector >= 0, speed / BIN_WIDTH, 0).astype(np.intp)
        bins = (int(place.max()) // _BIN_COUNT_STEP + 1) * _BIN_COUNT_STEP
        index = np.where(sector >= 0, sector * bins + place, -1)
        return cls.from_bins(speed, index, (sectors, bins), weight=share)

    @classmethod
    def from_bins(
        cls,
        speed: NDArray[Any],
        index: NDArray[Any],
        shape: tuple[int, int],
        *,
        weight: NDArray[Any] | None = None,
    ) -> Self:
        """From records and their flat indices into `shape`, which is (sectors, bins).

        A record with the index −1 is left out. By default the records weigh alike.
        """
        weight = np.ones(speed.size) if weight is None else weight
        mean, counts = bin_means(speed, index, shape, weight)
        variance, _ = bin_means((speed - mean.ravel()[index]) ** 2, index, shape, weight)
        half = np.minimum(np.sqrt(3 * variance), mean)
        return cls(mean - half, mean + half, counts / counts.sum())

    def _arrays(self) -> tuple[Any, ...]:
        """The limits and the probabilities with one shape, in NumPy unless they are traced."""
        xp = numpy_for(self)
        return xp.broadcast_arrays(*map(xp.asarray, (self.lower, self.upper, self.probability)))

    def __getitem__(self, points: Any) -> Self:
        arrays = map(numpy_for(self, points).asarray, self._arrays())
        index = (*np.index_exp[points], slice(None), slice(None))
        if not any(item is Ellipsis for item in index):
            index = (*index[:-2], ..., *index[-2:])
        return type(self)(*(array[index] for array in arrays))

    @property
    def centre(self) -> Array:
        """The mean speed within each bin."""
        return jnp.add(self.lower, self.upper) / 2

    @property
    def direction(self) -> NDArray[np.float64]:
        """The sectors' centres, in degrees."""
        return np.linspace(0, 360, self.lower.shape[-2], endpoint=False)

    @property
    @jax.jit
    def frequency(self) -> Array:
        """The share of the time in each sector, with the shape (*points, sectors)."""
        return jnp.broadcast_to(self.probability.sum(-1), self.lower.shape[:-1])

    @takes_arrays
    def scaled(self, factor: ArrayLike) -> Self:
        """The climate with each bin's speeds times factor[*points, sectors, bins or 1]."""
        factor = numpy_for(factor).asarray(factor)
        return type(self)(self.lower * factor, self.upper * factor, self.probability)

    def regrouped(self, sectors: int, turn: float = 0.0) -> Self:
        """The climate in another number of sectors, after `turn` degrees are added to directions.

        Directions are taken as uniform within a sector.
        """
        sources, weights = sector_overlaps(len(self.direction), sectors, turn)
        lower, upper, probability = (part[..., sources, :] for part in self._arrays())
        parts = lower, upper, probability * weights[..., None].astype(probability.dtype)
        return type(self)(*(part.reshape(*part.shape[:-2], -1) for part in parts))

    @takes_arrays
    def average(self, values: ArrayLike, *, by_sector: bool = False) -> Array:
        """The mean over time of a value for each bin. An empty sector gives 0."""
        axes = -1 if by_sector else (-2, -1)
        values, total = numpy_for(values).asarray(values), self.probability.sum(axes)
        return (self.probability * values).sum(axes) / jnp.where(total > 0, total, 1)

    @_compiled
    def mean_speed(self, *, by_sector: bool = False) -> Array:
        """The mean wind speed in m/s."""
        return self.average(self.centre, by_sector=by_sector)

    @takes_arrays
    def power_density(
        self, air_density: ArrayLike = AIR_DENSITY, *, by_sector: bool = False
    ) -> Array:
        """½ ρ ⟨u³⟩ in W/m², with ρ in kg/m³."""
        return 0.5 * self._mean_cube(by_sector) * numpy_for(air_density).asarray(air_density)

    @_compiled
    def weibull(self, *, by_sector: bool = False) -> tuple[Array, Array]:
        """Weibull's A in m/s and k, by the fit of the European Wind Atlas (Troen & Petersen 1989).

        The fit keeps the power density, A³ Γ(1 + 3/k) = ⟨u³⟩, and the share of the time above the
        mean speed, exp[−(⟨u⟩/A)^k]. It does not keep the mean. Without wind, A is 0 and k is 2.
        """
        mean = self.mean_speed(by_sector=by_sector)
        below = self._below(mean[..., None] if by_sector else mean[..., None, None])
        above = 1 - self.average(below, by_sector=by_sector)
        return _fit_weibull(mean, self._mean_cube(by_sector), above)

    def histogram(self, edges: ArrayLike) -> Array:
        """The share of the time between `edges` in each sector: (*points, sectors, edges − 1).

        A bin holds its lower edge. Speeds outside the edges are left out.
        """
        edges = numpy_for(edges).asarray(edges, float)
        if is_traced(self, edges) or np.ndim(self.lower) > 2:
            return self._histogram(edges)
        # One point is done in NumPy in a millisecond, where compiling takes a tenth of a second.
        point = type(self)(*self._arrays())
        below = (point.probability * point._below(edges[:, None, None])).sum(-1)
        return jax.device_put(np.maximum(np.diff(below, axis=0), 0).T)

    @jax.jit
    def _histogram(self, edges: Array) -> Array:
        below = jax.lax.map(lambda edge: (self.probability * self._below(edge)).sum(-1), edges)
        return jnp.moveaxis(jnp.maximum(jnp.diff(below, axis=0), 0), 0, -1)

    def _mean_cube(self, by_sector: bool) -> Array:
        return self.average(self.centre * (self.lower**2 + self.upper**2) / 2, by_sector=by_sector)

    def _mean_power(self, curve: Any) -> Array:
        """The mean of a `PowerCurve` within each bin."""
        return curve.mean_power(self.lower, self.upper)

    def _below(self, speed: Array) -> Array:
        """The part of each bin that is below `speed`."""
        xp, width = numpy_for(self, speed), self.upper - self.lower
        wide = width > _NO_WIDTH
        part = xp.clip((speed - self.lower) / xp.where(wide, width, 1), 0, 1)
        return xp.where(wide, part, (speed > self.upper + _NO_WIDTH).astype(part.dtype))


def check_weibull(frequency: NDArray[Any], a: NDArray[Any], k: NDArray[Any]) -> None:
    """Raise a `ValueError` unless values[..., sector] are those of Weibull sectors."""
    total = frequency.sum(axis=-1)
    if not (np.all(frequency >= 0) and np.all((total > 0) & (total < np.inf))):
        raise ValueError("each sector needs a frequency of 0 or more, and one must be above 0")
    if (bad := (frequency > 0) & ~((a > 0) & (a <= 50) & (k >= 0.5) & (k <= 20))).any():
        first = np.unravel_index(np.argmax(bad), bad.shape)
        raise ValueError(
            "Weibull's A is from 0 to 50 m/s, and k from 0.5 to 20; "
            f"sector {first[-1] + 1} has A = {a[first]:g} and k = {k[first]:g}"
        )


def weibull_bins(frequency: Any, a: Any, k: Any) -> tuple[Any, Any, Any]:
    """The limits and the probabilities of Weibull distributions' bins, along a new last axis."""
    xp = numpy_for(frequency, a, k)
    inner = a[..., None] * xp.exp(xp.asarray(np.log(_WEIBULL_LIMITS[1:]), a.dtype) / k[..., None])
    edges = xp.concatenate([0 * inner[..., :1], inner], axis=-1)  # 0^(1/k) has no slope in k
    shares = -np.diff(np.exp(-_WEIBULL_LIMITS))
    probability = (frequency / frequency.sum())[..., None] * (shares / shares.sum()).astype(a.dtype)
    return edges[..., :-1], edges[..., 1:], probability


def sector_means(climate: Climate) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each sector's mean speed, 0 if it is empty, and its frequency; in NumPy."""
    lower, upper, probability = (np.asarray(part, float) for part in climate._arrays())
    frequency = probability.sum(-1)
    return (probability * (lower + upper) / 2).sum(-1) / np.maximum(frequency, 1e-30), frequency


def bin_means(
    values: NDArray[Any], index: NDArray[np.intp], shape: tuple[int, int], weight: NDArray[Any]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The weighted mean of the known values in each bin, 0 in an empty one; and their weight."""
    used, size = (index >= 0) & ~np.isnan(values), shape[0] * shape[1]
    sums = [np.bincount(index[used], w[used], size) for w in (weight * values, weight)]
    weighted, total = np.array(sums, float).reshape(2, *shape)
    return weighted / np.where(total > 0, total, 1), total


def _fit_weibull(mean: Array, mean_cube: Array, above: Array) -> tuple[Array, Array]:
    """With t = 3/k, the two conditions give one equation that is convex in t."""

    def residual(t: Array, log_ratio: Array, log_log: Array) -> Array:
        return log_ratio + gammaln(1 + t) - t * log_log

    still = mean_cube < 1e-12
    mean, mean_cube = jnp.where(still, 1, mean), jnp.where(still, 2, mean_cube)
    log_ratio = jnp.minimum(jnp.log(mean**3 / mean_cube), -1e-4)
    log_log = jnp.log(-jnp.log(jnp.clip(above, 0.01, 0.99)))
    t, _ = find_root(residual, jnp.full_like(mean, 8.0), (log_ratio, log_log), steps=12)
    t = jnp.where(jnp.isnan(mean), jnp.nan, jnp.maximum(t, 3 / _HIGHEST_K))
    scale = jnp.cbrt(mean_cube * jnp.exp(-gammaln(1 + t)))
    return jnp.where(still, 0, scale), jnp.where(still, 2, 3 / t)
