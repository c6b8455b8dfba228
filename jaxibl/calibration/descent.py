"""Least squares by descent: damped Gauss-Newton steps, corrected by optax's L-BFGS.

JᵀJ gives most of the loss's curvature at each iterate. L-BFGS learns the rest, which matters where
the model cannot meet the data. Each block of unknowns has a trust radius of its own, so independent
cases share evaluations of the model without holding each other up.

Python drives the loop, so the model compiles only once. NumPy arrays compile nothing more, and JAX
arrays stay on their device.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.typing import NDArray

from jaxibl.calibration.jacobian import Pattern
from jaxibl.calibration.observations import Floats
from jaxibl.core.batches import numpy_for

_MAX_STEPS = 150
_MEMORY = 2
_LONGEST_STEP = 2.0
_SHORTEST_STEP = 1e-10

_LBFGS = optax.scale_by_lbfgs(memory_size=_MEMORY, scale_init_precond=False)

Objective = Callable[[Floats], tuple[Floats, Floats]]
"""From coordinates to the residuals and their slopes."""


class Iterate(NamedTuple):
    """A place in the descent. A block has converged if no step can cut its loss by a millionth."""

    theta: Floats
    residuals: Floats
    slopes: Floats
    converged: NDArray[np.bool_]


class _State(NamedTuple):
    theta: Floats
    residuals: Floats
    slopes: Floats
    radius: Floats
    memory: Floats  # Past steps, and the change in the gradient over each that JᵀJ does not explain
    better: NDArray[np.bool_]  # The blocks whose last step succeeded


class _Trial(NamedTuple):
    theta: Floats
    length: Floats
    converged: NDArray[np.bool_]
    done: NDArray[np.bool_]


def descend(
    objective: Objective, pattern: Pattern, theta: Floats, lower: Floats
) -> Iterator[Iterate]:
    """Yield iterates of falling loss. Coordinates are of order 1, and stay at or above `lower`."""
    propose, judge = _COMPILED if isinstance(theta, jax.Array) else (_propose, _judge)
    blocks, size = theta.shape
    radius, memory = np.full(blocks, _LONGEST_STEP), np.zeros((2, blocks, _MEMORY, size))
    state = _State(theta, *objective(theta), radius, memory, np.full(blocks, True))
    for _ in range(_MAX_STEPS):
        trial = propose(pattern, state, lower)
        if state.better.any():
            yield Iterate(state.theta, state.residuals, state.slopes, trial.converged)
        if trial.done.all():
            return
        state = judge(pattern, state, trial, *objective(trial.theta))


@jax.default_matmul_precision("highest")
def _propose(pattern: Pattern, state: _State, lower: Floats) -> _Trial:
    """The next place to try."""
    theta, residuals, slopes, radius, memory, better = state
    xp = numpy_for(theta)
    loss, gradient = pattern.total(residuals**2), pattern.transposed(slopes, residuals)
    step, gain = _step(gradient, pattern.gram(slopes), theta - lower, radius, memory)
    # If the last step failed although it promised so small a gain, rounding is the cause, so stop.
    done = gain < xp.where(better, 1e-12 * loss + 1e-22, 1e-9 * loss + 1e-16)
    return _Trial(
        theta=xp.maximum(theta + step, lower),
        length=xp.abs(step).max(axis=1),
        converged=gain < 1e-6 * loss + 1e-14,
        done=done | (radius < _SHORTEST_STEP),
    )


def _judge(
    pattern: Pattern, state: _State, trial: _Trial, residuals: Floats, slopes: Floats
) -> _State:
    """Move the blocks that are better off at the trial, and shorten the others' steps."""
    xp = numpy_for(residuals)
    loss = pattern.total(residuals**2 + 0 * slopes.sum(axis=1))
    better = ~trial.done & (loss < pattern.total(state.residuals**2))
    unexplained = pattern.transposed(slopes - state.slopes, residuals)
    newest = xp.stack([trial.theta - state.theta, unexplained])[:, :, None]
    shorter = xp.where(trial.done, 0, trial.length / 4)
    radius = xp.where(better, xp.minimum(3 * state.radius, _LONGEST_STEP), shorter)
    return _State(
        theta=xp.where(better[:, None], trial.theta, state.theta),
        residuals=xp.where(better[pattern.block], residuals, state.residuals),
        slopes=xp.where(better[pattern.block, None], slopes, state.slopes),
        radius=xp.maximum(radius, _SHORTEST_STEP / 2),
        memory=xp.where(better[:, None, None], xp.dstack([state.memory[:, :, 1:], newest]), 0),
        better=better,
    )


_COMPILED: tuple[Any, Any] = jax.jit(_propose), jax.jit(_judge)


def _step(
    gradient: Floats, hessian: Floats, room: Floats, radius: Floats, memory: Floats
) -> tuple[Floats, Floats]:
    """Return each block's next step and the most that it can gain.

    `room` is each coordinate's distance from its lower bound.
    """
    xp = numpy_for(gradient)
    identity, diagonal = xp.eye(gradient.shape[1]), hessian.diagonal(0, 1, 2)
    gradient = xp.where((room <= 0) & (gradient > 0), 0, gradient)
    # Decouple a coordinate that is at or near its bound, so that clipping it spoils no other step.
    coupled = (gradient < 0) | (gradient < xp.minimum(room, 1e30) * diagonal)
    hessian = hessian * xp.maximum(coupled[:, :, None] & coupled[:, None, :], identity)
    pull = 0.1 * xp.abs(gradient).max(axis=1)
    damping = xp.stack([pull / radius, pull]) + 1e-12 * diagonal.max(axis=1) + 1e-30
    roots = xp.linalg.cholesky(hessian + damping[..., None, None] * identity)
    inverses = xp.linalg.inv(roots)

    # In these axes the damped Gauss-Newton matrix is the identity.
    slope, steady_slope = xp.einsum("dbij,bj->dbi", inverses, gradient)
    steps, unexplained = memory * coupled[:, None, :]
    steps = steps @ roots[0]
    uphill = xp.asarray(_lbfgs(slope, steps, steps + unexplained @ inverses[0].mT))
    step = -xp.einsum("bji,bj->bi", inverses[0], uphill)
    excess = xp.maximum(xp.abs(step).max(axis=1) / radius, 1)
    return step / excess[:, None], xp.sum(steady_slope**2, axis=1)


@jax.jit
@jax.vmap
@jax.default_matmul_precision("highest")
def _lbfgs(gradient: jax.Array, steps: jax.Array, changes: jax.Array) -> jax.Array:
    """L-BFGS's uphill direction, after past steps with these changes in the gradient."""
    convex = jnp.sum(steps * changes, axis=1) > 0.1 * jnp.sum(steps**2, axis=1)
    ahead = jnp.triu(jnp.ones((_MEMORY + 1, _MEMORY))) * convex  # the steps after each iterate
    places, gradients = -ahead @ steps, gradient - ahead @ changes

    def visit(state: optax.OptState, iterate: tuple[jax.Array, jax.Array]) -> tuple:
        return _LBFGS.update(iterate[1], state, iterate[0])[::-1]

    return jax.lax.scan(visit, _LBFGS.init(gradient), (places, gradients))[1][-1]
