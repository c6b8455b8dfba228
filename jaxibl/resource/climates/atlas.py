"""A wind atlas's table, and the climate that it gives at a point."""

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gamma

from jaxibl.core.arrays import stored
from jaxibl.core.status import NO_VALUE
from jaxibl.core.surface import log_law
from jaxibl.resource.climates.climate import Climate, weibull_bins
from jaxibl.resource.climates.weibulls import Weibulls
from jaxibl.resource.neutral_flow import NeutralFlow
from jaxibl.resource.stability.corrections import USUAL_HEIGHT, wind_at_100, with_height

if TYPE_CHECKING:
    from jaxibl.resource.climates.places import Places


class Atlas(NamedTuple):
    """Weibull distributions over uniform ground, for ascending roughness lengths and heights.

    The tables' axes are (place, roughness, height, sector, part). A sector has a part from each of
    the file's sectors that overlaps it. A is not linear in ln z0, so the table holds its `ratio` to
    the neutral wind over the same ground. `places` is None if there is only one.
    """

    z0: Any
    height: Any
    frequency: Any
    ratio: Any
    k: Any
    places: "Places | None" = None

    def select(self, heights: Any) -> Self:
        """The table at some of its heights."""
        kept = np.searchsorted(self.height, heights)
        tables = {name: getattr(self, name)[:, :, kept] for name in ("frequency", "ratio", "k")}
        return self._replace(height=self.height[kept], **tables)

    def located(self, flow: NeutralFlow, x: Any, y: Any) -> NeutralFlow:
        """The flow at points with flat x and y, and with the places that serve each of them."""
        return flow._replace(neighbours=self.places and self.places.neighbours(x, y))

    def climate(self, place: NeutralFlow, strength: Array | None) -> Climate:
        """The `sectors` in bins. A sector without a wind has NaN limits."""
        bins = weibull_bins(*stored(self.sectors(place, strength)))
        lower, upper, probability = (part.reshape(len(part), -1) for part in bins)
        known = (place.status & NO_VALUE == 0)[:, None]
        lower, upper = (jnp.where(known, limit, jnp.nan) for limit in (lower, upper))
        return Climate(lower, upper, probability)

    def weibulls(self, place: NeutralFlow, strength: Array | None) -> Weibulls:
        """The same climate without bins."""
        return Weibulls.of(*self.sectors(place, strength), (place.status & NO_VALUE == 0)[:, None])

    def sectors(self, place: NeutralFlow, strength: Array | None) -> tuple[Array, Array, Array]:
        """Return the frequency, A and k at a place, with the axes (sector, part).

        The table is interpolated in ln z0 and ln z, and multiplied by the place's neutral wind.
        A sector's z0 is that far upwind, and its height is that above the displacement. Beyond
        the table's heights the mean stability correction acts, with this `strength`.
        """
        upwind = place.upwind
        z = upwind.above(place.height)
        weights = _weights(upwind.far_z0, self.z0), _weights(z, self.height)
        frequency, ratio, k = (
            jnp.einsum("sr,sh,rhsp->sp", *weights, _at(place, table), precision="highest")
            for table in (self.frequency, self.ratio, self.k)
        )
        a = ratio * place.speed[:, None]
        if strength is not None:
            total = frequency.sum(-1)
            mean = (frequency * a * gamma(1 + 1 / k)).sum(-1) / jnp.where(total > 0, total, 1)
            a *= jnp.exp(strength * self._beyond(place, mean))[:, None]
        return frequency, a, k

    def _beyond(self, place: NeutralFlow, mean: Array) -> Array:
        """What stability adds to ln(wind) from the table's nearest height to the place's."""
        upwind = place.upwind
        z = upwind.above(place.height)
        start = upwind.displacement + jnp.clip(z, self.height[0], self.height[-1])
        to_100 = log_law(upwind.above(USUAL_HEIGHT), upwind.far_z0) / log_law(z, upwind.far_z0)
        wind = wind_at_100(upwind, start, mean * to_100)
        return with_height(upwind, place.height, wind) - with_height(upwind, start, wind)


def _at(place: NeutralFlow, table: Array) -> Array:
    """A table between the atlas's places."""
    if place.neighbours is None:
        return table[0]
    index, weight = place.neighbours
    return weight[0] * table[index[0]] + weight[1] * table[index[1]] + weight[2] * table[index[2]]


def _weights(values: Array, knots: Array) -> Array:
    """Each value's weights on the knots: linear in the logarithm, and constant beyond them."""
    units = jnp.eye(len(knots), dtype=values.dtype)
    return jax.vmap(jnp.interp, (None, None, 0), 1)(jnp.log(values), jnp.log(knots), units)
