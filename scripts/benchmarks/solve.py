"""`solve` and its gradient, beside those of the last release."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

import jaxibl
from scripts.benchmarks.release import Costs, compare_job
from scripts.benchmarks.timing import Z01, cpu_time, points
from scripts.benchmarks.uses import stratified, total, value

TITLE = "CPU time in ns per point"


def nanoseconds(function: Callable[..., Any], count: int, dtype: str = "float64") -> float:
    """The CPU time for each point of a compiled function of x and z02."""
    x, z02 = (jnp.asarray(array, dtype) for array in points(count))
    return cpu_time(jax.jit(function), x, z02, repeats=15) / count * 1e9


def values(count: int) -> Costs:
    return {f"`solve` in {t}": nanoseconds(value, count, t) for t in ("float32", "float64")}


def gradient(count: int) -> Costs:
    """The derivatives of the wind at 10 m by each point's x and z02."""
    slopes = jax.grad(lambda x, z02: value(x, z02).velocity(10.0).sum(), (0, 1))
    name = "The gradient of `solve(...).velocity(z)` in float32"
    return {name: nanoseconds(slopes, count, "float32")}


def variants(count: int) -> Costs:
    def solved(params: jaxibl.Params, x: Array, z02: Array) -> jaxibl.Solution:
        return jaxibl.solve(x, z01=Z01, z02=z02, params=params)

    uses: dict[str, Callable[..., Any]] = {
        "`DEFAULT`": value,
        "`TUNED`": partial(solved, jaxibl.TUNED),
        "Your own constants": partial(solved, jaxibl.Params(alpha=0.03)),
        "`DEFAULT`, value and gradient": jax.value_and_grad(total, (0, 1)),
        "`vmap` of a one-point `solve`": jax.vmap(value),
    }
    found = {name: nanoseconds(function, count) for name, function in uses.items()}
    return found | {"Stratified air": nanoseconds(stratified, count // 100)}


def report_values(count: int, rounds: int) -> None:
    compare_job(TITLE, values, count, rounds=rounds)


def report_gradient(count: int, rounds: int) -> None:
    compare_job(TITLE, gradient, count, rounds=rounds)


def report_variants(count: int, rounds: int) -> None:
    compare_job(f"{TITLE}, in float64", variants, count, rounds=rounds)
