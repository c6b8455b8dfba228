"""The roughness of a grid cell that holds several kinds of ground. This goes beyond the paper.

Each patch, with the area fraction f and the length ℓ along the wind, is one step from the blended
flow. The cell's roughness ze is the one for which the patches' stresses average to the cell's:

    Σ f ⟨ solve(x, z01=ze, z02=z0).stress_ratio ⟩ = 1,    each mean over 0 < x < ℓ

The log mean and three published formulas stand beside it, and take the same arguments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.baselines.catalogue import choose
from jaxibl.core.arrays import as_float, common_shape, float_dtype, for_jit
from jaxibl.core.evaluation import solution
from jaxibl.core.inputs import NOT_NEGATIVE, POSITIVE
from jaxibl.core.interface import StepModel, with_new_axis
from jaxibl.core.quadrature import integral
from jaxibl.core.roots import find_root
from jaxibl.core.status import Result, Status, flag
from jaxibl.model.params import DEFAULT, Params

__all__ = ["Cell", "bou_zeid", "claussen", "effective_roughness", "log_mean", "mason"]

_NODES = 12  # of Gauss's rule in √x
_ROUNDING = 0.02  # by which fractions may miss a sum of 1
_NOTABLE = {Status.TOO_CLOSE: 0.5, Status.EXTRAPOLATED: 0.1}  # the area that flags a cell
_KAPPA = 0.4  # of the published formulas


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cell(Result):
    """The result of `effective_roughness`.

    Attributes:
        z0: The cell's roughness length.
        stress_ratio: Each patch's mean surface stress over the cell's, along the last axis.
            It is 1 for padding that has no roughness or no length.
        status: The bits of `Status`. `TOO_CLOSE` means that over half of the cell is too close to
            an edge for the model, and `EXTRAPOLATED` that over a tenth is beyond its closures.
    """

    z0: Array
    stress_ratio: Array
    status: Array


class _Patches(NamedTuple):
    """Patches along the last axis, with harmless values in place of padding and in bad cells."""

    z0: Array
    fraction: Array
    length: Array

    @property
    def log_mean(self) -> Array:
        return jnp.exp(self.mean(jnp.log(self.z0)))

    @property
    def roughest(self) -> Array:
        return jnp.where(self.fraction > 0, self.z0, 0).max(axis=-1)

    def mean(self, values: Array) -> Array:
        return jnp.sum(self.fraction * values, axis=-1)


def effective_roughness(
    z0: ArrayLike,
    fraction: ArrayLike,
    length: ArrayLike,
    params: Params = DEFAULT,
    *,
    model: str | StepModel | None = None,
) -> Cell:
    """A grid cell's roughness length, and the stress on each of its patches.

    The patches run along the last axis, and the other axes broadcast. Like `solve`, it is pure and
    differentiable, takes any consistent units, and reports a bad cell in `status`. The result lies
    between the log mean and the roughest patch.

    Args:
        z0: Each patch's roughness length.
        fraction: Its share of the area. The shares must add up to 1, within 0.02. A patch of no
            area changes nothing, whatever its other values, so pad a short list with those.
        length: Its length along the wind.
        params: The coupled model's constants.
        model: In place of `params`: a fit's `fitted()`, `with_closure(...)` or a baseline.

    Example:
        Stripes of grass and forest, 500 m wide, are much rougher than their log mean of 0.17 m:

        >>> cell = effective_roughness([0.03, 1.0], [0.5, 0.5], 500.0)
        >>> print(f"{cell.z0:.2f} m")
        0.34 m
    """
    given = for_jit(z0=z0, fraction=fraction, length=length)
    return _effective_roughness(given, choose(model, params, needs="stress_ratio").frozen())


@jax.jit
def _effective_roughness(given: dict[str, Any], model: StepModel) -> Cell:
    patches, valid = _clean(given)
    real = POSITIVE.holds(given["z0"]) & POSITIVE.holds(given["length"])
    model = with_new_axis(model)
    excess, converged = find_root(_imbalance, jnp.zeros_like(patches.log_mean), (patches, model), 6)
    # Short smooth patches among long rough ones would otherwise take it below the log mean.
    z0 = patches.log_mean * jnp.exp(jnp.where(excess < 0, 0, excess))
    z0 = jnp.where(z0 > patches.roughest, patches.roughest, z0)
    stress, flagged = _along_patches(z0, patches, model)
    stress = jnp.where(real, stress / patches.mean(stress)[..., None], 1)

    status = flag(Status.NOT_CONVERGED, ~converged)
    for caution, area in _NOTABLE.items():
        status |= flag(caution, patches.mean(flagged[caution]) > area)
    valid &= patches.mean(flagged[Status.INVALID]) == 0
    known = valid & converged
    return Cell(
        z0=jnp.where(known, z0, jnp.nan),
        stress_ratio=jnp.where(known[..., None], stress, jnp.nan),
        status=jnp.where(valid, status, int(Status.INVALID)),
    )


def _imbalance(excess: Array, patches: _Patches, model: StepModel) -> Array:
    """The logarithm of the mean stress ratio, where ln ze exceeds the log mean by `excess`."""
    stress, flagged = _along_patches(patches.log_mean * jnp.exp(excess), patches, model)
    unsolved = patches.mean(flagged[Status.NOT_CONVERGED] + flagged[Status.INVALID]) > 0
    return jnp.log(patches.mean(stress)) + jnp.where(unsolved, jnp.nan, 0)


def _along_patches(
    z0: Array, patches: _Patches, model: StepModel
) -> tuple[Array, dict[Status, Array]]:
    """Each patch's mean stress ratio behind the roughness `z0`, and its share with each flag."""
    step = {"z01": z0[..., None], "z02": patches.z0, "u_star1": 1.0}
    bits = (*_NOTABLE, Status.NOT_CONVERGED, Status.INVALID)

    def at(root_x: Array) -> Array:
        flow = solution(model, step | {"x": patches.length * root_x**2})
        stress = jnp.where(jnp.isnan(flow.stress_ratio), 1, flow.stress_ratio)
        return 2 * root_x * jnp.stack([stress, *(flow.status & bit > 0 for bit in bits)])

    like = sum((*patches, *model.coefficients.values()), start=z0[..., None])
    zeros = jnp.stack([jnp.zeros_like(like, z0.dtype)] * (1 + len(bits)))
    stress, *shares = integral(at, zeros, _NODES)
    return stress, dict(zip(bits, shares, strict=True))


def _clean(given: dict[str, Any]) -> tuple[_Patches, Array]:
    """The patches in one shape and precision, and which cells are valid."""
    dtype = float_dtype(*given.values())
    arrays = {name: jnp.atleast_1d(as_float(name, given[name], dtype)) for name in _Patches._fields}
    shape = common_shape(**{name: array.shape for name, array in arrays.items()})
    if shape[-1] == 0:
        raise ValueError("a cell needs at least one patch along the last axis")
    z0, fraction, length = (jnp.broadcast_to(array, shape) for array in arrays.values())

    real = POSITIVE.holds(z0) & POSITIVE.holds(length)
    valid = (NOT_NEGATIVE.holds(fraction) & (real | (fraction == 0))).all(axis=-1, keepdims=True)
    valid &= jnp.abs(fraction.sum(axis=-1, keepdims=True) - 1) <= _ROUNDING
    fraction = jnp.where(valid, fraction, 1)
    real &= valid
    z0, length = jnp.where(real, z0, 1), jnp.where(real, length, 1e3)
    return _Patches(z0, fraction / fraction.sum(axis=-1, keepdims=True), length), valid[..., 0]


def log_mean(z0: ArrayLike, fraction: ArrayLike, length: ArrayLike = 1.0) -> Array:
    """ln ze = Σ f ln z0, which makes patchy ground too smooth. NaN for a bad cell."""
    patches, valid = _clean(for_jit(z0=z0, fraction=fraction, length=length))
    return jnp.where(valid, patches.log_mean, jnp.nan)


def mason(z0: ArrayLike, fraction: ArrayLike, length: ArrayLike) -> Array:
    """ze after Mason (1988): ln⁻²(h/ze) = Σ f ln⁻²(h/z0), with (h/L) ln²(h/ze) = 2κ².

    L is the mean length of a patch, 1/Σ(f/ℓ), and κ is 0.4. We have the three published formulas
    at second hand. Each gives NaN for a bad cell.
    """
    return _blended(for_jit(z0=z0, fraction=fraction, length=length), _mason)


def claussen(z0: ArrayLike, fraction: ArrayLike, length: ArrayLike) -> Array:
    """ze after Claussen (1991): as `mason`, with (h/L) ln(h/ze) = 1.75 κ."""
    return _blended(for_jit(z0=z0, fraction=fraction, length=length), _claussen)


def bou_zeid(z0: ArrayLike, fraction: ArrayLike, length: ArrayLike) -> Array:
    """ze after Bou-Zeid et al. (2004): as `mason`, with h [ln(h/ze) − 1] = 1.7 κ L."""
    return _blended(for_jit(z0=z0, fraction=fraction, length=length), _bou_zeid)


def _mason(aspect: Array) -> Array:
    return _KAPPA * jnp.sqrt(2 * aspect)


def _claussen(aspect: Array) -> Array:
    return 1.75 * _KAPPA * aspect


def _bou_zeid(aspect: Array) -> Array:
    return 1 + 1.7 * _KAPPA * aspect


@partial(jax.jit, static_argnums=1)
def _blended(given: dict[str, Any], formula: Callable[[Array], Array]) -> Array:
    """ze at the blending height h where ln(h/ze) is `formula(L/h)`.

    The unknown is ln ln(h/z0) of the roughest patch, which keeps h above every roughness.
    """
    patches, valid = _clean(given)

    def blend(unknown: Array, patches: _Patches) -> tuple[Array, Array]:
        height = patches.roughest * jnp.exp(jnp.exp(unknown))
        above = jnp.log(jnp.maximum(patches.roughest[..., None] / patches.z0, 1))
        return height, patches.mean((jnp.exp(unknown)[..., None] + above) ** -2) ** -0.5

    def mismatch(unknown: Array, patches: _Patches) -> Array:
        height, log_law = blend(unknown, patches)
        return jnp.log(log_law / formula(1 / (height * patches.mean(1 / patches.length))))

    guess = jnp.log(jnp.log(3 + 1 / (patches.roughest * patches.mean(1 / patches.length))))
    unknown, converged = find_root(mismatch, guess, (patches,), steps=12)
    height, log_law = blend(unknown, patches)
    return jnp.where(valid & converged, height * jnp.exp(-log_law), jnp.nan)
