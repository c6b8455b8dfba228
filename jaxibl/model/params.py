"""The model's constants, and the closures that give β, A1 and γ."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxibl.core.inputs import FRACTION, NOT_NEGATIVE, POSITIVE, between

Constants = Mapping[str, Any]
"""The fields of `Params` as the closures take them. A term whose constant is absent is skipped."""

CLOSURE_CONSTANTS = {
    "beta": ("beta_scale", "beta_power"),
    "a1": ("a1_intercept", "a1_slope", "m_max", "a1_rate"),
    "gamma": ("gamma", "gamma_rate"),
}
"""The fields of `Params` that each closure uses."""

FITTED_RANGE = ("least_fitted_m", "greatest_fitted_m")
"""The fields of `Params` that only set a flag, and so cannot be fitted."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Params:
    """The constants of the model: a pytree, differentiable in every field.

    With m = z01/z02 and M = ln(z02/z01), the closures are

        β = beta_scale · |M|^beta_power
        A1 = (a1_intercept + a1_slope · min(m, m_max)) · exp(−a1_rate · M)
        γ = gamma · exp(−gamma_rate · M)

    The wind changes up to the height γ δi. The paper has γ = 1 and no `a1_rate`.

    Attributes:
        m_max: The ratio beyond which A1 stops growing. The paper has no such cap.
        alpha: The equilibrium layer's share of that height, δe/(γ δi).
        a2: The weight of the mean vertical wind in the growth law.
        n: The growth exponent, (dδi/dx)/(δi/x).
        c: σw/u*2 at the top of the IBL. It appears only in the product A1·C.
        kappa: The von Kármán constant.
        buoyancy: How strongly stratification speeds or slows the growth. Like the next, it
            plays no part in neutral air.
        stability_power: How near to the ground the new stability stays within the layer.
        least_fitted_m, greatest_fitted_m: The range of m over which the closures were fitted.
            Other steps are `EXTRAPOLATED`. It is the paper's, until a fit changes a closure.

    Example:
        >>> Params().replace(kappa=0.4).kappa
        0.4
    """

    beta_scale: ArrayLike = 0.0053
    beta_power: ArrayLike = 1.57
    a1_intercept: ArrayLike = 0.51
    a1_slope: ArrayLike = 0.0066
    m_max: ArrayLike = 125.0
    alpha: ArrayLike = 0.027
    a2: ArrayLike = 0.5
    n: ArrayLike = 0.8
    c: ArrayLike = 1.25
    kappa: ArrayLike = 0.41
    gamma: ArrayLike = 1.0
    gamma_rate: ArrayLike = 0.0
    a1_rate: ArrayLike = 0.0
    buoyancy: ArrayLike = 1.06
    stability_power: ArrayLike = 6.43
    least_fitted_m: ArrayLike = 1 / 150
    greatest_fitted_m: ArrayLike = 125.0

    def replace(self, **changes: Any) -> Self:
        """Return a copy with the given fields changed."""
        return dataclasses.replace(self, **changes)


DEFAULT = Params()
"""The paper's constants, with A1 held beyond the largest m that the paper fitted."""

PAPER = Params(m_max=1e30)
"""The paper as printed: A1 grows with m without limit."""

TUNED = Params(
    beta_scale=0.0,
    alpha=0.0483,
    a1_intercept=0.508,
    a1_slope=0.00773,
    a1_rate=-0.0537,
    gamma=1.94,
    gamma_rate=0.0068,
)
"""Our current best closure, fitted to our LES and two tunnels. Its constants may yet improve."""

PRESETS = {"default": DEFAULT, "paper": PAPER, "tuned": TUNED}

_RATE = between(-1, 1, "must be from -1 to 1", "[]")
RANGES = {  # the rest need only be finite, and A1 itself positive
    **dict.fromkeys(("beta_power", "m_max", "n", "c", "kappa", "gamma"), POSITIVE),
    **dict.fromkeys(("stability_power", *FITTED_RANGE), POSITIVE),
    **dict.fromkeys(("beta_scale", "a2", "buoyancy"), NOT_NEGATIVE),
    **dict.fromkeys(("gamma_rate", "a1_rate"), _RATE),
    "alpha": FRACTION,
}


def beta_closure(strength: Array, p: Constants) -> Array | None:
    """Eq. 25: β = beta_scale · |M|^beta_power, with zero derivatives where there is no step."""
    if "beta_scale" not in p:
        return None
    no_step = strength == 0
    log_size = jnp.log(jnp.where(no_step, 1, jnp.abs(strength)))
    return jnp.where(no_step, 0, p["beta_scale"] * jnp.exp(p["beta_power"] * log_size))


def a1_closure(ratio: Array, strength: Array, p: Constants) -> Array:
    """Eq. 26, with our cap and our factor."""
    line = jnp.minimum(ratio, p["m_max"]) * p["a1_slope"] + p["a1_intercept"]
    return line * jnp.exp(-strength * p["a1_rate"]) if "a1_rate" in p else line


def log_gamma_closure(strength: Array, p: Constants) -> Array:
    """ln γ, where γ = gamma · exp(−gamma_rate · M)."""
    return jnp.log(p["gamma"]) - (strength * p["gamma_rate"] if "gamma_rate" in p else 0)
