"""How the wind's profile departs from the neutral one. All of this is ours, not the paper's.

A `Departure` is ln(wind / neutral wind) at a height. It has three sources: the mean correction for
flat land, a fit to a mast's own heights (in `fitted.py`), and the Obukhov length of each record.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.batches import numpy_for
from jaxibl.core.roots import implicit_root
from jaxibl.core.surface import log_law, psi_h
from jaxibl.resource.mast.stratification import Stratification

SOURCES = ("neutral", "mean", "fitted", "records")
GEOSTROPHIC_WIND = 10.0  # m/s; the one under which neutral winds are computed
INV_OBUKHOV_LIMITS = (-0.1, 0.05)  # 1/m
USUAL_HEIGHT = 100.0  # m
LIGHTEST_WIND = 0.5  # m/s; lighter winds are given its profile


class MeanStabilityConstants(NamedTuple):
    """The constants of the mean correction's change with height."""

    size: float  # s, the most that it adds to ln(wind)
    time: float  # τ, in s
    wind: float  # U₀, in m/s


# As `python -m scripts.validation masts` fits them.
MEAN_CONSTANTS = MeanStabilityConstants(0.331, 10.59, 8.67)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Stability:
    """Where the profile's departure from neutral comes from. `choose_stability` picks one.

    Attributes:
        source: "neutral"; "mean", the mean stability correction for flat land;
            "fitted" to the mast's own heights; or "records", from the mast's thermometers or its
            measured Obukhov length.
        strength: Multiplies the logarithm of the correction, so that 0 is neutral. A derivative
            in it tells how much a result owes to stability.
    """

    source: str = field(default="neutral", metadata={"static": True})
    strength: float | Array = 1.0

    def __post_init__(self) -> None:
        if self.source not in SOURCES:
            raise ValueError(f"a source is one of {', '.join(SOURCES)}; found {self.source!r}")


class Upwind(NamedTuple):
    """The ground that lies upwind of a place, in each sector."""

    land_share: Array
    land_z0: Array
    far_z0: Array
    displacement: Array

    def above(self, z: Array | float) -> Array:
        """The height above the displacement, kept clear of the distant roughness."""
        return numpy_for(self, z).maximum(z - self.displacement, 3 * self.far_z0)


class MeasuredWind(NamedTuple):
    """Records, or bins of them, at the anemometer that they are carried from."""

    height: Any
    sector: Any
    speed: Any
    inv_obukhov: Any = None  # NaN where it is unknown


class Departure(Protocol):
    """ln(wind / neutral wind) at the height z, for each record or bin of `at_cup`."""

    def __call__(self, upwind: Upwind, z: Array, at_cup: MeasuredWind) -> Array: ...


class MeanCorrection(NamedTuple):
    """The mean effect of days and nights over flat land, which fades over water and in strong wind.

    With height, it adds to ln(wind)

        s · 3w/(1 + 2w) · χ/(1 + χ) / [1 + (U/U₀)⁶],    χ = (z / τU)³

    where w is the sector's share of land, and U its mean wind at 100 m. s, τ and U₀ were fitted to
    masts on flat land. Between places it is the factor F, at the height of the top
    anemometer or at 100 m, whichever is lower:

        F = [1 + w z (1 − z/2h) / (Λ ln(z/z_far))] (1 − 0.1 w/q),    with z held at h above it
        Λ = 157 m (z_land / 1 m)^0.28 q,    q = max(G / 9.4 m/s, 1)²,    h = 400 m

    where G is the sector's mean geostrophic wind. Those constants were read from a generalised
    climate that WAsP wrote, with its default stability. Its smoothest land had 0.03 m, so z_land is
    held there.
    """

    height: Array
    geostrophic: Array
    wind: Array

    @jax.jit  # A program that calls it several times traces it once.
    def __call__(self, upwind: Upwind, z: Array, at_cup: MeasuredWind) -> Array:
        level = _between_places(upwind, self.height, self.geostrophic)
        rise = with_height(upwind, z, self.wind) - with_height(upwind, self.height, self.wind)
        return (level + rise)[at_cup.sector]

    @classmethod
    def at_mast(
        cls, upwind: Upwind, z: Array, measured: Array, neutral: Array, neutral_at_100: Array
    ) -> "MeanCorrection":
        """Find the winds that give each sector its `measured` mean at the height z."""
        geostrophic = start = GEOSTROPHIC_WIND * measured / neutral
        for _ in range(4):
            geostrophic = start * jnp.exp(-_between_places(upwind, z, geostrophic))
        wind = wind_at_100(upwind, z, measured * neutral_at_100 / neutral)
        return cls(jnp.minimum(z, USUAL_HEIGHT), geostrophic, wind)


def with_height(
    upwind: Upwind, z: Any, wind: Any, constants: MeanStabilityConstants = MEAN_CONSTANTS
) -> Any:
    """What `MeanCorrection` adds to ln(wind) at z, where the mean wind at 100 m is `wind`."""
    xp = numpy_for(upwind, z, wind)
    chi = (upwind.above(z) / (constants.time * xp.maximum(wind, LIGHTEST_WIND))) ** 3
    land = 3 * upwind.land_share / (1 + 2 * upwind.land_share)
    return constants.size * land * chi / (1 + chi) / (1 + (wind / constants.wind) ** 6)


def wind_at_100(
    upwind: Upwind, z: Any, if_neutral: Any, constants: MeanStabilityConstants = MEAN_CONSTANTS
) -> Any:
    """The mean wind at 100 m, from what neutral air would make of that at the height z."""
    wind, exp = if_neutral, numpy_for(upwind, z, if_neutral).exp
    for _ in range(4):
        aloft, start = (with_height(upwind, h, wind, constants) for h in (USUAL_HEIGHT, z))
        wind = if_neutral * exp(aloft - start)
    return wind


def _between_places(upwind: Upwind, z: Array, geostrophic: Array) -> Array:
    z, w, top = upwind.above(z), upwind.land_share, 400.0
    q = jnp.maximum(geostrophic / 9.4, 1) ** 2
    held = jnp.minimum(z, top)
    rise = held * (1 - held / (2 * top)) / (157 * jnp.maximum(upwind.land_z0, 0.03) ** 0.28 * q)
    return jnp.log((1 + w * rise / log_law(z, upwind.far_z0)) * (1 - 0.1 * w / q))


class Obukhov(NamedTuple):
    """Monin-Obukhov similarity, with each record's own Obukhov length."""

    def __call__(self, upwind: Upwind, z: Array, at_cup: MeasuredWind) -> Array:
        z, z0 = upwind.above(z)[at_cup.sector], upwind.far_z0[at_cup.sector]
        return jnp.log(log_law(z, z0, jnp.nan_to_num(at_cup.inv_obukhov)) / log_law(z, z0))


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
