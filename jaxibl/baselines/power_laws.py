"""Empirical heights that grow as x^0.8."""

import jax.numpy as jnp
from jax import Array

from jaxibl.core.interface import Description, Layer, Step, clear_of_roughness


def _four_fifths(x: Array, length: Array | float) -> Array:
    """length·(x/length)^0.8, kept off x = 0, where its slope is infinite."""
    return length * jnp.maximum(x / length, 1e-12) ** 0.8


def elliott(step: Step) -> Layer:
    """δi = z02 (0.75 − 0.03 M)(x/z02)^0.8. Elliott 1958; standing A."""
    height = (0.75 - 0.03 * step.strength) * _four_fifths(step.x, step.down.z0)
    return Layer(*clear_of_roughness(height, step.rougher))


def elliott_defined(step: Step, **_: Array) -> Array:
    """Where Elliott's coefficient is positive."""
    return step.strength < 25


def wood(step: Step) -> Layer:
    """δi = 0.28 zr (x/zr)^0.8, zr = max(z01, z02). Wood 1982; standing A."""
    return Layer(*clear_of_roughness(0.28 * _four_fifths(step.x, step.rougher), step.rougher))


def pendergrass_arya(step: Step) -> Layer:
    """δi = 0.32 z02 (x/z02)^0.8. Pendergrass & Arya 1984; standing B."""
    return Layer(*clear_of_roughness(0.32 * _four_fifths(step.x, step.down.z0), step.rougher))


def jegede_foken(step: Step) -> Layer:
    """δi = 0.09 x^0.8, both in metres. Jegede & Foken 1999; standing B."""
    return Layer(*clear_of_roughness(0.09 * _four_fifths(step.x, 1.0), step.rougher))


MODELS = (
    Description("elliott", "Elliott 1958", "A", elliott, defined=elliott_defined),
    Description("wood", "Wood 1982", "A", wood),
    Description("pendergrass_arya", "Pendergrass & Arya 1984", "B", pendergrass_arya),
    Description("jegede_foken", "Jegede & Foken 1999", "B", jegede_foken, metres_only=True),
)
