"""The result of every model of one change in roughness."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.arrays import as_float, common_shape, takes_arrays
from jaxibl.core.blocks import in_blocks
from jaxibl.core.cleaning import clean
from jaxibl.core.flow import Flow
from jaxibl.core.inputs import NOT_NEGATIVE
from jaxibl.core.interface import Description, Layer, NotPredictedError, StepModel
from jaxibl.core.labels import paired
from jaxibl.core.status import NO_VALUE, Result
from jaxibl.core.surface import displacement, log_law, sigma_u_ratio

_SURFACE = ("delta_i", "u_star2", "stress_ratio")  # the other results are a layer's details


def _derived(name: str, doc: str) -> Any:
    return property(lambda sol: _derive(sol, name), doc=doc)


def _result(name: str, doc: str) -> Any:
    return property(lambda sol: sol.model.predicted(name, sol._results.get(name)), doc=doc)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Solution(Result):
    """The flow behind a change in roughness, as `solve` and `baselines.predict` return it.

    Results have the inputs' broadcast shape, and heights `z` broadcast against it. What a model
    does not predict raises `baselines.NotPredictedError`.

    Attributes:
        status: The bits of `Status`.
    """

    status: Array
    _results: dict[str, Array]
    _inputs: dict[str, Array]
    _model: StepModel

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
    def model(self) -> Description:
        """The model's source and standing. `model.explain(status)` says what a flag means."""
        return self._model.description

    @property
    def inputs(self) -> dict[str, Any]:
        """The inputs and coefficients by name, as they were given."""
        return {**self._inputs, **self._model.coefficients, **self._model.constants}

    @property
    def displacement(self) -> Array:
        """The displacement height at x: d2 + (d1 − d2) exp(−x/ℓ), with ℓ = 10 max(d1, d2)."""
        return _displacement(self)

    @takes_arrays
    def velocity(self, z: ArrayLike) -> Array:
        """The mean wind at height z (the paper's eqs. 9, 10 and 12), in the units of u*1.

        It is zero at and below the local roughness length; under `NEAR_FIELD` it jumps there.
        """
        paired(self, z=z)
        return _profile(self, jnp.asarray(z), "velocity")

    @takes_arrays
    def friction_velocity(self, z: ArrayLike) -> Array:
        """The root of the shear stress at height z (eq. 1): from u*2 at δe linearly to u*1."""
        paired(self, z=z)
        return _profile(self, jnp.asarray(z), "friction_velocity")

    @takes_arrays
    def eddy_viscosity(self, z: ArrayLike) -> Array:
        """The eddy viscosity at height z (eqs. 2 and 7): κ u* z in both log layers."""
        paired(self, z=z)
        return _profile(self, jnp.asarray(z), "eddy_viscosity")

    @takes_arrays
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


def _flow(sol: Solution) -> tuple[Flow, Array]:
    """The bare flow and u*1. A solution keeps only its inputs as given, which saves memory."""
    model, step, u_star1, _ = clean(sol._model, sol._inputs)
    ratio, v = sol._results.get("stress_ratio"), None
    if ratio is not None:
        v = jnp.sqrt(jnp.where(sol.status & NO_VALUE == 0, ratio, 1))
    details = {name: value for name, value in sol._results.items() if name not in _SURFACE}
    return Flow.of(model, step, Layer(sol.delta_i, sol.status, v, details)), u_star1


def _above_displacement(flow: Flow, z: Array) -> tuple[Array, Array]:
    """Return a valid height for the bare flow, and where the profiles have a value."""
    step = flow.step
    z = as_float("z", z, step.x.dtype) - displacement(step.x, step.up, step.down)
    return jnp.where(NOT_NEGATIVE.holds(z), z, 0), flow.known & jnp.isfinite(z)


@partial(jax.jit, static_argnames="name")
def _derive(sol: Solution, name: str) -> Array:
    flow, u_star1 = _flow(sol)
    value = flow.derived(name)
    return jnp.where(flow.known, u_star1 * value if name == "w_at_delta_i" else value, jnp.nan)


@jax.jit
def _displacement(sol: Solution) -> Array:
    step = clean(sol._model, sol._inputs).step
    d = jnp.asarray(displacement(step.x, step.up, step.down), step.x.dtype)
    return jnp.where(sol.status & NO_VALUE == 0, d, jnp.nan)


@partial(jax.jit, static_argnames="name")
def _profile(sol: Solution, z: Array, name: str) -> Array:
    profile = partial(_at_height, name)
    if common_shape(z=z.shape, solution=sol.status.shape) != sol.status.shape:
        return profile(sol, z)  # Blocks would repeat each point's work at every height.
    return in_blocks(profile, sol, z)(sol, z)


def _at_height(name: str, sol: Solution, z: Array) -> Array:
    flow, u_star1 = _flow(sol)
    z, known = _above_displacement(flow, z)
    return jnp.where(known, u_star1 * getattr(flow, name)(z), jnp.nan)


@jax.jit
def _intensity(sol: Solution, z: Array, upstream: Array) -> Array:
    common_shape(z=z.shape, upstream_intensity=upstream.shape, solution=sol.status.shape)
    flow, _ = _flow(sol)
    z, known = _above_displacement(flow, z)
    try:
        friction = flow.friction_velocity(z)
    except NotPredictedError:
        friction = sol.model.predicted("turbulence_intensity", None)
    upstream = as_float("upstream_intensity", upstream, z.dtype)
    wind, up = flow.velocity(z), flow.step.up
    known &= NOT_NEGATIVE.holds(upstream) & (wind > 0) & (z > up.z0)
    ahead = log_law(jnp.where(known, z, up.z0), up.z0, up.inv_obukhov) / flow.step.kappa
    sigma = jnp.where(known, upstream, 0) * ahead * sigma_u_ratio(friction)
    return jnp.where(known, sigma / jnp.where(known, wind, 1), jnp.nan)
