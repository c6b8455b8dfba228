"""Speed on the CPU, applied to a traced formula from outside. Nothing here changes a result.

XLA splits a long elementwise formula into many loops, and each split writes a whole array to
memory. It also repeats work that it takes for cheap in each loop that needs it. `tuned` marks a
formula's values so that neither happens.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Literal

_LARGE = 4096  # below this many elements, compiling matters more than running
_NEW_XLA = jax.__version_info__ >= (0, 11)


def is_large(*values: Any) -> bool:
    """Whether the values broadcast to many elements. An exported size may be symbolic."""
    size = math.prod(jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(values))))
    return not isinstance(size, int) or size >= _LARGE


def tuned(function: Callable[..., Any], one_loop: bool = False) -> Callable[..., Any]:
    """The same elementwise function, quicker on large arrays.

    Each logarithm is computed once and stored. With `one_loop`, only the results are stored, and
    custom derivatives are dropped: use that for work that is never differentiated.
    """

    @functools.wraps(function)
    def run(*args: Any) -> Any:
        if not is_large(args):
            return function(*args)
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        results = _replay(traced, jax.tree.leaves(args), one_loop)
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return run


def _replay(traced: Any, args: list[Any], one_loop: bool, outermost: bool = True) -> list[Any]:
    jaxpr = traced.jaxpr
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*traced.consts, *args], strict=True))

    def read(var: Any) -> Any:
        return var.val if isinstance(var, Literal) else values[var]

    for eqn in jaxpr.eqns:
        outputs = _apply(eqn, list(map(read, eqn.invars)), one_loop)
        for var, value in zip(eqn.outvars, outputs, strict=True):
            is_result = outermost and var in jaxpr.outvars
            if var.aval.shape and jnp.issubdtype(var.aval.dtype, jnp.floating):
                if is_result if one_loop else eqn.primitive.name == "log":
                    value = stored(value)
                elif len(eqn.invars) > 1:
                    value = reused(value)
            values[var] = value
    return list(map(read, jaxpr.outvars))


def _apply(eqn: Any, args: list[Any], one_loop: bool) -> list[Any]:
    name = eqn.primitive.name
    if name == "jit" or (name == "custom_jvp_call" and one_loop):
        inner = eqn.params["jaxpr" if name == "jit" else "call_jaxpr"]
        return _replay(inner, args, one_loop, outermost=False)
    if name == "log" and eqn.outvars[0].aval.dtype == jnp.float64 and not _NEW_XLA:
        return [_log(*args)]
    bound = eqn.primitive.get_bind_params(eqn.params)
    functions, params = bound if isinstance(bound, tuple) else ((), bound)  # a pair before JAX 0.10
    result = eqn.primitive.bind(*functions, *args, **params)
    return result if eqn.primitive.multiple_results else [result]


def reused(x: Array) -> Array:
    """Return x, marked as a value that a formula may use several times.

    XLA ends a loop at a reused result of two operands, but not at one of a single operand.
    Rounding to the precision that x already has is such an operation, and costs nothing.
    """
    info = jnp.finfo(x.dtype)
    return jax.lax.reduce_precision(x, info.nexp, info.nmant)


@jax.custom_jvp
@jax.jit
def stored(x: Array) -> Array:
    """Return x, computed once rather than again in each loop that reads it.

    XLA repeats cheap operations freely, but never a division. This one is by 1, disguised.
    """
    if not jnp.issubdtype(x.dtype, jnp.floating):
        return stored(x.astype(float)).astype(x.dtype)
    return jax.lax.platform_dependent(
        reused(x), cpu=lambda x: x / jnp.where(jnp.isnan(x), x, 1), default=lambda x: x
    )


stored.defjvps(lambda tangent, *_: tangent)


def on_all_cores(turn: Array, values: Any) -> Any:
    """Return the values that a loop's body is about to work on. `turn` counts, from 0.

    From JAX 0.11, XLA takes such loops for small and runs them on one core, unless they sort.
    """
    if _NEW_XLA and is_large(values):
        turn = jax.lax.platform_dependent(
            turn, cpu=lambda i: jnp.sort(jnp.stack([i, -i]))[1], default=lambda i: i
        )
        values = jax.tree.map(lambda a: jnp.where(turn >= 0, a, 0), values)
    return jax.tree.map(lambda a: _gradient_apart(a, turn >= 0), values)


@jax.custom_jvp
def _gradient_apart(x: Array, true: Array) -> Array:
    """Return x. The branch keeps its gradient's work out of the one-core loop that files it."""
    return x


_gradient_apart.defjvps(
    lambda tangent, _, x, true: jax.lax.cond(true, jnp.positive, jnp.negative, tangent), None
)


@jax.custom_jvp
@jax.jit
def _log(x: Array) -> Array:
    """Before JAX 0.11, XLA's logarithm in float64 is a scalar library call on the CPU."""
    return jax.lax.platform_dependent(x, cpu=_vector_log, default=jnp.log)


_log.defjvps(lambda tangent, _, x: reused(tangent / x))


def _vector_log(x: Array) -> Array:
    """With x = 2^k f and √½ ≤ f < √2, ln x = k ln 2 + 2 artanh((f − 1)/(f + 1))."""
    k = jnp.minimum((x.view(jnp.int64) - 0x3FE6A09E667F3BCD) >> 52, 1023)  # the bits of √½
    f = x * ((1024 - k) << 52).view(jnp.float64) / 2  # a product, so that it has a derivative
    w = reused((f - 1) / (f + 1))
    terms: list[Any] = [2 / odd for odd in range(3, 21, 2)]
    power = square = reused(w * w)
    while len(terms) > 1:  # Estrin's scheme, whose short chains run side by side
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [low + high * power for low, high in pairs] + terms[len(terms) // 2 * 2 :]
        power = reused(power * power)
    ordinary = k.astype(jnp.int32) * math.log(2) + w * (2 + square * terms[0])
    unusual = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), ordinary, unusual)
