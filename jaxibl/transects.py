"""Any number of roughness changes along the wind. This goes beyond the paper.

`edges.py` has the rule. This module checks a transect's inputs, and flags its results.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxibl.baselines.catalogue import Model, resolve
from jaxibl.core.arrays import as_float, common_shape, float_dtype, for_jit, takes_arrays
from jaxibl.core.cleaning import clean_model, comparable, within_reach
from jaxibl.core.inputs import NOT_NEGATIVE, POSITIVE
from jaxibl.core.interface import StepModel
from jaxibl.core.labels import paired, with_axes
from jaxibl.core.status import Result, Status, flag
from jaxibl.core.surface import adjustment_length, displacement_behind_edges
from jaxibl.edges import Edges, solve_edges
from jaxibl.model.params import TUNED, Params

__all__ = ["Transect", "transect"]

PARAMS = TUNED  # of transects and sites that are given neither a model nor coefficients

_INVALID = int(Status.INVALID)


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
    _edges: Edges = field(repr=False)
    _known: Array = field(repr=False)  # so that a profile does not need the cautions worked out

    @property
    def displacement(self) -> Array:
        return jnp.where(self._known, 0 * self.local_z0 if self._d is None else self._d, jnp.nan)

    @takes_arrays
    def velocity(self, z: ArrayLike) -> Array:
        """The mean wind at height `z`; 0 up to `local_z0` above the displacement."""
        paired(self, z=z)
        return _profile(self, jnp.asarray(z), "velocity")

    @takes_arrays
    def friction_velocity(self, z: ArrayLike) -> Array:
        """The root of the shear stress at height `z`, if the model predicts it."""
        paired(self, z=z)
        return _profile(self, jnp.asarray(z), "friction_velocity")

    @takes_arrays
    def eddy_viscosity(self, z: ArrayLike) -> Array:
        """The eddy viscosity at height `z`, if the model predicts it."""
        paired(self, z=z)
        return _profile(self, jnp.asarray(z), "eddy_viscosity")


@partial(jax.jit, static_argnames="name")
def _profile(flow: Transect, z: Array, name: str) -> Array:
    common_shape(z=z.shape, transect=flow.status.shape)
    z = as_float("z", z, flow.u_star2.dtype)
    z = z if flow._d is None else z - flow._d
    known, u_star1 = (
        flow._known & jnp.isfinite(z),
        jnp.where(flow._known, flow.inputs["u_star1"], 1),
    )
    values, _ = flow._edges.profile(name, jnp.where(NOT_NEGATIVE.holds(z), z, 0))
    return jnp.where(known, u_star1 * values, jnp.nan)


@takes_arrays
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
    solved = solve_edges(fetch[..., ::-1], jnp.log(z0[..., ::-1]), model)

    failure = solved.failure
    status = _flags(solved, _widths(fetch) > 0, z0) | failure
    if d is not None:
        d = _up_to_the_point(jnp.broadcast_to(d, z0.shape), passed)
        d, adjusting = _displacement(fetch, jnp.where(valid[..., None], d, 0))
        status |= flag(Status.NEAR_FIELD, adjusting)
    valid &= failure & _INVALID == 0
    status = jnp.where(valid, jnp.where(passed[..., 0], status, int(Status.UPSTREAM)), _INVALID)
    known = valid & (failure == 0)
    ratio = solved.friction_ratio()
    return Transect(
        u_star2=jnp.where(known, jnp.where(known, u_star1, 1) * ratio, jnp.nan),
        stress_ratio=jnp.where(known, ratio**2, jnp.nan),
        local_z0=jnp.where(valid, z0[..., -1], jnp.nan),
        status=status,
        inputs={n: lax.broadcast_to_rank(a, len(shape + own[n])) for n, a in inputs.items()},
        _d=d,
        _edges=solved,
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
    return -jnp.diff(fetch, axis=-1, append=jnp.zeros_like(fetch[..., :1]))


def _by_patch(holds: Array) -> Array:
    """What holds of each edge, for the patch behind it. It always holds ahead of the first."""
    return jnp.concatenate([jnp.ones_like(holds[..., :1]), holds], axis=-1)


def _take(values: Array, index: Array) -> Array:
    index = lax.broadcast_to_rank(index, values.ndim)
    return jnp.take_along_axis(values, index, axis=-1, mode="promise_in_bounds")


def _flags(solved: Edges, has_width: Array, z0: Array) -> Array:
    """The flags of all edges, leaving out patches of no width and edges that change nothing."""
    with_edge, without_edge = (
        flow.layer.status[..., ::-1] for flow in (solved.with_edge, solved.without_edge)
    )
    last_real = _last_real(has_width)
    is_change = has_width & (_take(z0, last_real) != z0[..., 1:])
    by_edge = jnp.where(is_change, _take(with_edge, last_real) | without_edge, 0)
    return jnp.bitwise_or.reduce(by_edge, axis=-1)


def _last_real(has_width: Array) -> Array:
    """For each edge, the number of the last patch ahead of it that has any width."""
    patches = jnp.where(_by_patch(has_width), jnp.arange(has_width.shape[-1] + 1), 0)
    return lax.cummax(patches, axis=patches.ndim - 1)[..., :-1]
