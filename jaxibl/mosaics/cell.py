"""A cell's roughness from the coupled model.

Each patch, with the area fraction f and the length ℓ along the wind, is one step from the blended
flow. The cell's roughness ze is the one for which the patches' stresses average to the cell's:

    Σ f ⟨ solve(x, z01=ze, z02=z0).stress_ratio ⟩ = 1,    each mean over 0 < x < ℓ
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxibl.baselines.catalogue import Model, resolve
from jaxibl.core.arrays import as_float, common_shape, for_jit, takes_arrays
from jaxibl.core.cleaning import clean_model
from jaxibl.core.flow import Flow, solve_step
from jaxibl.core.inputs import NOT_NEGATIVE
from jaxibl.core.interface import StepModel, with_new_axis
from jaxibl.core.labels import paired, with_axes
from jaxibl.core.roots import Unknowns, implicit_root
from jaxibl.core.status import NO_VALUE, Result, Status, flag
from jaxibl.model.params import Params
from jaxibl.mosaics.patches import Patches, cell_axes, clean_patches

_STRESS_NODES, _WIND_NODES = 2, 8
_LAST_STEP = 0.2  # in ln ze: the largest that counts as converged; it leaves an error of 0.01
_ALIKE = 0.2  # in ln z0: a patch this close to the log mean starts to lose its own length
_SHORTEST = 250.0  # times its z0: about the length at which a rough patch drags the most
_NEAREST = 60.0  # times the greater z0: about x_c, within which a point is too close to its edge
_TRACE = 1e-4  # of the area


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cell(Result):
    """The result of `effective_roughness`. Heights `z` broadcast against the cells.

    Attributes:
        z0: The cell's roughness length.
        stress_ratio: Each patch's mean surface stress over the cell's, along the last axis.
            It is 1 for padding that has no roughness or no length.
        status: The bits of `Status`. `TOO_CLOSE` means that over half of the drag lies too close
            to an edge for the model, `EXTRAPOLATED` that over a tenth is beyond its closures, and
            `LOG_MEAN` that `z0` is held at the log mean.
    """

    z0: Array
    stress_ratio: Array
    status: Array
    _patches: Patches = field(repr=False)
    _model: StepModel = field(repr=False)
    _mean_stress: Array = field(repr=False)  # before it is scaled to 1

    @takes_arrays
    def velocity(self, z: ArrayLike, u_star: ArrayLike = 1.0) -> Array:
        """Each patch's mean wind at height `z`, along the last axis. `u_star` is the cell's.

        It is 0 within a patch's roughness. Padding has the log law of the cell.
        """
        paired(self, z=z, u_star=u_star)
        return _velocity(self, jnp.asarray(z), jnp.asarray(u_star))

    @takes_arrays
    def drag_coefficient(self, z: ArrayLike) -> Array:
        """(u* / the cell's mean wind at `z`)², also below the height at which the patches blend.

        It is NaN where no patch has any wind.
        """
        wind = self._patches.mean(self.velocity(z))
        return jnp.where(wind > 0, jnp.where(wind > 0, wind, 1) ** -2, jnp.nan)


@takes_arrays
def effective_roughness(
    z0: ArrayLike,
    fraction: ArrayLike,
    length: ArrayLike,
    params: Params | None = None,
    *,
    model: Model | None = None,
) -> Cell:
    """A grid cell's roughness length, and the stress and the wind over each of its patches.

    The patches run along the last axis, and the other axes broadcast. Like `solve`, it is pure and
    differentiable, takes any consistent units, and reports a bad cell in `status`. The result lies
    between the log mean and the roughest patch. It does not depend on the wind, so a host model
    needs it only once.

    Args:
        z0: Each patch's roughness length.
        fraction: Its share of the area. The shares must add up to 1, within 0.02. A patch of no
            area changes nothing, whatever its other values, so pad a short list with those.
        length: Its length along the wind.
        params: The coupled model's constants; by default `DEFAULT`.
        model: In place of `params`: any model that predicts the stress, as in `solve`.

    Example:
        Stripes of grass and forest, 500 m wide, are much rougher than their log mean of 0.17 m:

        >>> cell = effective_roughness([0.03, 1.0], [0.5, 0.5], 500.0)
        >>> print(f"{cell.z0:.2f} m")
        0.33 m
    """
    axes = cell_axes(z0, fraction, length)
    given = for_jit(z0=z0, fraction=fraction, length=length)
    chosen = resolve(model, params, needs="stress_ratio").frozen()
    return with_axes(_effective_roughness(given, chosen), axes)


@jax.jit
def _effective_roughness(given: dict[str, Any], model: StepModel) -> Cell:
    patches, valid = clean_patches(given)
    length = patches.length
    patches = patches._replace(length=_own_lengths(patches) * _stretch(patches)[..., None])
    model, valid_model = clean_model(model, length.dtype)
    model, valid = with_new_axis(model), valid & valid_model

    root, converged, slope, gain = _search(*jax.lax.stop_gradient((patches, model)))
    (root,), _ = implicit_root(_residuals, _found, ((root,), converged), patches, model)
    excess = _not_negative(root - patches.log_mean, gain, patches)
    z0 = jnp.exp(patches.log_mean + excess)

    flow, weights = _along_patches(z0, patches, model, _STRESS_NODES)
    by_node = weights * flow.layer.friction_ratio**2
    mean = patches.mean(stress := by_node.sum(axis=0))

    # These stresses show what the search has left over, which costs nothing more to take off.
    left_over = jnp.where(excess > 0, jnp.minimum(_imbalance(stress, patches) / slope, excess), 0)
    z0 *= jnp.exp(-jax.lax.stop_gradient(left_over))

    nearest = _NEAREST * jnp.maximum(patches.z0, z0[..., None])
    too_close = patches.mean(stress * jnp.minimum(nearest / length, 1)) / mean

    def share_of_drag(bits: int) -> Array:
        return patches.mean(jnp.where(flow.layer.status & bits > 0, by_node, 0).sum(axis=0)) / mean

    converged &= share_of_drag(Status.NOT_CONVERGED) == 0
    status = flag(Status.NOT_CONVERGED, ~converged)
    status |= flag(Status.LOG_MEAN, converged & (root < patches.log_mean - 0.01))
    status |= flag(Status.TOO_CLOSE, too_close > 0.5)
    status |= flag(Status.EXTRAPOLATED, share_of_drag(Status.EXTRAPOLATED) > 0.1)
    valid &= share_of_drag(Status.INVALID) == 0
    known, stress = valid & converged, jnp.where(patches.real, stress / mean[..., None], 1)
    return Cell(
        z0=jnp.where(known, z0, jnp.nan),
        stress_ratio=jnp.where(known[..., None], stress, jnp.nan),
        status=jnp.where(valid, status, int(Status.INVALID)),
        _patches=jax.tree.map(lambda a: jnp.broadcast_to(a, stress.shape), patches),
        _model=model,
        _mean_stress=mean,
    )


def _stretch(patches: Patches) -> Array:
    """The factor on all lengths that makes the rough patches long enough, weighted by area and z0.

    Close to an edge the model holds a patch's stress. Without this factor, thinner belts of forest
    would make a cell smoother, since only the stress between them would go on falling.
    """
    needed = _SHORTEST * patches.mean(patches.z0**2 / patches.length) / patches.mean(patches.z0)
    return jnp.where(needed > 1, needed, 1)


def _own_lengths(patches: Patches) -> Array:
    """A patch like the mean ground has no edges of its own, so it takes the mean length.

    So weak contrasts give the log mean, whatever the lengths, and equal patches are no kink.
    """
    contrast = jnp.minimum(((jnp.log(patches.z0) - patches.log_mean[..., None]) / _ALIKE) ** 2, 1)
    mean = patches.mean(log_length := jnp.log(patches.length))[..., None]
    return jnp.exp(log_length + (1 - contrast) ** 2 * (mean - log_length))


def _along_patches(z0: Array, patches: Patches, model: StepModel, nodes: int) -> tuple[Flow, Array]:
    """The flow behind the roughness `z0` at nodes along a new first axis, and the nodes' weights.

    The flow is nearly a polynomial in ln x, which Gauss-Laguerre nodes in −ln(x/ℓ) suit.
    """
    rank = max(z0.ndim + 1, *map(jnp.ndim, model.coefficients.values()))
    rule = np.reshape(np.polynomial.laguerre.laggauss(nodes), (2, nodes, *[1] * rank))
    places, weights = jnp.asarray([np.exp(-rule[0]), rule[1]], z0.dtype)
    return solve_step(model, places * patches.length, z0[..., None], patches.z0), weights


def _stresses(log_z0: Array, patches: Patches, model: StepModel) -> Array:
    """Each patch's mean stress ratio behind the roughness exp(`log_z0`); 1 where it has none."""
    flow, weights = _along_patches(jnp.exp(log_z0), patches, model, _STRESS_NODES)
    return (weights * flow.layer.friction_ratio**2).sum(axis=0)


def _imbalance(stresses: Array, patches: Patches) -> Array:
    """The root of the mean stress, less 1, which is nearly linear in ln ze."""
    return jnp.sqrt(patches.mean(stresses)) - 1


def _residuals(unknowns: Unknowns, _root: Any, patches: Patches, model: StepModel) -> Unknowns:
    return (_imbalance(_stresses(unknowns[0], patches, model), patches),)


def _found(root: Any, *_: Any) -> Any:
    return root


def _guess(patches: Patches) -> tuple[Array, Array]:
    """ln ze, and the slope of the imbalance there, if each patch had two log laws.

    They meet at a height h that grows as the patch's length to the power 0.7. Its stress is then
    [ln(h/ze) / ln(h/z0)]², which makes the balance a quadratic equation.
    """
    log_z0 = jnp.log(patches.z0)
    rougher = jnp.maximum(log_z0, jnp.log(patches.mean(jnp.sqrt(patches.z0)) ** 2)[..., None])
    log_height = rougher + jnp.maximum(0.7 * (jnp.log(patches.length) - rougher), 2)
    drag = (log_height - log_z0) ** -2
    total = patches.mean(drag)
    middle = patches.mean(drag * log_height) / total
    spread = patches.mean(drag * (log_height - middle[..., None]) ** 2)
    depth = jnp.sqrt(jnp.maximum(1 - spread, 0.1) / total)
    return middle - depth, -total * depth


def _search(patches: Patches, model: StepModel) -> tuple[Array, Array, Array, Array]:
    """Return ln ze by the secant method, where it converged, the slope, and each patch's gain.

    In a uniform cell, the gain is how fast ln ze leaves the log mean with the patch's area.
    """
    guess, slope = _guess(patches)
    stresses = _stresses(guess, patches, model)
    first = _imbalance(stresses, patches)
    least = float(jnp.finfo(guess.dtype).eps) ** 0.4  # a step that shows the slope
    step = jnp.where(jnp.abs(first / slope) < least, least, -first / slope)
    second = _imbalance(_stresses(guess + step, patches, model), patches)
    slope = (second - first) / step
    root = guess - first / slope
    converged = jnp.abs(second / slope) < _LAST_STEP
    gain = (1 - stresses) / (2 * slope[..., None]) - (jnp.log(patches.z0) - guess[..., None])
    return (
        jnp.where(converged, root, patches.log_mean),
        converged,
        jnp.where(converged, slope, 1),
        gain,
    )


def _not_negative(excess: Array, gain: Array, patches: Patches) -> Array:
    """Hold ln ze at the log mean, below which short smooth patches among long rough ones take it.

    A uniform cell lies on that limit, where rounding would choose the derivatives. There, the
    excess is what the patches of next to no area would add.
    """
    rounding = float(jnp.finfo(excess.dtype).eps) ** 0.7
    rising = patches.mean(jnp.where((patches.fraction < _TRACE) & (gain > 0), gain, 0))
    return jnp.where(jnp.abs(excess) < rounding, rising, jnp.where(excess < 0, 0, excess))


@jax.jit
def _velocity(cell: Cell, z: Array, u_star: Array) -> Array:
    shape = common_shape(z=z.shape, u_star=u_star.shape, cell=cell.status.shape)
    z, u_star = (as_float(*named, cell.z0.dtype) for named in (("z", z), ("u_star", u_star)))
    known = (cell.status & NO_VALUE == 0) & jnp.isfinite(z) & NOT_NEGATIVE.holds(u_star)
    z0 = jnp.where(cell.status & NO_VALUE == 0, cell.z0, 1)
    patches = cell._patches
    patches = patches._replace(z0=jnp.where(patches.real, patches.z0, z0[..., None]))
    z0 = jax.lax.broadcast_to_rank(z0, len(shape))
    flow, weights = _along_patches(z0, patches, cell._model, _WIND_NODES)
    winds = jnp.where(
        flow.known, flow.velocity(jnp.where(known & (z > 0), z, 0)[..., None]), jnp.nan
    )
    scale = jnp.where(known, u_star, 0) / jnp.sqrt(cell._mean_stress)
    mean = (weights * jnp.where(known[..., None], winds, 0)).sum(axis=0)
    return jnp.where(known[..., None], scale[..., None] * mean, jnp.nan)
