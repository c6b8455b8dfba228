"""Profiles that pass smoothly from the new surface's log law to the old one's.

We had none of the three papers in full, so each model is a reconstruction, of standing C.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxibl.baselines.layered import two_laws_meeting, two_layer
from jaxibl.baselines.power_laws import elliott_defined
from jaxibl.core.inputs import FRACTION
from jaxibl.core.interface import Description, Layer, Profile, Step, clear_of_roughness
from jaxibl.core.roots import find_root
from jaxibl.core.status import Status, flag
from jaxibl.core.surface import log_law

_START = 10  # δi at x = 0, in the larger roughness length
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def panofsky_townsend(step: Step) -> Layer:
    """u* is linear in height, from u*2 at the ground to u*1 at δi. Panofsky & Townsend 1964.

    With S = 1 − u*2/u*1 the wind is κu/u*1 = (1 − S) ln(z/z02) + S z/δi. It meets the upstream log
    law at δi, so S = ln(z01/z02)/(ln(δi/z02) − 1). The layer's momentum balance gives its growth,
    which is integrated here in full, where the authors expanded it in a series.
    """
    start = _START * step.rougher
    log_start, fetch = log_law(start, step.down.z0), jnp.log1p(step.kappa**2 * step.x / start)
    rise, converged = find_root(_fetch_mismatch, fetch, (fetch, log_start, step.strength))
    status = flag(Status.NEAR_FIELD, rise < np.log(2)) | flag(Status.NOT_CONVERGED, ~converged)
    return _log_linear_meeting(step, start * jnp.exp(rise))._replace(status=status)


def _log_linear_meeting(step: Step, depth: Array) -> Layer:
    delta_i, held = clear_of_roughness(depth, 3 * step.rougher)  # u*2 is infinite at e z02
    return Layer(delta_i, held, 1 + step.strength / (log_law(delta_i, step.down.z0) - 1))


def _fetch_mismatch(rise: Array, fetch: Array, log_start: Array, strength: Array) -> Array:
    """ln(1 + κ²x/δ_start) at which ln δi has grown by `rise`, less the same of the true fetch."""
    nodes, weights = (jnp.asarray(a, rise.dtype) for a in ((_NODES + 1) / 2, _WEIGHTS / 2))
    t = rise[..., None] * nodes
    slope = _inverse_growth(log_start[..., None] + t, strength[..., None])
    return jnp.log1p(rise * jnp.sum(weights * jnp.exp(t) * slope, axis=-1)) - fetch


def _inverse_growth(log_height: Array, strength: Array) -> Array:
    """κ² dx/dδi at ln(δi/z02), from d/dx ∫u² dz − u(δi) d/dx ∫u dz = u*1² − u*2²."""
    inverse = 1 / (log_height - 1)
    s, top_wind = -strength * inverse, log_height + strength
    return (top_wind * (1 - inverse) / 2 + (5 * s / 6 - 1.5) + (2.5 - 5 * s / 3) * inverse) / (
        2 - s
    )


def _log_linear(step: Step, layer: Layer) -> Profile:
    v = layer.friction_ratio

    def wind(z: Array) -> Array:
        inner = v * log_law(z, step.down.z0) + (1 - v) * z / layer.delta_i
        return jnp.where(step.inside(z, layer.delta_i), jnp.maximum(inner, 0), _upwind(step, z))

    return Profile(wind)


def _chamorro_porte_agel(step: Step, layer: Layer) -> Profile:
    """The upstream law has the weight ln(z/z01)/ln(δi/z01). Chamorro & Porté-Agel 2009."""
    return _blend(step, layer, step.up.z0)


def _abkar_porte_agel(step: Step, layer: Layer, alpha: Array) -> Profile:
    """The same above an equilibrium layer, δe = α δi, for z01. Abkar & Porté-Agel 2012."""
    return _blend(step, layer, alpha * layer.delta_i)


def _blend(step: Step, layer: Layer, bottom: Array) -> Profile:
    """The two log laws, with a weight on the upstream one that grows as ln z from `bottom` to δi.

    The authors take u*2 from a measured or simulated wind. Here it is that of `two_layer`.
    """

    def wind(z: Array) -> Array:
        weight = jnp.maximum(log_law(z, bottom) / log_law(layer.delta_i, bottom), 0)
        inner, outer = layer.friction_ratio * log_law(z, step.down.z0), _upwind(step, z)
        return jnp.where(step.inside(z, layer.delta_i), inner + weight * (outer - inner), outer)

    return Profile(wind)


def _upwind(step: Step, z: Array) -> Array:
    return jnp.maximum(log_law(z, step.up.z0), 0)


MODELS = (
    Description(
        "panofsky_townsend",
        "Panofsky & Townsend 1964",
        "C",
        panofsky_townsend,
        _log_linear,
        at_depth=_log_linear_meeting,
    ),
    Description(
        "chamorro_porte_agel",
        "Chamorro & Porté-Agel 2009",
        "C",
        two_layer,
        _chamorro_porte_agel,
        defined=elliott_defined,
        at_depth=two_laws_meeting,
    ),
    Description(
        "abkar_porte_agel",
        "Abkar & Porté-Agel 2012",
        "C",
        two_layer,
        _abkar_porte_agel,
        defaults={"alpha": 0.027},
        ranges={"alpha": FRACTION},
        defined=elliott_defined,
        at_depth=two_laws_meeting,
    ),
)
