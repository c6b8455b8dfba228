"""A generalised wind climate, as in a wind atlas, in place of a mast."""

from dataclasses import dataclass, replace

import jax
import numpy as np

from jaxibl.resource.climates.atlas import Atlas
from jaxibl.resource.climates.climate import Climate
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


@dataclass(frozen=True, eq=False)
class GeneralisedClimate:
    """Weibull sectors over flat, uniform ground, for several roughness lengths and heights.

    Attributes:
        z0: The roughness lengths in m, where 0 is water.
        height: In m.
        frequency: In any unit, by roughness, height and sector; or by roughness and sector.
        a, k: Weibull's A in m/s and k, by roughness, height and sector.
        north, east: The position that the file states, in degrees or metres.
        title: The file's own description.
        atmosphere: The file's own data for the air's density, if it has any.
    """

    z0: Floats
    height: Floats
    frequency: Floats
    a: Floats
    k: Floats
    north: float = 0.0
    east: float = 0.0
    title: str = ""
    atmosphere: Atmosphere | None = None

    def __post_init__(self) -> None:
        for name in ("z0", "height", "frequency", "a", "k"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        if self.frequency.ndim == 2:
            object.__setattr__(
                self, "frequency", self.frequency[:, None].repeat(self.height.size, 1)
            )
        shapes = {table.shape for table in (self.frequency, self.a, self.k)}
        if self.a.ndim != 3 or shapes != {(*self.z0.shape, *self.height.shape, self.a.shape[-1])}:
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
        for index in np.ndindex(self.a.shape[:2]):
            Climate.from_weibull(self.frequency[index], self.a[index], self.k[index])

    def mast(self, site: Site, x: float, y: float, *, sectors: int | None = None) -> Mast:
        """The climate as a `Mast` for `carry`, which interpolates it for each point and sector.

        The mast's own climates are those for the roughness far upwind of (x, y), such as the middle
        of a farm. They serve to describe the region, and no carried wind depends on them.
        """
        site.check(x, y, USUAL_HEIGHT, names=["the place of the generalised climate"])
        sectors = sectors or self.a.shape[-1]
        atlas = self._atlas(site, sectors)
        east, north, up, shift = np.array([[x], [y], [USUAL_HEIGHT], [0]], float)
        far = over_site(site, east, north, up, shift, sectors).upwind.far_z0[0]
        z0 = np.clip(far, atlas.z0[0], min(atlas.z0[-1], atlas.height[0] / 3.01))
        places = _uniform(site, z0, atlas.height)
        climates = {
            z: jax.device_get(jax.jit(Atlas.climate)(atlas, row(places, h), None))
            for h, z in enumerate(atlas.height)
        }
        text = (
            "The wind comes from a generalised climate, interpolated to the roughness upwind of "
            "each point. Nothing here checks it against a measurement at the site."
        )
        mast = Mast.from_climates(x, y, climates, z0=z0)
        return replace(mast, atlas=atlas, findings=(finding("Climate", text),))

    def _atlas(self, site: Site, sectors: int) -> Atlas:
        """The table in ascending order, and shared out among so many sectors."""
        order = np.ix_(np.argsort(self.z0), np.argsort(self.height))
        z0, height = np.maximum(np.sort(self.z0), WATER_Z0), np.sort(self.height)
        frequency = (self.frequency / self.frequency.sum(-1, keepdims=True))[order]
        neutral = np.asarray(_uniform(site, z0, height).speed).T[..., None]
        ratio = _without_gaps(self.a[order] / neutral, frequency > 0)
        k = _without_gaps(self.k[order], frequency > 0)
        sources, shares = sector_overlaps(self.a.shape[-1], sectors)
        return Atlas(
            z0, height, frequency[..., sources] * shares, ratio[..., sources], k[..., sources]
        )


def _uniform(site: Site, z0: Floats, height: Floats) -> NeutralFlow:
    return jax.device_get(
        over_uniform_ground(z0, height, 0 * height, site.latitude, site.kappa, False)
    )


def _without_gaps(table: Floats, blows: Mask) -> Floats:
    """A sector without wind may state any A and k, so it takes its mean where it has wind."""
    count = blows.sum((0, 1))
    mean = np.where(blows, table, 0).sum((0, 1)) / np.maximum(count, 1)
    return np.where(blows, table, np.where(count > 0, mean, table[blows].mean()))
