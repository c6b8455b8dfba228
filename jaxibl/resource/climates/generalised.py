"""A generalised wind climate, as in a wind atlas, in place of a mast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import numpy as np

from jaxibl.core.status import NO_VALUE
from jaxibl.errors import InputError, Option
from jaxibl.maps.projections import WGS84, parse_crs, transform
from jaxibl.notes import warn
from jaxibl.resource.climates.atlas import Atlas
from jaxibl.resource.climates.climate import check_weibull
from jaxibl.resource.climates.sectors import sector_overlaps
from jaxibl.resource.mast.findings import finding
from jaxibl.resource.mast.mast import Mast
from jaxibl.resource.mast.series import Floats, Mask
from jaxibl.resource.neutral_flow import NeutralFlow, over_site, over_uniform_ground
from jaxibl.resource.stability.corrections import USUAL_HEIGHT
from jaxibl.resource.stability.mast_model import row
from jaxibl.resource.turbines.air import Atmosphere
from jaxibl.sites import Site
from jaxibl.sites.build import WATER_Z0

_GRASS = 0.03  # m: the z0 that describes a region whose middle is on no-data
_SAME_AIR = 0.01  # the share by which the densities of joined climates may differ


@dataclass(frozen=True, eq=False)
class GeneralisedClimate:
    """Weibull sectors over flat, uniform ground, for several roughness lengths and heights.

    A climate that varies in space has a first axis of places in `frequency`, `a` and `k`, and a
    `north` and an `east` for each. `joined` makes one.

    Attributes:
        z0: The roughness lengths in m, where 0 is water.
        height: In m.
        frequency: In any unit, by roughness, height and sector; or by roughness and sector.
        a, k: Weibull's A in m/s and k, by roughness, height and sector.
        north, east: The position that the file states, in degrees or metres.
        title: The file's own description.
        atmosphere: The file's own data for the air's density, if it has any.
        crs: The projection of the positions. Without it they are on WGS 84 if they could be
            degrees, and otherwise in the site's metres.
    """

    z0: Floats
    height: Floats
    frequency: Floats
    a: Floats
    k: Floats
    north: Any = 0.0
    east: Any = 0.0
    title: str = ""
    atmosphere: Atmosphere | None = None
    crs: str | None = None

    def __post_init__(self) -> None:
        for name in ("z0", "height", "frequency", "a", "k"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        if self.frequency.ndim == self.a.ndim - 1 >= 2:
            by_height = self.frequency[..., None, :].repeat(self.height.size, -2)
            object.__setattr__(self, "frequency", by_height)
        if np.shape(self.north) != np.shape(self.east) or np.ndim(self.east) > 1:
            raise ValueError("north and east are two numbers, or two lists of one length")
        shape = (*np.shape(self.east), self.z0.size, self.height.size, *self.a.shape[-1:])
        shapes = {table.shape for table in (self.frequency, self.a, self.k)}
        if (self.z0.ndim, self.height.ndim) != (1, 1) or shapes != {shape}:
            raise ValueError(
                "frequency, A and k need a value for each roughness, height and sector"
            )
        for name, values in (("roughness lengths", self.z0), ("heights", self.height)):
            if not (
                np.all((values >= 0) & (values < 1e4)) and np.unique(values).size == values.size
            ):
                raise ValueError(
                    f"the {name} must differ, and be 0 or more; found {values.tolist()}"
                )
        if not self.a.size or self.height.min() <= max(self.z0.max(), WATER_Z0):
            raise ValueError("a generalised climate needs heights above its roughness lengths")
        check_weibull(self.frequency, self.a, self.k)

    @classmethod
    def joined(cls, climates: Sequence["GeneralisedClimate"]) -> Self:
        """One climate that varies in space, from climates that each state their position.

        They need the same roughness lengths, heights and sectors. Any air data are averaged.
        """
        first, *others = climates = [each._ascending() for each in climates]
        for number, each in enumerate(climates, 1):
            if not np.any([each.east, each.north]):
                raise ValueError(f"climate {number} states no position, which several need")
            if each._layout() != first._layout():
                raise ValueError(
                    f"climate {number} has {each._layout()}, but the first has {first._layout()}"
                )
        kinds = {each.crs or each._could_be_degrees() for each in climates}
        if len(kinds) > 1:
            raise ValueError("the climates' positions must all be in one projection, or in degrees")
        frequency, a, k = map(np.concatenate, zip(*(c._tables() for c in climates), strict=True))
        north, east = np.hstack([np.reshape([c.north, c.east], (2, -1)) for c in climates])
        air = _mean_atmosphere([each.atmosphere for each in climates])
        title = "" if others else first.title
        return cls(first.z0, first.height, frequency, a, k, north, east, title, air, first.crs)

    @property
    def is_on_earth(self) -> bool:
        """Whether it states positions that can be placed without a site's projection."""
        return bool(np.any([self.east, self.north]) and (self.crs or self._could_be_degrees()))

    def positions(self, crs: str | None) -> tuple[Floats, Floats]:
        """x and y of each place on a site that has this projection."""
        east, north = np.reshape([self.east, self.north], (2, -1)).astype(float)
        own = parse_crs(self.crs) or (WGS84 if self._could_be_degrees() else None)
        if own and own.is_geographic and crs is None:
            lack = "the climates' positions are in degrees, but the ground has no projection; give "
            raise InputError(lack, Option("crs"))
        return transform(own, parse_crs(crs), east, north)

    def mast(self, site: Site, x: float, y: float, *, sectors: int | None = None) -> Mast:
        """The climate as a `Mast` for `carry`, which interpolates it for each point and sector.

        The mast's own climates are those for the roughness far upwind of (x, y), such as the middle
        of a farm. They serve to describe the region, and no carried wind depends on them.
        """
        sectors = sectors or self.a.shape[-1]
        atlas = self._ascending()._atlas(site, sectors)
        east, north, up, shift = np.array([[x], [y], [USUAL_HEIGHT], [0]], float)
        here = jax.device_get(over_site(site, east, north, up, shift, sectors))
        far = np.where(here.status[0] & NO_VALUE, _GRASS, here.upwind.far_z0[0])
        z0 = np.clip(far, atlas.z0[0], min(atlas.z0[-1], atlas.height[0] / 3.01))
        flow = atlas.located(_uniform(site, z0, atlas.height), *np.outer([x, y], atlas.height**0))
        table = jax.device_put(atlas._replace(places=None))
        climates = {
            z: jax.device_get(jax.jit(Atlas.climate)(table, row(flow, h), None))
            for h, z in enumerate(atlas.height)
        }
        source = "a generalised climate, interpolated"
        if atlas.places:
            source = f"generalised climates at {len(atlas.k):,} places, interpolated in space and"
        text = (
            f"The wind comes from {source} to the roughness upwind of each point. Nothing here "
            "checks it against a measurement at the site."
        )
        mast = Mast.from_climates(x, y, climates, z0=z0)
        return replace(mast, atlas=atlas, findings=(finding("Climate", text),))

    def _atlas(self, site: Site, sectors: int) -> Atlas:
        """The tables of an ascending climate, shared out among so many sectors."""
        frequency, a, k = self._tables()
        places = None
        if len(a) > 1:
            from jaxibl.resource.climates.places import Places  # SciPy is slow to import.

            x, y = self.positions(site.crs)
            if not np.isfinite([x, y]).all():
                raise ValueError("some climates lie too far away for the site's projection")
            places = Places(x, y)
        z0 = np.maximum(self.z0, WATER_Z0)
        frequency = frequency / frequency.sum(-1, keepdims=True)
        neutral = np.asarray(_uniform(site, z0, self.height).speed).T[..., None]
        ratio, k = (_without_gaps(table, frequency > 0) for table in (a / neutral, k))
        sources, shares = sector_overlaps(a.shape[-1], sectors)
        tables = frequency[..., sources] * shares, ratio[..., sources], k[..., sources]
        return Atlas(z0, self.height, *tables, places)

    def _tables(self) -> list[Floats]:
        """The frequency, A and k, with an axis of places."""
        return [a.reshape(-1, *a.shape[-3:]) for a in (self.frequency, self.a, self.k)]

    def _ascending(self) -> Self:
        """The climate with its roughness lengths and heights in order."""
        order = ..., *np.ix_(np.argsort(self.z0), np.argsort(self.height)), slice(None)
        tables = {name: getattr(self, name)[order] for name in ("frequency", "a", "k")}
        return replace(self, z0=np.sort(self.z0), height=np.sort(self.height), **tables)

    def _layout(self) -> str:
        z0, height = (
            ", ".join(f"{value:g}" for value in values)
            for values in (np.maximum(self.z0, WATER_Z0), self.height)
        )
        return f"z0 = {z0} m, heights of {height} m and {self.a.shape[-1]} sectors"

    def _could_be_degrees(self) -> bool:
        return bool(np.all(np.abs(self.east) <= 360) and np.all(np.abs(self.north) <= 90))


def _mean_atmosphere(given: Sequence[Atmosphere | None]) -> Atmosphere | None:
    if not (known := [each for each in given if each is not None]):
        return None
    densities = [each.density(each.pressure_altitude) for each in known]
    if np.ptp(densities) > _SAME_AIR * np.mean(densities):
        warn(
            f"the climates' air data give densities from {min(densities):.3f} to "
            f"{max(densities):.3f} kg/m³, but their mean is used; give each turbine its elevation"
        )
    return Atmosphere(*np.mean(known, axis=0).tolist())


def _uniform(site: Site, z0: Floats, height: Floats) -> NeutralFlow:
    return jax.device_get(
        over_uniform_ground(z0, height, 0 * height, site.latitude, site.kappa, False)
    )


def _without_gaps(table: Floats, blows: Mask) -> Floats:
    """A sector without wind may state any A and k, so it takes its mean where it has wind."""
    sums, count = np.where(blows, table, 0), blows.sum((1, 2), keepdims=True)
    mean = sums.sum((1, 2), keepdims=True) / np.maximum(count, 1)
    overall = sums.sum((1, 2, 3), keepdims=True) / count.sum(-1, keepdims=True)
    return np.where(blows, table, np.where(count > 0, mean, overall))
