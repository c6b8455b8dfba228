"""`carry`: a mast's records or histograms, moved to other places and heights."""

import math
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
from jaxibl.core.labels import paired
from jaxibl.resource.climates.atlas import Atlas
from jaxibl.resource.climates.climate import Climate
from jaxibl.resource.mast.bins import Bins
from jaxibl.resource.mast.mast import Mast
from jaxibl.resource.mast.series import Floats, speed_rows
from jaxibl.resource.neutral_flow import MOST_POINTS, NeutralFlow, over_site
from jaxibl.resource.stability.choice import default_stability
from jaxibl.resource.stability.corrections import MeasuredWind, Stability
from jaxibl.resource.stability.mast_model import MastModel, model_mast, row
from jaxibl.sites import Site

_BATCH = 2**18  # bins or records that are carried at once
_SHEAR_STEP = 1.1  # The shear is taken between a height over this factor and the height times it.


class PerPoint(NamedTuple):
    """An argument of `CarriedWind.map` whose arrays have a row for each point."""

    rows: Any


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
    _places: NeutralFlow = field(repr=False)  # one row for each point
    _inv_obukhov: Any = field(repr=False)  # of the mast's bins
    grid_north: float = 0.0
    _source: str = field(default="neutral", repr=False, metadata={"static": True})

    @property
    def reference(self) -> Array:
        """The height of the anemometer that weighs most in each point's wind."""
        index, weight = self.origin.neighbours(self._places.height)
        xp = numpy_for(self)
        nearest = xp.where(weight[..., 0] >= 0.5, index[..., 0], index[..., -1])
        return self._shaped(xp.asarray(self.origin.anemometers.height)[nearest])

    @property
    def status(self) -> Array:
        """The `Status` bits of each point and its anemometers: (*points, sectors)."""
        index, weight = self.origin.neighbours(self._places.height)
        at_mast = numpy_for(self).asarray(self.origin.anemometers.status)[index]
        at_mast = at_mast * (weight > 0)[..., None]
        return self._shaped(self._places.status | at_mast[:, 0] | at_mast[:, -1])

    @property
    def shear(self) -> Array:
        """The power-law exponent of the mean wind, from 10 % below to 10 % above each point."""
        return self._over_bins(_shears)

    def climate(self) -> Climate:
        """The wind climate at each point. For thousands of points use `map`."""
        return self._over_bins(_climates)

    def map(self, function: Callable[..., Any], *args: Any) -> Any:
        """`function(climate, *args)` for each point's `Climate`, in bounded memory.

        Each new function compiles once, so pass changing values in `args`.
        """
        return self._map(_climates, function, args)

    def _figures(self, function: Callable[..., Any], *args: Any) -> Any:
        """`map` for a function of `summary.py`, which can do without an atlas's bins."""
        return self._map(_quick_climates, function, args)

    def _map(
        self, climates: Callable[..., Climate], function: Callable[..., Any], args: Any
    ) -> Any:
        own = tuple(arg.rows if isinstance(arg, PerPoint) else None for arg in args)
        shared = tuple(None if isinstance(arg, PerPoint) else arg for arg in args)
        return self._over_bins(partial(_summaries, climates, function), shared, own=(own,))

    def series(self, rows: slice = slice(None)) -> Array:
        """The speed of each record, or of some `rows`: (*points, records), with NaN in gaps."""
        records, index = self._mast.records, self._mast.index
        if records is None or index is None:
            raise ValueError("a mast built from histograms has no time series")
        speed, sector = jax.device_put((speed_rows(records, rows), index.sector[:, rows]))
        stability = None if self._inv_obukhov is None else self.inv_obukhov(rows)
        weights = self.origin.neighbours(self._places.height)[1]
        blends = weights.shape[-1] > 1 and (is_traced(weights) or (weights > 0).all(axis=-1).any())
        kernel = _blended_series if blends else _nearest_series
        return self._each(partial(_batch, kernel), speed.shape[-1], speed, sector, stability)

    def inv_obukhov(self, rows: Any = slice(None)) -> Array:
        """1/Obukhov length at the mast in 1/m, for each record or some `rows`; NaN if unknown."""
        return self.origin.inv_obukhov(self._mast.index, rows)

    def turbulence_intensity(self, *, by_sector: bool = False) -> Array:
        """The mean of σu/u at each point, over the records with 4 m/s or more at the mast.

        The mast's σu, from the nearest heights that have one, is scaled by the model's
        √(0.3 u*1² + 0.7 u*(z)²), where u*1 is the friction velocity far upwind. A sector without
        such records has the value of all sectors.
        """
        if self._mast.bins.intensity is None:
            raise ValueError("turbulence intensity needs a mast with a standard deviation")
        return self._over_bins(partial(_batch, _intensity))[by_sector]

    def _over_bins(self, batch: Callable[..., Any], *args: Any, own: Any = ()) -> Any:
        mast = self._mast
        size = int(np.prod(mast.bins.climate.lower.shape[1:]))
        if mast.atlas is not None:
            tables = mast.atlas._replace(places=None)  # Other places then need no new program.
            return self._each(batch, size, jax.device_put(tables), None, *args, own=own)
        size *= min(len(mast.z), 2)
        return self._each(batch, size, mast.bins, self._inv_obukhov, *args, own=own)

    def _each(self, batch: Callable[..., Any], values: int, *shared: Any, own: Any = ()) -> Any:
        """Apply a function to batches of points, whose size suits the `values` of each point.

        The function takes the places with their rows of `own`, the origin, and what is `shared`.
        """
        size = batch_size(min(max(_BATCH // max(values, 1), 1), MOST_POINTS))
        if is_traced(self, shared, own):  # otherwise any number of points shares one compiled batch
            size, batch = max(min(size, self._places.height.size), 1), jax.checkpoint(batch)
        rows = self._places, *own
        return self._shaped(in_batches(batch, rows, size, self.origin, *shared, on_device=True))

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
    stability: Stability | None = None,
    progress: Progress | None = None,
) -> CarriedWind:
    """Carry a mast's wind to points, whose x, y and height in metres broadcast together.

    A point blends the winds that the anemometers below and above it give, in ln z, so an
    anemometer gets its own measurement back. The result is differentiable in the points, the site
    and `stability.strength`, through any fit to the mast. A point off the map gives NaN and
    `Status.INVALID`. `progress(done, total)` is called as the points are solved.

    By default the stability is that of `choose_stability`, as in `assess`. Under `jit`, which
    hides the numbers that decide that choice, it is the mean stability correction.

    Example:
        Over uniform ground neutral air has the log law, here ln(100/0.1)/ln(10/0.1):

        >>> mast = Mast.from_records(0, 0, speed={10: [4, 8]}, direction=[270, 90])
        >>> wind = carry(Site.from_uniform(0.1), mast, 500, 0, 100, stability=Stability("neutral"))
        >>> print(wind.series().round(3))
        [ 6. 12.]
    """
    paired(x=x, y=y, height=height)
    stability = stability or default_stability(site, mast)
    xp = numpy_for(x, y, height, mast.x, mast.y, mast.z)
    x, y, height = xp.broadcast_arrays(*(numpy_for(v).asarray(v, float) for v in (x, y, height)))
    points = [xp.ravel(values) for values in (x, y, height)]
    origin, stabilities, places = model_mast(site, mast, stability, points, progress)
    if mast.atlas is not None:
        places = mast.atlas.located(places, *points[:2])
    return CarriedWind(
        x, y, height, mast, origin, places, stabilities, site.grid_north, stability.source
    )


def carry_on(wind: CarriedWind, site: Site, x: Floats, y: Floats, height: float) -> CarriedWind:
    """The same mast's wind at flat x and y of another site, which need not hold the mast."""
    mast, z = wind._mast, np.full(x.shape, float(height))
    turbulent = mast.bins.intensity is not None
    places = over_site(site, x, y, z, np.zeros(x.shape), mast.sectors, turbulent)
    if mast.atlas is not None:
        places = mast.atlas.located(places, x, y)
    return replace(wind, x=x, y=y, height=z, _places=places, grid_north=site.grid_north)


def neutral_flow_of(wind: CarriedWind) -> NeutralFlow:
    """The neutral flow at each point, and the ground upwind of it: (*points, sectors)."""
    return wind._shaped(wind._places)


@partial(jax.jit, static_argnums=0)
def _batch(kernel: Callable[..., Any], rows: tuple[NeutralFlow], *shared: Any) -> Any:
    return jax.vmap(lambda place: kernel(place, *shared))(*rows)


def _factors(
    place: NeutralFlow, origin: MastModel, stability: Any, h: Array, speed: Array
) -> Array:
    """The factor on `speed`, which has a value for each bin of anemometer h."""
    sector = jnp.arange(place.speed.size)[:, None]
    at_cup = MeasuredWind(origin.anemometers.height[h], sector, speed, row(stability, h))
    return origin.factor(place, h, at_cup)


def _climate(place: NeutralFlow, origin: MastModel, bins: Bins | Atlas, stability: Any) -> Climate:
    """The bins of the anemometers on both sides, each carried to the place and weighted."""
    if isinstance(bins, Atlas):
        return bins.climate(place, _strength(origin))

    def from_anemometer(h: Array, weight: Array) -> Climate:
        start, known = row(bins.climate, h), origin.known(place, h)[:, None]
        limits = jnp.stack([start.lower, start.upper])
        carried = limits * _factors(place, origin, stability, h, limits)
        lower, upper = jnp.where(known, carried, jnp.nan)
        return Climate(lower, upper, weight * start.probability)

    parts = jax.vmap(from_anemometer, out_axes=1)(*origin.neighbours(place.height))
    return jax.tree.map(lambda a: a.reshape(len(a), -1), parts)


def _strength(origin: MastModel) -> Array | None:
    return None if origin.mean is None else origin.strength


def _weibulls(place: NeutralFlow, origin: MastModel, atlas: Atlas, _: None) -> Climate:
    return atlas.weibulls(place, _strength(origin))


def _climates(rows: tuple[NeutralFlow], origin: MastModel, *bins: Any) -> Climate:
    """The climates of a batch of places.

    They are a program of their own, which every figure shares. An assessment of two turbines then
    compiles in half the time that it takes if each figure's program holds a copy.
    """
    return _batch(_climate, rows, origin, *bins)


def _quick_climates(rows: tuple[NeutralFlow], origin: MastModel, *bins: Any) -> Climate:
    return _batch(_weibulls if isinstance(bins[0], Atlas) else _climate, rows, origin, *bins)


def _summaries(
    climates: Callable[..., Climate],
    function: Callable[..., Any],
    rows: tuple[NeutralFlow, tuple[Any, ...]],
    origin: MastModel,
    bins: Bins | Atlas,
    stability: Any,
    shared: tuple[Any, ...],
) -> Any:
    places, own = rows
    return _of_each_climate(function, climates((places,), origin, bins, stability), shared, own)


@partial(jax.jit, static_argnums=0)
def _of_each_climate(
    function: Callable[..., Any], climates: Climate, shared: tuple[Any, ...], own: tuple[Any, ...]
) -> Any:
    def of_one(climate: Climate, own: tuple[Any, ...]) -> Any:
        args = (common if its is None else its for common, its in zip(shared, own, strict=True))
        return function(climate, *args)

    return jax.vmap(of_one)(climates, own)


def _shears(rows: tuple[NeutralFlow], origin: MastModel, *bins: Any) -> Array:
    (places,) = rows

    def mean_speed(ratio: float) -> Array:
        moved = places._replace(
            height=places.height * ratio, speed=places.speed * ratio**places.shear
        )
        climates = _quick_climates((moved,), origin, *bins)
        return _of_each_climate(Climate.mean_speed, climates, (), ())

    return _exponent(mean_speed(1 / _SHEAR_STEP), mean_speed(_SHEAR_STEP))


@jax.jit
def _exponent(below: Array, above: Array) -> Array:
    known = jnp.isfinite(below + above)
    below, above = (jnp.where(known, jnp.maximum(speed, 1e-6), 1) for speed in (below, above))
    return jnp.where(known, jnp.log(above / below) / math.log(_SHEAR_STEP**2), jnp.nan)


def _intensity(
    place: NeutralFlow, origin: MastModel, bins: Bins, stability: Any
) -> tuple[Array, Array]:
    """For all sectors together, and for each."""

    def from_anemometer(h: Array) -> tuple[Array, Array]:
        count, centre = bins.turbulent[h], row(bins.climate, h).centre
        sigma_ratio = (place.sigma / origin.anemometers.sigma[h])[:, None]
        factor = _factors(place, origin, stability, h, centre)
        total, count = (count * bins.intensity[h] * sigma_ratio / factor).sum(-1), count.sum(-1)
        overall, known = total.sum() / jnp.maximum(count.sum(), 1e-9), origin.known(place, h)
        overall = jnp.where(known.all() & (count.sum() > 0), overall, jnp.nan)
        return overall, jnp.where(known & (count > 0), total / jnp.maximum(count, 1e-9), overall)

    index, weight = origin.neighbours(place.height, bins.turbulent.sum((1, 2)) > 0)
    overall, by_sector = jax.vmap(from_anemometer)(index)
    return (weight * overall).sum(), (weight[:, None] * by_sector).sum(0)


def _series(
    h: Array, place: NeutralFlow, origin: MastModel, speed: Array, sector: Array, stability: Any
) -> tuple[Array, Array]:
    """Return the records of anemometer h at a place, and which of them are known."""
    own = sector[h]
    known = (own >= 0) & origin.known(place, h)[own]
    measured = jnp.where(known, speed[h], 0)
    at_cup = MeasuredWind(origin.anemometers.height[h], own, measured, stability)
    return measured * origin.factor(place, h, at_cup), known


def _nearest_series(place: NeutralFlow, origin: MastModel, *records: Any) -> Array:
    """For a place at which one anemometer has all the weight, as above the mast's top."""
    index, weight = origin.neighbours(place.height)
    speed, known = _series(index[jnp.argmax(weight)], place, origin, *records)
    return jnp.where(known, speed, jnp.nan)


def _blended_series(place: NeutralFlow, origin: MastModel, *records: Any) -> Array:
    """Where one of the two anemometers has a gap, the other stands alone."""
    index, weight = origin.neighbours(place.height)
    (below, has_below), (above, has_above) = (_series(h, place, origin, *records) for h in index)
    first, second = has_below * weight[0], has_above * weight[1]
    total = jnp.where(known := first + second > 0, first + second, 1)
    return jnp.where(known, (first * below + second * above) / total, jnp.nan)
