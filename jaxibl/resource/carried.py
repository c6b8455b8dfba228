"""`carry`: a mast's records or histograms, moved to other places and heights."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxibl.core.batches import in_batches, is_traced
from jaxibl.core.status import NO_VALUE
from jaxibl.core.surface import geostrophic_u_star, sigma_u_ratio
from jaxibl.resource.bins import Bins, Deciles
from jaxibl.resource.climate import Climate, array_module
from jaxibl.resource.mast import Mast
from jaxibl.resource.series import Floats
from jaxibl.resource.stability import (
    GEOSTROPHIC_WIND,
    Departure,
    Fitted,
    LongTerm,
    Obukhov,
    Sample,
    SectorProfile,
    Stability,
    Upwind,
    inv_obukhov,
)
from jaxibl.sites import Site

NEUTRAL = Stability()

_FIELDS = ("speed", "shear", "land_share", "land_z0", "far_z0", "local_z0", "displacement")
_NO_THERMOMETERS = "stability by record needs two thermometers, or an Obukhov length"
_BATCH = 2**18  # bins or records that are carried at once
_MOST_POINTS = 256  # in one batch
_LEVELS = 10  # heights at which the mast's response to roughness is tabulated
_SHIFT = -0.25  # in ln z0, for that response


class Place(NamedTuple):
    """The neutral flow at a point, by sector. Where `status` says so, the values are stand-ins."""

    height: Array
    speed: Array
    shear: Array
    sigma: Any  # σu, but for a constant factor
    upwind: Upwind
    local_z0: Array
    status: Array


class MastModel(NamedTuple):
    """The mast as the model sees it, and the departures from neutral that follow from it."""

    anemometers: Place
    long_term: LongTerm | None
    measured: Departure | None
    strength: Any

    def nearest(self, height: Array, usable: Any = True) -> Array:
        """The index of the anemometer that is nearest in ln z."""
        apart = jnp.abs(jnp.log(height[..., None] / self.anemometers.height))
        return jnp.argmin(jnp.where(usable, apart, jnp.inf), axis=-1)

    def known(self, place: Place, anemometer: Array) -> Array:
        """The sectors in which both have a wind."""
        return (place.status | self.anemometers.status[anemometer]) & NO_VALUE == 0

    def factor(self, place: Place, anemometer: Array, air: Sample) -> Array:
        """The wind at a place over the wind at an anemometer. It is finite even if not `known`.

        The long-term departure moves the wind between places. A measured one replaces it in the
        change with height, as far as the place has the mast's share of land.
        """
        start = _row(self.anemometers, anemometer)
        ratio = (place.speed / start.speed)[air.sector]
        if self.long_term is None:
            return ratio

        def rise(departure: Departure, source: Upwind) -> Array:
            return departure(place.upwind, place.height, air) - departure(source, air.height, air)

        change = rise(self.long_term, start.upwind)
        if self.measured is not None:
            share = (1 - (place.upwind.land_share - start.upwind.land_share) ** 2)[air.sector]
            if air.inv_obukhov is not None:
                share = jnp.where(jnp.isnan(air.inv_obukhov), 0, share)
            change += share * (
                rise(self.measured, place.upwind) - rise(self.long_term, place.upwind)
            )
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

    @property
    def reference(self) -> Array:
        """The height of the anemometer that each point's wind comes from."""
        return self._shaped(self.origin.anemometers.height[self._anemometer])

    @property
    def status(self) -> Array:
        """The `Status` bits of each point and its anemometer: (*points, sectors)."""
        at_mast = self.origin.anemometers.status[self._anemometer]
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
        speed, sector = jnp.asarray(records.speed[:, rows]), jnp.asarray(records.sector[:, rows])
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

    @property
    def _anemometer(self) -> Array:
        return self.origin.nearest(self._places.height)

    def _over_bins(self, kernel: Any, function: Any = None, *args: Any) -> Any:
        bins = self._mast.bins
        size = int(np.prod(bins.climate.lower.shape[1:]))
        return self._each(kernel, function, size, bins, self._inv_obukhov, *args)

    def _each(self, kernel: Any, function: Any, values: int, *shared: Any) -> Any:
        """Apply a kernel to each point, in batches that suit its number of bins or records."""
        size = min(max(_BATCH // max(values, 1), 1), _MOST_POINTS)
        if is_traced(self, shared):  # otherwise any number of points shares one compiled batch
            size = max(min(size, self._places.height.size), 1)
        batch = partial(_batch, kernel, function)
        return self._shaped(in_batches(batch, self._places, size, self.origin, *shared))

    def _shaped(self, rows: Any) -> Any:
        shape = np.shape(self.height)
        return jax.tree.map(lambda a: jnp.asarray(a.reshape((*shape, *a.shape[1:]))), rows)


def carry(
    site: Site,
    mast: Mast,
    x: ArrayLike,
    y: ArrayLike,
    height: ArrayLike,
    *,
    stability: Stability = NEUTRAL,
    progress: Callable[[int, int], None] | None = None,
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
    xp = array_module(x, y, height, mast.x, mast.y, mast.z)
    x, y, height = xp.broadcast_arrays(*(array_module(v).asarray(v, float) for v in (x, y, height)))
    z, shift = _on_mast(xp, xp.asarray(mast.z, float), stability.source == "fitted")
    places = _survey(
        site,
        mast,
        xp.concatenate([xp.full(z.shape, mast.x), xp.ravel(x)]),
        xp.concatenate([xp.full(z.shape, mast.y), xp.ravel(y)]),
        xp.concatenate([z, xp.ravel(height)]),
        np.pad(shift, (0, np.size(x))),
        progress,
    )
    origin, stabilities = _origin(_row(places, slice(z.size)), mast.bins, mast.deciles, stability)
    points = _row(places, slice(z.size, None))
    return CarriedWind(x, y, height, mast, origin, points, stabilities, site.grid_north)


def _on_mast(xp: Any, z: Any, fitted: bool) -> tuple[Any, np.ndarray]:
    """The heights at which the mast is modelled, and the shift of the land's ln z0 for each.

    The anemometers come first. A fit adds a set of levels, and then the same over smoother land.
    """
    count = _LEVELS if fitted else 0
    levels = z[0] * (xp.maximum(4 * z[-1], 400) / z[0]) ** np.linspace(0, 1, count)
    return xp.concatenate([z, levels, levels]), np.repeat([0, _SHIFT], [z.size + count, count])


def _check_source(source: str, mast: Mast) -> None:
    if source == "fitted" and len(mast.z) < 2:
        raise ValueError("fitted stability needs a mast with two or more heights")
    if source == "records" and mast.bins.stratification is None:
        raise ValueError(_NO_THERMOMETERS)


def _row(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda a: a[index], tree)


def _survey(site: Site, mast: Mast, x: Any, y: Any, z: Any, shift: Any, progress: Any) -> Place:
    only = _FIELDS if mast.bins.intensity is None else (*_FIELDS, "friction_velocity")
    winds = site.winds(
        x,
        y,
        z,
        geostrophic=GEOSTROPHIC_WIND,
        land_shift=shift,
        sectors=mast.sectors,
        only=only,
        progress=progress,
    )
    rows = z, {name: getattr(winds, name) for name in only}, winds.status
    if is_traced(rows, site):
        return _place(rows, site.latitude, site.kappa)
    return in_batches(_place, rows, _MOST_POINTS, site.latitude, site.kappa)


@jax.jit
def _place(rows: tuple[Array, dict[str, Array], Array], latitude: Any, kappa: Any) -> Place:
    z, found, status = rows
    known = status & NO_VALUE == 0
    found = {name: jnp.where(known, values, 0.5) for name, values in found.items()}
    sigma = None
    if "friction_velocity" in found:
        far = geostrophic_u_star(GEOSTROPHIC_WIND, found["far_z0"], latitude, kappa)
        sigma = far * sigma_u_ratio(found["friction_velocity"] / far)
    upwind = Upwind(*(found[name] for name in Upwind._fields))
    z = jnp.where((z > 0) & (z < jnp.inf), z, 100.0)
    return Place(z, found["speed"], found["shear"], sigma, upwind, found["local_z0"], status)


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
    origin = origin._replace(
        long_term=LongTerm.at_mast(top.upwind, top.height, measured / top.speed)
    )
    if stability.source == "records":
        assert bins.stratification is not None
        sector = jnp.arange(measured.size)[:, None]
        return origin._replace(measured=Obukhov()), inv_obukhov(
            bins.stratification, top.upwind, sector
        )
    if stability.source == "fitted":
        usable = anemometers.status & NO_VALUE == 0
        deciles = deciles._replace(frequency=jnp.where(usable, deciles.frequency, 0))
        response = _response(
            _row(on_mast, slice(count, -_LEVELS)), _row(on_mast, slice(-_LEVELS, None))
        )
        fit = Fitted.at_mast(top.upwind, anemometers.height, anemometers.speed, response, deciles)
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
