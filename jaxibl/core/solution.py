"""The result of every model of one change in roughness."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.arrays import as_float, common_shape
from jaxibl.core.cleaning import clean
from jaxibl.core.inputs import NOT_NEGATIVE
from jaxibl.core.interface import Description, Layer, NotPredictedError, Pairs, Profile, Step
from jaxibl.core.labels import paired
from jaxibl.core.status import NO_VALUE, Result, Status
from jaxibl.core.surface import displacement, log_law, sigma_u_ratio


def _derived(name: str, doc: str) -> Any:
    return property(lambda sol: _derive(sol, name), doc=doc)


def _result(name: str, doc: str) -> Any:
    return property(lambda sol: _predicted(sol, name, sol._results.get(name)), doc=doc)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Solution(Result):
    """The flow behind a change in roughness, as `solve` and `baselines.predict` return it.

    Results have the inputs' broadcast shape, and heights `z` broadcast against it. What a model
    does not predict raises `baselines.NotPredictedError`.

    Attributes:
        model: The model's source and standing. `model.explain(status)` says what a flag means.
        status: The bits of `Status`.
    """

    model: Description = field(metadata={"static": True})
    status: Array
    _results: dict[str, Array]
    _inputs: dict[str, Array]
    _preset: Pairs = field(metadata={"static": True})

    delta_i = _result(
        "delta_i", "The depth δi of the internal boundary layer, above `displacement`."
    )
    u_star2 = _result("u_star2", "The friction velocity u*2 at the surface.")
    stress_ratio = _result("stress_ratio", "The wall stress over its upstream value, (u*2/u*1)².")
    beta = _derived("beta", "The bulge β of the eddy viscosity in the transition layer, as used.")
    a1 = _derived("a1", "The weight A1 of turbulent diffusion in the growth law, as used.")
    w_at_delta_i = _derived(
        "w_at_delta_i",
        "The mean vertical wind at δi by the paper's eq. 19, which does not conserve mass.",
    )
    delta_e = _derived(
        "delta_e", "The depth α γ δi of the equilibrium layer, above `displacement`."
    )

    @property
    def inputs(self) -> dict[str, Any]:
        """The inputs and coefficients by name, as they were given."""
        return self._inputs | dict(self._preset)

    @property
    def displacement(self) -> Array:
        """The displacement height at x: d2 + (d1 − d2) exp(−x/ℓ), with ℓ = 10 max(d1, d2)."""
        return _displacement(self)

    def velocity(self, z: ArrayLike) -> Array:
        """The mean wind at height z (the paper's eqs. 9, 10 and 12), in the units of u*1.

        It is zero at and below the local roughness length; under `NEAR_FIELD` it jumps there.
        """
        paired(self, z=z)
        return _velocity(self, jnp.asarray(z))

    def friction_velocity(self, z: ArrayLike) -> Array:
        """The root of the shear stress at height z (eq. 1): from u*2 at δe linearly to u*1."""
        paired(self, z=z)
        return _turbulence(self, jnp.asarray(z), "friction_velocity")

    def eddy_viscosity(self, z: ArrayLike) -> Array:
        """The eddy viscosity at height z (eqs. 2 and 7): κ u* z in both log layers."""
        paired(self, z=z)
        return _turbulence(self, jnp.asarray(z), "eddy_viscosity")

    def turbulence_intensity(self, z: ArrayLike, upstream_intensity: ArrayLike) -> Array:
        """σu/u at height z, from its value at the same height upstream. This is our extension.

        The variance is the upstream one times 0.3 + 0.7 (u*(z)/u*1)². The result is NaN within
        the roughness of either surface.
        """
        paired(self, z=z, upstream_intensity=upstream_intensity)
        return _intensity(self, jnp.asarray(z), jnp.asarray(upstream_intensity))

    def __repr__(self) -> str:
        shown = self._results | {"status": self.status}
        return f"Solution({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


class _Column(NamedTuple):
    """A solution at some heights, with harmless values wherever the answer is NaN."""

    z: Array  # above the displacement, and not negative
    known: Array
    step: Step
    u_star1: Array
    profile: Profile
    delta_i: Array


def _predicted(sol: Solution, name: str, value: Any) -> Any:
    if value is None:
        only = "" if sol.model.profile else ", only delta_i"
        raise NotPredictedError(f"{sol.model.name} does not predict {name}{only}")
    return value


def _column(sol: Solution, z: Array, name: str) -> _Column:
    common_shape(z=z.shape, solution=sol.status.shape)
    step, options, u_star1, _ = clean(sol.model, sol._inputs)
    known = sol.status & NO_VALUE == 0
    solved = known & (sol.status != int(Status.UPSTREAM))
    delta_i = jnp.where(solved, sol.delta_i, 100 * step.rougher)
    details = {name: jnp.where(known, value, 0) for name, value in sol._results.items()}
    v = jnp.sqrt(jnp.where(solved, details.get("stress_ratio", 1), 1))
    build = _predicted(sol, name, sol.model.profile)
    profile = build(step, Layer(delta_i, sol.status, v, details), **options, **dict(sol._preset))

    z = as_float("z", z, delta_i.dtype) - displacement(step.x, step.up, step.down)
    above = jnp.where(NOT_NEGATIVE.holds(z), z, 0)
    return _Column(above, known & jnp.isfinite(z), step, u_star1, profile, delta_i)


def wind_depth(sol: Solution) -> Array:
    """The depth up to which the wind changes; a harmless one where there is no layer."""
    at = _column(sol, jnp.zeros(()), "velocity")
    return at.profile.derived.get("top", at.delta_i)


def _wind(at: _Column) -> Array:
    """κu/u*1, and zero within the roughness."""
    z0 = jnp.where(at.step.x > 0, at.step.down.z0, at.step.up.z0)
    u = at.profile.wind(jnp.where(at.z > z0, at.z, z0))
    return jnp.where((at.z > z0) & (u > 0), u, 0)


@partial(jax.jit, static_argnames="name")
def _derive(sol: Solution, name: str) -> Array:
    at = _column(sol, jnp.zeros(()), name)
    value = _predicted(sol, name, at.profile.derived.get(name))
    return jnp.where(at.known, at.u_star1 * value if name == "w_at_delta_i" else value, jnp.nan)


@jax.jit
def _displacement(sol: Solution) -> Array:
    step = clean(sol.model, sol._inputs).step
    d = jnp.asarray(displacement(step.x, step.up, step.down), step.x.dtype)
    return jnp.where(sol.status & NO_VALUE == 0, d, jnp.nan)


@jax.jit
def _velocity(sol: Solution, z: Array) -> Array:
    at = _column(sol, z, "velocity")
    return jnp.where(at.known, at.u_star1 / at.step.kappa * _wind(at), jnp.nan)


@partial(jax.jit, static_argnames="name")
def _turbulence(sol: Solution, z: Array, name: str) -> Array:
    at = _column(sol, z, name)
    scale = at.u_star1 * (at.step.kappa if name == "eddy_viscosity" else 1)
    function = _predicted(sol, name, getattr(at.profile, name))
    return jnp.where(at.known, scale * function(at.z), jnp.nan)


@jax.jit
def _intensity(sol: Solution, z: Array, upstream: Array) -> Array:
    common_shape(z=z.shape, upstream_intensity=upstream.shape, solution=sol.status.shape)
    at = _column(sol, z, "turbulence_intensity")
    friction = _predicted(sol, "turbulence_intensity", at.profile.friction_velocity)(at.z)
    upstream, wind, up = as_float("upstream_intensity", upstream, at.z.dtype), _wind(at), at.step.up
    known = at.known & NOT_NEGATIVE.holds(upstream) & (wind > 0) & (at.z > up.z0)
    ahead = log_law(jnp.where(known, at.z, up.z0), up.z0, up.inv_obukhov)
    sigma = jnp.where(known, upstream, 0) * ahead * sigma_u_ratio(friction)
    return jnp.where(known, sigma / jnp.where(known, wind, 1), jnp.nan)
