"""Least squares by descent: damped Gauss-Newton steps, corrected by optax's L-BFGS.

JᵀJ gives most of the loss's curvature at each iterate. L-BFGS learns the rest, which matters where
the model cannot meet the data. Each block of unknowns has a trust radius of its own, so independent
cases share evaluations of the model without holding each other up. The loop runs on the host, so
the model compiles only once.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.typing import NDArray

from jaxibl.calibration.jacobian import Pattern
from jaxibl.calibration.observations import Floats

_MAX_STEPS = 150
_MEMORY = 2
_LONGEST_STEP = 2.0
_SHORTEST_STEP = 1e-10

_LBFGS = optax.scale_by_lbfgs(memory_size=_MEMORY, scale_init_precond=False)

Objective = Callable[[Floats], tuple[Floats, Floats]]
"""From coordinates to the residuals and their slopes."""


class Iterate(NamedTuple):
    """A place in the descent, and the blocks that no step could improve by a millionth."""

    theta: Floats
    residuals: Floats
    slopes: Floats
    converged: NDArray[np.bool_]


def descend(
    objective: Objective, pattern: Pattern, theta: Floats, lower: Floats
) -> Iterator[Iterate]:
    """Yield iterates of falling loss. Coordinates are of order 1, and stay at or above `lower`."""
    residuals, slopes = objective(theta)
    radius = np.full(len(theta), _LONGEST_STEP)
    # Past steps, and the change in the gradient over each that JᵀJ does not explain.
    memory = np.zeros((2, len(theta), _MEMORY, theta.shape[1]))
    better = np.full(len(theta), True)
    for _ in range(_MAX_STEPS):
        loss, gradient = pattern.total(residuals**2), pattern.transposed(slopes, residuals)
        step, gain = _step(gradient, pattern.gram(slopes), theta - lower, radius, memory)
        # Where a step fails for the sake of so small a gain, rounding is the cause.
        done = gain < np.where(better, 1e-12 * loss + 1e-22, 1e-9 * loss + 1e-16)
        done |= radius < _SHORTEST_STEP
        if better.any():
            yield Iterate(theta, residuals, slopes, gain < 1e-6 * loss + 1e-14)
        if done.all():
            return

        trial = np.maximum(theta + step, lower)
        new_residuals, new_slopes = objective(trial)
        better = ~done & (pattern.total(new_residuals**2 + 0 * new_slopes.sum(axis=1)) < loss)
        unexplained = pattern.transposed(new_slopes - slopes, new_residuals)
        newest = np.stack([trial - theta, unexplained])[:, :, None]
        memory = np.where(better[:, None, None], np.dstack([memory[:, :, 1:], newest]), 0)
        shorter = np.where(done, 0, np.abs(step).max(axis=1) / 4)
        radius = np.where(better, np.minimum(3 * radius, _LONGEST_STEP), shorter)
        radius = np.maximum(radius, _SHORTEST_STEP / 2)
        theta = np.where(better[:, None], trial, theta)
        residuals = np.where(better[pattern.block], new_residuals, residuals)
        slopes = np.where(better[pattern.block, None], new_slopes, slopes)


def _step(
    gradient: Floats, hessian: Floats, room: Floats, radius: Floats, memory: Floats
) -> tuple[Floats, Floats]:
    """Each block's next step, and what it could gain at best. `room` is the way to the bounds."""
    identity, diagonal = np.eye(gradient.shape[1]), np.einsum("bii->bi", hessian)
    gradient = np.where((room <= 0) & (gradient > 0), 0, gradient)
    # A coordinate at its bound, or about to meet it, moves alone: stopping it upsets no other.
    coupled = (gradient < 0) | (gradient < np.minimum(room, 1e30) * diagonal)
    hessian = hessian * np.maximum(coupled[:, :, None] & coupled[:, None, :], identity)
    pull = 0.1 * np.abs(gradient).max(axis=1)
    damping = np.stack([pull / radius, pull]) + 1e-12 * diagonal.max(axis=1) + 1e-30
    roots = np.linalg.cholesky(hessian + damping[..., None, None] * identity)
    inverses = np.linalg.inv(roots)

    # In these axes the damped Gauss-Newton matrix is the identity.
    slope, steady_slope = np.einsum("dbij,bj->dbi", inverses, gradient)
    steps, unexplained = memory * coupled[:, None, :]
    steps = steps @ roots[0]
    uphill = np.asarray(_lbfgs(slope, steps, steps + unexplained @ inverses[0].mT))
    step = -np.einsum("bji,bj->bi", inverses[0], uphill)
    excess = np.maximum(np.abs(step).max(axis=1) / radius, 1)
    return step / excess[:, None], np.sum(steady_slope**2, axis=1)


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
