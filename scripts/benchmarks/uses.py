"""The cost of `solve` in the ways that people use it."""

import resource
import sys
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

import jaxibl
from jaxibl import Solution
from scripts.benchmarks.timing import Z01, in_new_process, median_time, points, print_table, timed


def value(x: Array, z02: Array | float) -> Solution:
    return jaxibl.solve(x, z01=Z01, z02=z02)


def stratified(x: Array, z02: Array) -> Solution:
    return jaxibl.solve(x, z01=Z01, z02=z02, inv_obukhov1=0.005, inv_obukhov2=-0.01)


def total(x: Array, z02: Array) -> Array:
    sol = value(x, z02)
    return jnp.sum(sol.u_star2 + sol.delta_i)


def first_call(count: int) -> tuple[float, float]:
    """The seconds to trace and compile the value, and then the value with its gradient."""
    args = tuple(map(jnp.asarray, points(count)))
    functions = jax.jit(value), jax.jit(jax.value_and_grad(total, (0, 1)))
    first, second = (timed(lambda f=f: f.lower(*args).compile())[0] for f in functions)
    return first, second


def at_scale(count: int) -> tuple[float, float]:
    """The seconds a call, and the whole process's peak memory over the inputs and outputs."""
    args = tuple(map(jnp.asarray, points(count)))
    seconds = median_time(jax.jit(value), *args, repeats=5)
    arrays = sum(leaf.nbytes for leaf in jax.tree.leaves((args, jax.jit(value)(*args))))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / arrays


def report(count: int) -> None:
    x, z02 = map(jnp.asarray, points(count))
    side = round(count**0.5)
    z = jnp.geomspace(0.1, 200, side)
    bulk: dict[str, tuple[Any, ...]] = {
        "Value, each point with its own m": (value, x, z02),
        "Value in float32": (value, x.astype("float32"), z02.astype("float32")),
        "One case, many x": (value, x, 0.1),
        f"{side}×{side} velocity field": (lambda x: value(x[:, None], 0.1).velocity(z), x[:side]),
    }

    def rows() -> Iterator[tuple[str, str]]:
        for name, (function, *args) in bulk.items():
            yield name, f"{median_time(jax.jit(function), *args) / count * 1e9:.1f} ns per point"
        for name, function in (("inside", jax.jit(value)), ("outside", value)):
            seconds = median_time(function, x[0], z02[0], repeats=1001)
            yield f"One point, {name} `jit`", f"{seconds * 1e6:.0f} µs"
        seconds, memory = in_new_process("uses", f"at_scale({10 * count})")
        yield f"{10 * count:,} points", f"{seconds / count * 1e8:.1f} ns per point"
        yield "Their peak memory, Python and JAX included", f"{memory:.1f}× inputs plus outputs"
        plain, gradient = in_new_process("uses", f"first_call({count})")
        yield "Tracing and compiling the value", f"{plain:.1f} s"
        yield "The same with the gradient", f"{gradient:.1f} s"

    print_table(("Use", "Cost"), rows())
