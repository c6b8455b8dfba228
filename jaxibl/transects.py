"""Any number of roughness changes along the wind. This goes beyond the paper.

Edge j lies r_j upwind of the point and changes the roughness a_j to a_(j+1). With s the
roughness under the point, ln s_j the mean of ln z0 between edge j and the point, and
U(Δ; a → b) the single-step profile for u*1 = 1 whose wind changes up to the depth Δ,

    u(z) = (u*1/κ) ln(z/s) · Π_j U(Δ_j; a_j → s_j) / U(Δ_j; a_(j+1) → s_j)

Each factor compares the flow with and without its edge, over the same ground behind it. So a
patch of no width cancels, which it does not in a product of single-step speed-ups. The friction
velocity and the eddy viscosity follow the same rule.

Δ_j is the depth of the step e_j → s_j at the fetch r_j, where ln e_j is a mean of ln z0 upwind of
the edge. So a thin belt of forest does not mix the air as a whole forest would.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxibl.baselines.catalogue import Model, resolve
from jaxibl.core.arrays import as_float, common_shape, float_dtype, for_jit
from jaxibl.core.cleaning import clean_model, comparable, within_reach
from jaxibl.core.flow import Flow, solve_step
from jaxibl.core.inputs import NOT_NEGATIVE, POSITIVE
from jaxibl.core.interface import StepModel, with_new_axis
from jaxibl.core.labels import paired, with_axes
from jaxibl.core.status import NO_VALUE, Result, Status, flag
from jaxibl.core.surface import adjustment_length, displacement_behind_edges, log_law
from jaxibl.model.params import TUNED, Params

__all__ = ["Transect", "transect"]

PARAMS = TUNED  # of transects and sites that are given neither a model nor coefficients

_INVALID = int(Status.INVALID)
_FORGETTING = 0.5  # the ground beyond a distance r has the weight (r_j/r)^this in e_j
_FULL_BULGE = 0.25  # the |M| from which a given β counts in full on any ground
_NO_CHANGE = 0.999e-3  # a smaller |M|, under 0.1 % in z0, may be only a map's rounding


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Steps:
    """The two single-step solutions of each edge. The edges run along the last axis."""

    pair: Flow  # a_j → s_j and a_(j+1) → s_j, along the axis before the edges
    counts: Array  # whether the edge is upwind of the point, and both of its steps have a value
    lowest: Array  # the height below which the edge's factor on the wind is held
    status: Array  # of each real change
    failure: Array  # the bits of `NO_VALUE` that any step of the point has

    @property
    def delta_e(self) -> Array:
        """The depth of each edge's equilibrium layer; NaN where it has no value."""
        return jnp.where(self.pair.known, self.pair.derived("delta_e"), jnp.nan)[..., 0, :]

    def velocity_factors(self, z: Array) -> Array:
        """The factor by which each edge changes the wind at `z`, a height above the roughness."""
        z = jnp.maximum(z[..., None], self.lowest)
        return self.factors(_each_of_pair(lambda step: step.velocity(z), self.pair))

    def factors(self, values: Array) -> Array:
        """Each edge's ratio of a result with and without it; 1 where there is none."""
        with_edge, without_edge = jnp.unstack(values, axis=-2)
        used = self.counts & (with_edge >= 0) & (without_edge > 0)
        return jnp.where(used, with_edge, 1) / jnp.where(used, without_edge, 1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Transect(Result):
    """The flow at points along a transect: the result of `transect`.

    Heights `z` broadcast against the points.

    Attributes:
        u_star2: The friction velocity at the point.
        stress_ratio: The surface stress there over that ahead of the first edge.
        local_z0: The roughness length under the point.
        displacement: The displacement height that the wind has there.
        status: The `Status` bits of all the changes upwind; `UPSTREAM` if no edge is upwind.
        inputs: `x`, `edges`, `z0`, `u_star1` and any `d`, as they were given.
    """

    u_star2: Array
    stress_ratio: Array
    local_z0: Array
    status: Array
    inputs: dict[str, Array] = field(repr=False)
    _d: Array | None = field(repr=False)
    _steps: Steps = field(repr=False)
    _known: Array = field(repr=False)  # so that a profile does not need the cautions worked out

    @property
    def displacement(self) -> Array:
        return jnp.where(self._known, 0 * self.local_z0 if self._d is None else self._d, jnp.nan)

    def velocity(self, z: ArrayLike) -> Array:
        """The mean wind at height `z`; 0 up to `local_z0` above the displacement."""
        paired(self, z=z)
        return _profile(self, jnp.asarray(z), "velocity")

    def friction_velocity(self, z: ArrayLike) -> Array:
        """The root of the shear stress at height `z`, if the model predicts it."""
        paired(self, z=z)
        return _profile(self, jnp.asarray(z), "friction_velocity")

    def eddy_viscosity(self, z: ArrayLike) -> Array:
        """The eddy viscosity at height `z`, if the model predicts it."""
        paired(self, z=z)
        return _profile(self, jnp.asarray(z), "eddy_viscosity")


@partial(jax.jit, static_argnames="name")
def _profile(flow: Transect, z: Array, name: str) -> Array:
    return profile_by_edge(flow, z, name)[0]


def profile_by_edge(flow: Transect, z: Array, name: str) -> tuple[Array, Array]:
    """The profile of that name at height `z`, and each edge's factor on it along a last axis."""
    common_shape(z=z.shape, transect=flow.status.shape)
    steps, z = flow._steps, as_float("z", z, flow.u_star2.dtype)
    z = z if flow._d is None else z - flow._d
    known = flow._known & jnp.isfinite(z)
    given = flow.local_z0, flow.inputs["u_star1"], steps.pair.step.kappa[..., 0, 0]
    s, u_star1, kappa = (jnp.where(flow._known, a, 1) for a in given)
    z = jnp.where(NOT_NEGATIVE.holds(z), z, 0)
    if name == "velocity":
        in_air = jnp.where(z > s, z, 2 * s)
        uniform = jnp.where(z > s, log_law(in_air, s), 0) / kappa
        factors = steps.velocity_factors(in_air)
    else:
        uniform = kappa * z if name == "eddy_viscosity" else jnp.ones_like(z)
        factors = steps.factors(getattr(steps.pair, name)(z[..., None, None]))
    return jnp.where(known, u_star1 * uniform * _product(factors), jnp.nan), factors


def transect(
    x: ArrayLike,
    *,
    edges: ArrayLike,
    z0: ArrayLike,
    d: ArrayLike | None = None,
    u_star1: ArrayLike = 1.0,
    beta: ArrayLike | None = None,
    a1: ArrayLike | None = None,
    params: Params | None = None,
    model: Model | None = None,
) -> Transect:
    """The flow at `x` over ground whose roughness changes at each of `edges`.

    Args:
        x: Positions along the wind, in the units of `edges` and `z0`.
        edges: The n positions of the changes, ascending downwind, along the last axis.
            Pad a short transect with `inf`; the roughness behind such an edge is ignored.
        z0: The n + 1 roughness lengths, from upwind to downwind, along the last axis.
        d: The n + 1 displacement heights likewise; 0 by default.
        u_star1: The friction velocity ahead of the first edge.
        beta: Overrides the closure for β, at every edge.
        a1: Overrides the closure for A1, at every edge.
        params: The coupled model's coefficients; by default `TUNED`.
        model: In place of `params`: any model that predicts the wind, as in `solve`.

    The other axes of `edges` and `z0` broadcast against `x`, `u_star1` and the coefficients. Edges
    out of order, like any bad value, give NaN and `Status.INVALID`.

    Example:
        Behind a forest 500 m deep, the wind at 10 m is still slow after 200 m of grass:

        >>> flow = transect(jnp.array([-1.0, 700.0]), edges=[0, 500], z0=[0.03, 0.8, 0.03])
        >>> before, behind = flow.velocity(10.0)
        >>> print(f"{behind / before:.2f}")
        0.78
    """
    paired(z0=z0, d=d)
    lists = "edges", "z0", "d"
    axes = paired(x=x, edges=edges, z0=z0, d=d, u_star1=u_star1, beta=beta, a1=a1, lists=lists)
    edges = jnp.atleast_1d(jnp.asarray(edges))
    count = edges.shape[-1]
    patches = {"z0": jnp.asarray(z0)} | ({} if d is None else {"d": jnp.asarray(d)})
    for name, values in patches.items():
        if values.shape[-1:] != (count + 1,):
            kind = "roughness lengths" if name == "z0" else "displacement heights"
            raise ValueError(
                f"{count} edges need {count + 1} {kind} "
                f"along the last axis of {name}, which has shape {values.shape}"
            )
    inputs = for_jit(x=x, edges=edges, u_star1=u_star1, **patches)
    if count == 0:  # uniform ground: one edge that is never reached
        dtype = float_dtype(inputs["x"], inputs["z0"])
        inputs["edges"] = jnp.full((*edges.shape[:-1], 1), jnp.inf, dtype)
        inputs |= {name: jnp.repeat(values, 2, axis=-1) for name, values in patches.items()}
    chosen = resolve(model, params, needs="u", default=PARAMS)
    return with_axes(_transect(inputs, chosen.replace(beta=beta, a1=a1).frozen()), axes)


@jax.jit
def _transect(inputs: dict[str, Any], model: StepModel) -> Transect:
    dtype = float_dtype(inputs["x"], inputs["edges"], inputs["z0"])
    inputs = {name: as_float(name, value, dtype) for name, value in inputs.items()}
    own = {name: () if name in ("x", "u_star1") else a.shape[-1:] for name, a in inputs.items()}
    shapes = {name: a.shape[: a.ndim - len(own[name])] for name, a in inputs.items()}
    shape = common_shape(**shapes, **{n: jnp.shape(c) for n, c in model.coefficients.items()})
    x, edges, u_star1, d = inputs["x"], inputs["edges"], inputs["u_star1"], inputs.get("d")
    z0 = jnp.broadcast_to(inputs["z0"], shape + own["z0"])

    # What depends only on x and the edges keeps their shape: on a map, all wedges share it.
    in_order = jnp.isfinite(x) & (edges > -jnp.inf).all(axis=-1)
    in_order &= (edges[..., 1:] >= edges[..., :-1]).all(axis=-1)
    passed = in_order[..., None] & (edges < x[..., None])
    fetch = jnp.where(passed, x[..., None] - edges, 0)
    usable = POSITIVE.holds(z0) & (d is None or NOT_NEGATIVE.holds(d))
    usable |= ~_by_patch(edges < jnp.inf)
    valid = in_order & usable.all(axis=-1) & NOT_NEGATIVE.holds(u_star1)
    model, valid_model = clean_model(model, dtype)
    z0 = _up_to_the_point(z0, passed)
    smoothest = z0.min(axis=-1)
    valid &= valid_model & comparable(smoothest, z0.max(axis=-1))
    valid &= within_reach(fetch[..., 0], smoothest)
    z0 = jnp.where(valid[..., None], z0, 1)
    fetch = jnp.where(within_reach(fetch, 1), fetch, 1)
    steps = solve_edges(fetch, passed, z0, model)

    status = jnp.bitwise_or.reduce(steps.status, axis=-1) | steps.failure
    if d is not None:
        d = _up_to_the_point(jnp.broadcast_to(d, z0.shape), passed)
        d, adjusting = _displacement(fetch, jnp.where(valid[..., None], d, 0))
        status |= flag(Status.NEAR_FIELD, adjusting)
    valid &= steps.failure & _INVALID == 0
    status = jnp.where(valid, jnp.where(passed[..., 0], status, int(Status.UPSTREAM)), _INVALID)
    known = valid & (steps.failure == 0)
    ratio = _product(steps.factors(steps.pair.layer.friction_ratio))
    return Transect(
        u_star2=jnp.where(known, jnp.where(known, u_star1, 1) * ratio, jnp.nan),
        stress_ratio=jnp.where(known, ratio**2, jnp.nan),
        local_z0=jnp.where(valid, z0[..., -1], jnp.nan),
        status=status,
        inputs={n: lax.broadcast_to_rank(a, len(shape + own[n])) for n, a in inputs.items()},
        _d=d,
        _steps=steps,
        _known=known,
    )


def _up_to_the_point(values: Array, passed: Array) -> Array:
    """Ground downwind of the point plays no part, so the patch under it goes on instead."""
    local = _take(values, passed.sum(axis=-1, keepdims=True))
    return jnp.where(_by_patch(passed), values, local)


def _displacement(fetch: Array, d: Array) -> tuple[Array, Array]:
    """The displacement that the wind has, and where a change in d lies within its own ℓ."""
    has_width = _widths(fetch) > 0
    ahead, behind = _take(d, _last_real(has_width)), d[..., 1:]
    adjusting = has_width & (ahead != behind) & (fetch < adjustment_length(ahead, behind))
    return displacement_behind_edges(fetch[..., ::-1], d[..., ::-1])[0], adjusting.any(axis=-1)


def _widths(fetch: Array) -> Array:
    """The length of the patch behind each edge, up to the point."""
    return -jnp.diff(fetch, axis=-1, append=0)


def _by_patch(holds: Array) -> Array:
    """What holds of each edge, for the patch behind it. It always holds ahead of the first."""
    return jnp.concatenate([jnp.ones_like(holds[..., :1]), holds], axis=-1)


def _take(values: Array, index: Array) -> Array:
    index = lax.broadcast_to_rank(index, values.ndim)
    return jnp.take_along_axis(values, index, axis=-1, mode="promise_in_bounds")


def solve_edges(fetch: Array, passed: Array, z0: Array, model: StepModel) -> Steps:
    """Solve each edge's two steps. This is bare: the lengths and the model must be valid.

    `fetch` is 0 at the edges that the wind has not `passed`, and `z0` does not change at those.
    """
    s = z0[..., -1:]
    width = _widths(fetch)
    excess = lax.cumsum(width * jnp.log(z0[..., 1:] / s), axis=z0.ndim - 1, reverse=True)
    s_j = s * jnp.exp(excess / jnp.where(passed, fetch, 1))

    model = with_new_axis(model)
    ahead = jnp.stack([z0[..., :-1], z0[..., 1:]], axis=-2)
    if model.description.at_depth:
        blended = solve_step(model, fetch, _mean_upwind(fetch, z0), s_j)
        solve = partial(_at_depth, model, blended, _contrast(fetch, passed, z0), fetch, z02=s_j)
    else:
        solve = partial(solve_step, model, fetch, z02=s_j)
    aligned = partial(lax.broadcast_to_rank, rank=z0.ndim)
    pair = _each_of_pair(lambda z01: jax.tree.map(aligned, solve(z01)), ahead)
    with_edge, without_edge = jnp.unstack(pair.layer.status, axis=-2)
    status = _flags(with_edge, without_edge, width > 0, z0)
    failures = (with_edge | without_edge) & NO_VALUE
    failure = lax.reduce_or(failures, (z0.ndim - 1,))
    # Both profiles vanish at s_j, so over rougher ground the factor is held below about 2 s_j.
    return Steps(pair, passed & (failures == 0), 2 * s_j - s, status, failure)


def _each_of_pair(function: Callable[[Any], Any], pair: Any) -> Any:
    """Apply a function to the steps with and without each edge, which lie along axis −2.

    A loop stores its results. Without one, XLA works the steps out again in every formula that
    reads them, and a map takes four times as long on the CPU.
    """
    results = lax.map(function, jax.tree.map(lambda a: jnp.moveaxis(a, -2, 0), pair))
    return jax.tree.map(lambda a: jnp.moveaxis(a, 0, -2), results)


def _mean_upwind(fetch: Array, z0: Array) -> Array:
    """Each edge's e_j. Weights that fall as a power of the distance need only a running sum."""
    farthest = jnp.where(fetch[..., :1] > 0, fetch[..., :1], 1)
    nearness = jnp.exp(-_FORGETTING * jnp.log(jnp.maximum(fetch / farthest, 1e-6)))
    changes = jnp.log(z0[..., :-1] / z0[..., 1:]) * nearness
    ahead = jnp.concatenate([0 * changes[..., :1], changes[..., :-1]], axis=-1)
    return z0[..., :-1] * jnp.exp(lax.cumsum(ahead, axis=ahead.ndim - 1) / nearness)


def _contrast(fetch: Array, passed: Array, z0: Array) -> Array:
    """The greatest mean square of ln(z0/a_0) between an edge and the point: M² for one edge.

    Being a mean over the ground, it ignores a patch of no width and the splitting of a patch.
    """
    squares = _widths(fetch) * jnp.log(z0[..., 1:] / z0[..., :1]) ** 2
    means = lax.cumsum(squares, axis=z0.ndim - 1, reverse=True) / jnp.where(passed, fetch, 1)
    return means.max(axis=-1, keepdims=True)


def _at_depth(
    model: StepModel, blended: Flow, contrast: Array, x: Array, z01: Array, z02: Array
) -> Flow:
    """The step from `z01`, with the depth and the flags of the `blended` one.

    A given β bends the profile even without a step. So it fades out of steps that are weak beside
    the ground's `contrast`, and no step is the log law. A lone edge is never weak beside itself.
    """
    status, has_closure = blended.layer.status, model.closure is not None
    model = model.closed(z01, z02)
    if "beta" in model.coefficients and "beta" in model.description.optional:
        full = jnp.clip(contrast, _NO_CHANGE**2, _FULL_BULGE**2)
        share = jnp.minimum(jnp.log(z02 / z01) ** 2 / full, 1)
        faded = {"beta": share * model.coefficients["beta"]}
        model = dataclasses.replace(model, coefficients=model.coefficients | faded)
    if has_closure:
        model, valid = clean_model(model, x.dtype)
        status |= flag(Status.INVALID, ~valid)
    flow = solve_step(model, x, z01, z02, blended.depth)
    return dataclasses.replace(flow, layer=flow.layer._replace(status=flow.layer.status | status))


def _flags(with_edge: Array, without_edge: Array, has_width: Array, z0: Array) -> Array:
    """Each edge's flags, leaving out patches of no width and edges that change nothing."""
    last_real = _last_real(has_width)
    is_change = has_width & (_take(z0, last_real) != z0[..., 1:])
    return jnp.where(is_change, _take(with_edge, last_real) | without_edge, 0)


def _last_real(has_width: Array) -> Array:
    """For each edge, the number of the last patch ahead of it that has any width."""
    patches = jnp.where(_by_patch(has_width), jnp.arange(has_width.shape[-1] + 1), 0)
    return lax.cummax(patches, axis=patches.ndim - 1)[..., :-1]


@jax.custom_jvp
def _product(factors: Array) -> Array:
    """The product along the last axis, whose own derivative is slow to compile."""
    return factors.prod(axis=-1)


@_product.defjvp
def _product_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (factors,), (change,) = primals, tangents
    product = _product(factors)
    return product, product * (change / jnp.where(factors > 0, factors, 1)).sum(axis=-1)
