"""Heights from the diffusion analogy: the layer spreads like a plume from the step."""

from collections.abc import Callable
from math import e

import jax.numpy as jnp
from jax import Array

from jaxibl.baselines.march import march
from jaxibl.core.inputs import between
from jaxibl.core.interface import Description, Layer, Step, clear_of_roughness
from jaxibl.core.roots import find_root
from jaxibl.core.status import Status, flag

_C = 1.25  # σw/u* in the neutral surface layer
_START = 5.0  # δi/max(z0) where `diffusion` starts its march


def plume_height(growth: Array, z0: Array) -> tuple[Array, Array]:
    """Solve d (ln(d/z0) − 1) = growth for d, and flag the failures.

    With w = ln(d/z0) − 1 this is Lambert's equation. Growth below −z0/2 is raised to that, away
    from the branch point; d is then under 3 z0, which the callers flag.
    """
    a = jnp.maximum(growth / z0, -0.5) / e
    log = jnp.log1p(a)
    guess = log * (1 - jnp.log1p(log) / (2 + log))  # Winitzki's approximation
    w, converged = find_root(lambda w, a: w - a * jnp.exp(-w), guess, (a,), steps=4)
    return z0 * jnp.exp(w + 1), flag(Status.NOT_CONVERGED, ~converged)


def _plume(step: Step, growth: Array, z0: Array) -> Layer:
    height, failed = plume_height(growth, z0)
    height, held = clear_of_roughness(height, step.rougher)
    return Layer(height, failed | held)


def panofsky_dutton(step: Step) -> Layer:
    """(δi/z02)(ln(δi/z02) − 1) + 1 = 1.25 κ x/z02. Panofsky & Dutton 1984; standing A."""
    return _plume(step, _C * step.kappa * step.x - step.down.z0, step.down.z0)


def savelyev_taylor(step: Step) -> Layer:
    """δi [ln(δi/√(z01 z02)) − 1] = 0.5 x. Savelyev & Taylor 2005.

    Standing B: this is their equation (see `diffusion`; standing A) with A1 = 1, Cκ = 0.5 and δi/x
    taken as dδi/dx, choices that were not checked against their paper.
    """
    return _plume(step, 0.5 * step.x, jnp.sqrt(step.up.z0) * jnp.sqrt(step.down.z0))


def savelyev_taylor_2001(step: Step) -> Layer:
    """δi (ln(δi/z01) − 1) = 1.25 κ (1 + 0.1 M) x. Savelyev & Taylor 2001; standing B."""
    return _plume(step, _C * step.kappa * (1 + 0.1 * step.strength) * step.x, step.up.z0)


def _grows(step: Step) -> Array:
    """Where the factor 1 + 0.1 M of `savelyev_taylor_2001` is positive."""
    return step.strength > -10


def diffusion(
    step: Step,
    *,
    a1: Array,
    a2: Array,
    wind: Callable[[Array], Array] | None = None,
    sigma_w: Callable[[Array], Array] | None = None,
    steps: int = 128,
) -> Layer:
    """U(δi) dδi/dx = A1 σw(δi) + A2 w, with w = (u*1/κ) M δi/x. Savelyev & Taylor 2005; standing A.

    `wind(z)` and `sigma_w(z)` are the upstream profiles over u*1; by default the log law and 1.25,
    which give Savelyev & Taylor's own equation. Ding et al. 2025 use this frame with empirical
    profiles that are not included here. The march, in ln δi over ln x, starts on the closed form
    for the default profiles, and forgets that start as the layer grows.
    """
    height0 = _START * step.rougher
    x0 = height0 * (jnp.log(height0 / step.up.z0) - 1 - a2 * step.strength) / (a1 * _C * step.kappa)

    def slope(s: Array, y: Array) -> Array:
        x, height = x0 * jnp.exp(s), height0 * jnp.exp(y[0])
        u = jnp.log(height / step.up.z0) / step.kappa if wind is None else wind(height)
        sigma = _C if sigma_w is None else sigma_w(height)
        growth = (a1 * sigma * x / height + a2 * step.strength / step.kappa) / u
        return growth.astype(y.dtype)[None]

    span = jnp.log(jnp.maximum(step.x, x0) / x0)
    y, accurate = march(slope, jnp.zeros_like(span)[None], span, steps)
    height, held = clear_of_roughness(height0 * jnp.exp(y[0]), step.rougher)
    status = held | flag(Status.TOO_CLOSE, step.x < x0) | flag(Status.NOT_CONVERGED, ~accurate)
    return Layer(height, status)


MODELS = (
    Description("panofsky_dutton", "Panofsky & Dutton 1984", "A", panofsky_dutton),
    Description("savelyev_taylor", "Savelyev & Taylor 2005, closed form", "B", savelyev_taylor),
    Description(
        "savelyev_taylor_2001",
        "Savelyev & Taylor 2001",
        "B",
        savelyev_taylor_2001,
        defined=_grows,
    ),
    Description(
        "diffusion",
        "Savelyev & Taylor 2005, differential equation, with any upstream profiles",
        "A",
        diffusion,
        defaults={"a1": 1.0, "a2": 0.5},
        settings=("wind", "sigma_w", "steps"),
        ranges={"a2": between(0, 1, "must be from 0 to 1", "[]")},
    ),
)
