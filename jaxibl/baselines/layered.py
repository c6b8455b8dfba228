"""Profiles of two and three layers under Elliott's IBL height."""

import jax.numpy as jnp
from jax import Array

from jaxibl.baselines.power_laws import elliott, elliott_defined
from jaxibl.core.inputs import FRACTION
from jaxibl.core.interface import Description, Layer, Profile, Step, clear_of_roughness
from jaxibl.core.status import Status, flag
from jaxibl.core.surface import log_law
from jaxibl.model import equations
from jaxibl.model.layers import three_layers
from jaxibl.model.search import friction_at


def two_layer(step: Step, **_unused: Array) -> Layer:
    """Two log laws that meet at δi: u*2/u*1 = ln(δi/z01)/ln(δi/z02). Elliott 1958; standing A."""
    delta_i, status, *_ = elliott(step)
    return _flagged(two_laws_meeting(step, delta_i), status)


def two_laws_meeting(step: Step, depth: Array, **_: Array) -> Layer:
    """The layer whose log law meets the upstream one at this depth."""
    delta_i, held = clear_of_roughness(depth, step.rougher)
    return Layer(delta_i, held, log_law(delta_i, step.up.z0) / log_law(delta_i, step.down.z0))


def _flagged(layer: Layer, status: Array) -> Layer:
    return layer._replace(status=layer.status | status)


def two_log_laws(step: Step, layer: Layer) -> Profile:
    """The new surface's log law below δi, and the old one's above."""

    def wind(z: Array) -> Array:
        inner = layer.friction_ratio * log_law(z, step.down.z0)
        return jnp.where(step.inside(z, layer.delta_i), inner, log_law(z, step.up.z0))

    return Profile(wind)


def ghaisas(step: Step, *, alpha: Array, beta: Array) -> Layer:
    """The coupled model's first equation alone, with Elliott's δi. Ghaisas 2020; standing A.

    The defaults of α and β are those of the author's public LES code.
    """
    delta_i, status, *_ = elliott(step)
    status |= flag(Status.NEAR_FIELD, alpha * delta_i < step.down.z0)
    return _flagged(_three_layers_meeting(step, delta_i, alpha=alpha, beta=beta), status)


def _three_layers_meeting(step: Step, depth: Array, *, alpha: Array, beta: Array) -> Layer:
    delta_i, held = clear_of_roughness(depth, step.rougher)
    v, converged = friction_at(log_law(delta_i, step.up.z0), _coefficients(step, alpha, beta))
    return Layer(delta_i, held | flag(Status.NOT_CONVERGED, ~converged), v)


def _three_layer_profile(step: Step, layer: Layer, *, alpha: Array, beta: Array) -> Profile:
    c = _coefficients(step, alpha, beta)
    return three_layers(step, layer.delta_i, layer.friction_ratio, c, air=None)


def _coefficients(step: Step, alpha: Array, beta: Array) -> equations.Coefficients:
    """Those of the coupled model's first equation. Its growth law plays no part here."""
    zero = jnp.zeros_like(alpha)
    return equations.Coefficients(step.strength, beta, alpha, a2=zero, n=zero, log_gamma=zero)


MODELS = (
    Description(
        "two_layer",
        "Elliott 1958",
        "A",
        two_layer,
        two_log_laws,
        defined=elliott_defined,
        at_depth=two_laws_meeting,
    ),
    Description(
        "ghaisas",
        "Ghaisas 2020",
        "A",
        ghaisas,
        _three_layer_profile,
        defaults={"alpha": 0.027, "beta": 0.15},
        ranges={"alpha": FRACTION},
        defined=elliott_defined,
        at_depth=_three_layers_meeting,
    ),
)
