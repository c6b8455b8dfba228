"""Any model of one change in roughness, run bare: on valid numbers, and in units of u*1.

Nothing here checks an input or gives NaN. The caller has cleaned the lengths and the model (see
`cleaning.py`), and masks its own results where the flow is not `known`.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.blocks import in_blocks
from jaxibl.core.cleaning import clean_model, within_domain
from jaxibl.core.interface import Layer, Profile, Step, StepModel
from jaxibl.core.status import NO_VALUE, Status, flag
from jaxibl.core.surface import still_adjusting

_UPSTREAM, _INVALID = int(Status.UPSTREAM), int(Status.INVALID)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Flow:
    """A solved step. Heights `z` count from the displacement, and are not negative."""

    model: StepModel
    step: Step
    layer: Layer

    @classmethod
    def of(cls, model: StepModel, step: Step, layer: Layer) -> "Flow":
        """The flow, with a harmless layer upstream and wherever `layer` has no value."""
        known = layer.status & NO_VALUE == 0
        solved, v = known & (layer.status != _UPSTREAM), layer.friction_ratio
        harmless = layer._replace(
            delta_i=jnp.where(solved, layer.delta_i, 100 * step.rougher),
            top=None if layer.top is None else jnp.where(solved, layer.top, 100 * step.rougher),
            friction_ratio=None if v is None else jnp.where(solved, v, 1),
            details={name: jnp.where(known, value, 0) for name, value in layer.details.items()},
        )
        return cls(model, step, harmless)

    @property
    def known(self) -> Array:
        """Where the model has an answer."""
        return self.layer.status & NO_VALUE == 0

    @property
    def depth(self) -> Array:
        """The depth up to which the wind changes."""
        return self._profile("velocity").derived.get("top", self.layer.delta_i)

    def derived(self, name: str) -> Array:
        """A further result of the model, such as "delta_e"."""
        return self.model.description.predicted(name, self._profile(name).derived.get(name))

    def velocity(self, z: Array) -> Array:
        """The mean wind, which is zero within the roughness."""
        step = self.step
        z0 = jnp.where(step.x > 0, step.down.z0, step.up.z0)
        u = self._profile("velocity").wind(jnp.where(z > z0, z, z0))
        return jnp.where((z > z0) & (u > 0), u, 0) * (1 / step.kappa)

    def friction_velocity(self, z: Array) -> Array:
        """The root of the shear stress."""
        return self._turbulence("friction_velocity", z)

    def eddy_viscosity(self, z: Array) -> Array:
        """The eddy viscosity."""
        return self.step.kappa * self._turbulence("eddy_viscosity", z)

    def _turbulence(self, name: str, z: Array) -> Array:
        return self.model.description.predicted(name, getattr(self._profile(name), name))(z)

    def _profile(self, wanted: str) -> Profile:
        about = self.model.description
        return about.predicted(wanted, about.profile)(self.step, self.layer, **self.model.options)


def solve_step(
    model: StepModel,
    x: Array,
    z01: Array,
    z02: Array,
    depth: Array | None = None,
    strength: Array | None = None,
) -> Flow:
    """The flow at the fetch x ≥ 0; with a `depth`, the one whose wind changes up to there.

    What depends on the step cannot be checked beforehand: the values of a user's closure, and
    whether a baseline is defined. Those are flagged as `INVALID` here.
    """
    valid = jnp.array(True)
    if model.closure is not None:
        model, valid = clean_model(model.closed(z01, z02), x.dtype)
    model, step, valid = within_domain(model, {"x": x, "z01": z01, "z02": z02}, valid)
    if model.description.defined is None:  # Otherwise some of the lengths may have been replaced.
        step = step._replace(known_strength=strength)
    arguments = model, step, valid, depth
    solve = solve_layer if model.is_opaque else in_blocks(solve_layer, *arguments)
    return Flow.of(replace(model, settings=()), step, solve(*arguments))


def solve_layer(model: StepModel, step: Step, valid: Array, depth: Array | None = None) -> Layer:
    """The model's layer in the shape of its status, with the flags that all models share."""
    about: Any = model.description
    options = model.options | dict(model.settings)
    if depth is None:
        layer = about.equations(step, **options)
    else:
        layer = about.at_depth(step, depth, **options)
    status = layer.status | flag(Status.NEAR_FIELD, still_adjusting(step.x, step.up, step.down))
    valid &= layer.status & _INVALID == 0
    status = jnp.where(valid, jnp.where(step.x > 0, status, _UPSTREAM), _INVALID)
    return jax.tree.map(lambda a: jnp.broadcast_to(a, status.shape), layer._replace(status=status))
