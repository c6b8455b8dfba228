"""The roughness-change model of the European Wind Atlas. This is not the WAsP program."""

from math import inf, log

import jax.numpy as jnp
from jax import Array

from jaxibl.baselines.diffusion import plume_height
from jaxibl.core.inputs import POSITIVE_OR_INFINITE
from jaxibl.core.interface import Description, Layer, Profile, Step, clear_of_roughness
from jaxibl.core.surface import log_law

# As shares of h: the top of the new log law, and where the wind rejoins the old one.
_LOW, _HIGH = 0.09, 0.3


def wasp(step: Step, *, decay_length: Array) -> Layer:
    """The Wind Atlas model, with δi = 0.3 h, where the wind rejoins the outer log law.

        ln ze = ln z02 + exp(−x/D) ln(z01/z02)
        (h/zm)(ln(h/zm) − 1) = 0.9 x/zm,   zm = max(ze, z02)
        u*2/u*1 = ln(h/ze)/ln(h/z02)

    Standing C: the textbook form interpolates u between 0.09 h and 0.3 h. Interpolating the
    speed-up, and the decay with D = 10 km, were inferred from printed PyWAsP outputs. With a finite
    `decay_length` D, the outer log law and u*1 are those of the effective roughness ze.
    """
    ze = _effective_roughness(step, decay_length)
    zm = jnp.maximum(ze, step.down.z0)
    h, failed = plume_height(0.9 * step.x, zm)
    z_low, held = clear_of_roughness(_LOW * h, zm)
    h = z_low / _LOW
    return Layer(_HIGH * h, failed | held, log_law(h, ze) / log_law(h, step.down.z0))


def _effective_roughness(step: Step, decay_length: Array) -> Array:
    return step.up.z0 * jnp.exp(-jnp.expm1(-step.x / decay_length) * step.strength)


def _profile(step: Step, layer: Layer, *, decay_length: Array) -> Profile:
    """Two log laws, joined by a speed-up that is linear in ln z."""
    ze, z_low = _effective_roughness(step, decay_length), layer.delta_i * _LOW / _HIGH

    def wind(z: Array) -> Array:
        below, above = jnp.minimum(z, z_low), jnp.maximum(z, z_low)
        speed_up = layer.friction_ratio * log_law(below, step.down.z0) / log_law(z_low, ze)
        share = jnp.log(above / z_low) / log(_HIGH / _LOW)
        inner = (speed_up + share * (1 - speed_up)) * log_law(above, ze)
        return jnp.where(step.inside(z, layer.delta_i), inner, log_law(z, ze))

    return Profile(wind)


MODELS = (
    Description(
        "wasp",
        "European Wind Atlas (Troen & Petersen 1989), matched to printed PyWAsP outputs",
        "C",
        wasp,
        _profile,
        defaults={"decay_length": inf},
        ranges={"decay_length": POSITIVE_OR_INFINITE},
    ),
)
