"""The change with height, fitted to a mast's own anemometers. This is ours, not the paper's."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxibl.core.batches import numpy_for
from jaxibl.resource.mast.bins import Deciles
from jaxibl.resource.stability.corrections import LIGHTEST_WIND, MeasuredWind, Upwind

LEAST_HEIGHT_RATIO = 1.25  # Closer anemometers show their own errors, rather than the shear.
ROUGHNESS_LIMIT = 30.0  # on the fitted factor on z0, and on its inverse
EXTRA_SHEAR_LIMITS = (-0.15, 0.6)
SHEAR_LIMITS = (-0.05, 0.65)  # of a measured exponent

# Above the top anemometer, ln(mean wind) is a weighted mean of the fit and of a log law through the
# anemometers. At masts, that does better than either.
LOG_LAW_WEIGHT = 0.7


class SectorProfile(NamedTuple):
    """A value for each sector that is linear in ln z between heights, and constant beyond them."""

    z: Array
    values: Array  # by height and sector

    def __call__(self, z: Array) -> Array:
        """The values at one height. Unlike `jnp.interp`, this compiles no search."""
        span = jnp.log(self.z[1:] / self.z[:-1])
        passed = jnp.log(z / self.z[:-1]) / jnp.where(span > 0, span, 1)
        share = jnp.where(z >= self.z[1:], 1, jnp.where(z >= self.z[:-1], passed, 0))
        return self.values[0] + (share[:, None] * jnp.diff(self.values, axis=0)).sum(0)


class FittedProfile(NamedTuple):
    """Strong winds are nearly neutral and fix the roughness; lighter ones add shear by stability.

        a J(z) + (4/3) t w χ/(1 + χ) − ln(1 + χ/8)/30 + r(z),    χ = [z / (10 s · u(z))]³

    Attributes:
        roughness_shift: a, added to ln z0 of the land.
        extra_shear: t, the peak of what stability adds to the shear exponent.
        response: J, the derivative of ln(neutral wind) at the mast in that shift.
        misfit: r, which gives each sector its measured mean at each anemometer, and above them
            moves it towards the log law through them.
    """

    roughness_shift: Any
    extra_shear: Any
    response: SectorProfile
    misfit: SectorProfile

    @jax.jit  # A program that calls it several times traces it once.
    def __call__(self, upwind: Upwind, z: Array, at_cup: MeasuredWind) -> Array:
        above, start = upwind.above(z), upwind.above(at_cup.height)
        scale = (above / 10 * (start / above) ** 0.2)[at_cup.sector]
        chi = (scale / jnp.maximum(at_cup.speed, LIGHTEST_WIND)) ** 3
        peak = 4 / 3 * self.extra_shear * upwind.land_share
        offset = self.roughness_shift * self.response(z) + self.misfit(z)
        return (
            offset[at_cup.sector] + peak[at_cup.sector] * chi / (1 + chi) - jnp.log1p(chi / 8) / 30
        )

    @classmethod
    def at_mast(
        cls,
        upwind: Upwind,
        neutral: SectorProfile,
        response: SectorProfile,
        deciles: Deciles,
    ) -> "FittedProfile":
        """Fit a and t to each lower anemometer beside the top one, by least squares with priors.

        `neutral` is the neutral wind at the anemometers, and then at some levels above them.
        """
        count = len(deciles.own)
        z, aloft = neutral.z[:count], neutral.z[count:]
        own, top = (jnp.maximum(q, LIGHTEST_WIND) for q in (deciles.own, deciles.top))
        sector = jnp.arange(own.shape[1])[:, None]
        rise = jnp.log(neutral.values / neutral.values[count - 1])
        no_misfit = SectorProfile(z, jnp.zeros_like(rise[:count]))

        def predicted(coefficients: Array) -> Array:
            """ln of the deciles at each height, from those at the top."""
            fitted = cls(coefficients[0], coefficients[1], response, no_misfit)

            def at(height: Array, neutral_rise: Array, speed: Array) -> Array:
                at_cup = MeasuredWind(z[-1], sector, speed)
                change = fitted(upwind, height, at_cup) - fitted(upwind, z[-1], at_cup)
                return jnp.log(speed) + neutral_rise[:, None] + change

            starts = top[np.minimum(np.arange(len(rise)), count - 1)]
            return jax.vmap(at)(neutral.z, rise, starts)

        weight = deciles.frequency * (z / z[-1])[:, None] ** 4  # The nearest tell the most.
        coefficients = _least_squares(
            lambda c: predicted(c)[:count] - jnp.log(own),
            weight[..., None] * top,
            jnp.log(z[-1] / z),
        )
        modelled = jnp.log(jnp.exp(predicted(coefficients)).mean(-1))
        left = jnp.where(deciles.frequency > 0, jnp.log(own.mean(-1)) - modelled[:count], 0)

        fit = modelled[count:] - modelled[count - 1]
        law = _log_law(upwind, z, aloft, own.mean(-1) / top.mean(-1), weight, fit)
        misfit = SectorProfile(neutral.z, jnp.vstack([left, LOG_LAW_WEIGHT * (law - fit)]))
        return cls(coefficients[0], coefficients[1], response, misfit)


def shear_anemometer(z: Any) -> Any:
    """The index of the highest anemometer that is well below the top one, or else of the lowest."""
    xp = numpy_for(z)
    return xp.maximum(xp.sum(z * LEAST_HEIGHT_RATIO <= z[-1] * (1 + 1e-6)) - 1, 0)


def _least_squares(residual: Any, weight: Array, span: Array) -> Array:
    """a and t within their limits, from residuals that are linear in both.

    The measured exponent is taken to be good to 0.02, against priors of 2 for a and 0.2 for t.
    """
    weight = weight / jnp.maximum((weight * (0.02 * span[:, None, None]) ** 2).sum(), 1e-20)
    start = jnp.zeros(2, weight.dtype)
    slopes = jax.jacfwd(residual)(start)
    normal = jnp.einsum("hsq,hsqi,hsqj->ij", weight, slopes, slopes, precision="highest")
    right = -jnp.einsum("hsq,hsqi,hsq->i", weight, slopes, residual(start), precision="highest")
    (aa, at), (_, tt) = normal + np.diag([2.0**-2, 0.2**-2]).astype(normal.dtype)
    limit = np.log(ROUGHNESS_LIMIT).item()
    a = jnp.clip((tt * right[0] - at * right[1]) / (aa * tt - at**2), -limit, limit)
    return jnp.stack([a, jnp.clip((right[1] - at * a) / tt, *EXTRA_SHEAR_LIMITS)])


def _log_law(
    upwind: Upwind, z: Array, aloft: Array, ratio: Array, weight: Array, otherwise: Array
) -> Array:
    """ln(wind aloft / wind at the top), by a log law through each sector's `ratio` to the top."""
    below, above = (jnp.log(upwind.above(h[:, None]) / upwind.above(z[-1])) for h in (z, aloft))
    total = (weight * below**2).sum(0)
    slope = (weight * below * (ratio - 1)).sum(0) / jnp.where(total > 1e-12, total, 1)
    return jnp.where(total > 1e-12, jnp.log1p(jnp.clip(slope, *SHEAR_LIMITS) * above), otherwise)
