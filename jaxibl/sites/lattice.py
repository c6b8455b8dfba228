"""A grid's figures from a lattice of its nodes, wherever the wind varies smoothly between them."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxibl.sites.points import survey
from jaxibl.sites.site import Site
from jaxibl.sites.upwind import is_uniform

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_SPACING = 3.0  # heights between the lattice's nodes, at most
_TOLERANCE = 0.0015  # the estimated error of a wind, as an RMS over sectors, that is interpolated


class Knots:
    """Every so many nodes of an axis and its last one, and where each node lies between them."""

    def __init__(self, axis: Floats, spacing: float) -> None:
        nodes = np.arange(axis.size)
        step = np.abs(np.diff(axis)).max(initial=1e-9)
        stride = int(np.clip(spacing / step + 1e-9, 1, max(axis.size // 2, 1)))
        self.index = np.union1d(nodes[::stride], nodes[-1:])
        place = np.interp(nodes, self.index, np.arange(self.index.size))
        self.before, self.after = np.floor(place).astype(int), np.ceil(place).astype(int)
        self.share = place - self.before

    def between(self, values: Floats) -> Floats:
        """Values at the knots, along the first axis, interpolated to all nodes."""
        before = values[self.before]
        share = self.share.reshape(-1, *[1] * (values.ndim - 1))
        return before + share * (values[self.after] - before)

    def error(self, values: Floats) -> Floats:
        """About the largest error of `between` beside each knot, from the change in slope there."""
        if self.index.size == self.share.size:
            return np.zeros_like(values)
        gaps = np.diff(self.index).reshape(-1, *[1] * (values.ndim - 1))
        bend = np.abs(np.diff(np.diff(values, axis=0) / gaps, axis=0))
        return np.concatenate([bend[:1], bend, bend[-1:]]) * gaps[0] / 8


def on_grid(
    figures: Callable[[Floats, Floats], Any],
    speed: Callable[[Any], Floats],
    site: Site,
    x: Floats,
    y: Floats,
    height: float,
) -> Any:
    """`figures` at every node of an even grid, with the axes (row, column, ...).

    The wind at a height changes little over a few times that distance. So the figures are solved
    on a coarser lattice, and interpolated. A node is solved itself if the winds around it bend,
    if a flag changes or a value is missing there, or if the site cannot use it. A caution that
    holds only between the lattice's nodes is missed.

    Args:
        figures: Takes flat x and y, and returns a pytree of NumPy arrays, points first. Its
            integers are flags.
        speed: Picks the winds[point, sector] from such a pytree.
        site: The ground that `figures` uses.
        x: The columns' positions.
        y: The rows' positions.
        height: That of all nodes.
    """
    spacing = np.inf if is_uniform(site._ground) else _SPACING * height
    rows, columns = Knots(y, spacing), Knots(x, spacing)
    east, north = np.meshgrid(x, y)
    knots = np.ix_(rows.index, columns.index)
    solved = figures(east[knots].ravel(), north[knots].ravel())
    solved = jax.tree.map(lambda a: np.reshape(a, (*east[knots].shape, *a.shape[1:])), solved)

    def interpolated(values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype.kind != "f":
            return values[np.ix_(rows.before, columns.before)]
        return rows.between(columns.between(values.swapaxes(0, 1)).swapaxes(0, 1))

    doubtful = _doubtful(solved, speed(solved), rows, columns)
    doubtful |= ~survey(site._ground, site._origin, east, north, height, 0).usable
    doubtful[knots] = False
    result = jax.tree.map(interpolated, solved)
    if doubtful.any():
        exact = jax.tree.leaves(figures(east[doubtful], north[doubtful]))
        for values, own in zip(jax.tree.leaves(result), exact, strict=True):
            values[doubtful] = own
    return result


def _doubtful(solved: Any, speed: Floats, rows: Knots, columns: Knots) -> Mask:
    """The nodes whose surrounding knots have bent or missing winds, or unequal flags."""
    error = rows.error(speed) + columns.error(speed.swapaxes(0, 1)).swapaxes(0, 1)
    error = np.where(np.isnan(speed), 0, error)  # beside a gap it stays unknown
    smooth = np.sum(error**2, axis=-1) <= _TOLERANCE**2 * np.nansum(speed**2, axis=-1)
    corners = [
        np.ix_(row, column)
        for row in (rows.before, rows.after)
        for column in (columns.before, columns.after)
    ]
    alike = np.all([smooth[corner] for corner in corners], axis=0)
    for values in jax.tree.leaves(solved):
        kind = np.isfinite(values) if values.dtype.kind == "f" else values
        kind = kind.reshape(*smooth.shape, -1)
        for corner in corners[1:]:
            alike &= (kind[corner] == kind[corners[0]]).all(axis=-1)
    return ~alike
