"""How the wind's profile departs from the neutral one. All of this is ours, not the paper's.

A `Departure` is ln(wind / neutral wind) at a height. It has three sources: a long-term mean for
flat land, a fit to a mast's own heights, and the Obukhov length of each record.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.roots import implicit_root
from jaxibl.core.surface import log_law, psi_h
from jaxibl.resource.bins import Deciles
from jaxibl.resource.records import Stratification

SOURCES = ("neutral", "long-term", "fitted", "records")
GEOSTROPHIC_WIND = 10.0  # m/s; the one under which neutral winds are computed
INV_OBUKHOV_LIMITS = (-0.1, 0.05)  # 1/m
LEAST_HEIGHT_RATIO = 1.25  # Closer anemometers show their own errors, rather than the shear.

_LIGHTEST_WIND = 0.5  # m/s; lighter winds are given its profile


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Stability:
    """Where the profile's departure from neutral comes from. `choose_stability` picks one.

    Attributes:
        source: "neutral"; "long-term", the mean effect of stability over flat land in north-west
            Europe; "fitted" to the mast's own heights; or "records", from the mast's thermometers
            or its measured Obukhov length.
        strength: Multiplies the logarithm of the correction, so that 0 is neutral. A derivative
            in it tells how much a result owes to stability.
    """

    source: str = field(default="neutral", metadata={"static": True})
    strength: Any = 1.0

    def __post_init__(self) -> None:
        if self.source == "mean":
            object.__setattr__(self, "source", "long-term")
        if self.source not in SOURCES:
            raise ValueError(f"a source is one of {', '.join(SOURCES)}; found {self.source!r}")


class Upwind(NamedTuple):
    """The ground that lies upwind of a place, in each sector."""

    land_share: Array
    land_z0: Array
    far_z0: Array
    displacement: Array

    def above(self, z: Array) -> Array:
        """The height above the displacement, kept clear of the distant roughness."""
        return jnp.maximum(z - self.displacement, 3 * self.far_z0)


class Sample(NamedTuple):
    """Records, or bins of them, at the anemometer that they are carried from."""

    height: Any
    sector: Any
    speed: Any
    inv_obukhov: Any = None  # NaN where it is unknown


class Departure(Protocol):
    """ln(wind / neutral wind) at the height z, for each record or bin of `air`."""

    def __call__(self, upwind: Upwind, z: Array, air: Sample) -> Array: ...


class LongTerm(NamedTuple):
    """The mean effect of days and nights over flat land, which fades in windy sectors.

        F = [1 + w z (1 − z/2h) / (Λ ln(z/z_far))] (1 − 0.1 w/q),    with z held at h above it
        Λ = 157 m (z_land / 1 m)^0.28 q,    q = max(G / 9.4 m/s, 1)²,    h = 400 m

    w is the sector's share of land, and G its mean geostrophic wind. The constants were read from a
    generalised climate that WAsP wrote, with its default stability.
    """

    geostrophic: Array

    def __call__(self, upwind: Upwind, z: Array, air: Sample) -> Array:
        return self.by_sector(upwind, z)[air.sector]

    def by_sector(self, upwind: Upwind, z: Array) -> Array:
        """ln F."""
        z, w, top = upwind.above(z), upwind.land_share, 400.0
        q = jnp.maximum(self.geostrophic / 9.4, 1) ** 2
        held = jnp.minimum(z, top)
        rise = held * (1 - held / (2 * top)) / (157 * upwind.land_z0**0.28 * q)
        return jnp.log((1 + w * rise / log_law(z, upwind.far_z0)) * (1 - 0.1 * w / q))

    @classmethod
    def at_mast(cls, upwind: Upwind, z: Array, measured_over_neutral: Array) -> "LongTerm":
        """Find the geostrophic wind that gives each sector its measured mean."""
        neutral = GEOSTROPHIC_WIND * measured_over_neutral
        found = cls(neutral)
        for _ in range(4):
            found = cls(neutral * jnp.exp(-found.by_sector(upwind, z)))
        return found


class Obukhov(NamedTuple):
    """Monin-Obukhov similarity, with each record's own Obukhov length."""

    def __call__(self, upwind: Upwind, z: Array, air: Sample) -> Array:
        z, z0 = upwind.above(z)[air.sector], upwind.far_z0[air.sector]
        return jnp.log(log_law(z, z0, jnp.nan_to_num(air.inv_obukhov)) / log_law(z, z0))


def inv_obukhov(stratification: Stratification, upwind: Upwind, sector: Array) -> Array:
    """1/Obukhov length of each record or bin, within `INV_OBUKHOV_LIMITS`; NaN where unknown.

    From thermometers at z1 and z2 and the speed u at z, it is the s that solves

        s [ln(z2/z1) − ψh(z2 s) + ψh(z1 s)] = (g Δθ/T) [ln(z/z_far) − ψm(z s) + ψm(z_far s)]² / u²
    """
    value, heights = stratification
    if heights is None:
        return jnp.clip(value, *INV_OBUKHOV_LIMITS)
    # The thermometers keep their heights above the ground: the lower may be within a canopy.
    z = upwind.above(heights[2])[sector]
    args = jnp.nan_to_num(value), heights[0], heights[1], z, upwind.far_z0[sector]
    (root,), inside = implicit_root(_imbalance, _bisect, *args)
    limit = jnp.where(value > 0, INV_OBUKHOV_LIMITS[1], INV_OBUKHOV_LIMITS[0])
    return jnp.where(jnp.isnan(value), jnp.nan, jnp.where(inside, root, limit))


def _imbalance(
    unknowns: tuple[Array, ...], value: Array, z1: Array, z2: Array, z: Array, z0: Array
) -> tuple[Array, ...]:
    (s,) = unknowns
    heat = jnp.log(z2 / z1) - psi_h(z2 * s) + psi_h(z1 * s)
    return (s * heat - value * log_law(z, z0, s) ** 2,)


def _bisect(value: Array, *args: Array) -> tuple[tuple[Array, ...], Array]:
    """The root has the sign of `value`, and lies between 0 and that side's limit, or beyond."""

    def short_of_root(s: Array) -> Array:
        return value * _imbalance((s,), value, *args)[0] < 0

    def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        s, step = state
        return jnp.where(short_of_root(s + step), s + step, s), step / 2

    limit = jnp.where(value > 0, INV_OBUKHOV_LIMITS[1], INV_OBUKHOV_LIMITS[0]).astype(value.dtype)
    s, _ = jax.lax.fori_loop(0, 20, halve, (jnp.zeros_like(value), limit / 2))
    return (s,), ~short_of_root(limit)


class SectorProfile(NamedTuple):
    """A value for each sector that is linear in ln z between heights, and constant beyond them."""

    z: Array
    values: Array  # by height and sector

    def __call__(self, z: Array) -> Array:
        along = jax.vmap(jnp.interp, (None, None, 1))
        return along(jnp.log(z), jnp.log(self.z), self.values)


class Fitted(NamedTuple):
    """Strong winds are nearly neutral and fix the roughness; lighter ones add shear by stability.

        a J(z) + (4/3) t w χ/(1 + χ) − ln(1 + χ/8)/30 + r(z),    χ = [z / (10 s · u(z))]³

    Attributes:
        roughness_shift: a, added to ln z0 of the land.
        extra_shear: t, the peak of what stability adds to the shear exponent.
        response: J, the derivative of ln(neutral wind) at the mast in that shift.
        misfit: r, what is left of each sector's measured mean. All of it is kept between the
            anemometers, and half of its slope above them.
    """

    roughness_shift: Any
    extra_shear: Any
    response: SectorProfile
    misfit: SectorProfile

    def __call__(self, upwind: Upwind, z: Array, air: Sample) -> Array:
        above, start = upwind.above(z), upwind.above(air.height)
        scale = (above / 10 * (start / above) ** 0.2)[air.sector]
        chi = (scale / jnp.maximum(air.speed, _LIGHTEST_WIND)) ** 3
        peak = 4 / 3 * self.extra_shear * upwind.land_share
        offset = self.roughness_shift * self.response(z) + self.misfit(z)
        return offset[air.sector] + peak[air.sector] * chi / (1 + chi) - jnp.log1p(chi / 8) / 30

    @classmethod
    def at_mast(
        cls, upwind: Upwind, z: Array, neutral: Array, response: SectorProfile, deciles: Deciles
    ) -> "Fitted":
        """Fit a and t to the top anemometer and its `partner`, by least squares with priors.

        `neutral` is the neutral wind by anemometer and sector.
        """
        own, top = (jnp.maximum(q, _LIGHTEST_WIND) for q in (deciles.own, deciles.top))
        sector = jnp.arange(neutral.shape[1])[:, None]
        no_misfit = SectorProfile(z, jnp.zeros_like(neutral))

        def predicted(coefficients: Array, h: Array) -> Array:
            """ln of the deciles at anemometer h, from those at the top."""
            fitted = cls(coefficients[0], coefficients[1], response, no_misfit)
            air = Sample(z[-1], sector, top[h])
            change = fitted(upwind, z[h], air) - fitted(upwind, z[-1], air)
            return jnp.log(top[h] * (neutral[h] / neutral[-1])[:, None]) + change

        h = partner(z)
        span = jnp.log(z[-1] / z[h])
        weight = deciles.frequency[h][:, None] * top[h]
        weight = weight / jnp.maximum(weight.sum(), 1e-9) / (0.02 * span) ** 2
        start = jnp.zeros(2, neutral.dtype)
        slopes = jax.jacfwd(predicted)(start, h)
        priors = jnp.diag(jnp.array([2.0, 0.2]) ** -2)
        coefficients = jnp.linalg.solve(
            jnp.einsum("sq,sqi,sqj->ij", weight, slopes, slopes) + priors,
            jnp.einsum("sq,sqi,sq->i", weight, slopes, jnp.log(own[h]) - predicted(start, h)),
        )

        modelled = jnp.exp(jax.vmap(predicted, (None, 0))(coefficients, jnp.arange(z.size)))
        left = jnp.where(deciles.frequency > 0, jnp.log(own.mean(-1) / modelled.mean(-1)), 0)
        far = 3.0  # in ln z above the top
        misfit = SectorProfile(
            jnp.append(z, z[-1] * jnp.exp(far)), jnp.vstack([left, -0.5 * left[h] * far / span])
        )
        return cls(coefficients[0], coefficients[1], response, misfit)


def partner(z: Any) -> Array:
    """The index of the highest anemometer that is well below the top one, or else of the lowest."""
    return jnp.maximum(jnp.sum(z * LEAST_HEIGHT_RATIO <= z[-1] * (1 + 1e-6)) - 1, 0)
