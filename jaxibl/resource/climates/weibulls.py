"""Weibull distributions as a climate that needs no bins, which makes an atlas's figures quick."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxibl.resource.climates.climate import Climate

_SPEEDS = np.linspace(0, 1, 33)  # A curve's range is cut here too, so that no piece of it is long.
_HIGHEST_SPEED = 60.0  # m/s
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # two nodes between 0 and 1, of equal weight


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Weibulls(Climate):
    """A climate whose bins are whole Weibull distributions. Both limits of a bin are its mean.

    It serves only for the figures of `summarise`.
    """

    log_a: Array
    k: Array

    @classmethod
    def of(cls, frequency: Array, a: Array, k: Array, known: Array) -> Self:
        """From values[sector, part]. Where they are not `known`, the figures are NaN."""
        mean = jnp.where(known, a * jnp.exp(gammaln(1 + 1 / k)), jnp.nan)
        return cls(mean, mean, frequency / frequency.sum(), jnp.log(a), k)

    @partial(jax.jit, static_argnames="by_sector")
    def weibull(self, *, by_sector: bool = False) -> tuple[Array, Array]:
        """A sector that has a single distribution needs no fit."""
        if not by_sector or self.k.shape[-1] > 1:
            return super().weibull(by_sector=by_sector)
        blows, gap = self.probability[..., 0] > 0, 0 * self.lower[..., 0]
        a, k = jnp.exp(self.log_a[..., 0]), self.k[..., 0]
        return jnp.where(blows, a, 0) + gap, jnp.where(blows, k, 2) + gap

    def _mean_cube(self, by_sector: bool) -> Array:
        cube = jnp.exp(3 * self.log_a + gammaln(1 + 3 / self.k))
        return self.average(cube + 0 * self.lower, by_sector=by_sector)

    def _below(self, speed: Array) -> Array:
        return -jnp.expm1(-jnp.exp(self.k * (jnp.log(speed) - self.log_a)))

    def _mean_power(self, curve: Any) -> Array:
        """Integrate over each straight piece of the curve by Gauss's rule."""
        first, last = curve.cut_in, jnp.minimum(curve.cut_out, _HIGHEST_SPEED)
        even = first + (last - first) * jnp.asarray(_SPEEDS, self.k.dtype)
        ends = jnp.sort(jnp.clip(jnp.append(curve.speed, even), first, last))
        width = jnp.diff(ends)
        speed = jnp.maximum(ends[:-1] + width * jnp.asarray(_GAUSS, ends.dtype)[:, None], 1e-6)
        weights = (width / 2 * curve(speed) / speed).ravel()
        log_t = self.k[..., None] * (jnp.log(speed.ravel()) - self.log_a[..., None])
        density = jnp.exp(log_t - jnp.exp(jnp.minimum(log_t, 80)))  # times the speed, over k
        return self.k * jnp.matmul(density, weights, precision="highest") + 0 * self.lower
