"""The wind behind any number of roughness changes, for transects and sites. This is ours.

Edge j lies r_j upwind of the point, between the roughness a_j behind it and a_(j+1) ahead of it.
With s = a_0 under the point, ln s_j the mean of ln z0 between edge j and the point, and
U(Δ; a → b) the single-step profile for u*1 = 1 whose wind changes up to the depth Δ,

    u(z) = (u*1/κ) ln(z/s) · Π_j U(Δ_j; a_(j+1) → s_j) / U(Δ_j; a_j → s_j)

Each factor compares the flow with and without its edge, over the same ground behind it. So a patch
of no width cancels, which it does not in a product of single-step speed-ups. The friction velocity
and the eddy viscosity follow the same rule.

Δ_j is the depth of the step e_j → s_j at the fetch r_j, where ln e_j is a mean of ln z0 upwind of
the edge. So a thin belt of forest does not mix the air as a whole forest would.

All of this is bare: the lengths and the model must be valid, and results are in units of u*1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxibl.core.arrays import along_ground, running_sum, stored
from jaxibl.core.cleaning import clean_model
from jaxibl.core.flow import Flow, solve_step
from jaxibl.core.interface import StepModel, with_new_axis
from jaxibl.core.status import NO_VALUE, Status, flag
from jaxibl.core.surface import log_law, mean_behind

_FULL_BULGE = 0.25  # the |M| from which a given β counts in full on any ground
_NO_CHANGE = 0.999e-3  # a smaller |M|, under 0.1 % in z0, may be only a map's rounding


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Edges:
    """The two single-step flows of each edge. The edges run along the last axis, nearest first."""

    with_edge: Flow
    without_edge: Flow
    local_z0: Array

    @property
    def status(self) -> Array:
        """The flags of either step of each edge."""
        return self.with_edge.layer.status | self.without_edge.layer.status

    @property
    def failure(self) -> Array:
        """The bits of `NO_VALUE` that any step of the point has."""
        return jnp.bitwise_or.reduce(self.status, axis=-1) & NO_VALUE

    @property
    def delta_e(self) -> Array:
        """The depth of each edge's equilibrium layer; NaN where it has no value."""
        return jnp.where(self.with_edge.known, self.with_edge.derived("delta_e"), jnp.nan)

    def friction_ratio(self) -> Array:
        """u*2/u*1."""
        return _product(self._factors(lambda flow: flow.layer.friction_ratio))

    def profile(self, name: str, z: Array) -> tuple[Array, Array]:
        """Return the profile of that name at height z ≥ 0, and each edge's factor on it."""
        s, step = self.local_z0, self.with_edge.step
        kappa = step.kappa[..., 0]
        if name == "velocity":
            in_air = jnp.where(z > s, z, 2 * s)
            uniform = jnp.where(z > s, log_law(in_air, s), 0) / kappa
            # Both profiles vanish at s_j, so over rougher ground the factor is held below 2 s_j.
            z = jnp.maximum(in_air[..., None], 2 * step.down.z0 - s[..., None])
        else:
            uniform = kappa * z if name == "eddy_viscosity" else jnp.ones_like(z)
            z = z[..., None]
        factors = stored(self._factors(lambda flow: getattr(flow, name)(z)))
        return uniform * _product(factors), factors

    def _factors(self, result: Callable[[Flow], Array]) -> Array:
        """Each edge's ratio of a result with and without it; 1 where there is none."""
        with_edge, without_edge = result(self.with_edge), result(self.without_edge)
        used = (self.with_edge.step.x > 0) & (with_edge >= 0) & (without_edge > 0)
        return jnp.where(used, with_edge, 1) / jnp.where(used, without_edge, 1)


def solve_edges(distance: Array, log_z0: Array, model: StepModel) -> Edges:
    """Solve the steps of n edges at ascending distances, between n + 1 values of ln z0.

    The ground must not change at a distance of 0.
    """
    *logs, log_z02 = stored(along_ground(_roughness_of_steps, distance, log_z0))
    *lengths, z02 = stored([jnp.exp(log) for log in (*logs, log_z02)])
    ahead, behind, upwind = (
        {"x": distance, "z01": z01, "z02": z02, "strength": log_z02 - log_z01}
        for z01, log_z01 in zip(lengths, logs, strict=True)
    )
    model = with_new_axis(model)
    solve = partial(solve_step, model)
    if model.description.at_depth:
        blended = solve(**upwind)
        depth, status = stored((blended.depth, blended.layer.status))
        solve = partial(_at_depth, model, depth, status, _contrast(distance, log_z0))
    pair = [_with_stored_root(solve(**step)) for step in (ahead, behind)]
    # With one rank, the arrays stay aligned when `vmap` adds an axis.
    with_edge, without_edge = jax.tree.map(partial(lax.broadcast_to_rank, rank=log_z0.ndim), pair)
    return Edges(with_edge, without_edge, behind["z01"][..., 0])


def _with_stored_root(flow: Flow) -> Flow:
    v, status = stored((flow.layer.friction_ratio, flow.layer.status))
    return replace(flow, layer=flow.layer._replace(friction_ratio=v, status=status))


def _roughness_of_steps(distance: Array, log_z0: Array) -> tuple[Array, ...]:
    """The logarithms of each edge's a_(j+1), a_j, e_j and s_j."""
    means = _mean_ahead(distance, log_z0), mean_behind(distance, log_z0)
    return log_z0[..., 1:], log_z0[..., :-1], *means


def _mean_ahead(distance: Array, log_z0: Array) -> Array:
    """Each edge's ln e_j, in which the ground beyond a distance r has the weight √(r_j/r)."""
    farthest = jnp.where(distance[..., -1:] > 0, distance[..., -1:], 1)
    root = jnp.sqrt(jnp.maximum(distance / farthest, 1e-6))
    changes = jnp.diff(log_z0, axis=-1) / root
    return log_z0[..., :-1] + running_sum(changes, reverse=True) * root


def _contrast(distance: Array, log_z0: Array) -> Array:
    """The greatest mean square of ln(z0/a_n) between an edge and the point: M² for one edge.

    Being a mean over the ground, it ignores a patch of no width and the splitting of a patch.
    """
    means = mean_behind(distance, (log_z0 - log_z0[..., -1:]) ** 2)
    return jnp.where(distance > 0, means, 0).max(axis=-1)[..., None]


def _at_depth(
    model: StepModel, depth: Array, status: Array, contrast: Array, **step: Array
) -> Flow:
    """The `step` with the `depth` and the flags of the blended one.

    A given β bends the profile even without a step. So it fades out of steps that are weak beside
    the ground's `contrast`, and no step is the log law. A lone edge is never weak beside itself.
    """
    has_closure = model.closure is not None
    model = model.closed(step["z01"], step["z02"])
    if "beta" in model.coefficients and "beta" in model.description.optional:
        full = jnp.clip(contrast, _NO_CHANGE**2, _FULL_BULGE**2)
        share = jnp.minimum(step["strength"] ** 2 / full, 1)
        faded = {"beta": share * model.coefficients["beta"]}
        model = replace(model, coefficients=model.coefficients | faded)
    if has_closure:
        model, valid = clean_model(model, depth.dtype)
        status |= flag(Status.INVALID, ~valid)
    flow = solve_step(model, depth=depth, **step)
    return replace(flow, layer=flow.layer._replace(status=flow.layer.status | status))


@jax.custom_jvp
def _product(factors: Array) -> Array:
    """The product along the last axis, whose own derivative is slow to compile."""
    return factors.prod(axis=-1)


@_product.defjvp
def _product_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (factors,), (change,) = primals, tangents
    product = _product(factors)
    return product, product * (change / jnp.where(factors > 0, factors, 1)).sum(axis=-1)
