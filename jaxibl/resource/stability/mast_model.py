"""The mast as the model sees it: the neutral flow at its anemometers, and what is fitted to it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxibl.core.batches import Progress, is_traced, numpy_for
from jaxibl.core.status import NO_VALUE
from jaxibl.resource.mast.bins import Bins, Deciles, RecordIndex
from jaxibl.resource.mast.mast import Mast
from jaxibl.resource.neutral_flow import NeutralFlow, over_site, over_uniform_ground
from jaxibl.resource.stability.corrections import (
    USUAL_HEIGHT,
    Departure,
    MeanCorrection,
    MeasuredWind,
    Obukhov,
    Stability,
    Upwind,
    inv_obukhov,
)
from jaxibl.resource.stability.fitted import FittedProfile, SectorProfile
from jaxibl.sites import Site

_NO_THERMOMETERS = "stability by record needs two thermometers, or an Obukhov length"
_LEVELS = 13  # heights at which the mast's response to roughness is tabulated
_ALOFT = 8  # how many of those are above the top anemometer
_SHIFT = -0.25  # in ln z0, for that response


class MastModel(NamedTuple):
    """The mast as the model sees it, and the departures from neutral that follow from it."""

    anemometers: NeutralFlow
    mean: MeanCorrection | None
    measured: Departure | None
    strength: Any

    def neighbours(self, height: Array, wanted: Any = True) -> tuple[Array, Array]:
        """The anemometers below and above a height, and their weights, along a last axis.

        The weights are linear in ln z. Beyond the anemometers the outermost has all the weight.
        Of those that are `wanted`, one that lacks a sector is passed over if another lacks none.
        """
        xp = numpy_for(self, height, wanted)
        z, height = xp.asarray(self.anemometers.height), xp.asarray(height)[..., None]
        if z.size == 1:
            return xp.zeros(height.shape, int), xp.ones_like(height)
        whole = wanted & (xp.asarray(self.anemometers.status) & NO_VALUE == 0).all(axis=-1)
        usable = xp.where(whole.any(), whole, wanted)
        lowest, highest = xp.where(usable, z, np.inf).min(), xp.where(usable, z, 0).max()
        height = xp.where(height < lowest, lowest, xp.where(height > highest, highest, height))
        below = xp.argmax(xp.where(usable & (z <= height), z, 0), axis=-1)
        above = xp.argmin(xp.where(usable & ((z > height) | (z == highest)), z, np.inf), axis=-1)
        span = xp.where(above == below, np.inf, xp.log(z[above] / z[below]))
        share = xp.log(height[..., 0] / z[below]) / span
        return xp.stack([below, above], axis=-1), xp.stack([1 - share, share], axis=-1)

    def known(self, place: NeutralFlow, anemometer: Array) -> Array:
        """The sectors in which both have a wind."""
        return (place.status | self.anemometers.status[anemometer]) & NO_VALUE == 0

    def factor(self, place: NeutralFlow, anemometer: Array, at_cup: MeasuredWind) -> Array:
        """The wind at a place over the wind at an anemometer. It is finite even if not `known`.

        The mean correction moves the wind between places. A measured one replaces it in the
        change with height, as far as the place has the mast's share of land.
        """
        start = row(self.anemometers, anemometer)
        ratio = (place.speed / start.speed)[at_cup.sector]
        if self.mean is None:
            return ratio

        def rise(departure: Departure, source: Upwind) -> Array:
            return departure(place.upwind, place.height, at_cup) - departure(
                source, at_cup.height, at_cup
            )

        change = rise(self.mean, start.upwind)
        if self.measured is not None:
            share = (1 - (place.upwind.land_share - start.upwind.land_share) ** 2)[at_cup.sector]
            if at_cup.inv_obukhov is not None:
                share = jnp.where(jnp.isnan(at_cup.inv_obukhov), 0, share)
            change += share * (rise(self.measured, place.upwind) - rise(self.mean, place.upwind))
        return ratio * jnp.exp(self.strength * change)

    def inv_obukhov(self, index: RecordIndex | None, rows: Any) -> Array:
        """1/Obukhov length in 1/m for some of the mast's records; NaN if unknown."""
        if index is None or (given := index.stratification) is None:
            raise ValueError(_NO_THERMOMETERS)
        upwind, sector = row(self.anemometers.upwind, -1), index.sector[:, rows].max(0)
        return _inv_obukhov(given._replace(value=given.value[rows]), upwind, sector)


def model_mast(
    site: Site,
    mast: Mast,
    stability: Stability,
    points: Sequence[Any],
    progress: Progress | None = None,
) -> tuple[MastModel, Any, NeutralFlow]:
    """Return the mast's model, its bins' inverse Obukhov lengths if used, and the points' flow.

    `points` are flat x, y and heights. They are solved with the mast, which is traced only once.
    """
    _check_source(stability.source, mast)
    xp = numpy_for(points, mast.x, mast.y, mast.z)
    z, shift = _modelled_heights(xp, xp.asarray(mast.z, float), stability.source == "fitted")
    rows = [*points, np.zeros(np.size(points[0]))]
    turbulent = mast.bins.intensity is not None
    if mast.z0 is None:
        own = xp.full(z.shape, mast.x), xp.full(z.shape, mast.y), z, shift
        east, north, up, shifts = (xp.concatenate(pair) for pair in zip(own, rows, strict=True))
        both = over_site(site, east, north, up, shifts, mast.sectors, turbulent, progress)
        on_mast, places = row(both, slice(z.size)), row(both, slice(z.size, None))
    else:
        on_mast = over_uniform_ground(mast.z0, z, shift, site.latitude, site.kappa, turbulent)
        places = over_site(
            site, rows[0], rows[1], rows[2], rows[3], mast.sectors, turbulent, progress
        )
    strength = numpy_for(stability).asarray(stability.strength, float)  # one type, one program
    found = _fit_mast(on_mast, mast.bins, mast.deciles, replace(stability, strength=strength))
    origin, stabilities = found if is_traced(found) else jax.device_get(found)
    return origin, stabilities, places


def _modelled_heights(xp: Any, z: Any, fitted: bool) -> tuple[Any, np.ndarray]:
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


def row(tree: Any, index: Any) -> Any:
    """The same rows of each array in a pytree."""
    return jax.tree.map(lambda a: a[index], tree)


_inv_obukhov = jax.jit(inv_obukhov)


@jax.jit
def _fit_mast(
    on_mast: NeutralFlow, bins: Bins, deciles: Deciles, stability: Stability
) -> tuple[MastModel, Array | None]:
    """The mast's departures from neutral, and the inverse Obukhov length of its bins if used."""
    count = len(deciles.own)
    anemometers, top = row(on_mast, slice(count)), row(on_mast, count - 1)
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
        levels, shifted = (row(on_mast, s) for s in (np.s_[count + 1 : -_LEVELS], np.s_[-_LEVELS:]))
        neutral = SectorProfile(
            jnp.append(anemometers.height, levels.height[-_ALOFT:]),
            jnp.vstack([anemometers.speed, levels.speed[-_ALOFT:]]),
        )
        fit = FittedProfile.at_mast(top.upwind, neutral, _response(levels, shifted), deciles)
        origin = origin._replace(measured=fit)
    return origin, None


def _response(levels: NeutralFlow, shifted: NeutralFlow) -> SectorProfile:
    """∂ ln(wind)/∂ ln z0 of the land. Levels within the roughness take the lowest above it."""
    known = (levels.status | shifted.status) & NO_VALUE == 0
    slope = jnp.log(shifted.speed / levels.speed) / _SHIFT
    lowest = jnp.take_along_axis(slope, jnp.argmax(known, axis=0)[None], axis=0)
    return SectorProfile(levels.height, jnp.where(known, slope, lowest))
