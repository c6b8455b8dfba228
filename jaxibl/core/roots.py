"""Elementwise root finding, and the one rule that differentiates every root.

A problem has one or two unknowns per element. Its `residuals(unknowns, *args)` takes and returns
a tuple of arrays, and never mixes elements, so its Jacobian is a 1×1 or 2×2 matrix per element.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.ad_checkpoint import checkpoint_name
from jax.custom_derivatives import SymbolicZero, zero_from_primal
from jax.typing import ArrayLike

Unknowns = tuple[Array, ...]
Residuals = Callable[..., Unknowns]
Jacobian = Sequence[Unknowns]  # one column per unknown

ROOT = "jaxibl_root"
"""The name by which a `jax.checkpoint` policy can keep a root rather than find it again."""


def tolerance(dtype: Any) -> float:
    """The largest last Newton step that counts as converged. The error is about its square."""
    return 2e-5 if dtype == jnp.float64 else 2e-3


def newton_step(residuals: Residuals, unknowns: Unknowns, *args: Any) -> Unknowns:
    """Return the next iterate of Newton's method."""
    values, jacobian = _linearize(residuals, unknowns, args)
    change = _cancel(jacobian, values)
    return tuple(y + dy for y, dy in zip(unknowns, change, strict=True))


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def implicit_root(
    residuals: Residuals, search: Callable[..., tuple[Unknowns, Array]], *args: Any
) -> tuple[Unknowns, Array]:
    """Return `search(*args)`: a root, and where it converged.

    Derivatives of any order and mode come from the implicit function theorem at that root.
    The search itself is never differentiated.
    """
    return search(*args)


def _implicit_jvp(residuals: Residuals, search: Any, args: Any, tangents: Any) -> Any:
    """F(y, θ) = 0, so dy = −(∂F/∂y)⁻¹ (∂F/∂θ) dθ."""
    solved = _keeping_rule(partial(implicit_root, residuals, search))(*args)
    root, converged = checkpoint_name(solved, ROOT)
    leaves, tree = jax.tree.flatten(args)
    moves = {i: t for i, t in enumerate(jax.tree.leaves(tangents)) if type(t) is not SymbolicZero}
    change = _root_change(residuals, tree, root, converged, leaves, moves)
    return (root, converged), (change, zero_from_primal(converged, symbolic_zeros=True))


def _root_change(
    residuals: Residuals, tree: Any, root: Unknowns, converged: Array, leaves: Any, moves: Any
) -> Unknowns:
    def at_root(moved: dict[int, Array]) -> Unknowns:
        current = [moved.get(i, leaf) for i, leaf in enumerate(leaves)]
        return residuals(root, *jax.tree.unflatten(tree, current))

    _, imbalance = jax.jvp(at_root, ({i: leaves[i] for i in moves},), (moves,))
    _, jacobian = _linearize(residuals, root, jax.tree.unflatten(tree, leaves))
    jacobian = [  # the identity where there is no root keeps NaN out of shared gradients
        tuple(jnp.where(converged, entry, int(i == j)) for i, entry in enumerate(column))
        for j, column in enumerate(jacobian)
    ]
    return _cancel(jacobian, imbalance)


implicit_root.defjvp(_implicit_jvp, symbolic_zeros=True)


def _keeping_rule(function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep a custom rule for second derivatives, which `grad` of a `scan` would drop.

    That `grad` evaluates its body partially twice, and each time peels off one checkpoint.
    """
    return jax.checkpoint(jax.checkpoint(function, prevent_cse=False), prevent_cse=False)


def find_root(
    residual: Callable[..., Array], guess: ArrayLike, args: Sequence[Any] = (), steps: int = 8
) -> tuple[Array, Array]:
    """Solve `residual(y, *args) = 0` in each element by Newton's method.

    Everything to be differentiated must come through `args`. Choose an unknown of order 1 or
    more, such as a logarithm. Returns the root and where it converged; elsewhere the root is the
    guess, which keeps derivatives finite.
    """

    def residuals(unknowns: Unknowns, _guess: Array, *args: Any) -> Unknowns:
        return (residual(*unknowns, *args),)

    def search(guess: Array, *args: Any) -> tuple[Unknowns, Array]:
        def advance(_: int, last_two: Unknowns) -> Unknowns:
            (y,) = newton_step(residuals, last_two[1:], guess, *args)
            return last_two[1], y

        guess = guess + jnp.zeros_like(residual(guess, *args))
        before, y = jax.lax.fori_loop(0, steps, advance, (guess, guess))
        converged = jnp.abs(y - before) < tolerance(y.dtype)
        return (jnp.where(converged, y, guess),), converged

    (root,), converged = implicit_root(residuals, search, guess, *args)
    return root, converged


def _linearize(residuals: Residuals, unknowns: Unknowns, args: Any) -> tuple[Unknowns, Jacobian]:
    def along(i: int) -> tuple[Unknowns, Unknowns]:
        def moved(y: Array) -> Unknowns:
            return residuals((*unknowns[:i], y, *unknowns[i + 1 :]), *args)

        return jax.jvp(moved, (unknowns[i],), (jnp.ones_like(unknowns[i]),))

    values, columns = zip(*map(along, range(len(unknowns))), strict=True)
    return values[0], columns


def _cancel(jacobian: Jacobian, imbalance: Unknowns) -> Unknowns:
    """The change in the unknowns that cancels an imbalance in the residuals.

    With two unknowns it is NaN unless the determinant is positive: beyond a fold, where the sign
    changes, lies the wrong root.
    """
    if len(jacobian) == 1:
        return (-imbalance[0] / jacobian[0][0],)
    (a, c), (b, d), (f, g) = *jacobian, imbalance
    det = a * d - b * c
    first = (b * g - d * f) / jnp.where(det > 0, det, jnp.nan)
    return first, -(g + c * first) / d
