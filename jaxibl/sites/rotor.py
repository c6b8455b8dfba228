"""What a rotor makes of a wind profile. The heights run along the first axis."""

import jax.numpy as jnp
import numpy as np
from jax import Array

_SPAN_WITHOUT_ROTOR = 0.1  # the shear is taken over this share of the height, up and down


def _disc_quadrature(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Chebyshev heights over the unit disc, and each one's share of its area."""
    angle = np.pi * np.arange(1, count + 1) / (count + 1)
    return -np.cos(angle), 2 * np.sin(angle) ** 2 / (count + 1)


def _radius(height: Array, diameter: Array) -> Array:
    return jnp.where(diameter > 0, diameter / 2, _SPAN_WITHOUT_ROTOR * height)


def lowest_height(height: Array, diameter: Array) -> Array:
    """The rotor's lowest tip or, without a rotor, the foot of the layer that gives the shear."""
    return height - _radius(height, diameter)


def heights(height: Array, diameter: Array, count: int) -> Array:
    """`count` heights over the rotor. The count is odd, so that the middle one is the hub."""
    nodes = jnp.asarray(_disc_quadrature(count)[0], height.dtype)
    return height + nodes.reshape(-1, *[1] * height.ndim) * _radius(height, diameter)


def _disc_mean(values: Array) -> Array:
    weights = jnp.asarray(_disc_quadrature(len(values))[1], values.dtype)
    return jnp.tensordot(weights, values, 1, precision="highest")


def equivalent_speed(u: Array) -> Array:
    """The uniform wind that carries the same power through the rotor: ⟨u³⟩^(1/3)."""
    return jnp.cbrt(_disc_mean(u**3))


def shear_exponent(z: Array, u: Array) -> Array:
    """The exponent of the power law that fits u(z) best over the rotor."""
    log_z = jnp.log(z) - _disc_mean(jnp.log(z))
    return _disc_mean(log_z * jnp.log(u)) / _disc_mean(log_z**2)
