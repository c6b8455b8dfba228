"""`carry`: a mast's records or histograms, moved to other places and heights."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxibl.core.batches import Progress, batch_size, in_batches, is_traced, numpy_for
from jaxibl.core.status import NO_VALUE
from jaxibl.resource.bins import Bins, Deciles
from jaxibl.resource.climate import Climate
from jaxibl.resource.fitted import Fitted, SectorProfile
from jaxibl.resource.mast import Mast
from jaxibl.resource.places import MOST_POINTS, Place, over_uniform_ground, survey
from jaxibl.resource.series import Floats
from jaxibl.resource.stability import (
    USUAL_HEIGHT,
    Departure,
    MeanCorrection,
    Obukhov,
    Sample,
    Stability,
    Upwind,
    inv_obukhov,
)
from jaxibl.sites import Site

NEUTRAL = Stability()

_NO_THERMOMETERS = "stability by record needs two thermometers, or an Obukhov length"
_BATCH = 2**18  # bins or records that are carried at once
_LEVELS = 13  # heights at which the mast's response to roughness is tabulated
_ALOFT = 8  # of them are above the top anemometer
_SHIFT = -0.25  # in ln z0, for that response


class MastModel(NamedTuple):
    """The mast as the model sees it, and the departures from neutral that follow from it."""

    anemometers: Place
    mean: MeanCorrection | None
    measured: Departure | None
    strength: Any

    def nearest(self, height: Array, usable: Any = True) -> Array:
        """The index of the anemometer that is nearest in ln z."""
        xp = numpy_for(self, height, usable)
        apart = xp.abs(xp.log(height[..., None] / self.anemometers.height))
        return xp.argmin(xp.where(usable, apart, np.inf), axis=-1)

    def known(self, place: Place, anemometer: Array) -> Array:
        """The sectors in which both have a wind."""
        return (place.status | self.anemometers.status[anemometer]) & NO_VALUE == 0

    def factor(self, place: Place, anemometer: Array, air: Sample) -> Array:
        """The wind at a place over the wind at an anemometer. It is finite even if not `known`.

        The mean correction moves the wind between places. A measured one replaces it in the
        change with height, as far as the place has the mast's share of land.
        """
        start = _row(self.anemometers, anemometer)
        ratio = (place.speed / start.speed)[air.sector]
        if self.mean is None:
            return ratio

        def rise(departure: Departure, source: Upwind) -> Array:
            return departure(place.upwind, place.height, air) - departure(source, air.height, air)

        change = rise(self.mean, start.upwind)
        if self.measured is not None:
            share = (1 - (place.upwind.land_share - start.upwind.land_share) ** 2)[air.sector]
            if air.inv_obukhov is not None:
                share = jnp.where(jnp.isnan(air.inv_obukhov), 0, share)
            change += share * (rise(self.measured, place.upwind) - rise(self.mean, place.upwind))
        return ratio * jnp.exp(self.strength * change)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class CarriedWind:
    """A mast's wind at other points, as `carry` returns it.

    It holds a few numbers for each point and sector, and computes the rest when asked.

    Attributes:
        x, y, height: The points, all with one shape.
        origin: The mast as the model sees it, with what was fitted to it.
        grid_north: The site's: the direction of the y axis, from the north of the directions.
    """

    x: Array | Floats
    y: Array | Floats
    height: Array | Floats
    _mast: Mast = field(repr=False)
    origin: MastModel = field(repr=False)
    _places: Place = field(repr=False)  # one row for each point
    _inv_obukhov: Any = field(repr=False)  # of the mast's bins
    grid_north: float = 0.0
    _source: str = field(default="neutral", repr=False, metadata={"static": True})

    @property
    def reference(self) -> Array:
        """The height of the anemometer that each point's wind comes from."""
        return self._shaped(self._at_anemometer(self.origin.anemometers.height))

    @property
    def status(self) -> Array:
        """The `Status` bits of each point and its anemometer: (*points, sectors)."""
        at_mast = self._at_anemometer(self.origin.anemometers.status)
        return self._shaped(self._places.status | at_mast)

    @property
    def shear(self) -> Array:
        """The power-law exponent of the mean wind, from 10 % below to 10 % above each point."""
        return self._over_bins(_shear)

    def climate(self) -> Climate:
        """The wind climate at each point. For thousands of points use `map`."""
        return self.map(_unchanged)

    def map(self, function: Callable[..., Any], *args: Any) -> Any:
        """`function(climate, *args)` for each point's `Climate`, in bounded memory.

        Each new function compiles once, so pass changing values in `args`.
        """
        return self._over_bins(_summary, function, *args)

    def series(self, rows: slice = slice(None)) -> Array:
        """The speed of each record, or of some `rows`: (*points, records), with NaN in gaps."""
        if (records := self._mast.records) is None:
            raise ValueError("a mast built from histograms has no time series")
        speed, sector = jax.device_put((records.speed[:, rows], records.sector[:, rows]))
        stability = None if self._inv_obukhov is None else self.inv_obukhov(rows)
        return self._each(_series, None, speed.shape[-1], speed, sector, stability)

    def inv_obukhov(self, rows: Any = slice(None)) -> Array:
        """1/Obukhov length at the mast in 1/m, for each record or some `rows`; NaN if unknown."""
        records = self._mast.records
        if records is None or (given := records.stratification) is None:
            raise ValueError(_NO_THERMOMETERS)
        upwind, sector = _row(self.origin.anemometers.upwind, -1), records.sector[:, rows].max(0)
        return _inv_obukhov(given._replace(value=given.value[rows]), upwind, sector)

    def turbulence_intensity(self, *, by_sector: bool = False) -> Array:
        """The mean of σu/u at each point, over the records with 4 m/s or more at the mast.

        The mast's σu, from the nearest height that has one, is scaled by the model's
        √(0.3 u*1² + 0.7 u*(z)²), where u*1 is the friction velocity far upwind. A sector without
        such records has the value of all sectors.
        """
        if self._mast.bins.intensity is None:
            raise ValueError("turbulence intensity needs a mast with a standard deviation")
        return self._over_bins(_intensity)[by_sector]

    def _at_anemometer(self, values: Array) -> Array:
        index = self.origin.nearest(self._places.height)
        return numpy_for(values, index).asarray(values)[index]

    def _over_bins(self, kernel: Any, function: Any = None, *args: Any) -> Any:
        bins = self._mast.bins
        size = int(np.prod(bins.climate.lower.shape[1:]))
        return self._each(kernel, function, size, bins, self._inv_obukhov, *args)

    def _each(self, kernel: Any, function: Any, values: int, *shared: Any) -> Any:
        """Apply a kernel to each point, in batches that suit its number of bins or records."""
        size = batch_size(min(max(_BATCH // max(values, 1), 1), MOST_POINTS))
        if is_traced(self, shared):  # otherwise any number of points shares one compiled batch
            size = max(min(size, self._places.height.size), 1)
        batch = partial(_batch, kernel, function)
        rows = in_batches(batch, self._places, size, self.origin, *shared, on_device=True)
        return self._shaped(rows)

    def _shaped(self, rows: Any) -> Any:
        shape = np.shape(self.height)
        return jax.tree.map(lambda a: jax.device_put(a.reshape((*shape, *a.shape[1:]))), rows)


def carry(
    site: Site,
    mast: Mast,
    x: ArrayLike,
    y: ArrayLike,
    height: ArrayLike,
    *,
    stability: Stability = NEUTRAL,
    progress: Progress | None = None,
) -> CarriedWind:
    """Carry a mast's wind to points, whose x, y and height in metres broadcast together.

    Each point starts from the anemometer that is nearest to its height, so an anemometer gets its
    own measurement back. The result is differentiable in the points, the site and
    `stability.strength`, through any fit to the mast. A point off the map gives NaN and
    `Status.INVALID`. `progress(done, total)` is called as the points are solved.

    Example:
        Over uniform ground neutral air has the log law, here ln(100/0.1)/ln(10/0.1):

        >>> mast = Mast.from_records(0, 0, speed={10: [4, 8]}, direction=[270, 90])
        >>> print(carry(Site.from_uniform(0.1), mast, 500, 0, 100).series().round(3))
        [ 6. 12.]
    """
    _check_source(stability.source, mast)
    xp = numpy_for(x, y, height, mast.x, mast.y, mast.z)
    x, y, height = xp.broadcast_arrays(*(numpy_for(v).asarray(v, float) for v in (x, y, height)))
    z, shift = _on_mast(xp, xp.asarray(mast.z, float), stability.source == "fitted")
    rows = [xp.ravel(x), xp.ravel(y), xp.ravel(height), np.zeros(np.size(x))]
    turbulent = mast.bins.intensity is not None
    if mast.z0 is None:  # The mast joins the points, so that the solver is traced once.
        own = xp.full(z.shape, mast.x), xp.full(z.shape, mast.y), z, shift
        east, north, up, shifts = (xp.concatenate(pair) for pair in zip(own, rows, strict=True))
        places = survey(site, east, north, up, shifts, mast.sectors, turbulent, progress)
        on_mast, points = _row(places, slice(z.size)), _row(places, slice(z.size, None))
    else:
        on_mast = over_uniform_ground(mast.z0, z, shift, site.latitude, site.kappa, turbulent)
        points = survey(site, rows[0], rows[1], rows[2], rows[3], mast.sectors, turbulent, progress)
    strength = numpy_for(stability).asarray(stability.strength, float)  # one type, one program
    found = _origin(on_mast, mast.bins, mast.deciles, replace(stability, strength=strength))
    origin, stabilities = found if is_traced(found) else jax.device_get(found)
    return CarriedWind(
        x, y, height, mast, origin, points, stabilities, site.grid_north, stability.source
    )


def places_of(wind: CarriedWind) -> Place:
    """The neutral flow at each point, and the ground upwind of it: (*points, sectors)."""
    return wind._shaped(wind._places)


def _on_mast(xp: Any, z: Any, fitted: bool) -> tuple[Any, np.ndarray]:
    """The heights at which the mast is modelled, and the shift of the land's ln z0 for each.

    The anemometers come first, and then 100 m. A fit adds levels up to the top anemometer and
    above it, and then the same over smoother land.
    """
    heights = xp.append(z, USUAL_HEIGHT)
    if not fitted:
        return heights, np.zeros(heights.size)
    below = z[0] * (z[-1] / z[0]) ** np.linspace(0, 1, _LEVELS - _ALOFT)
    aloft = z[-1] * xp.maximum(4, 400 / z[-1]) ** (np.arange(1, _ALOFT + 1) / _ALOFT)
    shift = np.repeat([0, _SHIFT], [heights.size + _LEVELS, _LEVELS])
    return xp.concatenate([heights, below, aloft, below, aloft]), shift


def _check_source(source: str, mast: Mast) -> None:
    if source == "fitted" and len(mast.z) < 2:
        raise ValueError("fitted stability needs a mast with two or more heights")
    if source == "records" and mast.bins.stratification is None:
        raise ValueError(_NO_THERMOMETERS)


def _row(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda a: a[index], tree)


_inv_obukhov = jax.jit(inv_obukhov)


@jax.jit
def _origin(
    on_mast: Place, bins: Bins, deciles: Deciles, stability: Stability
) -> tuple[MastModel, Array | None]:
    """The mast's departures from neutral, and the inverse Obukhov length of its bins if used."""
    count = len(deciles.own)
    anemometers, top = _row(on_mast, slice(count)), _row(on_mast, count - 1)
    origin = MastModel(anemometers, None, None, stability.strength)
    if stability.source == "neutral":
        return origin, None
    measured = bins.climate[-1].mean_speed(by_sector=True)
    known = (top.status | on_mast.status[count]) & NO_VALUE == 0
    at_100 = jnp.where(known, on_mast.speed[count], top.speed)
    mean = MeanCorrection.at_mast(top.upwind, top.height, measured, top.speed, at_100)
    origin = origin._replace(mean=mean)
    if stability.source == "records":
        assert bins.stratification is not None
        sector = jnp.arange(measured.size)[:, None]
        return origin._replace(measured=Obukhov()), inv_obukhov(
            bins.stratification, top.upwind, sector
        )
    if stability.source == "fitted":
        usable = anemometers.status & NO_VALUE == 0
        deciles = deciles._replace(frequency=jnp.where(usable, deciles.frequency, 0))
        levels, shifted = (
            _row(on_mast, s) for s in (np.s_[count + 1 : -_LEVELS], np.s_[-_LEVELS:])
        )
        neutral = SectorProfile(
            jnp.append(anemometers.height, levels.height[-_ALOFT:]),
            jnp.vstack([anemometers.speed, levels.speed[-_ALOFT:]]),
        )
        fit = Fitted.at_mast(top.upwind, neutral, _response(levels, shifted), deciles)
        origin = origin._replace(measured=fit)
    return origin, None


def _response(levels: Place, shifted: Place) -> SectorProfile:
    """∂ ln(wind)/∂ ln z0 of the land. Levels within the roughness take the lowest above it."""
    known = (levels.status | shifted.status) & NO_VALUE == 0
    slope = jnp.log(shifted.speed / levels.speed) / _SHIFT
    lowest = jnp.take_along_axis(slope, jnp.argmax(known, axis=0)[None], axis=0)
    return SectorProfile(levels.height, jnp.where(known, slope, lowest))


@partial(jax.jit, static_argnums=(0, 1))
def _batch(kernel: Any, function: Any, places: Place, *shared: Any) -> Any:
    kernel = kernel if function is None else partial(kernel, function)
    return jax.checkpoint(jax.vmap(lambda place: kernel(place, *shared)))(places)


def _factors(place: Place, origin: MastModel, stability: Any, h: Array, speed: Array) -> Array:
    """The factor on `speed`, which has a value for each bin of anemometer h."""
    sector = jnp.arange(place.speed.size)[:, None]
    air = Sample(origin.anemometers.height[h], sector, speed, _row(stability, h))
    return origin.factor(place, h, air)


def _climate(place: Place, origin: MastModel, bins: Bins, stability: Any, h: Array) -> Climate:
    start, known = _row(bins.climate, h), origin.known(place, h)[:, None]
    lower, upper = (
        jnp.where(known, limit * _factors(place, origin, stability, h, limit), jnp.nan)
        for limit in (start.lower, start.upper)
    )
    return Climate(lower, upper, start.probability)


def _unchanged(climate: Climate) -> Climate:
    return climate


def _summary(
    function: Callable[..., Any],
    place: Place,
    origin: MastModel,
    bins: Bins,
    stability: Any,
    *args: Any,
) -> Any:
    return function(_climate(place, origin, bins, stability, origin.nearest(place.height)), *args)


def _shear(place: Place, origin: MastModel, bins: Bins, stability: Any) -> Array:
    h, step = origin.nearest(place.height), 1.1
    start = _row(bins.climate, h)

    def mean(ratio: float) -> Array:
        moved = place._replace(height=place.height * ratio, speed=place.speed * ratio**place.shear)
        factor = _factors(moved, origin, stability, h, start.centre)
        return start.average(jnp.maximum(start.centre, 1e-6) * factor)

    exponent = jnp.log(mean(step) / mean(1 / step)) / np.log(step**2)
    return jnp.where(origin.known(place, h).all(), exponent, jnp.nan)


def _intensity(place: Place, origin: MastModel, bins: Bins, stability: Any) -> tuple[Array, Array]:
    """For all sectors together, and for each."""
    h = origin.nearest(place.height, bins.turbulent.sum((1, 2)) > 0)
    count, centre = bins.turbulent[h], _row(bins.climate, h).centre
    sigma_ratio = (place.sigma / origin.anemometers.sigma[h])[:, None]
    factor = _factors(place, origin, stability, h, centre)
    total, count = (count * bins.intensity[h] * sigma_ratio / factor).sum(-1), count.sum(-1)
    overall, known = total.sum() / jnp.maximum(count.sum(), 1e-9), origin.known(place, h)
    overall = jnp.where(known.all() & (count.sum() > 0), overall, jnp.nan)
    return overall, jnp.where(known & (count > 0), total / jnp.maximum(count, 1e-9), overall)


def _series(place: Place, origin: MastModel, speed: Array, sector: Array, stability: Any) -> Array:
    h = origin.nearest(place.height)
    known = (sector[h] >= 0) & origin.known(place, h)[sector[h]]
    air = Sample(origin.anemometers.height[h], sector[h], jnp.where(known, speed[h], 0), stability)
    return jnp.where(known, air.speed * origin.factor(place, h, air), jnp.nan)
