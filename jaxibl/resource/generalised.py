"""A generalised wind climate, as in a wind atlas, in place of a mast."""

from dataclasses import dataclass, replace

import numpy as np

from jaxibl.resource.climate import Climate
from jaxibl.resource.mast import WATER, Mast
from jaxibl.resource.places import over_uniform_ground, survey
from jaxibl.resource.series import Finding, Floats
from jaxibl.resource.stability import USUAL_HEIGHT
from jaxibl.sites import Site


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
    """

    z0: Floats
    height: Floats
    frequency: Floats
    a: Floats
    k: Floats
    north: float = 0.0
    east: float = 0.0
    title: str = ""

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
        if not self.a.size or self.height.min() <= max(self.z0.max(), WATER):
            raise ValueError("a generalised climate needs heights above its roughness lengths")
        for index in np.ndindex(self.a.shape[:2]):
            Climate.from_weibull(self.frequency[index], self.a[index], self.k[index])

    def mast(self, site: Site, x: float, y: float, *, sectors: int | None = None) -> Mast:
        """The climate for the ground around a place, such as the middle of a farm, as a `Mast`.

        In each sector the table is interpolated, in ln z0, to the roughness far upwind of that
        place. `carry` then takes the wind from such uniform ground to the site's own.
        """
        site.check(x, y, USUAL_HEIGHT, names=["the place of the generalised climate"])
        own = self.a.shape[-1]
        east, north, up, shift = np.array([[x], [y], [USUAL_HEIGHT], [0]], float)
        far = survey(site, east, north, up, shift, own).upwind.far_z0[0]
        classes = np.maximum(self.z0, WATER)
        z0 = np.clip(far, classes.min(), min(classes.max(), self.height.min() / 3.01))
        order = np.argsort(classes)
        weights = [
            np.interp(np.log(z0), np.log(classes[order]), order == r) for r in range(order.size)
        ]

        def mixed(table: Floats) -> Floats:
            return np.einsum("rs,rhs->hs", weights, table)

        # A is not linear in ln z0, so its ratio to the neutral wind is interpolated.
        uniform = over_uniform_ground(
            np.r_[classes, z0], self.height, 0 * self.height, site.latitude, site.kappa, False
        )
        of_classes, here = np.split(np.asarray(uniform.speed), [classes.size], axis=1)
        a = mixed(self.a / of_classes.T[..., None]) * here
        frequency = mixed(self.frequency / self.frequency.sum(-1, keepdims=True))
        tables = zip(self.height, frequency, a, mixed(self.k), strict=True)
        climates = {height: Climate.from_weibull(*table) for height, *table in tables}
        centres = np.arange(sectors or own) / (sectors or own)
        z0 = np.exp(np.interp(centres, np.arange(own) / own, np.log(z0), period=1))
        mast = Mast.from_climates(x, y, climates, sectors=sectors, z0=z0)
        text = (
            "The wind comes from a generalised climate, interpolated to the roughness upwind. "
            "Nothing here checks it against a measurement at the site."
        )
        return replace(mast, findings=(Finding("Climate", text),))
