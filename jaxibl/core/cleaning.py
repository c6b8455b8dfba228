"""The one place where bad inputs are found, and replaced before any model sees them.

A public function cleans once, calls the bare functions of `flow.py`, and puts the NaN in last.
"""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxibl.core.arrays import as_float
from jaxibl.core.inputs import FINITE, INPUTS, POSITIVE
from jaxibl.core.interface import KAPPA, Description, Step, StepModel, make_step


class Clean(NamedTuple):
    """What a model is called with, and where that is what the caller gave."""

    model: StepModel
    step: Step
    u_star1: Array
    valid: Array


def clean(model: StepModel, inputs: Mapping[str, Array]) -> Clean:
    """Replace each bad input and coefficient of one change in roughness by a harmless one."""
    x, z01, z02 = inputs["x"], inputs["z01"], inputs["z02"]
    model, valid = clean_model(model, x.dtype)
    good = {name: INPUTS[name].range.holds(value) for name, value in inputs.items()}
    good["z01"] = good["z02"] = comparable(z01, z02)
    values = {name: jnp.where(good[name], v, INPUTS[name].harmless) for name, v in inputs.items()}
    good["x"] &= within_reach(x, jnp.minimum(values["z01"], values["z02"]))
    values["x"] = jnp.where(good["x"] & (x > 0), x, 0)
    u_star1, valid = values.pop("u_star1"), functools.reduce(jnp.logical_and, good.values(), valid)
    model, step, valid = within_domain(model, values, valid)
    return Clean(model, step, u_star1, valid)


def clean_model(model: StepModel, dtype: jnp.dtype) -> tuple[StepModel, Array]:
    """Return the model with each bad coefficient replaced, and where there was none.

    A scalar stays a scalar, which saves work.
    """
    about = model.description
    if missing := [name for name in about.required if name not in model.coefficients]:
        raise ValueError(f"{about.name} needs {', '.join(missing)}")
    ranges = {name: item.range for name, item in INPUTS.items()}
    ranges |= {"kappa": POSITIVE, **about.ranges}
    values, valid = {}, jnp.array(True)
    for name, given in model.coefficients.items():
        value = as_float(name, given, dtype)
        good = ranges.get(name, FINITE).holds(value)
        values[name], valid = jnp.where(good, value, _harmless(about, name)), valid & good
    return replace(model, coefficients=values), valid


def within_domain(
    model: StepModel, inputs: Mapping[str, Array], valid: Array
) -> tuple[StepModel, Step, Array]:
    """The model and its step, both harmless where it is not `defined`; and what stays `valid`."""
    about, step = model.description, make_step(model, **inputs)
    if about.defined is None:
        return model, step, valid
    valid &= about.defined(step, **model.options)

    def harmless(values: Mapping[str, Array]) -> dict[str, Array]:
        return {name: jnp.where(valid, v, _harmless(about, name)) for name, v in values.items()}

    model = replace(model, coefficients=harmless(model.coefficients))
    return model, make_step(model, **harmless(inputs)), valid


def comparable(a: Array, b: Array) -> Array:
    """Where two lengths are positive, and their ratio neither overflows nor vanishes."""
    tiny = jnp.finfo(a.dtype).tiny
    return (a > tiny * b) & (b > tiny * a)


def within_reach(x: Array, z0: Array | float) -> Array:
    """Where the ratio of a fetch to a roughness length does not overflow."""
    return jnp.finfo(x.dtype).tiny * x < z0


def _harmless(about: Description, name: str) -> float:
    defaults = {"kappa": KAPPA, **about.defaults}
    return defaults[name] if name in defaults else INPUTS[name].harmless
