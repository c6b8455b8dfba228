"""The log mean, and three published formulas for a cell's roughness."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.arrays import for_jit, takes_arrays
from jaxibl.core.roots import find_root
from jaxibl.mosaics.patches import Patches, cell_axes, clean_patches

_KAPPA = 0.4


@takes_arrays
def log_mean(z0: ArrayLike, fraction: ArrayLike, length: ArrayLike = 1.0) -> Array:
    """ln ze = Σ f ln z0, which makes patchy ground too smooth. NaN for a bad cell."""
    patches, valid = clean_patches(_given(z0, fraction, length))
    return jnp.where(valid, jnp.exp(patches.log_mean), jnp.nan)


@takes_arrays
def mason(z0: ArrayLike, fraction: ArrayLike, length: ArrayLike) -> Array:
    """ze after Mason (1988): ln⁻²(h/ze) = Σ f ln⁻²(h/z0), with (h/L) ln²(h/ze) = 2κ².

    L is the mean length of a patch, 1/Σ(f/ℓ), and κ is 0.4. We have the three published formulas
    at second hand. Each gives NaN for a bad cell.
    """
    return _blended(_given(z0, fraction, length), _mason)


@takes_arrays
def claussen(z0: ArrayLike, fraction: ArrayLike, length: ArrayLike) -> Array:
    """ze after Claussen (1991): as `mason`, with (h/L) ln(h/ze) = 1.75 κ."""
    return _blended(_given(z0, fraction, length), _claussen)


@takes_arrays
def bou_zeid(z0: ArrayLike, fraction: ArrayLike, length: ArrayLike) -> Array:
    """ze after Bou-Zeid et al. (2004): as `mason`, with h [ln(h/ze) − 1] = 1.7 κ L."""
    return _blended(_given(z0, fraction, length), _bou_zeid)


def _given(z0: ArrayLike, fraction: ArrayLike, length: ArrayLike) -> dict[str, Any]:
    cell_axes(z0, fraction, length)
    return for_jit(z0=z0, fraction=fraction, length=length)


def _mason(aspect: Array) -> Array:
    return _KAPPA * jnp.sqrt(2 * aspect)


def _claussen(aspect: Array) -> Array:
    return 1.75 * _KAPPA * aspect


def _bou_zeid(aspect: Array) -> Array:
    return 1 + 1.7 * _KAPPA * aspect


@partial(jax.jit, static_argnums=1)
def _blended(given: dict[str, Any], formula: Callable[[Array], Array]) -> Array:
    """ze at the blending height h where ln(h/ze) is `formula(L/h)`.

    The unknown is ln ln(h/z0) of the roughest patch, which keeps h above every roughness that
    has an area.
    """
    patches, valid = clean_patches(given)

    def blend(unknown: Array, patches: Patches) -> tuple[Array, Array]:
        log_height = jnp.log(patches.roughest) + jnp.exp(unknown)
        log_laws = log_height[..., None] - jnp.log(patches.z0)
        log_laws = jnp.where((patches.fraction > 0) | (log_laws > 0.01), log_laws, 0.01)
        return jnp.exp(log_height), patches.mean(log_laws**-2) ** -0.5

    def mismatch(unknown: Array, patches: Patches) -> Array:
        height, log_law = blend(unknown, patches)
        return jnp.log(log_law / formula(1 / (height * patches.mean(1 / patches.length))))

    guess = jnp.log(jnp.log(3 + 1 / (patches.roughest * patches.mean(1 / patches.length))))
    unknown, converged = find_root(mismatch, guess, (patches,), steps=12)
    height, log_law = blend(unknown, patches)
    return jnp.where(valid & converged, height * jnp.exp(-log_law), jnp.nan)
