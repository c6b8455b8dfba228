"""The one place where bad inputs are found, and replaced before any model sees them."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxibl.core.inputs import FINITE, INPUTS, POSITIVE
from jaxibl.core.interface import KAPPA, Description, Step
from jaxibl.core.surface import Surface


class Clean(NamedTuple):
    """What a model is called with, and where that is what the caller gave."""

    step: Step
    options: dict[str, Any]
    u_star1: Array
    valid: Array


def clean(about: Description, given: Mapping[str, Array]) -> Clean:
    """Replace each bad value by a harmless one. A scalar stays a scalar, which saves work."""
    ranges = {name: item.range for name, item in INPUTS.items()}
    ranges |= {"kappa": POSITIVE, **about.ranges}
    harmless = {name: item.harmless for name, item in INPUTS.items()}
    harmless |= {"kappa": KAPPA, **about.defaults}

    good = {name: ranges.get(name, FINITE).holds(value) for name, value in given.items()}
    x, z01, z02 = given["x"], given["z01"], given["z02"]
    tiny = jnp.finfo(x.dtype).tiny  # no ratio of two lengths may overflow or vanish
    good["z01"] = good["z02"] = (z01 > tiny * z02) & (z02 > tiny * z01)
    values = {name: jnp.where(good[name], v, harmless[name]) for name, v in given.items()}
    good["x"] &= tiny * x < jnp.minimum(values["z01"], values["z02"])
    values["x"] = jnp.where(good["x"] & (x > 0), x, 0)
    result = _arrange(values, functools.reduce(jnp.logical_and, good.values()))
    if about.defined is None:
        return result
    valid = result.valid & about.defined(result.step, **result.options)
    return _arrange({n: jnp.where(valid, v, harmless[n]) for n, v in values.items()}, valid)


def _arrange(values: dict[str, Array], valid: Array) -> Clean:
    rest = dict(values)
    up, down = (
        Surface(
            rest.pop(f"z0{side}"), rest.pop(f"d{side}", None), rest.pop(f"inv_obukhov{side}", None)
        )
        for side in "12"
    )
    step = Step(rest.pop("x"), up, down, rest.pop("kappa"))
    u_star1 = rest.pop("u_star1")
    return Clean(step, rest, u_star1, valid)
